"""A survey's points: a central composite design, laid in the region and kept inside the factors' ranges."""

from __future__ import annotations

import functools

import numpy as np

from simreg.control.search.region import TrustRegion
from simreg.design.limits import coded_factors, numbered_names
from simreg.design.start import start_points
from simreg.factors import Factors, Mask, Matrix, Point, Vector, code_points

# Models explode at their edges, so a design goes only this share of the way to a bound...
SHARE_OF_ROOM = 0.75
# ...until the bound is within this many half-widths, when it is time to try it.
NEAR_BOUND = 0.15
# An arm that has no room goes this share of the way along the other, to see what happens near the bound.
INNER_ARM = 1 / 3
# Corners lie inside the axial points, since further levels of a factor show what a quadratic misses.
CORNER = 0.7


def _beside(region: TrustRegion) -> Mask:
    """The lower and upper bounds that the centre is on, or too near for an arm to fit between."""
    return np.abs(region.bounds) <= np.where(region.discrete, 0, NEAR_BOUND)


@functools.lru_cache(maxsize=4)
def arms(region: TrustRegion) -> Matrix:
    """The two offsets at which each axis is surveyed. From beside a bound, both point inwards."""
    room, steps, beside = np.abs(region.bounds), region.steps, _beside(region)
    reach = np.minimum(1, np.where(region.discrete, room, SHARE_OF_ROOM * room))
    ends = region.rounded(np.maximum(reach, np.abs(steps)) * [[-1], [1]])
    inwards, inner = steps.sum(axis=0), region.rounded(INNER_ARM * ends[::-1])
    ends = np.where(beside, np.where(np.abs(inner) < np.abs(inwards), inwards, inner), ends)
    # Where rounding has made the two one, the outer goes on to the next value.
    beyond = region.neighbours(np.where(beside[0], ends[0], ends[1]))
    return np.where(np.isclose(ends[0], ends[1]) & ~beside, beyond, ends)


def span(region: TrustRegion) -> Matrix:
    """The box that a survey spans, as a row of lows and a row of highs."""
    return np.where(_beside(region), region.bounds, arms(region))


def star(region: TrustRegion, side: int, levels_of: Point | None = None) -> list[Point]:
    """One axial point for each axis: its first arm, or its second."""
    return region.points(np.diag(arms(region)[side]), levels_of)


def corners(region: TrustRegion, turn: int) -> list[Point]:
    """A two-level fraction. Each turn takes another, so that in time every interaction is estimated."""
    count = len(region.axes)
    if not count:
        return []
    rng = np.random.default_rng(turn)
    signs = _fraction(count)[:, rng.permutation(count)] * rng.choice([-1, 1], count)
    lows, highs = np.where(_beside(region), 1, CORNER) * span(region)
    return region.points(np.where(signs < 0, lows, highs))


def filling(region: TrustRegion, turn: int, count: int, ahead: Vector | None = None) -> list[Point]:
    """Points for spare workers: all over the survey's box, or in a cone that reaches past a step `ahead`."""
    if not region.axes:
        return []
    rng = np.random.default_rng(turn)
    shares, (lows, highs) = rng.random((count, len(region.axes))), span(region)
    if ahead is None or not ahead.any():
        return region.points(lows + shares * (highs - lows))
    # Most lie close to the line, since without noise the fit's direction is often nearly right.
    aside = (2 * shares - 1) * np.abs(ahead).max() * rng.random((count, 1)) ** 2 / 2
    return region.points(2 * rng.random((count, 1)) * (ahead + aside))


@functools.cache
def unit_factors(count: int) -> Factors:
    """Factors whose values are offsets."""
    return coded_factors(numbered_names(count))


@functools.cache
def _fraction(count: int) -> Matrix:
    """The corners of a campaign's first design."""
    coded = code_points(unit_factors(count), start_points(unit_factors(count)))
    return np.compress(coded.any(axis=1), coded, axis=0)
