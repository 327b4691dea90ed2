"""A fitted Gaussian process: its height and its doubt at any point."""

from __future__ import annotations

import functools

import attrs
import numpy as np
from scipy import linalg

from simreg.analysis.geometry import axes_of, distances
from simreg.analysis.kriging.kernel import Kernel, Placed, covariance, place, variances
from simreg.analysis.kriging.likelihood import JITTER, cholesky
from simreg.analysis.kriging.links import Link
from simreg.factors import Factors, Integers, Matrix, Vector

# Up to this many points the process is exact. More are projected on as many of them.
MOST_CENTRES = 2_000
# Points are predicted this many at a time.
BLOCK = 2_000
# The jitter among the centres of a projection, which have no noise of their own.
PROJECTION_JITTER = 1e-7


@attrs.frozen(eq=False)
class Tuning:
    """All that the search for a surface found. With the runs, it gives the surface again.

    The process is in units of `spread` about `centre`, on the scale of the link. `loudness` multiplies the
    noise that the runs show.
    """

    link: Link
    kernel: Kernel
    centre: float
    spread: float
    loudness: float = 1.0


@attrs.frozen(eq=False)
class Surface:
    """The height is `weights` times the covariances with the coded `centres`, whose variances are `noise`.

    Each column of `seed_weights` gives one way in which common seeds may have moved the whole surface.
    """

    factors: Factors
    tuning: Tuning
    centres: Matrix
    weights: Vector
    noise: Vector
    seed_weights: Matrix

    def placed(self, coded: Matrix) -> Placed:
        return place(self.tuning.kernel, axes_of(self.factors, coded))

    @functools.cached_property
    def _centres(self) -> Placed:
        return self.placed(self.centres)

    @functools.cached_property
    def _root(self) -> Matrix:
        return cholesky(with_noise(covariance(self.tuning.kernel, self._centres, self._centres), self.noise))

    def likeness(self, coded: Matrix) -> Matrix:
        """The covariance of each point with each centre."""
        return covariance(self.tuning.kernel, self.placed(coded), self._centres)

    def _explained(self, likeness: Matrix) -> Matrix:
        return np.asarray(linalg.solve_triangular(self._root, likeness.T, lower=True, check_finite=False))

    def weights_for(self, values: Matrix) -> Matrix:
        """The weights of the surfaces through other values at the centres."""
        return np.asarray(linalg.cho_solve((self._root, True), values, check_finite=False))

    def heights(self, coded: Matrix) -> Vector:
        """On the scale of the link."""
        own = np.concatenate([self.likeness(block) @ self.weights for block in _blocks(coded)])
        return self.tuning.centre + self.tuning.spread * own

    def doubts(self, coded: Matrix) -> Vector:
        """The standard deviations of the heights."""
        left = [
            variances(self.tuning.kernel, self.placed(block))
            - np.square(self._explained(self.likeness(block))).sum(axis=0)
            for block in _blocks(coded)
        ]
        doubts: Vector = self.tuning.spread * np.sqrt(np.maximum(np.concatenate(left), 0))
        return doubts

    def seed_errors(self, coded: Matrix) -> Matrix:
        if not self.seed_weights.size:
            return np.zeros((len(coded), 0))
        return self.tuning.spread * np.vstack([self.likeness(b) @ self.seed_weights for b in _blocks(coded)])

    def joint_doubts(self, coded: Matrix) -> Matrix:
        """The covariance of the heights."""
        placed, explained = self.placed(coded), self._explained(self.likeness(coded))
        left: Matrix = covariance(self.tuning.kernel, placed, placed) - explained.T @ explained
        return self.tuning.spread**2 * left


def _blocks(coded: Matrix) -> list[Matrix]:
    return np.array_split(coded, 1 + len(coded) // BLOCK)


def with_noise(prior: Matrix, noise: Vector) -> Matrix:
    total = prior.copy()
    total[np.diag_indices_from(total)] = np.diag(prior) * (1 + JITTER) + noise
    return total


@attrs.frozen(eq=False)
class Smoothed:
    """Standardised values, smoothed. `left_out` predicts each from the others, with that `variance`."""

    weights: Vector
    fitted: Vector
    left_out: Vector
    variance: Vector


class ExactSmoother:
    """Kriging of any values at some points."""

    def __init__(self, kernel: Kernel, placed: Placed) -> None:
        self.rows = np.arange(len(placed))
        self._prior = covariance(kernel, placed, placed)

    def weights(self, values: Matrix, noise: Vector) -> Matrix:
        root = cholesky(with_noise(self._prior, noise))
        return np.asarray(linalg.cho_solve((root, True), values, check_finite=False))

    def fitted(self, weights: Vector) -> Vector:
        return self._prior @ weights

    def smooth(self, values: Vector, noise: Vector) -> Smoothed:
        root = cholesky(with_noise(self._prior, noise))
        weights = np.asarray(linalg.cho_solve((root, True), values, check_finite=False))
        unroot = linalg.lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        precision = np.einsum("ij,ij->j", unroot, unroot)
        variance = np.maximum(1 / precision - noise, JITTER)
        return Smoothed(weights, self.fitted(weights), values - weights / precision, variance)

    def centre_noise(self, noise: Vector) -> Vector:
        return noise


class ProjectedSmoother:
    """The same for many points, through some of them, the centres (Snelson and Ghahramani's FITC).

    What the centres cannot say of a point counts as noise there. For the doubt of a prediction, each centre
    stands for the points nearest to it.
    """

    def __init__(self, kernel: Kernel, placed: Placed) -> None:
        self.rows = _spread_out(placed.places, MOST_CENTRES)
        centres = placed[self.rows]
        prior = covariance(kernel, centres, centres)
        self._root = cholesky(prior + np.diag(PROJECTION_JITTER * np.diag(prior)))
        self._basis = linalg.solve_triangular(
            self._root,
            covariance(kernel, placed, centres).T,
            lower=True,
            overwrite_b=True,
            check_finite=False,
        ).T
        self._lost = np.maximum(
            variances(kernel, placed) - np.einsum("ij,ij->i", self._basis, self._basis), 0
        )
        self._lost += PROJECTION_JITTER
        self._blocks = [slice(start, start + BLOCK) for start in range(0, len(placed), BLOCK)]
        self._nearest = np.concatenate(
            [distances(placed.places[block], centres.places).argmin(axis=1) for block in self._blocks]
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


def _spread_out(places: Matrix, count: int) -> Integers:
    """Half of the rows are each the furthest from those before, and half follow the points' own density."""
    chosen, gaps = [0], np.full(len(places), np.inf)
    for _ in range(count // 2 - 1):
        gaps = np.minimum(gaps, np.square(places - places[chosen[-1]]).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    order = [*chosen, *np.random.default_rng(0).permutation(len(places)).tolist()]
    return np.sort(list(dict.fromkeys(order))[:count])


Smoother = ExactSmoother | ProjectedSmoother


def smoother_of(kernel: Kernel, placed: Placed) -> Smoother:
    return (ExactSmoother if len(placed) <= MOST_CENTRES else ProjectedSmoother)(kernel, placed)
