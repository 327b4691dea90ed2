"""DataFrame -> CSV, TSV or xlsx, such that text stays text in a spreadsheet and on the way back."""

from __future__ import annotations

import csv
import io
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simreg.errors import SimregError, listing
from simreg.tables.cells import guarded

if TYPE_CHECKING:
    import pandas as pd

# The document property by which the reader knows that a workbook's text cells are meant as text.
TYPED_PROPERTY = "simreg keeps text as text"
# The size of an Excel sheet, and of one of its cells.
SHEET_ROWS, SHEET_COLUMNS, CELL_CHARACTERS = 1_048_576, 16_384, 32_767
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


def _cells(column: pd.Series[Any]) -> list[Any]:
    """Plain values, with "" for a missing one. None among other values is a level, so it is spelled out."""
    absent = column.isna().tolist()
    none = "" if all(absent) else "None"
    values = (value.item() if isinstance(value, np.generic) else value for value in column.tolist())
    return [
        none if value is None else "" if missing else value
        for value, missing in zip(values, absent, strict=True)
    ]


def _rows(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    columns = [_cells(column) for _, column in frame.items()]
    return [tuple(map(str, frame.columns)), *zip(*columns, strict=True)]


def table_text(frame: pd.DataFrame, separator: str = ",") -> str:
    """The table as delimited text. Text that a spreadsheet would evaluate or convert gets an apostrophe."""
    lines = []
    for row in _rows(frame):
        line = io.StringIO()
        # The writer quotes only the line ends that it uses itself, so it is given both.
        csv.writer(line, delimiter=separator, lineterminator="\r\n").writerow(
            guarded(cell) if isinstance(cell, str) else cell for cell in row
        )
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def _workbook_bytes(frame: pd.DataFrame) -> bytes:
    import xlsxwriter

    if len(frame) >= SHEET_ROWS or len(frame.columns) > SHEET_COLUMNS:
        raise SimregError(
            f"A sheet holds {SHEET_ROWS - 1:,} rows of {SHEET_COLUMNS:,} columns, and this table has "
            f"{len(frame):,} of {len(frame.columns):,}. Write a .csv file instead."
        )
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_custom_property(TYPED_PROPERTY, True)
        sheet = book.add_worksheet("runs")
        sheet.freeze_panes(1, 0)
        # The text format keeps a cell text even after someone edits it.
        text = book.add_format({"num_format": "@"})
        for i, row in enumerate(_rows(frame)):
            for j, cell in enumerate(row):
                if isinstance(cell, bool):
                    sheet.write_boolean(i, j, cell)
                elif isinstance(cell, int | float) and math.isfinite(cell):
                    sheet.write_number(i, j, cell)
                elif len(str(cell)) > CELL_CHARACTERS:
                    raise SimregError(
                        f"A sheet's cell holds {CELL_CHARACTERS:,} characters, and row {i + 1} has more. "
                        "Write a .csv file instead."
                    )
                elif cell != "":
                    sheet.write_string(i, j, str(cell), text)
        sheet.autofit()
    return stream.getvalue()


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """Write the table, without its index, in the format that the path's ending names."""
    target = Path(path).expanduser()
    ending = target.suffix.lower()
    if ending == ".xlsx":
        content = _workbook_bytes(frame)
    elif ending in _SEPARATORS:
        text = table_text(frame, _SEPARATORS[ending])
        # Excel reads UTF-8 only after a byte-order mark, which other programs are better off without.
        content = text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace")
    else:
        raise SimregError(
            f"The name {target.name!r} does not say which format to write. "
            f"The endings are {listing([*_SEPARATORS, '.xlsx'])}."
        )
    try:
        target.write_bytes(content)
    except OSError as error:
        raise SimregError(
            f"{target} cannot be written: {error.strerror}. "
            "Check that its folder exists, and that no other program has it open."
        ) from None
    return target
