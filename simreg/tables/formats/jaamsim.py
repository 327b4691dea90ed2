"""JaamSim's .dat file: scenario, replication, parameters and outputs, with a row of means after a scenario.

Where confidence intervals are printed, each output is followed by a column without a name. It holds the
half-width, in the rows of means.
"""

from __future__ import annotations

import re

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError
from simreg.factors import Mask
from simreg.tables.cells import is_numeric, is_word
from simreg.tables.decoding import PROBED_BYTES
from simreg.tables.grid import Cells, Grid
from simreg.tables.header import PROBED_ROWS, distinct_names, frame_grid
from simreg.tables.table import Marks, Table, quoted

JAAMSIM = "JaamSim"
_EXPRESSION = re.compile(r"(?<![\w\]])\[[^\W\d][\w.-]*+\]\.\w")
_LABELS = ("scenario", "replication")
_ERROR = re.compile(r"\S+\s+\S+\s+\S")


def _is_header(row: Cells) -> bool:
    cells = [str(cell).casefold() for cell in row if cell != ""]
    # A column between two names that has no name of its own.
    labelled = tuple(cells[:2]) == _LABELS and np.ptp(np.flatnonzero(row != "")) >= len(cells)
    named = labelled or (len(cells) > 1 and _EXPRESSION.search(" ".join(cells)))
    return bool(named) and not any(map(is_numeric, cells))


def is_tabbed(text: str) -> bool:
    """Whether it starts as JaamSim writes it. Its empty columns would pass for tabs that align."""
    lines = text[:PROBED_BYTES].splitlines()[:PROBED_ROWS]
    return any(_is_header(np.array(line.split("\t"), dtype=object)) for line in lines if "\t" in line)


def _failed(body: Cells) -> Mask:
    """A run that failed has a message in place of its outputs."""
    filled = body != ""
    last = body[np.arange(len(body)), body.shape[1] - 1 - filled[:, ::-1].argmax(axis=1)]
    wordy = np.array([is_word(cell) and _ERROR.match(str(cell)) is not None for cell in last])
    return wordy if 2 * wordy.sum() < len(body) else wordy & False


def _without_failures(grid: Grid, source: str) -> tuple[Grid, tuple[str, ...]]:
    failed = np.append(False, _failed(grid.cells[1:]))
    if not failed.any():
        return grid, ()
    first = grid.cells[failed][0]
    where = Table(pd.DataFrame(), source, grid.lines).name_rows(failed)
    note = f"Left out, since a message stands for the outputs: {where} ({quoted(first[first != ''][-1])})."
    return Grid(grid.cells[~failed], grid.lines[~failed], grid.lengths[~failed]), (note,)


def jaamsim_table(grid: Grid, source: str) -> Table | None:
    """The runs, their cells still raw; None if the grid is no such file."""
    top = next((i for i, row in enumerate(grid.cells[:PROBED_ROWS]) if _is_header(row)), None)
    if top is None:
        return None
    if top + 1 == len(grid.cells):
        raise SimregError(f"{source} is JaamSim's output, with a header and no runs. Let the runs finish.")
    grid, notes = _without_failures(Grid(grid.cells[top:], grid.lines[top:], grid.lengths[top:]), source)
    header, cells = grid.cells[0], grid.cells.copy()
    halves = [j for j in range(1, len(header)) if header[j] == "" and header[j - 1] != ""]
    cells[0, halves] = [f"{header[j - 1]} half-width" for j in halves]
    names = distinct_names([str(name) for name in cells[0]])
    lengths = np.append(max(grid.lengths[0], max(halves, default=0) + 1), grid.lengths[1:])
    table = frame_grid(Grid(cells, grid.lines, lengths), source, [str(header[header != ""][0])])
    frame = table.frame
    widths = [names[j] for j in halves if names[j] in frame]
    means = (frame[widths] != "").any(axis=1).to_numpy()
    if replication := next((name for name in table.names if name.casefold() == _LABELS[1]), None):
        means = (frame[replication] == "").to_numpy()
    # The parameters have no half-widths. If they vary, all that follows them is an output.
    first = table.names.index(widths[0]) - 1 if widths else len(table.names)
    parameters = [name for name in table.names[:first] if name.casefold() not in _LABELS]
    varied = bool(widths) and any(frame[name].nunique() > 1 for name in parameters)
    table = attrs.evolve(
        table, outputs=tuple(table.names[first:] if varied else widths), marks=Marks(JAAMSIM)
    ).noted(*notes)
    if means.all():
        return table.noted(
            f"{source} has only each scenario's means, which count as one run each. For the single runs, "
            "set PrintReplications in JaamSim."
        )
    table = attrs.evolve(table, frame=frame.drop(columns=widths))
    if not means.any():
        return table
    return table.select(~means, f"Left out, since they are a scenario's means: {table.name_rows(means)}.")
