"""The speed-up on two workers, and how busy 10 and 100 workers would stay.

python benchmarks/workers.py [--table]
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from clock import Workers

import simreg

RUN_SECONDS = 0.05
RUNS = 500
WORKERS = (10, 100)
SEEDS = range(3)


def busy(a: float, b: float, rng: np.random.Generator) -> float:
    """It computes: sleeping runs would speed up on any number of cores."""
    end = time.thread_time() + RUN_SECONDS
    while time.thread_time() < end:
        pass
    return a + 2 * b + rng.normal()


def wall_seconds(workers: int, budget: int) -> float:
    """Starting the workers, storing and analysing are all counted."""
    with tempfile.TemporaryDirectory() as folder:
        factors, store = {"a": (0.0, 1.0), "b": (0.0, 1.0)}, Path(folder) / "study.db"
        started = time.perf_counter()
        simreg.Campaign(busy, factors, precision=1e-6, store=store).run(budget=budget, workers=workers)
        return time.perf_counter() - started


def report_use(title: str, model: Callable[..., Any], factors: Mapping[str, Any], **options: Any) -> None:
    for wide in (False, True):
        cells = []
        for count in WORKERS:
            rows = []
            for seed in SEEDS:
                with (workers := Workers(count)).in_use():
                    campaign = simreg.Campaign(
                        model, factors, seed=seed, batch=count if wide else 1, **options
                    )
                    campaign.run(progress=False)
                rows.append([workers.busy, workers.runs])
            share, runs = np.median(rows, axis=0)
            cells.append(f"{share:.0%} ({runs:,.0f})")
        label = f"{title}, batch={'workers' if wide else 1}"
        print(f"{label:46}" + "".join(f"{cell:>16}" for cell in cells), flush=True)


def report_speed_up() -> None:
    wall_seconds(1, 30)  # Imports are no cost of a run.
    one, two = (wall_seconds(workers, RUNS) for workers in (1, 2))
    print(f"{RUNS} runs of 50 ms: {one:.1f} s on 1 worker, {two:.1f} s on 2")
    print(f"speed-up {one / two:.2f} (target: at least 1.8; it needs two idle cores)\n")


def main() -> None:
    if "--table" not in sys.argv:
        report_speed_up()
    print(f"Share of the time that workers are busy, and runs made: medians of {len(SEEDS)} campaigns")
    print(f"{'':46}" + "".join(f"{workers:>16,}" for workers in WORKERS))
    queue = {"arrival": (0.4, 0.7), "service": (1.0, 1.5)}
    stock = {"reorder": (300.0, 500.0), "quantity": (300.0, 600.0)}
    report_use("queue, default precision", simreg.models.queue, queue)
    report_use("queue, precision 0.7%", simreg.models.queue, queue, precision="0.7%")
    report_use(
        "inventory, precision 0.3%", simreg.models.inventory, stock, responses="cost", precision="0.3%"
    )


if __name__ == "__main__":
    main()
