"""Where in a grid the table lies: its header, under any titles, and its rows, above any totals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simreg.errors import SimregError, listing
from simreg.factors import Integers, Mask
from simreg.tables.cells import is_missing, is_numeric, is_word, unguarded
from simreg.tables.grid import Cells, Grid
from simreg.tables.table import Table, matching_names, quoted

# The header is looked for among this many rows, and this many columns show what a row is.
PROBED_ROWS, PROBED_COLUMNS = 200, 60
# A row with this many of the names that were asked for is the header, even if a later one is misspelt.
PROBED_NAMES = 2
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=_:+ ]*|%|\S{1,8}/\S{1,8}|units?"
    r"|ms|secs?|seconds?|mins?|minutes?|hrs?|hours?|days?|kg|[ck]m",
    re.I,
)
TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|average|avg)\W*", re.I)
STATISTIC = re.compile(
    r"(?:overall|all|mean|mittelwert|moyenne|median|min(?:imum)?|max(?:imum)?|count|sd|st\w*\.? ?dev\w*|std"
    r"|var(?:iance)?)\W*",
    re.I,
)


def _column_kinds(rows: Cells) -> tuple[Mask, Mask]:
    """Which columns are mostly filled in these rows, and which mostly hold numbers."""
    numbers = np.vectorize(is_numeric, otypes=[bool])(rows).sum(axis=0)
    words = np.vectorize(is_word, otypes=[bool])(rows).sum(axis=0)
    return 2 * (rows != "").sum(axis=0) >= len(rows), (numbers > 0) & (numbers >= words)


def _is_data(row: Cells, used: Mask, numeric: Mask) -> bool:
    full = 4 * np.count_nonzero(row[used] != "") >= 3 * used.sum()
    return bool(full) and any(map(is_numeric, row[numeric])) and not any(map(is_word, row[numeric]))


def _is_unit(cell: object) -> bool:
    return is_missing(cell) or _UNIT.fullmatch(str(cell)) is not None


def _name_count(row: Cells, below: Cells) -> int:
    """How many of the row's cells could be names: different words that are neither units nor levels."""
    return len({c for j, c in enumerate(row) if is_word(c) and not _is_unit(c) and c not in below[:, j]})


