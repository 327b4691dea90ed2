"""Choose each response's model, buy the points that it needs, and give up on it if nothing helps."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs

from simreg.analysis.problem import check_transform
from simreg.control.campaign import reasons
from simreg.control.campaign.checks import check_models
from simreg.control.campaign.choice import Choice, choose_model
from simreg.control.campaign.demands import measure
from simreg.control.campaign.question import PILOT, State
from simreg.control.campaign.remedies import REMEDIES, Remedy, testability
from simreg.control.campaign.standing import Standing, first_to_order
from simreg.control.campaign.trial import Trial, try_model
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.runs import count_ordered

# Evidence this strong needs no confirming, however many looks and candidates there were.
OVERWHELMING = 1e-7
# Otherwise a misfit counts once its point has fresh replicates beside those of the pilot.
CONFIRMED = 2 * PILOT
# A response gets no more rounds of added points than this, so that every campaign ends.
MOST_AUGMENTS = 8

Choices = Mapping[str, Choice]


def improve_models(standing: Standing, state: State) -> Plan[State]:
    question, choices = standing.question, {}
    for name, evidence in standing.evidence.items():
        if question.transform is not None:
            check_transform(evidence.sample, question.transform)
        if evidence.sample.scale:
            choices[name] = choose_model(question, evidence, state.tracks[name].model)
            state = measure(choices[name].trial, state, question.confidence)
    stages = (
        _confirm,
        _adopt,
        functools.partial(_buy_points, REMEDIES if question.terms is None else ()),
        check_models,
        functools.partial(_buy_points, (testability,)),
        _give_up,
    )
    return first_to_order([functools.partial(stage, choices) for stage in stages], standing, state)


def _before(choice: Choice, state: State) -> Trial:
    """The model of the last round, on the runs of this one."""
    trial = choice.trial
    model = state.tracks[trial.evidence.sample.response].model
    return trial if model == trial.model else try_model(trial.evidence, model) or trial


def _confirm(choices: Choices, standing: Standing, state: State) -> Plan[State]:
    """The test rejects a true model once in five, so a rejection must survive fresh replicates."""
    orders = standing.up_to((point, 2 * state.pilot) for point in standing.good)
    if not orders or (standing.question.terms is not None and standing.question.transform is not None):
        return Plan(state)
    for choice in choices.values():
        before, evidence = _before(choice, state), choice.trial.evidence
        costly = before.verdict == "invalid" and (before is not choice.trial or before.fails)
        unsure = not evidence.certain and evidence.sample.counts[before.worst] < CONFIRMED
        if costly and unsure and choice.selection.p > OVERWHELMING:
            reason = (
                f"Made {counted(count_ordered(orders), 'more run')} before paying for a remedy: "
                f"{reasons.misfit(before)}, which may be chance."
            )
            return Plan(state, (Decision("confirm", reason),), orders)
    return Plan(state)


def _adopt(choices: Choices, standing: Standing, state: State) -> Plan[State]:
    decisions = []
    for name, choice in choices.items():
        if choice.trial.model != state.tracks[name].model:
            decisions += reasons.changes(_before(choice, state), choice.trial)
            state = state.with_track(name, model=choice.trial.model)
    return Plan(state, tuple(decisions))


def _buy_points(
    remedies: tuple[Remedy, ...], choices: Choices, standing: Standing, state: State
) -> Plan[State]:
    """Points serve every response, so the first response that wants some gets the round."""
    for name, choice in choices.items():
        augments = state.tracks[name].augments
        for remedy in remedies if augments < MOST_AUGMENTS else ():
            plan = standing.adding(state, "augment", *remedy(standing, choice))
            if plan.orders:
                return attrs.evolve(plan, state=state.with_track(name, augments=augments + 1))
    return Plan(state)


def _give_up(choices: Choices, standing: Standing, state: State) -> Plan[State]:
    for name, choice in choices.items():
        hopeless = choice.trial.fails and standing.question.terms is None
        state = state.with_track(name, hopeless=reasons.giving_up(choice) if hopeless else "")
    return Plan(state)
