"""A table, with the arguments of `fit` that describe it -> the runs or the means of each response."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from simreg.errors import SimregError, counted, listing, suggestion
from simreg.factors import Factor, Factors, Point, factor_names, read_factor
from simreg.runs import SOLE_RESPONSE
from simreg.tables.joining import copied_files
from simreg.tables.options import option
from simreg.tables.reading import as_table
from simreg.tables.roles.inference import choose_factors, finished_runs, unused_columns
from simreg.tables.roles.layout import Columns, Layout, as_names, locate_responses
from simreg.tables.roles.points import Points, factor_columns, group_points, read_points
from simreg.tables.roles.values import ResponseMeans, ResponseRuns, read_means, read_runs, response_values
from simreg.tables.rows.curves import check_summed, curve_columns, sources, with_summary_columns
from simreg.tables.rows.endings import early_endings
from simreg.tables.rows.metrics import Metrics, spread_metrics
from simreg.tables.rows.reduction import one_row_a_run
from simreg.tables.rows.summaries import without_summaries
from simreg.tables.table import Table
from simreg.terms import NAMED_MODELS, OPEN_MODELS, is_open, model_factors

A_ROW_A_RUN = Layout()


def _with_responses(table: Table, located: Sequence[Columns]) -> tuple[Table, dict[str, list[str]]]:
    """Without the rows that hold no response at all; and for each response, a note on what it lacks."""
    wanted = np.zeros(len(table.frame), dtype=bool)
    notes: dict[str, list[str]] = {}
    for columns in located:
        missing = np.isnan(response_values(table, columns))
        if missing.all():
            raise SimregError(
                f"{table.source} has no values of {columns.response!r}: the column "
                f"{listing(map(repr, columns.values))} is empty. Fill in the runs' results first."
            )
        wanted |= ~missing.all(axis=1)
        notes[columns.response] = []
        if missing.any():
            notes[columns.response].append(
                f"{columns.response} is missing in {missing.sum():,} of "
                f"{counted(missing.size, 'row' if columns.spread else 'run')} "
                f"({table.name_rows(np.count_nonzero(missing, axis=1) > 0)}). The fit uses the other "
                f"{(~missing).sum():,}."
            )
    return table if wanted.all() else table.select(wanted), notes


def _written_factors(factors: Any, model: object) -> dict[str, Any]:
    """Name -> range, levels or None, for the factors that the user named."""
    if factors is None:
        return dict.fromkeys(model_factors(model))
    names = as_names("factors", factors)
    return (
        dict(zip(names, factors.values(), strict=True))
        if isinstance(factors, Mapping)
        else dict.fromkeys(names)
    )


def _points(table: Table, written: Mapping[str, Any], located: Sequence[Columns]) -> Points:
    columns = factor_columns(table, list(written))
    for name, column in columns.items():
        if any(column in each.used for each in located):
            raise SimregError(
                f"{name!r} is named as a factor, and for another purpose too. Leave it out of one."
            )
    return group_points(table, columns, written)


def _response(
    table: Table, points: Points, columns: Columns, layout: Layout, common: bool, notes: list[str]
) -> ResponseRuns | ResponseMeans:
    found = (read_means if layout.summary else read_runs)(table, points, columns, layout, common=common)
    return attrs.evolve(
        found,
        notes=(*table.notes, *notes, *points.notes, *found.notes),
        doubts=(
            *table.doubts,
            *copied_files(table, columns.values[0]),
            *early_endings(table, points.owners, points.columns),
        ),
    )


def _with_columns(
    table: Table, responses: Sequence[str], factors: Collection[str], layout: Layout
) -> tuple[Table, Metrics | None]:
    """With a column for each response that the table has as a metric, or as a curve to sum up."""
    wanted = {} if layout.may_be_wide else sources(table, responses)
    table, metrics = spread_metrics(table, list(dict.fromkeys(wanted.values())), factors)
    return with_summary_columns(table, wanted), metrics


def _runs(
    table: Table,
    metrics: Metrics | None,
    factors: Collection[str],
    located: Sequence[Columns],
    layout: Layout,
) -> tuple[Table, dict[str, list[str]]]:
    """A row for each finished run that has a response; and for each response, a note on what it lacks."""
    named = list(factor_columns(table, list(factors)).values())
    results = [column for each in located for column in each.used if column != each.pairing]
    table = without_summaries(table, results)
    table = one_row_a_run(
        table, named, list(dict.fromkeys([*results, *table.summed.values()])), metrics, layout.rows
    )
    check_summed(table)
    return _with_responses(finished_runs(table, [*named, *results]), located)


def read_responses(
    data: object, responses: Sequence[str], factors: Any, model: object, layout: Layout, *, common: bool
) -> list[ResponseRuns | ResponseMeans]:
    """All have the same factors, and their notes say how the table was read."""
    written = _written_factors(factors, model)
    table = as_table(data, [*layout.wanted(responses), *curve_columns(responses), *written])
    if factors is None and is_open(model, table.names):
        written = {}
    table, metrics = _with_columns(table, responses, written, layout)
    located = locate_responses(table, layout, responses)
    if isinstance(model, str) and model in written and table.find(model) is None:
        raise SimregError(
            f"{option('model', model)} is neither a kind of model nor a column. "
            + suggestion(model, [*NAMED_MODELS, *OPEN_MODELS, *table.names])
        )
    taken = [
        *(column for each in located for column in each.used),
        *factor_columns(table, list(written)).values(),
    ]
    table, missing = _runs(table, metrics, written, located, layout)
    notes: list[str] = []
    if not written:
        outputs = [column for each in located for column in each.values]
        choice = choose_factors(table, outputs, taken, summarised=layout.summary or located[0].wide)
        table, written, notes = table.doubted(*choice.doubts), choice.written, [choice.note]
    elif factors is None:
        unused = unused_columns(table, taken)
        others = f" Left out, so that their effects count as noise: {listing(unused)}." if unused else ""
        notes = [f"Columns taken as factors, from the model's terms: {', '.join(written)}.{others}"]
    points = _points(table, written, located)
    return [
        _response(table, points, each, layout, common, notes + missing[each.response]) for each in located
    ]


def _layout_of_new_runs(table: Table, response: str, layout: Layout) -> tuple[Layout, list[Columns]]:
    """The first table's layout if the new one has its columns, or else a row a run."""
    try:
        return layout, locate_responses(table, layout, [response])
    except SimregError:
        if table.find(response) is None or (layout.summary and table.find(str(layout.variance or layout.se))):
            raise
    return A_ROW_A_RUN, locate_responses(table, A_ROW_A_RUN, [response])


