"""Columns of raw cells -> columns of numbers, truth values or text."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simreg.errors import SimregError, listing
from simreg.factors import Integers, Vector
from simreg.tables.cells import GUARD, MARKS, TRUTH, Mark, is_missing, is_numeric, read_number, unguarded
from simreg.tables.grouping import level_codes
from simreg.tables.table import Flaw, Table, quoted

# A column with no number among this many different cells is text, and its other cells are not looked at.
PROBED_CELLS = 1_000
# Doubles hold every whole number up to here.
LARGEST_WHOLE = 2**53
_NOT_PLAIN = re.compile(r"[^0-9.,eE+\-\n]")


@attrs.frozen(eq=False)
class _Column:
    """A column's different cells, and the number that each is under either decimal mark (NaN if none)."""

    codes: Integers
    cells: NDArray[np.object_]
    values: Mapping[Mark, Vector]
    missing: NDArray[np.bool_]

    @property
    def numeric(self) -> NDArray[np.bool_]:
        return ~(np.isnan(self.values["."]) & np.isnan(self.values[","]))

    @property
    def words(self) -> NDArray[np.bool_]:
        return ~(self.numeric | self.missing)

    @property
    def marks(self) -> list[Mark]:
        """The decimal marks under which all its numbers can be read."""
        return [mark for mark in MARKS if not np.isnan(self.values[mark][self.numeric]).any()]

    def first(self, chosen: NDArray[np.bool_]) -> tuple[int, str]:
        """The position and the quoted text of the first of the chosen cells."""
        position = int(np.argmax(chosen[self.codes]))
        return position, quoted(self.cells[self.codes[position]])


def _value(cell: object, mark: Mark) -> float:
    if isinstance(cell, str):
        number = read_number(cell, mark)
        return math.nan if number is None else number
    try:
        return float(cell) if is_numeric(cell) else math.nan  # type: ignore[arg-type]
    except OverflowError:
        return math.inf


def _plain_values(cells: NDArray[np.object_]) -> dict[Mark, Vector]:
    """The fast way, for text that is all plain numbers: whole ones, or ones that need a decimal mark."""
    with contextlib.suppress(TypeError, ValueError):
        text = "\n".join(cells)
        if _NOT_PLAIN.search(text) is None:
            mark, other = MARKS[::-1] if "," in text else MARKS
            plain = np.array(text.replace(",", ".").split("\n"), dtype=object) if mark == "," else cells
            values = plain.astype(float).reshape(len(cells))
            if mark not in text:
                return dict.fromkeys(MARKS, values)
            if other not in text and any(read_number(cell, other) is None for cell in cells[:PROBED_CELLS]):
                return {mark: values}
    return {}


def _survey(raw: NDArray[Any]) -> _Column:
    codes, found = level_codes(raw)
    # The blank at the end is where the code -1, for None and NaN, points.
    cells = np.fromiter([*found, ""], dtype=object)
    missing = np.array([is_missing(cell) for cell in cells])
    present = cells[~missing]
    read = _plain_values(present)
    if not read and any(map(is_numeric, present[:PROBED_CELLS])):
        # Among numbers, one that was typed or pasted as text is a number too.
        bare = [cell.removeprefix(GUARD) if isinstance(cell, str) else cell for cell in present]
        read = {mark: np.array([_value(cell, mark) for cell in bare]) for mark in MARKS}
    values = {mark: np.full(len(cells), np.nan) for mark in MARKS}
    for mark, numbers in read.items():
        values[mark][~missing] = numbers
    return _Column(codes, cells, values, missing)


def _choose_mark(column: _Column, usual: Mark | None, likely: Mark | None) -> Mark | tuple[int, str]:
    """The column's decimal mark; or else the position of a cell that leaves it open, and why.

    `usual` is the mark that the table's other columns show. `likely` is the one that its separator suggests.
    """
    marks, numeric = column.marks, column.numeric
    if len(marks) == 1:
        return marks[0]
    if not marks:
        odd = min((numeric & np.isnan(column.values[mark]) for mark in MARKS), key=lambda odd: odd.sum())
        position, text = column.first(odd)
        return position, f"{text} has another decimal mark than the rest of the column. Use one throughout."
    differing = numeric & (column.values["."] != column.values[","])
    if usual is not None or not any("," in cell for cell in column.cells[differing]):
        return usual or "."
    if likely is not None:
        return likely
    position, text = column.first(differing)
    return position, (
        f"{text} may have a decimal comma or a thousands comma, and nothing else in the table says which. "
        "Save it without thousands separators, or with decimal points."
    )


def _numbers(column: _Column, mark: Mark) -> NDArray[Any]:
    values = column.values[mark][column.codes]
    whole = np.all(np.abs(values) < LARGEST_WHOLE) and np.all(values == np.round(values))
    if whole and not any(isinstance(cell, float) or mark in str(cell) for cell in column.cells):
        return values.astype(np.int64)
    return values


def _objects(column: _Column) -> NDArray[Any]:
    """Truth values if that is all there is, else the cells as they are, with NaN for the blank ones."""
    cells = column.cells.copy()
    if column.words.any() and all(str(cell).casefold() in TRUTH for cell in cells[column.words]):
        cells[:] = [TRUTH.get(str(cell).casefold(), math.nan) for cell in cells]
        return cells[column.codes].astype(object if column.missing[column.codes].any() else bool)
    cells[:] = [(unguarded(cell) or math.nan) if isinstance(cell, str) else cell for cell in cells]
    return cells[column.codes]


