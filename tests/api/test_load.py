"""A store holds its study's answer, and the state from which it goes on."""

import itertools
from contextlib import suppress

import attrs
import pytest

import simreg
from simreg.study.kinds import campaign, search

FACTORS = {"a": (0.0, 1.0), "b": (0.5, 2.0), "rule": ["fifo", None]}


def model(a, b, rule, rng):
    wait = (a - 0.3) ** 2 + 1 / b + b + (rule is None) + rng.normal(0, 0.2) + 20 * (rng.random() < 0.02)
    return {"wait": wait, "cost": a * b + rng.normal(0, 0.1)}


def without_controllers(monkeypatch):
    for kind in (campaign, search):
        monkeypatch.setattr(kind, "CONTROLLER", attrs.evolve(kind.CONTROLLER, step=None, wind_up=None))
    monkeypatch.delattr("simreg.control.campaign.outcome.wind_up")


@pytest.mark.parametrize("budget", [60, 10_000])
def test_a_campaign_is_read_without_its_controller(tmp_path, monkeypatch, budget):
    result = simreg.Campaign(model, FACTORS, outliers="drop", store=tmp_path / "s.db").run(budget=budget)
    assert (result.stopped == "budget") == (budget == 60)
    without_controllers(monkeypatch)
    loaded = simreg.load(tmp_path / "s.db")
    assert (loaded.to_json(), str(loaded)) == (result.to_json(), str(result))
    assert loaded.outcome.precision_by_round == result.outcome.precision_by_round


def test_a_campaign_cut_again_and_again_ends_as_an_undisturbed_one(tmp_path):
    for budget in range(45, 300, 37):
        cut = simreg.Campaign(model, FACTORS, outliers="drop", store=tmp_path / "s.db").run(budget=budget)
    assert cut.to_json() == simreg.Campaign(model, FACTORS, outliers="drop").run(budget=budget).to_json()


def test_a_search_interrupted_again_and_again_ends_as_an_undisturbed_one(tmp_path, monkeypatch):
    options = {"budget": 400, "response": "wait", "constraints": {"cost": (None, 0.2)}}
    calls, optimum = itertools.count(1), None

    def interrupted(a, b, rule, rng):
        if next(calls) % 23 == 0:
            raise KeyboardInterrupt
        return model(a, b, rule, rng)

    while optimum is None:
        with suppress(KeyboardInterrupt):
            optimum = simreg.optimize(interrupted, FACTORS, store=tmp_path / "s.db", **options)
    assert optimum.to_json() == simreg.optimize(model, FACTORS, **options).to_json()
    without_controllers(monkeypatch)
    assert simreg.load(tmp_path / "s.db").to_json() == optimum.to_json()
