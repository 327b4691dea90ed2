"""Runs on a Dask client, or on any `concurrent.futures.Executor`."""

from __future__ import annotations

import contextlib
import math
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from typing import Any

from simreg.errors import SimregError
from simreg.execution.chunks import PendingRuns, next_chunk_size
from simreg.execution.outputs import failure
from simreg.execution.programs.command import Command
from simreg.execution.simulation import Deliver, Model
from simreg.execution.workers.executors import Dask, adapted
from simreg.execution.workers.pickling import PickledModel, pack
from simreg.execution.workers.remote import Guest, Job, guests
from simreg.runs import Outcome, Task

# Each slot has a chunk under way and one waiting, which hides the round trip.
CHUNKS_A_SLOT = 2
# For an executor that does not tell its size, unless `workers` does.
DEFAULT_SLOTS = 32
# A Dask cluster grows and shrinks, so it is counted again this often.
RECOUNT_SECONDS = 1.0
# A pause and the time limit are looked for this often.
TICK_SECONDS = 0.05
_KILLED = (
    "The run crashed: each Dask worker that tried it died. It may need more memory or wall time than a "
    "worker has."
)


class Cluster:
    """The executor stays the user's: it is neither started nor shut down here."""

    def __init__(
        self, model: Model, executor: Any, workers: int, timeout: float | None, counted: Callable[[int], None]
    ) -> None:
        self._executor = adapted(executor)
        # Dask's own threads draw from the global generators, and a thread cannot be made to end its program.
        # Any timeout gives the runs a process of their own.
        if timeout is None and (isinstance(self._executor, Dask) or isinstance(model.function, Command)):
            timeout = math.inf
        self._workers, self._timeout, self._counted = workers, timeout, counted
        self._key = uuid.uuid4().hex
        self._pickles: PickledModel = ()
        try:
            self._pickles = pack(model)
        except SimregError:
            if timeout is not None or not isinstance(executor, ThreadPoolExecutor):
                raise
        # For an executor whose workers are threads of this process.
        self._guest = guests[self._key] = Guest(self._pickles, timeout, model)
        self._flying: dict[Any, list[Task]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._arrived: deque[Any] = deque()
        self._retried: set[Task] = set()
        self._room = 0
        self._counted_at = self._withdrawn_at = -math.inf
        self._chunk_size = 1

    def run(self, pending: PendingRuns, deliver: Deliver) -> None:
        try:
            while not pending.paused and (pending or self._flying):
                with _executor_errors():
                    self._count_slots()
                    self._fill(pending)
                    if pending.expired:
                        self._withdraw()
                self._receive(TICK_SECONDS)
                self._deliver(pending, deliver)
            if pending.paused:
                self._receive(0)
                self._deliver(pending, deliver)
        except KeyboardInterrupt:
            self._receive(0)
            while self._arrived:
                with contextlib.suppress(SimregError):
                    self._deliver(pending, deliver)
            raise

    def close(self) -> None:
        # The executor may be what has failed.
        with contextlib.suppress(Exception):
            self._executor.cancel(list(self._flying))
        guests.pop(self._key, None)
        self._guest.close()

    def _count_slots(self) -> None:
        if time.monotonic() - self._counted_at < RECOUNT_SECONDS:
            return
        slots = self._executor.slots()
        if self._workers > 1:
            self._room = CHUNKS_A_SLOT * self._workers
            slots = self._workers if slots is None else min(slots, self._workers)
        else:
            self._room = CHUNKS_A_SLOT * (DEFAULT_SLOTS if slots is None else max(1, slots))
        if slots is not None:
            self._counted(slots)
        self._counted_at = time.monotonic()

    def _fill(self, pending: PendingRuns) -> None:
        backlog = self._executor.backlog if self._workers == 1 else 0
        chunks: list[list[Task]] = []
        while len(self._flying) + len(chunks) < self._room + backlog and (
            # Near the end of a round, an even share of what is left.
            chunk := pending.take(min(self._chunk_size, len(pending) // self._room + 1))
        ):
            chunks.append(chunk)
        if chunks:
            self._submit(chunks)

    def _submit(self, chunks: list[list[Task]]) -> None:
        jobs = [Job(self._key, self._pickles, self._timeout, chunk) for chunk in chunks]
        for future, chunk in zip(self._executor.submit(jobs, self._room), chunks, strict=True):
            self._flying[future] = chunk
            future.add_done_callback(self._done.put)

    def _withdraw(self) -> None:
        """Again and again, since the run of a worker that dies goes back to the queue."""
        if self._flying and time.monotonic() - self._withdrawn_at >= RECOUNT_SECONDS:
            for future in self._executor.withdraw(list(self._flying)):
                del self._flying[future]
            self._withdrawn_at = time.monotonic()

    def _receive(self, wait: float) -> None:
        with contextlib.suppress(queue.Empty):
            self._arrived.append(self._done.get(timeout=wait))
            while True:
                self._arrived.append(self._done.get_nowait())

    def _deliver(self, pending: PendingRuns, deliver: Deliver) -> None:
        fetched = self._executor.fetch(self._arrived) if self._arrived else {}
        while self._arrived:
            if (future := self._arrived.popleft()) in self._flying:
                self._collect(future, fetched.get(future), pending, deliver)

    def _collect(
        self, future: Any, outcomes: list[Outcome] | None, pending: PendingRuns, deliver: Deliver
    ) -> None:
        chunk = self._flying.pop(future)
        with _executor_errors():
            try:
                outcomes = outcomes or self._executor.outcomes(future)
            except Exception as error:
                if type(error).__name__ != "KilledWorker":
                    raise
                outcomes = self._after_deaths(chunk)
                chunk = chunk[: len(outcomes)]
            else:
                if outcomes:
                    seconds = sum(outcome.seconds for outcome in outcomes)
                    self._chunk_size = next_chunk_size(self._chunk_size, len(outcomes), seconds)
        pending.give_back(chunk[len(outcomes) :])
        for task, outcome in zip(chunk, outcomes, strict=False):
            deliver(task, outcome)

    def _after_deaths(self, chunk: list[Task]) -> list[Outcome]:
        """Dask gives up on a task once four workers have died with it, even if it only waited there.

        Jobs that reach their wall time do that to innocent runs, so each gets another try, alone.
        """
        if len(chunk) == 1 and chunk[0] in self._retried:
            return [failure(_KILLED, math.nan)]
        self._retried.update(chunk)
        self._submit([[task] for task in chunk])
        return []


@contextlib.contextmanager
def _executor_errors() -> Iterator[None]:
    try:
        yield
    except SimregError:
        raise
    except (Exception, CancelledError) as error:
        advice = (
            "If a run crashed its process, pass a `timeout`: each run then has a process to crash alone."
            if isinstance(error, BrokenExecutor)
            else "Check that it is running, and that its workers have simreg and the model's packages."
        )
        raise SimregError(
            f"The executor failed: {type(error).__name__}: {error}\nThe finished runs are kept. {advice}"
        ) from error
