"""A regression as a surface: its formula, and the posterior that its coefficients give at any point."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import Estimates
from simreg.analysis.posterior import Prediction, Surface
from simreg.analysis.regression.ranks import Ranking
from simreg.analysis.regression.solution import Solution
from simreg.analysis.transforms import Transform
from simreg.factors import Factors, Mask, Matrix, Vector
from simreg.terms import Terms, model_matrix

# Rows of the model matrix are made for this many cells at a time, where only their sums are wanted.
CELLS = 4_000_000


@attrs.frozen(eq=False)
class Formula:
    """From coded points to the model matrix, and from the scale of the fit to the response's units."""

    factors: Factors
    terms: Terms
    transform: Transform
    ranking: Ranking | None

    def rows(self, coded: Matrix) -> Matrix:
        if self.ranking is None:
            return model_matrix(self.factors, self.terms, coded)
        return model_matrix(self.ranking.regressors, self.terms, self.ranking.code(coded))

    def to_response(self, fitted: Vector) -> Vector:
        return self.transform.inverse(fitted) if self.ranking is None else self.ranking.response.value(fitted)


@attrs.frozen(eq=False)
class RegressionSurface(Surface):
    """The misfit at a new point is an independent error on the scale of the fit.

    It adds the `margin` to an interval at the `confidence`.
    """

    formula: Formula
    solution: Solution
    margin: float
    confidence: float

    def posterior(self, points: Matrix) -> RegressionPosterior:
        return RegressionPosterior(self, points)

    def row_blocks(self, points: Matrix) -> Iterator[Matrix]:
        blocks = np.array_split(points, 1 + len(points) * len(self.solution.coefficients) // CELLS)
        return map(self.formula.rows, blocks)

    def is_defined(self, points: Matrix) -> Mask:
        """Not where a term takes the log of, or divides by, a value that does not allow it."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.concatenate([np.isfinite(rows).all(axis=1) for rows in self.row_blocks(points)])

    def response(self, heights: Matrix) -> Matrix:
        return self.formula.to_response(heights).clip(*self.bounds)


def _z(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2))


class RegressionPosterior(Prediction):
    """The coefficients are taken to be normal about their estimates, but for the intervals, which use t."""

    def __init__(self, surface: RegressionSurface, points: Matrix) -> None:
        self._surface, self._points, self._misfit = surface, points, surface.margin / _z(surface.confidence)

    @functools.cached_property
    def _heights(self) -> Vector:
        coefficients = self._surface.solution.coefficients
        return np.concatenate([rows @ coefficients for rows in self._surface.row_blocks(self._points)])

    @functools.cached_property
    def _rows(self) -> Matrix:
        return self._surface.formula.rows(self._points)

    @functools.cached_property
    def _estimates(self) -> Estimates:
        return self._surface.solution.estimates(self._rows)

    @functools.cached_property
    def _slopes(self) -> Vector:
        """Of the response by the height. A table of ranks has corners, so there it is that of a chord."""
        formula, heights = self._surface.formula, self._heights
        if formula.ranking is None:
            with np.errstate(divide="ignore"):
                return 1 / formula.transform.slope(formula.to_response(heights))
        step = np.maximum(self._estimates.se, 0.5)
        rise = formula.to_response(heights + step) - formula.to_response(heights - step)
        return np.asarray(rise / (2 * step))

    @functools.cached_property
    def mean(self) -> Vector:
        return self._surface.response(self._heights)

    @functools.cached_property
    def sd(self) -> Vector:
        return np.asarray(np.abs(self._slopes) * np.hypot(self._estimates.se, self._misfit))

    @functools.cached_property
    def cov(self) -> Matrix:
        root = self._slopes[:, None] * self._rows @ self._surface.solution.root
        return root @ root.T + np.diag((self._slopes * self._misfit) ** 2)

    def draws(self, count: int, rng: np.random.Generator) -> Matrix:
        root = self._surface.solution.root
        errors = self._rows @ (root @ rng.standard_normal((root.shape[1], count)))
        errors += self._misfit * rng.standard_normal(errors.shape)
        return self._surface.response(self._heights[:, None] + errors)

    def interval(self, confidence: float) -> tuple[Vector, Vector]:
        margin = self._surface.margin * (_z(confidence) / _z(self._surface.confidence))
        half = np.hypot(self._estimates.half_width(confidence), margin)
        ends = [self._surface.response(self._heights + side * half) for side in (-1, 1)]
        return np.minimum(*ends), np.maximum(*ends)