def _stray_word(column: _Column) -> tuple[int, str] | None:
    """The first word in a column of numbers. A few numbers among many words are labels."""
    words = column.words
    # Counting different cells too catches a column in which most runs say "failed".
    if words[column.codes].sum() > column.numeric[column.codes].sum() and words.sum() >= column.numeric.sum():
        return None
    position, text = column.first(words)
    return position, f"{text} is not a number, and the column holds numbers. Mend the cell, or empty it."


def _mixed_percent(column: _Column) -> tuple[int, str] | None:
    percent = column.numeric & np.array([isinstance(cell, str) and "%" in cell for cell in column.cells])
    bare = column.numeric & ~percent & (column.values["."] != 0)
    if not (percent.any() and bare.any()):
        return None
    position, text = column.first(min(percent, bare, key=lambda chosen: chosen[column.codes].sum()))
    return position, f"{text} is in a column with and without percent signs. Write all its cells one way."


def _usual_mark(columns: Mapping[str, _Column]) -> Mark | None:
    shown = {c.marks[0] for c in columns.values() if len(c.marks) == 1 and not c.words.any()}
    return shown.pop() if len(shown) == 1 else None


def _are_labels(column: _Column) -> bool:
    """Text such as "1", "2" and "3", with nothing in it to explain why it was not stored as numbers."""
    return all(isinstance(cell, str) and cell.isalnum() for cell in column.cells[column.numeric]) and not (
        column.words.any() or column.missing[column.codes].any()
    )


def type_columns(table: Table, *, likely: Mark | None = None, keep_labels: bool = False) -> Table:
    """The table with its columns of raw cells typed.

    With `keep_labels`, whole numbers stored as text stay text: that is how a program marks them as labels.
    """
    raw = {name: column for name, column in table.frame.items() if pd.api.types.is_string_dtype(column.dtype)}
    surveyed = {str(name): _survey(column.to_numpy(dtype=object)) for name, column in raw.items()}
    usual = _usual_mark(surveyed)
    typed: dict[str, Any] = dict(table.frame.items())  # type: ignore[arg-type]
    flaws, percents = {}, []
    for name, column in surveyed.items():
        problem = None
        if not column.numeric.any() or (keep_labels and _are_labels(column)):
            values = _objects(column) if (column.cells != "").any() else np.full(len(column.codes), np.nan)
        elif column.words.any():
            values, problem = _objects(column), _stray_word(column)
        else:
            mark = _mixed_percent(column) or _choose_mark(column, usual, likely)
            values, problem = (
                (_numbers(column, mark), None) if isinstance(mark, str) else (_objects(column), mark)
            )
            if problem is None and any("%" in str(cell) for cell in column.cells[:PROBED_CELLS]):
                percents.append(repr(name))
        if problem is not None:
            flaws[name] = Flaw(table.rows[problem[0]], problem[1])
        typed[name] = pd.Series(values, index=table.frame.index)
    notes = [f"Percentages in {listing(percents)} are read as fractions: 5% is 0.05."] if percents else []
    frame = pd.DataFrame(typed, copy=False)
    return attrs.evolve(table, frame=frame, flaws=flaws, notes=(*table.notes, *notes))


def retyped(table: Table, columns: Collection[str]) -> Table:
    """With these columns typed again, since the rows that they hold have changed."""
    names = [name for name in table.names if name in columns]
    if not names:
        return table
    part = type_columns(attrs.evolve(table, frame=table.frame[names], notes=()))
    frame = pd.DataFrame({**dict(table.frame.items()), **dict(part.frame.items())}, copy=False)
    kept = {name: flaw for name, flaw in table.flaws.items() if name not in columns}
    notes = tuple(dict.fromkeys((*table.notes, *part.notes)))
    return attrs.evolve(table, frame=frame, flaws={**kept, **part.flaws}, notes=notes)


def numbers(table: Table, name: str) -> Vector:
    """A column of finite numbers, with NaN where one is missing. Truth values count as 0 and 1."""
    series = table.frame[name]
    if series.dtype.kind in "fiub":
        values: Vector = series.to_numpy(dtype=float, na_value=np.nan)
    else:
        raw = series.to_numpy(dtype=object)
        column = _survey(
            np.array([int(c) if isinstance(c, bool | np.bool_) else c for c in raw], dtype=object)
        )
        if column.words.any():
            position, text = column.first(column.words)
            kind = "lists" if text[1] in "[{(" else "text"
            way_out = (
                "Mend the cell, or empty it."
                if column.numeric.any()
                else f"The whole column holds {kind}: choose one that has a number for each run."
            )
            raise SimregError(f"{table.cell(position, name)}: {text} is not a number. {way_out}")
        mark = _mixed_percent(column) or _choose_mark(column, None, None)
        if not isinstance(mark, str):
            raise SimregError(f"{table.cell(mark[0], name)}: {mark[1]}")
        values = column.values[mark][column.codes]
    infinite = np.isinf(values)
    if infinite.any():
        raise SimregError(
            f"{table.cell(int(infinite.argmax()), name)}: the value is infinite, and cannot be fitted. "
            "Mend the cell, or take the row out."
        )
    return values
