"""Does a verdict hold where the response jumps? Whole campaigns on tipping points, steps and peak times.

python benchmarks/thresholds.py [--seeds 15] [--only WORDS]
"""

from __future__ import annotations

import argparse
import functools
import itertools
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from numpy.random import Generator
from real_models import quietly, report

import simreg
from simreg.factors import Vector

BUDGET, POINTS, BEYOND = 3_000, 2_000, 0.06
UNIT = (0.0, 1.0)


class Case(NamedTuple):
    """`runs` takes arrays of the factors' values, and gives a run at each. A true mean takes `replicates`."""

    factors: Mapping[str, tuple[float, float]]
    runs: Callable[..., np.ndarray]
    replicates: int
    seeds: str = "independent"


def lake(rng: Generator, b: Vector, q: Vector, inflow: Vector, sd: Vector, idle: Vector) -> Vector:
    """The peak of phosphorus in ten lakes that may tip (Carpenter, Ludwig and Brock 1999)."""
    level, top = np.zeros((10, len(b))), np.zeros(len(b))
    for _ in range(99):
        level = np.abs(
            (1 - b) * level + level**q / (1 + level**q) + 0.04 + rng.normal(inflow, sd, level.shape)
        )
        top = np.maximum(top, level.mean(axis=0))
    return top


def peak_time(rng: Generator, contacts: Vector, days: Vector, immune: Vector) -> Vector:
    """The day on which most of 2,000 people are ill. Below its threshold the epidemic peaks at once."""
    well, ill = (1_980 * (1 - immune)).astype(int), np.full(len(days), 20)
    top, when = ill.copy(), np.zeros(len(days))
    for day in range(1, 121):
        caught = rng.binomial(well, -np.expm1(-contacts * ill / 2_000))
        well, ill = well - caught, ill + caught - rng.binomial(ill, 1 / days)
        top, when = np.maximum(top, ill), np.where(ill > top, day, when)
    return when


def noisy(mean: Callable[..., np.ndarray], sd: float) -> Callable[..., np.ndarray]:
    return lambda rng, **point: (means := mean(**point)) + sd * rng.normal(size=len(means))


def shared(rng: Generator, a: Vector, b: Vector) -> Vector:
    """Smooth, with a noise that a common seed puts into the whole surface."""
    return (2 + a + 0.5 * b) * (1 + 0.15 * rng.normal(size=len(a)))


SQUARE, CUBE = dict.fromkeys("ab", UNIT), dict.fromkeys("abc", UNIT)
CASES = {
    "lake": Case(
        {"b": (0.1, 0.45), "q": (2.0, 4.5), "inflow": (0.01, 0.05), "sd": (0.001, 0.005), "idle": UNIT},
        lake,
        10,
    ),
    "peak time": Case({"contacts": (0.1, 0.6), "days": (3.0, 10.0), "immune": (0.0, 0.4)}, peak_time, 150),
    "slanted step": Case(SQUARE, noisy(lambda a, b: a + 1.0 * (a + 0.7 * b > 1.1), 0.05), 400),
    "step, no noise": Case(SQUARE, noisy(lambda a, b: b + 1.5 * (a * b > 0.3), 0), 1),
    "round step": Case(CUBE, noisy(lambda a, b, c: c + 0.5 * (a**2 + b**2 < 0.2), 0.05), 400),
    "steep slope": Case(CUBE, noisy(lambda a, b, c: 3 / (1 + np.exp(-25 * (a - b * c - 0.3))), 0.2), 1_000),
    "slanted step, common seeds": Case(
        SQUARE, noisy(lambda a, b: a + 1.0 * (a + 0.7 * b > 1.1), 0.05), 400, "common"
    ),
    "smooth, common seeds": Case(SQUARE, shared, 4_000, "common"),
}


@functools.cache
def truth(name: str) -> tuple[pd.DataFrame, np.ndarray]:
    case, rng = CASES[name], np.random.default_rng(0)
    columns = {factor: rng.uniform(*ends, POINTS) for factor, ends in case.factors.items()}
    return pd.DataFrame(columns), np.mean([case.runs(rng, **columns) for _ in range(case.replicates)], axis=0)


def row(name: str, seed: int) -> dict[str, Any]:
    case, (points, means) = CASES[name], truth(name)

    def simulation(rng: Generator, **point: float) -> float:
        return case.runs(rng, **{factor: np.array([value]) for factor, value in point.items()}).item()

    result = simreg.Campaign(simulation, case.factors, seeds=case.seeds, seed=seed).run(
        budget=BUDGET, progress=False
    )
    found, (estimate, low, high) = result.metamodel.validation, result.metamodel.predict(points).T.to_numpy()
    errors = np.abs(estimate - means)
    return {
        "model": name,
        "runs": len(result.runs),
        "passed": result.valid,
        "misled": np.mean(errors > found.tolerance) > BEYOND if result.valid else np.nan,
        "beyond": np.mean(errors > found.tolerance),
        "understated": np.mean(errors > found.error) > BEYOND,
        "within": np.mean(errors <= found.error),
        "covered": np.mean((low <= means) & (means <= high)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=15, help="campaigns for each model")
    parser.add_argument("--seed", type=int, default=100, help="of the first campaign")
    parser.add_argument("--only", nargs="+", default=[""], help="models whose name holds one of these")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    asked = parser.parse_args()
    names = [name for name in CASES if any(word in name for word in asked.only)]
    tasks = itertools.product(names, range(asked.seed, asked.seed + asked.seeds))
    with ProcessPoolExecutor(asked.workers) as pool:
        table = pd.DataFrame(pool.map(quietly, itertools.repeat(row), tasks))
    shares = list(table)[2:]
    table[shares] = 100 * table[shares].astype(float)
    summary = table.groupby("model", sort=False).agg({"runs": "median", **dict.fromkeys(shares, "mean")})
    print(summary.round(1).to_string(na_rep="-"), end="\n\n")
    jumps = table[~table["model"].str.startswith("smooth")]
    name = f"of {jumps['misled'].count()} that pass, beyond the tolerance on over 6% (%)"
    report([(name, jumps["misled"].mean(), "<=", 5)])


if __name__ == "__main__":
    main()
