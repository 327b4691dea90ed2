"""The end of a search: pin down a binding constraint, take the last sure steps, order the fresh runs."""

from __future__ import annotations

import attrs

from simreg.control.plan import Decision
from simreg.control.search import choice, reasons, rounds, step_size
from simreg.control.search.assessment import is_risky, outlook_of
from simreg.control.search.exploration.stage import second_opinion
from simreg.control.search.goal import Goal
from simreg.control.search.hidden_constraints import failures
from simreg.control.search.state import Search, Turn
from simreg.control.search.subproblem import near_step
from simreg.runs import Runs, count_runs

# The last step is found again from where it lands, since the fit is truest at its own centre.
SETTLING_STEPS = 3
# On a larger budget the trust region has enough seeds to know better than Kriging.
FEW_RUNS = 500


def _is_fitted(search: Search) -> bool:
    """Whether the last survey was at the centre's switches."""
    return bool(search.readings) and search.region.is_own(search.readings[-1].region.centre)


def wind_up(goal: Goal, search: Search, runs: Runs, *made: Decision) -> Turn:
    if search.converged:
        return answer(goal, search, runs, *made)
    made = (*made, reasons.spent(goal, count_runs(runs) - goal.reused))
    count = step_size.anchor_runs(goal, search)
    count = min(count, count + step_size.room(goal, search, runs))
    if count < 2 or not _is_fitted(search):
        return answer(goal, search, runs, *made)
    return rounds.with_block(search, "anchor", [search.centre], count, runs), [*made, reasons.anchor(count)]


def answer(goal: Goal, search: Search, runs: Runs, *made: Decision) -> Turn:
    if _is_fitted(search):
        # The last fit is on the scale and widths that were surveyed, not those planned for later.
        surveyed = search.readings[-1].region.moved(search.centre)
        search, moves = _settle(goal, attrs.evolve(search, region=surveyed), runs)
        search, last = _reconsider(goal, search, runs)
        made = (*made, *moves, *last)
    planned = rounds.fresh(goal, search, runs)
    return planned, [*made, reasons.fresh(goal, planned.block)]


def _reconsider(goal: Goal, search: Search, runs: Runs) -> Turn:
    """After a global stage, Kriging on all the runs has a say, unless the last fit rules its point out."""
    doubtful = search.blurred and search.region.axes and not search.converged and goal.budget <= FEW_RUNS
    if not (search.exploration and doubtful) or goal.constraints or failures(search, runs):
        return search, []
    point, objective = second_opinion(goal, search, runs), outlook_of(goal, search, runs).objective
    step = search.region.offsets(search.region.code([point]))
    if point == search.centre or objective.change(step)[0] > objective.error(step, of_change=True)[0]:
        return search, []
    return attrs.evolve(search, region=search.region.moved(point)), [reasons.reconsidered(goal, point)]


def _settle(goal: Goal, search: Search, runs: Runs) -> Turn:
    """Moves that cost no runs: to a point known to be better, to a sure gain, or to a safe margin."""
    last, made = search.blocks[-1], []
    if not search.blurred and last.survey and last.points[0] == search.centre and search.advice:
        point = choice.best_surveyed(last, search.advice.standard)
        if point != search.centre:
            return attrs.evolve(search, region=search.region.moved(point)), [reasons.fell_back(goal, point)]
    for _ in range(SETTLING_STEPS if search.blurred else 0):
        outlook = outlook_of(goal, search, runs)
        step, here = near_step(outlook), outlook.still
        point = outlook.point(step)
        unsafe = outlook.violation(outlook.excess(here[None]) + outlook.margins(here))[0] > 0
        sure = (
            -outlook.objective.change(step[None])[0] > outlook.objective.error(step[None], of_change=True)[0]
        )
        if point == search.centre or not (unsafe or (sure and not is_risky(search, outlook, step, runs))):
            break
        made.append(reasons.trusted(outlook, step, point))
        search = attrs.evolve(search, region=search.region.moved(point))
    return search, made
