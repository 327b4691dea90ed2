"""100,000 predictions without intervals, beside the same with intervals, now and in release 6dc07ff.

python benchmarks/prediction.py

It takes that release from the git history. All on one thread.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import simreg

RELEASE, PREDICTED, ROUNDS = "6dc07ff", 100_000, 3
ROOT = Path(__file__).resolve().parents[1]


def surface(factors: int, points: int) -> Any:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((points, factors)).repeat(2, axis=0)).add_prefix("x")
    table["y"] = 5 + table.max(axis=1) + np.sin(6 * table.x0) + 0.05 * rng.normal(size=len(table))
    return simreg.fit(table, "y", model="kriging")


def curve(points: int, times: int) -> Any:
    rng, steps, rows = np.random.default_rng(0), np.linspace(0, 1, times), []
    for run, (x0, x1, x2) in enumerate(rng.random((points, 3))):
        y = (1 + x0) * np.exp(-(((steps - 0.2 - x1 / 2) / (0.1 + x2 / 5)) ** 2)) + 0.02 * rng.normal(
            size=times
        )
        rows.append(pd.DataFrame({"RunId": run, "x0": x0, "x1": x1, "x2": x2, "Step": range(times), "y": y}))
    return simreg.fit(pd.concat(rows), "max(y)", ["x0", "x1", "x2"]).curves["y"]


# What predicts, and the most that it may take of the release's time.
CASES: dict[str, tuple[Callable[[], Any], float]] = {
    "Kriging, 2 factors, 40 points": (lambda: surface(2, 40), 1 / 3),
    "Kriging, 4 factors, 300 points": (lambda: surface(4, 300), 1 / 3),
    "Kriging, 10 factors, 1,000 points": (lambda: surface(10, 1_000), 1 / 3),
    "curves of 30 times, 40 points": (lambda: curve(40, 30), 1 / 5),
    "curves of 100 times, 200 points": (lambda: curve(200, 100), 1 / 5),
}


def timed(predictor: Any, **options: bool) -> tuple[float, np.ndarray]:
    """The least seconds of a few rounds, and some of the estimates."""
    seconds = []
    for _ in range(ROUNDS):
        started = time.process_time()
        estimates = predictor.predict(POINTS, **options)["estimate"].to_numpy()[::97].copy()
        seconds.append(time.process_time() - started)
    return min(seconds), estimates


def in_release(folder: Path) -> dict[str, tuple[float, np.ndarray]]:
    subprocess.run(["git", "archive", "-o", folder / "source.zip", RELEASE, "simreg"], cwd=ROOT, check=True)
    with zipfile.ZipFile(folder / "source.zip") as source:
        source.extractall(folder)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    subprocess.run([sys.executable, __file__, folder / "found"], env=environment, check=True)
    return pickle.loads((folder / "found").read_bytes())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        released = in_release(Path(folder))
    rows = {}
    for name, (make, target) in CASES.items():
        predictor, (before, theirs) = make(), released[name]
        (whole, _), (alone, ours) = timed(predictor), timed(predictor, intervals=False)
        tracemalloc.start()
        result = predictor.predict(POINTS, intervals=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows[name] = {
            "release s": before,
            "intervals s": whole,
            "alone s": alone,
            "ratio": alone / before,
            "target": target,
            "result MB": result.memory_usage().sum() / 1e6,
            "peak MB": peak / 1e6,
            "difference": np.abs(ours - theirs).max() / np.ptp(theirs),
        }
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format))


POINTS = pd.DataFrame(np.random.default_rng(1).random((PREDICTED, 10))).add_prefix("x")

if __name__ == "__main__":
    warnings.simplefilter("ignore", simreg.SimregWarning)
    if len(sys.argv) > 1:
        assert Path(sys.argv[1]).parent in Path(simreg.__file__).parents, "This is not the release."
        Path(sys.argv[1]).write_bytes(
            pickle.dumps({name: timed(make()) for name, (make, _) in CASES.items()})
        )
    else:
        main()
