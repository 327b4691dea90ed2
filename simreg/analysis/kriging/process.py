"""A fitted Gaussian process: its mean and covariance at any point."""

from __future__ import annotations

import functools

import attrs
import numpy as np
from scipy import linalg

from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging.kernel import Features, Kernel, covariance, features_of, variances
from simreg.analysis.kriging.likelihood import JITTER, cholesky
from simreg.analysis.kriging.links import Link
from simreg.factors import Factors, Matrix, Vector

# Points are predicted this many at a time.
BLOCK = 2_000


@attrs.frozen(eq=False)
class Hyperparameters:
    """All that the search for a surface found. With the runs, it gives the surface again.

    The process is in units of `spread` about `centre`, on the scale of the link. `noise_scale` multiplies
    the noise that the runs show.
    """

    link: Link
    kernel: Kernel
    centre: float
    spread: float
    noise_scale: float = attrs.field(default=1.0, metadata={"was": "loudness"})


@attrs.frozen(eq=False)
class Process:
    """The height is `weights` times the covariances with the coded `centres`, whose variances are `noise`.

    Each column of `seed_weights` gives one way in which common seeds may have moved the whole surface.
    """

    factors: Factors
    hyperparameters: Hyperparameters
    centres: Matrix
    weights: Vector
    noise: Vector
    seed_weights: Matrix

    def features(self, coded: Matrix) -> Features:
        return features_of(self.hyperparameters.kernel, axes_of(self.factors, coded))

    @functools.cached_property
    def _centres(self) -> Features:
        return self.features(self.centres)

    @functools.cached_property
    def _root(self) -> Matrix:
        return cholesky(
            with_noise(covariance(self.hyperparameters.kernel, self._centres, self._centres), self.noise)
        )

    def cross_covariance(self, coded: Matrix) -> Matrix:
        """The covariance of each point with each centre."""
        return covariance(self.hyperparameters.kernel, self.features(coded), self._centres)

    def _explained(self, cross_covariance: Matrix) -> Matrix:
        return np.asarray(
            linalg.solve_triangular(self._root, cross_covariance.T, lower=True, check_finite=False)
        )

    def weights_for(self, values: Matrix) -> Matrix:
        """The weights of the surfaces through other values at the centres."""
        return np.asarray(linalg.cho_solve((self._root, True), values, check_finite=False))

    def heights(self, coded: Matrix) -> Vector:
        """On the scale of the link."""
        own = np.concatenate([self.cross_covariance(block) @ self.weights for block in _blocks(coded)])
        return self.hyperparameters.centre + self.hyperparameters.spread * own

    def sd(self, coded: Matrix) -> Vector:
        """The standard deviations of the heights."""
        left = [
            variances(self.hyperparameters.kernel, self.features(block))
            - np.square(self._explained(self.cross_covariance(block))).sum(axis=0)
            for block in _blocks(coded)
        ]
        sd: Vector = self.hyperparameters.spread * np.sqrt(np.maximum(np.concatenate(left), 0))
        return sd

    def seed_errors(self, coded: Matrix) -> Matrix:
        if not self.seed_weights.size:
            return np.zeros((len(coded), 0))
        return self.hyperparameters.spread * np.vstack(
            [self.cross_covariance(b) @ self.seed_weights for b in _blocks(coded)]
        )

    def covariance(self, coded: Matrix) -> Matrix:
        """The covariance of the heights."""
        features, explained = self.features(coded), self._explained(self.cross_covariance(coded))
        left: Matrix = covariance(self.hyperparameters.kernel, features, features) - explained.T @ explained
        return self.hyperparameters.spread**2 * left


def _blocks(coded: Matrix) -> list[Matrix]:
    return np.array_split(coded, 1 + len(coded) // BLOCK)


def with_noise(prior: Matrix, noise: Vector) -> Matrix:
    total = prior.copy()
    total[np.diag_indices_from(total)] = np.diag(prior) * (1 + JITTER) + noise
    return total
