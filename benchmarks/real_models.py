"""Default campaigns on simulators that other people wrote: are they right, and how far do the runs go?

python benchmarks/real_models.py verdicts [--seeds 10] [--only WORDS]    # verdicts, coverage, idle factors
python benchmarks/real_models.py errors [--seeds 3] [--only WORDS]       # beside scikit-learn and hetGPy
"""

from __future__ import annotations

import argparse
import itertools
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from outside import Model, at_shares, models
from peers import PEERS
from scipy.stats import qmc

import simreg

BUDGET, IDLE = 6_000, 6
BUDGETS = (500, 1_500)
# The peers get a Latin hypercube with so many runs a point.
REPLICATES = 5
# A tolerance that no model meets, so that a campaign spends its whole budget, as the peers do.
OUT_OF_REACH = "0.1%"


def campaign(model: Model, seed: int, budget: int, idle: int = 0, **options: Any) -> simreg.Result:
    def simulate(seed: int, **point: Any) -> float:
        return model.simulate(seed=seed, **{name: point[name] for name in model.factors})

    factors = {**model.factors, **{f"idle{i}": (0.0, 1.0) for i in range(idle)}}
    return simreg.Campaign(simulate, factors, seed=seed, **options).run(budget=budget, progress=False)


def relative_error(model: Model, predicted: np.ndarray) -> float:
    return float(np.sqrt(np.mean((predicted - model.mean) ** 2)) / model.mean.std())


def coverage(model: Model, predicted: pd.DataFrame) -> float:
    """The true means may themselves be simulated, so it allows for their own error."""
    estimate, low, high = predicted.T.to_numpy()
    below, above = (np.hypot(side, 1.96 * model.se) for side in (estimate - low, high - estimate))
    return float(np.mean((estimate - below <= model.mean) & (model.mean <= estimate + above)))


def verdict_row(name: str, seed: int, idle: int) -> dict[str, Any]:
    model = models()[name]
    result = campaign(model, seed, BUDGET, idle)
    metamodel, names = result.metamodel, [f"idle{i}" for i in range(idle)]
    values = np.random.default_rng(0).random((idle, len(model.points)))
    predicted = metamodel.predict(model.points.assign(**dict(zip(names, values, strict=True))))
    estimate, low, high = predicted.T.to_numpy()
    errors, found = np.abs(estimate - model.mean), metamodel.validation
    return {
        "model": name,
        "idle": idle,
        "runs": len(result.runs),
        "kriging": metamodel.kind == "kriging",
        "passed": result.valid,
        "misled": np.mean(errors > found.tolerance) > 0.08 if result.valid else np.nan,
        "within": np.mean(errors <= found.error),
        "covered": coverage(model, predicted),
        "strictly": np.mean((low <= model.mean) & (model.mean <= high)),
        "idle matter": metamodel.effects["matters"][names].mean(),
        "error": relative_error(model, estimate),
    }


def error_row(name: str, seed: int, budget: int) -> dict[str, Any]:
    model = models()[name]
    metamodel = campaign(model, seed, budget, tolerance=OUT_OF_REACH).metamodel
    row = {"simreg": relative_error(model, metamodel.predict(model.points)["estimate"].to_numpy())}
    rng, (low, high) = np.random.default_rng(seed), np.array(list(model.factors.values())).T
    points = at_shares(model.factors, qmc.LatinHypercube(len(low), seed=rng).random(budget // REPLICATES))
    seeds = rng.integers(1, 2**31, (len(points), REPLICATES)).tolist()
    rows = zip(points.to_dict("records"), seeds, strict=True)
    runs = np.array(
        [[model.simulate(seed=each, **point) for each in own] for point, own in rows], dtype=float
    )
    known, wanted = ((frame.to_numpy(float) - low) / (high - low) for frame in (points, model.points))
    row |= {peer: relative_error(model, fit(known, runs)(wanted)) for peer, fit in PEERS.items()}
    return {"model": name, "budget": budget, **row}


def quietly(work: Callable[..., dict[str, Any]], task: tuple[Any, ...]) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        row = work(*task)
    print(task, row, file=sys.stderr, flush=True)
    return row


def report(targets: Iterable[tuple[str, float, str, float]]) -> None:
    for name, measured, sense, target in targets:
        met = measured >= target if sense == ">=" else measured <= target
        print(f"{name:62} {measured:7.2f}  target {sense} {target:<5} {'met' if met else 'MISSED'}")


def verdicts(table: pd.DataFrame) -> None:
    shares = ["kriging", "passed", "misled", "within", "covered", "strictly", "idle matter"]
    table[shares] = 100 * table[shares].astype(float)
    summary = table.groupby(["idle", "model"], sort=False).agg(
        {"runs": "median", **dict.fromkeys([*shares, "error"], "mean")}
    )
    print(summary.sort_index(level=0, sort_remaining=False).round(2).to_string(na_rep="-"), end="\n\n")
    for idle, part in table.groupby("idle"):
        by_model = part.groupby("model")["covered"].mean()
        print(f"{len(part)} campaigns with {idle} idle factors:")
        report(
            [
                (f"end valid or adequate within {BUDGET:,} runs (%)", part["passed"].mean(), ">=", 85),
                (
                    "of those, off by the tolerance on over 8% of the region (%)",
                    part["misled"].mean(),
                    "<=",
                    2,
                ),
                ("true means inside the 95% intervals, average (%)", by_model.mean(), ">=", 93),
                ("the same, worst model (%)", by_model.min(), ">=", 85),
                *([("idle factors said to matter (%)", part["idle matter"].mean(), "<=", 5)] if idle else []),
            ]
        )


def errors(table: pd.DataFrame) -> None:
    summary = table.groupby(["budget", "model"], sort=False).mean().sort_index(level=0, sort_remaining=False)
    summary["ratio"] = summary["simreg"] / summary[list(PEERS)].min(axis=1)
    print(summary.round(3).to_string(), end="\n\n")
    means = np.exp(np.log(summary["ratio"]).groupby("budget").mean())
    report(
        (f"error over the better peer's at {runs:,} runs, geometric mean", x, "<=", 0.85)
        for runs, x in means.items()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["verdicts", "errors"])
    parser.add_argument("--seeds", type=int, help="campaigns for each model")
    parser.add_argument("--seed", type=int, default=100, help="of the first campaign")
    parser.add_argument("--only", nargs="+", default=[""], help="models whose name holds one of these")
    parser.add_argument("--idle", type=int, nargs="+", default=[0, IDLE], help="idle factors to add")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    asked = parser.parse_args()
    work, variants, count, summarise = {
        "verdicts": (verdict_row, asked.idle, 10, verdicts),
        "errors": (error_row, BUDGETS, 3, errors),
    }[asked.part]
    names = [name for name in models() if any(word in name for word in asked.only)]
    tasks = itertools.product(names, range(asked.seed, asked.seed + (asked.seeds or count)), variants)
    with ProcessPoolExecutor(asked.workers) as pool:
        summarise(pd.DataFrame(pool.map(quietly, itertools.repeat(work), tasks)))


if __name__ == "__main__":
    main()
