"""Which of a table's runs share a seed."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.errors import SimregError, counted
from simreg.factors import Integers, Mask, Vector, describe_point
from simreg.tables.columns import LARGEST_WHOLE
from simreg.tables.grouping import group_rows, level_codes
from simreg.tables.names import REPLICATE, SEED, columns_for
from simreg.tables.options import option
from simreg.tables.roles.layout import Columns
from simreg.tables.roles.points import Points
from simreg.tables.table import Table

# So many runs show whether their seeds recur.
PROBED_RUNS = 100_000


@attrs.frozen(eq=False)
class Labels:
    """Each run's replicate number and seed, where the table has them."""

    replicates: Integers | None = None
    seeds: Integers | None = None
    notes: tuple[str, ...] = ()


def _whole_numbers(table: Table, columns: Sequence[str], rows: Integers) -> Integers | None:
    """The first of the columns that has a whole number in each of the rows."""
    for column in columns:
        series = table.frame[column]
        if series.dtype == np.int64:
            return series.to_numpy()[rows]
        if series.dtype.kind in "fiu":
            values = series.to_numpy(dtype=float, na_value=np.nan)[rows]
            if np.all(np.abs(values) < LARGEST_WHOLE) and np.all(values % 1 == 0):
                return values.astype(np.int64)
    return None


def _recur(labels: Integers, owners: Integers) -> bool:
    """Whether most labels are used at more than one point. Chance alone repeats a few of many seeds."""
    # Thinning by label keeps every run of the labels that stay.
    kept = (labels - labels[0]) % (len(labels) // PROBED_RUNS + 1) == 0
    labels, owners = labels[kept], owners[kept]
    return 3 * len(group_rows([labels])[1]) <= 2 * len(group_rows([labels, owners])[1])


def _pairing(
    table: Table, candidates: Sequence[str], rows: Integers, owners: Integers
) -> tuple[str, Integers]:
    """The first of the columns whose labels recur from point to point, and those labels."""
    for column in candidates:
        labels = _whole_numbers(table, [column], rows)
        if labels is None:
            labels = level_codes(table.frame[column])[0][rows] + 1
            if not labels.all():
                raise SimregError(
                    f"{table.cell(rows[labels.argmin()], column)}: the run has no label, so it cannot be "
                    "paired with the other points' runs. Fill it in, or take the row out."
                )
        if _recur(labels, owners):
            return column, labels
    why = (
        f"the values in the column {candidates[0]!r} do not recur from point to point"
        if candidates
        else "it has no column of seeds or replicate numbers"
    )
    raise SimregError(
        f"{table.source} does not say which runs share a seed: {why}. Common seeds need that, to measure how "
        f"the points covary. Name the column that pairs the runs in {option('replicate')}, or use "
        f"{option('seeds', 'independent')}."
    )


def _first_of_each(
    table: Table, points: Points, rows: Integers, values: Vector, labels: Integers
) -> Mask | None:
    """A point has one run on each seed. A copy of a run adds nothing; a different one is a fault."""
    groups, first = group_rows([points.owners[rows], labels])
    if len(first) == len(rows):
        return None
    differing = values != values[first][groups]
    if differing.any():
        i = int(differing.argmax())
        point = describe_point(points.factors, points.points[points.owners[rows[i]]])
        raise SimregError(
            f"{table.source}, {table.row_word}s {table.rows[rows[first[groups[i]]]]} and "
            f"{table.rows[rows[i]]}: two runs at {point} share a replicate, and their results differ. If "
            f"another input differs between them, add it to {option('factors')}; otherwise give each its own "
            "replicate number."
        )
    keep: Mask = first[groups] == np.arange(len(rows))
    return keep


def label_runs(
    table: Table,
    points: Points,
    columns: Columns,
    rows: Integers,
    values: Vector,
    given: Labels,
    *,
    common: bool,
) -> tuple[Labels, Mask | None]:
    """The labels of the runs in these rows and, if some runs only repeat others, which to keep."""
    taken = [*columns.used, *points.columns]
    unpaired = [column for column in taken if column != columns.pairing]
    seed_columns = [] if columns.wide else columns_for(table, SEED, unpaired)
    numbered = [columns.pairing] if columns.pairing else columns_for(table, REPLICATE, taken)
    seeds = _whole_numbers(table, seed_columns, rows)
    replicates, notes = given.replicates, []
    if not common:
        if seeds is not None and _recur(seeds, points.owners[rows]):
            notes.append(
                f"The same seeds recur at different points (column {seed_columns[0]!r}), but the points are "
                "treated as independent. If they do share their random numbers, use "
                f"{option('seeds', 'common')}."
            )
        elif columns.pairing:
            notes.append(
                f"The column {columns.pairing!r} pairs the runs only with {option('seeds', 'common')}."
            )
        replicates = replicates if columns.wide else _whole_numbers(table, numbered, rows)
        return Labels(replicates, seeds, tuple(notes)), None
    if replicates is None:
        candidates = numbered if columns.pairing else [*seed_columns, *numbered]
        column, replicates = _pairing(table, candidates, rows, points.owners[rows])
        if not columns.pairing:
            notes.append(f"Runs with the same value in the column {column!r} are taken to share their seed.")
    keep = _first_of_each(table, points, rows, values, replicates)
    if keep is None:
        return Labels(replicates, seeds, tuple(notes)), None
    notes.append(
        f"Left out: {counted((~keep).sum(), 'run')} with the point, seed and result of an earlier one."
    )
    return Labels(replicates[keep], None if seeds is None else seeds[keep], tuple(notes)), keep
