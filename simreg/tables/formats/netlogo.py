"""NetLogo's BehaviorSpace exports: the table layout, with a row a step, and the spreadsheet layout."""

from __future__ import annotations

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError
from simreg.factors import Integers
from simreg.tables.columns import numbers
from simreg.tables.grid import Cells, Grid
from simreg.tables.grouping import group_rows
from simreg.tables.header import PROBED_COLUMNS, PROBED_ROWS, distinct_names, frame_grid
from simreg.tables.table import Table

RUN, STEP = "[run number]", "[step]"
_STEP_COUNTS = ("[steps]", "[total steps]")
_VALUE_HEADINGS = ("[all run data]", "[initial & final values]", "[final value]", "[final values]")


def _label(cell: object) -> str:
    return str(cell).casefold()


def _last_filled(block: Cells) -> Cells:
    """Each column's last value: runs that end early leave blanks below them."""
    last = len(block) - 1 - (block[::-1] != "").argmax(axis=0)
    values: Cells = block[last, np.arange(block.shape[1])]
    return values


def _spreadsheet(cells: Cells, source: str) -> Table:
    """A run takes up a column for each reporter, and its settings stand in the first of them."""
    names, labels = cells[:, 0], [_label(cell) for cell in cells[:, 0]]
    cells = cells[:, 1:][:, cells[0, 1:] != ""]
    runs = cells[0]
    starts: Integers = np.flatnonzero(np.append(True, runs[1:] != runs[:-1]))
    end = next((i for i, label in enumerate(labels) if i and label.startswith("[")), len(labels))
    heading = next((i for i, label in enumerate(labels) if label in _VALUE_HEADINGS), len(labels))
    if heading + 1 < len(labels):
        reporters, finals = cells[heading], _last_filled(cells[heading + 1 :])
    elif "[reporter]" in labels and "[final]" in labels:
        reporters, finals = cells[labels.index("[reporter]")], cells[labels.index("[final]")]
    else:
        raise SimregError(
            f"{source} is a BehaviorSpace spreadsheet without any reporter's values. "
            "Add reporters to the experiment, or export it as a table."
        )
    width = len(runs) // len(starts)
    if len(runs) % len(starts) or (reporters.reshape(-1, width) != reporters[:width]).any():
        raise SimregError(
            f"{source} is a BehaviorSpace spreadsheet whose runs have different reporters. A spreadsheet "
            "program may have cut off its last columns: use the file as NetLogo wrote it."
        )
    steps = [cells[i, starts] for i, label in enumerate(labels) if label in _STEP_COUNTS]
    columns = [
        *((names[i], cells[i, starts]) for i in range(end)),
        (STEP, steps[0] if steps else np.full(len(starts), "", dtype=object)),
        *((reporters[j], finals[starts + j]) for j in range(width) if _label(reporters[j]) != STEP),
    ]
    frame = pd.DataFrame(
        np.column_stack([values for _, values in columns]),
        columns=distinct_names([str(name) for name, _ in columns]),
        dtype=object,
    )
    several = len(labels) > heading + 2
    notes = (f"{source} has a value for every step. Each run's last one is used.",) if several else ()
    return Table(frame, source, runs[starts], "run", notes)


def _unquoted(cell: object) -> object:
    """NetLogo writes a string with its quotation marks."""
    return cell[1:-1] if isinstance(cell, str) and len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def behaviorspace_table(grid: Grid, source: str) -> Table | None:
    """The export's table, its cells still raw; None if the grid is no such export."""
    for i, row in enumerate(grid.cells[:PROBED_ROWS]):
        labels = [_label(cell) for cell in row[:PROBED_COLUMNS] if cell != ""]
        if RUN not in labels or len(labels) < 2:
            continue
        if labels[0] == RUN and labels[1].isdigit():
            return _spreadsheet(grid.cells[i:, int((row != "").argmax()) :], source)
        return frame_grid(Grid(grid.cells[i:], grid.lines[i:], grid.lengths[i:]), source, [RUN])
    return None


def _last_steps(table: Table, run_columns: list[str], step: str) -> Table:
    runs, first = group_rows([table.frame[name] for name in run_columns])
    if len(first) == len(runs):
        return table
    table.settle(step)
    steps = numbers(table, step)
    ends = np.full(len(first), -np.inf)
    np.fmax.at(ends, runs, steps)
    # Exports that were joined repeat their run numbers, so every row at a run's last step is kept.
    last = ~(steps < ends[runs])
    if last.all():
        return table
    return table.select(
        last,
        f"{table.source} has a row for every step. Each run's last step is used: "
        f"{last.sum():,} of its {len(last):,} rows.",
    )


def behaviorspace_runs(table: Table) -> Table:
    """One row a run, with the reporters marked as outputs. Any other table comes back as it is."""
    names, labels = table.names, [_label(name) for name in table.names]
    if RUN not in labels or STEP not in labels:
        return table
    run, step = labels.index(RUN), labels.index(STEP)
    # The settings lie between the two, and the reporters on the far side of the step.
    inputs, outputs = (
        (names[run:step], names[step:]) if run < step else (names[step + 1 : run + 1], names[: step + 1])
    )
    table = _last_steps(table, inputs, names[step])
    frame = table.frame.reset_index(drop=True)
    for name in inputs:
        if frame[name].dtype.kind == "O":
            frame[name] = frame[name].map(_unquoted)
    return attrs.evolve(table, frame=frame, outputs=tuple(outputs))
