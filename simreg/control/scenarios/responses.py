"""Each response of the scenarios that work, and the runs that a scenario needs before it is judged."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from scipy import special

from simreg.analysis.amounts import Amount
from simreg.analysis.intervals import Response, read_response
from simreg.analysis.sample import Sample
from simreg.control.gaps import gaps_in, mostly_lacking, needing
from simreg.control.observations import controlled, observe, usable, works
from simreg.control.scenarios.question import SCENARIO, Question
from simreg.factors import Integers, Vector
from simreg.runs import Batch, Runs, output_names

# The values of each scenario from which a variance is worth estimating, as in Kim and Nelson (2001).
PILOT = 10
# Runs that agree this often on a number that is not whole are taken to be deterministic.
AGREEING = 5
# Whole numbers often agree by chance. So many runs show an exception that comes once in twenty, with 95%.
FIXED_RUNS = 60
# Fewer exceptions from the usual value than this say nothing of how large one can be. They are sought in so
# many runs, which show one that comes once in 130.
FEWEST_EVENTS, RARE_RUNS = 3, 400
# Subruns stand in for runs until every scenario has this many. Few long parts are nearest to independent.
ENOUGH_RUNS = 20


@attrs.frozen(eq=False)
class Observed:
    """One response. Each run gave `parts` values, and `spreads` is a run's standard deviation, as it came.

    It is `certain` if it is deterministic, and a `chance` if it is known to be a yes or no. `good` counts
    each scenario's runs that gave it.
    """

    response: Response
    parts: int
    spreads: Vector
    certain: bool
    chance: bool
    good: Integers

    @property
    def fixed(self) -> bool:
        """Whether it has been one whole number in each scenario, such as a cost, and not always 0."""
        return not (self.certain or self.chance) and self.sample.noiseless and bool(self.sample.means.any())

    @property
    def rare(self) -> bool:
        """Whether it has so seldom left its usual value that the runs cannot bound its mean."""
        if self.certain or self.chance or self.fixed or self.sample.counts.max() < 2:
            return False
        odd = self.response.odd
        return bool(odd.sum() < FEWEST_EVENTS and np.all(2 * odd < self.sample.counts))

    @property
    def sample(self) -> Sample:
        return self.response.sample

    def amount(self, amount: Amount, scales: Vector, tail: float) -> Vector:
        """A precision or a tolerance in the response's units, given the sizes that a percentage is of."""
        whole = float(np.sqrt(np.mean(self.spreads**2)) or np.abs(self.sample.means).max())
        if not whole:
            # Nothing but zeros. That is followed for as many runs in all as any rare event would be.
            runs = (special.ndtri(tail) / amount.of(1)) ** 2 / len(self.spreads)
            whole = min(-math.log(tail) / runs / amount.of(1), 1)
        sizes = np.where(scales > 0, scales, whole)
        return amount.of(1) * (sizes if amount.relative else np.ones(len(sizes)))

    @property
    def scales(self) -> Vector:
        """The size of each mean or, if larger, a run's standard deviation."""
        return np.maximum(np.abs(self.sample.means), self.spreads)


@attrs.frozen(eq=False)
class Observations:
    """The scenarios that work, in order. `made` counts each one's runs, and `good` the fewest of a response.

    The responses that are set `aside` are mostly missing, in all or in one of these scenarios.
    """

    names: tuple[str, ...]
    made: Integers
    good: Integers
    responses: Mapping[str, Observed]
    aside: tuple[str, ...] = ()

    @property
    def certain(self) -> bool:
        return all(each.certain for each in self.responses.values())

    @property
    def shows_fixed(self) -> bool:
        """Whether there are runs enough to take whole numbers that agree for fixed."""
        return bool(self.good.max() >= FIXED_RUNS)

    def watching(self, observed: Observed, reference: int) -> Vector:
        """The factor on each scenario's runs that it takes to see whether a response varies.

        The scenarios share that work. But they may share their seeds too, so the reference does all of it.
        """
        runs = RARE_RUNS if observed.rare else FIXED_RUNS if observed.fixed else 0
        shares = np.where(np.arange(len(self.names)) == reference, 1, 1 / len(self.names))
        growth: Vector = runs * shares / self.good
        return growth

    @functools.cached_property
    def pilot(self) -> int:
        """The successful runs that a scenario needs before it is judged."""
        if self.certain:
            return AGREEING
        return max(2, math.ceil(PILOT / min(each.parts for each in self.responses.values())))


def _vital(question: Question, runs: Runs, asked: Sequence[str]) -> Sequence[str]:
    """The responses without which a scenario is left out: those that choose, or else the most complete."""
    if question.selects:
        return [asked[0], *question.constraints]
    return [min(asked, key=lambda name: int(gaps_in(runs, name).sum()))]


def gather(question: Question, runs: Runs) -> Observations | None:
    """None while no scenario works."""
    if not any(works(runs, point) for point in runs):
        return None
    asked = question.response_names(output_names(runs))
    vital, views = _vital(question, runs, asked), {name: needing(runs, [name]) for name in asked}
    names = tuple(name for name in question.names if all(works(views[each], (name,)) for each in vital))
    if not names:
        return None
    aside = tuple(
        name
        for name in asked
        if name not in vital
        and (mostly_lacking(runs, name) or not all(works(views[name], (each,)) for each in names))
    )
    responses = {}
    controls = {control: [means[name] for name in names] for control, means in question.controls.items()}
    for name in (name for name in asked if name not in aside):
        batches = [usable(views[name][each,]) for each in names]
        crude, parts = observe(
            batches, name, common=question.common, parts=_parts(batches, [name, *question.controls])
        )
        assert parts is not None
        sample = controlled(crude.with_factors((SCENARIO,)), parts, batches, controls)
        spreads = np.sqrt(np.nan_to_num(crude.variances) / parts)
        certain = crude.noiseless and bool(np.any(crude.means != np.rint(crude.means)))
        response = read_response(sample, question.confidence, certain=certain)
        # Zeros alone may as well be minutes.
        chance = response.yes_no and (bool(crude.means.any()) or all(name in b.yes_no for b in batches))
        responses[name] = Observed(response, parts, spreads, certain, chance, np.array([*map(len, batches)]))
    good = np.min([each.good for each in responses.values()], axis=0)
    return Observations(names, np.array([len(runs[name,]) for name in names]), good, responses, aside)


def _parts(batches: Sequence[Batch], outputs: Sequence[str]) -> int:
    """Into how many parts every run is cut, so that a part has its partner in each other scenario."""
    if any(len(batch.subruns.get(name, ())) < len(batch) for batch in batches for name in outputs):
        return 1
    fewest = min(len(part) for batch in batches for name in outputs for part in batch.subruns[name].values())
    return min(fewest, PILOT, math.ceil(ENOUGH_RUNS / min(map(len, batches))))
