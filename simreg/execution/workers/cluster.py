"""Runs on a Dask client, or on any `concurrent.futures.Executor`."""

from __future__ import annotations

import contextlib
import math
import queue
import time
import uuid
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from typing import Any

from simreg.errors import SimregError
from simreg.execution.chunks import PendingRuns, next_chunk_size
from simreg.execution.outputs import failure
from simreg.execution.programs.command import Command
from simreg.execution.simulation import Deliver, Model
from simreg.execution.workers.pickling import PickledModel, pack
from simreg.execution.workers.remote import Guest, Job, guests, simreg_runs
from simreg.runs import Outcome, Task

# Each slot has a chunk under way and one waiting. That hides the round trip, shows an adaptive cluster that
# there is more to do, and leaves little to finish at a time limit.
CHUNKS_A_SLOT = 2
# For an executor that does not tell its size, unless `workers` does.
DEFAULT_SLOTS = 32
# A Dask cluster grows and shrinks, so it is counted again this often.
RECOUNT_SECONDS = 1.0


class Cluster:
    """The executor stays the user's: it is neither started nor shut down here."""

    def __init__(self, model: Model, executor: Any, workers: int, timeout: float | None) -> None:
        if type(executor).__name__ == "ClientExecutor":
            executor = executor._client
        self._is_dask = hasattr(executor, "nthreads")
        # Dask's own threads draw from the global generators, and a thread cannot be made to end its program.
        # Any timeout gives the runs a process of their own.
        if timeout is None and (self._is_dask or isinstance(model.function, Command)):
            timeout = math.inf
        self._executor, self._workers, self._timeout = executor, workers, timeout
        self._key = uuid.uuid4().hex
        self._pickles: PickledModel = ()
        try:
            self._pickles = pack(model)
        except SimregError:
            if timeout is not None or not isinstance(executor, ThreadPoolExecutor):
                raise
        # For an executor whose workers are threads of this process.
        self._guest = guests[self._key] = Guest(self._pickles, timeout, model)
        self._flying: dict[int, tuple[Any, list[Task]]] = {}
        self._done: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._submitted = self._pickles_until = self._room = 0
        self._counted_at = -math.inf
        self._chunk_size = 1

    def run(self, pending: PendingRuns, deliver: Deliver) -> None:
        try:
            while pending or self._flying:
                self._count_slots()
                while len(self._flying) < self._room and pending:
                    self._submit(pending.take(min(self._chunk_size, len(pending) // self._room + 1)))
                if pending.expired:
                    self._cancel_waiting()
                with contextlib.suppress(queue.Empty):
                    self._collect(self._done.get(timeout=0.1), pending, deliver)
        except KeyboardInterrupt:
            while not self._done.empty():
                with contextlib.suppress(SimregError):
                    self._collect(self._done.get(), pending, deliver)
            raise

    def close(self) -> None:
        for future, _ in self._flying.values():
            # The executor may be what has failed.
            with contextlib.suppress(Exception):
                future.cancel()
        guests.pop(self._key, None)
        self._guest.close()

    def _cancel_waiting(self) -> None:
        """Dask cannot tell which have started, and would discard their results."""
        if not self._is_dask:
            self._flying = {number: pair for number, pair in self._flying.items() if not pair[0].cancel()}

    def _count_slots(self) -> None:
        if time.monotonic() - self._counted_at < RECOUNT_SECONDS:
            return
        slots = getattr(self._executor, "_max_workers", None) or DEFAULT_SLOTS
        if self._workers > 1:
            slots = self._workers
        elif self._is_dask:
            try:
                slots = max(1, sum(self._executor.nthreads().values()))
            except Exception as error:
                raise _broken(error) from error
        if CHUNKS_A_SLOT * slots > self._room:
            self._pickles_until = self._submitted + CHUNKS_A_SLOT * slots
        self._room, self._counted_at = CHUNKS_A_SLOT * slots, time.monotonic()

    def _submit(self, chunk: list[Task]) -> None:
        number = self._submitted = self._submitted + 1
        job = Job(self._key, self._pickles if number <= self._pickles_until else None, self._timeout, chunk)
        try:
            future = self._executor.submit(simreg_runs, job, **({"pure": False} if self._is_dask else {}))
        except Exception as error:
            raise _broken(error) from error
        self._flying[number] = future, chunk
        future.add_done_callback(lambda _: self._done.put(number))

    def _collect(self, number: int, pending: PendingRuns, deliver: Deliver) -> None:
        if number not in self._flying:
            return
        future, chunk = self._flying.pop(number)
        try:
            outcomes: list[Outcome] = future.result()
        except SimregError:
            raise
        except (Exception, CancelledError) as error:
            # Dask gives up on a task once several workers have died under it.
            if type(error).__name__ != "KilledWorker":
                raise _broken(error) from error
            if len(chunk) > 1:
                for task in chunk:
                    self._submit([task])
                return
            outcomes = [failure("The run crashed: each Dask worker that tried it died.", math.nan)]
        else:
            if outcomes:
                seconds = sum(outcome.seconds for outcome in outcomes)
                self._chunk_size = next_chunk_size(self._chunk_size, len(outcomes), seconds)
            else:
                self._pickles_until = self._submitted + self._room
        pending.give_back(chunk[len(outcomes) :])
        for task, outcome in zip(chunk, outcomes, strict=False):
            deliver(task, outcome)


def _broken(error: BaseException) -> SimregError:
    advice = (
        "If a run crashed its process, pass a `timeout`: each run then gets a process that may crash alone."
        if isinstance(error, BrokenExecutor)
        else "Check that it is running, and that its workers have simreg and the model's packages."
    )
    return SimregError(
        f"The executor failed: {type(error).__name__}: {error}\nThe finished runs are kept. {advice}"
    )
