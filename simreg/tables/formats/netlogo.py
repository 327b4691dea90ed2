"""NetLogo's BehaviorSpace exports: table, spreadsheet, statistics and lists."""

from __future__ import annotations

import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError, listing
from simreg.factors import Integers
from simreg.tables.grid import Cells, Grid
from simreg.tables.header import PROBED_COLUMNS, PROBED_ROWS, distinct_names, frame_grid
from simreg.tables.table import Table

NETLOGO = "NetLogo"
RUN, STEP, REPORTER, ITEM, MEAN = "[run number]", "[step]", "[reporter]", "[item]", "(mean) "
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
        if (RUN not in labels and STEP not in labels) or len(labels) < 2:
            continue
        if labels[0] == RUN and labels[1].isdigit():
            return _spreadsheet(grid.cells[i:, int((row != "").argmax()) :], source)
        return frame_grid(
            Grid(grid.cells[i:], grid.lines[i:], grid.lengths[i:]), source, [RUN if RUN in labels else STEP]
        )
    return None


def _list_items(table: Table, reporter: str, wanted: Sequence[str]) -> Table:
    """The lists export has a row for each list. The reporter that is asked for gets a row for each item."""
    columns = [column for column in table.names if re.fullmatch(r"\[\d+\]", column)]
    name = next((name for name in wanted if table.metric_rows(reporter, name).any()), None)
    if name is None and table.count(reporter) == 1 and wanted and table.find(wanted[0]):
        return table
    if name is None or table.find(name) or not columns:
        raise SimregError(
            f"{table.source} is BehaviorSpace's export of lists, of "
            f"{listing(map(repr, table.frame[reporter].unique()))}. Name one of those as the response, or "
            "give the table export, which has the other reporters."
        )
    table = table.select(table.metric_rows(reporter, name))
    items = table.frame[columns]
    # An empty list keeps one row, so that its run is counted.
    rows, places = np.nonzero(items.notna().to_numpy() | (np.arange(items.shape[1]) == 0))
    table = attrs.evolve(table, frame=table.frame.drop(columns=[reporter, *items])).select(rows)
    values = pd.Series(items.to_numpy()[rows, places]).infer_objects()
    frame = table.frame.reset_index(drop=True)
    frame[ITEM], frame[name] = places, values
    return attrs.evolve(table, frame=frame)


def marked_behaviorspace(table: Table, wanted: Sequence[str]) -> Table:
    """With the runs, the step and the reporters marked. Any other table comes back as it is."""
    labels = [_label(name) for name in table.names]
    means = [name for name in table.names if _label(name).startswith(MEAN)]
    if STEP not in labels or not (RUN in labels or means):
        return table
    if RUN in labels and REPORTER in labels:
        table = _list_items(table, table.names[labels.index(REPORTER)], wanted)
    if RUN not in labels:
        table = table.noted(
            f"{table.source} is BehaviorSpace's export of statistics. Each setting's mean counts as one run, "
            "and at a step that only some repetitions reach it is theirs alone. The table export tells more."
        )
    names = [name for name in table.names if name != table.marks.file]
    labels = [_label(name) for name in names]
    step = labels.index(STEP)
    run = labels.index(RUN) if RUN in labels else 0 if names.index(means[0]) > step else len(names)
    # The settings lie between the two, and the reporters on the far side of the step.
    inputs, outputs = (
        (names[run:step], names[step:]) if run <= step else (names[step + 1 : run + 1], names[: step + 1])
    )
    frame = table.frame.reset_index(drop=True)
    for name in inputs:
        if frame[name].dtype.kind == "O":
            frame[name] = frame[name].map(_unquoted)
    marks = attrs.evolve(table.marks, tool=NETLOGO, run=tuple(inputs), step=names[step], settled=True)
    return attrs.evolve(table, frame=frame, outputs=tuple(outputs), marks=marks)
