"""The fast way through a large delimited file: its two ends are read with care, and pandas parses the rest.

Any surprise in between sends the whole file the careful way, so both ways give the same table.
"""

from __future__ import annotations

import io
import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError
from simreg.tables.cells import MARKS, Mark, cleaned
from simreg.tables.columns import type_columns
from simreg.tables.formats.delimited import ALIGNED, lines_of
from simreg.tables.grid import check_cells
from simreg.tables.grouping import level_codes
from simreg.tables.table import Table

# Below this many characters the careful way takes a tenth of a second.
LARGE = 500_000
# Enough for any titles and a fair sample of rows; and for any totals.
HEAD_LINES, TAIL_CHARACTERS = 400, 20_000
_MISSING = ["", "NA", "N/A", "NaN", "nan"]


def _exact_parser() -> dict[str, Any]:
    """Older pandas loses a number's last digits unless asked not to, and newer objects to the asking."""
    values = [math.pi**power for power in range(-100, 100)]
    parsed = pd.read_csv(io.StringIO("\n".join(map(repr, values))), header=None)[0].tolist()
    return {} if parsed == values else {"float_precision": "round_trip"}


def _numeric(ends: Table) -> list[int]:
    return [j for j, dtype in enumerate(ends.frame.dtypes) if dtype.kind in "fi"]


def _parse(body: str, separator: str, mark: Mark, ends: Table) -> pd.DataFrame | None:
    """The rows, if each line is one and the columns of numbers hold nothing else."""
    numeric = _numeric(ends)
    missing: dict[Any, list[str]] = dict.fromkeys(numeric, _MISSING)
    height = body.count("\n") + 1
    check_cells(height, len(ends.names), ends.source)
    try:
        frame: pd.DataFrame = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=separator,
            decimal=mark,
            header=None,
            skipinitialspace=True,
            dtype={j: object for j in range(len(ends.names)) if j not in numeric},
            keep_default_na=False,
            na_values=missing,
            low_memory=False,
            **_exact_parser(),
        )
    except ValueError:
        return None
    if frame.shape != (height, len(ends.names)) or any(frame[j].dtype.kind not in "fi" for j in numeric):
        return None
    # A row without any number is a comment, or blank.
    return None if frame[numeric].isna().all(axis=1).any() else frame.set_axis(ends.names, axis="columns")


def _decimal_mark(head: str, separator: str, ends: Table) -> Mark | None:
    """The one under which the first rows come out as they did when read with care."""
    for mark in MARKS:
        frame = _parse(head.rstrip("\r\n"), separator, mark, ends)
        if frame is not None:
            fast, careful = (each.iloc[: len(frame), _numeric(ends)] for each in (frame, ends.frame))
            if np.array_equal(fast.to_numpy(float), careful.to_numpy(float), equal_nan=True):
                return mark
    return None


def read_bulk(text: str, separator: str, read_carefully: Callable[[str], Table]) -> Table | None:
    """The typed table of a large and regular file; None for any other."""
    if len(text) < LARGE or separator == ALIGNED or "\0" in text:
        return None
    head = list(itertools.islice(lines_of(text), HEAD_LINES))
    if sum(map(len, head)) > len(text) - TAIL_CHARACTERS:
        return None
    try:
        ends = read_carefully("".join(head) + text[-TAIL_CHARACTERS:].partition("\n")[2])
    except SimregError:
        return None
    if ends.notes or ends.flaws or ends.row_word != "row" or ends.marks.tool:
        return None
    first = int(ends.rows[0])
    mark = _decimal_mark("".join(head[first - 1 :]), separator, ends)
    body = text[sum(map(len, head[: first - 1])) :].rstrip("\r\n")
    frame = None if mark is None else _parse(body, separator, mark, ends)
    if frame is None:
        return None
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        codes, cells = level_codes(frame[name])
        frame[name] = pd.Series(np.array([*map(cleaned, cells), ""], dtype=object)[codes], dtype=object)
    return type_columns(attrs.evolve(ends, frame=frame, rows=np.arange(first, first + len(frame))))
