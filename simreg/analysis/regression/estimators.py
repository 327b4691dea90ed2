"""The estimators, and the kinds of interval that go with each."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from simreg.analysis.means import MOST_DF
from simreg.analysis.regression import robust
from simreg.analysis.regression.problem import NotApplicableError, Problem
from simreg.analysis.regression.resampling import bootstrap, jackknife
from simreg.analysis.regression.solution import (
    FromMeans,
    FromRoot,
    Solution,
    apply_weights,
    covariance_root,
    from_spread,
)
from simreg.analysis.regression.weighted import by_counts, by_covariances, by_variances
from simreg.analysis.sample import Sample
from simreg.errors import listing
from simreg.factors import Vector

# Below this many replicates the asymptotic intervals are too narrow (Kleijnen, Cremers and van Belle 1985).
ASYMPTOTIC_REPLICATES = 25
# A variance from what the jackknife leaves needs two runs.
WEIGHTED_JACKKNIFE_REPLICATES = 3


@attrs.frozen
class Estimator:
    """`solve` gives the coefficients of the problem's sample or of a resample, for which `rough` will do.

    `safe` gives the default intervals, and `intervals` lists the others that apply. A `weighted` estimator
    needs the points' variances, and a `robust` one is fitted to the single runs.
    """

    title: str
    solve: Callable[[Problem, Sample, bool], Vector]
    safe: Callable[[Problem, Estimator, Vector], Solution]
    intervals: tuple[str, ...] = ("jackknife", "bootstrap")
    weighted: bool = False
    robust: bool = False


def _textbook(problem: Problem, _: Estimator, coefficients: Vector) -> Solution:
    sample = problem.sample
    fit = by_counts(sample, problem.matrix)
    df = int(sample.counts.sum()) - len(coefficients)
    squares = fit.distance + (sample.pooled_variance * sample.pooled_df if sample.pooled_df else 0.0)
    deviation = np.sqrt(squares / df) if df else np.nan
    if problem.noise != "replicated" and deviation <= problem.means.rounding:
        deviation = 0.0
    return Solution(coefficients, from_spread(fit.spread * deviation, df), "textbook")


def _corrected(problem: Problem, estimator: Estimator, coefficients: Vector) -> Solution:
    if problem.noise == "unreplicated":
        return _textbook(problem, estimator, coefficients)
    name = "per replicate" if problem.sample.common else "Satterthwaite"
    return Solution(coefficients, FromMeans(problem.means, problem.projection.weights), name)


def _jackknife(problem: Problem, estimator: Estimator, coefficients: Vector) -> Solution:
    fewest = WEIGHTED_JACKKNIFE_REPLICATES if estimator.weighted else 2
    if estimator is ESTIMATORS["egls"] and problem.sample.common:
        fewest = len(problem.matrix) + 2
    found = jackknife(problem, lambda sample: estimator.solve(problem, sample, False), fewest)
    return Solution(coefficients, found, "jackknife")


def _bootstrap(problem: Problem, estimator: Estimator, coefficients: Vector) -> Solution:
    if problem.noise == "replicated" and not estimator.robust:
        problem.needs_runs("The bootstrap", "the default intervals")
    found = bootstrap(
        problem, lambda sample: estimator.solve(problem, sample, True), coefficients, slow=estimator.robust
    )
    return Solution(coefficients, found, "bootstrap")


def _jackknife_or_meier(problem: Problem, estimator: Estimator, coefficients: Vector) -> Solution:
    sample, means = problem.sample, problem.means
    if sample.values is not None and sample.counts.min() >= WEIGHTED_JACKKNIFE_REPLICATES:
        return _jackknife(problem, estimator, coefficients)
    fit, fewest = by_variances(sample, problem.matrix), float(means.df.min())
    # Meier's (1953) first-order allowance for weights that are themselves estimates. Satterthwaite's degrees
    # of freedom would trust most the variances that came out too small, so the least are taken.
    forms = fit.weights * np.sqrt(1 + 4 * (1 - fit.leverage) / means.df)
    note = (
        "The jackknife needs three single runs a point, so the intervals are the asymptotic ones, "
        "widened for the noise in the weights."
    )
    warning = (
        "A variance from two runs is too unsteady a weight: these intervals can be too narrow. Use 'cls'."
    )
    found = from_spread(covariance_root(means, forms), fewest)
    return Solution(coefficients, found, "Meier", (note,), (warning,) if fewest < 2 else ())


def _rao(problem: Problem, _: Estimator, coefficients: Vector) -> Solution:
    """Exact for normal output (Rao 1959)."""
    if not problem.sample.common:
        raise NotApplicableError(
            "Rao's interval is for common seeds. Pass seeds='common' and replicate= if the runs shared them, "
            "or use the default intervals."
        )
    fit = by_covariances(problem.sample, problem.matrix)
    (n, q), m = problem.matrix.shape, int(problem.sample.counts[0])
    df = m - 1 - (n - q)
    spread = fit.spread * np.sqrt((m - 1 + fit.distance) / df)
    return Solution(coefficients, from_spread(spread, df, scaled=False), "Rao")


def _rao_or_jackknife(problem: Problem, estimator: Estimator, coefficients: Vector) -> Solution:
    if problem.sample.common:
        return _rao(problem, estimator, coefficients)
    found = _jackknife_or_meier(problem, estimator, coefficients)
    return attrs.evolve(found, notes=("With independent seeds EGLS is the same as EWLS.", *found.notes))


def _asymptotic(problem: Problem, estimator: Estimator, coefficients: Vector) -> Solution:
    sample, generalised = problem.sample, estimator is ESTIMATORS["egls"]
    fit = (by_covariances if generalised else by_variances)(sample, problem.matrix)
    spread, fewest = covariance_root(problem.means, fit.weights), int(sample.counts.min())
    warning = (
        f"Asymptotic intervals are too narrow below {ASYMPTOTIC_REPLICATES} replicates, and a point has "
        f"{fewest}. The default intervals allow for that."
    )
    warnings = (warning,) if fewest < ASYMPTOTIC_REPLICATES else ()
    return Solution(coefficients, from_spread(spread, MOST_DF), "asymptotic", warnings=warnings)


def _on_means(problem: Problem, sample: Sample, _: bool) -> Vector:
    return apply_weights(problem.projection.weights, problem.matrix, sample.means)


def _on_runs(problem: Problem, sample: Sample, rough: bool) -> Vector:
    if not np.ptp(sample.counts):
        return _on_means(problem, sample, rough)
    return by_counts(sample, problem.matrix).coefficients


INTERVALS = {"jackknife": _jackknife, "bootstrap": _bootstrap, "rao": _rao, "asymptotic": _asymptotic}
ESTIMATORS = {
    "cls": Estimator("corrected least squares", _on_means, _corrected),
    "ols": Estimator("ordinary least squares", _on_runs, _textbook),
    "ewls": Estimator(
        "estimated weighted least squares",
        lambda problem, sample, _: by_variances(sample, problem.matrix).coefficients,
        _jackknife_or_meier,
        ("jackknife", "bootstrap", "asymptotic"),
        weighted=True,
    ),
    "egls": Estimator(
        "estimated generalised least squares",
        lambda problem, sample, _: by_covariances(sample, problem.matrix).coefficients,
        _rao_or_jackknife,
        tuple(INTERVALS),
        weighted=True,
    ),
    "rank": Estimator("rank regression", _on_runs, _textbook),
    # The jackknife is inconsistent for a median.
    "lad": Estimator(
        "least absolute deviations", robust.least_absolute, _bootstrap, ("bootstrap",), robust=True
    ),
    "relative": Estimator(
        "least relative error", robust.least_relative, _bootstrap, ("bootstrap",), robust=True
    ),
    "huber": Estimator("Huber's robust regression", robust.huber, _bootstrap, robust=True),
}


def solve(problem: Problem, name: str, intervals: str | None) -> Solution:
    """The coefficients by one estimator, with the intervals asked for or else the safe ones."""
    estimator = ESTIMATORS[name]
    if intervals is not None and intervals not in estimator.intervals:
        suited = [repr(other) for other, each in ESTIMATORS.items() if intervals in each.intervals]
        raise NotApplicableError(
            f"intervals={intervals!r} does not apply to estimator={name!r}, only to {listing(suited)}. "
            "Change the estimator, or leave intervals out."
        )
    if estimator.weighted:
        problem.needs_noise(name.upper(), "estimator='cls'")
    if estimator.robust:
        robust.check_size(problem)
    coefficients = estimator.solve(problem, problem.sample, False)
    if problem.noise != "replicated":
        dust = problem.means.rounding * np.linalg.norm(problem.projection.weights, axis=1)
        coefficients = np.where(np.abs(coefficients) <= dust, 0.0, coefficients)
    if problem.noise == "deterministic" and name != "ols":
        return Solution(coefficients, FromRoot(np.zeros((len(coefficients), 1)), MOST_DF), "exact")
    return (estimator.safe if intervals is None else INTERVALS[intervals])(problem, estimator, coefficients)
