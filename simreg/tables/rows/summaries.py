"""Rows of means and totals that stand among the runs."""

from __future__ import annotations

import re
from collections.abc import Collection
from decimal import Decimal

import numpy as np

from simreg.factors import Integers, Mask, Vector
from simreg.tables.columns import numbers, retyped
from simreg.tables.formats.jaamsim import JAAMSIM
from simreg.tables.grouping import group_rows, level_codes
from simreg.tables.header import STATISTIC, TOTAL
from simreg.tables.names import identifiers
from simreg.tables.table import Table

# As a spreadsheet labels a subtotal: "0.4 Average", "Mean of fifo".
_SUBTOTAL = re.compile(r"(?:.{1,40} )?(?:mean|average|avg|(?:sub)?total)(?: .{1,40})?\W*", re.I)
# Each mean may come with a row of standard deviations and one of counts.
LEAST_MATCHED = 1 / 3
# Subtotals come at a few depths. More kinds of row than this are not looked into.
MOST_DEPTHS = 20


def _labelled(table: Table, column: str, *patterns: re.Pattern[str]) -> Mask:
    codes, cells = level_codes(table.frame[column])
    fits = [isinstance(cell, str) and any(each.fullmatch(cell) for each in patterns) for cell in cells]
    return np.array([*fits, False])[codes]


def _equal_summaries(values: Vector, groups: Integers, runs: Mask, rows: Integers) -> Mask:
    """Whether each of these rows holds the mean or the sum of its group's runs, to its last digit."""
    counts, sums, squares = (
        np.bincount(groups[runs], values[runs] ** power, groups.max() + 1)[groups[rows]] for power in range(3)
    )
    means = sums / counts
    spread = np.sqrt(squares / counts - means**2)
    digits = [Decimal(repr(value)).normalize().as_tuple().exponent for value in values[rows].tolist()]
    allowed = np.minimum(0.51 * 10.0 ** np.array(digits), spread / 4) + spread / 100
    near = np.minimum(np.abs(values[rows] - means), np.abs(values[rows] - sums))
    return np.asarray((counts > 1) & (near < allowed))


def _summarise(table: Table, suspects: Mask, response: str, others: Collection[str]) -> bool:
    """Whether the suspects are the means or sums of the runs that have the same settings."""
    values = numbers(table, response)
    rows, runs = np.flatnonzero(suspects & ~np.isnan(values)), ~suspects & ~np.isnan(values)
    if not len(rows) or not runs.any():
        return False
    # A summary repeats the settings that its runs share, and has a blank or a word for the others.
    shared = {}
    for column in others:
        codes, cells = level_codes(table.frame[column])
        if 2 * len(cells) <= len(codes):
            shared[column] = np.isin(codes[rows], codes[runs])
    depths, first = group_rows([*shared.values(), np.zeros(len(rows))])
    matched = 0
    for depth, row in enumerate(first[:MOST_DEPTHS]):
        groups = table.groups([column for column in shared if shared[column][row]])[0]
        with np.errstate(all="ignore"):
            matched += _equal_summaries(values, groups, runs, rows[depths == depth]).sum()
    return bool(matched >= LEAST_MATCHED * len(rows))


def without_summaries(table: Table, responses: Collection[str]) -> Table:
    """A word such as "Mean" among numbers marks such a row. A level, or a blank, only if the sums agree."""
    numbered = identifiers(table, responses)
    sure, suspects, blank = np.zeros((3, len(table.frame)), dtype=bool)
    for column in table.text_columns:
        if column in numbered:
            sure |= _labelled(table, column, _SUBTOTAL, TOTAL, STATISTIC)
        elif column not in responses:
            suspects |= _labelled(table, column, _SUBTOTAL, TOTAL, STATISTIC)
            if column in table.flaws:
                sure |= _labelled(table, column, _SUBTOTAL, TOTAL)
    for column in numbered:
        missing = table.frame[column].isna().to_numpy()
        blank |= missing & ~missing.all()
    if table.marks.tool == JAAMSIM and not numbered and table.rows.dtype.kind == "i":
        # Without labels, only the blank line that follows it marks a scenario's mean.
        blank = np.diff(table.rows, append=np.inf) > 1
        blank &= blank.sum() > 1 and 3 * blank.sum() <= len(blank)
    others = [column for column in table.names if column not in (*numbered, *responses)]
    response = next((column for column in responses if column not in table.flaws), None)
    for rows in (blank, suspects):
        if (
            response
            and (rows & ~sure).any()
            and _summarise(table.select(~sure), rows[~sure], response, others)
        ):
            sure |= rows
    if not sure.any() or sure.all():
        return table
    note = f"Left out, since they hold means or totals, not runs: {table.name_rows(sure)}."
    return retyped(table.select(~sure, note), table.flaws)
