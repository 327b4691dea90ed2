"""Workbooks (xlsx, xlsm, xlsb, xls and ods) -> a grid a sheet."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetVisibleEnum

from simreg.errors import SimregError, suggestion
from simreg.tables.cells import guarded
from simreg.tables.files import ZIP
from simreg.tables.grid import CHUNK, Grid, check_bytes, check_cells, make_grid
from simreg.tables.table import matching_names
from simreg.tables.writing import TYPED_PROPERTY

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'\sr="([A-Z]{1,3})(\d{1,10})"[^>/]{0,200}>')
_ODS_TAG = re.compile(rb"<(?:table:(table|table-row|(?:covered-)?table-cell)|text:(s))(?=[\s/>])([^<>]*+)>")
_ODS_REPEATS = re.compile(rb"""(?:-repeated|text:c)\s*=\s*["']\+?0*(\d{1,20})""")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _inspect_ods(xml: bytes, source: str) -> None:
    """An ODS file says how often a row, a cell or a space repeats, and only filled cells extend a sheet."""
    rows = columns = width = spaces = 0
    for tag in _ODS_TAG.finditer(xml):
        kind, attributes = tag[1] or tag[2], tag[3]
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if kind == b"table":
            rows = width = 0
        elif kind == b"table-row":
            rows, columns = rows + repeats, 0
        elif kind == b"s":
            spaces += repeats
            check_bytes(spaces, f"{source}, unpacked,")
        else:
            columns += repeats
            if b"value" in attributes or b"formula" in attributes:
                width = max(width, columns)
                check_cells(rows, width, source)


def _inspect_archive(content: bytes, source: str) -> bool:
    """Refuse a workbook that is small only on disk. Returns whether `write_table` wrote it.

    The reader lays a sheet out in full, so one cell in the far corner would take all the memory there is.
    """
    typed = False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), f"{source}, unpacked,")
        for member in archive.infolist():
            height = width = 0
            if member.filename == "content.xml":
                _inspect_ods(archive.read(member), source)
            # Reading to the end also proves that the member is no larger than it claims.
            with archive.open(member) as stream:
                while chunk := stream.read(CHUNK):
                    typed |= member.filename == "docProps/custom.xml" and TYPED_PROPERTY.encode() in chunk
                    if "worksheets/" in member.filename and (cells := _FILLED_CELL.findall(chunk)):
                        height = max(height, int(cells[-1][1]))
                        width = max(width, *map(_column_number, {letters for letters, _ in cells}))
                        check_cells(height, width, source)
    return typed


def _cell(cell: Any, typed: bool) -> Any:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if isinstance(cell, bool):
        return str(cell)  # As text it cannot be mistaken for the 0 or 1 that it equals.
    return guarded(cell) if typed and isinstance(cell, str) else cell


def _grid(sheet: CalamineSheet, typed: bool, source: str) -> Grid:
    check_cells(sheet.height, sheet.width, source)
    rows = sheet.to_python()
    top, left = sheet.start or (0, 0)
    # A value merged down several rows belongs to each of them.
    for (first, column), (last, right) in getattr(sheet, "merged_cell_ranges", None) or ():
        if column == right and first >= top and 0 <= column - left < sheet.width:
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    return make_grid(
        ((top + i, [_cell(cell, typed) for cell in row]) for i, row in enumerate(rows, 1)), source
    )


def read_sheets(content: bytes, source: str, sheet: str | None) -> Iterator[tuple[str, Grid]]:
    """The name and grid of the sheet asked for, or else of every visible sheet."""
    try:
        typed = content.startswith(ZIP) and _inspect_archive(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        if sheet is not None and not (names := matching_names(sheet, book.sheet_names)):
            raise SimregError(f"{source} has no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}")
        for name in names:
            yield name, _grid(book.get_sheet_by_name(name), typed, source)
    except PasswordError:
        raise SimregError(f"{source} is protected by a password. Save a copy without one.") from None
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise SimregError(
            f"{source} is not a workbook that can be read ({error}). Save it again as xlsx or CSV."
        ) from None
