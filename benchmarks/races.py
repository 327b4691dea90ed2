"""Searches that end in a race, on problems whose best setting is known by enumeration.

    python benchmarks/races.py [--repeats 40] [--seed 0]

The gap is the share of the range of the goal by which a truly feasible answer trails the best.
"""

from __future__ import annotations

import argparse
import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

import simreg
from simreg.report.format import table

# The share of a run's variance that a common seed gives to every setting alike.
SHARED = 0.6


@attrs.frozen
class Problem:
    """`means` gives the true `goal` and `wait`, and `noise` one run of an output from a normal score."""

    factors: Mapping[str, Any]
    means: Callable[..., dict[str, float]]
    noise: Callable[[float, float], float]
    budget: int
    most_wait: float = math.inf
    formula: str | None = None

    def simulation(self, seed: int, **setting: Any) -> dict[str, float]:
        key = list(repr(sorted(setting.items())).encode())
        shared, own = (np.random.default_rng(each).normal(size=2) for each in (seed, [seed, *key]))
        scores = SHARED**0.5 * shared + (1 - SHARED) ** 0.5 * own
        means = self.means(**setting)
        return {name: self.noise(means[name], z) for name, z in zip(("goal", "wait"), scores, strict=True)}

    def truths(self) -> list[dict[str, float]]:
        levels = (
            own if isinstance(own, list) else range(own[0], own[1] + 1) for own in self.factors.values()
        )
        return [self.means(*setting) for setting in itertools.product(*levels)]


def skewed(mean: float, z: float) -> float:
    return mean * math.exp(0.4 * z - 0.08)


def normal(mean: float, z: float) -> float:
    return mean + z


def nurses(n: int) -> dict[str, float]:
    return {"goal": n, "wait": 60 / n}


def staff(a: int, b: int) -> dict[str, float]:
    return {"goal": 30 * a + 44 * b, "wait": 40 / (a + 1.7 * b**0.8 + 0.1)}


def stations(a: int, b: int, c: int) -> dict[str, float]:
    return {"goal": 3 * a + 4 * b + 5 * c, "wait": 12 / a**1.5 + 20 / b**1.5 + 9 / c**1.5}


def rules(rule: str) -> dict[str, float]:
    return {"goal": 0.15 * "fcadbhge".index(rule), "wait": 1}


def grid(a: int, b: int) -> dict[str, float]:
    return {"goal": 5 + 0.2 * (a - 3.3) ** 2 + 0.3 * (b - 4.6) ** 2, "wait": 12 - a - b / 2}


PROBLEMS = {
    "fewest nurses": Problem({"n": (1, 20)}, nurses, skewed, 300, 9.3, "n"),
    "two kinds of staff": Problem({"a": (0, 15), "b": (0, 15)}, staff, skewed, 400, 3, "30 * a + 44 * b"),
    "three stations": Problem(dict.fromkeys("abc", (1, 6)), stations, skewed, 1200, 7, "3*a + 4*b + 5*c"),
    "eight rules": Problem({"rule": list("abcdefgh")}, rules, normal, 200),
    "a grid": Problem({"a": (1, 7), "b": (1, 7)}, grid, skewed, 400),
    "a grid with a bound": Problem({"a": (1, 7), "b": (1, 7)}, grid, normal, 400, 5.3),
}


def score(problem: Problem, seed: int) -> list[float]:
    bounded = math.isfinite(problem.most_wait)
    found = simreg.optimize(
        problem.simulation,
        problem.factors,
        response=problem.formula or "goal",
        constraints={"wait": (None, problem.most_wait)} if bounded else None,
        budget=problem.budget,
        seeds=("common", "independent")[seed % 2],
        seed=seed,
        progress=False,
    )
    truths, truth = problem.truths(), problem.means(**found.best)
    least = min(each["goal"] for each in truths if each["wait"] <= problem.most_wait)
    feasible = truth["wait"] <= problem.most_wait
    gap = (truth["goal"] - least) / np.ptp([each["goal"] for each in truths]) if feasible else math.nan
    confirmed = found.constraints["wait"].verdict == "feasible" if bounded else math.nan
    holds = math.nan if problem.formula else found.low <= truth["goal"] <= found.high
    return [
        gap == 0,
        gap,
        feasible if bounded else math.nan,
        confirmed,
        holds,
        len(found.runs) / problem.budget,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(options.seed, options.seed + options.repeats)
    means = {name: np.nanmean([score(each, s) for s in seeds], axis=0) for name, each in PROBLEMS.items()}
    means["mean"] = np.nanmean(list(means.values()), axis=0)
    header = ["problem", "the best", "gap", "feasible", "called so", "interval holds", "budget spent"]
    print(table(header, [[n, *("" if np.isnan(x) else f"{x:.3f}" for x in row)] for n, row in means.items()]))


if __name__ == "__main__":
    main()
