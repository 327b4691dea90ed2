"""Kriging's time and memory, beside hetGPy in the same run. All on one thread.

python benchmarks/kriging_speed.py
"""

from __future__ import annotations

import os
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from outside import SHARED
from peers import PEERS
from real_models import OUT_OF_REACH, report

import simreg

FITTED, RUNS, LARGE = 600, 5_000, 20_000
TEN = [f"x{i}" for i in range(10)]


def bottleneck(x: np.ndarray) -> np.ndarray:
    """Ten factors, along the last axis. The slowest of three stages sets the pace."""
    stages = (1 + x[..., :3]) / (1 + x[..., 3:6])
    return 10 * stages.max(axis=-1) + x[..., 6] * x[..., 7] + np.sin(4 * x[..., 8]) + x[..., 9] / 2


def assemble_to_order() -> dict[str, tuple[float, float]]:
    """For each package: the seconds of a fit to the first points, and its error at the others."""
    table = pd.read_csv(SHARED / "data" / "ato.csv")
    names, replicates = list(table.columns[:8]), list(table.columns[8:])
    truth, found = table[replicates][FITTED:].mean(axis=1).to_numpy(), {}
    started = time.perf_counter()
    metamodel = simreg.fit(table[:FITTED], "profit", names, model="kriging", replicate=replicates)
    seconds, predicted = time.perf_counter() - started, metamodel.predict(table[FITTED:])["estimate"]
    found["simreg"] = seconds, float(np.sqrt(np.mean((predicted - truth) ** 2)))
    unit = (table[names].to_numpy() - 1) / 19
    for name, fit in PEERS.items():
        started = time.perf_counter()
        predict = fit(unit[:FITTED], table[replicates][:FITTED].to_numpy())
        found[name] = (
            time.perf_counter() - started,
            float(np.sqrt(np.mean((predict(unit[FITTED:]) - truth) ** 2))),
        )
    return found


def campaign_seconds(noise: float) -> float:
    """The model costs next to nothing. With little noise nearly every run is a new point, which is slow."""
    study = simreg.Campaign(
        lambda rng, **x: bottleneck(np.array([*x.values()])) + noise * rng.normal(),
        dict.fromkeys(TEN, (0.0, 1.0)),
        tolerance=OUT_OF_REACH,
    )
    started = time.perf_counter()
    result = study.run(budget=RUNS, progress=False)
    seconds = time.perf_counter() - started
    print(f"campaign with noise {noise}: {len(result.metamodel.validation.points):,} points, {seconds:.0f} s")
    return seconds


def large_table() -> float:
    """The peak memory of a process that fits it, in GB."""
    rng = np.random.default_rng(0)
    points, new = rng.random((LARGE, 10)), rng.random((2_000, 10))
    table = pd.DataFrame(points, columns=TEN).assign(y=bottleneck(points) + rng.normal(size=LARGE))
    started = time.perf_counter()
    metamodel = simreg.fit(table, "y", model="kriging")
    seconds = time.perf_counter() - started
    with warnings.catch_warnings(action="ignore"):
        (estimate, low, high), truth = (
            metamodel.predict(pd.DataFrame(new, columns=TEN)).T.to_numpy(),
            bottleneck(new),
        )
    error, covered = np.std(estimate - truth) / truth.std(), np.mean((low <= truth) & (truth <= high))
    print(
        f"{LARGE:,} points: {seconds:.0f} s, error {error:.3f}, {covered:.1%} covered. {metamodel.notes}",
        flush=True,
    )
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    warnings.simplefilter("ignore")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        memory = pool.submit(large_table).result()
    found = assemble_to_order()
    for name, (seconds, error) in found.items():
        print(f"ato.csv, {name}: {seconds:.1f} s, error {error:.2f}")
    (seconds, error), (peer_seconds, peer_error) = found["simreg"], found["hetGPy"]
    slowest = max(map(campaign_seconds, (0.1, 2.0)))
    report(
        [
            (f"error on {FITTED} points of ato.csv, over hetGPy's", error / peer_error, "<=", 1),
            ("times as fast as hetGPy", peer_seconds / seconds, ">=", 3),
            (f"the slower campaign of {RUNS:,} runs, in such hetGPy fits", slowest / peer_seconds, "<=", 3),
            (f"peak memory on {LARGE:,} points (GB)", memory, "<=", 2),
        ]
    )


if __name__ == "__main__":
    main()
