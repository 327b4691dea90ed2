"""When a comparison stops if no precision is given, what sets its price, and what it must not claim."""

import math

import numpy as np
import pytest
from scipy import stats

import simreg

PLANS = {"today": {}, "five": {"nurses": 5}, "triage": {"rule": "triage"}}


def ward(rng, mean=10.0, **ignored):
    own = np.random.default_rng([rng.integers(2**62), round(1000 * mean)])
    return {"wait": mean + 5 * own.normal(), "late": own.random() < 0.1, "cost": 100 + own.normal()}


def text(answer):
    return " ".join(str(answer).split())


def test_a_large_change_is_measured_to_a_quarter_of_its_size_unless_a_precision_is_given():
    plans = {"a": {}, "b": {"mean": 16.0}}
    default, given = (simreg.compare(ward, plans, responses="wait", precision=p) for p in (None, "5%"))
    for answer, wanted in (
        (default, default.differences.estimate[0] / 4),
        (given, given.means.estimate[0] / 20),
    ):
        assert 0.7 * wanted < (answer.differences.high - answer.differences.estimate)[0] <= wanted
    assert len(default.runs) < len(given.runs) / 4


def test_a_mean_near_zero_is_measured_to_a_tenth_of_its_scatter():
    assert 1 <= simreg.estimate(lambda rng: rng.normal()).replications / (1.96 / 0.1) ** 2 <= 1.25


def test_a_store_that_was_finished_at_five_percent_stays_so_with_no_precision_given(tmp_path):
    asked = {"responses": "wait", "store": tmp_path / "ward.db"}
    first = simreg.estimate(ward, precision="5%", **asked)
    assert (
        simreg.estimate(ward, **asked).to_json() == first.to_json() == simreg.load(asked["store"]).to_json()
    )


def test_an_unfinished_store_goes_on_only_until_the_question_is_answered(tmp_path):
    asked = {"responses": "late", "store": tmp_path / "ward.db"}
    simreg.estimate(ward, precision="5%", budget=50, **asked)
    later = simreg.estimate(ward, **asked)
    assert (later.stopped, later.replications < 1000) == ("precise", True)


def test_the_price_is_what_the_study_without_that_response_saves(tmp_path):
    plans = {"a": {}, "b": {"mean": 20.0}}
    whole, rest = (simreg.compare(ward, plans, responses=names) for names in (None, ["wait", "cost"]))
    saved = len(whole.runs) - len(rest.runs)
    assert whole.to_dict()["price"] == {"response": "late", "runs": len(whole.runs), "saved": saved}
    said = f"late sets the price: dropping it would save about {saved:,} of"
    assert said in text(whole)
    assert said in whole.report(tmp_path / "ward.html").read_text(encoding="utf-8")
    assert simreg.estimate(ward, responses="cost").to_dict()["price"] is None


@pytest.mark.parametrize("budget", [4, 7, 12])
def test_a_cut_pilot_gives_an_unfinished_answer(budget):
    answer = simreg.compare(ward, {"a": {}, "b": {"mean": 11.0}}, maximize=False, budget=budget)
    assert (answer.stopped, len(answer.contenders), answer.runs_needed > 0) == ("budget", 2, True)
    assert (answer.means.high > answer.means.low).all()


@pytest.mark.parametrize("cost", [80.0, 80.5])
def test_a_fixed_cost_does_not_make_a_chance_beside_it_certain(cost):
    calls = iter(range(1000))
    means = simreg.estimate(lambda: {"cost": cost, "late": next(calls) > 20}, budget=10).means
    assert means.high[1] == pytest.approx(stats.binomtest(0, means.runs[1]).proportion_ci().high)


def test_whole_numbers_that_agree_are_run_on():
    calls = iter(range(10_000))
    means = simreg.estimate(lambda: 3 + (next(calls) % 20 == 19)).means
    assert means.low[0] < 3.05 < means.high[0]


def test_zeros_bound_only_the_share_of_other_runs(tmp_path):
    answer = simreg.estimate(lambda rng: 0.0, precision=2.0, store=tmp_path / "ward.db")
    assert (answer.stopped, answer.means.high[0]) == ("unbounded", math.inf)
    share = stats.binomtest(0, answer.replications).proportion_ci().high
    assert f"Up to {100 * share:.2g}% of runs may differ" in text(answer)
    assert answer.to_json() == simreg.load(tmp_path / "ward.db").to_json()


def test_a_bool_that_is_never_true_has_a_bound_also_when_stored_or_reused(tmp_path):
    def never(rng):
        return rng.random() > 1

    simreg.estimate(never, budget=20, store=tmp_path / "ward.db")
    for how in ("reuse", "store"):
        answer = simreg.estimate(never, **{how: tmp_path / "ward.db"})
        assert (answer.stopped, answer.means.high[0] < 0.01) == ("precise", True)


@pytest.mark.parametrize("usual", [0, 100])
def test_one_small_event_does_not_show_how_large_the_next_is(usual):
    sizes = iter([0, 1.5] + [0] * 30 + [0, 0, 0, 300] * 2000)
    answer = simreg.estimate(lambda: usual + next(sizes), precision=20.0)
    assert answer.means.high[0] > usual + 70


@pytest.mark.parametrize("asked", [{"precision": 3.0}, {"maximize": False, "tolerance": 0.3}])
def test_means_and_changes_add_up_on_unequal_runs(asked):
    found = simreg.compare(simreg.models.clinic, PLANS | {"six": {"nurses": 6}}, responses="wait", **asked)
    means, changes = (table.set_index("scenario") for table in (found.means, found.differences))
    assert means.runs.nunique() > 1
    assert list(changes.estimate) == pytest.approx(
        list(means.estimate[changes.index] - means.estimate["today"])
    )
    assert all(
        ((table.low <= table.estimate) & (table.estimate <= table.high)).all() for table in (means, changes)
    )


def test_a_mean_of_fewer_runs_is_the_regression_estimate():
    def shop(rng, slope, noise):
        day, own = rng.normal(size=2)
        return 50 + slope * day + noise * own

    plans = {
        "a": {"slope": 3, "noise": 0},
        "near": {"slope": 2.5, "noise": 0.3},
        "far": {"slope": 0, "noise": 3},
    }
    found = simreg.compare(shop, plans, precision=1.0)
    runs = found.runs.pivot(index="seed", columns="scenario", values="y")
    line = stats.linregress(*runs[["a", "near"]].dropna().to_numpy().T)
    assert runs["near"].isna().any()
    assert found.means.estimate[1] == pytest.approx(line.intercept + line.slope * runs["a"].mean())


def test_scenarios_that_agree_on_every_seed_are_suspected():
    answer = simreg.compare(ward, {"a": {}, "b": {"maen": 12.0}, "c": {"mean": 20.0}}, responses="wait")
    assert "b gave the same outputs on every seed: its arguments may not reach the model" in text(answer)
    assert "no clear difference" not in text(answer)
    assert "'b' as 'a'. An argument" in answer.warnings[0]


def test_an_array_argument_reads_the_same_live_and_loaded(tmp_path):
    plans = {"a": {"rota": np.arange(3), "how": len}, "b": {"rota": [np.ones(2)], "mean": 20.0}}
    live = simreg.compare(ward, plans, responses="wait", store=tmp_path / "ward.db")
    assert live.to_json() == simreg.load(tmp_path / "ward.db").to_json()
    assert live.to_dict()["scenarios"]["a"] == {"rota": "<ndarray>", "how": "<len>"}
