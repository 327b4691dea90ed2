"""A stored study, read without its model and without disturbing its writer."""

from __future__ import annotations

import math
import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from simreg.control.plan import History
from simreg.errors import SimregError, listing
from simreg.execution.generators import global_generators_kept
from simreg.execution.outputs import read_outcome
from simreg.execution.simulation import check_signature, wrap
from simreg.runs import Run
from simreg.store.contents import read_contents, read_header, read_numbered_run
from simreg.store.file import has_writer, reading, sound_content
from simreg.study.definition import Study
from simreg.study.failures import differing_outputs
from simreg.study.rounds import Controller
from simreg.study.stored.header import Unstored, stored_study
from simreg.study.stored.logbook import StoredLogbook

StorePath: TypeAlias = str | os.PathLike[str]


@attrs.frozen
class Status:
    """`last_run_at` is a Unix time, and `seconds` the wall time of all calls of `run`."""

    running: bool
    last_run_at: float | None
    runs: int
    failed: int
    seconds: float


@attrs.frozen
class Replay:
    """One run made again, beside what the store has of it."""

    run: Run
    outputs: dict[str, float]
    stored_outputs: dict[str, float]
    stored_error: str | None

    @property
    def same(self) -> bool:
        if self.stored_error is not None:
            return not all(map(math.isfinite, self.outputs.values()))
        same_names = self.outputs.keys() == self.stored_outputs.keys()
        return same_names and not differing_outputs(self.stored_outputs, self.outputs)


@contextmanager
def _opened(given: StorePath) -> Iterator[tuple[sqlite3.Connection, Path]]:
    path = Path(os.path.abspath(os.path.expanduser(given)))
    with reading(path) as connection, sound_content(path):
        if connection is None or not read_header(connection):
            problem = "holds no study yet" if path.exists() else "does not exist"
            raise SimregError(f"The store {path} {problem}. Check the path.")
        yield connection, path


def read_stored(path: StorePath, controllers: Mapping[str, Controller[Any]]) -> tuple[Study, History[Any]]:
    """The study with its latest settings, and its history. A controller says how to read its own state."""
    with _opened(path) as (connection, found):
        stored = read_contents(connection, found)
        study = stored_study(stored.header, stored.changes[-1][1], Path(path))
        if study.kind not in controllers:
            raise SimregError(
                f"{found} holds a study of the kind {study.kind!r}, which this simreg cannot read."
            )
        logbook = StoredLogbook(study, controllers[study.kind])
        logbook.take(connection, stored)
    if not logbook.rounds.count:
        raise SimregError(f"The study in {found} ended before its first round. Run it again.")
    return study, logbook.history_so_far()


def read_status(path: StorePath) -> Status:
    with _opened(path) as (connection, found):
        runs, failed = connection.execute("SELECT count(*), count(error) FROM runs").fetchone()
        seconds, last_run_at = connection.execute("SELECT seconds, last_run_at FROM status").fetchone()
    return Status(has_writer(found), last_run_at, runs, failed, seconds)


def stored_origin(path: StorePath) -> dict[str, Any]:
    """Where the simulation was defined: `file`, `module` and `name`, or `command`, or nothing."""
    with _opened(path) as (connection, _):
        return dict(read_header(connection).get("origin", {}))


def stored_run(path: StorePath, number: int) -> tuple[Run, dict[str, float], str | None]:
    """A run, its outputs and its error. Runs are numbered from 1, by point and then by replicate."""
    with _opened(path) as (connection, found):
        (count,) = connection.execute("SELECT count(*) FROM runs").fetchone()
        if not 1 <= number <= count:
            held = f"Its runs are numbered 1 to {count:,}." if count else "It has no runs yet."
            raise SimregError(f"{found} has no run {number}. {held}")
        run, outcome = read_numbered_run(connection, number)
    return run, outcome.outputs, outcome.error


def replay_run(
    path: StorePath, number: int, simulation: Callable[..., Any], fixed: Mapping[str, Any] | None = None
) -> Replay:
    """Make a stored run again, in this process, and let its exceptions through to a debugger.

    `fixed` supplies the fixed arguments that a store cannot hold: those that are not plain data.
    """
    run, stored_outputs, stored_error = stored_run(path, number)
    with _opened(path) as (connection, found):
        arguments = {**stored_study(read_header(connection), {}, found).fixed, **(fixed or {})}
    if lacking := [name for name, value in arguments.items() if isinstance(value, Unstored)]:
        raise SimregError(
            f"The store has only a description of the fixed {listing(map(repr, lacking))}. In Python, "
            f"simreg.study.driver.replay_run({str(path)!r}, {number}, simulation, fixed=...) takes the value."
        )
    check_signature(simulation, list(run.point), arguments)
    with global_generators_kept():
        returned = wrap(simulation, list(run.point), arguments).call(tuple(run.point.values()), run.seed)
    outcome = read_outcome(returned, math.nan)
    if outcome.error is not None:
        raise SimregError(outcome.error)
    return Replay(run, outcome.outputs, stored_outputs, stored_error)
