"""What a table's columns are for, when the user does not say: factors, bookkeeping, or other outputs."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simreg.errors import SimregError, counted, listing
from simreg.runs import RUN_COLUMNS
from simreg.tables.cells import folded
from simreg.tables.grouping import group_rows, level_codes
from simreg.tables.roles.points import holds_numbers
from simreg.tables.table import Table
from simreg.terms import MOST_COLUMNS

REPLICATE, SEED, STATUS = "a replicate number", "a seed", "a status"
_NUMBER = "(?:number|num|no|nr|id|level0|index|idx|order)"
# Matched against a name's letters and digits alone, in lower case.
_NAMED = {
    "an index": re.compile(
        rf"|unnamed0\d*|level0|index|idx|id|no|nr|(?:row|obs|observation|std|standard){_NUMBER}|row|obs"
    ),
    "no name": re.compile(r"unnamed\d+"),
    "a run number": re.compile(rf"(?:run|sim|simulation){_NUMBER}|run"),
    REPLICATE: re.compile(
        rf"(?:rep|repl|replica|replicate|replication|repetition|repeat|iteration|trial){_NUMBER}?"
    ),
    SEED: re.compile(rf"(?:random|rand|rng|rnd|run|master|base|sim|the)?seed(?:{_NUMBER}|value|used)?"),
    "remarks": re.compile("notes?|comments?|remarks?|traceback"),
}
_POINT_LABEL = re.compile(
    rf"(?:design)?(?:point|scenario|case|config|configuration|experiment|setting){_NUMBER}?"
)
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


def named_role(column: str) -> str | None:
    """The bookkeeping that a column's name announces, if any."""
    bare = re.sub(r"[\W_]+", "", folded(column))
    if re.search(r"[\W_]seed$", folded(column)):
        return SEED
    return next((role for role, pattern in _NAMED.items() if pattern.fullmatch(bare)), None)


def columns_for(table: Table, role: str, taken: Collection[str]) -> list[str]:
    return [column for column in table.names if column not in taken and named_role(column) == role]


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
    if holds_numbers(table, column):
        return None
    cells = level_codes(head)[1]
    if all(isinstance(cell, datetime.date | datetime.time) or _DATE.fullmatch(str(cell)) for cell in cells):
        return "dates"
    return None


def _count_groups(table: Table, columns: Sequence[str]) -> int:
    return len(group_rows([table.frame[column] for column in columns])[1])


def _labels(table: Table, columns: Sequence[str]) -> list[str]:
    """Columns that only name the rows, or the points that the other columns already tell apart."""
    found = []
    for column in columns:
        others = [each for each in columns if each != column and each not in found]
        named = _POINT_LABEL.fullmatch(re.sub(r"[\W_]+", "", folded(column)))
        if not others or (holds_numbers(table, column) and not named):
            continue
        count = _distinct(table.frame[column])
        if count == len(table.frame) or (
            named and count == _count_groups(table, others) == _count_groups(table, [column, *others])
        ):
            found.append(column)
    return found


def _later_outputs(table: Table, columns: Sequence[str], responses: Collection[str]) -> list[str]:
    """Where the factors come first, then the replicate number and then the outputs: those outputs."""
    names = table.names
    for label in columns_for(table, REPLICATE, ()):
        split = names.index(label)
        leading = [column for column in columns if names.index(column) < split]
        later = [column for column in columns if names.index(column) > split]
        if not (leading and later) or any(names.index(response) < split for response in responses):
            continue
        # If the leading columns and the replicate number do not tell the runs apart, a factor comes later.
        if _count_groups(table, [*leading, label]) < len(table.frame):
            continue
        if tuple(map(folded, names[split : split + 2])) == RUN_COLUMNS[:2]:
            return later
        if _distinct(table.frame[label]) < len(table.frame):
            points = _count_groups(table, leading)
            return [column for column in later if _count_groups(table, [*leading, column]) > points]
    return []


def _suspected_outputs(table: Table, columns: Sequence[str]) -> list[str]:
    """Columns with a new value in nearly every run, beside numeric factors that are replicated."""
    head = table.select(np.arange(min(len(table.frame), PROBED_ROWS)))
    restless = [column for column in columns if _distinct(head.frame[column]) > 0.9 * len(head.frame)]
    steady = [column for column in columns if column not in restless]
    if not restless or not any(holds_numbers(table, column) for column in steady):
        return []
    return restless if 2 * _count_groups(head, steady) <= len(head.frame) else []


def _stem(column: str) -> str:
    return re.sub(r"\d+", "#", folded(column))


def _role(table: Table, column: str, responses: Collection[str], summarised: bool) -> str | None:
    if column in table.outputs:
        return "an output"
    if summarised and (
        _STATISTIC.fullmatch(folded(column)) or (column in _DESCRIBED and _DESCRIBED.issubset(table.names))
    ):
        return "a statistic"
    if summarised and len(responses) > 1 and {_stem(column)} == set(map(_stem, responses)):
        return "another replicate"
    return named_role(column) or _unusable(table, column)


def choose_factors(
    table: Table, responses: Collection[str], taken: Collection[str], *, summarised: bool
) -> tuple[list[str], list[str]]:
    """The columns that vary and are no bookkeeping, and notes on which those are and why the others are not.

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
            f"{MOST_COLUMNS:,} coefficients. Name the factors in `factors`, or the replicates' columns in "
            "`replicate`."
        )
    left |= dict.fromkeys(_later_outputs(table, remaining(), responses), "an output")
    left |= dict.fromkeys(_labels(table, remaining()), "a label")
    chosen = remaining()
    reasons = listing(f"{column} ({reason})" for column, reason in left.items() if reason)
    if not chosen:
        raise SimregError(
            f"{table.source} has no column that could be a "
            f"factor{f': it has only {reasons}' if reasons else ''}. Add the inputs that were varied, or "
            "name them in `factors`."
        )
    notes = [
        f"Columns taken as factors: {', '.join(chosen)}." + (f" Left out: {reasons}." if reasons else "")
    ]
    if suspects := _suspected_outputs(table, chosen):
        notes.append(
            f"{listing(suspects)} differ{'s' * (len(suspects) == 1)} between runs that are otherwise alike, "
            "as an output would. If so, name the real factors in `factors`."
        )
    return chosen, notes


def unused_columns(table: Table, taken: Collection[str]) -> list[str]:
    """The columns that could have been factors."""
    status = _status_column(table)
    return [c for c in table.names if c not in taken and c != status and _role(table, c, (), False) is None]
