"""What a campaign knows after 10 and 25 runs a factor, beside scikit-learn on an optimised Latin hypercube.

python benchmarks/few_runs.py [--seeds 3] [--only WORDS] [--spend]
"""

from __future__ import annotations

import argparse
import functools
import itertools
import os
from concurrent.futures import ProcessPoolExecutor
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
import uqtestfuns
from outside import Model, at_shares, models
from peers import scikit_learn
from real_models import OUT_OF_REACH, campaign, coverage, quietly, relative_error, report
from scipy.stats import qmc

RUNS_A_FACTOR = (10, 25)
# With the choice of inputs under which each is uniform. The further ones are in no target.
FUNCTIONS = {"Borehole": "Morris1993", "OTLCircuit": None, "Piston": None, "WingWeight": None}
FURTHER = {"Friedman6D": None, "Ishigami": None, "RobotArm": None, "Dette8D": None}
TRUE_POINTS = 1_000
TARGETS = {"deterministic": 0.5, "noisy": 0.8, "further": 0.5}


def _published(name: str, inputs: str | None) -> Model:
    function = getattr(uqtestfuns, name)(**({"input_id": inputs} if inputs else {}))
    factors = {each.name: (float(each.lower), float(each.upper)) for each in function.prob_input.marginals}
    low, high = np.array(list(factors.values())).T
    points = pd.DataFrame(
        np.random.default_rng(0).uniform(low, high, (TRUE_POINTS, len(low))), columns=[*factors]
    )

    def simulate(seed: int, **point: float) -> float:
        return function(np.clip([[point[name] for name in factors]], low, high)).item()

    return Model(factors, simulate, points, function(points.to_numpy()), np.zeros(TRUE_POINTS))


@functools.cache
def every_model() -> dict[str, Model]:
    return {name: _published(name, inputs) for name, inputs in (FUNCTIONS | FURTHER).items()} | models()


def peer_error(model: Model, seed: int, budget: int) -> float:
    rng, (low, high) = np.random.default_rng(seed), np.array(list(model.factors.values())).T
    shares = qmc.LatinHypercube(len(low), seed=rng, optimization="random-cd").random(budget)
    points = at_shares(model.factors, shares) if model.se.any() else low + shares * (high - low)
    points = pd.DataFrame(points, columns=[*model.factors])
    rows = zip(points.to_dict("records"), rng.integers(1, 2**31, budget).tolist(), strict=True)
    runs = np.array([[model.simulate(seed=own, **point)] for point, own in rows], dtype=float)
    known, wanted = ((frame.to_numpy(float) - low) / (high - low) for frame in (points, model.points))
    return relative_error(model, scikit_learn(known, runs)(wanted))


def row(name: str, seed: int, each: int, spend: bool) -> dict[str, Any]:
    model = every_model()[name]
    budget = each * len(model.factors)
    result = campaign(model, seed, budget, **({"tolerance": OUT_OF_REACH} if spend else {}))
    predicted = result.metamodel.predict(model.points)
    return {
        "group": "deterministic" if name in FUNCTIONS else "further" if name in FURTHER else "noisy",
        "each": each,
        "model": name,
        "budget": budget,
        "runs": len(result.runs),
        "repeats": len(result.runs) - len(result.runs.drop_duplicates(list(model.factors))),
        "kriging": float(result.metamodel.kind == "kriging"),
        "covered": 100 * coverage(model, predicted),
        "simreg": relative_error(model, predicted["estimate"].to_numpy()),
        "peer": peer_error(model, seed, budget),
    }


def summarise(table: pd.DataFrame) -> None:
    errors = ["simreg", "peer"]
    by_model = table.assign(**np.log(table[errors])).groupby(["group", "each", "model"]).mean()
    by_model[errors] = np.exp(by_model[errors])
    by_model["ratio"] = by_model["simreg"] / by_model["peer"]
    print(by_model.round(4).to_string(), end="\n\n")
    for (group, each), part in by_model.groupby(["group", "each"]):
        ratio, where = float(np.exp(np.log(part["ratio"]).mean())), f"{group}, {each} runs a factor"
        report(
            [
                (f"{where}: error over the peer's", ratio, "<=", TARGETS[group]),
                (f"{where}: coverage, average (%)", part["covered"].mean(), ">=", 90),
                (f"{where}: coverage, worst (%)", part["covered"].min(), ">=", 75),
            ]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="campaigns for each model and budget")
    parser.add_argument("--seed", type=int, default=100, help="of the first campaign")
    parser.add_argument("--only", nargs="+", default=[""], help="models whose name holds one of these")
    parser.add_argument(
        "--spend", action="store_true", help="ask for a tolerance that takes the whole budget"
    )
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    asked = parser.parse_args()
    names = [name for name in every_model() if any(word in name for word in asked.only)]
    tasks = itertools.product(
        names, range(asked.seed, asked.seed + asked.seeds), RUNS_A_FACTOR, [asked.spend]
    )
    with ProcessPoolExecutor(asked.workers) as pool:
        summarise(pd.DataFrame(pool.map(quietly, itertools.repeat(row), tasks)))


if __name__ == "__main__":
    main()
