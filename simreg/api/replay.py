"""`simreg.replay_run`: one stored run again, for debugging."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from simreg.errors import SimregError, listing
from simreg.execution.generators import global_generators_kept
from simreg.execution.outputs import as_wanted, read_outcome
from simreg.execution.scenarios import ScenarioRun
from simreg.execution.simulation import check_signature, wrap
from simreg.runs import Run
from simreg.store.contents import StorePath, opened, read_header, read_numbered_run, read_spending
from simreg.study.failures import differing_outputs
from simreg.study.stored.header import Unstored, stored_study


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


def stored_run(path: StorePath, number: int) -> tuple[Run, dict[str, float], str | None]:
    """A run, its outputs and its error. Runs are numbered from 1, by point and then by replicate."""
    with opened(path) as (connection, found):
        _, count, _, _ = read_spending(connection)
        if not 1 <= number <= count:
            held = f"Its runs are numbered 1 to {count:,}." if count else "It has no runs yet."
            raise SimregError(f"{found} has no run {number}. {held}")
        run, outcome = read_numbered_run(connection, number)
        scenarios = stored_study(read_header(connection), {}, found).scenarios
    return ScenarioRun.of(run, scenarios) if scenarios else run, outcome.outputs, outcome.error


def replay_run(
    path: StorePath, number: int, simulation: Callable[..., Any], fixed: Mapping[str, Any] | None = None
) -> Replay:
    """Make a stored run again, in this process, and let its exceptions through to a debugger.

    `fixed` supplies the arguments, fixed or a scenario's, that a store cannot hold: all but plain data.
    """
    run, stored_outputs, stored_error = stored_run(path, number)
    with opened(path) as (connection, found):
        study = stored_study(read_header(connection), {}, found)
    own, point = (run.point, {}) if study.scenarios else ({}, run.point)
    arguments = {**study.fixed, **own, **(fixed or {})}
    if lacking := [name for name, value in arguments.items() if isinstance(value, Unstored)]:
        raise SimregError(
            f"The store has only a description of the fixed {listing(map(repr, lacking))}. In Python, "
            f"simreg.replay_run({str(path)!r}, {number}, simulation, fixed=...) takes the value."
        )
    check_signature(simulation, list(point), arguments)
    with global_generators_kept():
        returned = wrap(simulation, list(point), arguments).call(tuple(point.values()), run.seed)
    outcome = as_wanted(read_outcome(returned, math.nan), stored_outputs)
    if outcome.error is not None:
        raise SimregError(outcome.error)
    return Replay(run, outcome.outputs, stored_outputs, stored_error)
