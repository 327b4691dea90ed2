"""A file, or a table in memory -> `Table`. The content decides the format, not the file's name."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError, listing
from simreg.runs import RUN_COLUMNS
from simreg.tables.columns import type_columns
from simreg.tables.decoding import decode
from simreg.tables.files import locate, read_bytes
from simreg.tables.formats.bulk import read_bulk
from simreg.tables.formats.delimited import find_separator, split_rows
from simreg.tables.formats.netlogo import behaviorspace_runs, behaviorspace_table
from simreg.tables.formats.records import JSON_START, json_table, plain_columns
from simreg.tables.formats.workbook import OLD_EXCEL, ZIP, read_sheets
from simreg.tables.grid import Grid, make_grid
from simreg.tables.header import distinct_names, frame_grid
from simreg.tables.table import Table, matching_names

_OTHER_FORMATS = {
    b"PAR1": "a Parquet file. Pass the DataFrame from pandas.read_parquet, or save it as CSV",
    b"SQLite format 3": "a SQLite database. If it is a stored study, use `simreg report`",
    b"%PDF": "a PDF. Save the table as CSV or xlsx",
}


def _grid_table(grid: Grid, source: str, wanted: Sequence[str]) -> Table:
    if not len(grid.cells):
        raise SimregError(f"{source} is empty. Export the runs again.")
    return behaviorspace_table(grid, source) or frame_grid(grid, source, wanted)


def _workbook_table(content: bytes, source: str, sheet: str | None, wanted: Sequence[str]) -> Table:
    """The first sheet that has the wanted columns, or else the one with the most numbers."""
    tables, refusals = {}, []
    for name, grid in read_sheets(content, source, sheet):
        try:
            tables[name] = type_columns(_grid_table(grid, source, wanted))
        except SimregError as refusal:
            refusals.append((grid.cells.size, refusal))
    if not tables:
        raise max(refusals, key=lambda pair: pair[0], default=(0, SimregError(f"{source} has no sheet.")))[1]
    fitting = [
        name
        for name, table in tables.items()
        if wanted and all(matching_names(column, table.names) for column in wanted)
    ]
    chosen = (fitting or [max(tables, key=lambda name: tables[name].frame.select_dtypes("number").size)])[0]
    table = tables[chosen]
    others = [name for name in fitting or tables if name != chosen]
    if not others:
        return table
    note = (
        f"{source} has several sheets. {chosen!r} is read, not {listing(map(repr, others))}. "
        f"To choose, write {source + '#' + others[0]!r}."
    )
    return attrs.evolve(table, source=f"{source}#{chosen}", notes=(note, *table.notes))


def _delimited_table(text: str, separator: str, source: str, wanted: Sequence[str]) -> Table:
    grid = make_grid(split_rows(text, separator, source), source)
    # Spreadsheets turn to semicolons where the comma is the decimal mark.
    return type_columns(_grid_table(grid, source, wanted), likely="," if separator == ";" else None)


def _text_table(content: bytes, source: str, wanted: Sequence[str]) -> Table:
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise SimregError(f"{source} is {what}.")
    text, notes = decode(content, source, wanted)
    if text[:100].lstrip().lower().startswith(("<?xml", "<!doctype", "<html", "<table")):
        raise SimregError(
            f"{source} is a web page or XML. Open it in a spreadsheet, and save it as CSV or xlsx."
        )
    if JSON_START.match(text):
        table = type_columns(json_table(text, source))
    else:
        separator = find_separator(text)
        carefully = functools.partial(_delimited_table, separator=separator, source=source, wanted=wanted)
        table = read_bulk(text, separator, carefully) or carefully(text)
    return attrs.evolve(table, notes=(*notes, *table.notes))


def _finished(table: Table) -> Table:
    if table.frame.empty:
        raise SimregError(f"{table.source} has no rows of data. Give a table with a row a run or a point.")
    return behaviorspace_runs(table)


def read_table(path: str | os.PathLike[str], wanted: Sequence[str] = ()) -> Table:
    """The table in a file. `wanted` are names of columns, which help to find the right sheet and header."""
    file, sheet = locate(path)
    content = read_bytes(file)
    if content.startswith((ZIP, OLD_EXCEL)):
        return _finished(_workbook_table(content, file.name, sheet, wanted))
    if sheet is not None:
        raise SimregError(
            f"{file.name} is no workbook, so it has no sheet {sheet!r}. Leave out the '#' part."
        )
    return _finished(_text_table(content, file.name, wanted))


def _frame(data: object, source: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        # A named index, as after groupby or pivot, holds columns.
        named = [name for name in data.index.names if name is not None and name not in data.columns]
        if not named:
            return data
        return (
            data.reset_index(named).set_axis(data.index)
            if data.index.nlevels == 1
            else data.reset_index(named)
        )
    if isinstance(data, pd.Series):
        return _frame(data.to_frame() if data.index.names != [None] else data.to_dict(), source)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if hasattr(data, "to_pandas"):
        return _frame(data.to_pandas(), source)
    if not isinstance(data, Mapping | list | tuple):
        raise SimregError(
            "A table is a DataFrame, a mapping of columns, a list of records or a file's path, "
            f"not {type(data).__name__}."
        )
    columns = plain_columns(data, source)
    try:
        return pd.DataFrame(
            {name: pd.Series(values).reset_index(drop=True) for name, values in columns.items()}
        )
    except ValueError as error:
        raise SimregError(f"{source} has a column that is not a plain list of values ({error}).") from None


def _column_name(label: object) -> str:
    return " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _spell_none(frame: pd.DataFrame) -> None:
    """In a campaign's own table the factors come first and none is ever missing, so None there is a level."""
    names = tuple(frame.columns)
    end = names.index(RUN_COLUMNS[0]) if RUN_COLUMNS[0] in names else 0
    for name in names[:end] if names[end : end + len(RUN_COLUMNS)] == RUN_COLUMNS else ():
        if frame[name].dtype == object and not all(isinstance(cell, str) for cell in frame[name]):
            frame[name] = pd.Categorical(["None" if cell is None else cell for cell in frame[name]])


def as_table(data: object, wanted: Sequence[str] = ()) -> Table:
    """The table in a path, DataFrame, mapping of columns or list of records, which is left unchanged."""
    if isinstance(data, str | os.PathLike):
        return read_table(data, wanted)
    source = "The table"
    given = _frame(data, source)
    frame = given.copy(deep=False)
    frame.columns = pd.Index(distinct_names([_column_name(label) for label in given.columns]))
    frame.index = pd.RangeIndex(len(frame))
    _spell_none(frame)
    has_numbers = any(dtype.kind in "fiu" for dtype in frame.dtypes)
    return _finished(type_columns(Table(frame, source, given.index), keep_labels=has_numbers))
