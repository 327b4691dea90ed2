"""A study's rows in its store: written as they come, and read back whole."""

from __future__ import annotations

import functools
import json
import math
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from simreg.errors import SimregError
from simreg.execution.outputs import Outcome
from simreg.execution.simulation import Task
from simreg.factors import Level, Point
from simreg.runs import Run
from simreg.store.background import in_background
from simreg.store.file import UPGRADE, is_outdated, plain_errors, sound_content
from simreg.store.finished_runs import Ledger, Repeat

# Runs wait this long at most to share a commit, which leaves half of the promised 100 ms for making it.
COMMIT_SECONDS = 0.05
# Rows go in this many to a statement: within SQLite's oldest limit of 999 values, and with few hand-overs
# of the interpreter's lock, each of which costs 5 ms while a model computes.
ROWS_A_STATEMENT = 120
_USUAL_COLUMNS = "point, replicate, seed, seconds, outputs"
_COLUMNS = f"{_USUAL_COLUMNS}, subruns, error, warnings"
_TABLES = ("study", "settings", "runs", "repeats", "points", "decisions", "rounds", "wind_up")

Change: TypeAlias = tuple[int, Mapping[str, Any]]
"""From the round of this number on (the first is 1), the study's settings are these."""


class Round(NamedTuple):
    """A plan as it is stored. Each decision is a kind and a reason, and `orders` and `state` are JSON."""

    decisions: Sequence[tuple[str, str]]
    orders: str
    stopped: str | None
    outlook: int | None
    pilot: bool
    state: str


Stamp: TypeAlias = tuple[int, int, str]
"""Where a study stands: its numbers of runs and of rounds, and why it stopped."""


@attrs.frozen(eq=False)
class Contents:
    """All that a store holds. `header` is its table `study`, and `wind_ups` has one entry at most."""

    header: dict[str, Any]
    changes: list[Change]
    ledger: Ledger
    stopped: str | None
    seconds: float
    rounds: Sequence[Round] = ()
    wind_ups: Mapping[Stamp, str] = attrs.field(factory=dict)

    @property
    def reason(self) -> str:
        """Why the last round is unfinished, if it is."""
        return self.stopped if self.stopped in ("budget", "time") else "interrupted"


def read_header(connection: sqlite3.Connection) -> dict[str, Any]:
    """Empty for a store that holds nothing yet."""
    header = {name: json.loads(value) for name, value in connection.execute("SELECT name, value FROM study")}
    if not header and connection.execute("SELECT 1 FROM runs").fetchone():
        raise ValueError("it has runs but no study")
    return header


def read_mark(connection: sqlite3.Connection) -> tuple[Any, ...]:
    """Changes whenever the store does. Its first item is the number of runs spent."""
    mark: tuple[Any, ...] = connection.execute(
        "SELECT (SELECT coalesce(max(id), 0) FROM runs) + (SELECT count(*) FROM repeats), "
        "(SELECT count(*) FROM settings), (SELECT count(*) FROM points), last_run_at, stopped FROM status"
    ).fetchone()
    if is_outdated(connection):
        return mark
    planned = connection.execute("SELECT (SELECT count(*) FROM rounds), (SELECT runs FROM wind_up)")
    return *mark, *planned.fetchone()


def read_decisions(connection: sqlite3.Connection) -> dict[int, list[tuple[str, str]]]:
    """The kinds and reasons, by the number of their round."""
    decisions: dict[int, list[tuple[str, str]]] = {}
    for number, kind, reason in connection.execute("SELECT round, kind, reason FROM decisions ORDER BY id"):
        decisions.setdefault(number, []).append((kind, reason))
    return decisions


def _read_rounds(connection: sqlite3.Connection) -> list[Round]:
    decisions = read_decisions(connection)
    query = "SELECT round, orders, stopped, outlook, pilot, state FROM rounds ORDER BY round"
    rounds = {number: Round(decisions.get(number, ()), *rest) for number, *rest in connection.execute(query)}
    if list(rounds) != list(range(1, max([1, *rounds, *decisions]) + 1)):
        raise ValueError("a round is missing")
    return list(rounds.values())


def read_outcome_row(
    seconds: float | None, outputs: str | None, subruns: str | None, error: str | None, warnings: str | None
) -> Outcome:
    values = {} if error is not None else json.loads(outputs or "")
    if None in values.values():
        values = {name: math.nan if value is None else value for name, value in values.items()}
    parts = (
        {name: np.array(part, dtype=float) for name, part in json.loads(subruns).items()} if subruns else None
    )
    doubts = tuple(json.loads(warnings)) if warnings else ()
    return Outcome(values, math.nan if seconds is None else seconds, parts, error, False, doubts)


