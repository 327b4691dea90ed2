"""The points that would mend a model, or settle which of its terms are real."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from simreg.control.campaign.choice import Choice, suspects
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.points import bending_points, completing_points, missing, separating_points
from simreg.control.campaign.question import Model
from simreg.control.campaign.stopping_rule import precision_target
from simreg.control.campaign.trial import Trial, try_model
from simreg.errors import listing
from simreg.factors import Point, factor_names
from simreg.terms import Terms

# With this many squares among the factors that seemed not to matter, the bend may be in any factor.
SCATTERED_BENDS = 3
# Scattered points show a bend too. Axial ones pay where the precision would take this many times the runs.
COSTLY = 2.0

Wish = tuple[list[Point], str]
"""Points that would help, and why."""
Remedy = Callable[[Experiment, Choice], Wish]


def _axial(experiment: Experiment, choice: Choice) -> Wish:
    """The runs made so far stay in use: axial points complete them to a central composite design."""
    factors, chief = experiment.question.factors, suspects(experiment.question, choice)
    bent = {term.factors[0] for term in choice.selection.extras if len(term.factors) == 1}
    names = factor_names(factors) if len(bent - set(chief)) >= SCATTERED_BENDS else [*bent, *chief]
    observed, points = choice.trial.observed, experiment.good
    why = f"{observed.sample.response} is curved, and only axial points show in which factor"
    target = None if observed.certain else precision_target(choice.trial, experiment.question.confidence)
    if experiment.scattered and target and target.growth.max() > COSTLY:
        why = f"{observed.sample.response} is curved, and axial points measure that in the fewest runs"
        points = tuple(point for point, turn in zip(points, experiment.turns, strict=True) if turn < 0)
    elif np.count_nonzero(experiment.turns >= 0) > len(factors):
        return [], why
    return experiment.question.region.moved_inside(
        bending_points(factors, names, points) if bent else []
    ), why


def _separate(experiment: Experiment, choice: Choice) -> Wish:
    points, rivals = separating_points(choice, experiment.failed)
    return points, (
        f"the points so far cannot tell {listing(term.name for term in choice.selection.extras)} "
        f"from {listing(term.name for term in rivals)}"
    )


def _completing(experiment: Experiment, terms: Terms) -> list[Point]:
    question = experiment.question
    return completing_points(question.region, terms, experiment.good, experiment.failed)


def _estimate(experiment: Experiment, choice: Choice) -> Wish:
    wanted = choice.selection.wanted
    if wanted is None:
        return [], ""
    terms = (*choice.trial.model.terms, wanted)
    points = _completing(experiment, terms)
    return points, f"{wanted.name} matters, but the points so far cannot estimate all of it"


def testability(experiment: Experiment, choice: Choice) -> Wish:
    if choice.trial.projection.testable.all():
        return [], ""
    terms = choice.trial.model.terms
    points = _completing(experiment, terms)
    return points, "some points fix a coefficient alone, so they cannot be left out to test the metamodel"


# The cheapest first.
REMEDIES: tuple[Remedy, ...] = (_axial, _separate, _estimate)


def settled_trial(experiment: Experiment, choice: Choice) -> tuple[Trial, str | None]:
    """The choice, less the terms that are a guess until more points are run; and why those are wanted."""
    (axial, curved), (separating, aliased) = _axial(experiment, choice), _separate(experiment, choice)
    if missing(axial, experiment.runs):
        extras, why = tuple(term for term in choice.selection.extras if len(term.factors) > 1), curved
    elif separating:
        extras, why = (), aliased
    else:
        return choice.trial, None
    trial = try_model(choice.trial.observed, Model(choice.mains + extras, choice.trial.model.transform))
    assert trial is not None
    return settled_trial(
        experiment, Choice(trial, choice.mains, attrs.evolve(choice.selection, extras=extras))
    )[0], why
