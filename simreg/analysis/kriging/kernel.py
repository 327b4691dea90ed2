"""The covariance of the surface between two points, and its derivatives.

Each quantitative axis is first bent, so that the surface may change fast at one end. The covariance is then
the sum of three parts: a smooth one, a rough one for kinks and thresholds, and a curve for each factor by
itself. The first two share one distance. It has a weight for each factor, and counts one slanted direction as
well, since a bottleneck depends on a blend of factors.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from simreg.analysis.geometry import Axes, distances
from simreg.factors import Integers, Matrix, Vector

# A factor's own curve is a line plus this many cosines, whose sizes fall as those of a curve with a kink do.
WAVES = 12
WAVE_SIZES = np.arange(1, WAVES + 1) ** -1.75
# The variance of the surface's level, in units of the variance of the means: as good as unknown.
LEVEL = 4.0
# The sizes of a factor that shows no effect. They leave room for one too small to show.
DORMANT = {"weights": 0.002, "slant": 0.0, "bends": 0.0, "lines": 0.02, "curves": 0.004}
ROOT_3, ROOT_5 = math.sqrt(3), math.sqrt(5)


@attrs.frozen(eq=False)
class Kernel:
    """The vectors have an entry for each factor.

    `weights` are inverse lengths, and `slant` is the extra direction. `lines` and `curves` are the standard
    deviations of a factor's own slope and waves, and `smooth` and `rough` those of the two Matern parts, of
    order 5/2 and 3/2. The rough part's lengths are shorter by the factor `detail`.
    """

    weights: Vector
    slant: Vector
    bends: Vector
    lines: Vector
    curves: Vector
    smooth: float
    rough: float
    detail: float

    def without(self, j: int) -> Kernel:
        """The kernel of a surface that ignores one factor."""
        kept = np.arange(len(self.weights)) != j
        names = ("weights", "slant", "lines", "curves")
        return attrs.evolve(self, **{name: getattr(self, name) * kept for name in names})

    @property
    def awake(self) -> list[int]:
        """The positions of the factors that are not dormant."""
        larger = [np.abs(getattr(self, name)) > size for name, size in DORMANT.items()]
        return np.flatnonzero(np.any(larger, axis=0)).tolist()

    def of(self, positions: list[int]) -> Kernel:
        """The kernel of these factors alone."""
        return attrs.evolve(self, **{name: getattr(self, name)[positions] for name in DORMANT})

    def among(self, count: int, positions: list[int]) -> Kernel:
        """The kernel of `count` factors, with its own at these positions and the others dormant."""
        vectors: dict[str, Any] = {name: np.full(count, size) for name, size in DORMANT.items()}
        for name, vector in vectors.items():
            vector[positions] = getattr(self, name)
        return attrs.evolve(self, **vectors)


@attrs.frozen(eq=False)
class Placed:
    """Points under a kernel: their bent `axes`, `places` for distances, and additive `columns`."""

    axes: Matrix
    places: Matrix
    columns: Matrix

    def __len__(self) -> int:
        return len(self.axes)

    def __getitem__(self, rows: Integers | slice) -> Placed:
        return Placed(self.axes[rows], self.places[rows], self.columns[rows])


def _angles(values: Matrix) -> Matrix:
    angles: Matrix = (values.clip(-1, 1)[:, :, None] + 1) * (np.pi / 2 * np.arange(1, WAVES + 1))
    return angles


def place(kernel: Kernel, axes: Axes) -> Placed:
    """An axis is bent by the map (x + b) / (1 + b x), which keeps its ends. Beyond them it runs straight."""
    values, bends = axes.values.copy(), kernel.bends[axes.bendable]
    inside = values[:, axes.bent].clip(-1, 1)
    values[:, axes.bent] += (inside + bends) / (1 + bends * inside) - inside
    waves = np.cos(_angles(values[:, axes.bent])) * np.outer(kernel.curves[axes.bendable], WAVE_SIZES)
    level = np.full(len(values), math.sqrt(LEVEL))
    return Placed(
        values,
        np.column_stack([values * kernel.weights[axes.owners], values @ kernel.slant[axes.owners]]),
        np.column_stack([values * kernel.lines[axes.owners], waves.reshape(len(values), -1), level]),
    )


@attrs.frozen(eq=False)
class Parts:
    """The covariance `total`, with the steps on the way that its derivatives need again."""

    apart: Matrix
    slow: Matrix
    fast: Matrix
    smooth: Matrix
    rough: Matrix
    total: Matrix


def covariance_parts(kernel: Kernel, first: Placed, second: Placed) -> Parts:
    apart = distances(first.places, second.places)
    far, near = ROOT_5 * apart, (ROOT_3 * kernel.detail) * apart
    # Unbounded, the exponent would give numbers so small that arithmetic on them crawls.
    slow, fast = np.exp(-np.minimum(far, 80)), np.exp(-np.minimum(near, 80))
    smooth, rough = (1 + far * (1 + far / 3)) * slow, (1 + near) * fast
    total = first.columns @ second.columns.T
    total += kernel.smooth**2 * smooth
    total += kernel.rough**2 * rough
    return Parts(apart, slow, fast, smooth, rough, total)


def covariance(kernel: Kernel, first: Placed, second: Placed) -> Matrix:
    """In blocks of rows, which stay in the processor's cache and keep the memory small."""
    total, step = np.empty((len(first), len(second))), 1 + 50_000 // max(len(second), 1)
    for start in range(0, len(first), step):
        total[start : start + step] = covariance_parts(kernel, first[start : start + step], second).total
    return total


