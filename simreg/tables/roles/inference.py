"""What a table's columns are for, when the user does not say: factors, bookkeeping, or other outputs."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError, counted, listing
from simreg.tables.cells import folded
from simreg.tables.grouping import level_codes
from simreg.tables.names import named_role
from simreg.tables.options import option
from simreg.tables.roles.labels import LABEL, find_labels
from simreg.tables.roles.outputs import find_outputs
from simreg.tables.roles.points import QUALITATIVE
from simreg.tables.table import Table
from simreg.terms import MOST_COLUMNS

OUTPUT, STATUS = "an output", "a status"
_STATISTIC = re.compile(
    r"(?:.*[\W_])?(?:mean|average|avg|median|sd|std|st\w*[\W_]*dev\w*|se|sem|var|variance|half[\W_]*width)(?:[\W_].*)?"
)
# What pandas' describe() adds. Without the quartiles, min and max may well be factors.
_DESCRIBED = {"min", "25%", "50%", "75%", "max"}
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*")
_GOOD = {"ok", "done", "success", "completed", "finished"}
_BAD = {"failed", "dropped", "error", "timeout", "crashed", "aborted"}
# So many rows show whether a column repeats its values.
PROBED_ROWS = 10_000


def _status_column(table: Table) -> str | None:
    """A column named status that speaks of success and failure. With other words it may be a factor."""
    for column in table.names:
        if (
            folded(column) == "status"
            and set(map(folded, level_codes(table.frame[column])[1])) <= _GOOD | _BAD
        ):
            return column
    return None


def finished_runs(table: Table, asked: Collection[str]) -> Table:
    """Without the rows whose status is failed or dropped, unless that column is asked for."""
    column = _status_column(table)
    if column is None or column in asked:
        return table
    codes, cells = level_codes(table.frame[column])
    bad = {folded(cell): codes == i for i, cell in enumerate(cells) if folded(cell) in _BAD}
    if not bad:
        return table
    gone = np.logical_or.reduce(list(bad.values()))
    if gone.all():
        raise SimregError(
            f"{table.source} has no finished run: every status is {listing(bad)}. Mend the model."
        )
    parts = (
        f"{counted(rows.sum(), 'run')} marked {word} ({table.name_rows(rows)})" for word, rows in bad.items()
    )
    return table.select(~gone, f"Left out: {listing(parts)}.")


def _distinct(series: pd.Series[Any]) -> int:
    return len(level_codes(series)[1])


def _unusable(table: Table, column: str) -> str | None:
    """Why a column's content rules it out as a factor."""
    series = table.frame[column]
    head = series.iloc[:PROBED_ROWS]
    if _distinct(head) < 2 and _distinct(series) < 2:
        return "constant" if series.notna().any() else "empty"
    if 2 * head.isna().sum() > len(head) and 2 * series.isna().sum() > len(series):
        return "mostly empty"
    if table.holds_numbers(column):
        return None
    cells = level_codes(head)[1]
    # One word, with a rare other spelling.
    if (
        len(set(map(folded, cells))) == 1
        and len(cells) == _distinct(series)
        and series.value_counts(normalize=True).iloc[0] > 2 / 3
    ):
        return "constant"
    if all(isinstance(cell, datetime.date | datetime.time) or _DATE.fullmatch(str(cell)) for cell in cells):
        return "dates"
    return None


def _stem(column: str) -> str:
    return re.sub(r"\d+", "#", folded(column))


def _role(table: Table, column: str, responses: Collection[str], summarised: bool) -> str | None:
    if column in table.outputs:
        return "the step" if column == table.marks.step else OUTPUT
    if column == table.marks.file:
        return LABEL
    if summarised and (
        _STATISTIC.fullmatch(folded(column)) or (column in _DESCRIBED and _DESCRIBED.issubset(table.names))
    ):
        return "a statistic"
    if summarised and len(responses) > 1 and {_stem(column)} == set(map(_stem, responses)):
        return "another replicate"
    return named_role(column) or _unusable(table, column)


@attrs.frozen
class Choice:
    """`written` maps the factors to "qualitative" or None. `note` says why the other columns are none."""

    written: dict[str, str | None]
    note: str
    doubts: tuple[str, ...]


def _may_be_outputs(suspects: list[str], chosen: list[str]) -> str:
    rest = [column for column in chosen if column not in suspects]
    one = len(suspects) == 1
    return (
        f"{listing(suspects)} {'is taken for a factor' if one else 'are taken for factors'}, but may be "
        f"{'an output' if one else 'outputs'}, which would hide the effects of the real factors. Name the "
        f"factors to settle it: {option('factors', rest or chosen[:1])}."
    )


def choose_factors(
    table: Table, responses: Collection[str], taken: Collection[str], *, summarised: bool
) -> Choice:
    """The columns that vary, and are neither bookkeeping nor outputs.

    `taken` are the columns that have another use. `summarised` tables have a row a point.
    """
    status = _status_column(table)
    left = {
        column: STATUS if column == status else _role(table, column, responses, summarised)
        for column in table.names
        if column not in taken
    }

    def remaining() -> list[str]:
        return [column for column, reason in left.items() if reason is None]

    if len(remaining()) >= MOST_COLUMNS:
        raise SimregError(
            f"{table.source} has {len(remaining()):,} columns that could be factors, and a model may have "
            f"{MOST_COLUMNS:,} coefficients. Name the factors in {option('factors')}, or the replicates' "
            f"columns in {option('replicate')}."
        )
    labels = find_labels(table, remaining())
    left |= labels.left
    outputs, suspects = find_outputs(table, remaining(), responses)
    left |= dict.fromkeys(outputs, OUTPUT)
    chosen = remaining()
    reasons = listing(f"{column} ({reason})" for column, reason in left.items() if reason)
    if not chosen:
        raise SimregError(
            f"{table.source} has no column that could be a "
            f"factor{f': it has only {reasons}' if reasons else ''}. Add the inputs that were varied, or "
            f"name them in {option('factors')}."
        )
    return Choice(
        {column: QUALITATIVE if column in labels.qualitative else None for column in chosen},
        f"Columns taken as factors: {', '.join(chosen)}." + (f" Left out: {reasons}." if reasons else ""),
        (*labels.doubts, *([_may_be_outputs(suspects, chosen)] if suspects else [])),
    )


def unused_columns(table: Table, taken: Collection[str]) -> list[str]:
    """The columns that could have been factors."""
    status = _status_column(table)
    return [c for c in table.names if c not in taken and c != status and _role(table, c, (), False) is None]
