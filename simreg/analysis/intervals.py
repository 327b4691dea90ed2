"""The interval of a mean, of a share, and of a difference between two, from the runs of a few points."""

from __future__ import annotations

import functools

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import ROUNDING, TINY, Estimates, Means, combine, may_hide_events
from simreg.analysis.sample import Sample
from simreg.analysis.skewness import PAIRED, SEEN, allowance, mean_skewness
from simreg.factors import Integers, Matrix, Vector

# Runs that nearly all agree are given the variance of so many more events. With none seen in n runs, the
# interval then reaches about 3 / n, as the exact one does.
UNSEEN_EVENTS = 2
# Runs that are too few to show their shape are taken to be this skewed.
ASSUMED_SKEWNESS = 0.5


@attrs.frozen(eq=False)
class Figures:
    """An estimate for each point, from `counts` values. Its interval is NaN unless it has `least` of them."""

    estimates: Estimates
    counts: Integers
    confidence: float
    least: int

    @property
    def estimate(self) -> Vector:
        return np.where(self.counts > 0, self.estimates.estimate, np.nan)

    def margin(self, tail: float, exposure: Vector | float = 1.0) -> Vector:
        """How far above each estimate the truth lies with the chance `tail`; and likewise below."""
        found = self.estimates
        margin = found.multiplier(self.confidence, tail, exposure) * found.se
        return np.where(self.counts >= self.least, margin, np.nan)

    @property
    def p(self) -> Vector:
        """Two-sided, against zero."""
        return np.where(self.counts >= self.least, self.estimates.p, np.nan)

    def ripening(self, tail: float) -> Vector:
        """The factor on the squared margin as t and the allowance for skewness fade, with many more runs."""
        margin, normal = self.margin(tail), -special.ndtri(tail) * self.estimates.se
        factor: Vector = np.divide(normal, margin, out=np.ones(len(margin)), where=margin > 0) ** 2
        return factor


def joint_tail(confidence: float, intervals: int) -> float:
    """The chance beyond either end of each of several intervals that hold together, by Sidak's inequality."""
    return float(1 - confidence ** (1 / max(intervals, 1))) / 2


def is_yes_no(sample: Sample) -> bool:
    assert sample.values is not None
    return bool(np.all((sample.values == 0) | (sample.values == 1)))


