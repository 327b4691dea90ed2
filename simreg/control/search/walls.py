"""Where a step must not go unless it is run first: towards points that failed or exploded."""

from __future__ import annotations

import numpy as np

from simreg.control.search.blocks import recent_noise, works
from simreg.control.search.layout import star
from simreg.control.search.state import Search
from simreg.factors import Mask, Matrix, Point
from simreg.runs import Runs

# A bound is safe to step on if the points on it were no worse than the centre by this many standard errors.
HARMLESS = 2.0


def failures(search: Search, runs: Runs) -> list[Point]:
    """The last survey's points that failed, at the centre's switches."""
    points = search.readings[-1].block.points if search.readings else ()
    return [point for point in points if search.region.is_own(point) and not works(runs, point)]


def _explosions(search: Search) -> list[Point]:
    """The last survey's points that were loud and worse than most. The fit hardly counts them."""
    last = next(block for block in reversed(search.blocks) if block.survey)
    exploded = (last.loudness[0] > 0) & (last.means[0] > np.median(last.means[0]))
    return [point for point, bad in zip(last.points, exploded, strict=True) if bad]


def walls(search: Search, runs: Runs) -> Matrix:
    """The lowest and highest offsets for a step: the bounds, or half way to an axial point that was bad."""
    region, surveyed = search.region, search.readings[-1].region
    bad, found = {*failures(search, runs), *_explosions(search)}, region.bounds.copy()
    for side in (0, 1) if bad else ():
        for i, point in enumerate(star(surveyed, side)):
            if point in bad:
                offset = region.offsets(region.code([point]))[0, i]
                end, wall = int(offset > 0), 0.0 if region.discrete[i] else offset / 2
                found[end, i] = min(found[end, i], wall, key=abs)
    return found


def safe_bounds(search: Search) -> Mask:
    """Which lower and upper bounds the last survey ran, with no harm."""
    last = next(block for block in reversed(search.blocks) if block.survey)
    se = (2 * recent_noise(search.blocks, 0).blur / last.count) ** 0.5
    harmed = (last.means[0] - last.means[0, 0] > HARMLESS * se)[:, None]
    on = np.array([last.coded == -1, last.coded == 1])
    return on.any(axis=1) & (2 * (on & harmed).sum(axis=1) < on.sum(axis=1))
