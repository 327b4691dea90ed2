"""Fits that a wild run cannot drag far: least absolute deviations, least relative error, and Huber's.

They are fitted to the single runs where those are known. So they describe a typical run, which on skewed
output is not the mean.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from simreg.analysis.regression.problem import NotApplicableError, Problem
from simreg.analysis.sample import Sample
from simreg.factors import Integers, Vector

# Huber's bend, in standard deviations: 95% as efficient as least squares on normal output.
HUBER_BEND = 1.345
# The median absolute value of a standard normal variable.
NORMAL_MAD = 0.6744897501960817
# Reweighting stops at this change relative to the residuals' size, or after this many steps.
EXACT, MOST_STEPS = 1e-10, 200
# A resample only has to be solved to well within its own scatter.
ROUGH, ROUGH_STEPS = 1e-3, 30
# The linear program and its resamples take some 20 seconds at this many runs times coefficients.
MOST_CELLS = 2_000_000


def _runs(sample: Sample) -> tuple[Vector, Integers]:
    """The runs and their points, or the means where no more is known."""
    if sample.values is None:
        return sample.means, np.arange(len(sample.means))
    return sample.values, sample.owners


def check_size(problem: Problem) -> None:
    runs, q = len(_runs(problem.sample)[0]), problem.matrix.shape[1]
    if runs * q > MOST_CELLS:
        raise NotApplicableError(
            f"A robust fit of {q:,} coefficients takes up to {MOST_CELLS // q:,} runs, not {runs:,}. "
            "Use estimator='cls' or 'rank'."
        )


def _reweighted(
    problem: Problem, sample: Sample, weigh: Callable[[Vector, float], Vector], *, rough: bool
) -> Vector:
    """Iteratively reweighted least squares. `weigh` gets the absolute residuals and their typical size."""
    (values, owners), basis = _runs(sample), problem.projection.basis
    centre = float(np.median(values)) if problem.projection.intercept else 0.0
    values = values - centre
    weights, fitted = np.ones(len(values)), np.zeros(len(basis))
    for step in range(ROUGH_STEPS if rough else MOST_STEPS):
        # The basis is orthonormal, so these equations are no worse conditioned than the weights.
        gram = basis.T @ (basis * np.bincount(owners, weights)[:, None])
        previous, fitted = (
            fitted,
            basis @ np.linalg.solve(gram, basis.T @ np.bincount(owners, weights * values)),
        )
        residuals = np.abs(values - fitted[owners])
        typical = max(float(np.median(residuals)), EXACT * float(residuals.mean()))
        if not typical or (step and np.abs(fitted - previous).max() <= (ROUGH if rough else EXACT) * typical):
            break
        weights = weigh(residuals, typical)
    coefficients: Vector = problem.projection.weights @ fitted
    coefficients[0] += centre
    return coefficients


def huber(problem: Problem, sample: Sample, rough: bool) -> Vector:
    """Huber's M-estimate, with the scale taken from the median absolute residual at every step."""

    def weigh(residuals: Vector, typical: float) -> Vector:
        return 1 / np.maximum(residuals * NORMAL_MAD / (HUBER_BEND * typical), 1)

    return _reweighted(problem, sample, weigh, rough=rough)


def _least_absolute(problem: Problem, sample: Sample, costs: Vector, rough: bool) -> Vector:
    """The least sum of costs times absolute residuals, from the dual linear program: q constraints."""
    if rough:
        return _reweighted(problem, sample, lambda r, size: costs / np.maximum(r, ROUGH * size), rough=True)
    from scipy.optimize import linprog

    values, owners = _runs(sample)
    start = _reweighted(problem, sample, lambda r, _: np.ones(len(r)), rough=True)
    # The solver's tolerances are absolute, so it is given what least squares leaves, in units of its size.
    residuals = values - (problem.matrix @ start)[owners]
    unit = float(np.abs(residuals).mean())
    if not unit:
        return start
    rows, bounds = problem.matrix[owners].T, [(-cost, cost) for cost in costs / np.median(costs)]
    program = linprog(
        -residuals / unit, A_eq=rows, b_eq=np.zeros(len(rows)), bounds=bounds, method="highs-ipm"
    )
    if not program.success:
        raise NotApplicableError(f"The linear program failed: {program.message} Use estimator='huber'.")
    coefficients: Vector = start - unit * program.eqlin.marginals
    return coefficients


def least_absolute(problem: Problem, sample: Sample, rough: bool) -> Vector:
    return _least_absolute(problem, sample, np.ones(len(_runs(sample)[0])), rough)


def least_relative(problem: Problem, sample: Sample, rough: bool) -> Vector:
    """The least sum of |y - fit| / |y|."""
    sizes = np.abs(_runs(sample)[0])
    if not sizes.all():
        raise NotApplicableError(
            f"A relative error divides by the response, and {sample.response} is zero in "
            f"{np.sum(sizes == 0):,} of the runs. Use estimator='lad'."
        )
    return _least_absolute(problem, sample, sizes.min() / sizes, rough)
