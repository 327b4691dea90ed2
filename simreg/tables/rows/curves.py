"""Responses such as max(sick), in a table that has a row for every step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from simreg.curves import summed_curve
from simreg.errors import SimregError
from simreg.factors import Integers
from simreg.tables.columns import numbers
from simreg.tables.steps import Steps
from simreg.tables.table import Table


def curve_columns(responses: Sequence[str]) -> list[str]:
    """The columns that these responses would sum up."""
    return list(dict.fromkeys(filter(None, map(summed_curve, responses))))


def sources(table: Table, responses: Sequence[str]) -> dict[str, str]:
    """What to look for: each response or, if the table has no such column, the curve that it sums up."""
    return {name: name if table.find(name) else summed_curve(name) or name for name in responses}


def with_summary_columns(table: Table, wanted: Mapping[str, str]) -> Table:
    """Each summary starts as a copy of its curve's column, until the runs are known."""
    summed = {name: table.column(curve, name) for name, curve in wanted.items() if name != curve}
    if not summed:
        return table
    for column in summed.values():
        table.settle(column)
    frame = table.frame.assign(**{name: numbers(table, column) for name, column in summed.items()})
    return attrs.evolve(table, frame=frame, summed=summed, outputs=(*table.outputs, *summed.values()))


def with_steps(table: Table, runs: Integers, step: str, results: Sequence[str], how: str | None) -> Table:
    """With the steps set aside, and each summary in its run's last row."""
    own = [c for c in results if c in table.summed.values() or table.frame[c].dtype.kind in "fiub"]
    columns = {c: numbers(table, c) for c in own if c not in (*table.summed, step)}
    steps = Steps(runs, numbers(table, step), columns, runs, how)
    if table.summed:
        order = np.lexsort((np.nan_to_num(steps.times, nan=-np.inf), runs))
        last, made = order[np.append(np.diff(runs[order]) != 0, True)], {}
        for name, column in table.summed.items():
            curves, made[name] = steps.curves(column), np.full(len(runs), np.nan)
            made[name][last] = [curves[run].summaries()[name.partition("(")[0]] for run in runs[last]]
        table = attrs.evolve(table, frame=table.frame.assign(**made))
    return attrs.evolve(table, steps=steps)


def check_summed(table: Table) -> None:
    if table.summed and table.steps is None:
        name, column = next(iter(table.summed.items()))
        raise SimregError(
            f"{name} takes a row for every step of a run, and {table.source} was read as one {column!r} a "
            "run. It needs a column named step or time. Of BehaviorSpace, give the table export."
        )
