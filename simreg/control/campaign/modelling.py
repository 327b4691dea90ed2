"""Choose each response's metamodel, buy the points that it needs, and give up on it if nothing helps.

A formula is kept while it holds. Where none does, Kriging takes over, and hands back if one holds after all.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import attrs
import numpy as np

from simreg.analysis.kriging.estimation import point_weights
from simreg.analysis.kriging.fitting import FEWEST_POINTS, size_problem
from simreg.analysis.regression.problem import check_transform
from simreg.analysis.selection.simplest import AS_GOOD
from simreg.analysis.transforms import IDENTITY
from simreg.analysis.validation.misfit import Reach
from simreg.analysis.validation.polynomial_error import MANY_FRESH
from simreg.control.campaign import checks, handover, reasons
from simreg.control.campaign.choice import Choice, choose_model, second_order, second_thought, suspects
from simreg.control.campaign.curves import points_for_curves
from simreg.control.campaign.experiment import Experiment, first_to_order
from simreg.control.campaign.kriging import Survey, forecast, improve_surfaces, survey
from simreg.control.campaign.probes import measure_noise
from simreg.control.campaign.question import PILOT, Model, State
from simreg.control.campaign.remedies import REMEDIES, Remedy, testability
from simreg.control.campaign.replicates import add_replicates
from simreg.control.campaign.responses import ENOUGH_DF
from simreg.control.campaign.reused import unseen_instead
from simreg.control.campaign.scattering import even_points, scatter
from simreg.control.campaign.stopping_rule import measure
from simreg.control.campaign.trial import Trial, try_model
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.factors import Integers
from simreg.runs import count_ordered

# Evidence this strong needs no confirming, however many looks and candidates there were.
OVERWHELMING = 1e-7
# Otherwise a misfit counts once its point has fresh replicates beside those of the pilot.
CONFIRMED = 2 * PILOT
# A response gets no more rounds of added points than this, so that every campaign ends.
MOST_AUGMENTS = 8
# Kriging waits for this many scattered points, since corners alone say nothing of the shape between them.
KRIGING_START = 6
# Once it has taken over, formulas are tried for as long as there are no more scattered points than this.
LAST_FORMULA = 120
# Where it may not, a formula near its tolerance gets up to this many, to settle which side it is on.
MOST_FOR_A_VERDICT = 200
# A response that never varied is looked at in this many other places.
CONSTANT_CHECK = 12
# A later check's points get as many runs as the earlier ones have, up to this share of all the runs so far.
CHECK_SHARE = 0.4
# Under a transform, a new point gets the runs that put its mean this many standard errors above zero.
CLEARANCE = 6
# With fewer runs a point than this, a campaign has not yet put much into its formula.
EARLY = 2.5


@attrs.frozen(eq=False)
class Review:
    """Each response has either a formula, with its `reaches` unless the points are fixed, or a surface."""

    choices: Mapping[str, Choice]
    reaches: Mapping[str, Reach]
    surveys: Mapping[str, Survey]
    suspects: Mapping[str, Integers]
    """The points at which a formula's misfit is still to be confirmed."""


def _may_krige(experiment: Experiment, scattered: int = KRIGING_START) -> bool:
    question = experiment.question
    begun = experiment.exhausted or int(np.sum(experiment.turns >= 0)) >= scattered
    possible = len(experiment.good) >= FEWEST_POINTS and not size_problem(question.factors, 0)
    return question.kind != "polynomial" and begun and possible


