import json

import pandas as pd
import pytest

import simreg
from simreg import SimregError
from simreg.study.kinds.scenarios import MOST_SCENARIOS

PLANS = {"today": {}, "extra nurse": {"nurses": 5}, "triage": {"rule": "triage"}}


def ward(rng, nurses=4, rule="fifo"):
    if nurses == 0:
        raise ValueError("nobody came")
    return {"wait": rng.gamma(50, 1 / len(range(nurses))) - (rule == "triage")}


def never(nurses=4, rule="fifo"):
    raise AssertionError("no run may be made")


@pytest.mark.parametrize(
    ("scenarios", "asked", "message"),
    [
        ({"a": {}, "b": {"nurse": 5}}, {}, "scenario 'b'.*argument 'nurse'. Did you mean 'nurses'"),
        ({"a": {}}, {}, "use `estimate`"),
        ({str(i): {} for i in range(MOST_SCENARIOS + 1)}, {}, "2 to 2,000"),
        ({"a": {}, "b": 5}, {}, "must name its arguments"),
        ({"a": {}, "b": {"seed": 1}}, {}, "cannot set 'seed'"),
        ([{"scenario": "a"}, {"scenario": "a"}], {}, "Two scenarios are called 'a'"),
        (PLANS, {"baseline": "tday"}, "Did you mean 'today'"),
        (PLANS, {"constraints": {"wait": (None, 2)}}, "maximize=True or False"),
        (PLANS, {"budget": 3}, "at least 6"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(scenarios, asked, message):
    with pytest.raises(SimregError, match=message):
        simreg.compare(never, scenarios, **asked)


def test_a_campaign_without_factors_points_to_estimate():
    for factors in ({}, {"nurses": [4]}):
        with pytest.raises(SimregError, match=r"simreg\.estimate"):
            simreg.Campaign(ward, factors)


def test_tables_and_files_give_the_same_scenarios(tmp_path):
    path = tmp_path / "plans.csv"
    path.write_text("plan;nurses;rule\ntoday;;\nextra nurse;5;\ntriage;;triage\n")
    frame = pd.DataFrame({"nurses": [None, 5, None], "rule": [None, None, "triage"]}, index=list(PLANS))
    for table in (path, frame, [{"name": name, **own} for name, own in PLANS.items()]):
        assert repr(simreg.compare(ward, table).study.scenarios) == repr(PLANS)
    assert list(simreg.compare(ward, {"nurses": [3, 4]}).study.scenarios) == ["nurses=3", "nurses=4"]


def test_a_store_resumes_loads_replays_and_notices_other_arguments(tmp_path):
    store, asked = tmp_path / "ward.db", {"precision": 0.8, "seeds": "independent"}
    assert simreg.compare(ward, PLANS, store=store, budget=40, **asked).stopped == "budget"
    whole = simreg.compare(ward, PLANS, **asked).to_dict()
    assert (
        simreg.compare(ward, PLANS, store=store, **asked).to_dict() == whole == simreg.load(store).to_dict()
    )
    runs = simreg.load(store).runs
    replay = simreg.replay_run(store, runs.index[runs["scenario"] == "extra nurse"][0], ward)
    assert (replay.same, replay.run.point) == (True, {"nurses": 5})
    with pytest.raises(SimregError, match="'extra nurse': nurses was 5, and is now 6"):
        simreg.compare(ward, {**PLANS, "extra nurse": {"nurses": 6}}, store=store, **asked)


def test_workers_give_the_same_answer():
    assert simreg.compare(ward, PLANS, workers=2).to_dict() == simreg.compare(ward, PLANS).to_dict()


def test_a_failing_scenario_is_set_aside_with_its_arguments():
    result = simreg.compare(ward, {**PLANS, "closed": {"nurses": 0}}, maximize=False)
    assert (result.best, result.to_dict()["statuses"]["closed"]) == ("extra nurse", "failed")
    assert result.failures["traceback"].iloc[0].startswith("With nurses=0:")
    assert "nobody came" in result.warnings[0]
    assert simreg.compare(ward, {"closed": {"nurses": 0}, **PLANS}).stopped == "failed"


def test_ctrl_c_leaves_the_answer_so_far():
    calls = iter(range(15))

    def impatient(rng, **arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return ward(rng, **arguments)

    # One of the calls checks a seed.
    with pytest.raises(KeyboardInterrupt) as caught:
        simreg.compare(impatient, PLANS)
    assert (caught.value.comparison.stopped, len(caught.value.comparison.runs)) == ("interrupted", 14)


def test_the_report_draws_differences_and_spread_and_keeps_names_as_text(tmp_path):
    result = simreg.compare(ward, {"<b>$x$\x1b": {}, "more": {"nurses": 5}})
    page = result.report(tmp_path / "ward.html").read_text(encoding="utf-8")
    assert page.count("<figure") == 3
    assert "more cuts wait by" in page
    assert "<b>$" not in page
    assert "\x1b" not in result.details()
    median = result.runs.groupby("scenario")["wait"].median()["more"]
    assert json.loads(result.to_json())["percentiles"][1]["p50"] == pytest.approx(median)


def test_an_answer_without_runs_can_be_shown(tmp_path):
    study = simreg.compare(None, PLANS, maximize=True)
    assert (study.best, study.contenders, len(study.means)) == (None, list(PLANS), 0)
    assert "no answer yet" in study.details()
    assert "no answer yet" in study.report(tmp_path / "empty.html").read_text(encoding="utf-8")
