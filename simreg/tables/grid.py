"""A file's cells in rows, before anything is known about headers; and the limits on its size."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from simreg.errors import SimregError
from simreg.factors import Integers
from simreg.tables.cells import cleaned

Cells: TypeAlias = NDArray[np.object_]

# A million runs of twenty columns, at full precision, stay below both limits and take a few GB to read.
MOST_BYTES = 500_000_000
MOST_CELLS = 50_000_000
# Files are read and unpacked so many bytes at a time, to stop soon after a limit.
CHUNK = 1 << 22


def check_bytes(count: int, source: str) -> None:
    if count > MOST_BYTES:
        raise SimregError(
            f"{source} holds more than {MOST_BYTES // 10**6} MB, which is the limit for a file. "
            "Save only the columns that you need, or one row a point with its mean, variance and count."
        )


def check_cells(height: int, width: int, source: str) -> None:
    if height * width > MOST_CELLS:
        raise SimregError(
            f"{source} spans at least {height:,} rows by {width:,} columns, and the limit is {MOST_CELLS:,} "
            "cells. Delete stray cells far from the table, or save only the columns that you need."
        )


@attrs.frozen(eq=False)
class Grid:
    """The rows that are not blank, padded with "". `lines` are their numbers, `lengths` their own widths."""

    cells: Cells
    lines: Integers
    lengths: Integers


class _Cleaner(dict[str, str]):
    """Cleans each different text once, so that a million equal cells share one string."""

    def __missing__(self, text: str) -> str:
        self[text] = result = cleaned(text)
        return result


def make_grid(rows: Iterable[tuple[int, Sequence[Any]]], source: str) -> Grid:
    """The grid of these numbered rows."""
    clean = _Cleaner()
    flat: list[Any] = []
    lines, lengths, width = [], [], 0
    for line, row in rows:
        cells = [clean[cell] if type(cell) is str else cell for cell in row]
        if cells.count("") < len(cells):
            flat += cells
            lines.append(line)
            lengths.append(len(cells))
            width = max(width, len(cells))
            check_cells(len(lines), width, source)
    counts = np.array(lengths, dtype=np.int64)
    padded = np.full((len(lines), width), "", dtype=object)
    padded[np.arange(width) < counts[:, None]] = np.fromiter(flat, dtype=object, count=len(flat))
    return Grid(padded, np.array(lines, dtype=np.int64), counts)
