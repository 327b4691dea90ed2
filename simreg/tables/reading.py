"""Files, or a table in memory -> `Table`. The content decides the format, not the file's name."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import attrs
import pandas as pd

from simreg.errors import SimregError, listing
from simreg.tables.columns import type_columns
from simreg.tables.decoding import PROBED_BYTES, decode
from simreg.tables.files import ZIP, File, read_files
from simreg.tables.formats import ema, jaamsim, omnet
from simreg.tables.formats.bulk import read_bulk
from simreg.tables.formats.delimited import find_separator, split_rows, unwrapped, wrapped_lines
from simreg.tables.formats.foreign import refuse_binary, refuse_text
from simreg.tables.formats.memory import memory_table
from simreg.tables.formats.mesa import marked_mesa
from simreg.tables.formats.netlogo import behaviorspace_table, marked_behaviorspace
from simreg.tables.formats.records import JSON_START, json_table
from simreg.tables.formats.workbook import OLD_EXCEL, read_sheets
from simreg.tables.grid import Grid, make_grid
from simreg.tables.header import frame_grid
from simreg.tables.joining import joined
from simreg.tables.table import Table, matching_names
from simreg.tables.units import without_units

Place: TypeAlias = str | os.PathLike[str]


def _grid_table(grid: Grid, source: str, wanted: Sequence[str]) -> Table:
    if not len(grid.cells):
        raise SimregError(f"{source} is empty. Export the runs again.")
    return (
        behaviorspace_table(grid, source)
        or omnet.records_table(grid, source, wanted)
        or jaamsim.jaamsim_table(grid, source)
        or frame_grid(grid, source, wanted)
    )


def _sheet_table(grid: Grid, source: str, wanted: Sequence[str]) -> Table:
    if text := wrapped_lines(grid):
        return _delimited_table(text, find_separator(text), source, wanted)
    return type_columns(_grid_table(grid, source, wanted))


def _workbook_table(content: bytes, source: str, sheet: str | None, wanted: Sequence[str]) -> Table:
    """The first sheet that has the wanted columns, or else the one with the most numbers."""
    tables, refusals = {}, []
    for name, grid in read_sheets(content, source, sheet):
        try:
            tables[name] = _sheet_table(grid, source, wanted)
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
    try:
        grid = make_grid(split_rows(text, separator, source), source)
    except SimregError:
        if text.startswith(",".join(omnet.RECORDS)) and ",vecvalue" in text[:PROBED_BYTES]:
            raise SimregError(
                f"{source} is an OMNeT++ export of long vectors. {omnet.ONLY_SCALARS}"
            ) from None
        raise
    # Spreadsheets turn to semicolons where the comma is the decimal mark.
    return type_columns(_grid_table(grid, source, wanted), likely="," if separator == ";" else None)


def _text_table(content: bytes, source: str, wanted: Sequence[str]) -> Table:
    refuse_binary(content, source)
    text, notes = decode(content, source, wanted)
    refuse_text(text, source)
    if JSON_START.match(text):
        table = type_columns(json_table(text, source))
    elif omnet.RESULT_FILE.match(text):
        table = type_columns(omnet.result_file_table(text, source, wanted))
    else:
        text = unwrapped(text)
        separator = "\t" if jaamsim.is_tabbed(text) else find_separator(text)
        carefully = functools.partial(_delimited_table, separator=separator, source=source, wanted=wanted)
        table = read_bulk(text, separator, carefully) or carefully(text)
    return attrs.evolve(table, notes=(*notes, *table.notes))


def _filled(table: Table) -> Table:
    if table.frame.empty:
        raise SimregError(f"{table.source} has no rows of data. Give a table with a row a run or a point.")
    return table


def _file_table(file: File, wanted: Sequence[str]) -> Table:
    if file.content.startswith((ZIP, OLD_EXCEL)):
        return _filled(_workbook_table(file.content, file.name, file.sheet, wanted))
    if file.sheet is not None:
        raise SimregError(
            f"{file.name} is no workbook, so it has no sheet {file.sheet!r}. Leave out the '#' part."
        )
    return _filled(_text_table(file.content, file.name, wanted))


def _ema_archives(files: list[File], source: str, wanted: Sequence[str]) -> Iterator[Table]:
    contents = {file.name: file.content for file in files}
    for start in [name.removesuffix(ema.EXPERIMENTS) for name in contents if name.endswith(ema.EXPERIMENTS)]:
        if any(start + name in contents for name in ema.METADATA):
            inside = {name.removeprefix(start): contents[name] for name in contents if name.startswith(start)}
            experiments = _text_table(inside[ema.EXPERIMENTS], start + ema.EXPERIMENTS, ()).frame
            yield _filled(ema.archive_table(experiments, inside, start.rstrip("/") or source, wanted))


def _holds(table: Table, wanted: Sequence[str]) -> bool:
    """Whether it has a column of one of these names, or rows of such a metric."""
    if table.marks.tool == omnet.OMNET or any(matching_names(name, table.names) for name in wanted):
        return True
    return any(table.metric_rows(column, name).any() for column in table.text_columns for name in wanted[:1])


def _tables(files: list[File], wanted: Sequence[str]) -> tuple[list[Table], list[str]]:
    """The tables of runs, and the names of the other files that lay with them in a folder or an archive."""
    read, refused = [], []
    for file in files:
        try:
            read.append((file, _file_table(file, wanted)))
        except SimregError as refusal:
            refused.append((file, refusal))
    fitting = [(file, table) for file, table in read if file.named or _holds(table, wanted)] or read
    for file, error in refused:
        # A file of the same kind as the tables is one that is damaged.
        if file.named or not fitting or any(file.suffix == other.suffix for other, _ in fitting):
            raise error
    used = {file.name for file, _ in fitting}
    return [table for _, table in fitting], [file.name for file in files if file.name not in used]


def _marked(table: Table, wanted: Sequence[str]) -> Table:
    """With what the layout of a known tool says about the columns, however the table came."""
    if table.marks.tool == jaamsim.JAAMSIM:
        table = without_units(table, table.names)
    return omnet.marked_omnet(marked_mesa(marked_behaviorspace(table, wanted)))


def read_table(paths: Place | Sequence[Place], wanted: Sequence[str] = ()) -> Table:
    """The table in files, folders or archives. `wanted` names help to find the files, sheet and header."""
    source, files = read_files([paths] if isinstance(paths, str | os.PathLike) else paths)
    if not files:
        raise SimregError(f"{source} holds no table. Name the file that holds the runs.")
    archives = list(_ema_archives(files, source, wanted))
    tables, others = (
        (archives, [file.name for file in files if file.named]) if archives else _tables(files, wanted)
    )
    table = joined(tables, source)
    if others:
        table = table.noted(f"Not read, since they hold no table of these runs: {listing(others)}.")
    return _marked(table, wanted)


def as_table(data: object, wanted: Sequence[str] = ()) -> Table:
    """The table in paths, a DataFrame, a mapping of columns or a list of records, which is left unchanged."""
    if isinstance(data, Iterator):
        data = list(data)
    if isinstance(data, str | os.PathLike) or (
        isinstance(data, list | tuple) and data and all(isinstance(each, str | os.PathLike) for each in data)
    ):
        return read_table(data, wanted)
    match data:
        case (pd.DataFrame() as experiments, Mapping() as outcomes):
            return _filled(ema.results_table(experiments, outcomes, wanted))
    return _marked(_filled(memory_table(data)), wanted)
