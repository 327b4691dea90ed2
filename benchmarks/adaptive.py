"""A round on an adaptive Dask cluster, beside `client.map` of the same runs on another like it.

python benchmarks/adaptive.py [PAIRS]
"""

from __future__ import annotations

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
from distributed import Client, LocalCluster

from simreg.execution.chunks import PendingRuns
from simreg.execution.runners import open_runner
from simreg.execution.simulation import wrap

RUN_SECONDS, MOST_WORKERS = 2.0, 8
ROUNDS = (40, 40, 12)
PAIRS = int(sys.argv[1]) if sys.argv[1:] else 3


def model(a: float) -> float:
    time.sleep(RUN_SECONDS)
    return a


def mapped(client: Client) -> Iterator[None]:
    for size in ROUNDS:
        client.gather(client.map(model, range(size), pure=False))
        yield


def by_simreg(client: Client) -> Iterator[None]:
    """The runner that a study uses, since a controller would choose the rounds' sizes itself."""
    with open_runner(wrap(model, ["a"], {}), 1, client, None, lambda _: None) as runner:
        for size in ROUNDS:
            tasks, errors = [((float(a),), 1, a) for a in range(size)], []
            runner(PendingRuns(tasks, size, math.inf), lambda _, made, to=errors: to.append(made.error))
            assert errors == [None] * size
            yield


def timed(rounds: Callable[[Client], Iterator[None]]) -> list[float]:
    """Each round's seconds. The cluster starts with none."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=0, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=MOST_WORKERS)
        moments = [time.perf_counter(), *(time.perf_counter() for _ in rounds(client))]
    return list(np.diff(moments))


def main() -> None:
    pairs = np.array([(timed(by_simreg), timed(mapped)) for _ in range(PAIRS)])
    print(
        f"adapt(0, {MOST_WORKERS}), runs of {RUN_SECONDS:g} s, median of {PAIRS} pairs (target: at most 1.3)"
    )
    for size, (own, plain) in zip(ROUNDS, pairs.T, strict=True):
        ratios = ", ".join(f"{ratio:.2f}" for ratio in own / plain)
        print(
            f"{size} runs: simreg {np.median(own):.1f} s, client.map {np.median(plain):.1f} s, "
            f"ratio {np.median(own / plain):.2f} ({ratios})"
        )


if __name__ == "__main__":
    main()
