"""The first points, the pilot, and what is done about points where the simulation fails."""

from __future__ import annotations

import math

import attrs
import numpy as np

from simreg.analysis.regression.projection import project
from simreg.analysis.transforms import IDENTITY
from simreg.control.campaign import cautions
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.points import completing_points, missing, stand_ins
from simreg.control.campaign.question import PILOT, Model, Question, State, Track
from simreg.control.campaign.trial import columns_at
from simreg.control.plan import Decision, Plan
from simreg.design.start import start_points
from simreg.errors import SimregError, counted, listing
from simreg.factors import describe_point, has_middle
from simreg.runs import Order, count_ordered
from simreg.terms import main_effects, write_model

# A failing part of the region is walked round this many times; after that, failed points are just left.
MOST_REPAIRS = 3
# A mean that is still not above zero after this many runs is taken at its word.
MOST_TO_LIFT = 16


def first_model(question: Question) -> Model:
    terms = main_effects(question.factors) if question.terms is None else question.terms
    return Model(terms, question.formula_transform or IDENTITY)


def start(question: Question) -> Plan[State]:
    """One run a point, which shows whether a run brings its own subruns. The pilot then makes up the rest."""
    factors, terms, rules = question.factors, first_model(question).terms, question.rules
    first = tuple(dict.fromkeys(question.design or question.region.moved_inside(start_points(factors))))
    added = completing_points(question.region, terms, first, ())
    points = (*first, *added)
    if project(columns_at(factors, terms, points)) is None:
        raise SimregError(
            f"No points can estimate the model {write_model(terms)!r}: a factor has too few values for its "
            f"terms{' under the rules in `where`' * bool(rules)}. Take out its highest power, or give it "
            "more levels."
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
    orders = tuple(Order(point, range(1, 2)) for point in points)
    return Plan(State(), tuple(decisions), orders, outlook=PILOT * len(points), pilot=True)


def finish_pilot(experiment: Experiment, state: State) -> Plan[State]:
    if not state.pilot:
        pilot = math.ceil(PILOT / experiment.yields.min()) if experiment.observed else PILOT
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
    decisions = (Decision("replicate", cautions.deterministic(state)),) if certain else ()
    return Plan(attrs.evolve(state, deterministic=certain), decisions)


def lift_means(experiment: Experiment, state: State) -> Plan[State]:
    """A transform that was asked for needs means above zero, and one of few runs can miss that by chance."""
    transform, low = experiment.question.formula_transform, np.zeros(len(experiment.good), dtype=bool)
    for name, observed in experiment.observed.items() if transform not in (None, IDENTITY) else ():
        if not (observed.certain or state.tracks[name].kriging):
            low |= (observed.sample.means <= 0) & (experiment.turns >= 0) & (experiment.counts < MOST_TO_LIFT)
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
