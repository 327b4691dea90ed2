"""What `reuse` saves on other people's simulators: a range widened by a quarter, and another output.

python benchmarks/reuse.py [--seeds 3] [--only WORDS]
"""

from __future__ import annotations

import argparse
import os
import warnings
from collections.abc import Iterator
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from outside import Model, models

import simreg

BUDGET = 6_000


def coverage(model: Model, result: simreg.Result) -> float:
    """Allowing for the error of the true means, which are themselves simulated."""
    estimate, low, high = result.metamodels["y"].predict(model.points).T.to_numpy()
    below, above = (np.hypot(side, 1.96 * model.se) for side in (estimate - low, high - estimate))
    return float(100 * np.mean((estimate - below <= model.mean) & (model.mean <= estimate + above)))


def rows(model: Model, seed: int) -> Iterator[dict[str, Any]]:
    def simulate(seed: int, **point: Any) -> dict[str, float]:
        """The other output is of another shape and noise: the square root of the first, less a slope."""
        y = model.simulate(seed=seed, **point)
        return {"y": y, "other": np.sqrt(abs(y) / model.mean.std()) - (point[name] - low) / (high - low)}

    def campaign(factors: dict[str, Any], response: str, reuse: Any = None) -> simreg.Result:
        study = simreg.Campaign(simulate, factors, responses=response, seed=seed, reuse=reuse)
        return study.run(budget=BUDGET, progress=False)

    # A different factor is widened on each seed.
    name, (low, high) = list(model.factors.items())[seed % len(model.factors)]
    narrow = {**model.factors, name: (low, type(high)(low + (high - low) / 1.25))}
    fresh = campaign(model.factors, "y")
    for change, first in (("wider", campaign(narrow, "y")), ("output", campaign(model.factors, "other"))):
        second = campaign(model.factors, "y", first)
        yield {
            "change": change,
            "earlier": len(first.runs),
            "new": len(second.runs) - second.reused,
            "fresh": len(fresh.runs),
            "passed": 100 * second.valid,
            "covered": coverage(model, second),
            "fresh covered": coverage(model, fresh),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="campaigns for each model")
    parser.add_argument("--only", nargs="+", default=[""], help="models whose name holds one of these")
    asked, found = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for name, model in models().items():
        for seed in range(100, 100 + asked.seeds) if any(word in name for word in asked.only) else ():
            found += [{"model": name, **row} for row in rows(model, seed)]
            print(*found[-2:], sep="\n", flush=True)
    table = pd.DataFrame(found).groupby(["change", "model"], sort=False).mean().sort_index(level=0)
    table["share"] = table["new"] / table["fresh"]
    print(table.round(2).to_string(), end="\n\nAverages; the target for the share is at most 0.5\n")
    print(table.groupby("change")[["share", "covered", "fresh covered"]].mean().round(2).to_string())


if __name__ == "__main__":
    main()
