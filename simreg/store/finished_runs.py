"""Every finished run of a study, gathered by point as it comes in."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from simreg.curves import Curve, with_bare_names
from simreg.factors import Point, Vector
from simreg.runs import Batch, Outcome, Runs, Task, join_batches

# A run's row starts with its replicate number, its seed and its seconds. Its outputs follow.
_LEADING = 3


@attrs.frozen
class Repeat:
    """A finished run made again on its seed, to see whether the seed fixes the output."""

    task: Task
    outcome: Outcome


class _Page:
    """The runs at one point, as rows of bare numbers under the names of their outputs.

    An object for each run would take twenty times the memory, and keep the garbage collector busy.
    """

    def __init__(self) -> None:
        self.rows: dict[tuple[str, ...], array[float]] = defaultdict(lambda: array("d"))
        self.errors: dict[int, str] = {}
        self.subruns: dict[str, dict[int, Vector]] = defaultdict(dict)
        self.curves: dict[str, dict[int, Curve]] = defaultdict(dict)
        self.yes_no: frozenset[str] | None = None
        self.batch: Batch | None = None

    def gather(
        self, point: Point, names: tuple[str, ...], known: Mapping[str, float], bare: Sequence[str]
    ) -> Batch:
        """Every batch has all the outputs `names`, even if each of its runs failed."""
        if self.batch is None or tuple(self.batch.outputs)[: len(names)] != names:
            batch = join_batches([self._part(point, given, known) for given in self.rows])
            blank = {name: np.full(len(batch), np.nan) for name in (*names, *known)}
            self.batch = attrs.evolve(
                batch,
                outputs=with_bare_names({**blank, **batch.outputs}, bare),
                errors=dict(sorted(self.errors.items())),
                subruns={name: dict(sorted(parts.items())) for name, parts in self.subruns.items()},
                curves={name: dict(sorted(parts.items())) for name, parts in self.curves.items()},
                yes_no=self.yes_no or frozenset(),
            )
        return self.batch

    def _part(self, point: Point, given: tuple[str, ...], known: Mapping[str, float]) -> Batch:
        table = np.array(self.rows[given]).reshape(-1, _LEADING + len(given))
        order = table[:, 0].argsort(kind="stable")
        replicates, seeds, seconds, *columns = (column[order] for column in table.T)
        outputs = dict(zip(given, columns, strict=True))
        if given:
            outputs |= {name: np.full(len(table), value) for name, value in known.items()}
        return Batch(point, replicates.astype(np.int64), seeds.astype(np.int64), outputs, seconds)


class FinishedRuns:
    """The runs at each point, whatever order they finish in. Points keep the order of their entry."""

    def __init__(self) -> None:
        self.count = self.failed = 0
        self.names: tuple[str, ...] = ()
        """The simulation's outputs, as its first successful run gave them."""
        self.bare: Sequence[str] = ()
        """The responses of a stored study, among which a curve's bare name stands for its final value."""
        self.known: dict[Point, Mapping[str, float]] = {}
        self.repeats: list[Repeat] = []
        self.warnings: Counter[str] = Counter()
        self._pages: dict[Point, _Page] = {}

    @property
    def spent(self) -> int:
        return self.count + len(self.repeats)

    @property
    def has_success(self) -> bool:
        return bool(self.names)

    def works_at(self, point: Point) -> bool:
        """Whether a run has succeeded there."""
        return any(self._pages[point].rows)

    def enter(self, point: Point, known: Mapping[str, float]) -> None:
        """Make room for a point. Its `known` constants join the outputs of each of its runs."""
        self._pages.setdefault(point, _Page())
        self.known.setdefault(point, known)

    def add(self, task: Task, outcome: Outcome) -> None:
        point, replicate, seed = task
        outputs, seconds, subruns, error, _, warnings, curves = outcome
        page, names = self._pages[point], tuple(outputs)
        page.batch = None
        if error is not None:
            page.errors[replicate] = error
            self.failed += 1
        if subruns:
            self.warnings.update(warnings)
            for name, values in subruns.items():
                page.subruns[name][replicate] = values
        if curves:
            for name, curve in curves.items():
                page.curves[name][replicate] = curve
        if page.yes_no is None and names:
            page.yes_no = frozenset(name for name in names if isinstance(outputs[name], bool))
        # One call adds the whole row, so Ctrl-C cannot leave half of one.
        page.rows[names].fromlist([replicate, seed, seconds, *outputs.values()])
        self.count += 1
        self.names = self.names or names

    def runs(self) -> Runs:
        runs = {
            point: page.gather(point, self.names, self.known[point], self.bare)
            for point, page in self._pages.items()
            if any(page.rows.values())
        }
        # A Ctrl-C may have come between adding a run and counting it.
        self.count = sum(map(len, runs.values()))
        return runs
