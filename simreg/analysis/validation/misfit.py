"""How much of a metamodel's errors is misfit, and how much is the noise of the runs that showed them.

A point's squared error less the variance of its mean estimates its squared misfit without bias, whatever the
shape of the noise: with two runs, it is the product of their errors. The misfit's variance is taken to be a
known `shape` times an unknown factor, and a quasi-likelihood of those estimates gives a belief about the
factor.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import MOST_DF
from simreg.analysis.sample import Sample
from simreg.factors import Integers, Mask, Vector

# A misfit is real once it raises twice the log likelihood by this much, which chance does once in 40.
REAL = 3.84
# The quantiles of the belief that are used: for "at least", for intervals, and for a promise. The middle one
# widens a normal interval about as Student's t would.
LEAST, USUAL, SAFE = 0.15, 0.7, 0.9
# Errors that scatter this many times more than normal ones are themselves a sign of misfit.
MOST_SCATTER = 2.5
# The belief is worked out at this many factors, over so many powers of ten either side of a first guess.
GRID, DECADES = 241, 4.0
# One point's estimate counts as no lower than this many times the variance that was expected of it.
LOWEST = -8.0
# The share of the region that `validation.error` speaks for.
REGION_SHARE = 0.95
# If less of it is within the error, held-out points fail to show that with at most this chance.
MISSED = 0.05


@attrs.frozen(eq=False)
class Errors:
    """Points' means less their predictions.

    `measured` is the variance that noise gives each, estimated without bias on `df` degrees of freedom, and
    `expected` a steadier guess at it. Errors that share their runs each count as a `share` of one.
    """

    errors: Vector
    shape: Vector
    measured: Vector
    expected: Vector
    df: Vector
    share: Vector

    def __len__(self) -> int:
        return len(self.errors)

    def __getitem__(self, rows: Mask | Integers) -> Errors:
        return Errors(*(column[rows] for column in attrs.astuple(self, recurse=False)))


@attrs.frozen
class Belief:
    """Quantiles of the factor on the misfit's variance; and whether noise alone is ruled out."""

    least: float
    median: float
    usual: float
    safe: float
    real: bool

    @property
    def spread(self) -> float:
        """The standard deviation of the factor's log."""
        return math.log(self.safe / self.least) / float(special.ndtri(SAFE) - special.ndtri(LEAST))


def believe(found: Errors, prior: tuple[float, float] | None = None) -> Belief:
    """`prior` is a likely factor, and the standard deviation of its log.

    Without one, any standard deviation below that of the noise is as likely as any other, and above it, any
    size.
    """
    unit = float(np.max(found.errors**2 + found.expected, initial=0))
    if not unit > 0 or not np.isfinite(unit):
        nothing = np.nan if unit or not len(found) else prior[0] if prior else 0.0
        return Belief(nothing, nothing, nothing, nothing, False)
    shape, noise = found.shape / unit, np.maximum(found.expected / unit, 1e-30)
    squares = (found.errors**2 - found.measured) / unit + noise
    guess = prior[0] if prior else float(np.mean((found.errors**2 / unit + noise) / shape))
    factors = guess * np.concatenate([[0], np.logspace(-DECADES, DECADES, GRID)])
    totals = factors[:, None] * shape + noise
    ratios = np.maximum(squares / totals, LOWEST)
    # Where noise dominates, its own estimate adds to the scatter.
    weights = found.share / (1 + (noise / (noise + guess * shape / 4)) ** 2 / found.df)
    fit = -(np.log(totals) + ratios) @ weights / 2
    # Long-tailed errors say less than their number suggests.
    scatter = max(1.0, float(weights @ (ratios[fit.argmax()] - 1) ** 2 / (2 * found.share.sum())))
    if prior:
        before = -((np.log(factors[1:] / guess) / prior[1]) ** 2) / 2
    else:
        before = -np.log1p(np.sqrt(np.median(noise / shape) / factors[1:]))
    chances = special.softmax(fit[1:] / scatter + before)
    quantiles = np.exp(
        np.interp([LEAST, 0.5, USUAL, SAFE], chances.cumsum() - chances / 2, np.log(factors[1:]))
    )
    least, median, usual, safe = quantiles.tolist()
    return Belief(
        least, median, usual, safe, bool(2 * (fit.max() - fit[0]) > REAL * min(scatter, MOST_SCATTER))
    )


def tail_factor(found: Errors, *, sure: bool = False) -> float:
    """The least factor under which the errors that noise cannot explain are as rare as they should be.

    A threshold gives errors that are small nearly everywhere and huge beside it, which a variance
    understates. A promise must be `sure`, so it takes a tolerance limit (Wilks 1941) and not the quantile: a
    campaign looks many times, and would stop on the first points that happened to miss the threshold.
    """
    beyond = np.maximum(np.abs(found.errors) - 2 * np.sqrt(np.maximum(found.expected, found.measured)), 0)
    ratios = np.sort(beyond / np.sqrt(found.shape))
    sizes = np.quantile(ratios, REGION_SHARE, method="lower")
    if sure:
        lucky = special.bdtr(np.arange(len(ratios)), len(ratios), 1 - REGION_SHARE) <= MISSED
        sizes = max(sizes, ratios[-max(int(lucky.sum()), 1)])
    return float(sizes / special.ndtri((1 + REGION_SHARE) / 2)) ** 2


def region_error(deviations: Vector) -> float:
    """The error that most of the region stays within, if each place's is normal with this deviation."""
    deviations = np.nan_to_num(deviations, nan=np.inf, posinf=np.inf)
    high = 4 * float(np.quantile(deviations, (1 + REGION_SHARE) / 2, method="higher"))
    if not 0 < high < np.inf:
        return high
    low, scores = 0.0, 1 / np.maximum(deviations, high * 1e-12)
    for _ in range(24):
        middle = (low + high) / 2
        within = 1 - 2 * special.ndtr(-middle * scores).mean() >= REGION_SHARE
        low, high = (low, middle) if within else (middle, high)
    return high


@attrs.frozen
class Reach:
    """What is known of a metamodel's error over the region, in the response's units.

    Most of the region is within `error`, and surely not within `least`. `bias` is `error` without the part
    that replicates would remove; it is `real` if the runs show some. `fresh` points tested the metamodel
    without having chosen it, and a promise takes `wanted` of them.
    """

    error: float
    least: float
    bias: float
    real: bool
    fresh: int = 0
    wanted: int = 0

    def verdict(self, tolerance: float) -> str:
        if self.least > tolerance and self.real:
            return "invalid"
        if self.error <= tolerance and self.fresh >= self.wanted:
            return "adequate" if self.real else "valid"
        return "untestable"


def errors_at(new: Sample, errors: Vector, shape: Vector, noise: Vector) -> Errors:
    """Those of predicting new points' means, whose variances are expected to be `noise`."""
    measured, df = np.where(new.counts > 1, new.variances / new.counts, noise), new.counts - 1.0
    return Errors(errors, shape, measured, noise, np.where(df > 0, df, MOST_DF), np.ones(len(errors)))
