"""`augment`: any points, and the fewest more that a model needs."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from simreg.design.candidates import distinct, unseen
from simreg.design.completion import augment_points
from simreg.design.estimability import aliased_columns, is_estimable
from simreg.design.exchange import summarise
from simreg.design.limits import WrittenFactors, design_factors, numbered_names
from simreg.design.record import Design
from simreg.design.ties import find_ties, possible_points, way_round
from simreg.errors import SimregError, SimregWarning, counted, listing, suggestion
from simreg.factors import Factor, Factors, Point, code_points, factor_names, is_number
from simreg.runs import RUN_COLUMNS
from simreg.terms import (
    NAMED_MODELS,
    Terms,
    column_names,
    model_factors,
    model_matrix,
    read_model,
    write_model,
)

if TYPE_CHECKING:
    import pandas as pd

# A user who plans an experiment can wait a second for a slightly better one.
THOROUGH_DESCENTS = 100
# Past this condition number, one combination of coefficients is a thousand times less precise than another.
_NEARLY_COLLINEAR = 1e3


def augment(
    points: Any,
    model: str | Sequence[str] = "linear",
    factors: WrittenFactors | None = None,
    *,
    testable: bool = True,
) -> Design:
    """The points, with the fewest more that make the model estimable and, if `testable`, cross-validatable.

    `points` is a Design, a DataFrame, a mapping of columns, a list of rows, or None to start from nothing.
    Without `factors`, a table's factors are the columns in the model's terms, or else all that vary, each
    over its observed range. The result's `.new_points` are the ones to run, and its `.points` are all.
    """
    if isinstance(factors, str) or isinstance(points, str):
        raise SimregError(
            "Call augment(points, model, factors), with the points as a Design or a table. For a file, use "
            "pandas.read_csv, or `simreg design --points FILE`."
        )
    read, rows, notes = _existing(points, model, factors)
    coded = code_points(read, rows)
    # Where the factors are taken from the points, so is what can exist.
    ties = find_ties(read, coded if factors is None and not isinstance(points, Design) else coded[:0])
    terms = read_model(model, read, coded if ties else None, ties.mixed)
    notes += [f"In these points {finding}, and the new ones keep to that." for finding in ties.findings]
    with np.errstate(all="ignore"):
        undefined = ~np.isfinite(model_matrix(read, terms, coded)).all(axis=1)
    if undefined.any():
        raise SimregError(f"The model has no value at the point {rows[undefined.argmax()]}. Take it out.")
    rows = [rows[i] for i in unseen(coded, coded[:0])]
    complete = possible_points if ties else augment_points
    new = complete(read, terms, rows, testable=testable, descents=THOROUGH_DESCENTS)
    coded = code_points(read, rows + new)
    matrix = model_matrix(read, terms, coded)
    if groups := aliased_columns(matrix, column_names(read, terms)):
        raise SimregError(
            way_round(ties, factor_names(read))
            or f"No values that the factors allow can tell {listing(groups[0])} apart. "
            "Leave a term out, or allow more values."
        )
    name = f"the {model} model" if model in NAMED_MODELS else f"the model {write_model(terms)}"
    stuck = len(summarise(matrix, testable).watched)
    able = "estimated and cross-validated" if testable and not stuck else "estimated"
    need = f"With {counted(len(new), 'new point')}" if new else "No new point is needed:"
    notes.append(f"{need} {name} can be {able}.")
    if (weakness := np.linalg.cond(matrix)) > _NEARLY_COLLINEAR:
        notes.append(
            f"The terms are nearly collinear at these points (condition number {weakness:.2g}), so some "
            "estimates will be very imprecise."
        )
    if stuck:
        notes.append(f"The factors have too few values to cross-validate {counted(stuck, 'point')}.")
        warnings.warn(notes[-1], SimregWarning, stacklevel=2)
    return Design("augmented" if rows else "D-optimal", read, coded, existing=tuple(rows), notes=tuple(notes))


def mended(design: Design, terms: Terms) -> Design:
    """The design; with more points and a warning, if it cannot estimate the terms that it was built for."""
    if is_estimable(model_matrix(design.factors, terms, distinct(design.coded))):
        return design
    new = augment_points(design.factors, terms, design.rows, testable=False)
    note = f"Added {counted(len(new), 'point')} at the end, without which the model could not be estimated."
    warnings.warn(note, SimregWarning, stacklevel=3)
    coded = np.vstack([design.coded, code_points(design.factors, new)])
    return attrs.evolve(design, coded=coded, notes=(*design.notes, note))


def _existing(
    points: Any, model: Any, written: WrittenFactors | None
) -> tuple[Factors, list[Point], list[str]]:
    """The factors, the points, and what was assumed in reading them."""
    named = isinstance(written, list | tuple) and all(isinstance(name, str) for name in written)
    given = None if written is None else design_factors(written)
    if isinstance(points, Design) and not named:
        return given or points.factors, points.rows_for(given or points.factors), []
    frame = points.points if isinstance(points, Design) else _frame(points, given)
    if frame.empty:
        if given is None:
            raise SimregError("There are no points to take the factors from. Give `factors` too.")
        return given, [], []
    names = factor_names(given) if given else model_factors(model) or _varying_columns(frame)
    for name in names:
        if name not in frame:
            known = [*frame.columns, *NAMED_MODELS] if name == model else frame.columns
            raise SimregError(f"The points have no column {name!r}. {suggestion(name, known)}")
    # A blank is a missing value, unless None was declared as a level.
    optional = [factor.name for factor in given or () if None in (factor.levels or ())]
    kept = frame.dropna(subset=[name for name in names if name not in optional])
    columns = [kept[name].astype(object).where(kept[name].notna(), None).tolist() for name in names]
    notes = [f"Left out {counted(len(frame) - len(kept), 'row')} with a blank factor."] * (
        len(kept) < len(frame)
    )
    if given is None or named:
        given = design_factors(dict(zip(names, map(_observed, names, columns), strict=True)))
        notes.append(f"Taken as factors, over the values that the points cover: {listing(names)}.")
    return given, list(zip(*columns, strict=True)), notes


def _frame(points: Any, factors: Factors | None) -> pd.DataFrame:
    import pandas as pd

    try:
        frame = pd.DataFrame(points)
    except (TypeError, ValueError) as error:
        raise SimregError(
            f"The points must be a Design, a DataFrame or a mapping of equally long columns ({error})."
        ) from None
    if not isinstance(points, Mapping) and isinstance(frame.columns, pd.RangeIndex) and len(frame.columns):
        names = factor_names(factors) if factors else numbered_names(len(frame.columns))
        if len(names) != len(frame.columns):
            raise SimregError(f"Each point has {len(frame.columns)} values, for {len(names)} factors.")
        return frame.set_axis(names, axis="columns")
    frame = frame.rename(columns=str)
    if not frame.columns.is_unique:
        raise SimregError("The points have two columns of the same name. Rename one.")
    return frame


def _varying_columns(frame: pd.DataFrame) -> list[str]:
    bookkeeping = {"run", *RUN_COLUMNS}
    names = [
        name for name in frame.columns if name.casefold() not in bookkeeping and frame[name].nunique() > 1
    ]
    if not names:
        raise SimregError("No column of the points varies. Give `factors` with their ranges.")
    return names


def _observed(name: str, values: list[Any]) -> Factor:
    levels = list(dict.fromkeys(values))
    if len(levels) < 2:
        raise SimregError(f"The points do not vary {name!r}, so its range is unknown. Give it in `factors`.")
    words = [level for level in levels if not is_number(level)]
    if len(words) == len(levels):
        return Factor(levels=levels, name=name)
    if words:
        raise SimregError(
            f"The column {name!r} mixes numbers with {words[0]!r}. Mend it, or give its levels in `factors`."
        )
    integer = all(isinstance(level, int) for level in levels)
    return Factor(min(levels), max(levels), integer=integer, name=name)
