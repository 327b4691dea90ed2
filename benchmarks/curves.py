"""Mean curves: do their bands hold, how do they compare with scikit-learn, and what do many of them cost?

python benchmarks/curves.py accuracy [--seeds 5] [--only WORDS] [--truths FOLDER]
python benchmarks/curves.py size
python benchmarks/curves.py lists [--seeds 5]
"""

from __future__ import annotations

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from peers import scikit_learn
from scipy.stats import qmc

import simreg
from simreg.execution.simulation import wrap
from simreg.models import epidemic

BUDGET = 300
# The peer gets a Latin hypercube with so many runs a point, and the components that hold this much variance.
REPLICATES, EXPLAINED, MOST_COMPONENTS = 2, 0.99, 10


class Problem(NamedTuple):
    """The truth is the mean of `replicates` runs at each of so many `settings`."""

    simulation: Callable[..., Any]
    factors: dict[str, tuple[float, float]]
    fixed: dict[str, Any]
    curve: str
    response: str
    steps: int
    settings: int
    replicates: int

    def points(self, shares: np.ndarray) -> list[dict[str, float]]:
        low, high = np.array(list(self.factors.values())).T
        return [dict(zip(self.factors, row, strict=True)) for row in (low + shares * (high - low)).tolist()]

    def runs(self, shares: np.ndarray, replicates: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """A table for each point. Mesa's models draw on Python's global generator too."""
        model = wrap(self.simulation, list(self.factors), self.fixed)
        for point in self.points(shares):
            seeds = rng.integers(2**31, size=replicates).tolist()
            made = [model.call(tuple(point.values()), seed)[self.curve].values for seed in seeds]
            yield np.array([np.pad(values, (0, self.steps + 1 - len(values)), "edge") for values in made])


def problems() -> dict[str, Problem]:
    from mesa.examples import VirusOnNetwork, WolfSheep

    sir = {"contacts": (0.2, 0.6), "duration": (4.0, 10.0), "vaccinated": (0.0, 0.4)}
    virus = {
        "virus_spread_chance": (0.05, 0.4),
        "recovery_chance": (0.1, 0.6),
        "gain_resistance_chance": (0.1, 0.9),
    }
    wolves = {
        "sheep_reproduce": (0.02, 0.12),
        "wolf_reproduce": (0.02, 0.08),
        "wolf_gain_from_food": (8.0, 24.0),
    }
    network = {"num_nodes": 40, "avg_node_degree": 4, "initial_outbreak_size": 4}
    meadow = {"width": 10, "height": 10, "initial_sheep": 30, "initial_wolves": 6, "grass_regrowth_time": 10}
    return {
        "SIR": Problem(epidemic, sir, {}, "sick", "max(sick)", 120, 40, 600),
        "VirusOnNetwork": Problem(
            simreg.Mesa(VirusOnNetwork, 30), virus, network, "Infected", "max(Infected)", 30, 25, 400
        ),
        "WolfSheep": Problem(simreg.Mesa(WolfSheep, 30), wolves, meadow, "Sheep", "mean(Sheep)", 30, 20, 200),
    }


def truth(name: str, problem: Problem, folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Settings as shares of the ranges, the mean curves there, and their standard errors."""
    path, rng = folder / f"{name}.npz", np.random.default_rng(1)
    if not path.exists():
        shares = qmc.LatinHypercube(len(problem.factors), rng=rng).random(problem.settings)
        tables = np.array(list(problem.runs(shares, problem.replicates, rng)))
        np.savez(path, shares, tables.mean(axis=1), tables.std(axis=1, ddof=1) / np.sqrt(problem.replicates))
    shares, means, se = np.load(path).values()
    return shares, means, se


def peer(problem: Problem, runs: int, seed: int, wanted: np.ndarray) -> np.ndarray:
    from sklearn.decomposition import PCA

    rng = np.random.default_rng([2, seed])
    shares = qmc.LatinHypercube(len(problem.factors), rng=rng).random(-(-runs // REPLICATES))
    means = np.array([table.mean(axis=0) for table in problem.runs(shares, REPLICATES, rng)])
    components = PCA(EXPLAINED).fit(means)
    scores = components.transform(means)[:, :MOST_COMPONENTS]
    predicted = np.column_stack([scikit_learn(shares, column[:, None])(wanted) for column in scores.T])
    return np.maximum(components.mean_ + predicted @ components.components_[:MOST_COMPONENTS], 0)


def accuracy_row(name: str, problem: Problem, seed: int, folder: Path) -> dict[str, Any]:
    shares, means, se = truth(name, problem, folder)
    campaign = simreg.Campaign(
        problem.simulation, problem.factors, fixed=problem.fixed, responses=problem.response, seed=seed
    )
    result, started = campaign.run(budget=BUDGET, progress=False), time.process_time()
    curve = result.curves[problem.curve]
    frames = [
        curve.predict(point).reindex(range(problem.steps + 1)).ffill() for point in problem.points(shares)
    ]
    estimate, low, high = np.array(frames).transpose(2, 0, 1)
    seconds, runs, varies = time.process_time() - started, len(result.runs) + 1, means.std(axis=0) > 0

    def error(predicted: np.ndarray) -> float:
        """The truth's own error is taken out."""
        return float(np.sqrt(np.mean((predicted - means) ** 2 - se**2)))

    theirs = error(peer(problem, runs, seed, shares))
    return {
        "model": name,
        "runs": runs,
        "inside": np.mean(((low <= means) & (means <= high))[:, varies]),
        "half-width": np.mean(high - low) / 2,
        "error": error(estimate),
        "claimed": curve.error,
        "peer": theirs,
        "ratio": error(estimate) / theirs,
        "seconds": seconds,
    }


def accuracy(seeds: int, only: str, folder: Path) -> None:
    chosen = {name: problem for name, problem in problems().items() if only in name}
    rows = pd.DataFrame(accuracy_row(*each, seed, folder) for each in chosen.items() for seed in range(seeds))
    print(
        rows.round(3).to_string(), rows.groupby("model", sort=False).mean().round(3).to_string(), sep="\n\n"
    )


def three_walks(a: float, b: float, rng: np.random.Generator) -> pd.DataFrame:
    """No two values are alike, so nothing could be packed."""
    walks = rng.normal(size=(1000, 3)).cumsum(axis=0) + np.outer(np.linspace(0, 30, 1000), [a, b, a * b])
    return pd.DataFrame(walks, columns=["u", "v", "w"])


def size(folder: Path) -> None:
    import resource

    def show(what: str) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"{what}: {peak:.0f} MB at the peak, {time.process_time():.0f} s of CPU so far")

    store, factors = folder / "walks.db", {"a": (0.0, 1.0), "b": (0.0, 1.0)}
    result = simreg.Campaign(three_walks, factors, precision="0.1%", store=store).run(
        budget=10_000, progress=False
    )
    raw = len(result.runs) * 3 * 1000 * 8
    show(f"{len(result.runs):,} runs, in a store of {store.stat().st_size / raw:.2f} times their numbers")
    result.report(folder / "walks.html")
    show("the three mean curves, and the report")
    simreg.load(store)
    show("loaded again, beside the first result")


def lists(seeds: int) -> None:
    """A random walk returned as a bare list. Its mean is exactly linear in `a`, and `dummy` does nothing."""

    def walk(a: float, dummy: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {"level": a * np.linspace(0, 1, 200) + 0.2 * rng.normal(0, 1, 200).cumsum()}

    factors = {"a": (1.0, 5.0), "dummy": (0.0, 1.0)}
    found = [simreg.Campaign(walk, factors, seed=seed).run(progress=False).metamodel for seed in range(seeds)]
    print(
        f"dummy matters in {sum(each.effects.matters.get('dummy', False) for each in found)} of {seeds} seeds"
    )
    print(pd.Series([each.validation.verdict for each in found]).value_counts().to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "size", "lists"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="")
    parser.add_argument("--truths", type=Path, help="a folder that keeps the true curves for the next time")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        if given.what == "size":
            size(Path(scratch))
        elif given.what == "lists":
            lists(given.seeds)
        else:
            accuracy(given.seeds, given.only, given.truths or Path(scratch))
