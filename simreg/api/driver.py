"""The one loop that campaigns and optimisations share: plan a round, make its runs, plan again."""

from __future__ import annotations

import math
from itertools import chain, takewhile
from time import perf_counter
from typing import Any, Generic

from simreg.api.limits import read_limits
from simreg.api.rounds import Controller, Rounds
from simreg.api.study import Study, read_study
from simreg.control.plan import History, State
from simreg.errors import SimregError
from simreg.execution.failures import FailureWatch, OutputRules, repeat_notes
from simreg.execution.ledger import Ledger, Repeat
from simreg.execution.outputs import Outcome, failure, read_outcome
from simreg.execution.schedule import Schedule, schedule
from simreg.execution.simulation import Task, users_traceback, wrap
from simreg.factors import factor_names, name_point
from simreg.runs import Run

__all__ = ["Driver", "Study", "read_study"]


class Driver(Generic[State]):
    def __init__(self, study: Study, controller: Controller[State]) -> None:
        self.study = study
        self._ledger = Ledger()
        self._rounds = Rounds(study, controller)
        self._rules = OutputRules(study.factors, study.needed, study.only_needed)
        self._stopped = "interrupted"
        self._asked: dict[Task, None] = {}

    def run(
        self,
        *,
        budget: int = 10_000,
        time_limit: float | None = None,
        workers: int = 1,
        executor: Any = None,
        timeout: float | None = None,
        progress: bool | None = None,
    ) -> History[State]:
        limits = read_limits(budget, time_limit, workers, executor, timeout)
        study, ledger = self.study, self._ledger
        if study.simulation is None:
            raise SimregError("There is no simulation to run. Pass one, or use ask() and tell().")
        model = wrap(study.simulation, factor_names(study.factors), study.fixed)
        deadline = perf_counter() + (limits.time_limit or math.inf)
        watch = FailureWatch(study.factors, ledger)
        self._stopped = "interrupted"
        repeats: list[Task] = []

        def deliver(task: Task, outcome: Outcome) -> None:
            outcome = self._rules.judge(outcome, ledger.names)
            if repeats and task is repeats[0]:
                ledger.repeats.append(Repeat(task, outcome))
            else:
                ledger.add(task, outcome)
                watch.see(task, outcome.error)

        while True:
            todo = self._schedule()
            room = limits.budget - ledger.spent
            first = len(self._rounds.plans) == 1
            if first and todo and len(todo) > room:
                raise SimregError(
                    f"A budget of {limits.budget:,} runs is below the pilot. "
                    f"Give a budget of at least {ledger.spent + len(todo):,}."
                )
            repeats.clear()
            if not first and not ledger.repeats and room > 0:
                batch = next(b for b in ledger.runs().values() if b.point in ledger.working)
                row = int(batch.ok.argmax())
                repeats.append((batch.point, int(batch.replicates[row]), int(batch.seeds[row])))
            tasks = todo.cut(room - len(repeats)) if todo else ()
            if not tasks and not repeats:
                self._stopped = "budget"
                break
            if perf_counter() >= deadline:
                self._stopped = "time"
                break
            watch.expect(tasks)
            model.run_all(takewhile(lambda _: perf_counter() < deadline, chain(repeats, tasks)), deliver)
        return self.history()

    def _schedule(self) -> Schedule | None:
        study, runs = self.study, self._ledger.runs()
        if not self._rounds.advance(runs):
            return None
        orders = self._rounds.plans[-1].orders
        for order in orders:
            if order.point not in self._ledger.known:
                known = study.known(name_point(study.factors, order.point)) if study.known else {}
                self._ledger.enter(order.point, known)
        return schedule(orders, runs, study.factors, study.seed, common=study.seeds == "common")

    def ask(self) -> list[Run]:
        self._asked = dict.fromkeys(self._schedule() or ())
        return [
            Run(name_point(self.study.factors, point), number, seed) for point, number, seed in self._asked
        ]

    def tell(self, run: Run, outputs: Any) -> None:
        task = (tuple(run.point.values()), run.replicate, run.seed)
        if task not in self._asked:
            raise SimregError("This run is not outstanding.")
        if isinstance(outputs, BaseException):
            outcome = failure(users_traceback(outputs), math.nan)
        else:
            outcome = read_outcome(outputs, math.nan)
        self._ledger.add(task, self._rules.judge(outcome, self._ledger.names))
        del self._asked[task]

    def history(self) -> History[State]:
        runs = self._ledger.runs()
        pending = self._rounds.advance(runs)
        plans = tuple(self._rounds.plans)
        stopped = self._stopped if pending else plans[-1].stopped or self._stopped
        notes = tuple(repeat_notes(self.study.factors, self._ledger))
        return History(plans, runs, stopped, pending, notes, len(self._ledger.repeats))
