"""Campaigns of many factors: are the few that act found, and is the answer honest about the rest?

python benchmarks/screening.py families [--seeds 10] [--factors 30 100 1000]  # 6 active factors
python benchmarks/screening.py outside [--seeds 3] [--only WORDS]             # real models with idle factors
python benchmarks/screening.py dense [--seeds 3]                              # every factor acts
"""

from __future__ import annotations

import argparse
import itertools
import os
import time
from collections.abc import Callable
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from outside import models
from real_models import campaign, coverage, quietly, relative_error, report

import simreg

BUDGETS = {30: 120, 100: 250, 1_000: 600}
# The classic pilot alone: five runs at each corner of the fraction, and at the centre.
PILOTS = {30: 325, 100: 1_285}
TRUE_POINTS = 500
LEVELS = ["a", "b", "c", "d"]

Shape = Callable[[np.ndarray], np.ndarray]
Mean = Callable[[np.ndarray], np.ndarray]


def _shapes(rng: np.random.Generator) -> list[Shape]:
    """A kink, a U and four slopes, each with a range of 1 over shares from 0 to 1, and a random sign."""
    knot, bottom = rng.uniform(0.35, 0.7), rng.uniform(0.4, 0.6)
    shapes: list[Shape] = [
        lambda u: np.maximum(u - knot, 0) / (1 - knot),
        lambda u: (u - bottom) ** 2 / max(bottom, 1 - bottom) ** 2,
        *[lambda u: u] * 4,
    ]
    return [lambda u, f=f, s=s: s * f(u) for f, s in zip(shapes, rng.choice([-1, 1], 6), strict=True)]


def _added(rng: np.random.Generator, sizes: list[float]) -> Mean:
    shapes, order = _shapes(rng), rng.permutation(sizes)
    return lambda u: sum(size * shape(x) for size, shape, x in zip(order, shapes, u, strict=True))


def _paired(rng: np.random.Generator) -> Mean:
    """The last two factors do nothing but together."""
    shapes, sizes = _shapes(rng)[:4], rng.permutation([4, 3, 2, 2])
    return lambda u: (
        sum(size * shape(x) for size, shape, x in zip(sizes, shapes, u, strict=False))
        + 6 * (u[4] - 0.5) * (u[5] - 0.5)
    )


def _tangled(rng: np.random.Generator) -> Mean:
    """A kink along a diagonal, a wave that another factor scales, and a U."""
    knot, (_, bend, slope, *_) = rng.uniform(0.8, 1.2), _shapes(rng)
    return lambda u: (
        5 * np.abs(u[0] + u[1] - knot) + 2 * bend(u[2]) + 2 * np.sin(6 * u[3]) * u[4] + slope(u[5])
    )


def _multiplied(rng: np.random.Generator) -> Mean:
    logs = _added(rng, [1.5, 1.2, 1, 0.8, 0.6, 0.5])
    return lambda u: np.exp(logs(u))


def _normal(sd: float) -> Callable[[float, np.random.Generator], float]:
    return lambda mean, rng: mean + sd * rng.normal()


# The mean, a run given its mean, and whether factors may be whole numbers or choices.
FAMILIES: dict[str, tuple[Callable[[np.random.Generator], Mean], Callable[..., float], bool]] = {
    "unequal, deterministic": (lambda rng: _added(rng, [16, 8, 4, 2, 1, 0.5]), _normal(0), False),
    "unequal, noisy": (lambda rng: _added(rng, [8, 6, 4, 3, 2, 1.5]), _normal(0.7), False),
    "equal, very noisy": (lambda rng: _added(rng, [3] * 6), _normal(1.5), False),
    "pure interaction": (_paired, _normal(0.4), False),
    "tangled, deterministic": (_tangled, _normal(0), False),
    "multiplied, skewed noise": (_multiplied, lambda mean, rng: mean * rng.gamma(25, 1 / 25), False),
    "integers and choices": (lambda rng: _added(rng, [6, 5, 4, 3, 2, 2]), _normal(0.7), True),
}


def _factors(count: int, active: np.ndarray, mixed: bool, rng: np.random.Generator) -> dict[str, Any]:
    kinds: list[Any] = [(0.0, 1.0), (0, 8), LEVELS, [False, True]]
    picks = rng.choice(4, count, p=[0.55, 0.25, 0.1, 0.1]) if mixed else np.zeros(count, dtype=int)
    picks[active] = [0, 1, 2, 3, 1, 0] if mixed else 0
    return {f"x{j}": kinds[pick] for j, pick in enumerate(picks)}


def _share(written: Any, value: Any) -> float:
    return written.index(value) / (len(written) - 1) if isinstance(written, list) else value / written[1]


def _anywhere(written: Any, rng: np.random.Generator) -> list[Any]:
    if isinstance(written, list):
        return [written[i] for i in rng.integers(len(written), size=TRUE_POINTS)]
    whole = isinstance(written[1], int)
    return (rng.integers(written[1] + 1, size=TRUE_POINTS) if whole else rng.random(TRUE_POINTS)).tolist()


