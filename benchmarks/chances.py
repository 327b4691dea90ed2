"""Searches whose goal or constraint is the chance of a yes/no output, on problems with known chances.

    python benchmarks/chances.py [--repeats 20] [--seed 0] [--search auto] [--problems NAME ...]

The gain is the share of the way from a safe but poor setting to the best feasible one. The peer spends the
same runs on scattered points, fits a logistic regression, and takes the best point whose one-sided 95% limit
is in bounds. It is told the true goal, unless that is the chance.
"""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import statsmodels.api as sm
from scipy import special, stats

import simreg
from simreg.report.format import table

CANDIDATES = 2**15


@attrs.frozen
class Problem:
    """`gain` and `chance` are the true means. Without a `gain`, the goal is the least chance."""

    factors: Mapping[str, tuple[float, float]]
    gain: Callable[..., Any] | None
    chance: Callable[..., Any]
    budget: int
    most: float = 0.1
    noise: float = 0.3

    def simulation(self, rng: np.random.Generator, **setting: float) -> dict[str, float]:
        gain = self.gain(**setting) * rng.normal(1, self.noise) if self.gain else 0.0
        return {"gain": gain, "fails": rng.random() < self.chance(**setting)}

    def scattered(self, count: int, seed: int) -> dict[str, Any]:
        units = stats.qmc.LatinHypercube(len(self.factors), rng=seed).random(count).T
        return {
            name: np.floor(low + unit * (high - low + 1))
            if isinstance(low, int)
            else low + unit * (high - low)
            for unit, (name, (low, high)) in zip(units, self.factors.items(), strict=True)
        }

    def worth(self, setting: Mapping[str, Any]) -> Any:
        return self.gain(**setting) if self.gain else -self.chance(**setting)

    def share(self, setting: Mapping[str, Any]) -> float:
        """From the worst feasible setting; or where the goal is the chance, from the median setting."""
        pool = self.scattered(CANDIDATES, 0)
        worth = self.worth(pool)[self.chance(**pool) <= self.most] if self.gain else self.worth(pool)
        poor = worth.min() if self.gain else np.median(worth)
        return float((self.worth(setting) - poor) / (worth.max() - poor))


def box(names: str) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(names, (0.0, 1.0))


def bowl(a: Any, b: Any, c: Any = 0.6) -> Any:
    return (a - 0.75) ** 2 + (b - 0.3) ** 2 + (c - 0.6) ** 2


PROBLEMS = {
    "a line": Problem({"x": (0.0, 0.1)}, lambda x: 10 * x, lambda x: 3.4 * x, 1000),
    "a line, few runs": Problem(box("x"), lambda x: x, lambda x: 0.7 * x, 200, 0.25),
    "a rare event": Problem(box("x"), lambda x: x, lambda x: special.ndtr(4 * x - 4), 3000, 0.02, 0.0),
    "two loads": Problem(
        box("ab"), lambda a, b: a**0.5 + b**0.5, lambda a, b: special.expit(5 * a + 3 * b - 6), 1000
    ),
    "a safe island": Problem(
        box("ab"), lambda a, b: 2 - a + b, lambda a, b: 1 - np.exp(-2 * bowl(a, b)), 2000, 0.2
    ),
    "five loads": Problem(
        box("abcde"),
        lambda a, b, c, d, e: 3 * a + 2 * b + c + 2 * d * (1 - d) + e,
        lambda a, b, c, d, e: special.ndtr(a + 2 * b + c * c + 0.3 * e - 3),
        2000,
        noise=0.1,
    ),
    "ten loads": Problem(
        box("abcdefghij"),
        lambda **x: sum((1 + i / 5) * value**0.5 for i, value in enumerate(x.values())),
        lambda **x: special.expit(sum((2 - i / 5) * value for i, value in enumerate(x.values())) - 6.5),
        4000,
        noise=0.05,
    ),
    "a slack bound": Problem(
        box("abc"), lambda a, b, c: 2 - bowl(a, b, c), lambda a, b, c: 0.3 * b**3, 1000, noise=0.05
    ),
    "whole servers": Problem({"n": (1, 20)}, lambda n: 21 - n, lambda n: 0.76**n, 1000, noise=0.0),
    "whole stocks": Problem(
        {"a": (0, 30), "b": (0, 30)},
        lambda a, b: 150 - 2 * a - 3 * b,
        lambda a, b: (0.85**a + 0.8**b) / 2,
        1500,
        noise=0.0,
    ),
    "a wall without chance": Problem(
        box("ab"), lambda a, b: a**0.5 + b**0.5, lambda a, b: 1.0 * (a + 2 * b > 1.2), 150, 0.0, 0.0
    ),
    "the least chance": Problem(box("ab"), None, lambda a, b: special.expit(8 * bowl(a, b) - 2.5), 600),
    "the least of three": Problem(
        box("abc"), None, lambda a, b, c: 0.95 - 0.7 * np.exp(-3 * bowl(a, b, c)), 1500
    ),
}


def logistic_peer(problem: Problem, seed: int) -> dict[str, float]:
    def columns(points: Mapping[str, Any]) -> Any:
        plain = [(points[name] - low) / (high - low) for name, (low, high) in problem.factors.items()]
        return np.column_stack([np.ones(len(plain[0])), *plain, *np.square(plain)])

    runs, pool = problem.scattered(problem.budget, seed + 1), problem.scattered(CANDIDATES, 0)
    fails = np.random.default_rng(seed).random(problem.budget) < problem.chance(**runs)
    fit = sm.GLM(fails, columns(runs), family=sm.families.Binomial()).fit()
    highest = fit.get_prediction(columns(pool)).conf_int(alpha=0.1)[:, 1]
    safe = (highest <= problem.most) & bool(problem.gain)
    best = np.argmax(np.where(safe, problem.worth(pool), -np.inf)) if safe.any() else np.argmin(highest)
    return {name: values[best] for name, values in pool.items()}


def score(problem: Problem, seed: int, search: str) -> list[float]:
    found = simreg.optimize(
        problem.simulation,
        problem.factors,
        response="gain" if problem.gain else "fails",
        maximize=bool(problem.gain),
        constraints={"fails": (None, problem.most)} if problem.gain else None,
        budget=problem.budget,
        seeds=("common", "independent")[seed % 2],
        search=search,
        seed=seed,
        progress=False,
    )
    mean = found.constraints["fails"].mean if problem.gain else found
    figures = []
    for setting in (found.best, logistic_peer(problem, seed)):
        feasible = problem.chance(**setting) <= problem.most
        figures += [problem.share(setting) if feasible or not problem.gain else math.nan]
        figures += [feasible if problem.gain else math.nan]
    confirmed = found.constraints["fails"].verdict == "feasible" if problem.gain else math.nan
    return [*figures, confirmed, 0 <= mean.low <= problem.chance(**found.best) <= mean.high <= 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--search", default="auto")
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(options.seed, options.seed + options.repeats)
    means = {
        name: np.nanmean([score(PROBLEMS[name], seed, options.search) for seed in seeds], axis=0)
        for name in options.problems
    }
    means["mean"] = np.nanmean(list(means.values()), axis=0)
    header = ["problem", "gain", "feasible", "peer's gain", "feasible", "called feasible", "interval holds"]
    print(table(header, [[n, *("" if np.isnan(x) else f"{x:.2f}" for x in row)] for n, row in means.items()]))


if __name__ == "__main__":
    main()
