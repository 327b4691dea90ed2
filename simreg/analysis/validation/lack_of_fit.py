"""Tests of all the residuals at once: Rao's, the classic F, chi-square, and the bootstrap."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from simreg.analysis.regression.problem import Problem
from simreg.analysis.regression.resampling import resample_count, resamples
from simreg.analysis.regression.weighted import by_counts, by_covariances, by_variances, paired_runs
from simreg.analysis.sample import Sample
from simreg.factors import Vector

INSTEAD = "test='cross-validation'"
# A resample holds about 63% of the replicates, and its covariance is steady only with this many a point.
REPLICATES_PER_POINT = 5


@attrs.frozen
class Outcome:
    """`r_squared_p` is the bootstrap's chance that a true model shows so low an R^2."""

    statistic: float
    critical: float
    p: float
    df: tuple[float, ...] = ()
    r_squared_p: float = np.nan

    @property
    def rejected(self) -> bool:
        return bool(self.statistic > self.critical)


def f_outcome(statistic: float, first: float, second: float, alpha: float) -> Outcome:
    critical, p = special.fdtri(first, second, 1 - alpha), special.fdtrc(first, second, statistic)
    return Outcome(float(statistic), float(critical), float(p), (float(first), float(second)))


def hotelling(distance: float, size: int, df: float, alpha: float) -> Outcome:
    """The F test of a squared distance in `size` dimensions, whose covariance has `df` degrees of freedom."""
    return f_outcome(distance * (df - size + 1) / (size * df), size, df - size + 1, alpha)


def welch_james(distance: float, size: int, unsteadiness: float, alpha: float) -> Outcome:
    """The same where each point has its own estimated variance (Johansen 1980).

    `unsteadiness` is the sum over the points of their squared share in the distance, over their df.
    """
    divisor = size + 2 * unsteadiness * (size - 1) / (size + 2)
    return f_outcome(distance / divisor, size, size * (size + 2) / (3 * unsteadiness), alpha)


def r_squared(means: Vector, residuals: Vector) -> float:
    """The share of the variation between the points' means that a fit explains."""
    total = float(np.var(means)) * len(means)
    return 1 - float(residuals @ residuals) / total if total else np.nan


def _rao(problem: Problem, alpha: float) -> Outcome:
    sample, (n, q) = problem.sample, problem.matrix.shape
    fit = by_covariances(sample, problem.matrix, "Rao's test", INSTEAD)
    if sample.common:
        return hotelling(fit.distance, n - q, int(sample.counts[0]) - 1, alpha)
    # Rao's degrees of freedom pay for estimating covariances. Without any, they would blind the test.
    return welch_james(fit.distance, n - q, float(np.sum((1 - fit.leverage) ** 2 / problem.means.df)), alpha)


def _classic(problem: Problem, alpha: float) -> Outcome:
    sample, (n, q) = problem.sample, problem.matrix.shape
    pure = max(sample.pooled_variance, problem.means.rounding**2)
    return f_outcome(
        by_counts(sample, problem.matrix).distance / (n - q) / pure, n - q, sample.pooled_df, alpha
    )


def _chi_square(problem: Problem, alpha: float) -> Outcome:
    n, q = problem.matrix.shape
    distance = by_covariances(problem.sample, problem.matrix, "The chi-square test", INSTEAD).distance
    return Outcome(
        distance, float(special.chdtri(n - q, alpha)), float(special.chdtrc(n - q, distance)), (n - q,)
    )


def _bootstrap(problem: Problem, alpha: float) -> Outcome:
    """Rao's distance and R^2, each against resamples moved onto the fit (Kleijnen and Deflandre 2006)."""
    sample, matrix, projection = problem.sample, problem.matrix, problem.projection
    values = problem.needs_runs("The bootstrap test", INSTEAD)
    full = paired_runs(sample) is not None and sample.counts[0] >= REPLICATES_PER_POINT * len(matrix)
    weigh = by_covariances if full else by_variances

    def statistics(runs: Sample) -> tuple[float, float]:
        distance = weigh(runs, matrix, "The bootstrap test", INSTEAD).distance
        return distance, r_squared(runs.means, projection.residuals(runs.means))

    distance, explained = statistics(sample)
    true = sample.with_values(values - projection.residuals(sample.means)[sample.owners])
    distances, shares = np.transpose([statistics(each) for each in resamples(true, resample_count(sample))])
    return Outcome(
        distance,
        float(np.quantile(distances, 1 - alpha)),
        float(1 + np.sum(distances >= distance)) / (1 + len(distances)),
        r_squared_p=float(1 + np.sum(shares <= explained)) / (1 + len(shares)),
    )


TESTS = {"rao": _rao, "lack-of-fit": _classic, "chi-square": _chi_square, "bootstrap": _bootstrap}
