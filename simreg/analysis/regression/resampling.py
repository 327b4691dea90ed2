"""The jackknife and the bootstrap, over replicates."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from simreg.analysis.means import combine
from simreg.analysis.regression.problem import NotApplicableError, Problem
from simreg.analysis.regression.solution import FromRoot, from_spread
from simreg.analysis.sample import Sample
from simreg.factors import Integers, Matrix, Vector

# The same call must give the same digits.
SEED = 1992
# A standard error from 1,000 resamples is good to 2%, and from 200 to 5%.
RESAMPLES, FEWER_RESAMPLES = 1000, 200
# Past this many runs, the fewer resamples are drawn.
MANY_RUNS = 5000
# More replicates than this are left out in groups: t no longer gains from further degrees of freedom.
MOST_GROUPS = 200


def _with_variances(resample: Sample, sample: Sample) -> Sample:
    """A resample that happens to hold equal runs keeps the sample's variance, so that it can be weighted."""
    return attrs.evolve(
        resample, variances=np.where(resample.variances > 0, resample.variances, sample.variances)
    )


def _groups(sample: Sample) -> Integers:
    """For each run, the group that it is left out with: its replicate, where all points have equally many."""
    if sample.common and sample.replicates is not None:
        return np.unique(sample.replicates, return_inverse=True)[1] % MOST_GROUPS
    starts = np.cumsum(sample.counts) - sample.counts
    places = np.arange(sample.counts.sum()) - np.repeat(starts, sample.counts)
    groups: Integers = places % min(sample.counts.min(), MOST_GROUPS)
    return groups


def jackknife(problem: Problem, solve: Callable[[Sample], Vector], fewest: int) -> FromRoot:
    """The covariance of the mean of the pseudovalues m b - (m - 1) b(-r), on m - 1 degrees of freedom."""
    sample = problem.sample
    problem.needs_noise("The jackknife", "the default intervals")
    problem.needs_runs("The jackknife", "the default intervals")
    if sample.counts.min() < fewest:
        raise NotApplicableError(
            f"The jackknife leaves out a replicate, so this fit needs {fewest} at every point, and one "
            f"has {sample.counts.min()}. Use the default intervals, or add replicates."
        )
    groups = _groups(sample)
    m = int(groups.max()) + 1
    fits = np.column_stack([solve(_with_variances(sample.keep_runs(groups != r), sample)) for r in range(m)])
    return from_spread((fits - fits.mean(axis=1)[:, None]) * np.sqrt((m - 1) / m), m - 1, scaled=False)


def _whole_replicates(sample: Sample, rng: np.random.Generator) -> Iterator[Sample]:
    assert sample.values is not None and sample.replicates is not None
    labels, columns = np.unique(sample.replicates, return_inverse=True)
    owners = sample.owners
    while True:
        times = np.bincount(rng.integers(len(labels), size=len(labels)), minlength=len(labels))[columns]
        counts = np.bincount(owners, times).astype(np.int64)
        if counts.all():
            drawn = attrs.evolve(sample, counts=counts, replicates=np.repeat(sample.replicates, times))
            yield drawn.with_values(np.repeat(sample.values, times))
        else:
            yield from _within_points(sample, _pool(sample), rng, 1)


def _pool(sample: Sample) -> Vector:
    """The deviations of the replicated runs from their points' means, scaled to the variance of a run."""
    assert sample.values is not None
    counts = sample.counts[sample.owners]
    deviations: Vector = (sample.values - sample.means[sample.owners])[counts > 1]
    return deviations * np.sqrt(counts[counts > 1] / (counts[counts > 1] - 1))


def _within_points(sample: Sample, pool: Vector, rng: np.random.Generator, count: int) -> Iterator[Sample]:
    """A point's runs are drawn from its own. A lone run has none to draw from, and moves by one of `pool`."""
    assert sample.values is not None
    sizes = sample.counts[sample.owners]
    starts = (np.cumsum(sample.counts) - sample.counts)[sample.owners]
    alone = sizes == 1
    for _ in range(count):
        values = sample.values[starts + (rng.random(len(sizes)) * sizes).astype(np.int64)]
        if alone.any():
            values[alone] += rng.choice(pool, alone.sum())
        yield sample.with_values(values)


def resamples(sample: Sample, count: int) -> Iterator[Sample]:
    """Bootstrap samples of replicated runs: within each point, or whole replicates under common seeds."""
    rng = np.random.default_rng(SEED)
    drawn = (
        _whole_replicates(sample, rng) if sample.common else _within_points(sample, _pool(sample), rng, count)
    )
    return (_with_variances(next(drawn), sample) for _ in range(count))


def resample_count(sample: Sample, *, slow: bool = False) -> int:
    return FEWER_RESAMPLES if slow or sample.counts.sum() > MANY_RUNS else RESAMPLES


def _from_residuals(problem: Problem, coefficients: Vector, count: int) -> Iterator[Sample]:
    """Without replicates, the residuals stand in for the noise (Davison and Hinkley's modified ones)."""
    fitted, (n, q) = problem.matrix @ coefficients, problem.matrix.shape
    residuals = problem.sample.means - fitted
    # A fit by absolute deviations passes through q points, whose residuals say nothing.
    through = np.abs(residuals) <= problem.means.rounding * n
    pool = residuals[~through] if q <= through.sum() < n else residuals * np.sqrt(n / (n - q))
    rng, ones = np.random.default_rng(SEED), np.ones(n, dtype=np.int64)
    single = attrs.evolve(problem.sample, counts=ones)
    return (single.with_values(fitted + rng.choice(pool - pool.mean(), n)) for _ in range(count))


def bootstrap(
    problem: Problem, solve: Callable[[Sample], Vector], coefficients: Vector, *, slow: bool
) -> FromRoot:
    """The covariance of the refitted coefficients, for Student's t.

    With few replicates the percentiles of the resamples are much too close together. So their variance is
    raised by m / (m - 1), and the degrees of freedom are those that the replicates give to least squares.
    """
    sample, (n, q) = problem.sample, problem.matrix.shape
    count = resample_count(sample, slow=slow)
    if problem.noise == "replicated" and sample.values is not None:
        drawn, repeated = resamples(sample, count), sample.counts[sample.counts > 1]
        inflation = float(np.mean(repeated / (repeated - 1)))
        df = float(combine(problem.means, problem.projection.weights).df.min())
    elif n > q:
        drawn, inflation, df = _from_residuals(problem, coefficients, count), 1.0, n - q
    else:
        return FromRoot(np.full((q, 1), np.nan), 0)
    found = []
    for resample in drawn:
        with contextlib.suppress(NotApplicableError):
            found.append(solve(resample))
    if len(found) < count / 2:
        raise NotApplicableError(
            "Most bootstrap samples repeat so many replicates that their covariance is singular. "
            "Use the default intervals, or add replicates."
        )
    fits: Matrix = np.column_stack(found)
    return from_spread((fits - fits.mean(axis=1)[:, None]) * np.sqrt(inflation / (len(found) - 1)), df)
