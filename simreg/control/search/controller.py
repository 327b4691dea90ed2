"""The search, round by round: explore, then survey, fit, try the path and move, and end on fresh runs."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import attrs
import numpy as np

from simreg.control.observations import is_reliable
from simreg.control.plan import Decision, Plan
from simreg.control.search import choice, ending, race, reasons, rounds, step_size
from simreg.control.search.allowed import all_settings
from simreg.control.search.assessment import Assessment, advised, assess, measured, path_points, with_reading
from simreg.control.search.blocks import NO_RUNS, loss_values
from simreg.control.search.exploration import stage as exploring
from simreg.control.search.formula import check_has_outputs, check_has_value
from simreg.control.search.goal import Goal, as_seen
from simreg.control.search.region import FIRST_WIDTH, first_region
from simreg.control.search.state import Search, Stage, Turn
from simreg.factors import Point
from simreg.runs import Runs, count_runs

# A search has converged when this many surveys in a row leave nothing to gain.
QUIET_SURVEYS = 2
# The stretch of a region that showed nothing, because it was flat or all of its points failed.
WIDER = 2.0


def step(goal: Goal, search: Search | None, runs: Runs) -> Plan[Search]:
    """The next round, or the reason to stop."""
    goal, runs = as_seen(attrs.evolve(goal, reused=search.reused if search else count_runs(runs)), runs)
    check_has_value(goal.formula, runs)
    check_has_outputs([each.response for each in goal.losses], runs)
    search, decisions = (search, []) if search else _begin(goal, runs)
    if goal.search == "global" and exploring.is_overdue(goal, search, runs):
        search, decisions = exploring.begin(goal, search, runs)
    # Without noise, a round may need only runs that have been made.
    while not (orders := search.block.orders(runs)):
        search, made = _AFTER[search.stage](goal, search, runs)
        decisions += made
        if search.stage == "done":
            return Plan(search, tuple(decisions), stopped="converged" if search.converged else "budget")
    return Plan(search, tuple(decisions), orders, outlook=goal.budget)


def _begin(goal: Goal, runs: Runs) -> Turn:
    """Try every setting if they are few, or else explore, or else set out from the start."""
    centre = goal.start
    if not goal.chosen_start and (entrants := race.entrants_of(goal, runs, goal.rules.keep(list(runs)))):
        centre = entrants.points[entrants.leader()]
    settings = all_settings(goal.factors, goal.rules) if goal.rules or goal.search != "local" else []
    region = first_region(goal.factors, centre, goal.rules.dependent)
    search = Search(region, NO_RUNS, reused=goal.reused, settings=len(settings))
    started = reasons.start(goal, centre)
    if goal.search != "local" and race.affords(goal, search, runs, len(settings)):
        return race.begin(search, settings, started)
    if exploring.is_wanted(goal, search, runs):
        search, made = exploring.begin(goal, search, runs)
        return search, [started, *made]
    return search, [started]


def _after_exploring(goal: Goal, search: Search, runs: Runs) -> Turn:
    exploration = search.exploration
    assert exploration is not None
    search = attrs.evolve(search, stage="start", quiet=0, converged=False)
    if goal.stepped and not exploration.by_chance and (goal.coarse or not exploration.descends):
        return race.begin(search, [basin.point for basin in exploration.basins])
    if exploration.exact and 0 < search.settings <= len(runs):
        planned = rounds.fresh(goal, attrs.evolve(search, converged=True), runs)
        return planned, [reasons.fresh(goal, planned.block)]
    if exploration.descends:
        return _survey(goal, search, runs)
    planned = rounds.fresh(goal, search, runs)
    return planned, [reasons.spent(goal, count_runs(runs) - goal.reused), reasons.fresh(goal, planned.block)]


def _is_at_edge(goal: Goal, search: Search) -> bool:
    """Whether the steps towards a constraint have stopped, so that a race can do the rest."""
    if not goal.stepped or (goal.search == "local" and goal.formula is None) or not search.blurred:
        return False
    whole = [factor.kind != "continuous" for factor in goal.factors]
    centres = [tuple(itertools.compress(reading.region.centre, whole)) for reading in search.readings]
    return centres.count(tuple(itertools.compress(search.centre, whole))) > (not all(whole))


def _survey(goal: Goal, search: Search, runs: Runs, *made: Decision) -> Turn:
    if exploring.has_missed_a_chance(goal, search):
        return exploring.again(search), [*made]
    if _is_at_edge(goal, search):
        return race.begin(search, (), *made)
    if search.converged or (planned := rounds.survey(goal, search, runs)) is None:
        return ending.wind_up(goal, search, runs, *made)
    return planned, [*made, reasons.survey(planned, search)]


def _surprised(before: Search, search: Search) -> bool:
    """Whether noise has turned up where none was thought to be."""
    return before.exact and (search.blurred or search.varies != before.varies)


def _afresh(goal: Goal, search: Search, runs: Runs, *made: Decision) -> Turn:
    """Survey widely again. What was settled may hold only for other switches, or for one seed."""
    region = search.region.moved(search.centre, np.maximum(FIRST_WIDTH / 2 / search.region.widths, 1))
    search = attrs.evolve(search, region=region, rivals=tuple(region.rivals()), quiet=0, converged=False)
    return _survey(goal, search, runs, *made)


def _after_survey(goal: Goal, before: Search, runs: Runs) -> Turn:
    search = measured(goal, before, runs)
    if search is before or not is_reliable(runs, search.centre):
        return _retreat(goal, before, runs)
    search = with_reading(goal, search, runs)
    if _surprised(before, search):
        search = attrs.evolve(search, blocks=before.blocks, readings=before.readings)
        return _afresh(goal, search, runs, reasons.surprised())
    found = assess(goal, search, runs)
    search, outlook, last = advised(search, found), found.outlook, search.blocks[-1]
    if found.flat and not found.challengers and search.region.can_stretch(WIDER):
        region = search.region.moved(search.centre, WIDER)
        return _survey(
            goal, attrs.evolve(search, region=region, replicates=2 * last.count), runs, reasons.flat()
        )
    if found.advice.settled and not found.contenders:
        return _quiet(goal, search, runs, found.gain)
    if found.path_replicates:
        return _try_path(goal, search, runs, found)
    point = outlook.point(found.near)
    return _move(goal, search, runs, point, reasons.trusted(outlook, found.near, point))


def _quiet(goal: Goal, search: Search, runs: Runs, gain: float, *made: Decision) -> Turn:
    """Nothing is left to gain. Look again on new seeds, and stop if that says the same."""
    search = attrs.evolve(search, quiet=search.quiet + 1, converged=search.quiet + 1 >= QUIET_SURVEYS)
    return _survey(goal, search, runs, *made, reasons.quiet(goal, gain, converged=search.converged))


def _try_path(goal: Goal, search: Search, runs: Runs, found: Assessment) -> Turn:
    points = [p for p in dict.fromkeys(path_points(search, found)) if p not in runs or is_reliable(runs, p)]
    if len(points) == 1:
        return _move(
            goal, search, runs, search.centre, reasons.trusted(found.outlook, found.near, search.centre)
        )
    planned = rounds.path(goal, search, runs, points, found.path_replicates, found.far)
    if planned is None:
        return ending.wind_up(goal, search, runs)
    return planned, [reasons.path(found.outlook, found.far, planned.block)]


def _after_path(goal: Goal, before: Search, runs: Runs) -> Turn:
    assert before.advice is not None
    region, standard = before.region, before.advice.standard
    best = choice.winner(goal, runs, region, standard, before.block.points)
    # The path's points are evidence for the switches that the search goes on with.
    search = measured(goal, attrs.evolve(before, region=region.moved(best.point)), runs)
    reason = reasons.tried(goal, region, best, standard)
    if _surprised(before, search):
        return _afresh(goal, search, runs, reason, reasons.surprised())
    if not region.is_own(best.point):
        return _afresh(goal, search, runs, reason)
    return _move(goal, attrs.evolve(search, region=region), runs, best.point, reason)


def _move(goal: Goal, search: Search, runs: Runs, point: Point, *made: Decision) -> Turn:
    """Go to a point, which may be the centre itself, and size the region for what the move has shown."""
    assert search.advice is not None
    region, advice = search.region, search.advice
    length = float(np.abs(region.offsets(region.code([point]))).max(initial=0))
    stretch = step_size.after_move(advice, length, exact=search.exact)
    search = attrs.evolve(search, region=attrs.evolve(region, logged=advice.logged).moved(point, stretch))
    # Without noise, a path that failed would fail again, unless a smaller region can give another.
    if search.exact and not length and (advice.settled or not region.can_stretch(step_size.SHRINK)):
        return _quiet(goal, search, runs, 0.0, *made)
    return _survey(goal, attrs.evolve(search, quiet=0), runs, *made)


def _retreat(goal: Goal, search: Search, runs: Runs) -> Turn:
    """Leave a centre that fails for the best point that works: in this survey, or else in any."""
    working = [p for p in search.block.points if is_reliable(runs, p)] or [
        p for p in runs if is_reliable(runs, p)
    ]
    point = min(working, key=lambda p: np.nanmean(loss_values(runs[p], goal.losses[:1])), default=None)
    region = search.region.moved(point or search.centre, step_size.SHRINK if working else WIDER)
    search = attrs.evolve(
        search, region=region, replicates=max(search.replicates, 2), quiet=0, retreated=True
    )
    return _survey(goal, search, runs, reasons.retreat(goal, point))


def _after_anchor(goal: Goal, search: Search, runs: Runs) -> Turn:
    return ending.answer(goal, measured(goal, search, runs), runs)


def _after_fresh(goal: Goal, before: Search, runs: Runs) -> Turn:
    """Stop, unless these runs show that the search mistook a noisy model for an exact one."""
    search = measured(goal, attrs.evolve(before, block=before.block.shared), runs)
    search = attrs.evolve(search, block=before.block, blocks=before.blocks, stage="done")
    if _surprised(before, search):
        search = attrs.evolve(search, converged=False)
        if rounds.survey(goal, search, runs):
            return _afresh(goal, search, runs, reasons.surprised())
    search, made = _when_done(goal, search, runs)
    return search, made or [reasons.stop(search)]


def _when_done(goal: Goal, search: Search, runs: Runs) -> Turn:
    """Go on if the budget has grown by enough for another round."""
    if goal.budget <= search.budget or step_size.room(goal, search, runs) < goal.width:
        return search, []
    resumed = reasons.resumed(search.budget, goal.budget)
    if exploring.may_go_on(goal, search, runs):
        return exploring.again(search), [resumed]
    if search.race is not None:
        unfinished = search.race.short or not search.converged
        return race.begin(search, search.race.points, resumed) if unfinished else (search, [])
    if not search.converged and rounds.survey(goal, search, runs):
        return _survey(goal, search, runs, resumed)
    return search, []


_AFTER: dict[Stage, Callable[[Goal, Search, Runs], Turn]] = {
    "start": _survey,
    "explore": exploring.after_round,
    "explored": _after_exploring,
    "race": race.after_round,
    "survey": _after_survey,
    "path": _after_path,
    "anchor": _after_anchor,
    "fresh": _after_fresh,
    "done": _when_done,
}
