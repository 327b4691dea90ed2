"""A table with a row a scenario -> each scenario's name and arguments."""

from __future__ import annotations

import contextlib
import json
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simreg.errors import SimregError
from simreg.locks import open_to_read
from simreg.tables.cells import TRUTH, Mark, folded, read_number
from simreg.tables.decoding import decode
from simreg.tables.formats.delimited import find_separator, split_rows
from simreg.tables.formats.workbook import OLD_EXCEL, read_sheets
from simreg.tables.grid import Grid, check_bytes, make_grid

NAME_COLUMNS = ("scenario", "name")


def _is_blank(cell: Any) -> bool:
    return (
        (isinstance(cell, str) and not cell.strip()) or (np.isscalar(cell) and cell != cell) or cell is pd.NA
    )


def _value(cell: Any, mark: Mark) -> Any:
    """Each cell is read by itself, as a column may hold a number in one row and a word in another."""
    if not isinstance(cell, str):
        # A spreadsheet keeps whole numbers as decimals.
        return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    if re.fullmatch(r"[+-]?[0-9]+", cell):
        return cell if re.match(r"0[0-9]", cell) else int(cell)
    if cell.startswith(("[", "{")):
        with contextlib.suppress(ValueError):
            return json.loads(cell)
    number = read_number(cell, mark)
    return (None if cell == "None" else TRUTH.get(cell.lower(), cell)) if number is None else number


def _grid(path: Path) -> tuple[Grid, Mark]:
    """The reader of runs would take a scenario that changes nothing for a note or a line of units."""
    name, _, sheet = (path.name, "", "") if path.exists() else path.name.partition("#")
    file = path.parent / name
    try:
        check_bytes(file.stat().st_size, name)
        with open_to_read(file) as opened:
            content = opened.readall()
    except OSError as error:
        raise SimregError(f"The scenarios in {path} cannot be read: {error.strerror}.") from None
    if content.startswith((b"PK\x03\x04", OLD_EXCEL)):
        sheets = (grid for _, grid in read_sheets(content, name, sheet or None) if len(grid.cells))
        return next(sheets, make_grid((), name)), "."
    text = decode(content, name, ())[0]
    separator = find_separator(text)
    # Spreadsheets turn to semicolons where the comma is the decimal mark.
    mark: Mark = "," if separator == ";" and re.search(r"[0-9],[0-9]", text) else "."
    return make_grid(split_rows(text, separator, name), name), mark


def _file_columns(path: Path) -> dict[str, list[Any]]:
    grid, mark = _grid(path.expanduser())
    columns: dict[str, list[Any]] = {}
    for place, (heading, *cells) in enumerate(filter(lambda column: any(column != ""), grid.cells.T)):
        name = str(heading) or NAME_COLUMNS[0] * (place == 0)
        if not name or name in columns:
            raise SimregError(
                f"The first row of {path.name} must give each column a name of its own, not {name!r}."
            )
        labels = folded(name) == NAME_COLUMNS[0]
        columns[name] = [cell if labels and isinstance(cell, str) else _value(cell, mark) for cell in cells]
    return columns


def _columns(data: Any) -> dict[str, list[Any]]:
    if isinstance(data, str | os.PathLike):
        return _file_columns(Path(data))
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        return {name: [row.get(name, np.nan) for row in data] for name in names}
    if isinstance(data, Mapping) and len({len(column) for column in data.values()}) == 1:
        return {name: list(column) for name, column in data.items()}
    frame = data.to_pandas() if hasattr(data, "to_pandas") else data
    if not isinstance(frame, pd.DataFrame):
        raise SimregError(
            "scenarios must map names to arguments, as in {'today': {}, 'extra nurse': {'nurses': 5}}, or be "
            f"a table or a file with a row a scenario; not {data!r:.200}."
        )
    # pandas writes None where a column of text has a gap.
    columns = {
        str(name): [np.nan if x is None else x for x in cells.tolist()] for name, cells in frame.items()
    }
    labelled = frame.index.name is not None or frame.index.dtype.kind == "O"
    named = any(folded(name) in NAME_COLUMNS for name in columns)
    return {NAME_COLUMNS[0]: frame.index.tolist(), **columns} if labelled and not named else columns


def _whole_again(cells: list[Any]) -> list[Any]:
    """A gap turns a column of whole numbers into one of decimals, which `range` would refuse."""
    given = [cell for cell in cells if not _is_blank(cell)]
    if len(given) < len(cells) and all(isinstance(cell, float) and cell.is_integer() for cell in given):
        return [cell if _is_blank(cell) else int(cell) for cell in cells]
    return cells


def _name_column(columns: Mapping[str, list[Any]], parameters: Collection[str]) -> str | None:
    """The one called scenario or name; or else the first, if it holds text that the model has no use for."""
    for wanted in NAME_COLUMNS:
        for name in columns:
            if folded(name) == wanted and (wanted == NAME_COLUMNS[0] or name not in parameters):
                return name
    first = next(iter(columns), None)
    if first is None or first in parameters or not parameters:
        return None
    return first if all(isinstance(cell, str) for cell in columns[first]) else None


def scenario_rows(data: Any, parameters: Collection[str]) -> list[tuple[Any, dict[str, Any]]]:
    """A blank cell leaves an argument as it is. Without a name, a scenario is called by its arguments."""
    columns = {name: _whole_again(cells) for name, cells in _columns(data).items()}
    label, rows = _name_column(columns, parameters), []
    for cells in zip(*columns.values(), strict=True):
        own = {name: cell for name, cell in zip(columns, cells, strict=True) if not _is_blank(cell)}
        name = own.pop(label, None) if label is not None else None
        described = ", ".join(f"{argument}={value}" for argument, value in own.items())
        rows.append((described or "default" if name is None else name, own))
    return rows
