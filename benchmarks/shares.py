"""Shares of the variation from default campaigns, against known values and beside SALib.

python benchmarks/shares.py errors [--seeds 10]       # the error of the worst total share, and coverage
python benchmarks/shares.py screening [--seeds 10]    # 60 factors, of which 6 matter
"""

from __future__ import annotations

import argparse
import itertools
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from known_shares import FUNCTIONS, SIX, Function

import simreg

BUDGET, MANY_FACTORS, MANY_BUDGET = 1_100, 60, 1_500
# The standard deviation of a run's noise, over that of the function.
NOISES = (0.0, 0.3)
# SALib is cheap, so its error is the mean over this many seeds. It is tried on up to 2^15 base points.
PEER_SEEDS, MOST_BITS = 10, 15
# The true shares are known to this much.
SLACK = 1e-4


def campaign(
    function: Function, noise: float, seed: int, count: int, places: Sequence[int], budget: int
) -> simreg.Result:
    """The function's own factors stand at these `places` among `count`."""

    def simulate(rng: np.random.Generator, **point: float) -> float:
        mean = function.mean(np.array([[point[f"x{j}"] for j in places]])).item()
        return mean + noise * function.spread * rng.normal()

    factors = {f"x{j}": (0.0, 1.0) for j in range(count)}
    return simreg.Campaign(simulate, factors, seed=seed).run(budget=budget, progress=False)


def salib_error(function: Function, noise: float, base: int) -> float:
    """Its Sobol method on base * (factors + 2) runs, the cheapest that gives total shares."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    width, errors = function.width, []
    problem = {"num_vars": width, "names": [f"x{j}" for j in range(width)], "bounds": [[0, 1]] * width}
    for seed in range(PEER_SEEDS):
        points = sample(problem, base, calc_second_order=False, seed=seed)
        chance = noise * function.spread * np.random.default_rng(seed).normal(size=len(points))
        found = analyze(problem, function.mean(points) + chance, calc_second_order=False, num_resamples=2)
        errors.append(np.abs(found["ST"] - function.shares[1]).max())
    return float(np.mean(errors))


def runs_to_match(function: Function, error: float) -> float:
    """Without noise. SALib's samples double, so the figure is interpolated between two of them, in logs."""
    before = np.inf
    for bits in range(4, MOST_BITS + 1):
        if (now := salib_error(function, 0, 2**bits)) <= error:
            return (function.width + 2) * 2 ** (bits - np.log(error / now) / np.log(before / now))
        before = now
    return np.inf


def error_row(name: str, noise: float, seed: int) -> dict[str, Any]:
    function = FUNCTIONS[name]
    result = campaign(function, noise, seed, function.width, range(function.width), BUDGET)
    shares = result.metamodel.shares.sort_index()
    inside = {
        kind: np.mean((shares[f"{kind}_low"] - SLACK <= true) & (true <= shares[f"{kind}_high"] + SLACK))
        for kind, true in zip(("first", "total"), function.shares, strict=True)
    }
    return {
        "runs": len(result.runs),
        "simreg": np.abs(shares["total"] - function.shares[1]).max(),
        "half-width": (shares["total_high"] - shares["total_low"]).max() / 2,
        "first inside": inside["first"],
        "total inside": inside["total"],
    }


def screening_row(name: str, noise: float, seed: int) -> dict[str, Any]:
    places = np.random.default_rng(seed).permutation(MANY_FACTORS)[: SIX[name].width].tolist()
    result = campaign(SIX[name], noise, seed, MANY_FACTORS, places, MANY_BUDGET)
    effects, true = result.metamodel.effects, {f"x{j}" for j in places}
    found, largest = set(effects.index[effects["matters"]]), set(result.metamodel.shares.index[: len(true)])
    return {
        "runs": len(result.runs),
        "passed": result.valid,
        "missed": len(true - found),
        "false": len(found - true),
        "right": found == true,
        "six largest": largest == true,
    }


def verdict(name: str, measured: float, target: str, met: bool) -> None:
    print(f"{name:60} {measured:6.2f}  target {target:8} {'met' if met else 'MISSED'}")


def errors(means: pd.DataFrame) -> None:
    cases = [(FUNCTIONS[name], noise) for name, noise in means.index]
    means["SALib"] = [salib_error(each, noise, BUDGET // (each.width + 2)) for each, noise in cases]
    means["ratio"] = means["simreg"] / means["SALib"]
    means["SALib's runs to match"] = [
        np.nan if noise else round(runs_to_match(each, error), -2)
        for (each, noise), error in zip(cases, means["simreg"], strict=True)
    ]
    print(means.round(3).to_string(na_rep="-"), end="\n\n")
    for part, rows in (("all", means), *((f"noise {noise}", rows) for noise, rows in means.groupby("noise"))):
        ratio = rows["simreg"].mean() / rows["SALib"].mean()
        verdict(f"mean error of the worst total share, over SALib's: {part}", ratio, "<= 0.25", ratio <= 0.25)
    inside = means[["first inside", "total inside"]].mean(axis=None)
    verdict("true shares inside the 95% intervals", inside, ">= 0.90", inside >= 0.9)


def screening(means: pd.DataFrame) -> None:
    print(means.round(2).to_string(), end="\n\n")
    verdict("all 6 found and no other", means["right"].mean(), ">= 0.90", means["right"].mean() >= 0.9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["errors", "screening"])
    parser.add_argument("--seeds", type=int, default=10, help="campaigns for each function and noise")
    parser.add_argument("--seed", type=int, default=100, help="of the first campaign")
    parser.add_argument("--only", nargs="+", default=[""], help="functions whose name holds one of these")
    asked = parser.parse_args()
    functions, work, summarise = {
        "errors": (FUNCTIONS, error_row, errors),
        "screening": (SIX, screening_row, screening),
    }[asked.part]
    names, rows = [name for name in functions if any(word in name for word in asked.only)], []
    warnings.simplefilter("ignore")
    for seed, name, noise in itertools.product(range(asked.seed, asked.seed + asked.seeds), names, NOISES):
        rows.append({"function": name, "noise": noise, **work(name, noise, seed)})
        print(seed, rows[-1], file=sys.stderr, flush=True)
    summarise(pd.DataFrame(rows).groupby(["function", "noise"], sort=False).mean())


if __name__ == "__main__":
    main()
