"""An output that is missing from a run costs the other outputs nothing."""

import math

import numpy as np
import pytest
from scipy import stats

import simreg

UNIT = {"x": (0.0, 1.0)}
PLANS = {"low": {"x": 0.0}, "high": {"x": 1.0}}


def size_of(x, rng):
    return 30 + 20 * x + rng.normal(0, 8)


def censored(gap, limit=52):
    """`ratio` is `size`, except that it is lost above the limit."""

    def model(x, rng):
        size = size_of(x, rng)
        return {"size": size, **(gap if size > limit else {"ratio": size})}

    return model


def alone(x, rng):
    return {"size": size_of(x, rng)}


def note_on(answer, name):
    (note,) = [each for each in answer.warnings if each.startswith(f"{name} is missing or not finite")]
    return note


GAPS = [{"ratio": math.inf}, {"ratio": None}, {}]


@pytest.mark.parametrize("gap", GAPS)
def test_a_campaign_keeps_the_rest_of_the_run(gap):
    result = simreg.Campaign(censored(gap), UNIT).run(budget=1500)
    found = result.metamodels["size"].predict({"x": 1.0}).iloc[0]
    assert found.low < 50 < found.high and abs(found.estimate - 50) < 2
    runs, lost = result.runs, int((result.runs["size"] > 52).sum())
    assert set(runs["status"]) == {"ok"} and runs["ratio"].isna().sum() == lost
    assert f"in {lost} of {len(runs):,} runs" in note_on(result, "ratio")
    assert "biased" in note_on(result, "ratio")
    assert result.metamodels["ratio"].predict({"x": 1.0}).estimate.item() < 49


@pytest.mark.parametrize("limit", [30, -math.inf])
@pytest.mark.parametrize("budget", [12, 1500])
def test_a_response_that_is_mostly_missing_costs_a_campaign_no_run(limit, budget):
    result = simreg.Campaign(censored({"ratio": math.nan}, limit), UNIT).run(budget=budget)
    without = simreg.Campaign(alone, UNIT).run(budget=budget)
    assert result.stopped == without.stopped
    assert result.runs["size"].tolist() == without.runs["size"].tolist()
    assert result.metamodels["size"].equation == without.metamodels["size"].equation
    assert ("It has no metamodel" in note_on(result, "ratio")) == ("ratio" not in result.metamodels)


def test_a_stored_campaign_with_gaps_loads_and_resumes_alike(tmp_path):
    model, store = censored({"ratio": -math.inf}), tmp_path / "s.db"
    cut = simreg.Campaign(model, UNIT, store=store).run(budget=40)
    assert simreg.load(store).runs.equals(cut.runs) and simreg.load(store).warnings == cut.warnings
    resumed = simreg.Campaign(model, UNIT, store=store).run(budget=120)
    assert resumed.decisions == simreg.Campaign(model, UNIT).run(budget=120).decisions


def test_runs_with_gaps_are_reused():
    model = censored({"ratio": math.inf})
    earlier = simreg.Campaign(model, UNIT).run(budget=30)
    again = simreg.Campaign(model, UNIT, reuse=earlier).run(budget=10)
    assert earlier.runs["ratio"].isna().any() and set(earlier.runs["size"]) <= set(again.runs["size"])


def test_a_run_with_nothing_but_a_control_has_failed():
    with pytest.raises(simreg.SimregError, match="'y' is NaN"):
        simreg.Campaign(lambda x, rng: {"y": math.nan, "c": rng.normal()}, UNIT, controls={"c": 0}).run()


def test_a_control_with_gaps_is_not_used():
    def model(rng):
        noise = rng.normal()
        return {"y": 10 + noise, "c": noise if noise < 0.5 else math.nan}

    found = simreg.estimate(model, controls={"c": 0}, precision=0.1)
    assert found.means["estimate"].item() == pytest.approx(found.runs["y"].mean())
    assert any("The control c is not used" in each for each in found.warnings)


@pytest.mark.parametrize("seeds", ["common", "independent"])
@pytest.mark.parametrize("gap", GAPS)
def test_a_comparison_uses_each_response_where_it_is_finite(gap, seeds):
    found = simreg.compare(censored(gap), PLANS, precision=1.0, seeds=seeds)
    means = found.means.reset_index().set_index(["response", "scenario"])
    assert means.loc[("size", "high"), "low"] < 50 < means.loc[("size", "high"), "high"]
    if seeds == "independent":
        kept = stats.truncnorm(-np.inf, 0.25, 50, 8).mean()
        assert means.loc[("ratio", "high"), "estimate"] == pytest.approx(kept, abs=1.5)
    high = found.runs[found.runs["scenario"] == "high"]
    assert means.loc[("size", "high"), "runs"] == len(high)
    assert means.loc[("ratio", "high"), "runs"] == high["ratio"].count() < len(high)
    assert f"in {found.runs['ratio'].isna().sum()} of" in note_on(found, "ratio")


def test_a_response_that_one_scenario_lacks_is_given_for_the_others(tmp_path):
    def model(x, rng):
        return {"size": size_of(x, rng), "extra": x + rng.normal() if x != 0.5 else math.nan}

    plans = {**PLANS, "middle": {"x": 0.5}}
    found, without = simreg.compare(model, plans, precision=2.0), simreg.compare(alone, plans, precision=2.0)
    assert found.stopped == "precise" and len(found.runs) == len(without.runs)
    means = found.means.reset_index()
    assert means[means["response"] == "extra"]["scenario"].tolist() == ["low", "high"]
    assert "'middle'" in " ".join(found.warnings) and "extra" in str(found)
    assert found.report(tmp_path / "page.html").exists() and found.to_json()


def test_the_best_scenario_is_chosen_on_all_its_runs():
    def model(x, rng):
        size = 50 + x * (3 + rng.normal(0, 10))
        return {"size": size + rng.normal(), "load": rng.random() if size < 55 else math.inf}

    # Without the runs that lack `load`, the mean of "high" would be 46.2, and not 53.
    found = simreg.compare(model, PLANS, responses="size", maximize=True, constraints={"load": (None, 2)})
    assert found.best == "high"


def test_a_search_reports_its_goal_on_all_the_runs():
    def model(x, rng):
        noise = rng.normal()
        return {"cost": 5 * (x - 0.5) ** 2 + noise, "load": x if noise < 0.5 else math.inf}

    found = simreg.optimize(model, UNIT, response="cost", constraints={"load": (None, 2)}, budget=400)
    there = found.runs[found.runs["x"] == found.best["x"]]
    assert set(there["status"]) == {"ok"} and there["load"].isna().any()
    # Without the runs that lack `load`, it would be 0.51 lower.
    assert found.outcome.mean.estimate == pytest.approx(5 * (found.best["x"] - 0.5) ** 2, abs=0.35)
    assert "biased" in note_on(found, "load")


def test_a_search_whose_constraint_never_has_a_value_stops_early():
    with pytest.raises(simreg.SimregError, match="'load' is missing or not finite"):
        simreg.optimize(
            lambda x: {"cost": x, "load": math.nan},
            UNIT,
            response="cost",
            constraints={"load": (0, 1)},
            budget=99,
        )
