"""What an executor's worker does with a chunk of runs.

The global generators belong to a process, so only one of its threads at a time makes runs in it. The others,
and any run with a timeout, use a worker process of their own.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import attrs

from simreg.execution.chunks import PendingRuns, while_fast
from simreg.execution.generators import global_generators_kept
from simreg.execution.simulation import Model
from simreg.execution.workers.pickling import PickledModel, unpack
from simreg.execution.workers.pool import Pool
from simreg.runs import Outcome, Task

# A cluster outlives its studies, so it keeps the models of this many, and their idle processes this long.
MOST_KEPT = 4
IDLE_SECONDS = 30.0


class Guest:
    """One study's model in this process. Without its pickles, it cannot be run in any other."""

    def __init__(self, pickles: PickledModel, timeout: float | None, model: Model | None = None) -> None:
        self._pickles, self._timeout, self._model = pickles, timeout, model
        self._at_home = model is not None
        self._idle: dict[Pool, threading.Timer] = {}
        self._busy: set[Pool] = set()
        self._closed = False

    def run(self, chunk: Sequence[Task]) -> list[Outcome]:
        # In another's process, only the main thread can trust that nothing else draws random numbers.
        trusted = self._at_home or threading.current_thread() is threading.main_thread()
        if trusted and self._timeout is None and _generators.acquire(blocking=not self._pickles):
            try:
                self._model = self._model or unpack(self._pickles)
                with global_generators_kept():
                    return list(while_fast(self._model.run_each(chunk)))
            finally:
                _generators.release()
        pool = self._borrow()
        try:
            return list(while_fast(_run_on(pool, task) for task in chunk))
        finally:
            self._put_back(pool)

    def close(self) -> None:
        self._closed = True
        for pool in list(self._idle):
            self._retire(pool)
        for pool in list(self._busy):
            pool.abandon()

    def _borrow(self) -> Pool:
        try:
            pool, timer = self._idle.popitem()
            timer.cancel()
        except KeyError:
            pool = Pool(self._pickles, 1, self._timeout, threads=1)
        self._busy.add(pool)
        return pool

    def _put_back(self, pool: Pool) -> None:
        self._busy.discard(pool)
        timer = threading.Timer(IDLE_SECONDS, self._retire, [pool])
        timer.daemon = True
        timer.start()
        self._idle[pool] = timer
        if self._closed:
            self._retire(pool)

    def _retire(self, pool: Pool) -> None:
        if timer := self._idle.pop(pool, None):
            timer.cancel()
            pool.close()


def _run_on(pool: Pool, task: Task) -> Outcome:
    outcomes: list[Outcome] = []
    pool.run(PendingRuns([task], 1, math.inf), lambda _, outcome: outcomes.append(outcome))
    return outcomes[0]


_generators = threading.Lock()
guests: dict[str, Guest] = {}


@attrs.frozen
class Job:
    """A chunk for an executor. It carries the pickled model only while some worker may lack it."""

    key: str
    pickles: PickledModel | None
    timeout: float | None
    chunk: Sequence[Task]

    def without_model(self) -> Job:
        return attrs.evolve(self, pickles=None)


def simreg_runs(job: Job, carrier: Job | None = None) -> list[Outcome]:
    """The outcomes of the chunk's first runs: none if this process has not had the model yet.

    The model may come with a `carrier` instead.
    """
    guest = guests.get(job.key)
    if guest is None:
        if (pickles := (carrier or job).pickles) is None:
            return []
        guest = guests.setdefault(job.key, Guest(pickles, job.timeout))
        for key in list(guests)[:-MOST_KEPT]:
            guests.pop(key, None)
    return guest.run(job.chunk)
