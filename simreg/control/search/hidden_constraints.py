"""Where a step must not go unless it is run first: towards points that failed or exploded."""

from __future__ import annotations

import itertools

import numpy as np

from simreg.control.observations import is_reliable
from simreg.control.search.allowed import settled
from simreg.control.search.blocks import recent_noise
from simreg.control.search.goal import Goal
from simreg.control.search.state import Search
from simreg.control.search.survey_points import star
from simreg.factors import Mask, Matrix, Point
from simreg.runs import Runs

# A bound is safe to step on if most points on it were within this many usual deviations of the median point.
HARMLESS = 3.0
# A loud point limits the steps once its variance is this many times that of the others.
UNRULY = 100


def failures(search: Search, runs: Runs) -> list[Point]:
    """The last survey's points that failed or exploded, at the centre's switches."""
    points = search.readings[-1].block.points
    failed = (point for point in points if search.region.is_own(point) and not is_reliable(runs, point))
    return [*failed, *search.last_survey.exploded]


def _unruly(search: Search) -> list[Point]:
    """The last survey's points that were so loud that the fit hardly counts them."""
    last = search.last_survey
    bad = last.loudness[0] > UNRULY * last.noise[0].blur
    return list(itertools.compress(last.points, bad))


def step_limits(goal: Goal, search: Search, runs: Runs) -> Matrix:
    """The lowest and highest offsets for a step: the bounds, or half way to an axial point that was bad."""
    region, surveyed = search.region, search.readings[-1].region
    bad, found = {*failures(search, runs), *_unruly(search)}, region.bounds.copy()
    for side in (0, 1) if bad else ():
        for i, point in enumerate(settled(goal.rules, star(surveyed, side))):
            if point in bad:
                offset = region.offsets(region.code([point]))[0, i]
                end, limit = int(offset > 0), 0.0 if region.discrete[i] else offset / 2
                found[end, i] = min(found[end, i], limit, key=abs)
    return found


def safe_bounds(search: Search) -> Mask:
    """Which lower and upper bounds the last survey ran, with no harm."""
    last = search.last_survey
    means, se = last.means[0], (recent_noise(search.blocks, 0).blur / last.count) ** 0.5
    usual = np.median(means)
    harmed = (means > usual + HARMLESS * max(se, np.median(np.abs(means - usual))))[:, None]
    on = np.array([last.coded == -1, last.coded == 1])
    safe: Mask = 2 * (on & harmed).sum(axis=1) < on.sum(axis=1)
    return safe
