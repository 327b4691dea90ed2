"""Least squares weighted by the number of runs (OLS), the variances (EWLS) or the covariances (EGLS)."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.regression.problem import NotApplicableError
from simreg.analysis.regression.projection import project
from simreg.analysis.regression.solution import apply_weights
from simreg.analysis.sample import Sample
from simreg.factors import Matrix, Vector, describe_point

# Replicates whose least singular value is below this share of the largest have a singular covariance.
SINGULAR = 1e-7


@attrs.frozen(eq=False)
class Weighted:
    """The fit after the means were whitened by the root of S.

    `spread` times its transpose is (X'S^-1 X)^-1, and `distance` is r'S^-1 r for the residuals r.
    """

    coefficients: Vector
    weights: Matrix
    spread: Matrix
    leverage: Vector
    distance: float


def _fit(matrix: Matrix, means: Vector, whitener: Matrix) -> Weighted:
    """`whitener` is S^-1/2, or its diagonal."""
    diagonal = whitener.ndim == 1
    size = float(np.abs(whitener).max())
    projection = project(matrix * (whitener / size)[:, None] if diagonal else whitener / size @ matrix)
    if projection is None:
        raise NotApplicableError(
            "The variances differ so much that weighting leaves too few points to estimate the model. "
            "Use estimator='cls'."
        )
    spread = projection.weights / size
    weights = spread * whitener if diagonal else spread @ whitener
    coefficients = apply_weights(weights, matrix, means)
    residuals = means - matrix @ coefficients
    white = whitener * residuals if diagonal else whitener @ residuals
    return Weighted(coefficients, weights, spread, projection.leverage, float(white @ white))


def by_counts(sample: Sample, matrix: Matrix) -> Weighted:
    """The textbook fit on all runs, from the means alone."""
    return _fit(matrix, sample.means, np.sqrt(sample.counts))


def by_variances(sample: Sample, matrix: Matrix, method: str = "EWLS", instead: str = "") -> Weighted:
    """Estimated weighted least squares."""
    unknown = np.flatnonzero(~(sample.steadied > 0))
    if len(unknown):
        first = unknown[0]
        cause = "has only one run" if sample.counts[first] == 1 else "has a variance of zero"
        others = f" (one of {len(unknown):,} such points)" if len(unknown) > 1 else ""
        raise NotApplicableError(
            f"{method} weights each point by 1 / variance, and the point "
            f"{describe_point(sample.factors, sample.points[first])} {cause}{others}. "
            f"Use {instead or 'estimator=' + repr('cls')}, or add replicates."
        )
    return _fit(matrix, sample.means, np.sqrt(sample.counts / sample.steadied))


def paired_runs(sample: Sample) -> Matrix | None:
    """Under common seeds, a row a point and a column a replicate; None if a point lacks a replicate."""
    if not sample.common or sample.values is None or sample.replicates is None or np.ptp(sample.counts):
        return None
    order = np.lexsort((sample.replicates, sample.owners)).reshape(len(sample.points), -1)
    labels = sample.replicates[order]
    return sample.values[order] if np.all(labels == labels[0]) else None


def by_covariances(sample: Sample, matrix: Matrix, method: str = "EGLS", instead: str = "") -> Weighted:
    """Estimated generalised least squares. With independent seeds S is diagonal, and this is EWLS."""
    if not sample.common:
        return by_variances(sample, matrix, method, instead)
    runs, way_out = paired_runs(sample), f"Use {instead or 'estimator=' + repr('cls')}"
    if runs is None:
        raise NotApplicableError(
            f"{method} needs every replicate at every point, and some are missing. "
            f"{way_out}, or make those runs."
        )
    n, m = runs.shape
    if m <= n:
        raise NotApplicableError(
            f"{method} needs more replicates than points, or the covariance of the means is singular; "
            f"there are {m:,} replicates of {n:,} points. {way_out}, or add at least {n + 1 - m:,} more."
        )
    errors = np.sqrt(sample.variances / m)
    standard = (runs - sample.means[:, None]) / np.where(errors > 0, errors, np.inf)[:, None]
    axes, lengths, _ = np.linalg.svd(standard / np.sqrt(m * (m - 1)), full_matrices=False)
    if lengths[-1] <= SINGULAR * lengths[0]:
        raise NotApplicableError(
            f"{method} needs a regular covariance of the means, and it is singular: a point has a "
            f"variance of zero, or common seeds move some points exactly in step. {way_out}."
        )
    return _fit(matrix, sample.means, (axes / lengths).T / errors)
