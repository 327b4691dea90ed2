"""Least squares on the points, by QR."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.factors import Mask, Matrix, Vector

# A column that keeps less than this share of its length, after the earlier ones, is a blend of them.
COLLINEAR = 1e-10
# A point whose leverage is this near 1 fixes a coefficient alone, so the others cannot predict it.
SOLE_SUPPORT = 1e-8


@attrs.frozen(eq=False)
class Projection:
    """`weights` is W = (X'X)^-1 X'. The hat matrix is `basis` times its transpose, and is never built."""

    basis: Matrix
    weights: Matrix
    leverage: Vector
    intercept: bool

    @property
    def testable(self) -> Mask:
        """The points that can be left out."""
        return self.leverage < 1 - SOLE_SUPPORT

    def residuals(self, columns: Matrix) -> Matrix:
        """What the model leaves of a vector, or of each column of a matrix."""
        # With an intercept a shift changes nothing, but it saves the digits of huge responses.
        shifted = columns - columns.mean(axis=0) if self.intercept else columns
        left: Matrix = shifted - self.basis @ (self.basis.T @ shifted)
        return left


def starts_with_ones(matrix: Matrix) -> bool:
    """Whether a model matrix has an intercept."""
    return bool(np.all(matrix[:, 0] == 1))


def holds_constant(matrix: Matrix) -> bool:
    """Whether it has an intercept, or columns that add up to one, as all the levels of a factor do."""
    ones = np.ones(len(matrix))
    return starts_with_ones(matrix) or np.allclose(matrix @ np.linalg.lstsq(matrix, ones)[0], ones)


def project(matrix: Matrix) -> Projection | None:
    """The least squares solution for a model matrix, or None if the points cannot estimate the model."""
    if len(matrix) < matrix.shape[1]:
        return None
    basis, triangle = np.linalg.qr(matrix)
    lengths = np.linalg.norm(matrix, axis=0)
    if np.any(np.abs(np.diag(triangle)) <= COLLINEAR * np.maximum(lengths, COLLINEAR**0.5)):
        return None
    weights = np.linalg.solve(triangle, basis.T).astype(float, copy=False)
    return Projection(basis, weights, np.einsum("ij,ij->i", basis, basis), starts_with_ones(matrix))
