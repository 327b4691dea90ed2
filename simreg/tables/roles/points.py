"""A table's columns -> factors, and its rows -> points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError, listing, suggestion
from simreg.factors import (
    MOST_LEVELS,
    Factor,
    Factors,
    Integers,
    Level,
    Mask,
    Matrix,
    Point,
    Vector,
    code_points,
    factor_names,
    is_number,
    read_factor,
)
from simreg.tables.cells import folded, is_missing, read_number
from simreg.tables.columns import numbers
from simreg.tables.grouping import group_rows, level_codes
from simreg.tables.options import as_labels, option
from simreg.tables.reading import as_table
from simreg.tables.rows.reduction import one_row_a_run
from simreg.tables.table import Table, quoted

QUALITATIVE = "qualitative"
"""Written in place of a factor's range: its levels are whatever the column holds, numbers too."""
# Values this close, for their size, differ by rounding alone: 0.1 + 0.2 and 0.3 are one setting.
ROUNDING = 1e-14
# Beside levels with so many rows, a level with a single one is suspect.
USUAL_RUNS = 4
# Levels whose natural order is not the alphabet's. The first is coded -1.
_RANKS = {name: rank for rank, name in enumerate(["-", "low", "lo", "mid", "medium", "high", "hi", "+"])}


@attrs.frozen(eq=False)
class Points:
    """A table's distinct points, and for each of its rows the position of its point."""

    factors: Factors
    columns: tuple[str, ...]
    points: list[Point]
    owners: Integers
    notes: tuple[str, ...]


@runtime_checkable
class _HasPoints(Protocol):
    """A `Design`, which this layer does not import."""

    def rows_for(self, factors: Factors) -> list[Point]: ...


def _refuse_blanks(table: Table, column: str, blank: Mask) -> None:
    if blank.any():
        raise SimregError(
            f"{table.cell(int(blank.argmax()), column)}: the factor has no value. Fill it in, or take the "
            "row out."
        )


def _quantities(table: Table, column: str) -> Vector:
    table.settle(column, f"If these are labels, give the factor as {as_labels(column)}.")
    values = numbers(table, column)
    _refuse_blanks(table, column, np.isnan(values))
    return values + 0.0


def _without_rounding(values: Vector | Integers) -> Vector:
    """Values that differ by rounding alone become the one among them that is shortest to write."""
    distinct, positions = np.unique(values.astype(float), return_inverse=True)
    for i in np.flatnonzero(np.diff(distinct) <= ROUNDING * np.abs(distinct[1:])):
        same = distinct == distinct[i]
        distinct[same] = distinct[i + 1] = min(
            distinct[i : i + 2].tolist(), key=lambda value: len(repr(value))
        )
    return distinct[positions]


def _spelling(level: object) -> object:
    """The form in which a level equals its spelling in a file: 1, 1.0 and "1"; True and "TRUE"."""
    number = read_number(level, ".") if isinstance(level, str) else level if is_number(level) else None
    return folded(level) if number is None else number


def _level(cell: Any) -> Level:
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell if isinstance(cell, str | int | float) else str(cell)


def _level_order(level: Level) -> tuple[int, Any, str]:
    spelling = _spelling(level)
    if isinstance(spelling, str):
        return 1, (_RANKS.get(spelling, len(_RANKS)), spelling), str(level)
    return 0, spelling, str(level)


def _observed_levels(table: Table, column: str, weights: Integers) -> tuple[list[Level], list[str]]:
    """The levels, sorted so that the order of the rows does not matter, and notes on doubtful spellings."""
    series = table.frame[column]
    codes, cells = level_codes(series)
    _refuse_blanks(table, column, codes < 0)
    if len(cells) > MOST_LEVELS:
        raise SimregError(
            f"{table.source} has {len(cells):,} different labels in the column {column!r}, and a qualitative "
            f"factor may have {MOST_LEVELS}. If it only names the rows, leave it out of {option('factors')}."
        )
    found = [_level(cell) for cell in cells]
    runs = np.bincount(codes, weights)
    commonest: dict[object, int] = {}
    levels, notes = [], []
    for i in np.argsort(-runs, kind="stable"):
        usual = commonest.setdefault(_spelling(found[i]), i)
        where = f"{table.cell(int(np.argmax(codes == i)), column)}: {quoted(found[i])}"
        # A spelling that is much rarer than its twin is a slip. One that is as common may be meant.
        if 2 * runs[i] < runs[usual]:
            notes.append(f"{where} is read as {quoted(found[usual])}.")
            continue
        levels.append(found[i])
        if usual != i:
            notes.append(
                f"{where} is kept apart from {quoted(found[usual])}. If they are one level, spell them alike."
            )
        elif runs[i] == 1 and np.median(runs) >= USUAL_RUNS:
            notes.append(f"{where} is read as a level, though no other row has it. If it is a slip, mend it.")
        elif is_missing(found[i]) and folded(found[i]) not in ("none", "-"):
            notes.append(f"{where} is read as a level. If it marks a missing value, take those rows out.")
    if isinstance(series.dtype, pd.CategoricalDtype):
        return [level for level in map(_level, series.dtype.categories) if level in levels], notes
    return sorted(levels, key=_level_order), notes


