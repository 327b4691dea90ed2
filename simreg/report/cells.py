"""The figures in a document's tables."""

from __future__ import annotations

from typing import SupportsInt

import attrs

from simreg.factors import Level
from simreg.report.format import number, p_value


@attrs.frozen
class Cell:
    """A figure in a table: how it is `shown`, and the `value` and the interval behind that, unrounded."""

    shown: str
    value: Level
    low: float | None = None
    high: float | None = None

    def __str__(self) -> str:
        return self.shown


def number_cell(value: float, digits: int = 4) -> Cell:
    return Cell(number(value, digits), float(value))


def count_cell(count: SupportsInt) -> Cell:
    return Cell(f"{int(count):,}", int(count))


def p_cell(p: float) -> Cell:
    return Cell(p_value(p), float(p))


def level_cell(level: Level, digits: int = 6) -> Cell:
    """A factor's value, or a label such as a seed."""
    return Cell(f"{level:.{digits}g}" if isinstance(level, float) else str(level), level)
