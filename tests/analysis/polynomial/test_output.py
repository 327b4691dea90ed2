"""What users read: the text, the equation, the JSON and the warnings."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simreg

SCREEN = 25
AWKWARD = {
    "constant": lambda d: d.assign(y=7.1),
    "zero": lambda d: d.assign(y=0.0),
    "negative": lambda d: d.assign(y=-d.y),
    "tiny": lambda d: d.assign(y=1e-12 * d.y),
    "huge": lambda d: d.assign(y=1e12 + d.y),
    "rare": lambda d: d.assign(y=(d.index == 17) * 1.0),
    "one run a point": lambda d: d[d.replicate == 0],
    "one point replicated": lambda d: d[(d.replicate == 0) | (d.index < 4)],
    "saturated": lambda d: d.iloc[[0, 12, 40]],
}


def words(metamodel):
    return " ".join(metamodel.details().split())


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::simreg.SimregWarning")
@pytest.mark.parametrize("change", AWKWARD.values(), ids=AWKWARD)
@pytest.mark.parametrize("options", [{"transform": "auto"}, {"estimator": "rank"}, {"estimator": "huber"}])
def test_awkward_responses_are_reported_without_nonsense(grid_runs, change, options):
    ours = simreg.fit(change(grid_runs()), "y", ["a", "b"], **options)
    assert not re.search(r"\b(nan|inf)\b|e-30\d", f"{ours}\n{ours.details()}\n{ours.diagnostics}")
    assert (
        json.loads(ours.to_json(), parse_constant=refuse)["validation"]["verdict"] == ours.validation.verdict
    )
    assert np.isfinite(ours.predict({"a": -1, "b": 0}).estimate).all()


def test_a_constant_has_no_effects(grid_runs):
    ours = simreg.fit(grid_runs().assign(y=7.1), "y", ["a", "b"])
    assert (ours.equation, ours.validation.verdict) == ("y = 7.1", "valid")
    assert not ours.effects.matters.any()


def test_the_verdict_comes_first_and_says_what_could_have_gone_unseen(grid_runs):
    text = words(simreg.fit(grid_runs(), "y", alpha=0.001))
    order = ["VALID.", "could have gone unseen", "Effects", "y = ", "EWLS", "continuous, -1 to 1"]
    assert sorted(order, key=text.index) == order


def test_an_invalid_metamodel_is_marked_wherever_its_numbers_appear(grid_runs):
    ours = simreg.fit(grid_runs(mean=lambda a, b: a + 5 * a * b), "y")
    assert "model='interactions'" in words(ours)
    assert words(ours).count("INVALID") == 5
    for shown in (ours.equation, ours.coefficients, ours.natural_coefficients, ours.effects, ours.compare()):
        assert "INVALID" in str(shown)
    with pytest.warns(simreg.SimregWarning, match="invalid"):
        ours.predict({"a": 0, "b": 0})


def test_the_queues_law_reads_as_such(grid_runs):
    runs = grid_runs(m=2).assign(arrival=lambda d: 0.55 + 0.15 * d.a, service=lambda d: 1.25 + 0.25 * d.b)
    runs["time"] = 1 / (runs.service - runs.arrival)
    ours = simreg.fit(runs, "time", ["arrival", "service"], transform="auto")
    assert ours.equation == "1 / time = -1 * arrival + 1 * service"


@pytest.mark.parametrize("model", ["quadratic", "a:b + log(a) + 1/b", "a/b + b^2"])
def test_the_equation_gives_the_predictions_far_from_the_origin(grid_runs, model):
    runs = grid_runs().assign(a=lambda d: 2000 + 5 * d.a, b=lambda d: 0.03 + 0.01 * d.b)
    ours, point = simreg.fit(runs, "y", model=model, tolerance=99), {"a": 2003.0, "b": 0.024}
    value = eval(ours.equation.split("=")[1].replace("^", "**"), {"log": np.log}, point)
    assert value == pytest.approx(ours.predict(point).estimate[0], abs=0.01)


def test_a_factor_on_a_log_scale_enters_the_equation_as_its_log():
    x = np.array([0.01, 0.1, 1, 10])
    ours = simreg.fit({"x": x, "y": 2 + 3 * np.log(x)}, "y", {"x": simreg.Factor(0.01, 10, log=True)})
    assert ours.equation == "y = 2 + 3 * log(x)"


def test_thirty_factors_fit_a_screen():
    rng = np.random.default_rng(0)
    x = np.repeat(rng.choice([0.0, 1.0], (64, 30)), 3, axis=0)
    runs = pd.DataFrame(x * np.arange(1.5, 31), columns=[f"input{j}" for j in range(30)])
    lines = str(
        simreg.fit(runs.assign(y=x @ np.geomspace(9, 0.01, 30) + rng.normal(size=192)), "y")
    ).splitlines()
    assert len(lines) <= SCREEN
    assert max(map(len, lines)) <= 100


@pytest.mark.parametrize(("rho", "said"), [(0.9, r"removed [89]\d% of"), (0, "did not clearly help")])
def test_common_seeds_say_what_they_saved(grid_runs, rho, said):
    runs = grid_runs(sd=lambda a, b: 1, m=60, rho=rho)
    assert re.search(said, words(simreg.fit(runs, "y", seeds="common", replicate="replicate")))


def test_predictions_warn_outside_the_region_only(grid_runs, recwarn):
    ours = simreg.fit(grid_runs(), "y", tolerance=99)
    found = ours.predict(pd.DataFrame({"a": [1, -1], "b": [0, 1]}, index=["first", "second"]))
    assert (list(found.index), len(recwarn)) == (["first", "second"], 0)
    with pytest.warns(simreg.SimregWarning, match=r"outside the range of a \(-1 to 1\)"):
        outside = ours.predict({"a": 2, "b": 0})
    assert_allclose(outside.estimate, ours.coefficients.estimate @ [1, 2, 0])


def test_a_name_cannot_steer_the_terminal(grid_runs):
    ours = simreg.fit(grid_runs().rename(columns={"a": "a\x1b[2J", "y": "y\x07"}), "y\x07")
    assert not re.search("[\x1b\x07]", f"{ours} {ours!r}")


def test_a_blunt_test_asks_for_replicates_once(grid_runs):
    text = words(simreg.fit(grid_runs(m=3), "y", alpha=0.001))
    assert text.lower().count("more replicates") == 1


def test_the_box_cox_power_is_given_only_where_the_runs_narrow_it_down(grid_runs):
    runs = grid_runs()
    assert "Box-Cox" in str(simreg.fit(runs, "y").diagnostics)
    assert "Box-Cox" not in str(simreg.fit(runs.assign(y=runs.y + 1e6), "y").diagnostics)


def test_one_point_outside_the_region_is_spoken_of_as_one(grid_runs):
    with pytest.warns(simreg.SimregWarning, match="The point lies outside"):
        simreg.fit(grid_runs(), "y", tolerance=99).predict({"a": 2, "b": 0})


def test_a_table_of_means_is_not_cleared_of_outliers():
    means = {"a": [1, 2, 3], "y": [1.0, 2.1, 3.0], "se": [0.1, 0.1, 0.1]}
    assert "Means cannot show outliers" in str(simreg.fit(means, "y", se="se", count=9).diagnostics)
