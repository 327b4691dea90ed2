"""Columns whose cells carry their unit, such as `10ms` or `2.5[h]` -> numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable

import attrs
import numpy as np

from simreg.errors import listing
from simreg.tables.grouping import level_codes
from simreg.tables.table import Table

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?) ?\[?([A-Za-z][A-Za-z/]*\d?)\]?")
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1, "k": 1e3, "M": 1e6, "G": 1e9}
# Unit -> its base unit, and its size in that.
_SIZES = {
    **{
        prefix + base: (base, size)
        for base in ("s", "m", "b", "B", "bps", "Hz", "W", "J")
        for prefix, size in _PREFIXES.items()
    },
    **{f"{prefix}iB": ("B", 1024.0**power) for power, prefix in enumerate("KMG", 1)},
    **{unit: ("s", size) for unit, size in {"min": 60, "h": 3600, "d": 86400}.items()},
}


def _amounts(cells: list[object]) -> tuple[list[float], str] | None:
    """The cells in the smallest of their units, if all are amounts of one kind."""
    parts = [found.groups() for cell in cells if (found := _QUANTITY.fullmatch(str(cell)))]
    sizes = {unit: _SIZES.get(unit, (unit, 1)) for _, unit in parts}
    if len(parts) < len(cells) or len({base for base, _ in sizes.values()}) != 1:
        return None
    least = min(sizes, key=lambda unit: sizes[unit][1])
    return [float(f"{float(x) * (sizes[unit][1] / sizes[least][1]):.15g}") for x, unit in parts], least


def without_units(table: Table, columns: Iterable[str]) -> Table:
    frame, read = table.frame.copy(deep=False), []
    for column in columns:
        if frame[column].dtype.kind == "O":
            codes, cells = level_codes(frame[column])
            if found := _amounts(cells):
                frame[column] = np.array([*found[0], np.nan])[codes]
                read.append(f"{column} (in {found[1]})")
    if not read:
        return table
    return attrs.evolve(table, frame=frame).noted(f"Read as numbers: {listing(read)}.")