def read_more(data: object, response: str, factors: Factors, layout: Layout) -> ResponseRuns | ResponseMeans:
    """Further runs of a response, whose factors are known."""
    names = factor_names(factors)
    table = as_table(data, [*names, response, *curve_columns([response])])
    table, metrics = _with_columns(table, [response], names, layout)
    layout, located = _layout_of_new_runs(table, response, layout)
    table, missing = _runs(table, metrics, names, located, layout)
    points = _points(table, {factor.name: factor for factor in factors}, located)
    return _response(table, points, located[0], layout, False, missing[response])


def read_existing_points(
    path: str | os.PathLike[str], written: Mapping[str, Any], responses: Sequence[str]
) -> tuple[Factors, list[Point], tuple[str, ...]]:
    """The factors, a point for each finished run, and notes, from a file whose responses may be blank."""
    table = as_table(path, list(written))
    outputs = [column for name in responses or [SOLE_RESPONSE] if (column := table.find(name))]
    named = list(factor_columns(table, list(written)).values())
    table = finished_runs(one_row_a_run(without_summaries(table, outputs), named, [], None, None), written)
    notes: list[str] = []
    if not written:
        choice = choose_factors(table, outputs, outputs, summarised=False)
        written, notes = dict.fromkeys(choice.written), [*choice.doubts, choice.note]
    columns = factor_columns(table, list(written))
    declared = {name: None if given is None else read_factor(name, given) for name, given in written.items()}
    found = group_points(table, columns, declared)
    # A column of whole numbers may count servers, so new values in it are whole too.
    whole = {
        name for name in columns if declared[name] is None and table.frame[columns[name]].dtype.kind in "iu"
    }
    read = tuple(
        Factor(int(f.low), int(f.high), integer=True, name=f.name) if f.name in whole else f
        for f in found.factors
    )
    return read, read_points(table.frame, read), (*table.notes, *notes, *found.notes)
