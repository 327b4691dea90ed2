"""The simplest model that the runs so far allow: its transform, its terms, and its factors' forms.

The choice is made afresh in every round, so an early mistake does not outlive the runs that expose it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from simreg.analysis.sample import FEW_RUNS
from simreg.analysis.transforms import IDENTITY, NAMED_TRANSFORMS, Transform
from simreg.control.campaign.question import Model, Question
from simreg.control.campaign.responses import Observations
from simreg.control.campaign.selection import Selection, select_terms
from simreg.control.campaign.trial import Trial, try_model
from simreg.factors import has_middle
from simreg.terms import Piece, Term, Terms, main_effects, squares, term_widths

# What counts against a model, in units of one extra term. A transform costs no runs, so it comes first.
TRANSFORM_COST = 0.5
DISCORD_COST = 2.0
CHANGE_COST = 0.1
# The chi-square beyond its df at which discord costs half of DISCORD_COST.
NOTABLE_DISCORD = 8
# Gaps below this share of the tolerance do not tell models apart, even without noise.
TRIVIAL_GAP = 0.02
# The delta method needs every mean this many standard errors above zero.
CLEAR_OF_ZERO = 4
# Over a range narrower than this ratio, a factor's log and reciprocal are as good as a parabola.
CURVED_RANGE = 2
# Over a range narrower than this ratio, every transform of the response is a straight line.
STRAIGHT_RANGE = 1.001
# More factors than this are not studied in all their combinations, but only those that matter most.
MOST_SUSPECTS = 6
# Terms that are not significant one by one enter together only with this many points for each coefficient.
POINTS_A_COLUMN = 2.5


@attrs.frozen(eq=False)
class Choice:
    trial: Trial
    mains: Terms
    selection: Selection


def choose_model(
    question: Question,
    observed: Observations,
    current: Model,
    fails: Callable[[Trial], bool] = lambda trial: trial.fails,
) -> Choice:
    """The terms of `current` stay on milder evidence than others need. `fails` rules a model out."""
    transforms = _transforms(question, observed)

    def best(choices: Iterable[Choice]) -> Choice:
        return min(choices, key=lambda choice: _cost(choice, current, fails(choice.trial)))

    def attempt(mains: Terms, transform: Transform, start: Terms = ()) -> Choice:
        selection = Selection((), None, (), 1.0)
        if question.terms is None:
            selection = select_terms(observed, mains, transform, current.terms, start)
        trial = try_model(observed, Model(mains + selection.extras, transform))
        assert trial is not None
        return Choice(trial, mains, selection)

    plain = main_effects(question.factors) if question.terms is None else question.terms
    first = attempt(plain, transforms[0])
    if first.trial.model == current and current.terms == plain and not fails(first.trial):
        return first
    choices = [first, *(attempt(plain, transform) for transform in transforms[1:])]
    if question.terms is not None:
        return best(choices)
    if current.terms != plain and current.transform in transforms:
        choices.append(attempt(current.terms[: len(plain)], current.transform, current.terms))
    chosen = best(choices)
    if not fails(chosen.trial):
        return chosen
    # Terms that hide each other are missed one at a time, so try them all at once.
    everything = second_order(plain, suspects(question, chosen))
    choices += [attempt(plain, transform, everything) for transform in transforms]
    if len(plain) > MOST_SUSPECTS:
        choices.append(attempt(plain, transforms[0], everything + squares(question.factors)))
    if fails(best(choices).trial):
        for choice in choices[: len(transforms)]:
            for position in _bendable(question, observed, chosen):
                forms = (_reshaped(choice.mains, position, form) for form in ("log", "reciprocal"))
                choice = best([choice, *(attempt(mains, choice.trial.model.transform) for mains in forms)])
            choices.append(choice)
    return best(choices)


def second_thought(question: Question, choice: Choice, fails: Callable[[Trial], bool]) -> Choice | None:
    """A formula that does not fail, now that something is known to be missing from the chosen one.

    A term may enter on the evidence on which it would stay. Failing that, all of them enter, if the points
    allow.
    """
    observed, mains = choice.trial.observed, main_effects(question.factors)
    bending = {factor.name for factor in question.factors if has_middle(factor)}
    products = second_order(mains, suspects(question, choice))
    extras = tuple(term for term in products if len(term.factors) > 1 or term.factors[0] in bending)
    lenient = choose_model(question, observed, Model(mains + extras, choice.trial.model.transform), fails)
    if not fails(lenient.trial):
        return lenient
    if POINTS_A_COLUMN * (1 + sum(term_widths(question.factors, mains + extras))) > len(
        observed.sample.points
    ):
        return None
    whole = try_model(observed, Model(mains + extras, question.formula_transform or IDENTITY))
    if whole is None or fails(whole):
        return None
    return Choice(whole, mains, attrs.evolve(choice.selection, extras=extras, wanted=None))


def suspects(question: Question, choice: Choice) -> list[str]:
    """The factors whose interactions and squares are worth points: all of a few, or those that matter."""
    names = [factor.name for factor in question.factors]
    if len(names) <= MOST_SUSPECTS:
        return names
    return [name for name in names if name in choice.selection.active[:MOST_SUSPECTS]]


def second_order(mains: Terms, names: list[str]) -> Terms:
    """The products of these factors' main effects, two at a time, squares included."""
    pieces = [term.pieces[0] for term in mains if term.pieces[0].factor in names]
    return tuple(Term(pair) for pair in itertools.combinations_with_replacement(pieces, 2))


