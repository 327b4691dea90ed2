"""How the variance of a response over the region is shared among the factors and their pairs."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

import attrs
import numpy as np

from simreg.analysis.sensitivity.ensemble import Ensemble, power_of_two
from simreg.analysis.sensitivity.sobol import (
    Subset,
    Swaps,
    interval,
    sampling_error,
    shares_from,
    tied_factors,
)
from simreg.factors import Matrix, Vector

# Every share is first looked at on this many pairs of points, or fewer if time is short. The larger it is,
# the more it then gets.
FIRST_LOOK, BRIEFEST_LOOK = 64, 16
# However slow a metamodel is, its shares get this many predictions.
LEAST_PREDICTIONS = 12_000
# A draw costs about as much as this many predictions, and the draws of one share get at most so many pairs.
DRAW_COST, MOST_DRAWN = 6, 512
# A pair interacts if its share is clearly above zero and above the first of these, or else above the second.
LEAST_PAIR, LARGE_PAIR = 0.001, 0.02
# So many pairs are looked at: those whose factors do most together with others.
MOST_CANDIDATES = 300
# A spread below this share of the response's size is rounding.
DUST = 1e-13


@attrs.frozen
class Share:
    factor: str
    first: float
    total: float
    first_low: float
    first_high: float
    total_low: float
    total_high: float


@attrs.frozen
class PairShare:
    """What two factors do together, beyond what each does alone."""

    factors: tuple[str, str]
    share: float
    low: float
    high: float


@attrs.frozen(eq=False)
class Shares:
    """The largest first. `missed` is the share of the variation that the metamodel does not follow.

    The predictions have this `mean` and `variance` over the region. The `tied` factors cannot move alone.
    """

    factors: tuple[Share, ...]
    pairs: tuple[PairShare, ...]
    missed: float
    mean: float
    variance: float
    tied: tuple[str, ...] = ()

    def beside(self, variance: float) -> Shares:
        """Where other factors surely add this variance. The intervals have allowed for it as missed."""
        part = self.variance / (self.variance + variance)
        factors = (
            attrs.evolve(s, first=max(part * s.first, s.first_low), total=max(part * s.total, s.total_low))
            for s in self.factors
        )
        pairs = (attrs.evolve(pair, share=max(part * pair.share, pair.low)) for pair in self.pairs)
        return attrs.evolve(self, factors=tuple(factors), pairs=tuple(pairs))


class _Estimator:
    """In standard deviations of the prediction, so that no square overflows."""

    def __init__(self, ensemble: Ensemble, centre: float, spread: float, tied: Collection[str]) -> None:
        self.own = Swaps(lambda coded: (ensemble.mean(coded) - centre) / spread, ensemble.region, tied)
        self._drawn = Swaps(lambda coded: (ensemble.draws(coded) - centre) / spread, ensemble.region, tied)
        self._multiplier = ensemble.multiplier
        self._look = power_of_two(
            ensemble.affordable / 4 / len(ensemble.region.factors), BRIEFEST_LOOK, FIRST_LOOK
        )

    def glance(self, subsets: Sequence[Subset]) -> Vector:
        return np.array([shares_from(self.own.parts(subset, self._look))[1, 0] for subset in subsets])

    def measure(self, subsets: Sequence[Subset], predictions: float, least_sum: float = 0) -> Matrix:
        """As [estimate low high, subset, own total]. The points go where they cut the squared errors most."""
        weights = self.glance(subsets) ** (2 / 3)
        counts = predictions / 2 * weights / (max(weights.sum(), least_sum) + weights.max(initial=0) or 1)
        found = np.zeros((3, len(subsets), 2))
        for i, (subset, count) in enumerate(zip(subsets, counts, strict=True)):
            many = power_of_two(count, self._look)
            few = power_of_two(count / DRAW_COST, self._look // 2, MOST_DRAWN)
            parts = self.own.parts(subset, many)
            estimate, own = shares_from(parts)[:, 0], shares_from(parts[:, :few])[:, 0]
            drawn = shares_from(self._drawn.parts(subset, few))
            ends = interval(estimate, sampling_error(parts)[:, 0], own, drawn, self._multiplier)
            found[:, i] = estimate.clip(0, 1), *ends
        return found


def _coherent(estimates: Matrix) -> Matrix:
    """First shares add up to at most 1, and totals to at least 1. Sampling can break that by a hair."""
    first, total = estimates.sum(axis=0)
    return np.asarray(estimates / (max(first, min(total, 1)) or 1))


def _with_misfit(found: Matrix, missed: float) -> Matrix:
    """What the metamodel misses may belong to any factor, or to none of them alone."""
    estimate, low, high = found
    low, high = low * (1 - missed), high * (1 - missed) + missed
    return np.stack([estimate, np.minimum(low, estimate), np.clip(high, estimate, 1)])


def _candidates(together: Vector) -> list[Subset]:
    """A pair's share is no larger than what either factor does `together` with others."""
    able = np.flatnonzero(together >= LEAST_PAIR / 2).tolist()
    pairs = sorted(itertools.combinations(able, 2), key=lambda pair: -together[list(pair)].min())
    return list(pairs[:MOST_CANDIDATES])


def find_shares(ensemble: Ensemble, used: Collection[str], clear: Collection[str]) -> Shares:
    """The prediction depends on the `used` factors. Only the `clear` ones are known to have any effect."""
    names = [factor.name for factor in ensemble.region.factors]
    predictions = max(ensemble.affordable, LEAST_PREDICTIONS)
    heights = ensemble.mean(
        np.vstack(list(ensemble.region.pairs[:, : power_of_two(predictions / 16, 512, 2048)]))
    )
    centre, size = float(heights.mean()), float(np.abs(heights).max()) or 1.0
    spread = size * float((heights / size).std())
    spread *= spread > DUST * size
    missed = ensemble.misfit / (ensemble.misfit + spread**2) if ensemble.misfit else 0.0
    missed, found, pairs = float(np.nan_to_num(missed, nan=1.0)), np.zeros((3, len(names), 2)), []
    tied = tuple(name for name in tied_factors(ensemble.region) if name in used)
    if spread:
        estimator, moving = (
            _Estimator(ensemble, centre, spread, tied),
            [j for j, n in enumerate(names) if n in used],
        )
        found[:, moving] = estimator.measure([(j,) for j in moving], predictions)
        known = np.array([name in clear for name in names])
        found[0], found[1, ~known] = _coherent(found[0]), 0
        candidates = _candidates((found[0, :, 1] - found[0, :, 0]) * known)
        sizes = zip(candidates, estimator.glance(candidates), strict=True)
        candidates = [pair for pair, size in sizes if size >= LEAST_PAIR / 4]
        together = estimator.measure(candidates, predictions / 2, least_sum=0.2)[:, :, 0]
        pairs = [
            PairShare((names[i], names[j]), *ends.tolist())
            for (i, j), ends, sure in zip(
                candidates, _with_misfit(together, missed).T, together[1], strict=True
            )
            if ends[0] >= (LEAST_PAIR if sure else LARGE_PAIR)
        ]
    found = _with_misfit(found, missed)
    # A first share is part of the total, so the total's ends bound it too.
    found[:, :, 0] = found.min(axis=2)
    rows = [
        Share(name, *found[0, j].tolist(), *found[1:, j].T.ravel().tolist()) for j, name in enumerate(names)
    ]
    return Shares(
        tuple(sorted(rows, key=lambda row: -row.total)),
        tuple(sorted(pairs, key=lambda pair: -pair.share)),
        missed,
        centre,
        spread**2,
        tied,
    )
