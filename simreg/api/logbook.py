"""Where a study stands: its finished runs, and the rounds planned from them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Generic

from simreg.api.rounds import Controller, Rounds
from simreg.api.study import Study
from simreg.control.plan import History, State
from simreg.execution.failures import repeat_notes
from simreg.execution.ledger import Ledger, Repeat
from simreg.execution.outputs import Outcome
from simreg.execution.schedule import Schedule, schedule
from simreg.execution.simulation import Task
from simreg.factors import name_point


class Logbook(Generic[State]):
    """A study held in memory alone. `stopped` says why its last round is unfinished, if it is."""

    def __init__(self, study: Study, controller: Controller[State]) -> None:
        self.study, self.controller = study, controller
        self.start_afresh()

    def start_afresh(self) -> None:
        self.ledger = Ledger()
        self.rounds = Rounds(self.study, self.controller)
        self.stopped = "interrupted"
        self.seconds = 0.0
        self.asked: set[Task] = set()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Around one call of `run`."""
        if self.ledger.count and not self.ledger.has_success:
            # Nothing but failures: whatever was wrong has probably been mended.
            self.start_afresh()
        self.stopped, self.asked, started = "interrupted", set(), perf_counter()
        try:
            yield
        finally:
            self.seconds += perf_counter() - started

    @contextmanager
    def conversing(self) -> Iterator[None]:
        """Around one call of `ask` or `tell`."""
        yield

    def schedule(self) -> Schedule:
        """What is left of the round under way, after planning it if need be."""
        study, runs = self.study, self.ledger.runs()
        self.rounds.advance(runs)
        orders = self.rounds.plans[-1].orders
        for order in orders:
            if order.point not in self.ledger.known:
                known = study.known(name_point(study.factors, order.point)) if study.known else {}
                self.ledger.enter(order.point, {name: float(value) for name, value in known.items()})
        return schedule(orders, runs, study.factors, study.seed, common=study.seeds == "common")

    def add(self, task: Task, outcome: Outcome) -> None:
        self.ledger.add(task, outcome)

    def add_repeat(self, repeat: Repeat) -> None:
        self.ledger.repeats.append(repeat)

    def history(self) -> History[State]:
        runs = self.ledger.runs()
        pending = self.rounds.advance(runs)
        plans = tuple(self.rounds.plans)
        warned = [
            f"In {count:,} of {self.ledger.count:,} runs, the subruns of {warning}"
            for warning, count in sorted(self.ledger.warnings.items())
        ]
        return History(
            plans,
            runs,
            stopped=self.stopped if pending else plans[-1].stopped or self.stopped,
            pending=pending,
            notes=(*repeat_notes(self.study.factors, self.ledger), *warned),
            repeats=len(self.ledger.repeats),
            seconds=self.seconds,
        )
