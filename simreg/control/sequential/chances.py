"""A surface of the chance of a yes/no output: a Gaussian process for its logit, with binomial runs.

The posterior is Laplace's approximation (Rasmussen and Williams 2006, section 3.4). Such runs say too little
to fit a kernel freely, so it is the likeliest of a few: a plane in the logit, and a bend on top of it.
"""

from __future__ import annotations

import functools
import itertools

import attrs
import numpy as np
from scipy import linalg, special

from simreg.analysis.geometry import axes_of, distances
from simreg.analysis.posterior import Posterior
from simreg.factors import Factors, Matrix, Vector

# Standard deviations of the logit: of its level, and the choices for its slope over half a range.
LEVEL_SD, SLOPE_SDS = 4.0, (1.0, 3.0, 10.0)
# The choices for the bend: its size beside the slope, and its length in half ranges for one factor.
BENDS, LENGTHS = (0.5, 1.5), (1.0, 0.4)
# The size of the squares beside the slopes, where a least or a greatest chance is sought. Without them, few
# runs make a corner look best.
BOWL = 2.0
# Newton's method ends at this change of a logit, or after this many steps, none of which is longer than this.
SETTLED, MOST_STEPS, LONGEST_STEP = 1e-3, 50, 3.0


@attrs.frozen
class Logit:
    """Heights are logits less that of the chance `zero`, times `sign`. Losses are chances less `bound`."""

    sign: float
    zero: float
    bound: float

    @property
    def span(self) -> float:
        """The change of the chance for one of the height, near zero."""
        return self.zero * (1 - self.zero)

    def inverse(self, heights: Vector) -> Vector:
        losses: Vector = self.sign * (
            special.expit(self.sign * heights + special.logit(self.zero)) - self.bound
        )
        return losses


@attrs.frozen
class _Kernel:
    slope: float
    bend: float
    length: float
    bowl: float

    def between(self, first: Matrix, second: Matrix) -> Matrix:
        apart = distances(first, second) ** 2 / (self.length**2 * first.shape[1])
        trend = first @ second.T + self.bowl**2 * first**2 @ second.T**2
        found: Matrix = LEVEL_SD**2 + self.slope**2 * (trend + self.bend**2 * np.exp(-apart / 2))
        return found

    def variances(self, axes: Matrix) -> Vector:
        found: Vector = LEVEL_SD**2 + self.slope**2 * (
            (axes**2 + self.bowl**2 * axes**4).sum(axis=1) + self.bend**2
        )
        return found


@attrs.frozen(eq=False)
class _Mode:
    """`roots` are those of each point's information, and `triangle` is of I + roots K roots."""

    kernel: _Kernel
    weights: Vector
    roots: Vector
    triangle: Matrix
    evidence: float


def _mode(kernel: _Kernel, axes: Matrix, yes: Vector, counts: Vector) -> _Mode:
    prior, (logits, weights) = kernel.between(axes, axes), np.zeros((2, len(yes)))
    for _ in range(MOST_STEPS):
        chances = special.expit(logits)
        roots = np.sqrt(counts * chances * (1 - chances))
        triangle = np.linalg.cholesky(np.eye(len(yes)) + roots[:, None] * prior * roots)
        target = roots**2 * logits + yes - counts * chances
        step = target - roots * linalg.cho_solve((triangle, True), roots * (prior @ target)) - weights
        length = np.abs(prior @ step).max()
        weights = weights + step * LONGEST_STEP / max(length, LONGEST_STEP)
        logits = prior @ weights
        if length < SETTLED:
            break
    likelihood = yes @ logits - counts @ np.logaddexp(0, logits)
    evidence = likelihood - weights @ logits / 2 - np.log(triangle.diagonal()).sum()
    return _Mode(kernel, weights, roots, triangle.astype(float), float(evidence))


@attrs.frozen(eq=False)
class ChanceSurface:
    """It stands in for a `LossSurface`. `noise` is the variance that one run has, as a height near zero."""

    factors: Factors
    axes: Matrix
    mode: _Mode
    warp: Logit
    seed_noise: float = 0.0

    @property
    def noise(self) -> float:
        return 1 / self.warp.span

    def posterior(self, points: Matrix) -> Posterior:
        return _Heights(self, axes_of(self.factors, points).values)


@attrs.frozen(eq=False, slots=False)
class _Heights(Posterior):
    _surface: ChanceSurface
    _axes: Matrix

    @functools.cached_property
    def _cross_covariance(self) -> Matrix:
        return self._surface.mode.kernel.between(self._surface.axes, self._axes)

    @functools.cached_property
    def _explained(self) -> Matrix:
        mode = self._surface.mode
        return linalg.solve_triangular(
            mode.triangle, mode.roots[:, None] * self._cross_covariance, lower=True
        )

    @property
    def mean(self) -> Vector:
        warp = self._surface.warp
        heights: Vector = self._surface.mode.weights @ self._cross_covariance - special.logit(warp.zero)
        return warp.sign * heights

    @property
    def sd(self) -> Vector:
        left = self._surface.mode.kernel.variances(self._axes) - np.square(self._explained).sum(axis=0)
        return np.asarray(np.sqrt(np.maximum(left, 1e-18)))

    @property
    def cov(self) -> Matrix:
        return self._surface.mode.kernel.between(self._axes, self._axes) - self._explained.T @ self._explained

    def draws(self, count: int, rng: np.random.Generator) -> Matrix:
        return rng.multivariate_normal(self.mean, self.cov, count, check_valid="ignore", method="eigh").T


def fit_chance(
    factors: Factors, coded: Matrix, yes: Vector, counts: Vector, warp: Logit, *, bound: bool
) -> ChanceSurface:
    """At each point, `yes` of `counts` independent runs gave a 1. Neither need be whole."""
    axes = axes_of(factors, coded).values
    kernels = itertools.starmap(
        _Kernel, itertools.product(SLOPE_SDS, BENDS, LENGTHS, [0.0 if bound else BOWL])
    )
    mode = max((_mode(kernel, axes, yes, counts) for kernel in kernels), key=lambda each: each.evidence)
    return ChanceSurface(factors, axes, mode, warp)
