"""The global stage finds the deeper of several basins, whose places are known from the formulas."""

import math

import numpy as np
import pytest

import simreg

SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
WIDE, DEEP = (0.6, 0.6), (0.15, 0.85)


def wells(a, b):
    return -max(
        math.exp(-(math.dist((a, b), WIDE) ** 2) / 0.1),
        1.5 * math.exp(-(math.dist((a, b), DEEP) ** 2) / 0.04),
    )


def noisy(a, b, rng):
    return wells(a, b) + rng.normal(0, 0.05)


def place(point):
    return point["a"], point["b"]


def words(found):
    return " ".join(str(found).split())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("wells") / "wells.db"


@pytest.fixture(scope="module")
def explored(store):
    return simreg.optimize(noisy, SQUARE, budget=50, seeds="independent", store=store)


def test_a_small_budget_finds_the_deep_basin_and_names_the_other(explored):
    assert math.dist(place(explored.best), DEEP) < 0.06
    (other,) = explored.basins
    assert math.dist(place(other["point"]), WIDE) < 0.15
    assert other["estimate"] == pytest.approx(-1, abs=0.25)
    assert explored.scope == "global" and "is local" not in words(explored)
    assert "Other good basins" in words(explored)
    assert len(explored.runs) == 49


def test_the_metamodel_near_the_answer_needs_no_survey(explored):
    assert explored.metamodel.predict(explored.best)["estimate"].item() == pytest.approx(-1.5, abs=0.15)


def test_it_is_read_back_and_a_larger_budget_goes_on(explored, store):
    assert simreg.load(store).to_json() == explored.to_json()
    more = simreg.optimize(noisy, SQUARE, budget=65, seeds="independent", store=store)
    assert more.decisions[: len(explored.decisions)] == explored.decisions
    assert len(more.runs) == 64 and math.dist(place(more.best), DEEP) < 0.06


def test_a_local_search_stays_in_its_basin_until_it_is_resumed_as_a_global_one(tmp_path):
    local = simreg.optimize(wells, SQUARE, budget=40, search="local", store=tmp_path / "s.db")
    assert place(local.best) == pytest.approx(WIDE, abs=0.02)
    assert local.scope == "local" and "is local" in words(local)
    wider = simreg.optimize(wells, SQUARE, budget=200, search="global", store=tmp_path / "s.db")
    assert place(wider.best) == pytest.approx(DEEP, abs=0.001)


def test_a_seed_that_lifts_every_point_does_not_hide_the_basins():
    def lifted(a, b, rng):
        return wells(a, b) * rng.uniform(0.9, 1.1) + rng.normal(0, 1)

    assert math.dist(place(simreg.optimize(lifted, SQUARE, budget=50).best), DEEP) < 0.1


def test_noise_that_common_seeds_cancel_leaves_most_of_a_large_budget_unspent():
    found = simreg.optimize(lambda a, b, rng: wells(a, b) + rng.normal(0, 50), SQUARE, budget=2000)
    assert place(found.best) == pytest.approx(DEEP, abs=0.001)
    assert len(found.runs) < 250


def test_a_basin_that_fails_or_breaks_a_constraint_is_not_chosen():
    def model(a, b):
        return {"cost": math.nan if b < 0.2 else wells(a, b), "risk": 1 - a}

    found = simreg.optimize(model, SQUARE, budget=40, constraints={"risk": (None, 0.6)})
    assert math.dist(place(found.best), WIDE) < 0.1 and found.feasible


@pytest.mark.parametrize("search", ["local", "global"])
def test_reused_runs_steer_but_do_not_confirm(explored, search):
    found = simreg.optimize(noisy, SQUARE, budget=30, seeds="independent", reuse=explored, search=search)
    assert math.dist(place(found.best), DEEP) < 0.1
    assert len(found.runs) == found.reused + 29 and found.reused == 49
    new = found.runs[~found.runs["seed"].isin(explored.runs["seed"])]
    at_best = new[(new["a"] == found.best["a"]) & (new["b"] == found.best["b"])]
    assert found.estimate == pytest.approx(np.mean(at_best["y"][-found.outcome.mean.runs :]))


def test_many_factors_are_searched_locally():
    factors = {f"x{j}": (0.0, 1.0) for j in range(12)}
    assert simreg.optimize(lambda **x: sum(x.values()), factors, budget=80).scope == "local"
