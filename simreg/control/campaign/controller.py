"""One round of a campaign. The first stage that wants runs gets them; if none does, the campaign is done."""

from __future__ import annotations

import attrs

from simreg.control.campaign.batches import fill_batch
from simreg.control.campaign.experiment import first_to_order
from simreg.control.campaign.groups import groups_of
from simreg.control.campaign.modelling import improve_models
from simreg.control.campaign.opening import (
    finish_opening,
    finish_pilot,
    lift_means,
    mend_failures,
    note_determinism,
    start,
)
from simreg.control.campaign.probes import probe_noise, retry_failures
from simreg.control.campaign.question import Question, State
from simreg.control.campaign.replicates import stop
from simreg.control.campaign.reruns import drop_outliers, rerun_outliers
from simreg.control.campaign.reused import with_reused
from simreg.control.campaign.subruns import check_subruns
from simreg.control.plan import Decision, Plan
from simreg.runs import Runs, count_ordered, count_runs

STAGES = (
    finish_opening,
    finish_pilot,
    retry_failures,
    probe_noise,
    note_determinism,
    mend_failures,
    check_subruns,
    lift_means,
    rerun_outliers,
    improve_models,
    stop,
)


def _first_group_to_order(question: Question, state: State, runs: Runs) -> Plan[State]:
    """The campaign stops once every group would, and for the worst of their reasons."""
    decisions, stops, stopped = list[Decision](), list[str](), "precise"
    for group in (group for group in groups_of(question, runs) if group.steers):
        experiment, own = group.seen(state)
        plan = first_to_order(STAGES, experiment, own)
        *earlier, last = map(group.explained, plan.decisions)
        decisions += earlier
        if plan.orders:
            break
        stops.append(last.reason)
        last = Decision("stop", " ".join(stops).replace(". Stopped because", ". Also,"))
        stopped = stopped if plan.stopped == "precise" else str(plan.stopped)
        state = group.joined(state, plan.state)
    plan = attrs.evolve(plan, decisions=(*decisions, last), stopped=None if plan.orders else stopped)
    plan = fill_batch(experiment, plan)
    return attrs.evolve(plan, state=group.joined(state, plan.state))


def step(question: Question, state: State | None, runs: Runs) -> Plan[State]:
    """A pure function: the same question, state and runs always give the same plan."""
    if state is None:
        plan = with_reused(question, runs, start(question))
        return fill_batch(groups_of(question, runs)[0].seen(plan.state)[0], plan)
    state, dropping = drop_outliers(question, runs, attrs.evolve(state, format_1=False))
    plan = _first_group_to_order(question, state, runs)
    if plan.state.unseen:
        # A remedy may have asked for an unseen point, too.
        ordered = {order.point for order in plan.orders}
        unseen = tuple(point for point in plan.state.unseen if point not in ordered)
        plan = attrs.evolve(plan, state=attrs.evolve(plan.state, unseen=unseen))
    outlook = max(plan.outlook or 0, count_runs(runs) + count_ordered((*plan.orders, *plan.ahead)))
    return attrs.evolve(plan, decisions=dropping + plan.decisions, outlook=outlook)
