"""What differs between a Dask client and a `concurrent.futures.Executor`."""

from __future__ import annotations

import contextlib
import copy
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from simreg.execution.workers.remote import Job, simreg_runs
from simreg.runs import Outcome

# A model of up to this size travels with each of Dask's tasks. A larger one is a task that they depend on.
SMALL_MODEL_BYTES = 100_000
# The time that a finished task gets to be reported, and then for its result to come.
REPORT_SECONDS = 0.2
FETCH_SECONDS = 10.0


class Standard:
    """`backlog` is the number of chunks to submit beyond those that the slots need."""

    backlog = 0

    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self._room = self._to_carry = 0

    def slots(self) -> int | None:
        """How many runs can be made at once, if it tells."""
        return getattr(self.executor, "_max_workers", None)

    def submit(self, jobs: Sequence[Job], room: int) -> Iterator[Any]:
        """Only a first roomful carries the model, and another after a worker turned out to lack it."""
        if room > self._room:
            self._room = self._to_carry = room
        for job in jobs:
            self._to_carry -= 1
            yield self.executor.submit(simreg_runs, job if self._to_carry >= 0 else job.without_model())

    def fetch(self, futures: Sequence[Any]) -> Mapping[Any, list[Outcome]]:
        """The outcomes of those done futures that are quicker to get together than one by one."""
        return {}

    def outcomes(self, future: Any) -> list[Outcome]:
        outcomes: list[Outcome] = future.result()
        if not outcomes:
            self._to_carry = self._room
        return outcomes

    def withdraw(self, futures: Sequence[Any]) -> list[Any]:
        """Cancel those that have not started, and return them."""
        return [future for future in futures if future.cancel()]

    def cancel(self, futures: Sequence[Any]) -> None:
        self.withdraw(futures)


class Dask(Standard):
    # An adaptive cluster grows by the work that its scheduler can see. Each task costs that a millisecond.
    backlog = 1000
    _model: Any = None

    def slots(self) -> int:
        return sum(self.executor.nthreads().values())

    def submit(self, jobs: Sequence[Job], room: int) -> Iterator[Any]:
        """Any task may be the first of a new worker, so each must come with the model."""
        shared = {}
        if sum(map(len, jobs[0].pickles or ())) > SMALL_MODEL_BYTES:
            if self._model is None:
                self._model = self.executor.submit(copy.copy, attrs.evolve(jobs[0], chunk=()), pure=False)
            jobs, shared = [job.without_model() for job in jobs], {"carrier": self._model}
        yield from self.executor.map(simreg_runs, jobs, pure=False, **shared)

    def fetch(self, futures: Sequence[Any]) -> Mapping[Any, list[Outcome]]:
        """A round trip for each would fall behind many workers, and an adaptive cluster shrinks meanwhile."""
        finished = [future for future in futures if future.status == "finished"]
        # What goes wrong here is met again by `outcomes`, which can tell whose it is.
        with contextlib.suppress(Exception):
            results = self.executor.sync(self.executor.gather, finished, callback_timeout=FETCH_SECONDS)
            return dict(zip(finished, results, strict=True))
        return {}

    def outcomes(self, future: Any) -> list[Outcome]:
        """Empty if they went down with their worker: Dask would wait for another, past any time limit."""
        try:
            if future.done():
                outcomes: list[Outcome] = future.result(timeout=FETCH_SECONDS)
                return outcomes
        except TimeoutError:
            pass
        future.cancel()
        return []

    def withdraw(self, futures: Sequence[Any]) -> list[Any]:
        """Dask would cancel a running task too, and discard its result, so the workers are asked first."""
        try:
            running = {key for stacks in self.executor.call_stack(futures).values() for key in stacks}
        except (OSError, KeyError):
            return []  # A worker has just gone, or a task has not arrived yet. It is asked again.
        time.sleep(REPORT_SECONDS)
        waiting = [future for future in futures if future.key not in running and not future.done()]
        self.cancel(waiting)
        return waiting

    def cancel(self, futures: Sequence[Any]) -> None:
        if futures:
            self.executor.cancel(futures)


def adapted(executor: Any) -> Standard:
    if type(executor).__name__ == "ClientExecutor":
        executor = executor._client
    return (Dask if hasattr(executor, "nthreads") else Standard)(executor)
