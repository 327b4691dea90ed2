"""A process as a surface: in the response's units, and as uncertain as its errors showed it to be."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np
from scipy import special

from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.process import Process
from simreg.analysis.posterior import Prediction, Surface
from simreg.factors import Mask, Matrix, Vector


@attrs.frozen(eq=False)
class KrigingSurface(Surface):
    """The process's variances, plus an independent `floor`, are multiplied by the `inflation`."""

    process: Process
    floor: float
    inflation: float

    @property
    def link(self) -> Link:
        return self.process.hyperparameters.link

    def posterior(self, points: Matrix) -> KrigingPosterior:
        return KrigingPosterior(self, points)

    def is_defined(self, points: Matrix) -> Mask:
        """Not so far out that a distance overflows."""
        return np.asarray(np.isfinite(np.einsum("ij,ij->i", points, points)))

    def response(self, heights: Matrix) -> Matrix:
        return self.link.inverse(heights).clip(*self.bounds)

    def margin(self, confidence: float) -> float:
        """What the floor adds to an interval."""
        return float(special.ndtri((1 + confidence) / 2) * np.sqrt(self.inflation * self.floor))


class KrigingPosterior(Prediction):
    """`latent` is the process's own posterior."""

    def __init__(self, surface: KrigingSurface, points: Matrix) -> None:
        self.surface, self.latent = surface, surface.process.posterior(points)

    @functools.cached_property
    def mean(self) -> Vector:
        return self.surface.response(self.latent.mean)

    @functools.cached_property
    def slopes(self) -> Vector:
        """Of the response by the height."""
        return self.surface.link.slope(self.latent.mean)

    @property
    def _latent_sd(self) -> Vector:
        shared = np.square(self.latent.seed_errors).sum(axis=1)
        return np.asarray(np.sqrt(self.surface.inflation * self.latent.sd**2 + shared))

    @functools.cached_property
    def sd(self) -> Vector:
        return np.hypot(self.slopes * self._latent_sd, math.sqrt(self.surface.inflation * self.surface.floor))

    @property
    def nominal_variances(self) -> Vector:
        """Before the inflation, which is found by holding these against errors."""
        return self.surface.link.variances(self.latent.mean, self.latent.sd) + self.surface.floor

    @functools.cached_property
    def cov(self) -> Matrix:
        surface, shared = self.surface, self.slopes[:, None] * self.latent.seed_errors
        total: Matrix = surface.inflation * self.latent.cov * np.outer(self.slopes, self.slopes)
        total[np.diag_indices_from(total)] += surface.inflation * surface.floor
        return total + shared @ shared.T

    def cov_of(self, forms: Matrix) -> Matrix:
        """Of linear forms in the predictions."""
        scaled = forms * self.slopes
        shared = scaled @ self.latent.seed_errors
        own = scaled @ self.latent.cov @ scaled.T + self.surface.floor * forms @ forms.T
        return self.surface.inflation * own + shared @ shared.T

    def draws(self, count: int, rng: np.random.Generator) -> Matrix:
        surface = self.surface
        drawn = surface.link.inverse(self.latent.draws(count, rng, math.sqrt(surface.inflation)))
        drawn += math.sqrt(surface.inflation * surface.floor) * rng.standard_normal(drawn.shape)
        return drawn.clip(*surface.bounds)

    def interval(self, confidence: float) -> tuple[Vector, Vector]:
        surface, half = self.surface, float(special.ndtri((1 + confidence) / 2)) * self._latent_sd
        mean, low, high = (surface.link.inverse(self.latent.mean + side * half) for side in (0, -1, 1))
        margin = surface.margin(confidence)
        low, high = mean - np.hypot(mean - low, margin), mean + np.hypot(high - mean, margin)
        return low.clip(*surface.bounds), high.clip(*surface.bounds)
