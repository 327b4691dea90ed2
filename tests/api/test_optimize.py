import json
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simreg

FACTORS = {"a": (0.0, 4.0), "b": (-2.0, 2.0)}


def mean(a, b):
    return 1 + (a - 1) ** 2 + (b - 1) ** 2


def noisy(a, b, rng):
    return mean(a, b) * rng.exponential()


def words(found):
    return " ".join(str(found).split())


@pytest.mark.parametrize("extra", [0, 1, 7, 40])
@pytest.mark.parametrize("constraints", [None, {"load": (None, 1.5)}])
def test_the_least_budget_is_named_and_no_budget_is_exceeded(constraints, extra):
    calls = []

    def model(a, b, rule, rng):
        calls.append(a)
        return {"cost": noisy(a, b, rng), "load": a + rng.normal()}

    factors = {**FACTORS, "rule": ["x", "y", "z"]}
    asked = {"response": "cost", "constraints": constraints}
    with pytest.raises(simreg.SimregError, match="at least") as refusal:
        simreg.optimize(model, factors, budget=5, **asked)
    least = int(str(refusal.value).split("at least ")[1].split(";")[0])
    with pytest.raises(simreg.SimregError, match="too small"):
        simreg.optimize(model, factors, budget=least - 1, **asked)
    assert not calls
    found = simreg.optimize(model, factors, budget=least + extra, **asked)
    assert len(found.runs) + 1 == len(calls) <= least + extra
    assert found.fresh and found.low < found.estimate < found.high


def test_the_estimate_comes_from_seeds_that_the_search_never_saw():
    found = simreg.optimize(noisy, FACTORS, budget=200)
    runs = found.runs
    at_best = (runs["a"] == found.best["a"]) & (runs["b"] == found.best["b"])
    at_start = (runs["a"] == 2) & (runs["b"] == 0)
    fresh = runs[at_best & ~runs["seed"].isin(runs["seed"][~at_best & ~at_start])]
    assert len(fresh) >= 10
    assert found.estimate == pytest.approx(fresh["y"].mean())


def test_the_interval_covers_the_true_mean_of_skewed_runs():
    answers = [
        simreg.optimize(noisy, FACTORS, budget=30, seeds="independent", search="local", seed=n)
        for n in range(60)
    ]
    # At 95%, fewer than 52 of 60 happens three times in a thousand trials.
    assert sum(found.low <= mean(**found.best) <= found.high for found in answers) >= 52


def test_noise_alone_is_seldom_called_an_improvement():
    answers = [
        simreg.optimize(
            lambda a, rng: rng.normal(),
            {"a": (0.0, 1.0)},
            budget=40,
            seeds="independent",
            search="local",
            seed=n,
        )
        for n in range(20)
    ]
    # At 2.5%, more than 3 of 20 happens once in a thousand trials.
    assert sum(found.improved for found in answers) <= 3
    assert not any(found.stopped == "converged" for found in answers)


def test_it_says_when_nothing_feasible_was_found():
    found = simreg.optimize(
        lambda a, b, rng: {"cost": a, "wait": mean(a, b) + rng.normal(0, 0.05)},
        FACTORS,
        constraints={"wait": (None, 0.5)},
        budget=200,
    )
    assert not found.feasible and found.constraints["wait"].verdict == "infeasible"
    assert str(found).startswith("No feasible setting was found")
    assert found.best == pytest.approx({"a": 1, "b": 1}, abs=0.3)


def test_an_event_that_no_run_showed_is_not_ruled_out():
    def model(a, b, rng):
        return {"cost": noisy(a, b, rng), "lost": 0}

    found = simreg.optimize(model, FACTORS, constraints={"lost": (None, 0.001)}, budget=60)
    assert found.feasible and found.constraints["lost"].verdict == "unsure"


def test_several_responses_need_a_name_and_one_run_shows_it():
    calls = []

    def model(a, b):
        calls.append(a)
        return {"cost": a, "wait": b}

    with pytest.raises(simreg.SimregError, match="'cost' and 'wait'"):
        simreg.optimize(model, FACTORS, budget=100)
    assert len(calls) == 1


