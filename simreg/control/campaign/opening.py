"""The first points, the pilot, and what is done about points where the simulation fails."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from simreg.analysis.regression.projection import project
from simreg.analysis.transforms import IDENTITY
from simreg.control.campaign import cautions
from simreg.control.campaign.checks import check_size
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.points import completing_points, missing, stand_ins
from simreg.control.campaign.question import PILOT, Model, Question, State, Track
from simreg.control.campaign.scattering import even_points
from simreg.control.campaign.trial import columns_at
from simreg.control.plan import Decision, Plan
from simreg.design.start import start_points
from simreg.errors import SimregError, counted, listing
from simreg.factors import Point, code_points, describe_point, has_middle
from simreg.runs import Order, count_ordered
from simreg.terms import main_effects, write_model

# A failing part of the region is walked round this many times; after that, failed points are just left.
MOST_REPAIRS = 3
# A mean that is still not above zero after this many runs is taken at its word.
MOST_TO_LIFT = 16
# One that is this many standard errors below zero is not in doubt.
IN_DOUBT = 4


def first_model(question: Question) -> Model:
    terms = main_effects(question.factors) if question.terms is None else question.terms
    return Model(terms, question.formula_transform or IDENTITY)


def _classic(question: Question) -> tuple[tuple[Point, ...], list[Decision]]:
    """The classic points, with the decisions that chose them."""
    factors, terms, rules = question.factors, first_model(question).terms, question.rules
    first = tuple(dict.fromkeys(question.design or question.region.moved_inside(start_points(factors))))
    added = completing_points(question.region, terms, first, ())
    points = (*first, *added)
    if project(columns_at(factors, terms, points)) is None:
        tie = " If a rule makes one factor follow from another, keep only one of the two." * bool(rules)
        raise SimregError(
            f"No points can estimate the model {write_model(terms)!r}: a factor has too few values for its "
            f"terms{' under the rules in `where`' * bool(rules)}. Take out its highest power, or give it "
            f"more levels.{tie}"
        )
    if question.design is None:
        origin = f"{len(points)} points: the fewest corners that keep the factors' effects apart"
        origin += ", and the centre" if any(has_middle(f) for f in factors) else ""
        origin += ", moved to where the rules allow" if rules else ""
        origin += f", with {len(added)} more that the model needs" if added else ""
    else:
        origin = f"the {counted(len(first), 'point')} of the design"
    decisions = [Decision("start", f"Started from {origin}.")]
    if added and question.design is not None:
        reason = "the design alone cannot both estimate the model and leave each point out to test it"
        decisions.append(Decision("augment", f"Added {counted(len(added), 'point')}: {reason}."))
    return points, decisions


def _fewest(question: Question, points: Sequence[Point]) -> list[Point]:
    """The point nearest the middle, and those of the others that estimate the first model best."""
    matrix = columns_at(question.factors, first_model(question).terms, tuple(points))
    centre = int(np.square(code_points(question.factors, points)).sum(axis=1).argmin())
    left, chosen = matrix.copy(), [centre]
    for _ in range(min(matrix.shape[1], len(points) - 1)):
        # Rounded, so that ties fall alike on every machine.
        lengths = np.square(left).sum(axis=1).round(9)
        lengths[chosen] = -1
        chosen.append(best := int(lengths.argmax()))
        left -= np.outer(left @ left[best], left[best]) / max(lengths[best], 1e-9)
    return [points[i] for i in chosen]


def start(question: Question) -> Plan[State]:
    """One run a point. Unless the points are fixed, the fewest that give an answer come first."""
    points, decisions = _classic(question)
    state, least = State(), PILOT * len(points)
    if not question.fixed_points:
        state, least = State(lean=True), len(first := _fewest(question, points))
        points = points if question.batch > 1 else tuple(point for point in points if point in first)
    orders = tuple(Order(point, range(1, 2)) for point in points)
    return Plan(state, tuple(decisions), orders, outlook=least, pilot=True)


def finish_opening(experiment: Experiment, state: State) -> Plan[State]:
    """The other classic points and, in turn with them, the first scattered ones.

    Subruns or reused runs let a formula be chosen now, so then the scattered points wait to test it.
    """
    question = experiment.question
    if not state.lean or state.pilot:
        return Plan(state)
    subruns = bool(experiment.observed) and experiment.yields.min() > 1
    if question.common and experiment.good and not (experiment.noise_df or question.deterministic):
        reason = "Ran one point on a second seed, since a common seed hides its luck."
        point = min(
            experiment.good, key=lambda point: np.square(code_points(question.factors, [point])).sum()
        )
        if orders := experiment.up_to([(point, 2)]):
            return Plan(state, (Decision("start", reason),), orders, pilot=True)
    rest = missing(_classic(question)[0], experiment.runs)
    state = attrs.evolve(state, pilot=int(not subruns), lean=not subruns)
    wanted = 0 if subruns or question.reuse.count else check_size(experiment) - len(state.scattered)
    fresh, state = even_points(experiment, state, max(wanted, 0))
    decisions = [Decision("start", f"Ran the rest of those points: {len(rest):,} more.")] if rest else []
    if fresh := missing(fresh, rest):
        reason = f"Added {counted(len(fresh), 'fresh point')}, run once each, to test the fit between them."
        decisions.append(Decision("confirm", reason))
    orders = experiment.up_to((point, 1) for point in (*fresh, *rest))
    state = attrs.evolve(state, scattered=(*state.scattered, *fresh))
    return Plan(state, tuple(decisions), orders, pilot=True)


def finish_pilot(experiment: Experiment, state: State) -> Plan[State]:
    if not state.pilot:
        pilot = math.ceil(PILOT / experiment.yields.min()) if experiment.observed else PILOT
        if experiment.question.deterministic:
            return Plan(attrs.evolve(state, pilot=1))
        state = attrs.evolve(state, pilot=pilot)
        classic = missing(list(experiment.runs), state.scattered)
        if orders := experiment.up_to((point, pilot) for point in classic):
            reason = f"Ran a pilot of {pilot} replicates a point, to learn the size of the noise."
            return Plan(state, (Decision("start", reason),), orders, pilot=True)
        reason = (
            "Each run returned subruns, which show the size of the noise, so one run a point is the pilot."
        )
        return Plan(state, (Decision("start", reason),) if pilot == 1 else ())
    return Plan(state)


def note_determinism(experiment: Experiment, state: State) -> Plan[State]:
    certain = bool(experiment.observed) and all(observed.certain for observed in experiment.observed.values())
    if certain == state.deterministic:
        return Plan(state)
    decisions = (Decision("replicate", cautions.deterministic(experiment, state)),) if certain else ()
    return Plan(attrs.evolve(state, deterministic=certain), decisions)


def lift_means(experiment: Experiment, state: State) -> Plan[State]:
    """A transform that was asked for needs means above zero, and one of few runs can miss that by chance."""
    transform, low = experiment.question.formula_transform, np.zeros(len(experiment.good), dtype=bool)
    for name, observed in experiment.observed.items() if transform not in (None, IDENTITY) else ():
        if not (observed.certain or state.tracks[name].kriging):
            few = np.where(experiment.turns >= 0, MOST_TO_LIFT, PILOT * state.lean)
            means, se = observed.sample.means, np.sqrt(observed.means.total_variances)
            if np.all(means + IN_DOUBT * se >= 0):
                low |= (means <= 0) & (experiment.counts < few)
    if not low.any():
        return Plan(state)
    orders = experiment.more([experiment.good[i] for i in np.flatnonzero(low)], experiment.counts[low])
    reason = (
        f"Added {counted(count_ordered(orders), 'run')}: the transform needs means above zero, and that "
        f"is in doubt at {counted(int(low.sum()), 'point')}."
    )
    return Plan(state, (Decision("replicate", reason),), orders)


def mend_failures(experiment: Experiment, state: State) -> Plan[State]:
    """Make sure that every response has a model which the working points can estimate."""
    question, good = experiment.question, experiment.good
    factors, first = question.factors, first_model(question)
    newly = missing(experiment.failed, state.failed)

    def estimable(model: Model) -> bool:
        return bool(good) and project(columns_at(factors, model.terms, good)) is not None

    tracks = {name: state.tracks.get(name, Track(first)) for name in experiment.observed}
    if newly:
        tracks = {n: t if estimable(t.model) else attrs.evolve(t, model=first) for n, t in tracks.items()}
    state = attrs.evolve(state, tracks=tracks, failed=experiment.failed)
    if not experiment.failed or (not newly and estimable(first)):
        return Plan(state)
    where = listing(f"({describe_point(factors, point)})" for point in newly or experiment.failed)
    points = []
    if good and state.repairs < MOST_REPAIRS:
        # Scattered points need no stand-ins: others are drawn.
        if not question.fixed_points and (newly := missing(newly, state.scattered)):
            points = missing(question.region.moved_inside(stand_ins(factors, good, newly)), experiment.runs)
        points += completing_points(question.region, first.terms, (*good, *points), experiment.failed)
    if points:
        why = f"the simulation fails at {where}, and these lie nearer to where it works"
        return experiment.adding(attrs.evolve(state, repairs=state.repairs + 1), "augment", points, why)
    if estimable(first):
        return Plan(state)
    reason = (
        f"Stopped because the simulation fails at {where}, and the points where it works cannot show "
        "every factor's effect. Mend the model there, or leave those values out of the factors."
    )
    return Plan(state, (Decision("stop", reason),), stopped="no valid metamodel")
