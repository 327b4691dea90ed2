"""A survey's points: a central composite design, laid in the region and kept inside the factors' ranges."""

from __future__ import annotations

import functools

import numpy as np

from simreg.control.search.region import Region
from simreg.design.limits import coded_factors, numbered_names
from simreg.design.start import start_points
from simreg.factors import Factors, Matrix, Point, code_points

# Models explode at their edges, so a design goes only this share of the way to a bound...
SHARE_OF_ROOM = 0.75
# ...until the bound is within this many half-widths, when it is time to try it.
NEAR_BOUND = 0.15
# Corners lie inside the axial points, since further levels of a factor show what a quadratic misses.
CORNER = 0.7


@functools.lru_cache(maxsize=4)
def arms(region: Region) -> Matrix:
    """The two offsets at which each axis is surveyed. From a bound, both point inwards."""
    room, steps = np.abs(region.bounds), region.steps
    reach = np.minimum(1, np.where((room <= NEAR_BOUND) | region.discrete, room, SHARE_OF_ROOM * room))
    ends = region.rounded(np.maximum(reach, np.abs(steps)) * [[-1], [1]])
    inwards = steps.sum(axis=0)
    inner = region.rounded(ends[::-1] / 2)
    inner = np.where(np.abs(inner) < np.abs(inwards), inwards, inner)
    ends = np.where(room > 0, ends, inner)
    # Where rounding has made the two one, the outer goes on to the next value.
    beyond = region.neighbours(np.where(room[0] > 0, ends[1], ends[0]))
    return np.where(np.isclose(ends[0], ends[1]) & (room > 0), beyond, ends)


def span(region: Region) -> Matrix:
    """The box that the arms span, as a row of lows and a row of highs."""
    return np.array([arms(region).min(axis=0, initial=0), arms(region).max(axis=0, initial=0)])


def star(region: Region, side: int, levels_of: Point | None = None) -> list[Point]:
    """One axial point for each axis: its first arm, or its second."""
    return region.points(np.diag(arms(region)[side]), levels_of)


def corners(region: Region, turn: int) -> list[Point]:
    """A two-level fraction. Each turn takes another, so that in time every interaction is estimated."""
    count = len(region.axes)
    if not count:
        return []
    rng = np.random.default_rng(turn)
    signs = _fraction(count)[:, rng.permutation(count)] * rng.choice([-1, 1], count)
    lows, highs = span(region)
    return region.points(CORNER * np.where(signs < 0, lows, highs))


@functools.cache
def unit_factors(count: int) -> Factors:
    """Factors whose values are offsets."""
    return coded_factors(numbered_names(count))


@functools.cache
def _fraction(count: int) -> Matrix:
    """The corners of a campaign's first design."""
    coded = code_points(unit_factors(count), start_points(unit_factors(count)))
    return np.compress(coded.any(axis=1), coded, axis=0)
