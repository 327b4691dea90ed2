"""Runs of earlier studies in a campaign. Some are kept unseen at first, so that they can test a metamodel."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import Question, State
from simreg.control.plan import Plan
from simreg.factors import Point, name_point
from simreg.runs import Runs


def with_reused(question: Question, runs: Runs, plan: Plan[State]) -> Plan[State]:
    """The first plan, where there are runs already. Those not at its own points count as scattered."""
    if not runs:
        return plan
    classic, points = {order.point for order in plan.orders}, list(runs)
    held = [] if question.fixed_points else [points[i] for i in question.reuse.held_back]
    unseen = tuple(point for point in held if point not in classic)
    known = classic.union(unseen)
    seen = tuple(point for point in points if point not in known)
    state = attrs.evolve(
        plan.state, scattered=seen, reused=len(seen), unseen=unseen, unpaired=not question.reuse.paired
    )
    return attrs.evolve(plan, state=state)


def unseen_instead(experiment: Experiment, points: Sequence[Point]) -> list[Point]:
    """A point in the earlier region gives way to an unseen one, which is as even there and costs nothing."""
    question, spare = experiment.question, iter(experiment.unseen)

    def in_earlier_region(point: Point) -> bool:
        values = name_point(question.factors, point)
        return all(factor.allows(values[factor.name]) for factor in question.reuse.region)

    return list(dict.fromkeys(next(spare, point) if in_earlier_region(point) else point for point in points))


def all_seen(state: State) -> State:
    """For an answer, which leaves out neither reused runs nor those made ahead."""
    scattered = (*state.scattered, *state.unseen, *state.fresh_ahead)
    return attrs.evolve(state, scattered=scattered, unseen=(), ahead=(), fresh_ahead=())
