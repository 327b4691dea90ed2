"""A model as the user writes it -> terms that the factors can carry, and back."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from simreg.errors import SimregError, suggestion
from simreg.factors import Factors, Matrix
from simreg.terms.coding import code_terms
from simreg.terms.parser import HIGHEST_POWER, Formula
from simreg.terms.parser import NAMED_MODELS as NAMED_MODELS
from simreg.terms.records import Terms, check_size, has_intercept, interactions, main_effects, squares, term

# These leave the terms open: to any metamodel, to a polynomial, or to none.
OPEN_MODELS = ("auto", "polynomial", "kriging")
# In the user's units a term multiplies out into all its lower ones, and this many take a second.
MOST_LOWER_TERMS = 10_000


def _text(model: object) -> str:
    if isinstance(model, list | tuple) and all(isinstance(part, str) for part in model):
        model = " + ".join(model)
    if not isinstance(model, str):
        raise SimregError(f"model must be text such as 'linear' or 'a + b + a:b', not {model!r}.")
    return model


def _named_terms(kind: str, factors: Factors) -> Terms:
    check_size(0 if kind == "linear" else math.comb(len(factors), 2))
    terms = main_effects(factors) + (() if kind == "linear" else interactions(factors))
    return terms + (squares(factors) if kind == "quadratic" else ())


def _parse(text: str, factors: Factors) -> Formula:
    """A named model without brackets is in the factors that the formula does not list as main effects."""
    known, rest = {factor.name: factor for factor in factors}, factors[:0]

    def named(kind: str, names: Sequence[str] | None) -> Terms | None:
        if names is None:
            return None if kind in known and text != kind else _named_terms(kind, rest)
        _check_names(names, known)
        return _named_terms(kind, tuple(known[name] for name in names))

    def is_qualitative(name: str) -> bool:
        return name in known and known[name].qualitative

    listed = set(Formula(text, is_qualitative, named).terms)
    rest = tuple(factor for factor in factors if term(factor.name) not in listed)
    return Formula(text, is_qualitative, named)


def read_terms(text: str, factors: Factors = ()) -> Terms:
    """The terms in a text, neither checked nor coded."""
    return _parse(text, factors).terms


def read_model(
    model: str | Sequence[str],
    factors: Factors,
    coded: Matrix | None = None,
    mixtures: Collection[Collection[str]] = (),
) -> Terms:
    """The terms of a named or a written model, checked against the factors. "1" is the intercept alone.

    The `coded` points show which levels of a nested factor exist. The factors of each of the `mixtures`
    sum to a constant.
    """
    text = _text(model)
    formula, known = _parse(text, factors), [factor.name for factor in factors]
    _check_names(
        formula.names, [*known, *NAMED_MODELS, *OPEN_MODELS] if len(formula.terms) == 1 else known, known
    )
    if formula.idle:
        raise SimregError(
            f"The model {text!r} takes away {formula.idle[0].name}, which is not among the terms before it."
        )
    if not (formula.terms or formula.intercept):
        raise SimregError(f"The model {text!r} has neither a term nor an intercept. Add one.")
    for factor in factors:
        if factor.name in formula.labelled and not factor.qualitative:
            raise SimregError(
                f"The model takes the values of {factor.name} for labels. Give the factor as "
                "Factor(levels=[...], qualitative=True)."
            )
    _check_terms(formula.terms, factors)
    return code_terms(factors, formula.terms, intercept=formula.intercept, coded=coded, mixtures=mixtures)


def is_open(model: object, names: Collection[str]) -> bool:
    """Whether a model leaves its terms open. A factor that happens to have such a name is still a term."""
    return isinstance(model, str) and model in OPEN_MODELS and model not in names


def write_model(terms: Terms) -> str:
    """The text that `read_model` turns back into these terms."""
    return " + ".join(["0"] * (not has_intercept(terms)) + [each.name for each in terms]) or "1"


def _check_names(names: Collection[str], offered: Collection[str], known: Collection[str] = ()) -> None:
    for name in names:
        if name not in (known or offered):
            raise SimregError(f"The model names {name!r}, which is not a factor. {suggestion(name, offered)}")


def _check_terms(terms: Terms, factors: Factors) -> None:
    """Refuse terms that these factors cannot carry."""
    named = {factor.name: factor for factor in factors}
    for each in terms:
        powers = each.powers.values()
        if max(powers) > HIGHEST_POWER or math.prod(power + 1 for power in powers) > MOST_LOWER_TERMS:
            raise SimregError(
                f"The term {each.name} is of too high an order: a power may be {HIGHEST_POWER}, and a term "
                f"may contain {MOST_LOWER_TERMS:,} lower ones."
            )
        for piece, power in each.powers.items():
            own, over = named[piece.factor], named[piece.over or piece.factor]
            if (own.qualitative or over.qualitative) and (piece.form != "plain" or power > 1):
                raise SimregError(
                    f"The term {each.name} does arithmetic on a qualitative factor. Leave it out."
                )
            if piece.form == "log" and own.low <= 0:
                raise SimregError(
                    f"The term {each.name} needs {own.name} above zero; it starts at {own.low:g}."
                )
            if piece.form in ("reciprocal", "ratio") and over.low <= 0 <= over.high:
                raise SimregError(f"The term {each.name} divides by {over.name}, whose range includes zero.")
            if piece.over == piece.factor:
                raise SimregError(f"The term {each.name} is a constant. Leave it out.")


def _names_in(model: object) -> tuple[list[str], set[str]]:
    """The factors that a model is confined to, and the labelled ones, before their kinds are known."""
    text = " + ".join(map(str, model)) if isinstance(model, list | tuple) else model
    if not isinstance(text, str):
        return [], set()
    takes_the_rest = []

    def named(kind: str, names: Sequence[str] | None) -> Terms:
        takes_the_rest.append(names is None)
        return ()

    formula = Formula(text, lambda _: True, named)
    return [] if any(takes_the_rest) else list(formula.names), formula.labelled


def model_factors(model: object) -> list[str]:
    """The factors that a written model names; none if it holds a named model of all the others."""
    return _names_in(model)[0]


def labelled_factors(model: object) -> set[str]:
    """The factors that a model makes qualitative, by `C(block)` or `factor(block)`."""
    return _names_in(model)[1]