def usual_values(sample: Sample, *, whole: bool) -> Vector:
    """The value of most of each point's runs. Without one: 0, or the nearest to the mean if all are whole."""
    assert sample.values is not None
    values, usual = sample.values, np.rint(sample.means) * whole
    if np.any((values[1:] == values[:-1]) & (sample.owners[1:] == sample.owners[:-1])):
        for i, own in enumerate(np.split(values, sample.counts.cumsum()[:-1])):
            middle = np.partition(own, len(own) // 2)[len(own) // 2]
            if 2 * np.count_nonzero(own == middle) > max(len(own), 2):
                usual[i] = middle
    return usual


def _count_odd(sample: Sample, usual: Vector) -> Integers:
    assert sample.values is not None
    return np.bincount(sample.owners[sample.values != usual[sample.owners]], minlength=len(usual))


@attrs.frozen(eq=False)
class Response:
    """A sample, with the squared size of an `event` that sets a run apart, and whether values are `whole`.

    Where points have too few runs to stand alone, each variance is blended with `borrowed_df` of the others'.
    """

    sample: Sample
    event: float
    whole: bool
    confidence: float
    borrowed_df: float
    amount: bool = False
    """Whether it is known to be no chance, although these runs may all be 0 or 1."""

    @functools.cached_property
    def yes_no(self) -> bool:
        return is_yes_no(self.sample) and not self.amount

    @functools.cached_property
    def usual(self) -> Vector:
        return usual_values(self.sample, whole=self.whole)

    @functools.cached_property
    def odd(self) -> Integers:
        """How many of each point's values are not its `usual` one."""
        return _count_odd(self.sample, self.usual)

    def _variances(self, sample: Sample) -> Vector:
        """Of the means. Values that are mostly the same may have missed an event so far."""
        n = sample.counts
        # Paired gaps that agree on anything but 0 or a whole number are a shift, which hides no event.
        usual = self.usual if sample is self.sample else self.whole * usual_values(sample, whole=self.whole)
        odd = _count_odd(sample, usual)
        alike = (n - odd) / n
        own = np.nan_to_num(sample.variances)
        # Points far from the others may never vary, as when nobody waits.
        if self.borrowed_df and own.any():
            own = ((n - 1) * own + self.borrowed_df * np.median(own[own > 0])) / self._df(sample)
        variances: Vector = own / n + UNSEEN_EVENTS * alike**2 * self.event / n**2
        return variances

    def _df(self, sample: Sample) -> Vector:
        return np.maximum(sample.counts - 1.0 + self.borrowed_df, 1)

    def _with(self, found: Estimates, counts: Integers, reference: int | None) -> Figures:
        """Rounding is no noise. It goes by the points' own size, since another's may be a huge penalty."""
        sizes = np.abs(self.sample.means)
        sizes = sizes if reference is None else sizes + sizes[reference]
        found.se[found.se <= np.where(sizes > 0, ROUNDING * sizes, 2 * TINY)] = 0
        return Figures(found, counts, self.confidence, 1 if self.borrowed_df else 2)

    def _skewness(self, sample: Sample) -> Vector:
        """A yes/no output has no tail to miss, beyond its unseen events."""
        return np.zeros(len(sample.counts)) if self.yes_no else mean_skewness(sample, ASSUMED_SKEWNESS)

    @functools.cached_property
    def _own_skewness(self) -> Vector:
        return self._skewness(self.sample)

    def _figures(self, sample: Sample, skewness: Vector, reference: int | None = None) -> Figures:
        df, se = self._df(sample), np.sqrt(self._variances(sample))
        found = Estimates(sample.means, se, df, allowance(np.abs(skewness), df))
        return self._with(found, sample.counts, reference)

    def means(self) -> Figures:
        return self._figures(self.sample, self._own_skewness)

    def mean_limits(self, tail: float, long_tail: int = 0) -> tuple[Vector, Vector]:
        """The ends of each mean's interval: Clopper and Pearson's for a yes/no output that is random.

        If their number was fixed beforehand, skewed runs miss only on the side of their `long_tail`.
        """
        sample = self.sample
        if self.event and self.yes_no:
            n, yes = sample.counts, np.rint(sample.means * sample.counts)
            return (
                np.where(yes > 0, special.betaincinv(np.maximum(yes, 1), n - yes + 1, tail), 0.0),
                np.where(yes < n, special.betaincinv(yes + 1, np.maximum(n - yes, 1), 1 - tail), 1.0),
            )
        found = self.means()
        below, above = (found.margin(tail, float(long_tail != -side)) for side in (-1, 1))
        # A mean of runs that never went below zero is taken not to, either.
        return np.maximum(sample.means - below, sample.bounds[0]), sample.means + above

    def chance_beyond(self, bound: float, side: int) -> Vector:
        """The doubt that each mean is not above (1), or below (-1), a bound. It agrees with the limits."""
        sample, found = self.sample, self.means()
        excess = side * (sample.means - bound)
        if self.event and self.yes_no:
            n, yes, share = sample.counts, np.rint(sample.means * sample.counts), np.clip(bound, 0, 1)
            p = np.minimum(special.bdtr(yes, n, share), special.bdtr(n - yes, n, 1 - share)).clip(max=0.5)
        else:
            p = attrs.evolve(found, estimates=attrs.evolve(found.estimates, estimate=excess)).p / 2
        # A mean that is certain may sit on its bound.
        chance: Vector = np.where(excess > 0, 1 - p, p * (found.estimates.se > 0))
        return chance

    def exposure(self, reference: int, sign: float) -> Vector:
        """The share of each difference's variance whose missed tail would flatter the reference.

        Times `sign`, less is better. A long tail of bad runs flatters the reference if its own runs miss it,
        and one of good runs if the other point's do.
        """
        variances = np.nan_to_num(self.sample.variances)
        total = variances + variances[reference]
        own = np.divide(variances[reference], total, out=np.full(len(total), 0.5), where=total > 0)
        shares: Vector = np.where(sign * self._own_skewness > 0, own, 1 - own)
        return shares

    def differences(self, reference: int) -> Figures:
        """Each point's mean less the reference's: under common seeds, over the seeds that both have run."""
        return self._paired(reference) if self.sample.common else self._apart(reference)

    def _apart(self, reference: int) -> Figures:
        sample = self.sample
        n, size = sample.counts.astype(float), len(sample.counts)
        df, lent = self._df(sample), np.zeros(size, dtype=bool)
        means = Means(0 * n, self._variances(sample), self._own_skewness, df, lent, n, guarded=True)
        forms: Matrix = np.eye(size)
        forms[:, reference] -= 1
        found = attrs.evolve(combine(means, forms), estimate=sample.means - sample.means[reference])
        return self._with(found, np.minimum(sample.counts, sample.counts[reference]), reference)

    def _paired(self, reference: int) -> Figures:
        sample = self.sample
        assert sample.values is not None and sample.replicates is not None
        own = sample.owners == reference
        labels = sample.replicates[own]
        partners = labels.searchsorted(sample.replicates).clip(max=len(labels) - 1)
        paired = labels[partners] == sample.replicates
        counts = np.bincount(sample.owners[paired], minlength=len(sample.counts))
        # A point that shares no seed keeps one value, to hold its place. Its count of zero hides it.
        paired[(np.cumsum(sample.counts) - 1)[counts == 0]] = True
        gaps = (sample.values - sample.values[own][partners])[paired]
        pairs = attrs.evolve(sample, counts=np.maximum(counts, 1)).with_values(gaps)
        skewness = np.maximum(SEEN * np.abs(self._skewness(pairs)), PAIRED * np.abs(self._own_skewness))
        return attrs.evolve(self._figures(pairs, skewness, reference), counts=counts)


def read_response(
    sample: Sample, confidence: float, *, certain: bool = False, borrowed_df: float = 0.0
) -> Response:
    """`certain` says that nothing in the simulation is random."""
    assert sample.values is not None
    values, owners = sample.values, sample.owners
    whole = bool(np.all(values == np.rint(values)))
    if certain or sample.noiseless or is_yes_no(sample):
        event = float(not certain and (may_hide_events(sample) or not sample.noiseless))
    else:
        odd = int(_count_odd(sample, usual_values(sample, whole=whole)).sum())
        event = max(float(np.square(values - sample.means[owners]).sum() / max(odd, 1)), float(whole))
    return Response(sample, event, whole, confidence, borrowed_df)
