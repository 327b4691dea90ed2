"""Outputs over time, from a model's return to the predicted curve. The expected values are closed forms."""

import json
import sqlite3
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simreg
from simreg.api.replay import replay_run

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
TIMES = np.linspace(0, 1, 21)
FACTORS = {"early": (1.0, 3.0), "late": (1.0, 3.0)}


def mean_curve(early, late, times=TIMES):
    return early * (1 - times) + late * times


def handover(early, late, rng):
    """The total share of `late` at time t is t^2 / (t^2 + (1 - t)^2)."""
    return pd.DataFrame({"level": mean_curve(early, late) + 0.02 * rng.normal(size=21).cumsum()}, TIMES)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    store = tmp_path_factory.mktemp("curves") / "handover.db"
    return simreg.Campaign(handover, FACTORS, store=store).run(), store


def test_the_default_response_is_the_final_value_and_every_summary_is_kept(stored):
    result, _ = stored
    assert list(result.metamodels) == ["final(level)"] and ".curves['level']" in str(result)
    assert result.metamodel.predict({"early": 1, "late": 3}).estimate.item() == pytest.approx(3, abs=0.1)
    assert {"mean(level)", "max(level)", "min(level)", "peak_time(level)"} < set(result.runs)
    with pytest.raises(simreg.SimregError, match="Did you mean 'level'"):
        result.curves["levle"]


def test_the_band_holds_the_true_curve_and_is_narrower_than_a_runs_noise(stored):
    curve = stored[0].curves["level"]
    points = pd.DataFrame(np.random.default_rng(0).uniform(1, 3, (40, 2)), columns=list(FACTORS))
    found, truth = curve.predict(points), np.concatenate([mean_curve(*row) for row in points.to_numpy()])
    assert np.mean((found.low <= truth) & (truth <= found.high)) >= 0.9
    run_sd = 0.02 * np.sqrt(11)
    assert (found.estimate - truth).std() < run_sd / 2
    assert (found.high - found.low).mean() / 2 < 1.96 * run_sd and curve.fresh >= 8
    one = curve.predict(points.iloc[0].to_dict())
    assert curve.predict(points, intervals=False).equals(found[["estimate"]])
    assert curve.predict(points[:1], intervals=False).equals(one[["estimate"]])
    assert one.index.tolist() == TIMES.tolist() and np.allclose(one, found.loc[0])


def test_the_shares_pass_from_one_factor_to_the_other(stored):
    curve = stored[0].curves["level"]
    late = TIMES**2 / (TIMES**2 + (1 - TIMES) ** 2)
    assert np.abs(curve.shares[["early", "late"]] - np.column_stack([1 - late, late])).max(axis=None) < 0.04
    assert "At first early matters most, then late from time 0.5" in " ".join(str(curve).split())
    assert json.loads(stored[0].to_json())["curves"]["level"]["shares"]["late"] == curve.shares.late.tolist()


def test_a_store_gives_the_same_curves_and_other_summaries_without_a_run(stored):
    result, store = stored
    before = store.read_bytes()
    again = simreg.load(store, responses=["mean(level)", "level"])
    assert again.runs["seed"].equals(result.runs["seed"]) and store.read_bytes() == before
    assert again.metamodels["mean(level)"].predict({"early": 1, "late": 3}).estimate.item() == pytest.approx(
        2, abs=0.05
    )
    assert again.runs["level"].equals(result.runs["final(level)"])
    first, second = (
        next(iter(each.outcome.history.runs.values())).curves["level"][1] for each in (result, again)
    )
    assert np.array_equal(first.values, second.values) and np.array_equal(second.times, TIMES)
    assert replay_run(store, 1, handover).same
    with pytest.raises(simreg.SimregError, match=r"Did you mean 'max\(level\)'"):
        simreg.load(store, responses="max(levl)")


def test_the_same_call_with_another_summary_goes_on_from_the_stored_runs(stored, tmp_path):
    result, store = stored
    (copy := tmp_path / "copy.db").write_bytes(store.read_bytes())
    later = simreg.Campaign(handover, FACTORS, responses="mean(level)", store=copy).run()
    assert later.valid and set(result.runs.seed) <= set(later.runs.seed)
    assert list(simreg.load(copy).metamodels) == ["mean(level)"]
    with sqlite3.connect(copy) as connection:
        counts = connection.execute("SELECT (SELECT count(*) FROM times), count(*) FROM curves").fetchone()
    connection.close()
    assert counts == (1, len(later.runs))


def test_reused_runs_bring_their_curves(stored):
    result, store = stored
    again = simreg.Campaign(handover, FACTORS, responses="mean(level)", reuse=store).result()
    assert (
        sum(len(batch.curves["level"]) for batch in again.outcome.history.runs.values())
        >= len(result.runs) / 2
    )


def test_a_comparison_pairs_its_curves_and_holds_those_that_stop_early():
    def decay(start, rng):
        return {"left": simreg.Curve(np.arange(start, -1, -1) + rng.integers(3))}

    comparison = simreg.compare(decay, {"short": {"start": 2}, "long": {"start": 4}}, responses="max(left)")
    curve = comparison.curves["left"]
    assert curve.differences.loc["long"].estimate.tolist() == [2, 2, 2, 1, 0]
    assert curve.differences.loc["long"].low[0] == pytest.approx(comparison.differences.low.item())
    first = comparison.means.query("scenario == 'short'").iloc[0]
    assert curve.predict("short").loc[0, ["low", "high"]].tolist() == pytest.approx([first.low, first.high])
    assert "keep their last value" in curve.notes[0]


