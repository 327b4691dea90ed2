"""The points' means with their covariance S, and the uncertainty of any linear form in them.

A coefficient, a prediction and a cross-validation error are all linear forms c'ybar, with variance c'Sc.
S is never built: it is a diagonal plus, under common seeds, D D' with a column of D for each replicate.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from scipy import special

from simreg.analysis.sample import FEW_RUNS, Sample
from simreg.analysis.skewness import Guard, allowance, current_guard, mean_skewness
from simreg.analysis.transforms import IDENTITY, Transform
from simreg.factors import Integers, Mask, Matrix, Vector

# A mean is known no better than this share of its size, so that rounding never counts as evidence.
ROUNDING = 16 * float(np.finfo(float).eps)
# Means that are all zero are known no better than this, whose fourth power does not vanish.
TINY = float(np.finfo(float).tiny) ** 0.25
# Beyond this, t is the normal distribution to every printed digit.
MOST_DF = 1e9
# Far out, the t of few runs is large already, and a Cornish-Fisher term in its square would be absurd. So
# beyond the confidence that was asked, the term grows only as this power of what its formula gives.
TAIL_POWER = 0.25


@attrs.frozen(eq=False)
class Means:
    """The means on the scale of the fit.

    `variances` is the diagonal part of S, and `deviations` is D, or None with independent seeds. A point
    that `borrowed` the pooled variance has the pool's `df`. `skewness` is zero unless they are `guarded`.
    Under common seeds that guard is `eased`, but in the endings that stores of format 1 show.
    """

    values: Vector
    variances: Vector
    skewness: Vector
    df: Vector
    borrowed: Mask
    counts: Vector
    deviations: Matrix | None = None
    guarded: bool = False
    eased: bool = True
    guard: Guard = attrs.field(factory=current_guard)

    @property
    def total_variances(self) -> Vector:
        """The diagonal of S."""
        if self.deviations is None:
            return self.variances
        total: Vector = self.variances + np.einsum("ir,ir->i", self.deviations, self.deviations)
        return total

    @property
    def rounding(self) -> float:
        largest = float(np.abs(self.values).max())
        return max(ROUNDING * largest, TINY**2) if largest else TINY

    @property
    def seed_df(self) -> float:
        """The degrees of freedom of the replicates, under common seeds."""
        return float(max(self.df.min(initial=MOST_DF, where=~self.borrowed), 1))

    @property
    def paired_guard(self) -> tuple[float, float]:
        """Under common seeds: the share of a form's own skewness to allow for, and the least skewness.

        The allowance is largest for few runs that were stopped on their small variance. But a campaign with
        few common replicates made them for their degrees of freedom, whatever they showed.
        """
        if not self.eased:
            return 1.0, float(np.abs(self.skewness).mean())
        chosen = self.seed_df / (self.seed_df + self.guard.lead_df)
        return chosen * self.guard.seen, chosen * self.guard.paired * float(np.abs(self.skewness).mean())

    def at(self, positions: Integers) -> Means:
        arrays: dict[str, Any] = {
            name: value
            for name, value in attrs.asdict(self, recurse=False).items()
            if isinstance(value, np.ndarray)
        }
        return attrs.evolve(self, **{name: array[positions] for name, array in arrays.items()})

    def transformed(self, transform: Transform) -> Means:
        """The transformed means, with their covariance by the delta method."""
        if transform == IDENTITY:
            return self
        slope = transform.slope(self.values)
        return attrs.evolve(
            self,
            values=transform.forward(self.values),
            variances=self.variances * slope**2,
            skewness=self.skewness * np.sign(slope),
            deviations=None if self.deviations is None else self.deviations * slope[:, None],
        )


@attrs.frozen(eq=False)
class Estimates:
    """Linear forms in the means. `skewness` is the size of it that their intervals allow for."""

    estimate: Vector
    se: Vector
    df: Vector
    skewness: Vector

    def multiplier(
        self, confidence: float, tail: float | None = None, exposure: Vector | float = 1.0
    ) -> Vector:
        """Student's t, widened by the first Cornish-Fisher term of a skewed mean (Johnson 1978).

        Where several intervals share the risk, each has a smaller `tail` than the confidence leaves. Where
        only one side matters, `exposure` is the share of the skewness that could mislead on it.
        """
        alone = -special.stdtrit(self.df, (1 - confidence) / 2)
        t = alone if tail is None else -special.stdtrit(self.df, tail)
        further = ((2 * t**2 + 1) / (2 * alone**2 + 1)) ** TAIL_POWER
        widened: Vector = t + exposure * self.skewness * (2 * alone**2 + 1) / 6 * further
        return widened

    def half_width(self, confidence: float) -> Vector:
        return self.multiplier(confidence) * self.se

    @property
    def p(self) -> Vector:
        """Two-sided, against zero: below 0.05 exactly when the 95% interval excludes zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.maximum(np.abs(self.estimate) / self.se - self.skewness / 6, 0)
            t = np.where(
                np.isinf(excess), excess, 2 * excess / (1 + np.sqrt(1 + 4 / 3 * self.skewness * excess))
            )
        # An exact zero is zero over zero, and plainly not significant.
        p: Vector = np.where((self.estimate == 0) & (self.se == 0), 1.0, 2 * special.stdtr(self.df, -t))
        return p


