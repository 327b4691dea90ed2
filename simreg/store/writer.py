"""A study's rows, written to its store as they come."""

from __future__ import annotations

import functools
import json
import math
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from simreg.errors import SimregError
from simreg.factors import Level, Point
from simreg.runs import Outcome, Task
from simreg.store.background import in_background
from simreg.store.claim import Claim
from simreg.store.contents import ALL_COLUMNS, USUAL_COLUMNS, Answer, Change, Round, Stamp
from simreg.store.curves import write_curves
from simreg.store.file import format_of, plain_errors
from simreg.store.finished_runs import Repeat
from simreg.store.schema import upgrade_from

# Runs wait this long at most to share a commit, which leaves half of the promised 100 ms for making it.
COMMIT_SECONDS = 0.05
# Rows go in this many to a statement: within SQLite's oldest limit of 999 values, and with few hand-overs
# of the interpreter's lock, each of which costs 5 ms while a model computes.
ROWS_A_STATEMENT = 120
# A reader must copy the store between two checkpoints, so the WAL may grow to a quarter of the store's size,
# or to SQLite's usual size.
LEAST_WAL_PAGES = 1000
_TABLES = (
    "study",
    "settings",
    "curves",
    "times",
    "runs",
    "repeats",
    "points",
    "decisions",
    "rounds",
    "wind_up",
    "answer",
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
    text = _outputs_template(tuple(outputs)) % values
    if ":True" in text or ":False" in text:
        return json.dumps(outputs, separators=(",", ":"))
    return text if values else None


def _rare_values(outcome: Outcome) -> tuple[str | None, ...]:
    subruns = _numbers_json(outcome.subruns) if outcome.subruns else None
    return subruns, outcome.error, json.dumps(outcome.warnings) if outcome.warnings else None


class Writer:
    """Writes to an open store. A slow run is committed at once, and fast ones together.

    A thread commits the fast runs that a slow one would otherwise keep waiting. `waiting` holds the runs not
    yet committed, also after an error.
    """

    def __init__(self, connection: sqlite3.Connection, claim: Claim) -> None:
        self.connection, self._claim = connection, claim
        self.waiting: list[tuple[Task, Outcome]] = []
        self._points: dict[Point, int] = {}
        self._lock = threading.RLock()
        self._due = time.monotonic() + COMMIT_SECONDS
        self._clock: float | None = None

    @contextmanager
    def transaction(self, *, flushed: bool = False) -> Iterator[None]:
        """All of what is written inside, or nothing. It outlasts a kill and, if `flushed`, a power cut."""
        with self._lock, plain_errors(self._claim.store):
            self._claim.check()
            try:
                with self.connection:
                    self._begin(flushed)
                    yield
                    self._count_time()
            finally:
                # A claim lost meanwhile means that this went to a file which is no longer the store.
                self._claim.check()

    def _begin(self, flushed: bool) -> None:
        self.connection.rollback()  # In case Ctrl-C left one open.
        # EXTRA also flushes the removal of a journal, which is what commits.
        self.connection.execute(f"PRAGMA synchronous = {'EXTRA' if flushed else 'NORMAL'}")
        (pages,) = self.connection.execute("PRAGMA page_count").fetchone()
        self.connection.execute(f"PRAGMA wal_autocheckpoint = {max(LEAST_WAL_PAGES, pages // 4)}")
        self.connection.execute("BEGIN IMMEDIATE")

    def _count_time(self) -> None:
        if self._clock is not None:
            earlier, self._clock = self._clock, time.monotonic()
            self.connection.execute("UPDATE status SET seconds = seconds + ?", [self._clock - earlier])

    @contextmanager
    def running(self) -> Iterator[None]:
        """While runs are being made: the wall time is counted, and no run waits long."""
        self._clock = time.monotonic()
        with self._claim.beating_apart(), in_background(self._commit_overdue):
            yield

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
        """Give a store of an earlier format the tables of this one."""
        for statement in upgrade_from(format_of(self.connection)):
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
        for table in ("wind_up", "answer"):
            self.connection.execute(f"DELETE FROM {table}")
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

    def set_answer(self, stamp: Stamp, answer: Answer) -> None:
        self.connection.execute("DELETE FROM answer")
        row = [*stamp, json.dumps(answer.remarks), answer.archive]
        self.connection.execute("INSERT INTO answer VALUES (?, ?, ?, ?, ?)", row)

    def set_stopped(self, stopped: str | None) -> None:
        self.connection.execute("UPDATE status SET stopped = ?", [stopped])

    def add(self, task: Task, outcome: Outcome) -> None:
        self.waiting.append((task, outcome))
        if outcome.seconds >= COMMIT_SECONDS or time.monotonic() >= self._due:
            self.commit()

    def add_earlier(self, runs: Sequence[tuple[Task, Outcome]]) -> None:
        """Reused runs, in the transaction that begins the study."""
        if runs:
            self._insert("runs", runs)

    def add_repeat(self, repeat: Repeat) -> None:
        with self.transaction():
            self._insert("repeats", [(repeat.task, repeat.outcome)])

    def commit(self) -> None:
        with self._lock:
            if runs := self.waiting[:]:
                # Waiting for the disk would cost more than fast runs do. A told run's time is NaN.
                fast = all(outcome.seconds < COMMIT_SECONDS for _, outcome in runs)
                with self.transaction(flushed=not fast):
                    self._insert("runs", runs)
                del self.waiting[: len(runs)]
            # From the end, so that a slow disk leaves time for runs, and for readers.
            self._due = time.monotonic() + COMMIT_SECONDS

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
            columns = ALL_COLUMNS if wide else USUAL_COLUMNS
            rows = ",".join([f"({','.join('?' * (len(values) // len(part)))})"] * len(part))
            # A Ctrl-C just after a commit leaves its runs waiting, so they may come again.
            self.connection.execute(f"INSERT OR IGNORE INTO {table} ({columns}) VALUES {rows}", values)
        for (point, replicate, _), outcome in runs if table == "runs" else ():
            if outcome.curves:
                write_curves(self.connection, self._points[point], replicate, outcome.curves)
        self.connection.execute("UPDATE status SET last_run_at = ?", [time.time()])
