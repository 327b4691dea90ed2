"""Searches of simreg 0.1.0 open from what they stored, and go on. `stores/searches.py` describes them."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import simreg
from simreg.control.search import step_size

FOLDER = Path(__file__).with_name("stores")
KEPT = runpy.run_path(str(FOLDER / "searches.py"))
pytestmark = [
    pytest.mark.filterwarnings("ignore::simreg.SimregWarning"),
    pytest.mark.parametrize("name", KEPT["SEARCHES"]),
]


@pytest.fixture
def store(name, tmp_path):
    return shutil.copy(FOLDER / f"{name}.db", tmp_path)


def test_it_shows_what_the_release_showed(name, store):
    assert KEPT["shown"](simreg.load(store)) == json.loads((FOLDER / f"{name}.json").read_text())


def test_another_optimiser_goes_on_from_it_without_repeating_a_run(name, store, monkeypatch):
    before, calls = simreg.load(store), []
    monkeypatch.setattr(step_size, "BALANCING", 0.5)
    after = KEPT["search"](name, store, calls, budget=220)
    stored = before.outcome.history.decisions
    assert tuple(after.decisions[: len(stored)]) == stored
    assert len(after.runs.merge(before.runs)) == len(before.runs)
    assert len(calls) == len(after.runs) - len(before.runs)
    assert bool(calls) == (before.stopped != "converged")
    assert after.fresh
