"""One response's columns, with the points that the rows belong to -> its runs, or its means."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import attrs
import numpy as np

from simreg.errors import SimregError, counted
from simreg.factors import Factors, Integers, Mask, Matrix, Point, Vector, name_point
from simreg.runs import LARGEST_OUTPUT, mean_at
from simreg.tables.columns import numbers
from simreg.tables.grouping import order_by_group
from simreg.tables.options import option
from simreg.tables.roles.layout import Columns, Layout
from simreg.tables.roles.points import Points
from simreg.tables.roles.seeds import Labels, label_runs
from simreg.tables.steps import Steps
from simreg.tables.table import Table

# A standard error that is known is one from so many runs that t is z.
COUNTLESS = 1_000_000


@attrs.frozen(eq=False)
class ResponseRuns:
    """`values` holds the first point's runs, then the second's, and each point has at least one.

    `deviations` has, for each control, its value in each run less its known mean. `steps` has the runs'
    steps in the same order, if the response comes from a curve.
    """

    response: str
    factors: Factors
    points: tuple[Point, ...]
    counts: Integers
    values: Vector
    replicates: Integers | None
    seeds: Integers | None
    deviations: Mapping[str, Vector]
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    steps: Steps | None = None


@attrs.frozen(eq=False)
class ResponseMeans:
    """`variances` are those of one run. Unless the runs were `counted`, the errors are taken as known."""

    response: str
    factors: Factors
    points: tuple[Point, ...]
    counts: Integers
    means: Vector
    variances: Vector
    counted: bool
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()


def response_values(table: Table, columns: Columns) -> Matrix:
    """A row for each of the table's, and a column for each of the response's. NaN where one is missing."""
    for column in columns.values:
        table.settle(column)
    values = [numbers(table, column) for column in columns.values]
    for column, each in zip(columns.values, values, strict=True):
        if max(np.nanmax(each, initial=0), -np.nanmin(each, initial=0)) > LARGEST_OUTPUT:
            problem = "the value is too large to be fitted. Use larger units, or take the row out."
            _refuse(table, column, np.abs(each) > LARGEST_OUTPUT, problem)
    return np.column_stack(values) if columns.wide else values[0][:, None]


def read_runs(
    table: Table, points: Points, columns: Columns, layout: Layout, *, common: bool
) -> ResponseRuns:
    """From a table that holds the single runs."""
    values = response_values(table, columns)
    rows = order_by_group(points.owners)
    ordered = values[rows]
    present = ~np.isnan(ordered)
    if columns.wide:
        places, replicates = np.nonzero(present)
        rows, runs, labels = rows[places], ordered[present], Labels(replicates.astype(np.int64) + 1)
    else:
        rows, runs = (rows, ordered[:, 0]) if present.all() else (rows[present[:, 0]], ordered[present])
        labels = Labels()
    labels, keep = label_runs(table, points, columns, rows, runs, labels, common=common)
    if keep is not None:
        rows, runs = rows[keep], runs[keep]
    counts = np.bincount(points.owners[rows], minlength=len(points.points))
    occupied = tuple(itertools.compress(points.points, counts.tolist()))
    counts, deviations = counts[counts > 0], {}
    for name, mean in (layout.controls or {}).items():
        table.settle(columns.controls[name])
        known = [mean_at(name, mean, name_point(points.factors, point)) for point in occupied]
        deviations[name] = numbers(table, columns.controls[name])[rows] - np.repeat(known, counts)
    column = columns.values[0]
    return ResponseRuns(
        columns.response,
        points.factors,
        occupied,
        counts,
        runs,
        labels.replicates,
        labels.seeds,
        deviations,
        labels.notes,
        steps=table.steps and table.steps.select(rows).only(table.summed.get(column, column)),
    )


def _refuse(table: Table, column: str, wrong: Mask, problem: str) -> None:
    if wrong.any():
        raise SimregError(f"{table.cell(int(wrong.argmax()), column)}: {problem}")


def _counts(table: Table, count: str | float, present: Mask) -> Integers:
    if isinstance(count, str):
        table.settle(count)
        values = np.where(present, numbers(table, count), 1)
        wrong = ~((values >= 1) & (values % 1 == 0) & (values < 2**53))
        _refuse(table, count, wrong, "a count of runs is a whole number, 1 or more. Mend the cell.")
        return values.astype(np.int64)
    if not 1 <= count < 2**53 or count % 1:
        raise SimregError(f"count must be a column, or a whole number of runs, not {count!r}.")
    return np.full(len(present), count, dtype=np.int64)


def read_means(
    table: Table, points: Points, columns: Columns, layout: Layout, *, common: bool
) -> ResponseMeans:
    """From a table of means. Rows at the same point are pooled, as their runs would have been."""
    if common:
        raise SimregError(
            "Common seeds make the points' means covary, and means with variances do not say by how much. "
            f"Give the single runs, with {option('replicate')}; or use {option('seeds', 'independent')}, "
            "which tends to overstate the effects' errors."
        )
    assert columns.spread is not None
    means = response_values(table, columns)[:, 0]
    present = ~np.isnan(means)
    sizes = _counts(table, COUNTLESS if columns.count is None else columns.count, present)
    table.settle(columns.spread)
    spread = np.where(present & (sizes > 1), numbers(table, columns.spread), 0)
    what = "variance" if layout.se is None else "standard error"
    _refuse(
        table, columns.spread, np.isnan(spread), f"the mean has no {what}. Fill it in, or take the row out."
    )
    _refuse(table, columns.spread, spread < 0, f"a {what} cannot be negative. Mend the cell.")
    variances = spread if layout.se is None else spread**2 * sizes

    occupied, first, owners = np.unique(points.owners[present], return_index=True, return_inverse=True)
    means, sizes, variances = means[present], sizes[present], variances[present]
    counts = np.bincount(owners, sizes)
    # Measured from a point's first row, the mean of a single row stays exactly as given.
    pooled = means[first] + np.bincount(owners, sizes * (means - means[first][owners])) / counts
    squares = np.bincount(owners, (sizes - 1) * variances + sizes * (means - pooled[owners]) ** 2)
    kept = tuple(points.points[i] for i in occupied)
    notes = []
    if columns.count is None:
        notes.append(
            f"Without {option('count')}, the standard errors are taken as known. If they come from fewer "
            "than about 30 runs each, the intervals are too narrow and the test too strict: give "
            f"{option('count')}."
        )
    if len(means) > len(kept):
        notes.append(
            f"Rows at the same point are pooled: {len(means):,} rows give {counted(len(kept), 'point')}."
        )
    if columns.controls:
        raise SimregError("Controls need the single runs, not the points' means. Give a row for each run.")
    return ResponseMeans(
        columns.response,
        points.factors,
        kept,
        counts.astype(np.int64),
        pooled,
        squares / np.where(counts > 1, counts - 1, np.nan),
        counted=columns.count is not None,
        notes=tuple(notes),
    )
