"""What each factor does to the response, in the response's own units."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from simreg.analysis.sample import Sample
from simreg.factors import Factor, Level, Matrix, Vector

# A factor's range is walked in this many steps, to find where the response turns.
STEPS = 41
# How an effect depends on the other factors is looked up at this many of the points, at most.
MOST_SETTINGS = 64
# A turn, or a dependence on other factors, is worth a mention from this share of the effect.
NOTABLE = 0.15
# The highest and the lowest place on a walk count as picked from at most this many: near ones go together.
MOST_COMPARED = 6
# A change below this share of the swing is what rounding left of none.
DUST = 1e-12

MeanAt: TypeAlias = Callable[[Matrix], Vector]
"""A metamodel's mean response at coded points."""


@attrs.frozen
class Effect:
    """The change in the response as a factor goes from `start` to `end`, with its interval.

    The other factors stand in the middle of their ranges, and qualitative ones are averaged; under rules
    they stand in the middle of the allowed region, and the factor goes as far as it may there. A qualitative
    factor of three levels or more goes from its lowest level to its highest. `swing` is the response's whole
    range on the way. If it `turns` there, that is the factor's value and how far the response has then moved.
    If the change depends on the `partners`, `between` holds its least and its most over the points.
    """

    factor: str
    start: Level
    end: Level
    change: float
    low: float
    high: float
    swing: float
    matters: bool
    turns: tuple[float, float] | None = None
    partners: tuple[str, ...] = ()
    between: tuple[float, float] | None = None

    @property
    def size(self) -> float:
        """The most that the factor moves the response."""
        return max(self.swing, *map(abs, self.between or (0.0,)))


@attrs.frozen(eq=False)
class Walk:
    """The mean response at coded `values` of one factor.

    `half_width` takes the positions of two of them and a confidence, and gives that of their difference.
    """

    values: Vector
    profile: Vector
    half_width: Callable[[Sequence[int], float], float]


def _between(sample: Sample, mean: MeanAt, j: int, ends: Vector) -> tuple[float, float]:
    """The least and the most change, with the other factors as at the points."""
    others = sample.coded[:: -(-len(sample.coded) // MOST_SETTINGS)]
    coded = np.vstack([others, others])
    coded[:, j] = np.repeat(ends, len(others))
    before, after = mean(coded).reshape(2, -1)
    known = np.isfinite(before) & np.isfinite(after) & sample.rules.allows(coded).reshape(2, -1).all(axis=0)
    changes = after[known] - before[known]
    return (float(changes.min()), float(changes.max())) if known.any() else (np.nan, np.nan)


def _turn(factor: Factor, values: Vector, profile: Vector) -> tuple[float, float] | None:
    """Where the response goes furthest beyond its values at both ends, if by a notable share."""
    beyond = np.maximum(profile - max(profile[[0, -1]]), min(profile[[0, -1]]) - profile)
    at = int(np.argmax(beyond))
    if factor.qualitative or not beyond[at] > NOTABLE * np.ptp(profile):
        return None
    return float(factor.natural(values[at])), float(profile[at] - profile[0])


def plain_to_see(walks: Sequence[Walk], confidence: float) -> list[bool]:
    """Which factors move the response by a notable share of the most that any does, and beyond doubt.

    Such a factor matters, whatever a test of its terms or of its errors has found. The intervals hold at once
    for all the factors, and for any two values of each.
    """
    with np.errstate(invalid="ignore"):
        swings = np.nan_to_num([np.ptp(walk.profile) for walk in walks], posinf=0)

    def beyond_doubt(walk: Walk, swing: float) -> bool:
        pairs = math.comb(min(len(walk.values), MOST_COMPARED), 2)
        ends = [int(walk.profile.argmin()), int(walk.profile.argmax())]
        return bool(swing > walk.half_width(ends, 1 - (1 - confidence) / pairs / len(walks)))

    return [
        bool(swing > NOTABLE * swings.max()) and beyond_doubt(walk, swing)
        for walk, swing in zip(walks, swings, strict=True)
    ]


def describe_effect(
    sample: Sample,
    mean: MeanAt,
    confidence: float,
    j: int,
    walk: Walk,
    matters: bool,
    partners: Sequence[str],
    *,
    uneven: bool,
) -> Effect:
    """If the metamodel is `uneven`, a change can depend on the other factors even without `partners`."""
    factor, values, profile = sample.factors[j], walk.values, walk.profile
    ends, pairs = [0, len(values) - 1], 1.0
    if factor.qualitative and len(values) > 2:
        # The two levels were picked for being furthest apart, so the interval holds for all pairs at once.
        ends, pairs = list(np.argsort(profile, kind="stable")[[0, -1]]), len(values) * (len(values) - 1) / 2
    with np.errstate(invalid="ignore"):
        change, swing = float(profile[ends[1]] - profile[ends[0]]), float(np.ptp(profile))
        change = 0.0 if abs(change) <= DUST * swing < np.inf else change
        turns = _turn(factor, values, profile) if matters else None
    half = walk.half_width(ends, 1 - (1 - confidence) / pairs) if np.isfinite(change) else np.nan
    start, end = factor.decode(values[ends])
    effect = Effect(factor.name, start, end, change, change - half, change + half, swing, matters, turns)
    if matters and (partners or uneven):
        least, most = _between(sample, mean, j, values[ends])
        if most - least > NOTABLE * max(abs(least), abs(most)):
            return attrs.evolve(effect, partners=tuple(dict.fromkeys(partners)), between=(least, most))
    return effect


def by_importance(effects: Sequence[Effect]) -> list[Effect]:
    """Those that matter first, and then by size."""
    return sorted(effects, key=lambda effect: (not effect.matters, -np.nan_to_num(effect.size, nan=np.inf)))