def _transforms(question: Question, observed: Observations) -> tuple[Transform, ...]:
    if question.formula_transform is not None:
        return (question.formula_transform,)
    varied = observed.means.values.max() > STRAIGHT_RANGE * observed.means.values.min()
    # Among many points with few runs, one may come nearer by luck without doing harm.
    few = (observed.sample.counts < FEW_RUNS) & (observed.sample.expected is not None)
    clear = np.all(
        observed.means.values > CLEAR_OF_ZERO / (1 + few) * np.sqrt(observed.means.total_variances)
    )
    named = (each for each in NAMED_TRANSFORMS if clear and varied and each.admits(observed.means.values))
    return (IDENTITY, *named)


def _bendable(question: Question, observed: Observations, choice: Choice) -> list[int]:
    """The positions of the factors that have a log and a reciprocal, and values enough to judge them."""
    names = suspects(question, choice)
    return [
        j
        for j, f in enumerate(question.factors)
        if f.name in names
        and not (f.qualitative or f.log)
        and 0 < CURVED_RANGE * f.low <= f.high
        and len(np.unique(observed.sample.coded[:, j])) > 2
    ]


def _reshaped(mains: Terms, position: int, form: str) -> Terms:
    piece = attrs.evolve(mains[position].pieces[0], form=form)  # type: ignore[arg-type]
    return (*mains[:position], Term((piece,)), *mains[position + 1 :])


def _cost(choice: Choice, current: Model, fails: bool) -> tuple[bool, float]:
    """Any model that does not fail comes before all that do."""
    trial, model = choice.trial, choice.trial.model
    tolerance = trial.observed.tolerance
    reshaped = sum(piece != Piece(piece.factor) for term in choice.mains for piece in term.pieces)
    cost: float = len(choice.selection.extras) + (choice.selection.wanted is not None)
    cost += TRANSFORM_COST * (reshaped + (model.transform != IDENTITY)) + CHANGE_COST * (model != current)
    if fails:
        # Among failures, a term is worth a tenth off the misfit.
        return True, cost + 10 * float(np.log(min(trial.test.misfit / tolerance, 1e9)))
    df = float(np.sum(1 - trial.projection.leverage))
    excess = trial.test.gaps**2 / (trial.test.gap_se**2 + (TRIVIAL_GAP * tolerance) ** 2)
    discord = float(np.minimum(excess, 1e9) @ (1 - trial.projection.leverage))
    return False, cost + DISCORD_COST * discord / (discord + df + NOTABLE_DISCORD)
