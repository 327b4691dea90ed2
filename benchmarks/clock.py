"""Many workers on a simulated clock, under the real driver and controllers."""

from __future__ import annotations

import contextlib
import heapq
import threading
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from simreg.execution.chunks import PendingRuns, Runner
from simreg.execution.simulation import Deliver, Model
from simreg.runs import Outcome, Task

SIGMA = 0.5


def duration(task: Task) -> float:
    """Lognormal, with a mean of 1. A run lasts as long in every campaign that makes it."""
    return float(np.random.default_rng([task[2], 1]).lognormal(-(SIGMA**2) / 2, SIGMA))


class Workers:
    """Each run goes to the first free worker. Messages and planning are free."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.now = self.work = 0.0
        self.runs = 0
        self._running: list[tuple[float, int, Task, Outcome]] = []

    @property
    def busy(self) -> float:
        return self.work / self.count / self.now

    def in_use(self) -> contextlib.AbstractContextManager[Any]:
        """Studies that run inside it run on these workers."""
        return mock.patch("simreg.study.driver.open_runner", self._open)

    @contextlib.contextmanager
    def _open(self, model: Model, *_: Any) -> Iterator[Runner]:
        yield lambda pending, deliver: self._run(model, pending, deliver)

    def _run(self, model: Model, pending: PendingRuns, deliver: Deliver) -> None:
        planning = threading.current_thread() is not threading.main_thread()
        while not (planning or pending.paused) and (pending or self._running):
            tasks = pending.take(self.count - len(self._running))
            for task, outcome in zip(tasks, model.run_each(tasks) if tasks else (), strict=True):
                length = duration(task)
                self.work, self.runs = self.work + length, self.runs + 1
                heapq.heappush(self._running, (self.now + length, self.runs, task, outcome))
            self.now, _, task, outcome = heapq.heappop(self._running)
            deliver(task, outcome)
