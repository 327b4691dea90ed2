"""Sobol's shares of variance, from predictions at pairs of points that swap some of their factors.

For a set of factors, d is the mixed difference of the prediction as they go from their values at one point
of a pair to those at the other. It is taken twice, with the remaining factors as at each point. The product
of the two measures the set's own share, and their squares its total. For one factor that is the estimator of
Azzini, Mara and Rosati (2021): an idle factor gets exactly 0, and one that acts alone equal first and total.
Under rules between factors, a pair counts only if its swapped points obey them too. That would leave no
share to a factor that cannot move alone, so the rules that tie such a factor are set aside.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

import numpy as np

from simreg.analysis.sensitivity.ensemble import STRETCHES
from simreg.design.region import Region
from simreg.factors import Mask, Matrix, Vector

Subset: TypeAlias = tuple[int, ...]
# Points are predicted this many at a time, to keep the memory small.
BLOCK = 1_024
# A factor is tied if, among the pairs that obey the rules when it is swapped, it differs less than this many
# times as often as among all.
LEAST_FREEDOM = 1 / 3


def tied_factors(region: Region) -> list[str]:
    """Those that can seldom or never take another value unless others do too."""
    first, second = region.pairs[:, :BLOCK]

    def tied(j: int) -> bool:
        swapped = np.arange(len(region.factors)) == j
        there, back = np.where(swapped, second, first), np.where(swapped, first, second)
        allowed, moves = region.rules.allows(there) & region.rules.allows(back), first[:, j] != second[:, j]
        return bool(moves.any() and moves[allowed].sum() <= LEAST_FREEDOM * moves.mean() * allowed.sum())

    return [
        f.name for j, f in enumerate(region.factors) if region.rules and region.rules.bound[j] and tied(j)
    ]


class Swaps:
    """The predictions at the pairs of points, each made once. `predict` may give several columns a point."""

    def __init__(
        self, predict: Callable[[Matrix], Matrix], region: Region, tied: Collection[str] = ()
    ) -> None:
        self._predict, self._pairs = predict, region.pairs
        self._rules = region.rules.apart_from(tied) if tied else region.rules
        self._made: dict[Subset, Matrix] = {}

    def _points(self, swapped: Subset, start: int, stop: int) -> Matrix:
        points = self._pairs[:, start:stop].copy()
        points[:, :, swapped] = points[::-1][:, :, swapped]
        return np.vstack(list(points))

    def allowed(self, swapped: Subset, count: int) -> Mask:
        """Which of the first `count` pairs still obey the rules."""
        return np.asarray(self._rules.allows(self._points(swapped, 0, count)).reshape(2, -1).all(axis=0))

    def values(self, swapped: Subset, count: int) -> Matrix:
        """At the first `count` pairs, as [sample, point, column]."""
        parts = [self._made[swapped]] if swapped in self._made else []
        for start in range(sum(part.shape[1] for part in parts), count, BLOCK):
            points = self._points(swapped, start, min(start + BLOCK, count))
            parts.append(self._predict(points).reshape(2, len(points) // 2, -1))
        self._made[swapped] = np.hstack(parts) if len(parts) > 1 else parts[0]
        return self._made[swapped][:, :count]

    def parts(self, subset: Subset, count: int) -> Matrix:
        """Each pair's estimate of the own, the total and the whole variance, as [those, point, column]."""
        within = [part for size in range(len(subset) + 1) for part in itertools.combinations(subset, size)]
        first, second = np.sum([(-1) ** len(part) * self.values(part, count) for part in within], axis=0)
        plain, swapped = self.values((), count), self.values(subset, count)
        whole = ((plain[0] - plain[1]) ** 2 + (swapped[0] - swapped[1]) ** 2) / 4
        size = (-2) ** len(subset)
        found = np.stack([first * second / size, (first**2 + second**2) / 2 / abs(size), whole])
        for part in within[1:] if self._rules else ():
            found[:, ~self.allowed(part, count)] = 0
        return found


def shares_from(parts: Matrix) -> Matrix:
    """The own and the total share, as [those, column]."""
    means = parts.mean(axis=1)
    return np.asarray(means[:2] / np.where(means[2] > 0, means[2], np.inf))


def sampling_error(parts: Matrix) -> Matrix:
    """The standard error that the finite number of pairs gives `shares_from`."""
    stretches = [shares_from(part) for part in np.split(parts, STRETCHES, axis=1)]
    return np.asarray(np.std(stretches, axis=0, ddof=1) / np.sqrt(STRETCHES))


def _angles(shares: Matrix) -> Matrix:
    """On this scale a share's error is about normal, even near 0 and 1."""
    return np.asarray(np.sign(shares) * np.arcsin(np.sqrt(np.minimum(np.abs(shares), 1))))


def interval(
    estimate: Vector, error: Vector, own: Vector, drawn: Matrix, multiplier: float
) -> Sequence[Vector]:
    """The ends round each `estimate`, whose sampling `error` is given.

    `drawn` has the draws' shares, and `own` the prediction's on the same points. Any error looks like
    variation, so draws flatter small shares. A fit that follows its noise is flattered likewise, and one that
    smooths is not. So the interval reaches out for that bias on both sides.
    """
    bias = np.abs(drawn.mean(axis=1) - own)
    half = multiplier * _angles(drawn).std(axis=1)
    ends = []
    for side in (-1, 1):
        centre = np.clip(estimate + side * bias, 0, 1)
        end = np.sin(np.clip(_angles(centre) + side * half, 0, np.pi / 2)) ** 2
        ends.append(np.clip(centre + side * np.hypot(end - centre, multiplier * error), 0, 1))
    return np.nan_to_num(ends[0], nan=0.0), np.nan_to_num(ends[1], nan=1.0)