def read_numbered_run(connection: sqlite3.Connection, number: int) -> tuple[Run, Outcome]:
    """The run of this number in the view `numbered_runs`."""
    query = f"SELECT {_COLUMNS} FROM runs ORDER BY point, replicate LIMIT 1 OFFSET ?"
    point, replicate, seed, *rest = connection.execute(query, [number - 1]).fetchone()
    (factors,) = connection.execute("SELECT factors FROM points WHERE id = ?", [point]).fetchone()
    return Run(json.loads(factors), replicate, seed), read_outcome_row(*rest)


def read_contents(connection: sqlite3.Connection, path: Path) -> Contents:
    with sound_content(path):
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise ValueError(verdict.splitlines()[-1])
        ledger, points = Ledger(), {}
        for number, factors, known in connection.execute("SELECT id, factors, known FROM points ORDER BY id"):
            points[number] = tuple(json.loads(factors).values())
            ledger.enter(points[number], json.loads(known))

        def runs(table: str) -> Iterator[tuple[Task, Outcome]]:
            for point, replicate, seed, *rest in connection.execute(
                f"SELECT {_COLUMNS} FROM {table} ORDER BY id"
            ):
                yield (points[point], replicate, seed), read_outcome_row(*rest)

        for run in runs("runs"):
            ledger.add(*run)
        ledger.repeats += [Repeat(*run) for run in runs("repeats")]
        settings = connection.execute("SELECT first_round, settings FROM settings ORDER BY id")
        changes: list[Change] = [(first, json.loads(text)) for first, text in settings]
        stopped, seconds = connection.execute("SELECT stopped, seconds FROM status").fetchone()
        contents = Contents(read_header(connection), changes, ledger, stopped, seconds)
        if is_outdated(connection) or not contents.header:
            return contents
        wind_ups = connection.execute("SELECT runs, rounds, stopped, answer FROM wind_up")
        return attrs.evolve(
            contents, rounds=_read_rounds(connection), wind_ups={row[:3]: row[3] for row in wind_ups}
        )


@functools.lru_cache(maxsize=8)
def _outputs_template(names: tuple[str, ...]) -> str:
    return "{" + ",".join(f"{json.dumps(name).replace('%', '%%')}:%r" for name in names) + "}"


def _numbers_json(named: Mapping[str, Any]) -> str:
    """Strict JSON, which SQL can query: what is not finite becomes null."""
    plain = {name: np.ma.masked_invalid(value).tolist() for name, value in named.items()}
    return json.dumps(plain, separators=(",", ":"))


def _outputs_json(outputs: dict[str, float]) -> str | None:
    values = tuple(outputs.values())
    if not math.isfinite(sum(values)):
        return _numbers_json(outputs)
    # A quarter of the cost of `json.dumps`, which would be the largest cost of storing a run.
    return _outputs_template(tuple(outputs)) % values if values else None


def _rare_values(outcome: Outcome) -> tuple[str | None, ...]:
    subruns = _numbers_json(outcome.subruns) if outcome.subruns else None
    return subruns, outcome.error, json.dumps(outcome.warnings) if outcome.warnings else None


