"""Every finished run of a study, gathered in columns as it comes in."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import numpy as np

from simreg.execution.outputs import Outcome
from simreg.execution.simulation import Task
from simreg.factors import Point, Vector
from simreg.runs import Batch, Runs, join_batches

# Loose runs are Python objects, at twenty times the size of their columns, so only this many are held.
MOST_LOOSE = 20_000


@attrs.frozen
class Repeat:
    """A finished run made again on its seed, to see whether the seed fixes the output."""

    task: Task
    outcome: Outcome


class Ledger:
    """The runs at each point, whatever order they finish in. Points keep the order of their entry."""

    def __init__(self) -> None:
        self.count = self.failed = 0
        self.names: tuple[str, ...] = ()
        """The simulation's outputs, as its first successful run gave them."""
        self.known: dict[Point, Mapping[str, float]] = {}
        self.working: set[Point] = set()
        """The points with a successful run."""
        self.repeats: list[Repeat] = []
        self._packed: dict[Point, list[Batch]] = {}
        self._loose: list[tuple[Task, Outcome]] = []

    @property
    def spent(self) -> int:
        return self.count + len(self.repeats)

    def enter(self, point: Point, known: Mapping[str, float]) -> None:
        """Make room for a point. Its `known` constants join the outputs of each of its runs."""
        self.known.setdefault(point, known)

    def add(self, task: Task, outcome: Outcome) -> None:
        self._loose.append((task, outcome))
        self.count += 1
        if outcome.error is None:
            self.working.add(task[0])
            self.names = self.names or tuple(outcome.outputs)
        else:
            self.failed += 1
        if len(self._loose) >= MOST_LOOSE:
            self._pack()

    def runs(self) -> Runs:
        self._pack()
        for point, batches in self._packed.items():
            self._packed[point] = [self._with_all_outputs(join_batches(batches))]
        runs = {point: self._packed[point][0] for point in self.known if point in self._packed}
        self.count = sum(map(len, runs.values()))
        return runs

    def _pack(self) -> None:
        if not self._loose:
            return
        by_point: dict[Point, list[tuple[Task, Outcome]]] = {}
        for run in self._loose:
            by_point.setdefault(run[0][0], []).append(run)
        packed = {p: [*self._packed.get(p, ()), self._batch(p, runs)] for p, runs in by_point.items()}
        # One statement with no call in it, so that Ctrl-C can neither lose these runs nor count them twice.
        self._packed, self._loose = self._packed | packed, []

    def _batch(self, point: Point, runs: list[tuple[Task, Outcome]]) -> Batch:
        runs.sort(key=lambda run: run[0][1])
        tasks, outcomes = zip(*runs, strict=True)
        _, replicates, seeds = zip(*tasks, strict=True)
        outputs, seconds, parts, errors, _ = zip(*outcomes, strict=True)
        names = dict.fromkeys(self.names)
        for given in outputs:
            if given.keys() != names.keys():
                names.update(dict.fromkeys(given))
        columns = {
            name: np.array([given.get(name, math.nan) for given in outputs], dtype=float) for name in names
        }
        for name, value in self.known[point].items():
            columns[name] = np.array([value if error is None else math.nan for error in errors], dtype=float)
        subruns: dict[str, dict[int, Vector]] = {}
        for replicate, series in zip(replicates, parts, strict=True):
            if series:
                for name, values in series.items():
                    subruns.setdefault(name, {})[replicate] = values
        return Batch(
            point,
            np.array(replicates, dtype=np.int64),
            np.array(seeds, dtype=np.int64),
            columns,
            np.array(seconds, dtype=float),
            {number: error for number, error in zip(replicates, errors, strict=True) if error is not None},
            subruns,
        )

    def _with_all_outputs(self, batch: Batch) -> Batch:
        """Runs that failed before any had succeeded were packed without knowing the outputs' names."""
        if tuple(batch.outputs)[: len(self.names)] == self.names:
            return batch
        blank = {name: np.full(len(batch), np.nan) for name in self.names}
        return attrs.evolve(batch, outputs={**blank, **batch.outputs})
