"""A run is reused only if it can be shown to have had the same model and arguments."""

import collections
import dataclasses
import functools
import importlib
import json
import math
import pickle
import sqlite3
import sys
import threading
import types
import warnings
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, stats

import simreg
from simreg.study.reuse.sameness import Matcher

pytestmark = pytest.mark.filterwarnings("ignore:Reused 0")


def times(k):
    return lambda x: k * x


def product(k, x):
    return k * x


@dataclasses.dataclass
class Policy:
    k: float
    lock: object = dataclasses.field(default_factory=threading.Lock)

    def __call__(self, x):
        return self.k * x


class Fitted(collections.UserDict):
    """Shows nothing of what it holds."""

    def __repr__(self):
        return "Fitted()"


def marked(k):
    def policy(x):
        return policy.k * x

    policy.k = k
    return policy


VALUES = {
    "closure": times,
    "lambda": lambda k: (lambda x: x) if k == 1 else (lambda x: 2 * x),
    "default": lambda k: lambda x, k=k: k * x,
    "no source": lambda k: eval(f"lambda x: dict({'ab'[k - 1]}=x)"),
    "partial": lambda k: functools.partial(product, k),
    "object": Policy,
    "method": lambda k: Policy(k).__call__,
    "attribute": marked,
    "nested": lambda k: {"rules": [[[[[[[[[[times(k)]]]]]]]]]]},
    "cached": lambda k: functools.cache(times(k)),
    "vectorised": lambda k: np.vectorize(times(k)),
    "built-in method": lambda k: {"a": k}.get,
    "namesakes": lambda k: math.sin if k == 1 else np.sin,
    "spline": lambda k: interpolate.CubicSpline([0, 1, 2], [0, k, 0]),
    "last digits": lambda k: np.poly1d([1 + k * 1e-11]),
    "distribution": lambda k: stats.expon(scale=k),
    "mapping": lambda k: Fitted(a=k),
    "factory": lambda k: collections.defaultdict(lambda: k),
    "generator": np.random.default_rng,
    "table": lambda k: pd.DataFrame({"a": ["x", "y"], "b": [0, k]}),
    "long list": lambda k: [0.5] * 5000 + [k],
    "large integer": lambda k: 2**60 + k,
}


def noise(rng, policy=None):
    return rng.normal(5, 0.01)


def estimate(model=noise, **options):
    return simreg.estimate(model, precision=1.0, **options)


def reasons(answer):
    return " ".join(answer.to_dict()["reuse"]["unused"])


@pytest.mark.parametrize("kind", VALUES)
def test_an_argument_goes_by_all_that_it_holds(kind):
    first = estimate(fixed={"policy": VALUES[kind](1)})
    assert estimate(fixed={"policy": VALUES[kind](1)}, reuse=first).reused == len(first.runs)
    assert estimate(fixed={"policy": VALUES[kind](2)}, reuse=first).reused == 0


@pytest.mark.parametrize("form", ["live", "pickled", "store", "loaded"])
def test_scenarios_that_swap_their_functions_swap_their_runs(form, tmp_path):
    def model(policy, rng):
        return policy(3.0) + rng.normal(0, 0.1)

    store = None if form in ("live", "pickled") else tmp_path / "first.db"
    first = simreg.compare(model, {"a": {"policy": Policy(1)}, "b": {"policy": times(50)}}, store=store)
    source = {"live": lambda: first, "pickled": lambda: pickle.loads(pickle.dumps(first))}.get(
        form, lambda: store if form == "store" else simreg.load(store)
    )()
    plans = {"a": {"policy": times(50)}, "b": {"policy": times(2)}, "c": {"policy": Policy(1)}}
    again = simreg.compare(model, plans, reuse=source)
    assert again.reused == len(first.runs)
    assert again.means["estimate"].tolist() == pytest.approx([150, 6, 3], abs=0.3)
    assert "another model" in reasons(simreg.compare(noise, plans, reuse=source))


SLOPE = 1.0
SETTINGS = types.SimpleNamespace(slope=1.0, calls=0, seen=[])
TABLE = {"slope": 1.0, "calls": 0}


class Shop:
    width = 1.0

    def __init__(self):
        self.slope, self.last = 1.0, None

    def __call__(self, rng, prices):
        SETTINGS.calls += 1
        SETTINGS.seen.append(self)
        TABLE["calls"] += 1
        self.last = SLOPE * SETTINGS.slope * TABLE["slope"] * self.slope * self.width * prices[0]
        self.last += rng.normal(0, 0.01)
        return self.last