def variances(kernel: Kernel, placed: Placed) -> Vector:
    own: Vector = np.einsum("ij,ij->i", placed.columns, placed.columns)
    return own + kernel.smooth**2 + kernel.rough**2


def derivatives(kernel: Kernel, axes: Axes, placed: Placed, parts: Parts, pull: Matrix) -> Kernel:
    """The derivative of sum(pull * covariance) by each entry of the kernel, for a symmetric `pull`."""
    values, count, width = placed.axes, len(kernel.weights), placed.axes.shape[1]

    def by_factor(by_column: Vector) -> Vector:
        return np.bincount(axes.owners, by_column, count).astype(float)

    pulled_fast = pull * parts.fast
    # The derivative by the squared distance.
    slope = (1 + ROOT_5 * parts.apart) * parts.slow * pull
    slope *= -5 / 6 * kernel.smooth**2
    slope -= 1.5 * (kernel.rough * kernel.detail) ** 2 * pulled_fast
    by_place = 4 * (slope.sum(axis=1)[:, None] * placed.places - slope @ placed.places)
    by_column = 2 * pull @ placed.columns
    angles = _angles(values[:, axes.bent])
    by_wave = by_column[:, width:-1].reshape(angles.shape) * WAVE_SIZES
    by_value = (
        by_place[:, :-1] * kernel.weights[axes.owners] + by_column[:, :width] * kernel.lines[axes.owners]
    )
    by_value += np.outer(by_place[:, -1], kernel.slant[axes.owners])
    turning = (by_wave * np.sin(angles)) @ (-np.pi / 2 * np.arange(1, WAVES + 1))
    by_bent = by_value[:, axes.bent] + turning * kernel.curves[axes.bendable]
    inside, bends, curves = axes.values[:, axes.bent].clip(-1, 1), np.zeros(count), np.zeros(count)
    moved = (1 - inside**2) / (1 + kernel.bends[axes.bendable] * inside) ** 2
    bends[axes.bendable] = (by_bent * moved).sum(axis=0)
    curves[axes.bendable] = (by_wave * np.cos(angles)).sum(axis=(0, 2))
    return Kernel(
        weights=by_factor((by_place[:, :-1] * values).sum(axis=0)),
        slant=by_factor(by_place[:, -1] @ values),
        bends=bends,
        lines=by_factor((by_column[:, :width] * values).sum(axis=0)),
        curves=curves,
        smooth=2 * kernel.smooth * float(np.vdot(pull, parts.smooth)),
        rough=2 * kernel.rough * float(np.vdot(pull, parts.rough)),
        detail=-3 * kernel.rough**2 * kernel.detail * float(np.vdot(pulled_fast, parts.apart**2)),
    )
