"""The trust region: a box round the best point so far.

An axis is a factor that has a middle. The other factors are switches, whose other levels are rivals. An
offset is a point's distance from the centre along each axis, in half-widths of the region.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np

from simreg.design.candidates import runnable
from simreg.factors import Factor, Factors, Level, Mask, Matrix, Point, Vector, code_points, has_middle

Change: TypeAlias = tuple[int, Level]
"""A switch's position among the factors, and another of its levels."""

# Half-widths in coded units, where a range is 2 long. Below the narrowest, decoding rounds points together.
FIRST_WIDTH = 0.4
WIDEST = 1.0
NARROWEST = 1e-9
# On a log scale, a half-width multiplies a factor by no more than e to this power.
WIDEST_LOG = 1.2
# A range that starts at zero has its logs taken from this far below, in coded units.
BELOW_ZERO = 0.01
# Values are rounded to this share of a half-width or less, so that runs and answers are easy to read.
GRAIN = 1e-3


@attrs.frozen(eq=False, slots=False)
class TrustRegion:
    """If `logged`, offsets are in the logs of the factors that cannot be negative.

    Costs such as x + 1/x are far from a quadratic in x, and near to one in its log. The `tied` factors follow
    from the others by equalities, and are neither axes nor switches.
    """

    factors: Factors
    centre: Point
    widths: Vector
    logged: bool = False
    tied: tuple[int, ...] = ()

    @functools.cached_property
    def axes(self) -> list[int]:
        return [j for j, factor in enumerate(self.factors) if has_middle(factor) and j not in self.tied]

    @functools.cached_property
    def discrete(self) -> Mask:
        return np.array([self.factors[j].kind != "continuous" for j in self.axes], dtype=bool)

    @functools.cached_property
    def origin(self) -> Vector:
        return self.code([self.centre]).ravel()

    @functools.cached_property
    def heights(self) -> Vector:
        """How far the centre is above zero, in coded units. Infinite on an axis that has no log to take."""
        lows = [
            max(2 * factor.low / (factor.high - factor.low), BELOW_ZERO)
            if factor.low >= 0 and not factor.log
            else math.inf
            for factor in (self.factors[j] for j in self.axes)
        ]
        heights: Vector = self.origin + 1 + np.array(lows)
        return heights

    @functools.cached_property
    def bounds(self) -> Matrix:
        """The offsets of the factors' own ends: a row of lows and a row of highs."""
        return self.offsets(np.array([[-1.0], [1.0]]))

    @functools.cached_property
    def steps(self) -> Matrix:
        """The offsets of a discrete axis's next value down and up. Zero where there is none."""
        return self.neighbours(np.zeros(len(self.axes)))

    def code(self, points: list[Point]) -> Matrix:
        return code_points(self.factors, points)[:, self.axes]

    def offsets(self, coded: Matrix) -> Matrix:
        moves = coded - self.origin
        if self.logged:
            bent = np.isfinite(self.heights)
            moves[:, bent] = self.heights[bent] * np.log1p(moves[:, bent] / self.heights[bent])
        return moves / self.widths

    def coded(self, offsets: Matrix) -> Matrix:
        moves = np.clip(offsets, *self.bounds) * self.widths
        if self.logged:
            bent = np.isfinite(self.heights)
            moves[:, bent] = self.heights[bent] * np.expm1(moves[:, bent] / self.heights[bent])
        return self.origin + moves

    def neighbours(self, offset: Vector) -> Matrix:
        """Two rows: on each discrete axis, the offsets of the values below and above this one."""
        coded = self.coded(np.array([offset, offset]))
        for i in np.flatnonzero(self.discrete):
            coded[:, i] = _adjacent(self.factors[self.axes[i]], coded[0, i])
        return np.where(self.discrete, self.offsets(coded), offset)

    def rounded(self, offsets: Matrix) -> Matrix:
        """The offsets with each discrete axis at its nearest value."""
        if not self.discrete.any():
            return offsets
        coded = runnable(tuple(self.factors[j] for j in self.axes), self.coded(offsets))
        return np.where(self.discrete, self.offsets(coded), offsets)

    def points(self, offsets: Matrix, levels_of: Point | None = None) -> list[Point]:
        """The points at these offsets, with the switches of the centre or of another point."""
        columns: list[list[Level]] = [[value] * len(offsets) for value in levels_of or self.centre]
        coded, still = self.coded(offsets), np.abs(offsets) < GRAIN / 2
        for i, j in enumerate(self.axes if len(offsets) else ()):
            values = _readable(self.factors[j], coded[:, i], GRAIN * self.widths[i])
            columns[j] = [self.centre[j] if still[row, i] else value for row, value in enumerate(values)]
        return list(zip(*columns, strict=True))

    def switches(self, point: Point) -> Point:
        return tuple(value for j, value in enumerate(point) if j not in self.axes and j not in self.tied)

    def is_own(self, point: Point) -> bool:
        """Whether a point has the centre's switches."""
        return self.switches(point) == self.switches(self.centre)

    def rivals(self) -> list[Change]:
        """Each way to change one switch."""
        return [
            (j, level)
            for j, factor in enumerate(self.factors)
            if j not in self.axes and j not in self.tied
            for level in factor.levels or factor.decode([-1, 1])
            if level != self.centre[j]
        ]

    def moved(self, centre: Point, stretch: Vector | float = 1.0) -> TrustRegion:
        """The region round another centre, stretched as far as the factors allow."""
        unit = attrs.evolve(self, centre=centre, widths=np.ones(len(self.axes)))
        least = np.maximum(np.abs(unit.steps).max(axis=0), NARROWEST)
        most = np.minimum(WIDEST_LOG * unit.heights, WIDEST) if self.logged else WIDEST
        return attrs.evolve(unit, widths=np.maximum(np.minimum(self.widths * stretch, most), least))

    def can_stretch(self, stretch: float) -> bool:
        return not np.allclose(self.moved(self.centre, stretch).widths, self.widths, rtol=GRAIN, atol=0)


def first_region(factors: Factors, start: Point, tied: Sequence[int] = ()) -> TrustRegion:
    count = sum(has_middle(factor) for j, factor in enumerate(factors) if j not in tied)
    return TrustRegion(factors, start, np.full(count, FIRST_WIDTH), tied=tuple(tied)).moved(start)


def switched(point: Point, *changes: Change) -> Point:
    levels = dict(changes)
    return tuple(levels.get(j, value) for j, value in enumerate(point))


def _adjacent(factor: Factor, coded: float) -> Vector:
    """A discrete factor's values either side of this one, coded. At a bound, the bound itself."""
    if factor.levels is not None:
        around = np.clip(factor.level_index(coded) + np.array([-1, 1]), 0, len(factor.levels) - 1)
        return factor.code([factor.levels[index] for index in around])
    value = round(float(factor.natural(coded)))
    return factor.code([max(value - 1, factor.low), min(value + 1, factor.high)])


def _readable(factor: Factor, coded: Vector, grain: float) -> list[Level]:
    # Arithmetic on offsets leaves a point that was meant for a bound just short of it.
    coded = np.where(np.abs(coded) > 1 - grain / 2, np.sign(coded), coded)
    values = factor.decode(coded)
    if factor.kind != "continuous":
        return values
    slope = float(np.diff(factor.natural(coded.min() + np.array([0, GRAIN])))[0]) / GRAIN
    digits = -math.floor(math.log10(max(grain * slope, math.ulp(0))))
    return [
        value if abs(code) == 1 else float(min(max(round(value, digits), factor.low), factor.high)) + 0.0
        for code, value in zip(coded.tolist(), np.array(values).tolist(), strict=True)
    ]
