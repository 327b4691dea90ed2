"""A search's plans, found by taking its controller over the stored runs.

That holds while the search orders what it ordered in simreg 0.1.0, which the kept stores test.
"""

from __future__ import annotations

import attrs

from simreg.control.plan import Plan
from simreg.control.search.controller import step
from simreg.control.search.state import Search
from simreg.factors import Point
from simreg.study.kinds.search import goal_of
from simreg.study.schedule import unfinished
from simreg.study.stored.format_1.record import Record


def search_plans(record: Record) -> list[Plan[Search]]:
    plans: list[Plan[Search]] = []
    highest: dict[Point, int] = {}
    last_change = record.stored.changes[-1][0]
    while True:
        number, state = len(plans) + 1, plans[-1].state if plans else None
        plan = step(
            attrs.evolve(goal_of(record.study_at(number)), search="local"), state, record.runs_up_to(highest)
        )
        plans.append(attrs.evolve(plan, decisions=record.decisions.get(number, plan.decisions)))
        if unfinished(plan.orders, record.runs) or (not plan.orders and number >= last_change):
            return [*plans[:-1], *_stored_rest(record, plans[-1], number)]
        highest |= {order.point: order.replicates[-1] for order in plan.orders}


def _stored_rest(record: Record, plan: Plan[Search], number: int) -> list[Plan[Search]]:
    """The rounds from this one on. Should the walk have gone astray, what the store says still stands."""
    last = max(record.decisions, default=0)
    if number > last:
        return [plan]
    if record.decisions[last][-1].kind == "stop" and record.stored.stopped in ("converged", "budget"):
        plan = attrs.evolve(plan, orders=(), stopped=record.stored.stopped)
        # A new budget that a finished search had no use for made a round without a decision.
        last = max(last, record.stored.changes[-1][0])
    passed = [Plan(plan.state, record.decisions.get(n, ())) for n in range(number, last)]
    return [*passed, attrs.evolve(plan, decisions=record.decisions.get(last, ()))]