def test_the_answer_is_the_same_with_an_executor():
    with ThreadPoolExecutor(1) as executor:
        pooled = simreg.optimize(noisy, FACTORS, budget=60, executor=executor)
    assert pooled.to_json() == simreg.optimize(noisy, FACTORS, budget=60).to_json()


def test_a_larger_budget_goes_on_from_the_store_and_reuses_every_run(tmp_path):
    store = tmp_path / "study.db"
    first = simreg.optimize(noisy, FACTORS, budget=80, store=store)
    assert simreg.optimize(noisy, FACTORS, budget=80, store=store).to_json() == first.to_json()
    more = simreg.optimize(noisy, FACTORS, budget=240, store=store)
    assert len(more.runs.merge(first.runs)) == len(first.runs) < 200 < len(more.runs) < 240
    assert more.decisions[: len(first.decisions)] == first.decisions
    assert more.fresh
    assert simreg.load(store).to_json() == more.to_json()
    assert simreg.optimize(noisy, FACTORS, budget=80, store=store).best == more.best


@pytest.mark.parametrize("after", [0, 1, 5, 30, 95])
def test_ctrl_c_gives_the_answer_so_far(after):
    calls = []

    def model(a, b, rng):
        if len(calls) == after:
            raise KeyboardInterrupt
        calls.append(a)
        return noisy(a, b, rng)

    with pytest.raises(KeyboardInterrupt) as interrupt:
        simreg.optimize(model, FACTORS, budget=100)
    found = interrupt.value.optimum
    assert found.stopped == "interrupted" and "interrupted" in words(found)
    assert math.isnan(found.estimate) == (after == 0)
    assert ("no fresh runs" in words(found)) == (after > 0 and not found.fresh)
    assert json.loads(found.to_json())["runs"] == len(found.runs) >= after - 1


def test_a_time_limit_gives_an_answer_that_owns_up_to_it():
    def slow(a, b, rng):
        time.sleep(0.01)
        return noisy(a, b, rng)

    found = simreg.optimize(slow, FACTORS, budget=10_000, time_limit=0.3)
    assert found.stopped == "time" and not found.fresh
    assert "time limit" in words(found)


def test_the_last_metamodel_has_the_true_curvature():
    found = simreg.optimize(
        lambda a, b: (a + 1) ** 2 + (b - 1) ** 2, {"a": (-4.0, 4.0), "b": (-2.0, 2.0)}, budget=100
    )
    stationary = found.metamodel.canonical()
    assert stationary.kind == "minimum"
    assert stationary.point == pytest.approx({"a": -1, "b": 1})


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_the_size_of_the_response_does_not_matter(size):
    found = simreg.optimize(lambda a, b, rng: size * (mean(a, b) + rng.normal(0, 0.1)), FACTORS, budget=100)
    assert found.best == pytest.approx({"a": 1, "b": 1}, abs=0.05)


def test_names_cannot_steer_the_terminal():
    found = simreg.optimize(lambda **x: {"c\x1b[2J": x["a\x1b"] ** 2}, {"a\x1b": (-1.0, 2.0)}, budget=40)
    assert "\x1b" not in str(found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": {"aa": 1}}, "Did you mean 'a'"),
        ({"start": {"a": 9}}, "from 0 to 4"),
        ({"start": {"a": np.nan}}, "from 0 to 4"),
        ({"start": [1, 1]}, "must map factors"),
        ({"constraints": {"y": 2.0}}, r"\(low, high\)"),
        ({"constraints": {"y": (2, 1)}}, "no room"),
        ({"constraints": {"y": (None, None)}}, "no bound"),
        ({"constraints": {"a": (0, 1)}}, "names a factor"),
        ({"constraints": {"wait": (0, 1)}}, "no output 'wait'"),
        ({"response": ["y"]}, "one output"),
        ({"search": "glob"}, "Did you mean 'global'"),
        ({"maximize": "yes"}, "True or False"),
        ({"budget": 99.5}, "whole number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(simreg.SimregError, match=message):
        simreg.optimize(noisy, FACTORS, **{"budget": 100, **arguments})
