"""Goals that are factors or formulas, and the race among whole numbers. The answers come from enumeration."""

import itertools
import math

import pytest

import simreg


def share_in_time(nurses):
    return 1 / (1 + math.exp(4.6 - nurses))


def clinic(nurses, rng):
    return {"in_time": share_in_time(nurses) + rng.normal(0, 0.04), "wait": 60 / nurses + rng.normal()}


def words(found):
    return " ".join(str(found).split())


@pytest.mark.parametrize("search", ["auto", "local"])
def test_the_fewest_nurses_are_found_with_the_runs_spent_at_the_edge(search, tmp_path):
    asked = {"response": "nurses", "constraints": {"in_time": (0.9, None)}, "search": search}
    found = simreg.optimize(clinic, {"nurses": (1, 20)}, budget=300, store=tmp_path / "s.db", **asked)
    assert share_in_time(6) < 0.9 < share_in_time(7)
    assert found.best == {"nurses": 7} and found.estimate == 7
    assert found.constraints["in_time"].verdict == "feasible"
    assert found.runs["nurses"].isin([6, 7]).mean() > 0.5
    assert list(found.runs.columns) == ["nurses", "replicate", "seed", "status", "in_time", "wait"]
    failing = found.neighbour["constraint"]
    assert found.neighbour["point"] == {"nurses": 6} and failing["verdict"] == "infeasible"
    assert "nurses=6, fails" in words(found)
    assert simreg.load(tmp_path / "s.db").to_json() == found.to_json()


def test_one_kind_of_staff_is_traded_for_another():
    def wait(a, b):
        return 40 / (a + 1.7 * b**0.8 + 0.1)

    feasible = (point for point in itertools.product(range(16), repeat=2) if wait(*point) <= 3)
    found = simreg.optimize(
        lambda a, b: {"wait": wait(a, b)},
        {"a": (0, 15), "b": (0, 15)},
        response="30 * a + 44 * b",
        constraints={"wait": (None, 3)},
        budget=150,
    )
    assert found.estimate == min(30 * a + 44 * b for a, b in feasible)


def test_a_formula_of_factors_and_outputs_is_minimised_over_every_setting():
    found = simreg.optimize(clinic, {"nurses": (1, 12)}, response="2.4 * nurses + wait", budget=200)
    assert found.best == {"nurses": 5}
    assert found.low < 2.4 * 5 + 60 / 5 < found.high
    assert found.scope == "exhaustive" and "local" not in words(found)


def test_a_race_compares_on_shared_seeds():
    def model(rule, seed, rng):
        return "cadb".index(rule) * 0.1 + rng.normal(0, 20) + 0.2 * math.sin(seed * ord(rule))

    assert simreg.optimize(model, {"rule": list("abcd")}, budget=300).best == {"rule": "c"}


def test_an_output_whose_name_reads_as_a_formula_is_that_output():
    found = simreg.optimize(lambda a: {"a-b": (a - 3) ** 2, "b": 0}, {"a": (0, 5)}, response="a-b", budget=50)
    assert found.best == {"a": 3}


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("2 * nurse + wait", "Did you mean 'nurses'"),
        ("2 * nurses +", "cannot be read"),
        ("rule", "no number"),
        ("log(-nurses) + wait", "no finite value"),
    ],
)
def test_a_bad_formula_is_named(response, message):
    with pytest.raises(simreg.SimregError, match=message):
        simreg.optimize(
            lambda nurses, rule: {"wait": 1},
            {"nurses": (1, 5), "rule": ["x", "y"]},
            response=response,
            budget=99,
        )


def test_with_no_feasible_setting_the_nearest_wins():
    found = simreg.optimize(
        lambda a: {"cost": a, "wait": 10 + (a - 4) ** 2},
        {"a": (1, 6)},
        constraints={"wait": (None, 5)},
        budget=80,
    )
    assert found.best == {"a": 4} and not found.feasible
