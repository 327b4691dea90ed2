"""Small studies, made once, for the tests of the plots and of the page."""

import itertools

import numpy as np
import pandas as pd
import pytest

import simreg

ODD_FACTORS = {
    "_a<b": (0.0, 1.0),
    "到达率 $x^$": (0.0, 2.0),
    "</script>[red]": ["$\\frac$", "<img src=x onerror=alert(1)>", "سريع"],
}
ODD_RESPONSE = '"cost" <i>&amp;😀'


def table_of(response, levels, replicates=5, noise=0.1, seed=1, common=False):
    """Runs of `response` on the full grid of `levels`, with skewed noise whose size grows with the row."""
    rng = np.random.default_rng(seed)
    points = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    shared = rng.exponential(size=replicates) * common
    errors = (rng.exponential(size=(len(points), replicates)) + shared) * np.linspace(1, 3, len(points))[
        :, None
    ]
    table = points.loc[points.index.repeat(replicates)].reset_index(drop=True)
    table["replicate"] = np.tile(np.arange(1, replicates + 1), len(points))
    table["y"] = response(table) + noise * errors.ravel()
    return table


@pytest.fixture(scope="session")
def table():
    return table_of


@pytest.fixture(scope="session")
def plane():
    """y = 10 + 3a - 2b + ab, on a 3 by 3 grid."""
    runs = table_of(
        lambda t: 10 + 3 * t.a - 2 * t.b + t.a * t.b, {"a": [0, 1, 2], "b": [0, 0.5, 1]}, noise=0.01
    )
    return simreg.fit(runs, "y", model="interactions")


@pytest.fixture(scope="session")
def invalid():
    runs = table_of(lambda t: 5 + 4 * t.a**2 + t.b, {"a": [-1, 0, 1], "b": [0, 1, 2]}, noise=0.01)
    return simreg.fit(runs, "y")


@pytest.fixture(scope="session")
def odd():
    """A campaign with awkward names, a few failed runs and a path among its fixed arguments."""

    def model(rng, source, **factors):
        a, b, rule = (factors[name] for name in ODD_FACTORS)
        if rng.random() < 0.08:
            raise ValueError("<b>jammed</b>")
        return {ODD_RESPONSE: 3 * a + a * b + len(rule) / 10 + 0.1 * rng.normal()}

    fixed = {"source": "/home/someone/private/demand.csv"}
    return simreg.Campaign(model, ODD_FACTORS, fixed=fixed, seed=7).run(progress=False)


@pytest.fixture(scope="session")
def odd_page(odd, tmp_path_factory):
    return odd.report(tmp_path_factory.mktemp("odd") / "odd.html")


@pytest.fixture(scope="session")
def optimum():
    def model(a, b, rng):
        return {"cost": (a - 1) ** 2 + (b + 1) ** 2 + 0.05 * rng.normal(), "load": a + 0.01 * rng.normal()}

    factors, constraints = {"a": (-3.0, 3.0), "b": (-3.0, 3.0)}, {"load": (None, 2.0)}
    return simreg.optimize(model, factors, budget=150, constraints=constraints, progress=False)


@pytest.fixture(scope="session")
def optimum_page(optimum, tmp_path_factory):
    return optimum.report(tmp_path_factory.mktemp("optimum") / "optimum.html")
