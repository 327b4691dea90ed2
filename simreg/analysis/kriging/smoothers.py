"""Kriging of given values with given noise: exact, or through inducing points where the points are many."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import linalg

from simreg.analysis.geometry import distances
from simreg.analysis.kriging.kernel import Features, Kernel, covariance, variances
from simreg.analysis.kriging.likelihood import JITTER, cholesky
from simreg.analysis.kriging.process import BLOCK, with_noise
from simreg.factors import Integers, Matrix, Vector

# Up to this many points the process is exact. More are projected on as many of them.
MOST_CENTRES = 2_000
# The jitter among the centres of a projection, which have no noise of their own.
PROJECTION_JITTER = 1e-7


@attrs.frozen(eq=False)
class Smoothed:
    """Standardised values, smoothed. `left_out` predicts each from the others, with that `variance`."""

    weights: Vector
    fitted: Vector
    left_out: Vector
    variance: Vector


class ExactSmoother:
    """Kriging of any values at some points."""

    def __init__(self, kernel: Kernel, features: Features) -> None:
        self.rows = np.arange(len(features))
        self._prior = covariance(kernel, features, features)

    def weights(self, values: Matrix, noise: Vector) -> Matrix:
        root = cholesky(with_noise(self._prior, noise, JITTER))
        return np.asarray(linalg.cho_solve((root, True), values, check_finite=False))

    def fitted(self, weights: Vector) -> Vector:
        return self._prior @ weights

    def smooth(self, values: Vector, noise: Vector) -> Smoothed:
        root = cholesky(with_noise(self._prior, noise, JITTER))
        weights = np.asarray(linalg.cho_solve((root, True), values, check_finite=False))
        unroot = linalg.lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        precision = np.einsum("ij,ij->j", unroot, unroot)
        variance = np.maximum(1 / precision - noise, JITTER)
        return Smoothed(weights, self.fitted(weights), values - weights / precision, variance)

    def centre_noise(self, noise: Vector) -> Vector:
        return noise


class ProjectedSmoother:
    """The same for many points, through some of them, the centres (Snelson and Ghahramani's FITC).

    What the centres cannot say of a point counts as noise there. For the variance of a prediction, each
    centre stands for the points nearest to it.
    """

    def __init__(self, kernel: Kernel, features: Features) -> None:
        self.rows = _spread_out(features.scaled, MOST_CENTRES)
        centres = features[self.rows]
        prior = covariance(kernel, centres, centres)
        self._root = cholesky(prior + np.diag(PROJECTION_JITTER * np.diag(prior)))
        self._basis = linalg.solve_triangular(
            self._root,
            covariance(kernel, features, centres).T,
            lower=True,
            overwrite_b=True,
            check_finite=False,
        ).T
        self._lost = np.maximum(
            variances(kernel, features) - np.einsum("ij,ij->i", self._basis, self._basis), 0
        )
        self._lost += PROJECTION_JITTER
        self._blocks = [slice(start, start + BLOCK) for start in range(0, len(features), BLOCK)]
        self._nearest = np.concatenate(
            [distances(features.scaled[block], centres.scaled).argmin(axis=1) for block in self._blocks]
        )

    def _solve(self, values: Matrix, noise: Vector) -> tuple[Matrix, Matrix]:
        total, precision = noise + self._lost, np.eye(len(self.rows))
        for block in self._blocks:
            scaled = self._basis[block] / np.sqrt(total[block, None])
            precision += scaled.T @ scaled
        root = cholesky(precision)
        inner = linalg.cho_solve((root, True), self._basis.T @ (values.T / total).T, check_finite=False)
        return root, np.asarray(linalg.solve_triangular(self._root, inner, trans="T", lower=True))

    def weights(self, values: Matrix, noise: Vector) -> Matrix:
        return self._solve(values, noise)[1]

    def fitted(self, weights: Vector) -> Vector:
        return np.asarray(self._basis @ (self._root.T @ weights))

    def smooth(self, values: Vector, noise: Vector) -> Smoothed:
        root, weights = self._solve(values, noise)
        own = np.concatenate(
            [
                np.square(linalg.solve_triangular(root, self._basis[block].T, lower=True)).sum(axis=0)
                for block in self._blocks
            ]
        )
        fitted, kept = self.fitted(weights), np.maximum(1 - own / (noise + self._lost), JITTER)
        return Smoothed(weights, fitted, values - (values - fitted) / kept, own / kept + self._lost)

    def centre_noise(self, noise: Vector) -> Vector:
        precision = np.bincount(self._nearest, 1 / (noise + self._lost), len(self.rows))
        pooled: Vector = 1 / np.maximum(precision, JITTER)
        return pooled


def _spread_out(scaled: Matrix, count: int) -> Integers:
    """Half of the rows are each the furthest from those before, and half follow the points' own density."""
    chosen, gaps = [0], np.full(len(scaled), np.inf)
    for _ in range(count // 2 - 1):
        gaps = np.minimum(gaps, np.square(scaled - scaled[chosen[-1]]).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    order = [*chosen, *np.random.default_rng(0).permutation(len(scaled)).tolist()]
    return np.sort(list(dict.fromkeys(order))[:count])


Smoother = ExactSmoother | ProjectedSmoother


def smoother_of(kernel: Kernel, features: Features) -> Smoother:
    return (ExactSmoother if len(features) <= MOST_CENTRES else ProjectedSmoother)(kernel, features)
