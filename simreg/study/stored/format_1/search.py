"""A search's plans, from the wording of its decisions and from its runs. The controller decides nothing.

The centres, the blocks and the ending are the store's. A region's widths are read off its survey, and the
fits, which the store never held, are made anew.
"""

from __future__ import annotations

import attrs
import numpy as np

from simreg.control.plan import Decision, Plan
from simreg.control.search.assessment import advised, assess, measured, with_reading
from simreg.control.search.blocks import Block
from simreg.control.search.goal import Goal, as_seen
from simreg.control.search.region import first_region, switched
from simreg.control.search.state import Search
from simreg.runs import Runs
from simreg.study.kinds.search import goal_of
from simreg.study.stored.format_1.orders import highest_replicates
from simreg.study.stored.format_1.record import Record
from simreg.study.stored.format_1.search_blocks import SECOND_LOOK, Aim, read_aims, read_block

# How the sentence after a survey ended, if the survey was not fitted.
_RETREATS = ("the centre's runs failed.", "the simulation failed at all of its points.")
_SURPRISE = "noise that the earlier ones had not."


def search_plans(record: Record) -> list[Plan[Search]]:
    goal, done = goal_of(record.study), 0
    search = Search(first_region(goal.factors, goal.start), Block((goal.start,), range(1, 1)))
    plans: list[Plan[Search]] = []
    for number in range(1, max(*record.decisions, record.stored.changes[-1][0], 0) + 1):
        if search.stage != "done" and number > max(record.decisions, default=0):
            break
        # A new budget that a finished search had no use for made a round without a decision.
        decisions = record.decisions.get(number, ()) if search.stage == "done" else record.decisions[number]
        runs = record.runs_up_to(highest_replicates(record, done))
        goal, aims = as_seen(goal_of(record.study_at(number)), runs)[0], list(read_aims(decisions))
        for aim in aims:
            search = _noted(_taken_in(goal, search, runs, aim.sentences[0]), aim)
            if aim.stage != "done":
                ended = number if aim is aims[-1] else None
                block, made = read_block(record, aim, search.block, goal.start, done, ended)
                search, done = _with_block(goal, search, block), done + made
        if search.stage == "done":
            plans.append(Plan(search, decisions, stopped="converged" if search.converged else "budget"))
        else:
            plans.append(Plan(search, decisions, search.block.orders(runs), outlook=goal.budget))
    return plans


def _taken_in(goal: Goal, search: Search, runs: Runs, verdict: Decision) -> Search:
    """The search with its finished block among the evidence. The `verdict` is what was decided on that."""
    if search.stage in ("start", "done") or verdict.reason.endswith(_RETREATS):
        return search
    if search.stage == "fresh":
        seen = measured(goal, attrs.evolve(search, block=search.block.shared), runs)
        return attrs.evolve(seen, block=search.block, blocks=search.blocks)
    seen = measured(goal, search, runs)
    if search.stage != "survey" or seen is search:
        return seen
    seen = with_reading(goal, seen, runs)
    if verdict.reason.endswith(_SURPRISE):
        return attrs.evolve(seen, blocks=search.blocks, readings=search.readings)
    return advised(seen, assess(goal, seen, runs))


def _noted(search: Search, aim: Aim) -> Search:
    """At the aim's stage, with what its sentences say of convergence."""
    quiet, converged = search.quiet, search.converged
    for each in aim.sentences:
        if each.kind in ("stay", "move", "switch", "widen"):
            quiet = int(each.reason.startswith(SECOND_LOOK))
        if each.kind in ("converge", "widen", "stop"):
            converged = each.kind == "converge" or each.reason.endswith("converged.")
    return attrs.evolve(search, stage=aim.stage, quiet=quiet, converged=converged)


def _with_block(goal: Goal, search: Search, block: Block) -> Search:
    region = search.region.moved(block.points[0])
    if search.stage != "survey":
        return attrs.evolve(
            search, region=region, block=block, budget=goal.budget * (search.stage == "fresh")
        )
    region = attrs.evolve(region, logged=bool(search.advice and search.advice.logged))
    reach = np.abs(region.offsets(region.code(list(block.points)))).max(axis=0)
    return attrs.evolve(
        search,
        region=region.moved(region.centre, np.where(reach > 0, reach, 1)),
        block=block,
        replicates=len(block.replicates),
        rivals=tuple(each for each in region.rivals() if switched(region.centre, each) in block.points),
    )
