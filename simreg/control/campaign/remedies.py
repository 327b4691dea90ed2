"""Choose each response's model, buy the points that it needs, and make it predict fresh ones."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from simreg.analysis.problem import check_transform
from simreg.control.campaign import reasons
from simreg.control.campaign.choice import Choice, choose_model, second_order, suspects
from simreg.control.campaign.points import (
    bending_points,
    completing_points,
    extreme_corners,
    fresh_points,
    missing,
    separating_points,
)
from simreg.control.campaign.question import PILOT, Model, State, Track
from simreg.control.campaign.standing import Standing, size
from simreg.control.campaign.trial import Trial, try_model
from simreg.control.plan import Decision, Plan
from simreg.errors import counted, listing
from simreg.factors import Point, factor_names

# Evidence this strong needs no confirming, however many looks and candidates there were.
OVERWHELMING = 1e-7
# Otherwise a misfit counts once its point has fresh replicates beside those of the pilot.
CONFIRMED = 2 * PILOT
# These bounds on the rounds that add points are what makes every campaign end.
MOST_AUGMENTS = 8
MOST_CHECKS = 4
# A check has this many points inside the region: two more than there are factors, within these bounds.
FRESH_POINTS = (4, 8)
# Fresh points that are surely missed by this share of the tolerance hint at worse between them.
NEAR_MISS = 0.5

Wish = tuple[list[Point], str]
"""Points that would help, and why."""


def _axial(standing: Standing, choice: Choice) -> Wish:
    """The runs made so far stay in use: axial points complete them to a central composite design."""
    bent = [term.factors[0] for term in choice.selection.extras if len(term.factors) == 1]
    names = {*bent, *suspects(standing.question, choice)} if bent else set()
    points = bending_points(standing.question.factors, names, standing.good) if bent else []
    return (
        points,
        f"{choice.trial.evidence.sample.response} is curved, and only axial points show in which factor",
    )


def _separate(standing: Standing, choice: Choice) -> Wish:
    points, rivals = separating_points(choice, standing.failed)
    return points, (
        f"the points so far cannot tell {listing(term.name for term in choice.selection.extras)} "
        f"from {listing(term.name for term in rivals)}"
    )


def _estimate(standing: Standing, choice: Choice) -> Wish:
    wanted = choice.selection.wanted
    if wanted is None:
        return [], ""
    terms = (*choice.trial.model.terms, wanted)
    points = completing_points(standing.question.factors, terms, standing.good, standing.failed)
    return points, f"{wanted.name} matters, but the points so far cannot estimate all of it"


def _all_interactions(standing: Standing, choice: Choice) -> Wish:
    if not choice.trial.fails:
        return [], ""
    products = second_order(choice.mains, suspects(standing.question, choice))
    terms = (*choice.mains, *(term for term in products if len(term.factors) == 2))
    points = completing_points(standing.question.factors, terms, standing.good, standing.failed)
    return points, f"{reasons.misfit(choice.trial)}, and interactions may be hiding each other"


def _all_squares(standing: Standing, choice: Choice) -> Wish:
    if not choice.trial.fails:
        return [], ""
    factors = standing.question.factors
    for names in (suspects(standing.question, choice), factor_names(factors)):
        if points := missing(bending_points(factors, names, standing.good), standing.runs):
            break
    return points, f"{reasons.misfit(choice.trial)}, and axial points show whether a factor bends it"


def _testable(standing: Standing, choice: Choice) -> Wish:
    if choice.trial.projection.testable.all():
        return [], ""
    terms = choice.trial.model.terms
    points = completing_points(standing.question.factors, terms, standing.good, standing.failed)
    return points, "some points fix a coefficient alone, so they cannot be left out to test the metamodel"


# The cheapest first.
REMEDIES: tuple[Callable[[Standing, Choice], Wish], ...] = (
    _axial,
    _separate,
    _estimate,
    _all_interactions,
    _all_squares,
)


def settled_trial(standing: Standing, choice: Choice) -> tuple[Trial, str | None]:
    """The choice, less the terms that are a guess until more points are run; and why those are wanted."""
    (axial, curved), (separating, aliased) = _axial(standing, choice), _separate(standing, choice)
    if missing(axial, standing.runs):
        extras, why = tuple(term for term in choice.selection.extras if len(term.factors) > 1), curved
    elif separating:
        extras, why = (), aliased
    else:
        return choice.trial, None
    trial = try_model(choice.trial.evidence, Model(choice.mains + extras, choice.trial.model.transform))
    assert trial is not None
    return settled_trial(
        standing, Choice(trial, choice.mains, attrs.evolve(choice.selection, extras=extras))
    )[0], why


def improve_models(standing: Standing, state: State) -> Plan[State]:
    """Points serve every response, so the first response that wants some gets the round."""
    decisions: tuple[Decision, ...] = ()
    for name, evidence in standing.evidence.items():
        if standing.question.transform is not None:
            check_transform(evidence.sample, standing.question.transform)
        if not evidence.sample.scale:
            continue
        plan = _improve(standing, state, name)
        state, decisions = plan.state, decisions + plan.decisions
        if plan.orders:
            return Plan(state, decisions, plan.orders)
    return Plan(state, decisions)


def _improve(standing: Standing, state: State, name: str) -> Plan[State]:
    question, evidence, track = standing.question, standing.evidence[name], state.tracks[name]
    choice = choose_model(question, evidence, track.model)
    trial, decisions = choice.trial, []
    before = trial if trial.model == track.model else try_model(evidence, track.model) or trial
    free = question.terms is None or question.transform is None
    if free and before.verdict == "invalid" and (trial is not before or trial.fails):
        unsure = not evidence.certain and evidence.sample.counts[before.worst] < CONFIRMED
        orders = standing.up_to((point, 2 * state.pilot) for point in standing.good)
        if unsure and orders and choice.selection.p > OVERWHELMING:
            reason = (
                f"Made {counted(size(orders), 'more run')} before paying for a remedy: "
                f"{reasons.misfit(before)}, which may be chance."
            )
            return Plan(state, (Decision("confirm", reason),), orders)
    if trial.model != track.model:
        decisions += reasons.changes(before, trial)
    track = attrs.evolve(track, model=trial.model)

    def adding(kind: str, wish: Wish, track: Track) -> Plan[State] | None:
        if not (points := missing(wish[0], standing.runs)):
            return None
        orders = standing.new(state, points)
        what = counted(len(points), "fresh point" if kind == "confirm" else "point")
        decision = Decision(kind, f"Added {what} ({counted(size(orders), 'run')}): {wish[1]}.")
        return Plan(state.with_track(name, track), (*decisions, decision), orders)

    may_augment, augmented = track.augments < MOST_AUGMENTS, attrs.evolve(track, augments=track.augments + 1)
    for remedy in REMEDIES if may_augment and question.terms is None else ():
        if plan := adding("augment", remedy(standing, choice), augmented):
            return plan
    if not question.fixed_points and track.checks < MOST_CHECKS:
        points, why = _check(standing, choice, track)
        checks = attrs.evolve(
            track, checked=trial.model, checks=track.checks + 1, fresh=(*track.fresh, *points)
        )
        if plan := adding("confirm", (points, why), checks):
            return plan
    if may_augment and (plan := adding("augment", _testable(standing, choice), augmented)):
        return plan
    hopeless = reasons.giving_up(choice) if trial.fails and question.terms is None else ""
    return Plan(state.with_track(name, attrs.evolve(track, hopeless=hopeless)), tuple(decisions))


def unchecked(trial: Trial, track: Track) -> bool:
    """Whether the model differs, by enough to matter, from the one that last had to predict fresh points."""
    if track.checked is None or track.checked == trial.model:
        return track.checked is None
    checked = try_model(trial.evidence, track.checked)
    return (
        checked is None
        or np.abs(checked.test.gaps - trial.test.gaps).max() > NEAR_MISS * trial.evidence.tolerance
    )


def _check(standing: Standing, choice: Choice, track: Track) -> Wish:
    trial, sample, factors = choice.trial, choice.trial.evidence.sample, standing.question.factors
    fresh = np.array([point in track.fresh for point in sample.points]) & trial.projection.testable
    errors = (np.abs(trial.test.gaps) - 2 * trial.gap_se)[fresh] / (1 - trial.projection.leverage[fresh])
    count = int(np.clip(len(factors) + 2, *FRESH_POINTS))
    if trial.fails and track.checks:
        return [], ""
    if errors.max(initial=0) > NEAR_MISS * trial.evidence.tolerance and track.checks < MOST_CHECKS - 1:
        why = (
            f"misses a fresh point by at least {errors.max():.3g}, and may pass its tolerance of "
            f"{trial.evidence.tolerance:.3g} between the points"
        )
    elif unchecked(trial, track):
        # The earlier fresh points still test it, so a second check needs fewer.
        why, count = (
            "must predict points that played no part in choosing it",
            count // (1 + (track.checks > 0)),
        )
    else:
        return [], ""
    active = frozenset(suspects(standing.question, choice))
    inside = fresh_points(factors, standing.good, standing.failed, active, count)
    points = missing([*inside, *extreme_corners(trial)], standing.runs)
    return points, f"the metamodel of {sample.response} {why}"
