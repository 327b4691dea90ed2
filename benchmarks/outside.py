"""Simulators that other people wrote, each with its true means at 200 random points.

Six are SimOpt's, from `../shared/outside_models.py`. The others are called here as their packages ship them:
the treatment centre of treat-sim (SimPy; Monks and Harper), and two of Mesa's examples.

python benchmarks/outside.py    # simulates those three's true means again, which takes 15 minutes
"""

from __future__ import annotations

import functools
import json
import random
import runpy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

SHARED = Path(__file__).resolve().parents[2] / "shared"
TRUTHS = Path(__file__).with_name("outside_truths.json")
POINTS = 200


@attrs.frozen
class Model:
    """`mean` is the true mean at each of the `points`, known to the standard error `se`."""

    factors: Mapping[str, tuple[float, float]]
    simulate: Callable[..., float]
    points: pd.DataFrame
    mean: np.ndarray
    se: np.ndarray


def hospital(seed: int, **settings: Any) -> float:
    """The time that a patient without trauma spends in the centre, in minutes."""
    from treat_sim.model import Scenario, single_run

    return single_run(Scenario(**settings), random_no_set=seed)["05_total_time(non-trauma)"].item()


def segregation(seed: int, **settings: Any) -> float:
    """The share of Schelling's agents who are content after five moves."""
    from mesa.examples import Schelling

    model = Schelling(height=10, width=10, seed=seed, **settings)
    for _ in range(5):
        model.step()
    return model.happy / len(model.agents)


def virus(seed: int, **settings: Any) -> float:
    """How many of 60 linked computers are infected after 15 steps."""
    from mesa.examples import VirusOnNetwork

    random.seed(seed)  # The model draws its network from the global generator.
    model = VirusOnNetwork(num_nodes=60, initial_outbreak_size=3, seed=seed, **settings)
    for _ in range(15):
        model.step()
    return model.datacollector.model_vars["Infected"][-1]


# The factors, the simulation, and the replicates behind each true mean.
OWN: dict[str, tuple[dict[str, tuple[float, float]], Callable[..., float], int]] = {
    "hospital": (
        {
            "n_triage": (1, 3),
            "n_reg": (1, 3),
            "n_exam": (2, 5),
            "n_cubicles_1": (1, 4),
            "triage_mean": (2.0, 5.0),
            "reg_mean": (3.0, 7.0),
            "exam_mean": (12.0, 20.0),
            "non_trauma_treat_mean": (10.0, 18.0),
            "non_trauma_treat_p": (0.4, 0.8),
            "prob_trauma": (0.05, 0.25),
        },
        hospital,
        80,
    ),
    "segregation": (
        {"density": (0.4, 0.9), "minority_pc": (0.1, 0.5), "homophily": (0.2, 0.8), "radius": (1, 2)},
        segregation,
        150,
    ),
    "virus": (
        {
            "avg_node_degree": (2.0, 8.0),
            "virus_spread_chance": (0.02, 0.4),
            "virus_check_frequency": (0.1, 0.9),
            "recovery_chance": (0.1, 0.8),
            "gain_resistance_chance": (0.0, 0.8),
        },
        virus,
        200,
    ),
}


def at_shares(factors: Mapping[str, tuple[float, float]], shares: np.ndarray) -> pd.DataFrame:
    """Points from numbers between 0 and 1. A factor with whole ends takes each whole number equally often."""
    columns = {}
    for (name, (low, high)), share in zip(factors.items(), shares.T, strict=True):
        whole = isinstance(low, int)
        columns[name] = (low + share * (high - low + whole)).astype(int if whole else float).round(6)
    return pd.DataFrame(columns)


@functools.cache
def models() -> dict[str, Model]:
    given = runpy.run_path(str(SHARED / "outside_models.py"))["MODELS"]
    truths = json.loads((SHARED / "outside_models.json").read_text())
    truths |= json.loads(TRUTHS.read_text()) if TRUTHS.exists() else {}
    return {
        name: Model(factors, simulate, pd.DataFrame(t["points"]), np.array(t["mean"]), np.array(t["se"]))
        for name, (factors, simulate, *_) in (given | OWN).items()
        if (t := truths.get(name))
    }


def main() -> None:
    truths, rng = {}, np.random.default_rng(0)
    for name, (factors, simulate, replicates) in OWN.items():
        points = at_shares(factors, rng.random((POINTS, len(factors))))
        seeds = rng.integers(1, 2**31, (POINTS, replicates)).tolist()
        rows = zip(points.to_dict("records"), seeds, strict=True)
        runs = np.array([[simulate(seed=seed, **point) for seed in own] for point, own in rows])
        truths[name] = {
            "points": points.to_dict("list"),
            "mean": runs.mean(axis=1).round(5).tolist(),
            "se": (runs.std(axis=1, ddof=1) / replicates**0.5).round(5).tolist(),
        }
    TRUTHS.write_text(json.dumps(truths, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
