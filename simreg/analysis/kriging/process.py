"""A fitted Gaussian process: its mean and covariance at any point."""

from __future__ import annotations

import functools
from collections.abc import Callable

import attrs
import numpy as np
from scipy import linalg

from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging.draws import prior_draws
from simreg.analysis.kriging.kernel import (
    Features,
    Kernel,
    covariance,
    features_of,
    variances,
    weighted_covariances,
)
from simreg.analysis.kriging.likelihood import JITTER, cholesky
from simreg.analysis.kriging.links import Link
from simreg.analysis.posterior import Posterior
from simreg.factors import Factors, Matrix, Vector

# Points are predicted this many at a time.
BLOCK = 2_000
# The mean at more points than this is summed in the way that is fastest for many.
MANY_POINTS = 10_000
# One set of random waves gets the variances wrong by up to a third, so only this many draws share one.
SHARING_WAVES = 32


@attrs.frozen(eq=False)
class Hyperparameters:
    """All that the search for a surface found. With the runs, it gives the surface again.

    The process is in units of `spread` about `centre`, on the scale of the link. `noise_scale` multiplies
    the noise that the runs show. Under a link a mean is known to the share `finest` of the range, and no
    better. The runs decided an `effective_count` of these numbers, and the priors the rest. Until the
    runs say otherwise, the noise grows as the `noise_power` of the mean's distance from the bounds. With
    `errors_shape_noise`, points without replicates have a say in that.
    """

    link: Link
    kernel: Kernel
    centre: float
    spread: float
    noise_scale: float = attrs.field(default=1.0, metadata={"was": "loudness"})
    finest: float = 1e-3
    effective_count: float = 0.0
    noise_power: float = 0.0
    errors_shape_noise: bool = False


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
    jitter: float = attrs.field(factory=lambda: JITTER)

    @property
    def kernel(self) -> Kernel:
        return self.hyperparameters.kernel

    def features(self, coded: Matrix) -> Features:
        return features_of(self.kernel, axes_of(self.factors, coded))

    @functools.cached_property
    def centre_features(self) -> Features:
        return self.features(self.centres)

    @functools.cached_property
    def root(self) -> Matrix:
        """Cholesky's, of the covariance of what was observed at the centres."""
        prior = covariance(self.kernel, self.centre_features, self.centre_features)
        return cholesky(with_noise(prior, self.noise, self.jitter))

    def posterior(self, points: Matrix) -> ProcessPosterior:
        return ProcessPosterior(self, points)

    def error_draws(
        self, count: int, rng: np.random.Generator, scale: float
    ) -> Callable[[ProcessPosterior], Matrix]:
        """Standardised, with a column a draw: `scale` times the process's own error, plus that of the seeds.

        A draw of the error is one of the prior, less what Kriging makes of that at the centres (Matheron's
        rule; Wilson and others 2020).
        """
        prior = prior_draws(self.kernel, self.centre_features, count, rng)
        # On a very smooth surface without noise, the jitter is most of what leaves it in doubt.
        observed_noise = self.noise + self.jitter * variances(self.kernel, self.centre_features)
        noise = np.sqrt(observed_noise)[:, None] * rng.standard_normal((len(self.centres), count))
        seeds = self.seed_weights @ rng.standard_normal((self.seed_weights.shape[1], count))
        observed = prior(self.centre_features) + noise
        weights = seeds - scale * linalg.cho_solve((self.root, True), observed, check_finite=False)
        return lambda at: scale * prior(at.features) + at.cross_covariance @ weights


class ProcessPosterior(Posterior):
    """Of the heights, which are on the scale of the link. `sd` and `cov` leave out the `seed_errors`."""

    def __init__(self, process: Process, points: Matrix) -> None:
        self._process, self._points, self._spread = process, points, process.hyperparameters.spread

    @functools.cached_property
    def features(self) -> Features:
        return self._process.features(self._points)

    @functools.cached_property
    def cross_covariance(self) -> Matrix:
        """The prior covariance of each point with each centre."""
        return covariance(self._process.kernel, self.features, self._process.centre_features)

    def _by_block(self, find: Callable[[ProcessPosterior], Matrix]) -> Matrix:
        """Only one block's cross-covariance is in memory at a time."""
        if len(self._points) < BLOCK:
            return find(self)
        blocks = np.array_split(self._points, 1 + len(self._points) // BLOCK)
        return np.concatenate([find(ProcessPosterior(self._process, block)) for block in blocks])

    def _explained(self) -> Matrix:
        root = self._process.root
        return np.asarray(
            linalg.solve_triangular(root, self.cross_covariance.T, lower=True, check_finite=False)
        )

    def _summed(self) -> Vector:
        process = self._process
        axes = axes_of(process.factors, self._points)
        return weighted_covariances(process.kernel, axes, process.centre_features, process.weights)

    @functools.cached_property
    def mean(self) -> Vector:
        process, many = self._process, len(self._points) > MANY_POINTS
        own = self._by_block(lambda at: at._summed() if many else at.cross_covariance @ process.weights)
        return process.hyperparameters.centre + self._spread * own

    @functools.cached_property
    def sd(self) -> Vector:
        kernel = self._process.kernel
        left = self._by_block(
            lambda at: variances(kernel, at.features) - np.square(at._explained()).sum(axis=0)
        )
        sd: Vector = self._spread * np.sqrt(np.maximum(left, 0))
        return sd

    @functools.cached_property
    def cov(self) -> Matrix:
        prior, explained = covariance(self._process.kernel, self.features, self.features), self._explained()
        return self._spread**2 * (prior - explained.T @ explained)

    @functools.cached_property
    def seed_errors(self) -> Matrix:
        """A column for each way in which common seeds may have moved the heights, by one standard error."""
        weights = self._process.seed_weights
        if not weights.size:
            return np.zeros((len(self._points), 0))
        return self._spread * self._by_block(lambda at: at.cross_covariance @ weights)

    def draws(self, count: int, rng: np.random.Generator, scale: float = 1.0) -> Matrix:
        sizes = np.diff([*range(0, count, SHARING_WAVES), count]).tolist()
        groups = [self._process.error_draws(size, rng, scale) for size in sizes]
        errors = self._by_block(lambda at: np.hstack([group(at) for group in groups]))
        return self.mean[:, None] + self._spread * errors


def with_noise(prior: Matrix, noise: Vector, jitter: float) -> Matrix:
    total = prior.copy()
    total[np.diag_indices_from(total)] = np.diag(prior) * (1 + jitter) + noise
    return total
