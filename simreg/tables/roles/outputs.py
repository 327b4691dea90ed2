"""Which of the columns that vary are outputs: a factor repeats across replicates, and an output does not."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from simreg.factors import Integers
from simreg.runs import RUN_COLUMNS
from simreg.tables.cells import folded
from simreg.tables.formats.mesa import MESA
from simreg.tables.grouping import level_codes
from simreg.tables.names import REPLICATE, RUN, SEED, columns_for, identifiers, named_role
from simreg.tables.table import Table

# So many rows show whether a column repeats its values; and so many whether others explain it.
PROBED_ROWS, REGRESSED_ROWS, REGRESSED_COLUMNS = 10_000, 2_000, 200
# The share of a replicate's runs that may lack a twin in the fullest one, since runs fail.
UNMATCHED = 0.25
# A composite design has five levels, which are far from equally common.
FEW_LEVELS = 5
# Designs keep their factors unrelated. Other columns explain an output: this share of it, beyond this chance.
EXPLAINED, CHANCE = 0.3, 1e-3
# The search for the factors starts again so often, and gives up after so many columns that are none.
MOST_TRIES, MOST_MISSES = 5, 20
_NUMBERS = (RUN, REPLICATE, SEED)
Found: TypeAlias = tuple[list[str], list[str]]
"""The outputs, and the columns of which that cannot be told."""


def _after(table: Table, column: str, columns: Sequence[str]) -> list[str]:
    later = set(table.names[table.names.index(column) + 1 :])
    return [each for each in columns if each in later]


def _of_a_study(table: Table, columns: Sequence[str], responses: Collection[str]) -> list[str] | None:
    """simreg's own tables have the factors, then `replicate` and `seed`, and then the outputs."""
    names = table.names
    for label in columns_for(table, REPLICATE):
        later = _after(table, label, columns)
        leading = [column for column in columns if column not in later]
        if (
            tuple(map(folded, names[names.index(label) :][:2])) == RUN_COLUMNS[:2]
            and leading
            and len(_after(table, label, list(responses))) == len(responses)
            and table.count(*leading, label) == len(table.frame)
        ):
            return later
    return None


def _mesa_reporters(table: Table, columns: Sequence[str], responses: Collection[str]) -> list[str]:
    """Mesa puts them after the parameters. A user may add columns at the end, to tell batches apart."""
    known = [c for c in table.names if c in (*responses, *table.outputs) and c != table.marks.step]
    if table.marks.tool != MESA or not known:
        return []
    late = _after(table, known[0], columns)
    told = [*columns_for(table, REPLICATE), *columns_for(table, SEED), *(c for c in columns if c not in late)]
    for end in range(len(late), -1, -1):
        if not all(_is_steady(table, column) for column in late[end : end + 1]):
            break
        if table.count(*told, *late[end:]) == len(table.frame):
            return late[:end]
    return late


def _of_mesa(table: Table, columns: Sequence[str], responses: Collection[str]) -> list[str] | None:
    """Mesa makes one run of each combination of the parameters, which come first, in each iteration."""
    repeats = [*columns_for(table, REPLICATE), *columns_for(table, SEED)]
    numbered = columns_for(table, RUN)
    if table.marks.tool != MESA or table.count(*numbered) < len(table.frame):
        return None
    repeats = [column for column in repeats if table.count(column) < len(table.frame)]
    for end in range(1, len(columns) + 1):
        first = columns[:end]
        if table.count(*first, *repeats) == len(table.frame):
            grid = table.count(*first) >= (1 - UNMATCHED) * math.prod(map(table.count, first))
            # One column of scattered values may be the first of a sample that was run point by point.
            swept = table.frame.sort_values(numbered)[first[0]].drop_duplicates() if end == 1 else pd.Series()
            ordered = (
                len(swept) <= FEW_LEVELS or swept.is_monotonic_increasing or swept.is_monotonic_decreasing
            )
            return list(columns[end:]) if grid and ordered else None
    return None


def _unmatched(table: Table, columns: Sequence[str], replicates: Integers) -> float:
    """The share of the other replicates' rows that have no twin of their own in replicate 0."""
    groups, first = table.groups(columns)
    twins = np.bincount(groups[replicates == 0], minlength=len(first))
    pairs, sizes = np.unique(replicates * len(first) + groups, return_counts=True)
    return float(np.maximum(sizes - twins[pairs % len(first)], 0).sum() / np.count_nonzero(replicates))


