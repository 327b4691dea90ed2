"""The rows of each run -> one row."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError, counted, listing
from simreg.factors import Integers, Mask
from simreg.tables.columns import numbers, retyped
from simreg.tables.formats.omnet import OMNET
from simreg.tables.grouping import group_rows, level_codes
from simreg.tables.names import named_role
from simreg.tables.options import option
from simreg.tables.rows.curves import with_steps
from simreg.tables.rows.identity import MANY, RunRows, find_runs, stand_together
from simreg.tables.rows.metrics import Metrics, holds_metric
from simreg.tables.table import Table, quoted

# The values of `rows` that make one number of a run's several, as a note says them.
_JOINED = {"last": "the last", "mean": "the mean", "sum": "the sum"}
ROWS = (*_JOINED, "runs")


def _varying(table: Table, runs: Integers, columns: Collection[str], fewest: int = 1) -> list[str]:
    """The columns that change within so many runs at least."""
    runs, first = group_rows([runs])
    coded = ((column, level_codes(table.frame[column])[0]) for column in columns)
    return [column for column, codes in coded if len(pd.unique(runs[codes != codes[first][runs]])) >= fewest]


def at_last_step(table: Table, step: str, series: Integers) -> Mask:
    """The rows at the end of their series."""
    steps = numbers(table, step)
    ends = np.full(series.max() + 1, -np.inf)
    np.fmax.at(ends, series, steps)
    return np.asarray(~(steps < ends[series]))


def _choices() -> str:
    return (
        f"Say what a run's result is: {option('rows', 'last')}, {option('rows', 'mean')} or "
        f"{option('rows', 'sum')} of its rows, or {option('rows', 'runs')} if each row is a run of its own."
    )


def _two_rows(table: Table, runs: Integers, column: str) -> Integers:
    """Two rows of one run, with different values in the column."""
    rows = np.flatnonzero(table.frame[column].notna())
    rows = rows[group_rows([runs[rows], table.frame[column].iloc[rows]])[1]]
    return np.asarray(rows[runs[rows] == np.bincount(runs[rows]).argmax()][:2])


def _how_they_differ(pair: Table, found: RunRows, values: Sequence[str], column: str) -> str:
    """What tells two rows of a run apart, and how to say that it matters."""
    others = [c for c in pair.names if c not in values and named_role(c) is None and pair.count(c) > 1]
    if not others:
        return ""
    other = next(c for c in (found.agent, *pair.text_columns, *others) if c and c in others)
    labels = [f"{cell:g}" if isinstance(cell, float) else quoted(cell) for cell in pair.frame[other]]
    said = f" They differ in {other}: {listing(labels)}."
    if other != found.agent:
        return f"{said} If that is a setting, name it in {option('factors')}."
    if pair.marks.tool == OMNET:
        return f"{said} For one module, give {option('response', f'{pair.frame[other].iloc[0]}.{column}')}."
    return said


def _collapsed(table: Table, runs: Integers, values: Sequence[str], ways: Mapping[str, str]) -> Table:
    """Each run's first row with a result, and in it the run's one value, or its values joined that way."""
    runs = group_rows([runs])[0]
    order = np.argsort(table.frame[list(values)].isna().all(axis=1).to_numpy(), kind="stable")
    first = order[np.unique(runs[order], return_index=True)[1]]
    columns = dict(table.frame.iloc[first].reset_index(drop=True).items())
    for column in values:
        if column in ways:
            table.settle(column)
            grouped = pd.Series(numbers(table, column)).groupby(runs, sort=False)
            joined = grouped.agg(ways[column]).where(grouped.count() > 0)
        else:
            joined = table.frame[column].groupby(runs, sort=False).first()
        columns[column] = joined.reset_index(drop=True)
    return attrs.evolve(
        table,
        frame=pd.DataFrame(columns),
        rows=table.rows[first],
        steps=table.steps and table.steps.select(first),
    )


def _one_value_each(
    table: Table,
    found: RunRows,
    runs: Integers,
    values: Sequence[str],
    results: Sequence[str],
    how: str | None,
) -> Table:
    """Rows that agree count once. Those that differ are joined as the user says, or else refused."""
    sizes = np.bincount(runs)
    if sizes.max() == 1:
        return table
    tally = f"{len(runs):,} rows give {counted(int(np.count_nonzero(sizes)), 'run')}"
    grouped = table.frame[list(values)].groupby(runs)
    differing = [column for column in values if grouped[column].nunique().max() > 1]
    if not differing and how != "sum":
        # A few copies among numbers that count from 1 at each point are left to the pairing of seeds.
        if not found.sure and np.median(sizes) == 1 and len(runs) > 2 * table.count(*found.columns):
            return table
        table = _collapsed(table, runs, values, {})
        if grouped.count().to_numpy().max(initial=0) <= 1:
            return table
        what = f"a row for each {found.agent}" if found.agent else "several rows for a run"
        return table.noted(f"{table.source} has {what}, and a run's rows share {listing(values)}: {tally}.")
    if how in _JOINED:
        ways = dict.fromkeys([c for c in values if c in differing or (how == "sum" and c in results)], how)
        return _collapsed(table, runs, values, ways).noted(
            f"A run's {listing(ways)} is {_JOINED[how]} of its rows: {tally}."
        )
    pair = table.select(_two_rows(table, runs, differing[0]))
    numbered = listing(column for column in found.columns if named_role(column))
    where = pair.name_rows(np.array([True, pair.rows[0] != pair.rows[1]]))
    several = (
        f"{table.source} has several rows for one run{numbered and f' (the same {numbered})'}, with "
        f"different values of {differing[0]}, as in {where}."
    )
    said = several + _how_they_differ(pair, found, values, differing[0])
    if found.sure:
        raise SimregError(f"{said} {_choices()}")
    words = [column for column in table.text_columns if column != table.marks.file and not named_role(column)]
    if stand_together(runs) or np.median(sizes) >= MANY or _varying(table, runs, words):
        return table.doubted(
            f"{said} Each is counted as a run, which may overstate the precision. {_choices()}"
        )
    return table.noted(f"{several} Each is counted as a run, as in tables that were joined.")


def _asked_rows(table: Table, runs: Integers, metrics: Metrics) -> Mask:
    """The rows of the metrics that were asked for. A run without any keeps its first, to be counted."""
    keep = holds_metric(table, metrics).copy()
    keep[group_rows([runs])[1][np.bincount(runs, keep) == 0]] = True
    return keep


def one_row_a_run(
    table: Table, factors: Sequence[str], used: Sequence[str], metrics: Metrics | None, how: str | None
) -> Table:
    """`factors` are the columns that the user named as such, and `used` those that hold the results."""
    spread = metrics.spread if metrics else ()
    values = list(dict.fromkeys([*used, *spread]))
    factors = [column for column in factors if column not in spread]
    if how == "runs":
        return table if metrics is None else _without(table.select(holds_metric(table, metrics)), metrics)
    found = find_runs(table, factors, values, metrics.column if metrics else None)
    table, runs = table.doubted(*found.doubts), found.runs
    if not found.repeated:
        return _without(table, metrics)
    whole, height = table, len(runs)
    if metrics:
        keep = _asked_rows(table, runs, metrics)
        table, runs = table.select(keep), runs[keep]
    if found.step:
        table = with_steps(table, runs, found.step, used, how)
        series = group_rows([runs, table.frame[metrics.column]])[0] if metrics else runs
        last = at_last_step(table, found.step, series)
        # With nothing else to join, a mean or a sum is one over the steps.
        if not last.all() and not (how in ("mean", "sum") and last.sum() == len(np.unique(series))):
            note = (
                f"{table.source} has a row for every step. Each run's last step is used: "
                f"{last.sum():,} of its {len(last):,} rows."
            )
            if table.summed:
                note = f"{table.source} has a row for every step. A run's steps give {listing(table.summed)}."
            table, runs = retyped(table.select(last, note), table.flaws), runs[last]
            table = attrs.evolve(table, marks=attrs.evolve(table.marks, step=found.step))
    if found.sure and (split := _varying(table, runs, factors)):
        runs = group_rows([runs, *(table.frame[column] for column in split)])[0]
        table = table.doubted(
            f"{listing(split)} changes within a run, so one run counts at several points. Its rows are not "
            f"independent, and the intervals may be too narrow. Name only settings in {option('factors')}."
        )
    table = _one_value_each(table, found, runs, values, used, how)
    if len(table.frame) < height:
        unmarked = [c for c in table.names if c not in (*table.outputs, *values) and named_role(c) is None]
        # A change within one run alone may be a slip in a setting.
        changing = _varying(whole, found.runs, unmarked, fewest=2)
        table = attrs.evolve(table, outputs=(*table.outputs, *changing))
        if found.agent in table.names and found.agent not in (*values, metrics and metrics.column):
            table = attrs.evolve(table, frame=table.frame.drop(columns=found.agent))
    return _without(table, metrics)


def _without(table: Table, metrics: Metrics | None) -> Table:
    """The column of metrics' names has served its purpose."""
    return attrs.evolve(table, frame=table.frame.drop(columns=metrics.column)) if metrics else table
