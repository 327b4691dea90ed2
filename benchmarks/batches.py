"""How busy `batch=100` keeps 100 workers on other people's simulators, and what it costs in runs and in time.

python benchmarks/batches.py [--seeds 3] [--only WORDS] [--sleep SECONDS]
"""

from __future__ import annotations

import argparse
import os
import threading
import time
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from clock import SIGMA, Workers, duration
from outside import Model, models

import simreg
from simreg.control import ahead

WORKERS, BUDGET = 100, 6_000


def ceiling(runs: int) -> float:
    """The share that is busy if all the runs are known from the start. The last still leave workers idle."""
    rng = np.random.default_rng(0)
    free_at, rows = np.zeros((200, WORKERS)), np.arange(200)
    for _ in range(runs):
        free_at[rows, free_at.argmin(axis=1)] += rng.lognormal(-(SIGMA**2) / 2, SIGMA, len(rows))
    return float(np.mean(free_at.mean(axis=1) / free_at.max(axis=1)))


class Sleepers(ThreadPoolExecutor):
    """Runs that last their duration times `unit` seconds, on the real clock. Planning takes its real time."""

    def __init__(self, unit: float) -> None:
        super().__init__(WORKERS)
        self.unit, self.work, self.runs, self._turn = unit, 0.0, 0, threading.Lock()

    def submit(self, function: Any, job: Any) -> Future[Any]:
        def sleeping() -> Any:
            started = time.perf_counter()
            with self._turn:
                outcomes = function(job)
                lengths = [duration(task) for task in job.chunk[: len(outcomes)]]
                self.work, self.runs = self.work + sum(lengths), self.runs + len(lengths)
            time.sleep(max(started + self.unit * sum(lengths) - time.perf_counter(), 0))
            return [each._replace(seconds=self.unit * n) for each, n in zip(outcomes, lengths, strict=True)]

        return super().submit(sleeping)


def record(model: Model, sleep: float | None, **options: Any) -> dict[str, float]:
    campaign, started = simreg.Campaign(model.simulate, model.factors, **options), time.perf_counter()
    if sleep:
        with Sleepers(sleep) as workers:
            result = campaign.run(budget=BUDGET, executor=workers, progress=False)
        wall = (time.perf_counter() - started) / sleep
    else:
        with (workers := Workers(WORKERS)).in_use():
            result = campaign.run(budget=BUDGET, progress=False)
        wall = workers.now
    return {
        "runs": workers.runs,
        "wall time": wall,
        "busy": 100 * workers.work / WORKERS / wall,
        "ceiling": 100 * ceiling(workers.runs),
        "passed": result.valid,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="campaigns for each model")
    parser.add_argument("--only", nargs="+", default=[""], help="models whose name holds one of these")
    parser.add_argument("--sleep", type=float, help="a run's mean seconds, on the real clock")
    asked, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    ways = {"no runs ahead": 0, "runs ahead": ahead.MOST_AHEAD}
    for name, model in models().items():
        for seed in range(100, 100 + asked.seeds) if any(word in name for word in asked.only) else ():
            for way, most in ways.items():
                with mock.patch.object(ahead, "MOST_AHEAD", most):
                    found = record(model, asked.sleep, seed=seed, batch=WORKERS)
                rows.append({"model": name, "way": way, **found})
                print(name, seed, way, {key: round(value, 1) for key, value in found.items()}, flush=True)
    print("\nMeans. The wall time is in mean runs, and the target is 80% busy.")
    print(pd.DataFrame(rows).groupby(["model", "way"], sort=False).mean().round(1).to_string())


if __name__ == "__main__":
    main()