EDITS = {
    "SLOPE": lambda patch, *_: patch.setitem(globals(), "SLOPE", 9.0),
    "SETTINGS.slope": lambda patch, *_: patch.setattr(SETTINGS, "slope", 9.0),
    "TABLE['slope']": lambda patch, *_: patch.setitem(TABLE, "slope", 9.0),
    "Shop.width": lambda patch, *_: patch.setattr(Shop, "width", 9.0),
    "the model.slope": lambda patch, shop, _: patch.setattr(shop, "slope", 9.0),
    "arguments": lambda _, __, prices: prices.insert(0, 9.0),
}


@pytest.mark.parametrize("part", EDITS)
def test_an_edit_after_the_runs_is_seen_beside_counters(part, monkeypatch):
    shop, prices = Shop(), [1.0]
    first = estimate(shop, fixed={"prices": prices})
    assert estimate(shop, fixed={"prices": prices}, reuse=first).reused == len(first.runs)
    EDITS[part](monkeypatch, shop, prices)
    again = estimate(shop, fixed={"prices": prices}, reuse=first)
    assert again.means["estimate"].item() == pytest.approx(9, abs=0.1)
    assert part in reasons(again)


def line(a, rng):
    return SLOPE * a + rng.normal(0, 0.05)


def test_an_edit_between_a_studys_runs_is_seen(monkeypatch):
    campaign = functools.partial(simreg.Campaign, line, {"a": (0.0, 1.0)})
    mixed = campaign(precision=1e-4)
    waiting = campaign(reuse=mixed.run(budget=30))
    monkeypatch.setitem(globals(), "SLOPE", 9.0)
    assert "not all made with the same SLOPE" in campaign(reuse=mixed.run(budget=40)).result().warnings[0]
    with pytest.raises(simreg.SimregError, match="SLOPE has changed"):
        waiting.run()


def test_a_file_that_was_edited_after_its_import_does_not_pass_for_the_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "edited_model.py"
    file.write_text("def model(rng):\n    return rng.normal(1, 0.01)\n")
    module = importlib.import_module("edited_model")
    file.write_text("def model(rng):\n    return rng.normal(20, 0.01)\n")
    first = estimate(module.model)
    assert not estimate(importlib.reload(module).model, reuse=first).reused
    del sys.modules["edited_model"]


def test_a_live_result_knows_the_data_that_it_read(tmp_path):
    (data := tmp_path / "demand.csv").write_text("1")
    first = estimate(reads=data)
    assert estimate(reads=data, reuse=first).reused
    data.write_text("2")
    assert "other data" in reasons(estimate(reads=data, reuse=first))


@pytest.mark.parametrize("place", ["argument", "model"])
def test_what_cannot_be_read_is_reused_only_on_the_users_word(place):
    with closing(sqlite3.connect(":memory:")) as database:
        in_model = {"model": lambda rng: noise(rng, database)}
        options = {"fixed": {"policy": database}} if place == "argument" else in_model
        first = estimate(**options)
        again = estimate(**options, reuse=first)
        assert not again.reused and "cannot be compared" in again.warnings[0]
        assert estimate(**options, reuse=first, accept_change=True).reused == len(first.runs)


@pytest.mark.parametrize(("policy", "shown"), [([1, 2], True), (np.arange(3), True), (times(1), False)])
def test_an_earlier_releases_store_shows_only_data_to_be_the_same(policy, shown, tmp_path):
    first = estimate(fixed={"policy": policy}, store=(store := tmp_path / "old.db"))
    with closing(sqlite3.connect(store)) as connection, connection:
        assert json.loads(connection.execute("SELECT value FROM study WHERE name = 'model'").fetchone()[0])
        connection.execute("DELETE FROM study WHERE name = 'provenance'")
    assert len(estimate(fixed={"policy": policy}, store=store).runs) == len(first.runs)
    assert bool(estimate(fixed={"policy": policy}, reuse=store).reused) == shown
    assert estimate(fixed={"policy": policy}, reuse=store, accept_change=True).reused


def test_a_scenario_is_looked_up_and_not_compared_with_every_other(monkeypatch):
    plans, keyed, calls = {f"s{i}": {"policy": [i]} for i in range(40)}, Matcher._keyed, []
    first = simreg.compare(noise, plans, precision=1.0)
    monkeypatch.setattr(Matcher, "_keyed", lambda *given: calls.append(1) or keyed(*given))
    with warnings.catch_warnings(action="ignore"):
        assert simreg.compare(noise, plans, precision=1.0, reuse=first).reused == len(first.runs)
    assert len(calls) <= 2 * len(plans)


def test_runs_that_were_told_keep_their_arguments():
    def told(k, **options):
        comparison = simreg.estimate(None, fixed={"policy": times(k)}, precision=1.0, **options)
        while runs := comparison.ask():
            for run in runs:
                comparison.tell(run, k + run.seed % 7 / 100)
        return comparison

    first = told(1)
    assert (told(1, reuse=first).reused, told(2, reuse=first).reused) == (len(first.runs), 0)
