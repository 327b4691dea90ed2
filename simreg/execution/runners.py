"""Where runs are made: in this process, on workers, or on an executor."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from simreg.execution.chunks import PendingRuns, Runner
from simreg.execution.generators import global_generators_kept
from simreg.execution.simulation import Deliver, Model

# Enough runs to hash their seeds together cheaply, and too few to outlive a collection of garbage.
INLINE_CHUNK = 500


@contextmanager
def open_runner(
    model: Model, workers: int, executor: Any, timeout: float | None, counted: Callable[[int], None]
) -> Iterator[Runner]:
    """Only a process can be stopped or outlived, so any timeout, even an infinite one, means a worker.

    `counted` is told how many runs can be made at once, whenever that is known.
    """
    if executor is not None:
        from simreg.execution.workers.cluster import Cluster

        with closing(Cluster(model, executor, workers, timeout, counted)) as cluster:
            yield cluster.run
    elif workers > 1 or timeout is not None:
        from simreg.execution.workers.pickling import pack
        from simreg.execution.workers.pool import Pool, threads_each

        counted(workers)
        with closing(Pool(pack(model), workers, timeout, threads_each(workers))) as pool:
            yield pool.run
    else:
        with global_generators_kept():
            yield functools.partial(_run_here, model)


def _run_here(model: Model, pending: PendingRuns, deliver: Deliver) -> None:
    while chunk := pending.take(INLINE_CHUNK):
        for task, outcome in zip(chunk, model.run_each(chunk), strict=True):
            deliver(task, outcome)
            if pending.expired:
                return