def _points(table: Table, columns: Sequence[str], label: str, replicates: Integers) -> list[str] | None:
    """The first of the columns that recur together in each replicate, and with it tell the runs apart."""
    factors: list[str] = []
    for tried, column in enumerate(columns):
        if tried - len(factors) > MOST_MISSES:
            return None
        if _unmatched(table, [*factors, column], replicates) <= UNMATCHED:
            factors.append(column)
            if table.count(*factors, label) == len(replicates):
                break
    else:
        return None
    for column in factors[::-1]:
        rest = [each for each in factors if each != column]
        factors = rest if table.count(*rest, label) == len(replicates) else factors
    return factors


def _is_crossed(table: Table, column: str, other: str) -> bool:
    """Whether every pair of their values is as common as any other."""
    sizes = np.bincount(table.groups([column, other])[0])
    return len(sizes) == table.count(column) * table.count(other) and not np.ptp(sizes)


def _between_replicates(table: Table, columns: Sequence[str], label: str) -> Found | None:
    """The columns that differ between the replicates of a point; None if the label shows no points."""
    codes = level_codes(table.frame[label])[0] + 1
    sizes = np.bincount(codes)
    if not 1 < np.count_nonzero(sizes) <= 0.75 * len(codes):
        return None
    # The fullest replicate comes first, and of a large table only the first few are looked at.
    order = np.argsort(-sizes, kind="stable")
    replicates = np.argsort(order)[codes]
    kept = replicates < max(2, int(np.searchsorted(sizes[order].cumsum(), PROBED_ROWS)))
    table, replicates = table.select(kept), replicates[kept]
    alone = {column: _unmatched(table, [column], replicates) for column in columns}
    likely = sorted((c for c in columns if alone[c] <= UNMATCHED), key=lambda column: alone[column])
    # An output of few values may recur by chance, and so keep a factor out.
    tries = ([c for c in likely if c != out] for out in [None, *likely[:MOST_TRIES]])
    factors = next(filter(None, (_points(table, each, label, replicates) for each in tries)), None)
    if factors is None:
        return None
    points, labels = table.count(*factors), table.count(label)
    # A column that is the same all through a replicate is a block.
    differing = [c for c in columns if table.count(*factors, c) > points and table.count(label, c) > labels]
    # One whose values recur in each replicate may be the treatment of a Latin square.
    recurring = [column for column in differing if alone[column] == 0]
    return (
        [column for column in differing if column not in recurring],
        [column for column in recurring if not all(_is_crossed(table, column, other) for other in factors)],
    )


def _is_steady(table: Table, column: str) -> bool:
    """Whether it looks like a design's column: a few levels, or each value about as often as the others."""
    counts = np.bincount(level_codes(table.frame[column])[0] + 1)[1:]
    if not table.holds_numbers(column) or len(counts) == 0:
        return True
    few = len(counts) <= FEW_LEVELS and 2 * len(counts) <= counts.sum()
    return bool(few or (counts.min() > 1 and counts.max() <= 4 * counts.min()))


def _mirrors(table: Table, column: str, other: str) -> bool:
    """Whether one has a value for each of the other's, so that no fit could tell them apart."""
    return table.count(column) == table.count(other) == table.count(column, other)


def _explained(table: Table, columns: Sequence[str]) -> set[str]:
    """The columns of numbers that follow in good part from the columns before them."""
    frame = table.select(table.groups(columns)[1]).thinned(REGRESSED_ROWS).frame
    parts = [pd.Series(1.0, frame.index)]
    for column in columns:
        if frame[column].dtype.kind in "fiu":
            values = frame[column].astype(float).replace([np.inf, -np.inf], np.nan)
            values = values / (values.abs().max() or 1.0)
            parts.append((values - values.mean()).fillna(0))
        elif (codes := level_codes(frame[column])[0]).max() < 2 * FEW_LEVELS:
            parts += [pd.Series(1.0 * (codes == level)) for level in range(1, codes.max() + 1)]
    parts = parts[: min(REGRESSED_COLUMNS, len(frame) - 1)]
    matrix = np.column_stack(parts) if parts else np.ones((1, 1))
    with np.errstate(all="ignore"):
        left = np.diag(np.linalg.qr(matrix, mode="r")) ** 2 / (matrix**2).sum(axis=0)
        before = np.arange(len(left)) - 1
        rest = len(frame) - before - 1
        chance = fdtrc(before, rest, (1 - left) / left * rest / before)
    found = (chance < CHANCE) & (left < 1 - EXPLAINED)
    return {str(part.name) for part, yes in zip(parts, found, strict=False) if yes and part.name is not None}


