"""Generalised least squares with a normal prior on the coefficients.

It serves where the points cannot estimate every term. Each function takes the lower Cholesky `triangle` of
the observations' whole covariance: their noise plus X diag(prior) X'.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from simreg.factors import Matrix, Vector


def posterior(
    triangle: Matrix, matrix: Matrix, prior: Vector, observed: Vector, scale: float
) -> tuple[Vector, Matrix]:
    """The coefficients and their covariance. `prior` has their variances, and all is in units of `scale`."""
    whitened = linalg.solve_triangular(triangle, np.column_stack([observed, matrix * prior]), lower=True)
    coefficients = scale * whitened[:, 1:].T @ whitened[:, 0]
    return coefficients, scale**2 * (np.diag(prior) - whitened[:, 1:].T @ whitened[:, 1:])


def likeliest_size(
    triangle_at: Callable[[float], Matrix], observed: Vector, sizes: Vector, usual: float
) -> tuple[float, float]:
    """How large one part of the covariance is, given that it is likeliest to be `usual` beforehand.

    Returns the geometric mean of the sizes, weighted by their plausibility, and the log of the total weight.
    """
    scores = -np.abs(np.log(sizes / usual))
    for i, size in enumerate(sizes):
        triangle = triangle_at(size)
        whitened = linalg.lapack.dtrtrs(triangle, observed, lower=True)[0]
        scores[i] -= whitened @ whitened / 2 + np.log(triangle.diagonal()).sum()
    weights = np.exp(scores - scores.max())
    return float(np.exp(weights @ np.log(sizes) / weights.sum())), float(scores.max() + np.log(weights.sum()))
