"""Runs on worker processes of this machine. A crash or a timeout fails one run, and costs one worker."""

from __future__ import annotations

import contextlib
import os
import queue
import signal
import time
from typing import Any

from simreg.errors import SimregError
from simreg.execution.chunks import PendingRuns, next_chunk_size
from simreg.execution.outputs import failure
from simreg.execution.simulation import Deliver
from simreg.execution.workers.pickling import PickledModel
from simreg.execution.workers.process import GONE, PARTING_SECONDS, Worker
from simreg.runs import Outcome, Task

# Timeouts are looked for this often.
TICK_SECONDS = 0.02
# Such an end comes from outside (an operator, a batch system, a lack of memory), so there is another try.
_OUTSIDE = {-getattr(signal, name) for name in ("SIGKILL", "SIGTERM", "SIGHUP") if hasattr(signal, name)}


def threads_each(workers: int) -> int | None:
    """The workers' numerical libraries share the cores, where each would take them all."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, cores // workers) if workers > 1 else None


class Pool:
    """Up to `size` workers, started as they are needed and kept from round to round."""

    def __init__(self, pickles: PickledModel, size: int, timeout: float | None, threads: int | None) -> None:
        self._pickles, self._size, self._timeout, self._threads = pickles, size, timeout, threads
        self._workers: list[Worker] = []
        self._inbox: queue.SimpleQueue[tuple[Worker | None, Any]] = queue.SimpleQueue()
        self._chunk_size = 1
        self._retried: set[Task] = set()
        self._spare_starts = size
        self._finished: list[tuple[Task, Outcome]] = []

    def run(self, pending: PendingRuns, deliver: Deliver) -> None:
        try:
            while not pending.paused and (pending or any(worker.tasks for worker in self._workers)):
                self._dispatch(pending)
                # After dispatching, so that no worker waits while a run is stored.
                self._deliver(deliver)
                self._receive(pending, 0 if pending.paused else TICK_SECONDS)
                self._end_overdue(pending)
            if pending.paused:
                self._receive(pending, 0)
        except KeyboardInterrupt:
            self._receive(pending, 0)
            self._deliver(deliver)
            raise
        self._deliver(deliver)

    def abandon(self) -> None:
        """From another thread: make `run` give up."""
        self._inbox.put((None, "The study was stopped."))

    def close(self) -> None:
        workers, self._workers = self._workers, []
        resting = [worker for worker in workers if worker.started and not worker.tasks]
        for worker in resting:
            worker.hang_up()
        deadline = time.monotonic() + PARTING_SECONDS
        with contextlib.ExitStack() as ending:
            for worker in workers:
                ending.callback(worker.end, deadline if worker in resting else 0)

    def _deliver(self, deliver: Deliver) -> None:
        self._finished.reverse()
        while self._finished:
            deliver(*self._finished.pop())

    def _dispatch(self, pending: PendingRuns) -> None:
        for worker in self._workers:
            # Near the end of a round, an even share of what is left.
            if worker.idle and (chunk := pending.take(min(self._chunk_size, len(pending) // self._size + 1))):
                worker.send(chunk)
        if len(self._workers) < self._size:
            free = sum(not worker.tasks for worker in self._workers)
            for _ in range(min(self._size - len(self._workers), len(pending) - free)):
                self._start()

    def _start(self) -> None:
        try:
            self._workers.append(Worker(self._pickles, self._threads, self._inbox.put))
        except OSError as error:
            raise SimregError(
                f"Worker {len(self._workers) + 1} could not be started: {error.strerror}. Use fewer workers."
            ) from None

    def _receive(self, pending: PendingRuns, wait: float) -> None:
        with contextlib.suppress(queue.Empty):
            self._handle(*self._inbox.get(timeout=wait), pending)
            while True:
                self._handle(*self._inbox.get_nowait(), pending)

    def _handle(self, worker: Worker | None, message: Any, pending: PendingRuns) -> None:
        if worker is None or isinstance(message, str):
            raise SimregError(message)
        if worker not in self._workers:
            return
        if isinstance(message, tuple):
            self._finished.append((worker.tasks.popleft(), Outcome(*message)))
        elif message is None:
            self._rest(worker, pending)
        elif message is GONE:
            self._bury(worker, pending)

    def _rest(self, worker: Worker, pending: PendingRuns) -> None:
        made = worker.sent - len(worker.tasks)
        pending.give_back(worker.tasks)
        worker.tasks.clear()
        worker.started = worker.idle = True
        if made:
            self._chunk_size = next_chunk_size(self._chunk_size, made, worker.heard_at - worker.sent_at)
            if worker.leaks():
                worker.hang_up()
                self._remove(worker, time.monotonic() + PARTING_SECONDS)

    def _remove(self, worker: Worker, deadline: float = 0) -> None:
        worker.end(deadline)
        self._workers.remove(worker)

    def _bury(self, worker: Worker, pending: PendingRuns) -> None:
        stack = worker.stack()
        self._remove(worker, time.monotonic() + PARTING_SECONDS)
        if not worker.started and worker.process.returncode in _OUTSIDE and self._spare_starts:
            self._spare_starts -= 1
        elif not worker.started:
            raise SimregError(
                f"A worker process {worker.ending} while it loaded the simulation. See its standard error. "
                "With workers=1 and no timeout, the runs are made in this process."
            )
        if worker.tasks and worker.process.returncode in _OUTSIDE and worker.tasks[0] not in self._retried:
            self._retried.add(worker.tasks[0])
            pending.give_back(worker.tasks)
        elif worker.tasks:
            hint = " Perhaps memory ran out." * (worker.process.returncode == -9)
            self._fail(worker, f"{stack}The run crashed: its process {worker.ending}.{hint}", pending)

    def _end_overdue(self, pending: PendingRuns) -> None:
        for worker in self._workers[:]:
            silent = time.monotonic() - worker.heard_at
            if not worker.tasks or silent < TICK_SECONDS or not self._inbox.empty():
                continue
            if worker.process.poll() is not None:
                # A process that the model forked is keeping the dead worker's pipe open.
                worker.process.kill_rest()
            elif self._timeout is not None and silent > self._timeout:
                worker.note_stack()
                stack = worker.stack()
                self._remove(worker)
                self._fail(
                    worker, f"{stack}The run was stopped at its timeout of {self._timeout:g} s.", pending
                )

    def _fail(self, worker: Worker, error: str, pending: PendingRuns) -> None:
        self._finished.append((worker.tasks.popleft(), failure(error, time.monotonic() - worker.heard_at)))
        pending.give_back(worker.tasks)