def _best_formula(experiment: Experiment, state: State, name: str) -> tuple[Choice, Reach | None, bool]:
    """With its reach, unless the points are fixed, and whether it holds."""
    question, observed, track = experiment.question, experiment.observed[name], state.tracks[name]
    choice = choose_model(question, observed, track.model)
    if question.fixed_points:
        return choice, None, True
    reaches: dict[Model, Reach] = {}

    def holds(trial: Trial) -> bool:
        own = checks.note_change(experiment, trial, state).tracks[name]
        if trial.model not in reaches:
            reaches[trial.model] = checks.formula_reach(experiment, trial, own)
        return handover.holds(experiment, trial, own, reaches[trial.model], lean=state.lean)

    def inexact(trial: Trial) -> bool:
        return not holds(trial) or reaches[trial.model].real

    if (
        not holds(choice.trial)
        and reaches[choice.trial.model].real
        and question.terms is None
        and experiment.scattered
    ):
        choice = second_thought(question, choice, inexact) or choice
    return choice, reaches[choice.trial.model], holds(choice.trial)


def review(experiment: Experiment, state: State) -> tuple[Review, State, list[Decision]]:
    """The best metamodel of each response that varies, on the runs so far."""
    question, choices, reaches, surveys, decisions = experiment.question, {}, {}, {}, []
    suspects_of = {}
    for name, track in state.tracks.items():
        observed, may_krige = experiment.observed[name], _may_krige(experiment)
        transform = question.formula_transform or IDENTITY
        formulas = not may_krige or (
            question.kind != "kriging"
            and transform.admits(observed.sample.means)
            and not (track.kriging and len(state.scattered) > LAST_FORMULA)
        )
        if formulas:
            check_transform(observed.sample, transform)
        if not observed.sample.scale:
            continue
        if not formulas:
            decisions += [] if track.kriging else [reasons.kriging_asked(experiment, name)]
            surveys[name], state = survey(experiment, state, name)
            continue
        choice, reach, holds = _best_formula(experiment, state, name)
        state = checks.note_change(experiment, choice.trial, state)
        if reach is not None:
            doubted = state.lean and not holds and not track.kriging and not experiment.level
            if doubted and len(suspected := handover.unconfirmed(experiment, choice.trial)):
                suspects_of[name] = suspected
            elif may_krige and not holds:
                decisions += (
                    [] if track.kriging else [reasons.kriging_needed(experiment, choice.trial, reach)]
                )
                surveys[name], state = survey(
                    experiment, state.with_track(name, model=choice.trial.model), name
                )
                continue
            if track.kriging:
                decisions += [reasons.formula_after_all(choice.trial)] if holds else []
                state = state.with_track(name, model=choice.trial.model, kriging=False, handed_back=True)
            reaches[name] = reach
        choices[name], state = choice, measure(choice.trial, state, question.confidence)
    return Review(choices, reaches, surveys, suspects_of), state, decisions


def best_so_far(experiment: Experiment, state: State, name: str) -> tuple[State, list[Decision]]:
    """For a campaign that is cut short: its formula if that has passed, or else whichever predicts better."""
    observed, track = experiment.observed[name], state.tracks[name]
    trial = try_model(observed, track.model)
    # On one common seed a surface would follow that seed's luck, and be sure of it.
    one_seed = observed.sample.common and not observed.certain and experiment.counts.min() == 1
    if trial is None or one_seed or not observed.sample.scale or not _may_krige(experiment, 1):
        return state, []
    passed = checks.formula_reach(experiment, trial, track).verdict(observed.tolerance) == "valid"
    if passed and experiment.question.kind != "kriging":
        return state, []
    surface, later = survey(experiment, state, name)
    errors = [observed.sample.means - trial.test.predicted, surface.kriged.errors]
    weights = point_weights(observed.sample, errors[1:], surface.kriged.noise)
    formula, kriging = (float(weights @ each**2) for each in errors)
    # Without replicates to tell misfit from noise, a formula has little to show for itself but an exact fit.
    tested = observed.sample.pooled_df >= ENOUGH_DF or formula <= AS_GOOD * kriging
    if tested and formula <= (1 + AS_GOOD) * kriging and experiment.question.kind != "kriging":
        return state, []
    reason = f"Modelled {name} by Kriging for now: it predicts the runs so far better than the best formula."
    return later, [Decision("kriging", reason)]


