"""How wide the next region is, how many replicates its points get, and when more runs would not pay."""

from __future__ import annotations

import math

import numpy as np

from simreg.control.search.goal import NOISELESS_FRESH, SEED_CHECK, Goal, fresh_at_start
from simreg.control.search.state import Advice, Search
from simreg.control.search.subproblem import Outlook
from simreg.control.search.surface import Surface
from simreg.factors import Vector
from simreg.runs import Runs, count_runs

# No survey takes more than one such part of the budget, so that the search can still correct its course.
FEWEST_SURVEYS = 14
# The limits of one change of width. Without noise nothing is lost by shrinking fast.
SHRINK, EXACT_SHRINK, GROW = 0.5, 0.25, 1.6
# The region stays at least this share of the last move, so that its curvature still bears on the next.
SHARE_OF_MOVE = 0.4
# The misfit, in standard errors of a slope, at which bias and noise together cost least.
BEST_MISFIT = 0.8
# An axis's bend counts this share of its slope, so that a straight but steep one does not grow without end.
SLOPE_SHARE = 0.1
# A bend goes with the square of the width, so a power of 0.5 would balance the axes at once, noise and all.
BALANCING = 0.35
# A gain of less than this many standard errors calls for more replicates, and one of SURE for fewer.
CLEAR, SURE = 2.0, 30.0
# What is not worth more runs, as a share of the response's change across the first region: without noise, and
# with it. With noise it must also be a small share of one run's standard deviation.
EXACT_TOLERANCE, NOISY_TOLERANCE, SHARE_OF_NOISE = 1e-9, 5e-4, 0.01


def unspent(goal: Goal, runs: Runs) -> int:
    return goal.budget + goal.reused - SEED_CHECK - count_runs(runs)


def anchor_runs(goal: Goal, search: Search) -> int:
    """Common seeds sharpen differences, but a constraint is on a level, and that takes many seeds."""
    if search.advice is None or search.race is not None:
        return 0
    standard = search.advice.standard
    binding = np.any(standard.noisy & (standard.excess > -standard.scales))
    return math.ceil(goal.fresh / goal.width) * goal.width if binding else 0


def room(goal: Goal, search: Search, runs: Runs) -> int:
    """The runs that the search may still spend."""
    fresh = NOISELESS_FRESH if search.noiseless else goal.fresh
    return unspent(goal, runs) - fresh - fresh_at_start(fresh) - anchor_runs(goal, search)


def survey_replicates(goal: Goal, wanted: int, points: int, spare: int, least: int) -> int:
    """The replicates that a survey can have. The last also takes a rest of less than half its size."""
    count = min(wanted, max(goal.budget // (FEWEST_SURVEYS * points), least))
    return spare // points if spare < (count * 1.5 if count > 2 else count) * points else count


def next_replicates(outlook: Outlook, step: Vector, count: int) -> int:
    """Twice as many once the predicted gain is lost in the noise, and half when it towers above it."""
    objective = outlook.objective
    gain, se = abs(objective.change(step[None])[0]), objective.error(step[None], of_change=True)[0]
    for limit in _bearing(outlook)[1:]:
        # An error in a constraint's level moves the step along the response's slope.
        se = max(se, limit.error(outlook.still[None])[0] * objective.scale / limit.scale)
    if gain > SURE * se:
        return max(count // 2, 1)
    # Noise alone feigns a gain, which grows with the number of directions to choose from.
    lost = gain <= (CLEAR + len(step) ** 0.5 / 2) * se
    return 2 * count if lost and _noise_stretch(outlook, count) > SHRINK else count


def _bearing(outlook: Outlook) -> list[Surface]:
    """The response, and the constraints that are broken or within reach."""
    margins = outlook.margins(outlook.still)
    near = (limit for limit, m in zip(outlook.limits, margins, strict=True) if limit.level + m > -limit.scale)
    return [outlook.objective, *near]


def _noise_stretch(outlook: Outlook, count: int) -> float:
    """The stretch that balances a slope's noise, which falls with width, against its bias, which grows."""
    spread = count * max(len(outlook.still), 1)
    stretches = [
        ((surface.noise.blur / spread) ** 0.5 * BEST_MISFIT / surface.misfit) ** (1 / 3)
        for surface in _bearing(outlook)
        if surface.noise.blur
    ]
    return min(stretches, default=0.0) if len(outlook.still) else math.inf


def stretch(outlook: Outlook, count: int) -> tuple[float, Vector]:
    """The stretch of the whole region that the fit asks for, and each axis's own on top of it.

    The axes tend to widths at which each bends the response alike, which undoes badly scaled ranges.
    """
    shares = []
    for surface in _bearing(outlook):
        noise = (surface.noise.blur / count) ** 0.5 + 1e-9 * surface.scale
        bends = np.abs(np.diag(surface.hessian)) / 2 + SLOPE_SHARE * np.abs(surface.gradient) + noise
        shares.append(bends * bends.sum() / (bends @ bends) if len(bends) else bends)
    own = np.clip(np.max(shares, axis=0) ** -BALANCING, SHRINK, 2)
    hemmed_in = (outlook.step_limits != outlook.region.bounds).any(axis=0)
    return _noise_stretch(outlook, count), np.where(hemmed_in, SHRINK, own)


def after_move(advice: Advice, length: float, *, exact: bool) -> Vector:
    """The stretch of each axis after a move of this many half-widths."""
    whole = min(max(advice.stretch, SHARE_OF_MOVE * length, EXACT_SHRINK if exact else SHRINK), GROW)
    # After a step that failed for certain, no axis may stay as wide as it was.
    return whole * (np.minimum(advice.balance, 1) if exact and not length else advice.balance)


def tolerance(search: Search, outlook: Outlook) -> float:
    """The gain that is not worth more runs."""
    objective = outlook.objective
    # A start high on a wall makes every later gain look small, so the present slopes have a say too.
    change = min(search.first_change, objective.scale / search.region.widths.min(initial=1) ** 2)
    if not search.blurred:
        return EXACT_TOLERANCE * change
    return min(NOISY_TOLERANCE * change, SHARE_OF_NOISE * objective.noise.total**0.5 or math.inf)