def test_a_curve_of_yes_or_no_has_exact_intervals_once_its_runs_differ():
    found = simreg.estimate(
        lambda rng: simreg.Curve([0, rng.random() < 0.3, 0]), responses="max(y)", budget=40
    )
    band, yes = found.curves["y"].predict()[["low", "high"]], found.runs["max(y)"]
    assert band.loc[0].tolist() == [0, 0]
    for time, count in ((1, int(yes.sum())), (2, 0)):
        assert band.loc[time].tolist() == pytest.approx(stats.binomtest(count, len(yes)).proportion_ci())


def test_a_search_takes_a_sole_curves_final_value():
    optimum = simreg.optimize(lambda x: simreg.Curve([0, (x - 0.7) ** 2]), {"x": (0.0, 1.0)}, budget=40)
    assert optimum.best["x"] == pytest.approx(0.7, abs=0.02)


def test_a_search_takes_a_summary_and_a_list_is_a_curve_if_one_is_asked_of_it():
    def bowl(x):
        return {"cost": [0.0, 1 + (x - 0.3) ** 2, 0.5]}

    optimum = simreg.optimize(bowl, {"x": (0.0, 1.0)}, response="max(cost)", budget=60)
    assert optimum.best["x"] == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("lengths", [(1, 3), (3, 1)])
@pytest.mark.parametrize("responses", [None, "max(n)"])
def test_a_run_that_ends_at_its_first_row_is_no_failure(lengths, responses):
    def count(length):
        return pd.DataFrame({"day": range(length), "n": range(1, length + 1)}).set_index("day")

    scenarios = {str(length): {"length": length} for length in lengths}
    comparison = simreg.compare(count, scenarios, responses=responses)
    assert comparison.means.estimate.tolist() == list(lengths) and comparison.failures.empty


def test_uneven_times_are_read_on_an_even_grid():
    def events(slope, rng):
        times = np.append(0, np.sort(rng.uniform(0, 10, 500)))
        return simreg.Curve(slope * times, times)

    curve = simreg.estimate(events, fixed={"slope": 0.5}).curves["y"]
    found = curve.predict().loc[:9.5]
    assert len(curve.predict()) == 1001 and np.allclose(found.estimate, 0.5 * found.index)


def test_a_program_writes_curves(tmp_path):
    (script := tmp_path / "sim.py").write_text(
        "import sys\nprint('day,n')\nfor d in (1, 2, 4): print(f'{d},{d * int(sys.argv[1])}')"
    )
    command = simreg.Command([sys.executable, "-S", str(script), "{k}"])
    assert simreg.estimate(command, fixed={"k": 3}).curves["n"].predict().estimate.to_dict() == {
        1: 3,
        2: 6,
        4: 12,
    }


def test_a_table_with_a_row_a_step_gives_summaries_and_curves():
    rng, rows = np.random.default_rng(0), []
    for run, (early, late) in enumerate(rng.uniform(1, 3, (20, 2))):
        level = handover(early, late, rng).level
        rows += [(run, 0, step, early, late, agent, y) for step, y in enumerate(level) for agent in (1, 2)]
    table = pd.DataFrame(rows, columns=["RunId", "iteration", "Step", "early", "late", "AgentID", "level"])
    fitted = simreg.fit(table.sample(frac=1, random_state=0), "max(level)", FACTORS)
    assert sorted(fitted.fitted.sample.values) == sorted(table.groupby("RunId")["level"].max())
    found = fitted.curves["level"].predict({"early": 2.5, "late": 1.5})
    assert found.index.tolist() == list(range(21)) and np.allclose(
        found.estimate, mean_curve(2.5, 1.5), atol=0.1
    )
    with pytest.raises(simreg.SimregError, match="takes a row for every step"):
        simreg.fit(table.query("Step == 3"), "max(level)", FACTORS)


@pytest.mark.parametrize(
    ("returned", "said"),
    [
        (pd.DataFrame({"n": [1, 2]}, ["a", "b"]), "index must be the time"),
        (pd.DataFrame({"n": [1, 2]}, [0, 0]), "rows are at time 0"),
        (pd.DataFrame({"n": ["a", "b"]}), "'n' of the DataFrame"),
        (pd.DataFrame(index=range(1_000_001)), "may have 1 to 1,000,000"),
        (range(1_000_001), "may have 1,000,000"),
        ({"n": 1.0}, "'n' is one number"),
    ],
)
def test_what_cannot_be_a_curve_stops_the_study_at_its_first_run(returned, said):
    def simulation():
        runs.append(returned)
        return simreg.Curve(returned) if isinstance(returned, range) else returned

    runs = []
    with pytest.raises(simreg.SimregError, match=said):
        simreg.estimate(simulation, responses="max(n)")
    assert len(runs) == 1


def test_the_first_runs_that_are_told_already_give_a_curve():
    campaign = simreg.Campaign(None, FACTORS)
    for run in campaign.ask():
        campaign.tell(run, simreg.Curve(mean_curve(**run.point), TIMES))
    found = campaign.result().curves["y"].predict({"early": 1, "late": 3})
    assert np.allclose(found.estimate, mean_curve(1, 3), atol=0.1)


@pytest.mark.parametrize("responses", [None, ["max(c)", "y"]])
def test_a_curve_that_is_none_is_missing_and_the_rest_of_the_run_is_kept(responses):
    answer = simreg.estimate(None, responses=responses)
    for i, run in enumerate(answer.ask(budget=4)):
        lost = i == (0 if responses else 1)
        answer.tell(run, {"c": None if lost else simreg.Curve([0.0, i + 0.5]), "y": i + 0.25})
    assert answer.runs["max(c)"].isna().sum() == 1 and answer.runs["y"].notna().all()