def improve_models(experiment: Experiment, state: State) -> Plan[State]:
    found, state, decisions = review(experiment, state)
    stages = (
        _confirm,
        _adopt,
        lambda found, *rest: improve_surfaces(found.surveys, *rest),
        functools.partial(_check, False),
        _confirm_suspects,
        lambda _, *rest: measure_noise(*rest),
        functools.partial(_buy_points, REMEDIES if experiment.question.terms is None else ()),
        functools.partial(_buy_points, (testability,)),
        _see_the_rest,
        _give_up,
        lambda _, *rest: add_replicates(*rest),
        # Replicates may change the formula again, so a second check waits for them.
        functools.partial(_check, True),
    )
    plan = first_to_order([functools.partial(stage, found) for stage in stages], experiment, state)
    return attrs.evolve(plan, decisions=(*decisions, *plan.decisions))


def before(choice: Choice, state: State) -> Trial:
    """The model of the last round, on the runs of this one."""
    trial = choice.trial
    model = state.tracks[trial.observed.sample.response].model
    return trial if model == trial.model else try_model(trial.observed, model) or trial


def _confirm(found: Review, experiment: Experiment, state: State) -> Plan[State]:
    """The test rejects a true model once in five. With no points to add, replicates must confirm it."""
    question = experiment.question
    if not question.fixed_points or question.transform is not None:
        return Plan(state)
    orders = experiment.up_to((point, 2 * state.pilot) for point in experiment.good)
    for choice in found.choices.values() if orders else ():
        earlier, observed = before(choice, state), choice.trial.observed
        costly = earlier.verdict == "invalid" and (earlier is not choice.trial or earlier.fails)
        unsure = not observed.certain and observed.sample.counts[earlier.worst] < CONFIRMED
        if costly and unsure and choice.selection.p > OVERWHELMING:
            reason = (
                f"Made {counted(count_ordered(orders), 'more run')} before paying for a remedy: "
                f"{reasons.misfit(earlier)}, which may be chance."
            )
            return Plan(state, (Decision("confirm", reason),), orders)
    return Plan(state)


def _confirm_suspects(found: Review, experiment: Experiment, state: State) -> Plan[State]:
    for name, positions in found.suspects.items():
        orders = experiment.up_to((experiment.good[i], handover.CONFIRMING) for i in positions)
        reason = (
            f"Made {counted(count_ordered(orders), 'more run')} before giving up the formula: "
            f"{reasons.misfit(found.choices[name].trial)}, which may be chance."
        )
        return Plan(state, (Decision("confirm", reason),), orders)
    return Plan(state)


def _adopt(found: Review, experiment: Experiment, state: State) -> Plan[State]:
    decisions = []
    for name, choice in found.choices.items():
        if choice.trial.model != state.tracks[name].model:
            decisions += reasons.changes(before(choice, state), choice.trial)
            state = state.with_track(name, model=choice.trial.model)
    return Plan(state, tuple(decisions))