def _find_header(grid: Grid, wanted: Sequence[str], source: str) -> int:
    top = grid.cells[:PROBED_ROWS]
    probe = top[:, np.flatnonzero((top != "").any(axis=0))[:PROBED_COLUMNS]]
    # Whatever stands above and below a table, the rows in the middle are data.
    used, numeric = _column_kinds(probe[len(probe) // 3 : len(probe) - len(probe) // 5])
    first = next((i for i, row in enumerate(probe) if _is_data(row, used, numeric)), None)
    if first is None:
        first = int((probe != "").sum(axis=1).argmax()) + 1

    def holds_wanted(row: Cells) -> bool:
        names = [unguarded(str(cell)) for cell in row if cell != ""]
        return 2 * len(names) > used.sum() and all(
            matching_names(name, names) for name in wanted[:PROBED_NAMES]
        )

    # A header of replicate numbers, or one under a preamble of numbers, shows only by the names asked for.
    asked = [i for i, row in enumerate(top) if wanted and holds_wanted(row)]
    # Below a full header, though, a row of data that holds such a name is a metric's.
    if any(all(map(is_word, row[used])) for row in probe[:first]):
        asked = [i for i in asked if i < first or not any(map(is_numeric, probe[i, numeric]))]
    if asked:
        return max(asked, key=lambda i: len(set(filter(is_word, probe[i]))))
    if first == 0:
        raise SimregError(
            f"{source} has no header: row {grid.lines[0]} already holds numbers. Add a row of column names."
        )
    data = probe[[any(map(is_numeric, row)) and i >= first for i, row in enumerate(probe)]]
    names, header = max((_name_count(probe[i], data), i) for i in range(first))
    return header if names else int((probe[:first] != "").sum(axis=1).argmax())


def _trailing_rows(body: Cells) -> int:
    """How many rows at the end are totals or remarks."""
    if len(body) < 2:
        return 0
    used, numeric = _column_kinds(body[: min(PROBED_ROWS, (len(body) + 1) // 2)])
    for count, row in enumerate(body[:0:-1]):
        filled = np.flatnonzero(row != "")
        label, column = row[filled[0]], filled[0]
        if not isinstance(label, str) or not is_word(label) or label in body[: -count - 1, column]:
            return count
        out_of_place = numeric[column] or not used[column]
        remark = not any(map(is_numeric, row)) and len(filled) == 1 and (out_of_place or " " in label)
        gaps = (row[used] == "").any()
        if not (remark or TOTAL.fullmatch(label) or (STATISTIC.fullmatch(label) and (out_of_place or gaps))):
            return count
    return len(body) - 1


def _interruptions(body: Cells, header: Cells) -> Mask:
    """Comment lines, and the header again, as where files were joined."""
    found: Mask = np.zeros(len(body), dtype=bool)
    named = np.flatnonzero(header != "")
    for i in np.flatnonzero(body[:, named[-1]] == header[named[-1]]):
        found[i] = (body[i, named] == header[named]).all()
    comments = [cell for cell in pd.unique(body[:, 0]) if isinstance(cell, str) and cell.startswith("#")]
    for i in np.flatnonzero(pd.Series(body[:, 0]).isin(comments)) if comments else ():
        found[i] |= not any(map(is_numeric, body[i])) and not is_missing(body[i, 0])
    return found


def _names(grid: Grid, header: int, start: int) -> list[str]:
    """The header's cells. A header on several rows leaves gaps, which the rows next to it fill."""
    names = grid.cells[header].copy()
    for i in [*range(header + 1, start), header - 1]:
        row = grid.cells[i]
        if i > header or (i >= 0 and np.count_nonzero(row != "") > 1):
            gaps = (names == "") & ~np.array([_is_unit(cell) for cell in row])
            names[gaps] = row[gaps]
    # numpy writes the header as a comment.
    names[0] = re.sub(r"^# (?!of )", "", str(names[0]))
    return [unguarded(name) if isinstance(name, str) else str(name) for name in names]


def distinct_names(names: Sequence[str]) -> list[str]:
    """Every column of a repeated name is numbered, so that the bare name is seen to be ambiguous."""
    counts, seen = Counter(names), Counter[str]()
    result = []
    for name in names:
        seen[name] += 1
        result.append(f"{name} ({seen[name]})" if counts[name] > 1 else name)
    return result


def _check_widths(grid: Grid, header: int, rows: Integers, source: str) -> None:
    width = grid.lengths[header]
    extra = grid.cells[rows, width:] != ""
    if extra.any():
        i, j = np.argwhere(extra)[0]
        raise SimregError(
            f"{source}, row {grid.lines[rows[i]]}, column {width + j + 1}: "
            f"{quoted(grid.cells[rows[i], width + j])} lies beyond the {width} columns that the header in "
            f"row {grid.lines[header]} names. If a cell holds the separator, as a decimal comma may, put it "
            "in quotation marks."
        )


def _has_row_names(grid: Grid, header: int, body: Cells) -> bool:
    """R writes a label before each row, and no name above the labels."""
    labels = body[:, 0]
    return (
        grid.lengths[header] == grid.lengths[-1] - 1 == body.shape[1] - 1
        and (body[:, -1] != "").all()
        and all(str(label).isdigit() for label in labels)
        and bool(np.all(np.diff(labels.astype(float)) > 0))
    )


def frame_grid(grid: Grid, source: str, wanted: Sequence[str] = ()) -> Table:
    """The table in the grid, its cells still raw. `wanted` are names that its header should hold."""
    header = _find_header(grid, wanted, source)
    start = header + 1
    if any(map(is_numeric, grid.cells[start : start + PROBED_ROWS].flat)):
        while not any(map(is_numeric, grid.cells[start])) and (
            _name_count(grid.cells[start], grid.cells[start + 1 : start + PROBED_ROWS])
            or all(map(_is_unit, grid.cells[start]))
        ):
            start += 1
    rows = np.arange(start, len(grid.cells))
    rows = rows[~_interruptions(grid.cells[start:], grid.cells[header])]
    body = grid.cells[rows]
    end = len(rows) - _trailing_rows(body)
    rows, body = rows[:end], body[:end]
    if not len(rows):
        raise SimregError(
            f"{source} holds no table: no rows of data follow row {grid.lines[header]}, which would be its "
            "header. Give the file that holds the results."
        )
    names = _names(grid, header, start)
    if _has_row_names(grid, header, body):
        names = ["", *names[:-1]]
    else:
        _check_widths(grid, header, rows, source)

    kept = [j for j, name in enumerate(names) if name or (body[:, j] != "").any()]
    labels = distinct_names([names[j] or f"Unnamed: {j}" for j in kept])
    skipped = np.setdiff1d(np.arange(header + 1, len(grid.cells)), rows, assume_unique=True)
    notes = [
        f"Not read as data in {source}: "
        + listing(
            f"row {grid.lines[i]} ({quoted(next(c for c in grid.cells[i] if c != ''))})" for i in skipped
        )
        + "."
    ]
    frame = pd.DataFrame(body[:, kept], columns=labels, dtype=object)
    return Table(frame, source, grid.lines[rows], notes=tuple(notes if len(skipped) else ()))