def point_means(sample: Sample, *, guarded: bool = False) -> Means:
    """The means of a sample that has replicates. A point with one run borrows the pooled variance.

    `guarded` is for runs whose number was chosen from the runs themselves, as in a campaign: intervals allow
    for skewness, and a point whose runs all agree is not taken to be certain while others vary.
    """
    counts, borrowed = sample.counts.astype(float), sample.counts == 1
    df = np.where(borrowed, sample.pooled_df, counts - 1)
    variances = np.where(borrowed, sample.pooled_variance, sample.variances) / counts
    if sample.expected is not None and not sample.common:
        variances = sample.steadied / counts
        df = np.where(borrowed, df, np.minimum(np.maximum(counts, FEW_RUNS) - 1, sample.pooled_df))
    skewness, deviations = np.zeros(len(counts)), None
    if sample.values is not None and sample.common and sample.replicates is not None:
        owners = sample.owners
        labels, columns = np.unique(sample.replicates, return_inverse=True)
        deviations = np.zeros((len(counts), len(labels)))
        scale = np.sqrt(counts * np.maximum(counts - 1, 1))
        deviations[owners, columns] = (sample.values - sample.means[owners]) / scale[owners]
        variances = np.where(borrowed, variances, 0.0)
    if sample.values is not None and guarded:
        skewness = mean_skewness(sample)
        agree = (sample.variances == 0) & ((variances == 0) | (counts >= FEW_RUNS))
        variances = variances + np.where(agree, _unseen_event(sample) / counts**2, 0.0)
    return Means(sample.means, variances, skewness, df, borrowed, counts, deviations, guarded)


def _unseen_event(sample: Sample) -> float:
    """The squared size of one event that a point's runs may have missed so far."""
    assert sample.values is not None
    if not np.any(sample.variances == 0):
        return 0.0
    if sample.noiseless:
        return float(may_hide_events(sample))
    odd = sample.values - np.repeat(sample.values[np.cumsum(sample.counts) - 1], sample.counts)
    return float(np.median(np.abs(odd[odd != 0])) ** 2)


def may_hide_events(sample: Sample) -> bool:
    """Whether replicates that all agree may be counts of an event that is rare, or nearly sure."""
    return sample.noiseless and bool(np.all((sample.means == 0) | (sample.means == 1)))


def combine(means: Means, forms: Matrix) -> Estimates:
    """A linear form for each row: Satterthwaite's df, or under common seeds those of the replicates."""
    # In units of the largest standard error, fourth powers neither overflow nor vanish.
    unit = max(float(np.sqrt(means.total_variances.max())), means.rounding)
    parts = forms**2 * (means.variances / unit**2)
    variance = parts.sum(axis=1)
    # Points that borrow share one estimate of the variance, so together they count once.
    lent = parts[:, means.borrowed].sum(axis=1) ** 2 / means.df.max(initial=1, where=means.borrowed)
    spread = parts**2 @ np.where(means.borrowed, 0.0, 1 / np.maximum(means.df, 1)) + lent
    cubes = np.sign(forms) * parts * np.sqrt(parts) * means.skewness
    third = np.maximum(np.abs(cubes.sum(axis=1)), means.guard.uncancelled * np.abs(cubes).sum(axis=1))
    if means.deviations is not None:
        shares = forms @ means.deviations / unit
        shared = np.einsum("jr,jr->j", shares, shares)
        variance, spread = variance + shared, spread + shared**2 / means.seed_df
        seen, least = means.paired_guard
        third += np.maximum(
            seen * np.abs(np.einsum("jr,jr,jr->j", shares, shares, shares)), least * shared**1.5
        )
    known = variance > (means.rounding / unit) ** 2 * 1e-4
    df = np.where(known, variance**2 / np.maximum(spread, 1e-300), means.df.sum()).clip(1, MOST_DF)
    skewness = np.where(known & means.guarded, third / np.where(known, variance, 1) ** 1.5, 0)
    se = np.maximum(unit * np.sqrt(variance), means.rounding * np.linalg.norm(forms, axis=1))
    return Estimates(forms @ means.values, se, df, allowance(skewness, df, means.guard))