def points_wanted(experiment: Experiment, choice: Choice, reach: Reach) -> tuple[int, str]:
    """How many more scattered points a formula needs, and why."""
    name, tolerance = choice.trial.observed.sample.response, choice.trial.observed.tolerance
    made, verdict = len(experiment.scattered) - experiment.reused, reach.verdict(tolerance)
    if reach.fresh < reach.wanted and (verdict != "invalid" or not made):
        lacking = reach.wanted - reach.fresh if made else checks.check_size(experiment)
        return max(
            lacking, 3
        ), f"the metamodel of {name} must predict points that played no part in choosing it"
    enough = MOST_FOR_A_VERDICT
    if verdict == "invalid":
        # Enough to try every second-order term, and to say how wrong the best formula is.
        terms = choice.mains + second_order(choice.mains, suspects(experiment.question, choice))
        enough = max(2 * len(terms), MANY_FRESH)
    if checks.beyond_replicates(reach, tolerance) and made < enough:
        why = f"the metamodel of {name} may be off by more than its tolerance of {tolerance:.3g}"
        return max(made // 2, checks.check_size(experiment)), why
    return 0, ""


def check_runs(found: Review, experiment: Experiment, state: State) -> int:
    """The runs at each point of a check. Two runs tell a misfit from noise, where one cannot."""
    if (once := experiment.needs_no_replicates(state)) or experiment.level:
        return 1 if once else int(experiment.counts.max())
    earlier = experiment.counts[experiment.turns >= 0]
    afforded = CHECK_SHARE * experiment.counts.sum() / checks.check_size(experiment)
    usual = min(float(np.median(earlier)), afforded) if len(earlier) else 1.0
    wanted = 1.0 if state.lean else 2.0
    usual = 1.0 if state.lean and experiment.counts.mean() < EARLY else usual
    for name, choice in found.choices.items():
        sample, tolerance = choice.trial.observed.sample, choice.trial.observed.tolerance
        if choice.trial.model.transform.power != 1:
            spread = np.nanmedian(sample.variances / sample.means**2)
            wanted = max(wanted, min(CLEARANCE**2 * spread, PILOT))
        if len(earlier) and found.reaches[name].real:
            wanted = max(wanted, min(sample.pooled_variance / (tolerance / 2) ** 2, 2 * usual))
    return math.ceil(max(usual, wanted / experiment.yields.min()))


def _check(again: bool, found: Review, experiment: Experiment, state: State) -> Plan[State]:
    """One set of fresh points serves all the responses."""
    if experiment.question.fixed_points or experiment.exhausted:
        return Plan(state)
    wishes = [
        points_wanted(experiment, found.choices[name], reach)
        for name, reach in found.reaches.items()
        if again
        # A formula that needed more terms may be a patchwork, on which replicates would be wasted.
        or (state.lean and found.choices[name].selection.extras and experiment.counts.mean() < EARLY)
        or len(state.scattered) == state.reused
        or checks.beyond_replicates(reach, experiment.observed[name].tolerance)
    ]
    if not state.scattered and not wishes:
        wishes = [(CONSTANT_CHECK, "an output that is the same at the first points may differ between them")]
    if (lacking := points_for_curves(experiment)) > 0:
        wishes.append(
            (lacking, "a curve takes more points than its summary, to shape it and to check its band")
        )
    count, why = max(wishes, key=lambda wish: wish[0], default=(0, ""))
    points, later = even_points(experiment, state, count)
    points = unseen_instead(experiment, points)
    runs = dict.fromkeys(points, check_runs(found, experiment, state) if points else 0)
    plan = scatter(experiment, later, "confirm", runs, why)
    return attrs.evolve(plan, state=forecast(found.surveys, state, plan.state))


def _see_the_rest(found: Review, experiment: Experiment, state: State) -> Plan[State]:
    why = "no reused run is left out of the answer"
    plan = scatter(experiment, state, "confirm", dict.fromkeys(experiment.unseen, 1), why)
    return attrs.evolve(plan, state=forecast(found.surveys, state, plan.state))


def _buy_points(
    remedies: tuple[Remedy, ...], found: Review, experiment: Experiment, state: State
) -> Plan[State]:
    """Points serve every response, so the first response that wants some gets the round."""
    for name, choice in found.choices.items():
        augments = state.tracks[name].augments
        for remedy in remedies if augments < MOST_AUGMENTS else ():
            plan = experiment.adding(state, "augment", *remedy(experiment, choice))
            if plan.orders:
                return attrs.evolve(plan, state=state.with_track(name, augments=augments + 1))
    return Plan(state)


def _give_up(found: Review, experiment: Experiment, state: State) -> Plan[State]:
    for name, choice in found.choices.items():
        reach, tolerance = found.reaches.get(name), choice.trial.observed.tolerance
        hopeless = reach and experiment.question.terms is None and checks.beyond_replicates(reach, tolerance)
        state = state.with_track(name, hopeless=reasons.giving_up(experiment, choice) if hopeless else "")
    return Plan(state)
