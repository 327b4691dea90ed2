"""The one loop that every kind of study shares: plan a round, make its runs, plan again."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from itertools import chain, repeat
from time import perf_counter
from typing import Any, Generic

from simreg.arguments import DEFAULT_BUDGET
from simreg.control.plan import History, State
from simreg.errors import SimregError, users_traceback
from simreg.execution.chunks import Runner
from simreg.execution.outputs import failure, read_outcome
from simreg.execution.runners import open_runner
from simreg.execution.scenarios import wrap_scenarios
from simreg.execution.simulation import wrap
from simreg.factors import factor_names, name_point
from simreg.runs import Outcome, Run, Task, count_ordered
from simreg.store.finished_runs import Repeat
from simreg.study.definition import Study
from simreg.study.dispatch import Dispatch
from simreg.study.failures import FailureWatch, OutputRules, describe_run
from simreg.study.idle_workers import WorkerWatch
from simreg.study.limits import Limits, read_count
from simreg.study.logbook import Logbook
from simreg.study.progress import Gauge, show_progress
from simreg.study.rounds import Controller
from simreg.study.schedule import Schedule, cut_in_turn, without
from simreg.study.scripts import study_starts
from simreg.study.stored.logbook import StoredLogbook
from simreg.study.time_left import Sitting

# In a round of this many batches, one more wait costs little.
MANY_BATCHES = 5


class Driver(Generic[State]):
    """Takes a study through its controller's rounds. The runs are made by `run`, or by whoever asks.

    `so_far` puts the answer of an unfinished study into a line or two, for the progress display.
    """

    def __init__(
        self,
        study: Study,
        controller: Controller[State],
        so_far: Callable[[Study, History[State]], str] | None = None,
    ) -> None:
        study_starts()
        self._so_far = so_far
        self._logbook = (Logbook if study.store is None else StoredLogbook)(study, controller)
        self._rules = OutputRules(
            study.factors,
            study.needed,
            study.only_needed,
            study.check_outputs,
            study.settings.get("controls", ()),
        )

    @property
    def study(self) -> Study:
        return self._logbook.study

    def run(self, limits: Limits) -> History[State]:
        """Make runs until the controller stops or a limit is reached. A later call goes on from there."""
        deadline = perf_counter() + (limits.time_limit or math.inf)
        study, logbook = self.study, self._logbook
        if study.simulation is None:
            raise SimregError(
                "There is no simulation to run. Pass one, or make the runs by ask() and tell()."
            )
        model = (
            wrap_scenarios(study.simulation, study.scenarios, study.fixed)
            if study.scenarios
            else wrap(study.simulation, factor_names(study.factors), study.fixed)
        )
        with logbook.running():
            spent, so_far = logbook.finished.spent, self._so_far
            sitting = Sitting(spent, limits.budget + self.study.reused, limits.time_limit, limits.workers)
            logbook.keep_sitting(sitting)
            gauge = Gauge(
                logbook.finished, sitting, so_far and (lambda: so_far(self.study, logbook.history_so_far()))
            )
            workers = WorkerWatch(gauge, limits, study.batch)
            with (
                open_runner(
                    model, limits.workers, limits.executor, limits.timeout, workers.see_workers
                ) as runner,
                show_progress(gauge, limits.progress),
            ):
                logbook.stopped = self._make_rounds(runner, limits, deadline, gauge, workers)
            logbook.wind_up()
            logbook.keep_answer()
        return self.history()

    def _make_rounds(
        self, runner: Runner, limits: Limits, deadline: float, gauge: Gauge, workers: WorkerWatch
    ) -> str:
        """Returns why it could make no more, which counts only if the controller wanted more."""
        logbook, finished, judge = self._logbook, self._logbook.finished, self._rules.judge
        watch = FailureWatch(self.study.factors, finished, common=self.study.seeds == "common")
        repeats: Sequence[Task] = ()

        def deliver(task: Task, outcome: Outcome) -> None:
            outcome = judge(outcome, finished.names, first=finished.count == self.study.reused)
            if task in repeats:
                logbook.add_repeat(Repeat(task, outcome))
            else:
                logbook.add(task, outcome)
                watch.see(task, outcome.error)
                gauge.see_run()

        dispatch = Dispatch(runner, deliver, deadline)
        with dispatch.keeping_finished_runs():
            while True:
                todo, room = self._schedule(limits.budget)
                repeats = self._seed_check(len(todo[0]), room)
                carried, own, ahead = cut_in_turn(todo, room - len(repeats))
                if not (carried or own or repeats):
                    watch.see_end()
                    return "budget"
                if dispatch.expired:
                    if dispatch.finish():
                        continue
                    return "time"
                rounds = logbook.rounds
                gauge.see_round(rounds.count, rounds.last, sum(map(len, todo)))
                workers.see_round(count_ordered(rounds.last.orders))
                watch.expect(chain(carried, own))
                dispatch.make([carried, repeats, own], ahead)
                if ahead:
                    dispatch.meanwhile(functools.partial(rounds.advance, finished.runs()))

    def _schedule(self, budget: int) -> tuple[list[Schedule], int]:
        """The parts of the logbook's schedule, and how many runs the budget has room for."""
        todo, spent = self._logbook.schedule(), self._logbook.spent
        plan, whole = self._logbook.rounds.last, spent + len(todo[1])
        least = min(whole, plan.outlook or whole) if plan.pilot else whole
        if todo[1] and self._logbook.rounds.count == 1 and least > budget:
            raise SimregError(
                f"A budget of {budget:,} runs is below the pilot, the first runs that any answer needs. "
                f"Give a budget of at least {least:,}."
            )
        return todo, budget - spent

    def _has_place_for_one_more(self, back: int) -> bool:
        """In the round so many before the last. One run on top of full batches keeps the others waiting."""
        rounds, batch = self._logbook.rounds, self.study.batch
        if rounds.count - back <= 1:
            return False
        plan, added = rounds.added(back)
        spare = batch == 1 or added % batch != 0 or added >= MANY_BATCHES * batch or bool(plan.ahead)
        return spare and not plan.pilot

    def _seed_check(self, carried: int, room: int) -> list[Task]:
        """Once a study, its first successful run is made again, in a round so that no worker waits.

        The budget pays for it after the `carried` runs, or before them if the last round still owes it.
        """
        finished, rounds = self._logbook.finished, self._logbook.rounds
        if finished.repeats or not finished.has_success or self.study.settings.get("deterministic"):
            return []
        owed = bool(rounds.carried) and room > 0 and self._has_place_for_one_more(1)
        if not (owed or (room > carried and self._has_place_for_one_more(0))):
            return []
        reused = self.study.settings.get("reuse", {}).get("counts", ())
        # Only earlier rounds count, so that a round that was cut and resumed makes the same runs.
        seen = without(finished.runs(), (*rounds.carried, *rounds.last.orders, *rounds.last.ahead))
        for batch, earlier in zip(seen.values(), chain(reused, repeat(0)), strict=False):
            if (own := batch.ok[earlier:]).any():
                row = earlier + own.argmax()
                return [(batch.point, int(batch.replicates[row]), int(batch.seeds[row]))]
        return []

    def ask(self, budget: int = DEFAULT_BUDGET) -> list[Run]:
        """The runs that the round lacks, then those ahead. Empty at the end of the study or the budget."""
        logbook = self._logbook
        with logbook.conversing():
            todo, room = self._schedule(read_count("budget", budget))
            tasks = list(chain(*cut_in_turn(todo, room)))
            logbook.asked, logbook.stopped = set(tasks), "interrupted" if tasks else "budget"
            if not tasks:
                logbook.keep_answer()
        return [Run(name_point(self.study.factors, point), number, seed) for point, number, seed in tasks]

    def tell(self, run: Run, outputs: Any) -> None:
        """Record what an asked run gave. None, NaN or an exception records a failure."""
        task, logbook = self._task_of(run), self._logbook
        if outputs is None:
            outcome = failure("The run was told to have failed.", math.nan)
        elif isinstance(outputs, BaseException):
            outcome = failure(users_traceback(outputs), math.nan)
        else:
            outcome = read_outcome(outputs, math.nan)
        with logbook.conversing():
            if task not in logbook.asked:
                logbook.asked = set(chain(*logbook.schedule()))
            if task not in logbook.asked:
                raise self._not_outstanding(task)
            logbook.add(task, self._rules.judge_told(outcome, logbook.finished.names))
            logbook.asked.remove(task)

    def _task_of(self, run: Run) -> Task:
        names = factor_names(self.study.factors)
        if not isinstance(run, Run) or set(run.point) != set(names):
            raise SimregError(
                f"tell() takes a run that this study's ask() returned, then its outputs, not {run!r}."
            )
        return tuple(run.point[name] for name in names), int(run.replicate), int(run.seed)

    def _not_outstanding(self, task: Task) -> SimregError:
        batch, described = self._logbook.finished.runs().get(task[0]), describe_run(self.study.factors, task)
        if batch is not None and task[2] in batch.seeds:
            return SimregError(f"The run at {described} was already told. Its first answer is kept.")
        return SimregError(
            f"This study did not ask for a run at {described}. ask() returns those it waits for."
        )

    def history(self) -> History[State]:
        """The study as it stands: also before any run, after Ctrl-C and after an error."""
        return self._logbook.history()
