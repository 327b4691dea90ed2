"""A table with its origin, so that every message can name the row and the column that it is about."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simreg.errors import SimregError, listing, suggestion
from simreg.factors import Integers, Mask
from simreg.tables.cells import folded
from simreg.tables.grouping import group_rows, level_codes
from simreg.tables.steps import Steps

# A quoted cell is cut at this length, so that a stray paragraph does not bury the message.
LONGEST_QUOTE = 40


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "...")


def spelling(name: object) -> str:
    """The form in which a name equals any way to space it."""
    return re.sub(r"[\s_\-]+|^# ", "", folded(name))


def _without_unit(name: object) -> str:
    return spelling(re.sub(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])\s*$", "", str(name)) or name)


def matching_names(name: str, names: Iterable[str]) -> list[str]:
    """The names that a user who wrote `name` may mean: the closest kind of match that there is."""
    names = list(names)
    for asked, form in ((name, str), (folded(name), folded)):
        if found := [each for each in names if form(each) == asked]:
            return found
    bare = spelling(name)
    return [each for each in names if spelling(each) == bare] or [
        each for each in names if _without_unit(each) == bare
    ]


def metric_spellings(module: object, name: object) -> set[str]:
    """How a metric may be asked for: by its name, or with the module that recorded it."""
    return {spelling(name), *(spelling(f"{module}{mark}{name}") for mark in ". ")}


@attrs.frozen
class Marks:
    """What is known for sure about a table, from the `tool` that wrote it or the way that it was read.

    `run` are the columns that tell the runs apart, `step` is the clock, and `file` says which file a row is
    from. In a `settled` table every output is marked as one.
    """

    tool: str | None = None
    run: tuple[str, ...] | None = None
    step: str | None = None
    file: str | None = None
    settled: bool = False


@attrs.frozen
class Flaw:
    """Why a column that seems to hold numbers cannot be read so. It matters only if the column is used."""

    row: object
    problem: str


@attrs.frozen(eq=False)
class Table:
    """Named, typed columns.

    `rows` holds the label under which the user finds each row: a file's line number, a DataFrame's index.
    `notes` say what the reader assumed or left out, and `doubts` what it could not tell, and could undo the
    whole answer. `outputs` are the columns that are known to be results. `summed` gives the column behind
    each summary of a curve, and `steps` are those of the runs, once those are known.
    """

    frame: pd.DataFrame
    source: str
    rows: pd.Index[Any] | NDArray[Any]
    row_word: str = "row"
    notes: tuple[str, ...] = ()
    flaws: Mapping[str, Flaw] = attrs.field(factory=dict)
    outputs: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    marks: Marks = Marks()
    summed: Mapping[str, str] = attrs.field(factory=dict)
    steps: Steps | None = None
    _counts: dict[frozenset[str], int] = attrs.field(factory=dict, init=False, repr=False)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def text_columns(self) -> list[str]:
        return [str(name) for name, dtype in self.frame.dtypes.items() if dtype.kind == "O"]

    def holds_numbers(self, column: str) -> bool:
        """Whether the column is quantitative. A stray word does not change that."""
        return self.frame[column].dtype.kind in "fiu" or column in self.flaws

    def groups(self, columns: Sequence[str]) -> tuple[Integers, Integers]:
        """Each row's group, of the rows that agree in these columns; and each group's first row."""
        if not columns:
            return group_rows([np.zeros(len(self.frame))])
        return group_rows([self.frame[column] for column in columns])

    def count(self, *columns: str) -> int:
        """How many different rows these columns have."""
        if (key := frozenset(columns)) not in self._counts:
            self._counts[key] = len(self.groups(columns)[1])
        return self._counts[key]

    def metric_rows(self, column: str, name: str, module: str | None = None) -> Mask:
        """The rows in which the column holds this name; or failing that, ends it, after the `module`'s."""
        codes, cells = level_codes(self.frame[column])
        found = set(matching_names(name, (cell for cell in cells if isinstance(cell, str))))
        if found or module is None:
            return np.array([*(isinstance(cell, str) and cell in found for cell in cells), False])[codes]
        codes, first = self.groups([module, column])
        pairs = self.frame[[module, column]].iloc[first].to_numpy()
        return np.array([spelling(name) in metric_spellings(*pair) for pair in pairs])[codes]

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
        """Refuse a column that has a flaw."""
        if flaw := self.flaws.get(column):
            raise SimregError(f"{self._place(flaw.row, column)}: {flaw.problem} {way_out}".rstrip())

    def noted(self, *notes: str) -> Table:
        return attrs.evolve(self, notes=(*self.notes, *notes))

    def doubted(self, *doubts: str) -> Table:
        return attrs.evolve(self, doubts=(*self.doubts, *doubts))

    def thinned(self, most: int) -> Table:
        """At most so many rows, evenly spread."""
        return self.select(np.arange(0, len(self.frame), math.ceil(len(self.frame) / most)))

    def select(self, keep: Mask | Integers, *notes: str) -> Table:
        """Only these rows."""
        return attrs.evolve(
            self,
            frame=self.frame.iloc[keep],
            rows=self.rows[keep],
            steps=self.steps and self.steps.select(keep),
            notes=(*self.notes, *notes),
        )