def _unsettles(table: Table, column: str, design: Sequence[str]) -> bool:
    """Whether a column of a few numbers splits a balanced design unevenly, as a count or a flag would."""
    sizes = [np.bincount(table.groups(columns)[0]) for columns in (design, [*design, column], [column])]
    balanced = bool(design) and sizes[0].min() == sizes[0].max() > 1
    uneven = len(sizes[1]) > len(sizes[0]) and np.ptp(sizes[1]) > 0 and np.ptp(sizes[2]) > 0
    return table.holds_numbers(column) and bool(balanced and uneven)


def _derived(table: Table, columns: Sequence[str], design: Sequence[str], late: Sequence[str]) -> list[str]:
    """After a full factorial, the columns that add no point and have more values than any factor."""
    points = table.count(*columns)
    for end in range(2, len(design) + 1):
        levels = [table.count(column) for column in design[:end]]
        if math.prod(levels) == points == table.count(*design[:end]):
            rest = _after(table, design[end - 1], columns)
            return [c for c in rest if table.count(c) > max(*levels, 0 if c in late else FEW_LEVELS)]
        if math.prod(levels) > points:
            break
    return []


def _by_appearance(table: Table, columns: Sequence[str], responses: Collection[str]) -> Found:
    """Without replicate numbers: the columns that show two signs of an output, and those that show one."""
    if len(table.frame) > PROBED_ROWS:
        # The first rows are enough to clear every column, though not to condemn one.
        found = _by_appearance(table.select(np.arange(PROBED_ROWS)), columns, responses)
        if not any(found):
            return found
    # Inputs come first. They end at a response, or at a run's number.
    ends = (_after(table, c, columns) for c in table.names if c in responses or named_role(c) in _NUMBERS)
    late = next((later for later in ends if len(later) < len(columns)), [])
    steady = [column for column in columns if _is_steady(table, column)]
    restless = [column for column in columns if column not in steady]
    design = [column for column in steady if column not in late]
    outputs = [c for c in late if any(_mirrors(table, c, other) for other in design)]
    outputs += _derived(table, columns, design, late)
    suspects = steady[-1:] if len(steady) > 1 and _unsettles(table, steady[-1], steady[:-1]) else []
    points = table.count(*steady)
    replicated = bool(steady) and 2 * points <= len(table.frame)
    explained = _explained(table, columns) if restless else set()
    trailing = _after(table, design[-1], restless) if design else []
    # Beside levels that are words, or ahead of a few others, scattered columns are as likely inputs.
    odd = (
        (trailing if len(restless) > len(steady) else restless)
        if any(map(table.holds_numbers, steady))
        else []
    )
    for column in restless:
        splits = replicated and table.count(*steady, column) > points
        signs = (column in late) + (column in explained) + (splits and column in (*late, *trailing))
        if signs > 1:
            outputs.append(column)
        elif column in late or column in explained or (splits and column in odd):
            suspects.append(column)
    return outputs, [column for column in suspects if column not in outputs]


def find_outputs(table: Table, columns: Sequence[str], responses: Collection[str]) -> Found:
    if table.marks.settled or len(columns) < 2:
        return [], []
    for layout in (_of_a_study, _of_mesa):
        if (known := layout(table, columns, responses)) is not None:
            return known, []
    outputs, suspects = _mesa_reporters(table, columns, responses), list[str]()
    columns = [column for column in columns if column not in outputs]
    for label in identifiers(table, responses):
        if (found := _between_replicates(table, columns, label)) is not None:
            outputs, suspects = outputs + found[0], found[1]
            columns = [column for column in columns if column not in (*outputs, *suspects)]
            # What is left is the same in every replicate, as a deterministic output is too.
            table = table.select(table.groups(columns)[1])
            break
    found = _by_appearance(table, columns, responses)
    return outputs + found[0], suspects + found[1]