def _measured(
    factors: dict[str, Any], active: list[str], mean: Mean, run: Callable[..., float], seed: int, budget: int
) -> dict[str, Any]:
    def true_mean(point: dict[str, Any]) -> float:
        return float(mean(np.array([_share(factors[name], point[name]) for name in active])))

    def simulate(rng: np.random.Generator, **point: Any) -> float:
        return run(true_mean(point), rng)

    started, rng = time.process_time(), np.random.default_rng(0)
    result = simreg.Campaign(simulate, factors, seed=seed).run(budget=budget, progress=False)
    effects, seconds = result.metamodel.effects, time.process_time() - started
    found = set(effects.index[effects["matters"]])
    points = pd.DataFrame({name: _anywhere(written, rng) for name, written in factors.items()})
    truth = np.array([true_mean(point) for point in points[active].to_dict("records")])
    estimate, low, high = result.metamodel.predict(points).T.to_numpy()
    dust = 1e-9 * truth.std()
    return {
        "factors": len(factors),
        "success": 100.0 * (found >= set(active) and len(found) <= len(active) + 1),
        "missed": len(set(active) - found),
        "false": len(found - set(active)),
        "runs": len(result.runs),
        "passed": 100.0 * result.valid,
        "covered": 100 * np.mean((low - dust <= truth) & (truth <= high + dust)),
        "error": np.sqrt(np.mean((estimate - truth) ** 2)) / truth.std(),
        "seconds": seconds,
    }


def family_row(name: str, count: int, seed: int) -> dict[str, Any]:
    rng, (make, run, mixed) = np.random.default_rng([seed, count]), FAMILIES[name]
    active = rng.choice(count, 6, replace=False)
    factors, names = _factors(count, active, mixed, rng), [f"x{j}" for j in active]
    return {"family": name, **_measured(factors, names, make(rng), run, seed, BUDGETS[count])}


def dense_row(noise: float, count: int, seed: int, budget: int) -> dict[str, Any]:
    rng, factors = np.random.default_rng([seed, count]), {f"x{j}": (0.0, 1.0) for j in range(count)}
    slopes = rng.uniform(1, 3, count) * rng.choice([-1, 1], count)
    row = _measured(factors, [*factors], lambda u: slopes @ u, _normal(noise), seed, budget)
    return {"noise": noise, "budget": budget, **row}


def outside_row(name: str, count: int, seed: int) -> dict[str, Any]:
    model = models()[name]
    idle = [f"idle{i}" for i in range(count - len(model.factors))]
    result = campaign(model, seed, BUDGETS[count], len(idle))
    values = pd.DataFrame(np.random.default_rng(0).random((len(model.points), len(idle))), columns=idle)
    predicted, matters = (
        result.metamodel.predict(model.points.join(values)),
        result.metamodel.effects["matters"],
    )
    return {
        "model": name,
        "factors": count,
        "own": len(model.factors),
        "found": matters[[*model.factors]].sum(),
        "false": matters[idle].sum(),
        "runs": len(result.runs),
        "covered": 100 * coverage(model, predicted),
        "error": relative_error(model, predicted["estimate"].to_numpy()),
    }


def _table(work: Callable[..., dict[str, Any]], by: list[str], *axes: Any) -> pd.DataFrame:
    table = pd.DataFrame(quietly(work, task) for task in itertools.product(*axes))
    print(table.groupby(by, sort=False).mean().round(2).to_string(), end="\n\n")
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["families", "outside", "dense"])
    parser.add_argument("--seeds", type=int, help="campaigns for each model and number of factors")
    parser.add_argument("--seed", type=int, default=100, help="of the first campaign")
    parser.add_argument("--factors", type=int, nargs="+", choices=BUDGETS, default=[*BUDGETS])
    parser.add_argument("--only", nargs="+", default=[""], help="models whose name holds one of these")
    asked = parser.parse_args()
    seeds = range(asked.seed, asked.seed + (asked.seeds or (10 if asked.part == "families" else 3)))

    def chosen(names: Any) -> list[str]:
        return [name for name in names if any(word in name for word in asked.only)]

    if asked.part == "families":
        table = _table(family_row, ["factors", "family"], chosen(FAMILIES), asked.factors, seeds)
        report(
            (f"6 of {count:,} in {BUDGETS[count]} runs: all found, at most one other (%)", share, ">=", 90)
            for count, share in table.groupby("factors")["success"].mean().items()
        )
    elif asked.part == "outside":
        table = _table(outside_row, ["factors", "model"], chosen(models()), asked.factors, seeds)
        report([("true means inside the 95% intervals (%)", table["covered"].mean(), ">=", 90)])
    else:
        counts = [count for count in asked.factors if count in PILOTS]
        table = _table(dense_row, ["factors", "budget", "noise"], (0, 0.5, 1, 2), counts, seeds, (20, 10_000))
        report(
            (f"a plane in {count} factors, noise {noise}: runs", runs, "<=", PILOTS[count])
            for (count, noise), runs in table.query("budget > 20")
            .groupby(["factors", "noise"])["runs"]
            .mean()
            .items()
        )


if __name__ == "__main__":
    main()
