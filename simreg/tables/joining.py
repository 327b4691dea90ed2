"""The tables of several files -> one."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from simreg.errors import listing
from simreg.tables.cells import folded
from simreg.tables.columns import retyped
from simreg.tables.grid import check_cells
from simreg.tables.header import distinct_names
from simreg.tables.options import option
from simreg.tables.table import Table

# Of the notes on single files, so many are passed on. The others are counted.
MOST_NOTES = 6
# So many different results do not come out alike in two files by chance.
FEWEST_COPIED = 4


def _aligned(tables: Sequence[Table]) -> list[pd.DataFrame]:
    """Each name as the first file spells it."""
    spellings: dict[str, str] = {}
    frames = []
    for table in tables:
        names = [spellings.setdefault(folded(name), name) for name in table.names]
        frames.append(table.frame.set_axis(names, axis=1) if len(set(names)) == len(names) else table.frame)
    return frames


def _notes(tables: Sequence[Table], column: str) -> tuple[str, ...]:
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES:,} more such notes on single files."]
    joined = f"{len(tables):,} files are read as one table, from {tables[0].source} to {tables[-1].source}."
    if tables[0].marks.tool is None:
        joined += f" If they differ in a setting that no column holds, add {column!r} to {option('factors')}."
    return (joined, *notes)


def joined(tables: Sequence[Table], source: str) -> Table:
    """All their rows, with a column that says which file each is from."""
    if len(tables) == 1:
        return tables[0]
    frames = _aligned(tables)
    names = list(dict.fromkeys(name for frame in frames for name in frame.columns))
    check_cells(sum(map(len, frames)), len(names), source)
    frame = pd.concat(frames, ignore_index=True)
    column = "file" if "file" not in map(folded, names) else distinct_names([*names, "[file]"])[-1]
    files = np.repeat(np.array([table.source for table in tables], dtype=object), list(map(len, frames)))
    rows = np.array([f"{row} of {table.source}" for table in tables for row in table.rows], dtype=object)
    whole = Table(
        pd.concat([frame, pd.Series(files, name=column)], axis=1),
        source,
        rows,
        tables[0].row_word,
        _notes(tables, column),
        doubts=tuple(dict.fromkeys(doubt for table in tables for doubt in table.doubts)),
        outputs=tuple(dict.fromkeys(name for table in tables for name in table.outputs)),
        marks=attrs.evolve(tables[0].marks, file=column),
    )
    # Numbers in one file and words in another are a flaw that neither has.
    kinds = {(name, dtype.kind) for frame in frames for name, dtype in frame.dtypes.items()}
    mixed = [name for name in names if (name, "O") in kinds and any((name, k) in kinds for k in "fi")]
    return retyped(whole, {*mixed, *(name for table in tables for name in table.flaws if name in names)})


def copied_files(table: Table, response: str) -> tuple[str, ...]:
    """The doubt about files whose runs are all in earlier ones: a copy, or a second export of the same."""
    column = table.marks.file
    if column is None:
        return ()
    groups, first = table.groups([name for name in table.names if name != column])
    files = table.frame[column].to_numpy()
    copied = pd.Series(files[first][groups] != files).groupby(files).all()
    varied = table.frame[response].groupby(files).nunique() >= FEWEST_COPIED
    if not (copied & varied).any():
        return ()
    return (
        f"Every run in {listing(copied.index[copied & varied])} is in another file too, and so counts twice. "
        "If they are the same runs, name only one of the files.",
    )
