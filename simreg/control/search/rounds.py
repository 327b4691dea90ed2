"""The rounds that a search can order, each cut to what the budget leaves."""

from __future__ import annotations

from collections.abc import Iterable

import attrs

from simreg.control.search import step_size
from simreg.control.search.allowed import obeying, settled
from simreg.control.search.blocks import Block
from simreg.control.search.goal import NOISELESS_FRESH, SMALLEST_PATH, Goal, fresh_at_start
from simreg.control.search.region import switched
from simreg.control.search.state import Search, Stage
from simreg.control.search.survey_points import corners, filling, star
from simreg.control.search.wide_rounds import MOST_POINTS, whole_batches, widened
from simreg.control.sequential.confirm import new_seed
from simreg.factors import Point, Vector
from simreg.runs import Runs, count_runs

# Corners, or a second seed, join a survey if the budget would pay for this many such surveys.
AFFORDABLE = 8
# Rivals get axial points of their own if those take no more than this share of the budget.
RIVALS_SHARE = 0.1
# A search that stops early has runs to spare, and spends this many on a sound interval.
AMPLE_FRESH = 30
# A model without noise needs two fresh runs that succeed. If some runs fail, this many should give them.
FAILING_FRESH = 6


def with_block(search: Search, stage: Stage, points: Iterable[Point], count: int, runs: Runs) -> Search:
    """The search with its next round. That is on new seeds, unless the last seed can serve for all points."""
    first = new_seed(runs)
    if search.exact and count == 1 and stage != "fresh":
        first -= 1
    return attrs.evolve(search, stage=stage, block=Block(tuple(points), range(first, first + count)))


def _cube(goal: Goal, search: Search, axial: int) -> list[Point]:
    """The corners that are worth their runs. They estimate interactions, and every slope at once."""
    count = len(search.region.axes)
    cube = corners(search.region, search.block.replicates.stop)
    if count == 1:
        return [] if search.exact else cube
    # The first survey cannot know the noise yet, so a second seed is worth more to it than corners.
    cost = (axial + len(cube)) * (1 if search.readings else 2)
    if AFFORDABLE * cost > goal.budget or (search.exact and count == 2):
        # Two factors have one interaction, and one corner gives it.
        return cube[:1] if count == 2 else []
    return cube


def survey(goal: Goal, search: Search, runs: Runs) -> Search | None:
    """The next survey: the largest design that is worth its runs and fits, or None if none fits."""
    region, spare, smallest = search.region, step_size.room(goal, search, runs), 1
    # A survey is of no use without a path after it, at first and wherever every move has to be tested.
    if search.stage == "start":
        spare -= SMALLEST_PATH
    elif search.exact:
        spare -= SMALLEST_PATH // 2 if goal.width == 1 else 0
    elif search.readings and goal.width == 1:
        # A scrap of a survey would set the last step's scale and limits on too little.
        last = search.readings[-1].block
        smallest = max(
            min(len(last.points) * len(last.replicates), goal.budget // step_size.FEWEST_SURVEYS) // 2, 1
        )
    if search.stage != "start" and not _fills_a_round(goal, search, spare):
        return None
    # Dismissed rivals get another chance ever more seldom, and always before the search is called converged.
    doubting = bool(search.quiet) or search.retreated
    everyone = doubting or search.review_due or not search.readings
    changes = tuple(change for change in region.rivals() if everyone or change in search.rivals)
    rivals = [switched(region.centre, change) for change in changes]
    axial = [region.centre, *star(region, 0), *star(region, 1), *rivals]
    tilts = len(rivals) * len(region.axes) <= RIVALS_SHARE * goal.budget
    theirs = [point for rival in rivals if tilts for point in star(region, 1, rival)]
    for design in (axial + _cube(goal, search, len(axial)) + theirs, axial + theirs, axial):
        points = list(dict.fromkeys(obeying(goal.rules, region, design)))
        # It takes two seeds to see noise.
        cheap = AFFORDABLE * 2 * len(points) <= goal.budget
        least = 2 if doubting or (cheap and not search.exact) else 1
        wanted = least if search.exact else max(search.replicates, least)
        count = step_size.survey_replicates(goal, wanted, len(points), spare, least)
        if count * len(points) >= smallest:
            planned = attrs.evolve(search, rivals=changes, replicates=count, retreated=False)
            return _in_batches(goal, with_block(planned, "survey", points, count, runs), runs, spare)
    return None


def _fills_a_round(goal: Goal, search: Search, spare: int) -> bool:
    """Less than a batch is left to the fresh runs, unless they have no use for it."""
    return spare >= goal.width or search.noiseless


def _in_batches(goal: Goal, planned: Search, runs: Runs, spare: int, ahead: Vector | None = None) -> Search:
    if goal.width == 1:
        return planned
    others = filling(planned.region, count_runs(runs), 4 * MOST_POINTS, ahead)
    return widened(goal, planned, runs, spare, goal.rules.keep(settled(goal.rules, others)))


def path(
    goal: Goal, search: Search, runs: Runs, points: list[Point], count: int, far: Vector
) -> Search | None:
    """As much of a path to `far` as the budget leaves, or None if that is the centre alone."""
    spare = step_size.room(goal, search, runs)
    if len(search.readings) == 1:
        # Finding that a constraint is noisy must not cost the first path its runs.
        spare += step_size.anchor_runs(goal, search)
    count = max(min(count, spare // len(points)), 1 if search.exact else 2)
    points = points[: max(spare // count, 0)]
    if len(points) < 2 or not _fills_a_round(goal, search, spare):
        return None
    return _in_batches(goal, with_block(search, "path", points, count, runs), runs, spare, far)


def fresh(goal: Goal, search: Search, runs: Runs, least: int = 0) -> Search:
    """Runs at the answer, on seeds that the search never used. The start gets the first of those seeds."""
    left = max(step_size.unspent(goal, runs), 0)
    if search.noiseless:
        count = FAILING_FRESH if any(batch.errors for batch in runs.values()) else NOISELESS_FRESH
    elif search.converged:
        count = max(goal.fresh if goal.constraints else 0, AMPLE_FRESH, least)
    else:
        count = left
    points = dict.fromkeys([search.centre, goal.start])
    at_start = min(fresh_at_start(min(count, goal.fresh)), left // 2) if len(points) > 1 else 0
    if not search.noiseless:
        count = whole_batches(goal, count + at_start, left) - at_start
    planned = with_block(search, "fresh", points, min(count, left - at_start), runs)
    block = attrs.evolve(planned.block, cut=(goal.start, at_start) if len(points) > 1 else None)
    return attrs.evolve(planned, block=block, budget=goal.budget)
