"""A campaign's plans, from the wording of its decisions and from its runs. The controller decides nothing."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from simreg.control.campaign.choice import choose_model
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import Model, Question, State, Track
from simreg.control.campaign.replicates import add_replicates
from simreg.control.campaign.reruns import drop_outliers, rerun_outliers
from simreg.control.campaign.responses import gather
from simreg.control.campaign.trial import try_model
from simreg.control.plan import Decision, Plan, WindUp
from simreg.runs import Order, Runs, count_runs
from simreg.study.kinds.campaign import question_of
from simreg.study.stored.format_1 import wording
from simreg.study.stored.format_1.ending import first_model, wind_up
from simreg.study.stored.format_1.orders import highest_replicates, orders_between, unfinished_orders
from simreg.study.stored.format_1.record import Record

# The replicates a point that the first round promised.
PILOT = 5
# A round with any other purpose had ordered its runs, or stopped, before it came to choose the models.
_CHOOSING = ("check", "augment", "replicate", "stop")


def campaign_plans(record: Record) -> tuple[list[Plan[State]], WindUp[State] | None]:
    """The plans and, if the campaign is unfinished, how simreg 0.1.0 wound it up."""
    plans: list[Plan[State]] = []
    state, ordered, last = State(format_1=True), 0, len(record.decisions)
    checked: dict[str, Model] = {}
    for number in range(1, last + 1):
        decisions, before = record.decisions[number], highest_replicates(record, ordered)
        aim, question = wording.read_aim(decisions), question_of(record.study_at(number))
        runs = record.runs_up_to(before)
        state, likely = _after_round(question, runs, state, aim, decisions)
        ordered += len(before) * (aim.replicates - 1) if aim.purpose == "pilot" else aim.runs
        if aim.purpose in ("stop", "failure"):
            failed = aim.purpose == "failure" or any(track.hopeless for track in state.tracks.values())
            plans.append(Plan(state, decisions, stopped="no valid metamodel" if failed else "precise"))
            continue
        if number == last and ordered != len(record.finishes):
            asked = record.stored.header.get("asked_round") == number
            orders = unfinished_orders(record, aim, before, likely, asked=asked)
        else:
            orders = orders_between(before, highest_replicates(record, ordered))
        outlook = PILOT * ordered if aim.purpose == "start" else ordered
        plans.append(Plan(state, decisions, orders, outlook=outlook, pilot=aim.purpose in ("start", "pilot")))
        # Where the factors left no fresh point, the check was passed without a word.
        if aim.purpose == "check" or (
            aim.purpose == "replicate" and not checked and _varies(question, runs, state)
        ):
            checked = {name: track.model for name, track in state.tracks.items()}
    if not plans or not plans[-1].orders:
        return plans, None
    if aim.purpose == "check" and any(order.point not in record.runs for order in orders):
        checked = {}
    lacking = max(outlook - count_runs(record.runs), 0)
    question = question_of(attrs.evolve(record.study, settings=record.stored.changes[-1][1]))
    reason = record.stored.reason if ordered > len(record.finishes) else "interrupted"
    return plans, wind_up(question, record.runs, state, checked, lacking, reason)


def _varies(question: Question, runs: Runs, state: State) -> bool:
    """Responses that never varied had no model to check."""
    return any(
        observed.sample.scale for observed in gather(question, runs, state.dropped, trusting=True).values()
    )


def _after_round(
    question: Question, runs: Runs, state: State, aim: wording.Aim, decisions: Sequence[Decision]
) -> tuple[State, tuple[Order, ...]]:
    """The state that a round left and, for a round of replicates, the orders that it most likely gave."""
    if aim.purpose in ("start", "pilot"):
        return attrs.evolve(state, pilot=aim.replicates), ()
    dropped, count = wording.read_dropped(decisions, question.factors, runs)
    if len(dropped) < count:
        state, _ = drop_outliers(question, runs, state)
    state = attrs.evolve(state, dropped=state.dropped.union(dropped), awaited={})
    experiment = Experiment(question, runs, gather(question, runs, state.dropped, trusting=True))
    state = attrs.evolve(
        state,
        tracks={name: _track(experiment, state, name, aim, decisions) for name in experiment.observed},
        # Runs that brought their own subruns needed no second round of the pilot.
        pilot=state.pilot or 1,
        deterministic=bool(experiment.observed)
        and all(each.certain for each in experiment.observed.values()),
        failed=experiment.failed,
        repairs=state.repairs + (aim.purpose == "repair"),
    )
    if aim.purpose in ("repair", "failure"):
        return state, ()
    if aim.purpose == "rerun":
        plan = rerun_outliers(experiment, state)
        return plan.state, plan.orders
    # This also measures the precision reached.
    plan = add_replicates(experiment, state)
    if aim.purpose == "confirm":
        return plan.state, experiment.up_to((point, 2 * state.pilot) for point in experiment.good)
    return plan.state, plan.orders


def _track(
    experiment: Experiment, state: State, name: str, aim: wording.Aim, decisions: Sequence[Decision]
) -> Track:
    question, observed = experiment.question, experiment.observed[name]
    track = state.tracks.get(name, Track(first_model(question)))
    model = track.model
    # A model that the points could no longer carry was replaced without a word.
    if experiment.failed != state.failed and try_model(observed, Model(model.terms)) is None:
        model = first_model(question)
    if aim.purpose not in _CHOOSING or not observed.sample.scale:
        return attrs.evolve(track, model=model)
    worded = wording.read_model(decisions, name, model, question.factors)
    trial = worded and try_model(observed, model) and try_model(observed, worded)
    trial = trial or choose_model(question, observed, model).trial
    hopeless = ""
    if aim.purpose == "stop":
        hopeless = wording.read_hopeless(decisions[-1], name)
    elif aim.purpose == "replicate" and trial.fails and question.terms is None:
        hopeless = wording.HOPELESS
    return attrs.evolve(track, model=trial.model, hopeless=hopeless)
