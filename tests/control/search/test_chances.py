"""Goals and constraints that are the chance of a yes/no output."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

import simreg
from simreg.control.sequential.chances import Logit, fit_chance
from simreg.factors import read_factors


def machine(x, rng):
    return {"gain": 10 * x * rng.uniform(0.5, 1.5), "fails": rng.random() < 3.4 * x}


def most_gain(model=machine, budget=1000, **options):
    options = {"response": "gain", "maximize": True, "constraints": {"fails": (None, 0.1)}, **options}
    return simreg.optimize(model, {"x": (0.0, 0.1)}, budget=budget, **options)


def test_the_surface_agrees_with_a_logistic_regression_where_that_holds():
    coded, counts = np.linspace(-1, 1, 21)[:, None], np.full(21, 400.0)
    yes = np.random.default_rng(0).binomial(400, special.expit(2 * coded[:, 0] - 1))
    peer = sm.GLM(np.c_[yes, counts - yes], sm.add_constant(coded), family=sm.families.Binomial()).fit()
    surface = fit_chance(
        read_factors({"x": (0.0, 1.0)}), coded, yes, counts, Logit(-1.0, 0.2, 0.2), bound=True
    )
    found = surface.posterior(coded)
    assert 0.2 - surface.warp.inverse(found.mean) == pytest.approx(peer.predict(), abs=0.03)
    # It allows for a bend, so it is less sure.
    assert np.all(found.sd >= peer.get_prediction(which="linear").se) and found.sd.max() < 0.25
    assert found.cov.diagonal() == pytest.approx(found.sd**2)


def test_a_bound_on_a_chance_keeps_most_of_the_gain():
    found = [most_gain(seed=seed) for seed in range(4)]
    shares = np.array([34 * each.best["x"] for each in found])
    assert np.median(shares) >= 0.6 and (shares > 1).sum() <= 1
    assert all(each.constraints["fails"].mean.low >= 0 for each in found)
    assert not any("Prefer the start" in " ".join(str(each).split()) for each in found)


def test_a_chance_beside_an_exact_goal_is_not_taken_for_exact():
    def model(x, rng):
        return {"gain": x, "fails": rng.random() < special.expit(100 * x - 7)}

    for seed in range(3):
        found = most_gain(model, 400, seed=seed)
        assert found.constraints["fails"].mean.runs >= 100
        assert 0.02 < special.expit(100 * found.best["x"] - 7) < 0.15


def test_a_start_that_may_break_the_constraint_is_not_advised():
    found = most_gain(start={"x": 0.032}, budget=300, seed=1)
    assert found.best["x"] < 0.032
    assert "which was not shown to meet the constraints" in " ".join(str(found).split())


def test_the_figures_of_a_chance_are_chances():
    def model(a, b, rng):
        return rng.random() < special.expit(30 * (a + b - 1.4))

    found = simreg.optimize(model, {"a": (0.0, 1.0), "b": (0.0, 1.0)}, maximize=True, budget=60)
    assert 0 < found.low <= found.estimate <= found.high == 1
    assert -1 <= found.change.low < found.change.high == 1
    assert all(0 <= each["estimate"] <= 1 for each in found.to_dict()["path"])


def test_a_search_for_a_chance_resumes_and_loads(tmp_path):
    first = most_gain(budget=150, store=tmp_path / "s.db", batch=8)
    assert (
        simreg.load(tmp_path / "s.db").to_dict()
        == first.to_dict()
        == most_gain(budget=150, batch=8).to_dict()
    )
    assert 250 < len(most_gain(budget=300, store=tmp_path / "s.db", batch=8).runs) <= 300


def test_an_amount_that_is_mostly_zero_is_not_bounded_as_a_chance():
    def loss(x, rng):
        return 50.0 * (rng.random() < 0.05 + 0.4 * x)

    found = [simreg.optimize(loss, {"x": (0.0, 1.0)}, budget=60, seed=seed) for seed in range(4)]
    unseen = [each for each in found if each.estimate == 0]
    assert unseen and all(each.high > 50 * (0.05 + 0.4 * each.best["x"]) for each in unseen)
    never = simreg.optimize(lambda x: 0.0, {"x": (0.0, 1.0)}, budget=20)
    assert never.high == float("inf") and "no upper bound" in " ".join(str(never).split())