class Writer:
    """Writes to an open store. A slow run is committed at once, and fast ones together.

    A thread commits the fast runs that a slow one would otherwise keep waiting. `waiting` holds the runs not
    yet committed, also after an error.
    """

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self.connection, self._path = connection, path
        self.waiting: list[tuple[Task, Outcome]] = []
        self._points: dict[Point, int] = {}
        self._lock = threading.RLock()
        self._due = time.monotonic() + COMMIT_SECONDS
        self._clock: float | None = None

    @contextmanager
    def transaction(self, *, flushed: bool = False) -> Iterator[None]:
        """All of what is written inside, or nothing. It outlasts a kill and, if `flushed`, a power cut."""
        with self._lock, plain_errors(self._path), self.connection:
            self.connection.rollback()  # In case Ctrl-C left one open.
            self.connection.execute(f"PRAGMA synchronous = {'FULL' if flushed else 'NORMAL'}")
            self.connection.execute("BEGIN IMMEDIATE")
            yield
            if self._clock is not None:
                earlier, self._clock = self._clock, time.monotonic()
                self.connection.execute("UPDATE status SET seconds = seconds + ?", [self._clock - earlier])

    def running(self) -> AbstractContextManager[None]:
        """While runs are being made: the wall time is counted, and no run waits long."""
        self._clock = time.monotonic()
        return in_background(self._commit_overdue)

    def _commit_overdue(self, done: threading.Event) -> None:
        # The caller's own commit comes first, and meets any error again where it can be raised.
        while not done.wait(COMMIT_SECONDS / 4):
            overdue = self.waiting and time.monotonic() > self._due + COMMIT_SECONDS / 4
            if overdue and self._lock.acquire(blocking=False):
                try:
                    self.commit()
                except SimregError:
                    self._due = -math.inf
                    return
                finally:
                    self._lock.release()

    def upgrade(self) -> None:
        """Give a store of format 1 the tables of this one. Its decisions come back with their rounds."""
        for statement in (*UPGRADE, "DELETE FROM decisions"):
            self.connection.execute(statement)

    def clear(self) -> None:
        for table in _TABLES:
            self.connection.execute(f"DELETE FROM {table}")
        self.connection.execute("UPDATE status SET stopped = NULL, seconds = 0, last_run_at = NULL")
        self._points.clear()

    def set_header(self, entries: Mapping[str, Any]) -> None:
        rows = [(name, json.dumps(value)) for name, value in entries.items()]
        self.connection.executemany("INSERT OR REPLACE INTO study VALUES (?, ?)", rows)

    def add_change(self, change: Change) -> None:
        """What the old settings planned for the rounds that the new ones take over is void."""
        for table in ("rounds", "decisions"):
            self.connection.execute(f"DELETE FROM {table} WHERE round >= ?", [change[0]])
        self.connection.execute("DELETE FROM wind_up")
        self.connection.execute(
            "INSERT INTO settings VALUES (NULL, ?, ?)", [change[0], json.dumps(change[1])]
        )

    def set_points(self, names: Sequence[str], known: Mapping[Point, Mapping[str, float]]) -> None:
        """Number the points in their order, and store those that are new."""
        (stored,) = self.connection.execute("SELECT count(*) FROM points").fetchone()
        self._points = {point: number for number, point in enumerate(known, 1)}
        for point in list(known)[stored:]:
            factors: dict[str, Level] = dict(zip(names, point, strict=True))
            row = [self._points[point], json.dumps(factors), json.dumps(dict(known[point]))]
            self.connection.execute("INSERT INTO points VALUES (?, ?, ?)", row)

    def count_rounds(self) -> int:
        count: int = self.connection.execute("SELECT count(*) FROM rounds").fetchone()[0]
        return count

    def add_round(self, row: Round) -> None:
        values = [row.stopped, row.outlook, row.pilot, row.orders, row.state]
        number = self.connection.execute("INSERT INTO rounds VALUES (NULL, ?, ?, ?, ?, ?)", values).lastrowid
        decisions = [(number, *decision) for decision in row.decisions]
        self.connection.executemany("INSERT INTO decisions VALUES (NULL, ?, ?, ?)", decisions)

    def set_wind_up(self, stamp: Stamp, answer: str) -> None:
        self.connection.execute("DELETE FROM wind_up")
        self.connection.execute("INSERT INTO wind_up VALUES (?, ?, ?, ?)", [*stamp, answer])

    def set_stopped(self, stopped: str | None) -> None:
        self.connection.execute("UPDATE status SET stopped = ?", [stopped])

    def add(self, task: Task, outcome: Outcome) -> None:
        self.waiting.append((task, outcome))
        if outcome.seconds >= COMMIT_SECONDS or time.monotonic() >= self._due:
            self.commit()

    def add_repeat(self, repeat: Repeat) -> None:
        with self.transaction():
            self._insert("repeats", [(repeat.task, repeat.outcome)])

    def commit(self) -> None:
        with self._lock:
            self._due = time.monotonic() + COMMIT_SECONDS
            if runs := self.waiting[:]:
                # Waiting for the disk would cost more than fast runs do. A told run's time is NaN.
                fast = all(outcome.seconds < COMMIT_SECONDS for _, outcome in runs)
                with self.transaction(flushed=not fast):
                    self._insert("runs", runs)
                del self.waiting[: len(runs)]

    def _insert(self, table: str, runs: Sequence[tuple[Task, Outcome]]) -> None:
        for start in range(0, len(runs), ROWS_A_STATEMENT):
            part = runs[start : start + ROWS_A_STATEMENT]
            # Most runs need only the first columns, and a NULL costs more to pass than a number does.
            wide = any(outcome.subruns or outcome.error is not None for _, outcome in part)
            values: list[Any] = []
            for (point, replicate, seed), outcome in part:
                values += (
                    self._points[point],
                    replicate,
                    seed,
                    outcome.seconds,
                    _outputs_json(outcome.outputs),
                )
                if wide:
                    values += _rare_values(outcome)
            columns = _COLUMNS if wide else _USUAL_COLUMNS
            rows = ",".join([f"({','.join('?' * (len(values) // len(part)))})"] * len(part))
            # A Ctrl-C just after a commit leaves its runs waiting, so they may come again.
            self.connection.execute(f"INSERT OR IGNORE INTO {table} ({columns}) VALUES {rows}", values)
        self.connection.execute("UPDATE status SET last_run_at = ?", [time.time()])
