"""The time that a stored run takes on a local disk, beside that of another simreg's source.

python benchmarks/store_cost.py FOLDER    # which holds the other's `simreg/`, as from `git worktree add`
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import overhead

import simreg

PAIRS = 5
TITLES = ("a fast run, processor time", "between two slow runs, on the clock", "a told run, on the clock")


def between_slow_runs(folder: Path) -> float:
    def slow(a: float, b: float, rng: np.random.Generator) -> float:
        moments.append(time.perf_counter())
        time.sleep(0.051)
        moments.append(time.perf_counter())
        return overhead.trivial(a, b, rng)

    moments: list[float] = []
    simreg.Campaign(slow, overhead.FACTORS, precision=1e-6, store=folder / "slow.db").run(budget=60)
    return float(np.median(np.diff(moments)[1::2]))


def told_run(folder: Path) -> float:
    campaign = simreg.Campaign(None, overhead.FACTORS, precision=1e-6, store=folder / "told.db")
    rng, seconds = np.random.default_rng(0), []
    while runs := campaign.ask(budget=60):
        for run in runs:
            started = time.perf_counter()
            campaign.tell(run, overhead.trivial(**run.point, rng=rng))
            seconds.append(time.perf_counter() - started)
    return float(np.median(seconds))


def measure() -> list[float]:
    """In microseconds, for the simreg that this process has imported."""
    overhead.cost(overhead.campaign, 100)  # Imports are no cost of a run.
    with tempfile.TemporaryDirectory() as folder:
        slow, told = between_slow_runs(Path(folder)), told_run(Path(folder))
    return [overhead.cost(overhead.campaign, overhead.SMALL)[0], slow * 1e6, told * 1e6]


def measured(source: Path) -> list[float]:
    environment = {**os.environ, "PYTHONPATH": str(source.resolve())}
    return json.loads(subprocess.check_output([sys.executable, __file__, "--measure"], env=environment))


def main(other: Path) -> None:
    if not (other / "simreg").is_dir():
        sys.exit(__doc__)
    pairs = np.array([[measured(Path(__file__).parents[1]), measured(other)] for _ in range(PAIRS)])
    print(f"Microseconds, as medians of {PAIRS} pairs (target: a ratio of at most 1.2)")
    for title, (own, others) in zip(TITLES, pairs.T, strict=True):
        ratios = own / others
        print(
            f"{title:38}{np.median(own):>9,.1f} against{np.median(others):>9,.1f}: "
            f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        )


if __name__ == "__main__":
    print(json.dumps(measure())) if sys.argv[-1] == "--measure" else main(Path(sys.argv[-1]))
