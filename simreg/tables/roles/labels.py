"""Columns that only name a row, a scenario or a policy."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from simreg.errors import listing
from simreg.tables.names import NUMBER, bare
from simreg.tables.options import as_labels, option
from simreg.tables.table import Table

LABEL = "a label"
# So many rows show that a column holds fractions, or numbers below zero.
PROBED_ROWS = 1_000
_POLICY = re.compile(rf"(?:policy|strategy)(?:{NUMBER}|name|label)?")
_POINT = re.compile(
    r"(?:design|simulation)?(?:point|scenario|case|config|configuration|experiment|exp|setting|design"
    r"|treatment|combination|combo|variant|alternative|paramset|parameterset|runindex)"
    rf"(?:{NUMBER}|name|label)?\d?"
)
_ID = re.compile(r".*(?:[\W_](?i:id)|[a-z]I[dD])")


@attrs.frozen
class Labelling:
    """`left` says of each column why it is no factor. `qualitative` ones hold numbered levels."""

    left: dict[str, str] = attrs.field(factory=dict)
    qualitative: list[str] = attrs.field(factory=list)
    doubts: list[str] = attrs.field(factory=list)


def _first_number(table: Table, column: str) -> float | None:
    """Where the column's numbers start, if they are three or more and go up by one."""
    series = table.frame[column]
    head = series.iloc[:PROBED_ROWS]
    if series.dtype.kind not in "fiu" or (head % 1).any() or (head < 0).any():
        return None
    values = np.sort(pd.Series(series.unique()).to_numpy(dtype=float, na_value=np.nan))
    return float(values[0]) if len(values) > 2 and (values[1:] == values[:-1] + 1).all() else None


def _judge(table: Table, column: str, others: list[str], found: Labelling) -> None:
    named = any(pattern.fullmatch(bare(column)) for pattern in (_POINT, _POLICY)) or _ID.fullmatch(column)
    numeric = table.holds_numbers(column)
    if numeric and not named and _first_number(table, column) not in (0, 1):
        return
    count = table.count(column)
    if others and count == len(table.frame) and (named or not numeric):
        found.left[column] = LABEL
        return
    if not (named or numeric):
        return
    fewer = [
        other for other in others if named or (table.count(other) < count and count % table.count(other) == 0)
    ]
    settings = [other for other in fewer if table.count(column, other) == count]
    told = bool(settings) and table.count(*settings) == count
    if not named:
        # Under any name, a number for each combination of the others' levels.
        if told and math.prod(map(table.count, settings)) == count:
            found.left[column] = LABEL
    elif told and _POLICY.fullmatch(bare(column)) and len(settings) >= count:
        # Too few policies to tell their levers apart.
        found.left.update(dict.fromkeys(settings, f"set by {column}"))
        found.qualitative.append(column)
    elif told:
        found.left[column] = LABEL
    elif settings and (numeric or _POINT.fullmatch(bare(column))):
        found.left[column] = LABEL
        found.doubts.append(
            f"{column} is taken for a label, but {listing(settings)} cannot tell all its values apart. If it "
            f"stands for more than that, make it the factor: {as_labels(column)}."
        )
    elif _first_number(table, column) is not None:
        found.qualitative.append(column)
        found.doubts.append(
            f"{column} seems to number alternatives whose settings are not in the table, so its numbers are "
            f"taken as labels. If they are amounts, or no factor, name the factors in {option('factors')}."
        )


def find_labels(table: Table, columns: Sequence[str]) -> Labelling:
    found = Labelling()
    for column in columns:
        if column not in found.left:
            _judge(table, column, [c for c in columns if c != column and c not in found.left], found)
    return found
