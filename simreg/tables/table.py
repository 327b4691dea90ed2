"""A table with its origin, so that every message can name the row and the column that it is about."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simreg.errors import SimregError, listing, suggestion
from simreg.factors import Integers, Mask
from simreg.tables.cells import folded

# A quoted cell is cut at this length, so that a stray paragraph does not bury the message.
LONGEST_QUOTE = 40


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "...")


def _run_together(name: object) -> str:
    return re.sub(r"[\s_\-]+|^# ", "", folded(name))


def _without_unit(name: object) -> str:
    return _run_together(re.sub(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])\s*$", "", str(name)) or name)


def matching_names(name: str, names: Iterable[str]) -> list[str]:
    """The names that a user who wrote `name` may mean: the closest kind of match that there is."""
    names = list(names)
    for asked, form in ((name, str), (folded(name), folded)):
        if found := [each for each in names if form(each) == asked]:
            return found
    bare = _run_together(name)
    return [each for each in names if _run_together(each) == bare] or [
        each for each in names if _without_unit(each) == bare
    ]


@attrs.frozen
class Doubt:
    """Why a column that seems to hold numbers cannot be read so. It matters only if the column is used."""

    row: object
    problem: str


@attrs.frozen(eq=False)
class Table:
    """Named, typed columns.

    `rows` holds the label under which the user finds each row: a file's line number, a DataFrame's index.
    `notes` say what the reader assumed or left out. `outputs` are the columns that the file marks as results.
    """

    frame: pd.DataFrame
    source: str
    rows: pd.Index[Any] | NDArray[Any]
    row_word: str = "row"
    notes: tuple[str, ...] = ()
    doubts: Mapping[str, Doubt] = attrs.field(factory=dict)
    outputs: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def cell(self, position: int, column: str) -> str:
        """Where a cell is, in the user's terms."""
        return self._place(self.rows[position], column)

    def _place(self, row: object, column: str) -> str:
        return f"{self.source}, {self.row_word} {row}, column {column!r}"

    def name_rows(self, chosen: Mask) -> str:
        """'row 4', or 'rows 4, 9 and 12'."""
        labels = self.rows[np.flatnonzero(chosen)]
        return f"{self.row_word}{'s' if len(labels) > 1 else ''} {listing(labels)}"

    def find(self, name: str) -> str | None:
        """The column of this name, whatever its letter case, spacing or unit in brackets."""
        found = matching_names(name, self.names)
        if len(found) > 1:
            raise SimregError(
                f"{self.source} has {len(found)} columns that {name!r} may mean: "
                f"{listing(map(repr, found))}. Write the one that you mean exactly so, or rename the others."
            )
        return found[0] if found else None

    def column(self, name: object, role: str) -> str:
        """As `find`, but the column must be there. `role` says what it is wanted for."""
        found = self.find(str(name))
        if found is None:
            raise SimregError(
                f"{self.source} has no column {name!r} for {role}. {suggestion(name, self.names)}"
            )
        return found

    def settle(self, column: str, way_out: str = "") -> None:
        """Refuse a column over which there is a doubt."""
        if doubt := self.doubts.get(column):
            raise SimregError(f"{self._place(doubt.row, column)}: {doubt.problem} {way_out}".rstrip())

    def select(self, keep: Mask | Integers, *notes: str) -> Table:
        """Only these rows."""
        return attrs.evolve(
            self, frame=self.frame.iloc[keep], rows=self.rows[keep], notes=(*self.notes, *notes)
        )
