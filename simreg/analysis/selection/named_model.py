"""The `model` that a user names, by its terms or its kind -> a fitted metamodel."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Sequence
from typing import Any

import attrs

from simreg.analysis.fitted import Fitted
from simreg.analysis.kriging.fitting import fit_kriging
from simreg.analysis.polynomial.fitting import fit_sample
from simreg.analysis.sample import Sample
from simreg.analysis.selection.simplest import fit_simplest
from simreg.analysis.settings import Settings
from simreg.design.ties import find_ties
from simreg.errors import SimregError, listing
from simreg.factors import Factor, code_points, factor_names
from simreg.terms import (
    NAMED_MODELS,
    Terms,
    is_open,
    labelled_factors,
    lacking_lower_terms,
    read_model,
    squares,
    term,
)


def _whole_factors(sample: Sample) -> list[str]:
    """The continuous factors that were only ever run at whole numbers."""
    return [
        factor.name
        for j, factor in enumerate(sample.factors)
        if factor.kind == "continuous"
        and all(value % 1 == 0 for value in (factor.low, factor.high))
        and all(float(point[j] or 0) % 1 == 0 for point in sample.points)
    ]


def _choose_terms(sample: Sample, model: str | Sequence[str]) -> tuple[Terms, tuple[str, ...], list[str]]:
    """The model's terms, the factors whose further runs should be whole numbers, and notes.

    A square needs a third value. Where a column has two, the fit is refused with the runs that would mend it;
    but a switch or a block number, 0 and 1 or 1 and 2, has no value in between.
    """
    ties, whole = find_ties(sample.factors, sample.coded), _whole_factors(sample)
    terms = read_model(model, sample.factors, sample.coded, ties.mixed)
    switches = [
        factor.name
        for j, factor in enumerate(sample.factors)
        if factor.name in whole and factor.high - factor.low == 1 and len(set(sample.coded[:, j])) == 2
    ]
    notes = [f"In these runs {each}. Effects and proposed runs keep to that." for each in ties.findings]
    if lacking := lacking_lower_terms(sample.factors, terms):
        notes.append(
            f"The model lacks lower terms of {listing(each.name for each in lacking)}, so it matters that "
            "the factors are measured from the middle of their ranges, and not from zero as in R."
        )
    if model == "quadratic" and 0 < len(switches) < len(squares(sample.factors)):
        terms = tuple(each for each in terms if each not in [term(name, name) for name in switches])
        notes.append(
            f"The quadratic model has no square of {listing(switches)}: a curve needs three values, "
            "and there are two neighbouring whole numbers."
        )
    return (
        terms,
        tuple(name for name in whole if name not in switches or term(name, name) not in terms),
        notes,
    )


def _with_labels(sample: Sample, names: Collection[str]) -> Sample:
    """The sample in which these factors' values are mere labels."""
    factors = tuple(
        Factor(levels=sorted(set(values)), qualitative=True, name=factor.name)
        if factor.name in names and not factor.qualitative
        else factor
        for factor, values in zip(sample.factors, list[Any](zip(*sample.points, strict=True)), strict=True)
    )
    return attrs.evolve(sample.with_factors(factors), coded=code_points(factors, sample.points))


def fit_model(sample: Sample, model: str | Sequence[str], settings: Settings) -> Fitted:
    if not is_open(model, factor_names(sample.factors)):
        if labelled := labelled_factors(model):
            sample = _with_labels(sample, labelled)
        terms, whole, notes = _choose_terms(sample, model)
        sample = attrs.evolve(sample, notes=(*sample.notes, *notes))
        return fit_sample(sample, terms, attrs.evolve(settings, whole=whole))
    settings = attrs.evolve(settings, whole=tuple(_whole_factors(sample)))
    if model == "kriging":
        return fit_kriging(sample, settings)
    ladder = [_choose_terms(sample, "linear")[0]]
    # With many factors, the richer models are past the limit on coefficients.
    with contextlib.suppress(SimregError):
        for name in NAMED_MODELS[1:]:
            ladder.append(_choose_terms(sample, name)[0])
    return fit_simplest(sample, ladder, settings, kriging=model == "auto")
