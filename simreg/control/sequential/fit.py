"""A response's surface from round to round: what is refitted when, and the forecasts that test it.

Points have turns: their positions in the order in which the rounds added them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import attrs
import numpy as np

from simreg.analysis.kriging.accuracy import Forecasts
from simreg.analysis.kriging.emulator import Emulator, emulate
from simreg.analysis.kriging.estimation import fit_hyperparameters
from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.process import Hyperparameters
from simreg.analysis.sample import Sample
from simreg.factors import Integers, Matrix, Vector

# The link is chosen again once the points have grown by this factor.
RELINK = 2.0
# The accuracy rests on the forecasts of the latest rounds, of at least this many points if there are so many.
RECENT = 120


@attrs.frozen(eq=False)
class Forecast:
    """What a surface expected at the points from the turn `first` on, before they were run."""

    first: int
    means: Vector
    variances: Vector


@attrs.frozen(kw_only=True)
class Memory:
    """What a controller's state keeps of a surface.

    With the runs it gives the surface again, without a search. The link was chosen on `linked` points.
    """

    hyperparameters: Hyperparameters | None = attrs.field(default=None, metadata={"was": "tuning"})
    linked: int = 0
    forecasts: tuple[Forecast, ...] = ()


Held = TypeVar("Held", bound=Memory)


def refit(memory: Held, sample: Sample, links: Sequence[Link], *, settled: bool) -> Held:
    """The hyperparameters for these runs. A `settled` surface keeps its own, which saves most time."""
    last, count = memory.hyperparameters, len(sample.points)
    if last is None or count >= RELINK * memory.linked or not any(map(last.link.serves_for, links)):
        return attrs.evolve(memory, hyperparameters=fit_hyperparameters(sample, links, last), linked=count)
    if settled:
        return memory
    return attrs.evolve(memory, hyperparameters=fit_hyperparameters(sample, [last.link], last))


def recall(memory: Memory, sample: Sample, region_points: Matrix, turns: Integers | None) -> Emulator:
    """`turns` are those of the sample's points; None where the region has no fresh points left to test it."""
    assert memory.hyperparameters is not None
    forecasts = None if turns is None else _tested(memory.forecasts, turns)
    return emulate(sample, memory.hyperparameters, region_points, forecasts)


def _tested(forecasts: Sequence[Forecast], turns: Integers) -> Forecasts:
    made = {turn: position for position, turn in enumerate(turns.tolist())}
    rows = [
        (made[turn], *expected)
        for each in forecasts
        for turn, expected in enumerate(zip(each.means, each.variances, strict=True), each.first)
        if turn in made
    ]
    positions, means, variances = np.array(rows).reshape(-1, 3).T
    return Forecasts(positions.astype(np.int64), means, variances)


def with_forecast(memory: Held, emulator: Emulator, first: int, coded: Matrix) -> Held:
    """With what the surface expects at points that are about to be run, from the turn `first` on."""
    kept = [*memory.forecasts]
    while sum(len(each.means) for each in kept[1:]) + len(coded) >= RECENT and len(kept) > 1:
        del kept[0]
    return attrs.evolve(memory, forecasts=(*kept, Forecast(first, *emulator.forecast(coded))))
