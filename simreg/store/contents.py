"""A study's rows, read back from its store."""

from __future__ import annotations

import json
import math
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from simreg.errors import SimregError
from simreg.runs import Outcome, Run, Task
from simreg.store.curves import read_curves
from simreg.store.file import check_pages, format_of, reading, sound_content
from simreg.store.finished_runs import FinishedRuns, Repeat

USUAL_COLUMNS = "point, replicate, seed, seconds, outputs"
ALL_COLUMNS = f"{USUAL_COLUMNS}, subruns, error, warnings"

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


class Answer(NamedTuple):
    """A packed answer, with the `remarks` on where its figures come from."""

    remarks: tuple[str, ...]
    archive: bytes


@attrs.frozen(eq=False)
class Contents:
    """All that a store holds. `header` is its table `study`. It has one wind-up and one answer at most."""

    header: dict[str, Any]
    changes: list[Change]
    finished: FinishedRuns
    stopped: str | None
    seconds: float
    rounds: Sequence[Round] = ()
    wind_ups: Mapping[Stamp, str] = attrs.field(factory=dict)
    answers: Mapping[Stamp, Answer] = attrs.field(factory=dict)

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
    if (written := format_of(connection)) == 1:
        return mark
    planned = connection.execute("SELECT (SELECT count(*) FROM rounds), (SELECT runs FROM wind_up)")
    answered = (
        connection.execute("SELECT runs, rounds, stopped FROM answer").fetchall() if written > 2 else []
    )
    return *mark, *planned.fetchone(), *answered


def read_spending(connection: sqlite3.Connection) -> tuple[float | None, int, int, float]:
    """The time of the last run, the numbers of runs and of failed ones, and the seconds spent."""
    runs, failed = connection.execute("SELECT count(*), count(error) FROM runs").fetchone()
    seconds, last_run_at = connection.execute("SELECT seconds, last_run_at FROM status").fetchone()
    return last_run_at, runs, failed, seconds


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
    query = f"SELECT {ALL_COLUMNS} FROM runs ORDER BY point, replicate LIMIT 1 OFFSET ?"
    point, replicate, seed, *rest = connection.execute(query, [number - 1]).fetchone()
    (factors,) = connection.execute("SELECT factors FROM points WHERE id = ?", [point]).fetchone()
    return Run(json.loads(factors), replicate, seed), read_outcome_row(*rest)


def read_contents(connection: sqlite3.Connection, path: Path) -> Contents:
    with sound_content(path):
        check_pages(connection)
        finished, points = FinishedRuns(), {}
        for number, factors, known in connection.execute("SELECT id, factors, known FROM points ORDER BY id"):
            points[number] = tuple(json.loads(factors).values())
            finished.enter(points[number], json.loads(known))

        curves = {} if (written := format_of(connection)) == 1 else read_curves(connection)

        def runs(table: str) -> Iterator[tuple[Task, Outcome]]:
            for point, replicate, seed, *rest in connection.execute(
                f"SELECT {ALL_COLUMNS} FROM {table} ORDER BY id"
            ):
                outcome = read_outcome_row(*rest)
                if curves:
                    outcome = outcome._replace(curves=curves.get((point, replicate)))
                yield (points[point], replicate, seed), outcome

        for run in runs("runs"):
            finished.add(*run)
        finished.repeats += [Repeat(*run) for run in runs("repeats")]
        settings = connection.execute("SELECT first_round, settings FROM settings ORDER BY id")
        changes: list[Change] = [(first, json.loads(text)) for first, text in settings]
        stopped, seconds = connection.execute("SELECT stopped, seconds FROM status").fetchone()
        contents = Contents(read_header(connection), changes, finished, stopped, seconds)
        if contents.header and not changes:
            raise ValueError("its settings are missing")
        if written == 1 or not contents.header:
            return contents
        wind_ups = connection.execute("SELECT runs, rounds, stopped, answer FROM wind_up")
        query = "SELECT runs, rounds, stopped, remarks, archive FROM answer"
        answers = connection.execute(query).fetchall() if written > 2 else []
        return attrs.evolve(
            contents,
            rounds=_read_rounds(connection),
            wind_ups={row[:3]: row[3] for row in wind_ups},
            answers={row[:3]: Answer(tuple(json.loads(row[3])), row[4]) for row in answers},
        )


StorePath: TypeAlias = str | os.PathLike[str]


@contextmanager
def opened(given: StorePath) -> Iterator[tuple[sqlite3.Connection, Path]]:
    """A store that holds a study, for reading without disturbing its writer, and its absolute path."""
    path = Path(os.path.abspath(os.path.expanduser(given)))
    with reading(path) as connection, sound_content(path):
        if connection is None or not read_header(connection):
            problem = "holds no study yet" if path.exists() else "does not exist"
            raise SimregError(f"The store {path} {problem}. Check the path.")
        yield connection, path
