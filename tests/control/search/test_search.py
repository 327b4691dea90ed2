"""The trust region finds optima that are known from calculus or by enumeration, on models of every kind."""

import functools
import itertools
import math

import numpy as np
import pytest

import simreg

BOX = (-5.0, 5.0)
descend = functools.partial(simreg.optimize, search="local")


def bowl(a, b):
    return (a - 1) ** 2 + 2 * (b + 2) ** 2 + (a - 1) * (b + 2)


def unshared(seed, *point):
    """A generator that a common seed does not make common."""
    return np.random.default_rng([seed, *np.array(point, dtype=float).view(np.uint32).tolist()])


def test_without_noise_it_converges_early_and_exactly():
    found = descend(bowl, {"a": BOX, "b": BOX}, budget=1000)
    assert found.stopped == "converged"
    assert found.best == pytest.approx({"a": 1, "b": -2}, abs=1e-3)
    assert found.low == found.estimate == found.high == bowl(**found.best)
    assert len(found.runs) < 100


def test_noise_that_common_seeds_cancel_costs_few_runs():
    found = descend(lambda a, b, rng: bowl(a, b) + rng.normal(0, 50), {"a": BOX, "b": BOX}, budget=2000)
    assert found.best == pytest.approx({"a": 1, "b": -2}, abs=1e-3)
    assert found.high - found.low > 10
    assert len(found.runs) < 200


@pytest.mark.parametrize("seeds", ["common", "independent"])
def test_noise_that_seeds_do_not_cancel_is_averaged_out(seeds):
    def model(a, b, seed):
        return -bowl(a, b) + unshared(seed, a, b).normal(0, 3)

    start = {"a": -4, "b": 4}
    found = descend(model, {"a": BOX, "b": BOX}, budget=400, maximize=True, start=start, seeds=seeds)
    assert bowl(**found.best) < 0.01 * bowl(**start)
    assert found.stopped == "budget"
    assert found.improved
    assert "replicate" in {decision.kind for decision in found.decisions}


def test_it_follows_a_curved_valley():
    found = descend(
        lambda a, b: 100 * (b - a * a) ** 2 + (1 - a) ** 2,
        {"a": (-2.0, 2.0), "b": (-2.0, 2.0)},
        start={"a": -1.2, "b": 1},
        budget=400,
    )
    assert found.best == pytest.approx({"a": 1, "b": 1}, abs=0.01)


def test_it_leaves_a_saddle():
    found = descend(lambda a, b: a * a - b * b, {"a": BOX, "b": BOX}, budget=200)
    assert found.estimate == pytest.approx(-25)


def test_it_finds_the_newsvendors_fractile_and_not_that_of_a_few_seeds():
    def profit(order, rng):
        return 4 * min(order, rng.exponential(10)) - order

    found = descend(profit, {"order": (0.0, 60.0)}, maximize=True, budget=1500)
    # The 3/4 fractile. Some 250 seeds give it with a standard error of 1.1.
    assert found.best["order"] == pytest.approx(10 * math.log(4), abs=3.5)


@pytest.mark.parametrize("lucky", [2, 4])
def test_seeds_that_agree_by_chance_do_not_pass_for_no_noise(lucky):
    seen = {}

    def model(a, seed):
        target = (
            3 if seen.setdefault(seed, len(seen)) < lucky else np.random.default_rng(seed).normal(-2, 0.5)
        )
        return (a - target) ** 2

    found = descend(model, {"a": BOX}, budget=400)
    assert found.best["a"] == pytest.approx(-2, abs=0.5)
    assert not found.warnings


def test_an_optimum_in_a_corner_is_reached_exactly_and_no_run_leaves_the_box():
    found = descend(
        lambda a, b, rng: a - b + rng.normal(0, 0.1),
        {"a": (0.1, 0.7), "b": (2.0, 3.0)},
        budget=500,
        seeds="independent",
    )
    assert found.best == {"a": 0.1, "b": 3.0}
    assert found.runs["a"].between(0.1, 0.7).all() and found.runs["b"].between(2, 3).all()
    assert "on a bound" in " ".join(str(found).split())


def test_ranges_may_be_badly_scaled():
    found = descend(
        lambda a, b, c: math.log1p((a - 3) ** 2) + (1e6 * b - 2) ** 2 + math.log(c / 1e-4) ** 2,
        {"a": (0.0, 1e4), "b": (0.0, 1e-5), "c": simreg.Factor(1e-8, 1.0, log=True)},
        budget=600,
    )
    assert found.best == pytest.approx({"a": 3, "b": 2e-6, "c": 1e-4}, rel=0.02)


def test_thirty_factors():
    target = np.linspace(-2, 2, 30)

    def model(rng, **x):
        return float(np.square(np.array(list(x.values())) - target).sum()) + rng.normal()

    found = descend(model, {f"x{j}": BOX for j in range(30)}, budget=400)
    assert list(found.best.values()) == pytest.approx(target, abs=0.05)