def _level_positions(table: Table, column: str, factor: Factor) -> Integers:
    """For each row, which of the factor's levels it spells."""
    levels = factor.levels or ()
    exact = {level: i for i, level in enumerate(levels)}
    spelled = {_spelling(level): i for i, level in reversed(list(enumerate(levels)))}
    codes, cells = level_codes(table.frame[column])
    positions = [exact.get(level, spelled.get(_spelling(level), -1)) for level in map(_level, cells)]
    # Among numbers, a level such as None or "NA" is read as a blank.
    blank = next(
        (i for i, level in enumerate(levels) if level is None or folded(level) in ("none", "na")), -1
    )
    if blank < 0:
        _refuse_blanks(table, column, codes < 0)
    found: Integers = np.array([*positions, blank], dtype=np.int64)[codes]
    if (found < 0).any():
        row = int(np.argmax(found < 0))
        raise SimregError(
            f"{table.cell(row, column)}: the factor {factor.name!r} has no level "
            f"{quoted(cells[codes[row]])}. " + suggestion(cells[codes[row]], map(str, levels))
        )
    return found


def _values(factor: Factor, column: Vector | Integers) -> list[Level]:
    """Levels' positions, or numbers, as the values that a simulation would be given."""
    if factor.qualitative and factor.levels is not None:
        return [factor.levels[i] for i in column.tolist()]
    declared = {level: level for level in factor.levels or ()}
    return [int(v) if factor.integer and v.is_integer() else declared.get(v, v) for v in column.tolist()]


def _column(table: Table, column: str, factor: Factor) -> Vector | Integers:
    return _level_positions(table, column, factor) if factor.qualitative else _quantities(table, column)


def spelled_as(table: Table, column: str, levels: Sequence[Level]) -> list[Level]:
    """Each row's value, which is one of the levels if it spells one."""
    spelled = {_spelling(level): level for level in levels} | {level: level for level in levels}
    codes, cells = level_codes(table.frame[column])
    found = [
        *(spelled.get(level, spelled.get(_spelling(level), level)) for level in map(_level, cells)),
        None,
    ]
    return [found[code] for code in codes.tolist()]


def _observe_factor(
    table: Table, name: str, column: str, written: Any, weights: Integers
) -> tuple[Factor, list[str]]:
    labels = isinstance(written, str) and written == QUALITATIVE
    if written is not None and not labels:
        return read_factor(name, written, continuous=True), []
    if table.holds_numbers(column) and not labels:
        values = _without_rounding(_quantities(table, column))
        found, notes = list[Level](np.unique([values.min(), values.max()]).tolist()), list[str]()
    else:
        found, notes = _observed_levels(table, column, weights)
        labels = True
    if len(found) < 2:
        raise SimregError(
            f"{table.source} has the one value {quoted(found[0])} in the column {column!r}, so it says "
            "nothing about that factor. Leave the factor out, or add runs at another value."
        )
    if labels:
        return Factor(levels=found, qualitative=True, name=name), notes
    return read_factor(name, found, continuous=True), notes


def group_points(table: Table, columns: Mapping[str, str], written: Mapping[str, Any]) -> Points:
    """The factors and the points in these columns, by factor name.

    `written` holds each factor's range or levels, "qualitative", or None for whatever the column shows.
    """
    owners, first = table.groups(list(columns.values()))
    # From here on there is a row a point, which makes the checks cheap however many runs there are.
    distinct, weights = table.select(first), np.bincount(owners)
    observed = [_observe_factor(distinct, name, columns[name], written[name], weights) for name in columns]
    factors = tuple(factor for factor, _ in observed)
    values = [_column(distinct, columns[factor.name], factor) for factor in factors]
    values = [v if f.qualitative else _without_rounding(v) for f, v in zip(factors, values, strict=True)]
    merged, kept = group_rows(values)
    points = list(zip(*(_values(f, v[kept]) for f, v in zip(factors, values, strict=True)), strict=True))
    notes = tuple(note for _, found in observed for note in found)
    owners = owners if len(kept) == len(first) else merged[owners]
    return Points(factors, tuple(columns.values()), points, owners, notes)


def factor_columns(table: Table, names: Sequence[str]) -> dict[str, str]:
    """Factor name -> the column that holds it."""
    columns = {name: table.column(name, "a factor") for name in names}
    for column in columns.values():
        if len(sharing := [name for name in columns if columns[name] == column]) > 1:
            raise SimregError(
                f"The factors {listing(map(repr, sharing))} both mean the column {column!r}. Spell it one "
                "way."
            )
    return columns


def _read_columns(data: object, factors: Factors) -> list[Vector | Integers]:
    if isinstance(data, np.ndarray) and data.shape[1:] == (len(factors),):
        data = pd.DataFrame(data, columns=factor_names(factors))
    table = as_table(data, factor_names(factors))
    columns = factor_columns(table, factor_names(factors))
    if table.marks.run is not None:
        table = one_row_a_run(table, list(columns.values()), [], None, None)
    return [_column(table, columns[factor.name], factor) for factor in factors]


def read_points(data: object, factors: Factors) -> list[Point]:
    """A point for each row of a table, a file or a design. Other columns and the ranges are ignored."""
    if isinstance(data, _HasPoints):
        return data.rows_for(factors)
    return list(zip(*map(_values, factors, _read_columns(data, factors)), strict=True))


def read_coded(data: object, factors: Factors) -> Matrix:
    """The same in coded units, which for many rows is far faster."""
    if isinstance(data, _HasPoints):
        return code_points(factors, data.rows_for(factors))
    columns = zip(factors, _read_columns(data, factors), strict=True)
    return np.column_stack(
        [f.code(f.levels).take(x.astype(int)) if f.qualitative else f.code(x) for f, x in columns]
    )
