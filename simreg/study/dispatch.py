"""The runs that a runner has been given, from round to round."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from simreg.errors import SimregError
from simreg.execution.chunks import PendingRuns, Runner
from simreg.execution.simulation import Deliver
from simreg.runs import Outcome, Task
from simreg.study.schedule import Schedule


class Dispatch:
    """A round ends with the last of its own runs. Those ahead of it go on, also while the next is planned."""

    def __init__(self, runner: Runner, deliver: Deliver, deadline: float) -> None:
        self._runner, self._deliver = runner, deliver
        self._pending = PendingRuns((), 0, deadline)
        self._awaited = 0
        self._ahead: set[Task] = set()

    @property
    def expired(self) -> bool:
        return self._pending.expired

    def make(self, own: Sequence[Schedule | Sequence[Task]], ahead: Schedule) -> None:
        """Until the round's `own` runs are in. Among them are those that the last round left under way."""
        begun, self._ahead = self._ahead, set(ahead)
        self._awaited = sum(map(len, own))
        for part in (*own, ahead):
            tasks = [task for task in part if task not in begun] if begun else part
            self._pending.extend(tasks, len(tasks))
        self._pending.paused = False
        self._runner(self._pending, self._receive)

    def _receive(self, task: Task, outcome: Outcome) -> None:
        self._deliver(task, outcome)
        if self._ahead and task in self._ahead:
            self._ahead.remove(task)
        else:
            self._awaited -= 1
            if self._ahead and not self._awaited:
                self._pending.paused = True

    def meanwhile(self, plan: Callable[[], object]) -> None:
        """Call `plan` in this thread, where Ctrl-C reaches it, while another tends the runs ahead."""
        if not self._ahead:
            return
        self._pending.paused = False
        with ThreadPoolExecutor(1, "simreg runs ahead") as thread:
            tending = thread.submit(self._runner, self._pending, self._receive)
            try:
                plan()
            finally:
                self._pending.paused = True
                # Leaving the block waits once more, in case Ctrl-C ends this wait.
                wait([tending])
        tending.result()

    def finish(self) -> bool:
        """Wait for the runs under way. Returns whether there may have been any."""
        if not self._ahead:
            return False
        self._ahead, self._pending.paused = set(), False
        self._runner(self._pending, self._deliver)
        return True

    @contextlib.contextmanager
    def keeping_finished_runs(self) -> Iterator[None]:
        """A Ctrl-C between two rounds finds runs that have finished and are not yet delivered."""
        try:
            yield
        except KeyboardInterrupt:
            if self._ahead:
                self._pending.abandon()
                with contextlib.suppress(SimregError):
                    self._runner(self._pending, self._deliver)
            raise
