"""The covariance of the surface between two points, and its derivatives.

Each quantitative axis is first warped, so that the surface may change fast at one end. The covariance is then
the sum of four parts: a rational quadratic for what is as smooth as a formula, Matern 5/2, Matern 3/2 for
kinks and thresholds, and an additive curve for each factor. The first three share one distance. It has a
length for each factor, and counts one oblique direction as
well, since a bottleneck depends on a blend of factors.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from simreg.analysis.geometry import Axes, distances
from simreg.factors import Integers, Matrix, Vector

# A factor's own curve is a line plus cosines, whose sizes fall as those of a curve with a kink do.
WAVE_SIZES = np.arange(1, 13) ** -1.75
# The variance of the surface's level, in units of the variance of the means: as good as unknown.
LEVEL_VARIANCE = 4.0
# The sizes of a factor that shows no effect. They leave room for one too small to show.
INACTIVE = {"inverse_lengths": 0.002, "direction": 0.0, "warping": 0.0, "linear_sd": 0.02, "wave_sd": 0.004}
# Unbounded, an exponent would give numbers so small that arithmetic on them crawls.
MOST_DECAY = 80
# So many covariances stay in the processor's cache.
CACHED = 50_000
ROOT_3, ROOT_5 = math.sqrt(3), math.sqrt(5)


@attrs.frozen(eq=False)
class Kernel:
    """The vectors have an entry for each factor.

    The distance scales each factor by its inverse length, and has one more axis: the projection on
    `direction`. `warping` bends a factor's axis. `linear_sd` and `wave_sd` are the standard deviations of its
    own slope and cosines, and `smooth_sd` and `rough_sd` those of the Matern parts of order 5/2 and 3/2. The
    rough part's lengths are shorter by the factor `rough_rate`. `analytic_sd` is that of the rational
    quadratic. `wave_sizes` and `level_variance` are not fitted.
    """

    inverse_lengths: Vector = attrs.field(metadata={"was": "weights"})
    direction: Vector = attrs.field(metadata={"was": "slant"})
    warping: Vector = attrs.field(metadata={"was": "bends"})
    linear_sd: Vector = attrs.field(metadata={"was": "lines"})
    wave_sd: Vector = attrs.field(metadata={"was": "curves"})
    smooth_sd: float = attrs.field(metadata={"was": "smooth"})
    rough_sd: float = attrs.field(metadata={"was": "rough"})
    rough_rate: float = attrs.field(metadata={"was": "detail"})
    wave_sizes: Vector = attrs.field(factory=lambda: WAVE_SIZES)
    level_variance: float = attrs.field(factory=lambda: LEVEL_VARIANCE)
    analytic_sd: float = 0.0

    def without(self, j: int) -> Kernel:
        """The kernel of a surface that ignores one factor."""
        kept = np.arange(len(self.inverse_lengths)) != j
        names = ("inverse_lengths", "direction", "linear_sd", "wave_sd")
        return attrs.evolve(self, **{name: getattr(self, name) * kept for name in names})

    @property
    def active(self) -> list[int]:
        """The positions of the factors that are not inactive."""
        larger = [np.abs(getattr(self, name)) > size for name, size in INACTIVE.items()]
        return np.flatnonzero(np.any(larger, axis=0)).tolist()

    def of(self, positions: list[int]) -> Kernel:
        """The kernel of these factors alone."""
        return attrs.evolve(self, **{name: getattr(self, name)[positions] for name in INACTIVE})

    def among(self, count: int, positions: list[int]) -> Kernel:
        """The kernel of `count` factors, with its own at these positions and the others inactive."""
        vectors: dict[str, Any] = {name: np.full(count, size) for name, size in INACTIVE.items()}
        for name, vector in vectors.items():
            vector[positions] = getattr(self, name)
        return attrs.evolve(self, **vectors)


@attrs.frozen(eq=False)
class Features:
    """Points under a kernel: their `warped` axes, those `scaled` for distances, and the additive `basis`."""

    warped: Matrix
    scaled: Matrix
    basis: Matrix

    def __len__(self) -> int:
        return len(self.warped)

    def __getitem__(self, rows: Integers | slice) -> Features:
        return Features(self.warped[rows], self.scaled[rows], self.basis[rows])


def _frequencies(kernel: Kernel) -> Vector:
    return np.pi / 2 * np.arange(1, len(kernel.wave_sizes) + 1, dtype=np.float64)


def _angles(kernel: Kernel, values: Matrix) -> Matrix:
    angles: Matrix = (values.clip(-1, 1)[:, :, None] + 1) * _frequencies(kernel)
    return angles


def _warp(kernel: Kernel, axes: Axes) -> tuple[Matrix, Matrix]:
    """The warped axes, and those scaled. The map (x + b) / (1 + b x) keeps the ends of a range."""
    values, warping = axes.values.copy(), kernel.warping[axes.bendable]
    inside = values[:, axes.bent].clip(-1, 1)
    values[:, axes.bent] += (inside + warping) / (1 + warping * inside) - inside
    scaled = values * kernel.inverse_lengths[axes.owners], values @ kernel.direction[axes.owners]
    return values, np.column_stack(scaled)


def features_of(kernel: Kernel, axes: Axes) -> Features:
    values, scaled = _warp(kernel, axes)
    sizes = np.outer(kernel.wave_sd[axes.bendable], kernel.wave_sizes)
    waves = (np.cos(_angles(kernel, values[:, axes.bent])) * sizes).reshape(len(values), -1)
    level = np.full(len(values), math.sqrt(kernel.level_variance))
    return Features(values, scaled, np.column_stack([values * kernel.linear_sd[axes.owners], waves, level]))


@attrs.frozen(eq=False)
class Parts:
    """The covariance `total`, with the steps on the way that its derivatives need again."""

    distance: Matrix
    slow: Matrix
    fast: Matrix
    smooth: Matrix
    rough: Matrix
    analytic: Matrix
    total: Matrix


def _rational_quadratic(distance: Matrix) -> Matrix:
    """Of order 4: (1 + d^2 / 8)^-4. It is nearly the Gaussian kernel, and more forgiving."""
    base = np.square(distance)
    base += 8
    np.divide(8, base, out=base)
    base *= base
    base *= base
    return base


def covariance_parts(kernel: Kernel, first: Features, second: Features) -> Parts:
    distance = distances(first.scaled, second.scaled)
    far, near = ROOT_5 * distance, (ROOT_3 * kernel.rough_rate) * distance
    slow, fast = np.exp(-np.minimum(far, MOST_DECAY)), np.exp(-np.minimum(near, MOST_DECAY))
    smooth, rough = (1 + far * (1 + far / 3)) * slow, (1 + near) * fast
    total = first.basis @ second.basis.T
    total += kernel.smooth_sd**2 * smooth
    total += kernel.rough_sd**2 * rough
    analytic = _rational_quadratic(distance)
    total += kernel.analytic_sd**2 * analytic
    return Parts(distance, slow, fast, smooth, rough, analytic, total)


def covariance(kernel: Kernel, first: Features, second: Features) -> Matrix:
    """In blocks of rows, which is faster and keeps the memory small."""
    total, step = np.empty((len(first), len(second))), 1 + CACHED // max(len(second), 1)
    for start in range(0, len(first), step):
        total[start : start + step] = covariance_parts(kernel, first[start : start + step], second).total
    return total


def weighted_covariances(kernel: Kernel, axes: Axes, centres: Features, weights: Vector) -> Vector:
    """`covariance` times the weights, to within rounding and in half the time: the matrix is never formed."""
    (values, scaled), coefficients = _warp(kernel, axes), weights @ centres.basis
    width, sizes = values.shape[1], np.outer(kernel.wave_sd[axes.bendable], kernel.wave_sizes)
    total = values @ (coefficients[:width] * kernel.linear_sd[axes.owners])
    total += coefficients[-1] * math.sqrt(kernel.level_variance)
    # The cosine of k times an angle is Chebyshev's k-th polynomial in that angle's cosine.
    series = np.pad(coefficients[width:-1].reshape(sizes.shape) * sizes, ((0, 0), (1, 0)))
    cosines = -np.sin(np.pi / 2 * values[:, axes.bent].clip(-1, 1).T)
    total += chebyshev.chebval(cosines, series.T[:, :, None], tensor=False).sum(axis=0)
    return np.asarray(total + _weighted_radial(kernel, scaled, centres.scaled, weights))


def _weighted_radial(kernel: Kernel, points: Matrix, centres: Matrix, weights: Vector) -> Vector:
    """A Matern part is a polynomial in the distance times an exponential, and is summed power by power."""
    fast = ROOT_3 * kernel.rough_rate
    parts = (ROOT_5, kernel.smooth_sd**2, (1, ROOT_5, 5 / 3)), (fast, kernel.rough_sd**2, (1, fast))
    # One product gives the squared distances.
    left = np.column_stack([points, np.square(points).sum(axis=1), np.ones(len(points))])
    right = np.vstack([-2 * centres.T, np.ones(len(centres)), np.square(centres).sum(axis=1)])
    total, step = np.zeros(len(points)), 1 + CACHED // len(centres)
    scratch = np.empty((2, step, len(centres)))
    for start in range(0, len(points), step):
        block, sums = left[start : start + step], total[start : start + step]
        distance, term = scratch[:, : len(block)]
        np.sqrt(np.abs(np.matmul(block, right, out=distance), out=distance), out=distance)
        furthest = distance.max()
        sums += kernel.analytic_sd**2 * (_rational_quadratic(distance) @ weights)
        for rate, variance, polynomial in parts:
            np.multiply(distance, -rate, out=term)
            np.exp(
                np.maximum(term, -MOST_DECAY, out=term) if rate * furthest > MOST_DECAY else term, out=term
            )
            for power, coefficient in enumerate(polynomial):
                if power:
                    term *= distance
                sums += variance * coefficient * (term @ weights)
    return total


def variances(kernel: Kernel, features: Features) -> Vector:
    own: Vector = np.einsum("ij,ij->i", features.basis, features.basis)
    return own + kernel.smooth_sd**2 + kernel.rough_sd**2 + kernel.analytic_sd**2


def derivatives(kernel: Kernel, axes: Axes, features: Features, parts: Parts, adjoint: Matrix) -> Kernel:
    """The derivative of sum(adjoint * covariance) by each entry of the kernel, for a symmetric `adjoint`."""
    values, count, width = features.warped, len(kernel.inverse_lengths), features.warped.shape[1]

    def by_factor(by_column: Vector) -> Vector:
        return np.bincount(axes.owners, by_column, count).astype(float)

    fast_adjoint = adjoint * parts.fast
    # The derivative by the squared distance.
    slope = (1 + ROOT_5 * parts.distance) * parts.slow * adjoint
    slope *= -5 / 6 * kernel.smooth_sd**2
    slope -= 1.5 * (kernel.rough_sd * kernel.rough_rate) ** 2 * fast_adjoint
    analytic_adjoint = adjoint * parts.analytic
    slope -= kernel.analytic_sd**2 * analytic_adjoint / (2 + parts.distance**2 / 4)
    by_scaled = 4 * (slope.sum(axis=1)[:, None] * features.scaled - slope @ features.scaled)
    by_basis = 2 * adjoint @ features.basis
    angles = _angles(kernel, values[:, axes.bent])
    by_wave = by_basis[:, width:-1].reshape(angles.shape) * kernel.wave_sizes
    by_value = (
        by_scaled[:, :-1] * kernel.inverse_lengths[axes.owners]
        + by_basis[:, :width] * kernel.linear_sd[axes.owners]
    )
    by_value += np.outer(by_scaled[:, -1], kernel.direction[axes.owners])
    turning = (by_wave * np.sin(angles)) @ -_frequencies(kernel)
    by_bent = by_value[:, axes.bent] + turning * kernel.wave_sd[axes.bendable]
    inside, warping, curves = axes.values[:, axes.bent].clip(-1, 1), np.zeros(count), np.zeros(count)
    moved = (1 - inside**2) / (1 + kernel.warping[axes.bendable] * inside) ** 2
    warping[axes.bendable] = (by_bent * moved).sum(axis=0)
    curves[axes.bendable] = (by_wave * np.cos(angles)).sum(axis=(0, 2))
    return Kernel(
        inverse_lengths=by_factor((by_scaled[:, :-1] * values).sum(axis=0)),
        direction=by_factor(by_scaled[:, -1] @ values),
        warping=warping,
        linear_sd=by_factor((by_basis[:, :width] * values).sum(axis=0)),
        wave_sd=curves,
        smooth_sd=2 * kernel.smooth_sd * float(np.vdot(adjoint, parts.smooth)),
        rough_sd=2 * kernel.rough_sd * float(np.vdot(adjoint, parts.rough)),
        rough_rate=-3
        * kernel.rough_sd**2
        * kernel.rough_rate
        * float(np.vdot(fast_adjoint, parts.distance**2)),
        analytic_sd=2 * kernel.analytic_sd * float(analytic_adjoint.sum()),
    )
