import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simreg.analysis.sample import sample_of_runs
from simreg.factors import read_factors


@pytest.fixture(scope="session")
def published(shared_data):
    return json.loads((shared_data / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def grid_runs():
    """A table of runs on a 3 by 3 grid of a and b in -1 .. 1. `rho` is the correlation within a replicate."""

    def make(mean=lambda a, b: 10 + 2 * a - b, sd=lambda a, b: 1 + 0.5 * a, m=12, rho=0.0, seed=0):
        rng = np.random.default_rng(seed)
        a, b, rep = np.array(list(itertools.product([-1.0, 0.0, 1.0], [-1.0, 0.0, 1.0], range(m)))).T
        noise = rho**0.5 * np.tile(rng.normal(size=m), 9) + (1 - rho) ** 0.5 * rng.normal(size=9 * m)
        return pd.DataFrame(
            {"a": a, "b": b, "replicate": rep.astype(int), "y": mean(a, b) + sd(a, b) * noise}
        )

    return make


@pytest.fixture(scope="session")
def sample_of():
    """A sample from a matrix with a row a point and a column a replicate, at scattered points of a and b."""

    def make(runs, common=False):
        n, m = np.shape(runs)
        points = [tuple(point) for point in np.random.default_rng(n).uniform(-1, 1, (n, 2)).tolist()]
        factors = read_factors({"a": (-1.0, 1.0), "b": (-1.0, 1.0)})
        labels = {"replicates": np.tile(np.arange(m), n), "seeds": 1000 + np.arange(n * m)}
        values = np.asarray(runs, dtype=float).ravel()
        return sample_of_runs("y", factors, points, np.full(n, m), values, **labels, common=common)

    return make


@pytest.fixture(scope="session")
def by_point():
    """The linear model matrix of a grid's points, and its runs with a row a point."""

    def split(runs):
        wide = runs.pivot(index=["a", "b"], columns="replicate", values="y")
        return np.column_stack([np.ones(len(wide)), wide.index.to_frame()]), wide.to_numpy()

    return split


@pytest.fixture(scope="session")
def case():
    """Small invented tables, by name."""
    return lambda name: pd.read_csv(Path(__file__).parent / "cases" / f"{name}.csv")
