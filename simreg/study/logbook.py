"""Where a study stands: its finished runs, and the rounds planned from them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from time import perf_counter
from typing import Generic

import attrs

from simreg.control.plan import History, State, WindUp
from simreg.errors import OtherStudyError
from simreg.execution.provenance import Provenance
from simreg.factors import Point, name_point
from simreg.runs import Outcome, Task
from simreg.store.contents import Stamp
from simreg.store.finished_runs import FinishedRuns, Repeat
from simreg.study.definition import Study
from simreg.study.failures import repeat_notes
from simreg.study.rounds import Controller, Rounds
from simreg.study.schedule import Schedule, schedule, unfinished
from simreg.study.time_left import Sitting


class Logbook(Generic[State]):
    """A study held in memory alone. `stopped` says why its last round is unfinished, if it is."""

    def __init__(self, study: Study, controller: Controller[State]) -> None:
        self.study, self.controller = study, controller
        self.start_afresh()

    def start_afresh(self) -> None:
        self.finished = FinishedRuns()
        for task, outcome in self.study.earlier:
            self._enter(task[0])
            self.finished.add(task, outcome)
        self.rounds = Rounds(self.study, self.controller)
        self.stopped = "interrupted"
        self.seconds = 0.0
        self.asked: set[Task] = set()
        self.wind_ups: dict[Stamp, WindUp[State]] = {}
        """The latest wind-up, under where the study stood then. It says nothing of any other moment."""

    @property
    def stamp(self) -> Stamp:
        return self.finished.count, self.rounds.count, self.stopped

    @property
    def spent(self) -> int:
        """The runs that count against the budget."""
        return self.finished.spent - self.study.reused

    @contextmanager
    def running(self) -> Iterator[None]:
        """Around one call of `run`."""
        if self.finished.count and not self.finished.has_success:
            # Nothing but failures: whatever was wrong has probably been mended.
            self.start_afresh()
        self.stopped, self.asked, started = "interrupted", set(), perf_counter()
        self._trace()
        try:
            yield
        finally:
            self.seconds += perf_counter() - started
            if before := self.study.provenance:
                self.keep_provenance(before.after_runs(self.study.traced(before.data)))

    def _trace(self, data: Mapping[str, str] | None = None) -> None:
        """Record what the next runs are made with. Of earlier ones that have no record, nothing is known."""
        study = self.study
        if not self.finished.has_success:
            self.keep_provenance(study.traced(data))
        elif study.provenance:
            now = study.provenance.followed_by(study.traced(data), accepted=study.accept_change)
            if now.changed and self.finished.count == study.reused:
                raise OtherStudyError(
                    f"{now.changed:.80} has changed since the runs in reuse were chosen. Set the study up "
                    "again, or pass accept_change=True if the change cannot affect the outputs."
                )
            self.keep_provenance(now)

    def keep_provenance(self, provenance: Provenance) -> None:
        self.study = attrs.evolve(self.study, provenance=provenance)

    @contextmanager
    def conversing(self) -> Iterator[None]:
        """Around one call of `ask` or `tell`."""
        if not self.study.provenance:
            self._trace()
        yield

    def schedule(self) -> list[Schedule]:
        """What is left of the round under way, after planning it if need be.

        In the order in which a budget pays for them: the runs that were ahead of the last round, the round's
        others, and those ahead of it.
        """
        study, rounds, runs = self.study, self.rounds, self.finished.runs()
        rounds.advance(runs)
        carried = set(rounds.carried)
        parts = rounds.carried, [o for o in rounds.last.orders if o not in carried], rounds.last.ahead
        for order in chain(*parts):
            self._enter(order.point)
        return [
            schedule(part, runs, study.factors, study.stream, common=study.seeds == "common")
            for part in parts
        ]

    def _enter(self, point: Point) -> None:
        study = self.study
        if point not in self.finished.known:
            known = study.known(name_point(study.factors, point)) if study.known else {}
            self.finished.enter(point, {name: float(value) for name, value in known.items()})

    def add(self, task: Task, outcome: Outcome) -> None:
        self.finished.add(task, outcome)

    def add_repeat(self, repeat: Repeat) -> None:
        self.finished.repeats.append(repeat)

    def wind_up(self) -> None:
        """Settle the answer of a study that a limit has stopped, unless that was done on the same runs."""
        if self.controller.wind_up and not self.rounds.finished and self.stamp not in self.wind_ups:
            self.keep_wind_up(self.controller.wind_up(self.rounds.question, self.history_so_far()))

    def keep_wind_up(self, wind_up: WindUp[State]) -> None:
        self.wind_ups = {self.stamp: wind_up}

    def keep_sitting(self, sitting: Sitting) -> None:
        """Called before a call's first run. Only a store has readers who want to know the time left."""

    def keep_answer(self) -> None:
        """Called when no more runs are to be made for now. In memory there is nowhere to keep it."""

    def history(self) -> History[State]:
        """With the next round planned, if the last is complete."""
        self.rounds.advance(self.finished.runs())
        return self.history_so_far()

    def history_so_far(self) -> History[State]:
        """What has been planned and run. The controller is not asked."""
        runs, rounds = self.finished.runs(), self.rounds
        pending = rounds.lacking(runs)
        ending = rounds.last.stopped if rounds.finished else None
        warned = [
            f"In {count:,} of {self.finished.count:,} runs, the subruns of {warning}"
            for warning, count in sorted(self.finished.warnings.items())
        ]
        return History(
            rounds.plans(),
            runs,
            stopped=self.stopped if pending else ending or "interrupted",
            pending=pending + unfinished(rounds.last.ahead, runs) if pending else (),
            notes=(
                *self.study.settings.get("reuse", {}).get("account", ()),
                *repeat_notes(self.study.factors, self.finished),
                *warned,
            ),
            repeats=len(self.finished.repeats),
            seconds=self.seconds,
            wind_up=self.wind_ups.get(self.stamp),
        )
