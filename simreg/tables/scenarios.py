"""A table with a row a scenario -> each scenario's name and arguments."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simreg.errors import SimregError
from simreg.tables.cells import TRUTH, folded, read_number
from simreg.tables.reading import read_table

NAME_COLUMNS = ("scenario", "name")


def _is_blank(cell: Any) -> bool:
    return (
        (isinstance(cell, str) and not cell.strip()) or (np.isscalar(cell) and cell != cell) or cell is pd.NA
    )


def _from_text(cell: Any) -> Any:
    """In a file, a column may hold a number for one scenario and a word for another."""
    if not isinstance(cell, str):
        return np.nan if cell is None else cell
    number = read_number(cell, ".")
    if number is None or (cell[:1] == "0" and cell.isdigit() and len(cell) > 1):
        return None if cell == "None" else TRUTH.get(cell.lower(), cell)
    return int(cell) if cell.lstrip("+-").isdigit() else number


def _file_columns(path: str | os.PathLike[str]) -> dict[str, list[Any]]:
    table = read_table(path)
    columns = {}
    for name in table.names:
        cells = table.frame[name].tolist()
        if not any(isinstance(cell, str) and any(map(str.isalpha, cell)) for cell in cells):
            table.settle(name)
        columns[name] = cells if folded(name) in NAME_COLUMNS else list(map(_from_text, cells))
    return columns


def _columns(data: Any) -> dict[str, list[Any]]:
    if isinstance(data, str | os.PathLike):
        return _file_columns(data)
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
