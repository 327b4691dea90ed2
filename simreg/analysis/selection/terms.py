"""Joint tests of terms, and the search for a smaller model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from simreg.analysis.fitted import Fit, Fitted
from simreg.analysis.regression.problem import NotApplicableError
from simreg.analysis.validation.joint import wald
from simreg.analysis.validation.lack_of_fit import Outcome
from simreg.errors import SimregError, listing, suggestion
from simreg.terms import Term, Terms, has_intercept, read_terms, term_columns


@attrs.frozen
class JointTest:
    """The F test that these coefficients are all zero. If it `rejected`, at least one of them matters."""

    names: tuple[str, ...]
    statistic: float
    df: tuple[float, ...]
    critical: float
    p: float
    rejected: bool


def _wald(fit: Fit, columns: Sequence[int]) -> Outcome:
    forms = np.equal.outer(columns, np.arange(len(fit.solution.coefficients))).astype(float)
    return wald(fit.solution, forms, 1 - fit.settings.confidence)


def _places(fit: Fit) -> dict[Term, slice]:
    """Where each term lies, whatever its coding."""
    return {Term(each.pieces): place for each, place in term_columns(fit.sample.factors, fit.terms).items()}


def _columns(fit: Fit, written: str) -> list[int]:
    if written in fit.names:
        return [fit.names.index(written)]
    places = _places(fit)
    found: list[int] = []
    bare = [term for term in places if term.factors == (written,) and term.name.strip("`") == written]
    for term in bare or read_terms(written, fit.sample.factors):
        if term not in places:
            raise SimregError(f"The model has no term {term.name!r}. {suggestion(term.name, fit.names)}")
        found += range(places[term].start, places[term].stop)
    return found


def joint_test(fit: Fit, names: str | Sequence[str]) -> JointTest:
    """`names` are terms or single coefficients."""
    listed = [names] if isinstance(names, str) else list(names) if isinstance(names, Iterable) else []
    if not listed or not all(isinstance(name, str) for name in listed):
        raise SimregError(f"Name the terms to test, such as ['a:b', 'a^2'], not {names!r}.")
    columns = sorted({column for name in listed for column in _columns(fit, name)})
    if not columns:
        raise SimregError(f"{names!r} names no term. The intercept is called 'intercept'.")
    outcome = _wald(fit, columns)
    # A single coefficient keeps the p of the table, which in a campaign allows for skewness.
    p = outcome.p if len(columns) > 1 else float(fit.coefficients.p[columns[0]])
    tested = tuple(fit.names[column] for column in columns)
    return JointTest(
        tested, outcome.statistic, outcome.df, outcome.critical, p, p < 1 - fit.settings.confidence
    )


def _chances(fit: Fit, terms: Sequence[Term]) -> dict[Term, float]:
    """Each term's p. Without a joint test, Bonferroni's over its coefficients; 0 where none is known."""
    places, p = _places(fit), np.nan_to_num(fit.coefficients.p)

    def chance(columns: range) -> float:
        try:
            return _wald(fit, columns).p if len(columns) > 1 else float(p[columns[0]])
        except NotApplicableError:
            return min(1.0, len(columns) * float(p[columns].min()))

    return {term: chance(range(places[term].start, places[term].stop)) for term in terms}


def _weakest(fit: Fit) -> Term | None:
    """The least significant of the terms that no other contains, unless they are all significant."""
    terms = tuple(_places(fit))
    if len(terms) == 1 and not has_intercept(fit.terms):
        return None
    higher = [term for term in terms if len(term.pieces) > 1]
    holders = {
        piece: [term for term in higher if piece in term.pieces]
        for term in terms
        for piece in term.pieces[:1]
    }
    free = [term for term in terms if not any(other.contains(term) for other in holders[term.pieces[0]])]
    chances = _chances(fit, free)
    weakest = max(free, key=chances.__getitem__, default=None)
    return weakest if weakest is not None and chances[weakest] > 1 - fit.settings.confidence else None


def _eliminate(terms: Terms, refit: Callable[[Terms], Fit]) -> list[Terms]:
    """The models on the way down from `terms`."""
    path = [terms]
    while (weakest := _weakest(refit(path[-1]))) is not None:
        path.append(tuple(term for term in path[-1] if term != weakest))
    return path


def _backward(full: Terms, refit: Callable[[Terms], Fit], _: float) -> list[Terms]:
    return _eliminate(full, refit)[::-1]


def _stepwise(full: Terms, refit: Callable[[Terms], Fit], level: float) -> list[Terms]:
    """From the intercept up: the most significant term enters with those it contains, and weak ones leave."""

    def strongest(model: Terms) -> tuple[float, Terms]:
        grown = {
            new: tuple(term for term in full if term in model or term == new or new.contains(term))
            for new in full
            if new not in model
        }
        return min(
            ((_chances(refit(g), [new])[new], g) for new, g in grown.items()), key=lambda pair: pair[0]
        )

    model: Terms = ()
    seen = set()
    while model not in seen and model != full:
        seen.add(model)
        p, grown = strongest(model)
        model = _eliminate(grown, refit)[-1] if p < level else model
    return [model, *_backward(full, refit, level)]


METHODS = {"backward": _backward, "stepwise": _stepwise}


def simplify(fitted: Fitted, method: str) -> Fitted:
    """The first model that the method offers whose verdict is no worse than the full model's.

    A Kriging metamodel keeps its surface, and only its closest polynomial gets shorter.
    """
    full, intercept = tuple(_places(fitted.polynomial)), has_intercept(fitted.terms)
    offered = METHODS[method](full, fitted.estimate_terms, 1 - fitted.settings.confidence)
    for terms in (each for each in offered if each or intercept):
        if terms == full:
            break
        dropped = listing(term.name for term in full if term not in terms)
        note = f"Left out by {method} selection: {dropped}. The intervals do not allow for that choice."
        if smaller := fitted.reduced(terms, note):
            return smaller
    return fitted