def test_mixed_kinds_and_a_level_that_is_best_only_elsewhere():
    def model(rate, staff, size, rule, night):
        best, floor = {"fifo": (2, 3), "spt": (-2, 0), "lifo": (0, 5)}[rule]
        return (rate - best) ** 2 + floor + (staff - 6.2) ** 2 + math.log(size / 5) ** 2 + 2 * (not night)

    factors = {
        "rate": BOX,
        "staff": (1, 20),
        "size": [1, 2, 5, 10, 50],
        "rule": ["fifo", "spt", "lifo"],
        "night": [False, True],
    }
    found = descend(model, factors, start={"rate": 2}, budget=600)
    assert found.best == {
        "rate": pytest.approx(-2, abs=0.01),
        "staff": 6,
        "size": 5,
        "rule": "spt",
        "night": True,
    }
    assert type(found.best["staff"]) is int
    assert found.stopped == "converged"


def test_qualitative_factors_alone_are_raced():
    found = descend(
        lambda rule, shift, rng: "bdac".index(rule) + (shift == "x") + rng.normal(0, 0.7),
        {"rule": list("abcd"), "shift": list("xy")},
        budget=400,
        seeds="independent",
    )
    assert found.best == {"rule": "b", "shift": "y"}


@pytest.mark.parametrize("trouble", ["raises", "nan", "explodes"])
def test_it_keeps_out_of_a_region_where_the_model_breaks(trouble):
    def model(a, b, rng):
        if a < 2 and trouble == "raises":
            raise OverflowError("unstable")
        if a < 2:
            return math.nan if trouble == "nan" else 1e12 * rng.exponential()
        return (a - 1) ** 2 + (b - 1) ** 2 + rng.normal(0, 0.1)

    found = descend(model, {"a": BOX, "b": BOX}, start={"a": 4.5, "b": -3}, budget=400, seeds="independent")
    assert 2 <= found.best["a"] < 2.3
    assert found.best["b"] == pytest.approx(1, abs=0.5)
    assert any("runs failed" in warning for warning in found.warnings) == (trouble != "explodes")


def test_a_start_that_fails_is_left():
    found = descend(lambda a: 1 / a + a, {"a": (0.0, 5.0)}, start={"a": 0}, budget=200)
    assert found.best["a"] == pytest.approx(1, abs=0.01)
    assert "cannot be compared with the start" in " ".join(str(found).split())


def test_runs_that_fail_at_random_do_not_derail_it():
    def model(a, b, seed):
        rng = unshared(seed, a, b)
        return math.nan if rng.random() < 0.1 else bowl(a, b) + rng.normal(0, 0.5)

    found = descend(model, {"a": BOX, "b": BOX}, budget=500)
    assert bowl(**found.best) < 0.1 * bowl(0, 0)


def test_a_plateau_is_searched_more_widely():
    found = descend(lambda a: min(0, (a - 3.5) ** 2 - 1), {"a": BOX}, budget=200)
    assert found.best["a"] == pytest.approx(3.5, abs=0.01)


def test_a_constraint_without_noise_is_met_and_nothing_is_given_away():
    found = descend(
        lambda a, b: {"sum": a + b, "radius": a * a + b * b},
        {"a": BOX, "b": BOX},
        start={"a": 4, "b": 4},
        constraints={"radius": (None, 8)},
        budget=400,
    )
    assert found.best == pytest.approx({"a": -2, "b": -2}, abs=0.02)
    assert found.feasible and found.constraints["radius"].verdict == "feasible"


def test_whole_numbers_may_meet_a_constraint_exactly():
    def model(a, b, c):
        return {"gain": a**0.5 + 2 * b**0.5 + 3 * c**0.5, "used": a + b + c}

    allowed = (point for point in itertools.product(range(15), repeat=3) if sum(point) <= 14)
    best = max(allowed, key=lambda point: model(*point)["gain"])
    found = descend(
        model, dict.fromkeys("abc", (0, 20)), maximize=True, constraints={"used": (None, 14)}, budget=400
    )
    assert tuple(found.best.values()) == best


def test_a_noisy_constraint_gets_a_margin_but_not_a_wide_one():
    def model(stock, rng):
        return {"cost": stock, "fill": 1 - math.exp(-stock) + rng.normal(0, 0.02)}

    answers = np.array(
        [
            descend(
                model, {"stock": (0.0, 10.0)}, constraints={"fill": (0.9, None)}, budget=200, seed=seed
            ).best["stock"]
            for seed in range(12)
        ]
    )
    # With no margin half would be feasible, and 10 or more of 12 would be so twice in 100 trials.
    assert (answers >= math.log(10)).sum() >= 10
    assert np.median(answers) < 1.1 * math.log(10)
