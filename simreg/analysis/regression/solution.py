"""Coefficients with their uncertainty, which is carried over to any linear form in them."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.means import Estimates, Means, combine
from simreg.analysis.regression.projection import starts_with_ones
from simreg.factors import Matrix, Vector

# Forms are worked through in blocks of this many numbers, so that a large grid of predictions fits in memory.
BLOCK = 1_000_000


@attrs.frozen(eq=False)
class FromMeans:
    """The coefficients are `weights` times the means, so their covariance is W S W'."""

    means: Means
    weights: Matrix

    def estimates(self, rows: Matrix, values: Vector) -> Estimates:
        blocks = np.array_split(rows, min(1 + len(rows) * self.weights.shape[1] // BLOCK, len(rows) or 1))
        parts = [combine(self.means, block @ self.weights) for block in blocks]
        se, df, skewness = np.hstack([(part.se, part.df, part.skewness) for part in parts])
        return Estimates(values, se, df, skewness)


@attrs.frozen(eq=False)
class FromRoot:
    """The covariance is `root` times its transpose, on `df` degrees of freedom.

    It is `scaled` if only its size was estimated, as in the textbook fit, and not its shape too.
    """

    root: Matrix
    df: float
    scaled: bool = True

    def estimates(self, rows: Matrix, values: Vector) -> Estimates:
        se = np.linalg.norm(rows @ self.root, axis=1)
        return Estimates(values, se, np.full(len(rows), float(self.df)), np.zeros(len(rows)))


def covariance_root(means: Means, forms: Matrix) -> Matrix:
    """A matrix whose product with its transpose is the covariance of these linear forms in the means."""
    own = forms * np.sqrt(means.variances)
    return own if means.deviations is None else np.hstack([own, forms @ means.deviations])


def from_spread(spread: Matrix, df: float, *, scaled: bool = True) -> FromRoot:
    """From any matrix whose product with its transpose is the covariance."""
    return FromRoot(np.asarray(np.linalg.qr(spread.T, mode="r")).T, df, scaled)


@attrs.frozen(eq=False)
class Solution:
    """`intervals` names the method behind the uncertainty. `notes` deserve a mention, but no warning."""

    coefficients: Vector
    uncertainty: FromMeans | FromRoot
    intervals: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def root(self) -> Matrix:
        """A matrix whose product with its transpose is the coefficients' covariance."""
        found = self.uncertainty
        return found.root if isinstance(found, FromRoot) else covariance_root(found.means, found.weights)

    def estimates(self, rows: Matrix) -> Estimates:
        """Each row times the coefficients."""
        return self.uncertainty.estimates(rows, rows @ self.coefficients)


def apply_weights(weights: Matrix, matrix: Matrix, values: Vector) -> Vector:
    """The coefficients W y, to the last digit that the data allow."""
    # Measured from one of them, equal values give slopes of exactly zero, and huge ones keep their digits.
    origin = values[0] if starts_with_ones(matrix) else 0.0
    shifted = values - origin
    coefficients: Vector = weights @ shifted
    coefficients += weights @ (shifted - matrix @ coefficients)
    coefficients[0] += origin
    return coefficients
