"""The speed-up on two workers, and how busy 10, 100 and 1,000 workers would stay.

python benchmarks/workers.py
"""

from __future__ import annotations

import heapq
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import simreg

RUN_SECONDS = 0.05
RUNS = 500
WORKERS = (10, 100, 1000)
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


def recorded_rounds(
    model: Callable[..., Any], factors: Mapping[str, Any], **options: Any
) -> list[list[float]]:
    """The time that each run of a real campaign took, round by round."""
    campaign, rounds = simreg.Campaign(None, factors, **options), []
    while runs := campaign.ask():
        rounds.append([])
        for run in runs:
            started = time.thread_time()
            outputs = model(**run.point, streams=run.seed)
            rounds[-1].append(time.thread_time() - started)
            campaign.tell(run, outputs)
    return rounds


def span(durations: list[float], workers: int) -> float:
    """Each run goes to the first free worker, and the round ends with its last run."""
    free_at = [0.0] * workers
    for duration in durations:
        heapq.heapreplace(free_at, free_at[0] + duration)
    return max(free_at)


def report_use(title: str, model: Callable[..., Any], factors: Mapping[str, Any], **options: Any) -> None:
    rows = []
    for seed in SEEDS:
        rounds = recorded_rounds(model, factors, seed=seed, **options)
        work = sum(map(sum, rounds))
        speed_ups = [work / sum(span(durations, workers) for durations in rounds) for workers in WORKERS]
        rows.append([sum(map(len, rounds)), len(rounds), *speed_ups])
    runs, count, *speed_ups = np.median(rows, axis=0)
    cells = [f"{gain / workers:.0%} ({gain:.0f}x)" for gain, workers in zip(speed_ups, WORKERS, strict=True)]
    print(f"{title:36}{runs:>7,.0f}{count:>8.0f}" + "".join(f"{cell:>14}" for cell in cells), flush=True)


def main() -> None:
    wall_seconds(1, 30)  # Imports are no cost of a run.
    one, two = (wall_seconds(workers, RUNS) for workers in (1, 2))
    print(f"{RUNS} runs of 50 ms: {one:.1f} s on 1 worker, {two:.1f} s on 2")
    print(f"speed-up {one / two:.2f} (target: at least 1.8; it needs two idle cores)\n")
    print(f"Share of the time that workers are busy (and speed-up), median of {len(SEEDS)} campaigns")
    print(f"{'':36}{'runs':>7}{'rounds':>8}" + "".join(f"{workers:>14,}" for workers in WORKERS))
    queue = {"arrival": (0.4, 0.7), "service": (1.0, 1.5)}
    stock = {"reorder": (300.0, 500.0), "quantity": (300.0, 600.0)}
    report_use("queue, default precision", simreg.models.queue, queue)
    report_use("queue, precision 0.7%", simreg.models.queue, queue, precision="0.7%")
    report_use(
        "inventory, precision 0.3%", simreg.models.inventory, stock, responses="cost", precision="0.3%"
    )


if __name__ == "__main__":
    main()
