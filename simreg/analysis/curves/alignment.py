"""One output's curves, on times that all its runs share."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.curves import Curve
from simreg.errors import SimregError, counted
from simreg.factors import Integers, Matrix, Vector
from simreg.runs import LARGEST_OUTPUT, Batch

# Runs keep their own times if they have at most the first number between them. Otherwise they get the second.
MOST_TIMES, EVEN_TIMES = 2_001, 1_001


@attrs.frozen(eq=False)
class Aligned:
    """The `batches` hold only runs with a finite curve. `notes` say what aligning them took."""

    name: str
    batches: tuple[Batch, ...]
    times: Vector
    notes: tuple[str, ...]

    @property
    def counts(self) -> Integers:
        return np.array([len(batch) for batch in self.batches])

    def table(self, batch: Batch) -> Matrix:
        """A row a run and a column a time. Tables are made as they are needed, to keep the memory small."""
        curves = batch.curves[self.name]
        return np.array([curves[number].at(self.times) for number in batch.replicates.tolist()])


def _times(curves: Sequence[Curve]) -> tuple[Vector, bool]:
    """The shared times, and whether they are the runs' own."""
    distinct = list({id(curve.times): curve.times for curve in curves}.values())
    union = distinct[0]
    for times in distinct[1:]:
        if len(union) <= MOST_TIMES:
            union = np.union1d(union, times)
    if len(union) <= MOST_TIMES:
        return union, True
    return np.linspace(min(t[0] for t in distinct), max(t[-1] for t in distinct), EVEN_TIMES), False


def _usable(batch: Batch, name: str) -> Batch:
    curves = batch.curves.get(name, {})
    finite = [n for n, curve in curves.items() if len(curve) and np.abs(curve.values).max() <= LARGEST_OUTPUT]
    return batch.select(np.isin(batch.replicates, finite) & batch.ok)


def align(batches: Sequence[Batch], name: str) -> Aligned:
    """By the rule of `Curve.at`."""
    usable = tuple(filter(len, (_usable(batch, name) for batch in batches)))
    if not usable:
        raise SimregError(f"No run has a finite curve of {name}.")
    curves = [curve for batch in usable for curve in batch.curves[name].values()]
    (times, own), notes = _times(curves), []
    if lacking := sum(int(batch.ok.sum()) for batch in batches) - len(curves):
        notes.append(
            f"In {counted(lacking, 'run')}, {name} is missing or infinite. Those are left out of its curve."
        )
    if early := sum(curve.times[-1] < times[-1] for curve in curves):
        notes.append(
            f"{early:,} of the {len(curves):,} curves of {name} end before time {times[-1]:g}, and keep "
            "their last value from then on."
        )
    if not own:
        notes.append(
            f"The runs have over {MOST_TIMES:,} times, so {name} is read at {EVEN_TIMES:,} even ones."
        )
    return Aligned(name, usable, times, tuple(notes))
