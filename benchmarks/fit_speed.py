"""The time and memory of `simreg.fit`, beside statsmodels' OLS on the same rows.

simreg starts from the table and ends with the cross-validated verdict and the coefficients' intervals.
statsmodels is handed its model matrix ready made, and only fits. Times are CPU times on one thread, and
memory is the peak of what the call allocates.
"""

import itertools
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

import simreg

FACTORS = [f"x{j}" for j in range(1, 9)]
POINTS, REPLICATES = 2_000, 500
FEW_REPLICATES = 10
ROUNDS = 3
LEAST_SPEEDUP, MOST_MEMORY, MOST_GROWTH = 8, 3, 15


def runs(points: int, replicates: int, *, shuffled: bool = False) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = np.repeat(rng.uniform(-1, 1, (points, len(FACTORS))), replicates, axis=0)
    y = x.sum(axis=1) + x[:, 0] * x[:, 1] + x[:, 2] ** 2 + (1.5 + x[:, 0]) * rng.normal(size=len(x))
    order = rng.permutation(len(x)) if shuffled else slice(None)
    return pd.DataFrame({**dict(zip(FACTORS, x[order].T, strict=True)), "y": y[order]})


def fit(table: pd.DataFrame) -> pd.DataFrame:
    metamodel = simreg.fit(table, "y", model="quadratic")
    assert metamodel.validation.tested == len(metamodel.fitted.sample.points)
    return metamodel.natural_coefficients


def seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(ROUNDS))


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def against_statsmodels(*, shuffled: bool) -> None:
    table = runs(POINTS, REPLICATES, shuffled=shuffled)
    pairs = [*itertools.combinations(FACTORS, 2), *zip(FACTORS, FACTORS, strict=True)]
    matrix = np.column_stack([np.ones(len(table)), table[FACTORS], *(table[a] * table[b] for a, b in pairs)])
    started = time.process_time()
    theirs = sm.OLS(table["y"].to_numpy(), matrix).fit().params
    baseline = time.process_time() - started
    del matrix
    np.testing.assert_allclose(fit(table)["estimate"], theirs, atol=1e-9)
    ours, peak, size = (
        seconds(lambda: fit(table)),
        megabytes(lambda: fit(table)),
        table.memory_usage().sum() / 1e6,
    )
    print(f"{len(table):,} runs at {POINTS:,} points, rows {'shuffled' if shuffled else 'in order'}")
    print(
        f"  time    {ours:.2f} s, statsmodels {baseline:.2f} s: {baseline / ours:.1f} times as fast; "
        f"target at least {LEAST_SPEEDUP}: {verdict(baseline / ours >= LEAST_SPEEDUP)}"
    )
    print(
        f"  memory  {peak:.0f} MB, the table {size:.0f} MB: {peak / size:.2f} times; "
        f"target at most {MOST_MEMORY}: {verdict(peak / size <= MOST_MEMORY)}"
    )


def growth() -> None:
    tables = [runs(points, FEW_REPLICATES) for points in (POINTS, 10 * POINTS)]
    print(f"From {POINTS:,} points to {10 * POINTS:,}, with {FEW_REPLICATES} replicates each")
    for name, unit, measure in (("time  ", "s", seconds), ("memory", "MB", megabytes)):
        small, large = (measure(lambda table=table: fit(table)) for table in tables)
        print(
            f"  {name}  {small:.3g} to {large:.3g} {unit}: {large / small:.1f} times; "
            f"target about 10 (at most {MOST_GROWTH}): {verdict(large / small <= MOST_GROWTH)}"
        )


def main() -> None:
    fit(runs(100, 2))  # Imports are no part of a fit.
    with threadpool_limits(1):
        against_statsmodels(shuffled=False)
        against_statsmodels(shuffled=True)
        growth()


if __name__ == "__main__":
    main()
