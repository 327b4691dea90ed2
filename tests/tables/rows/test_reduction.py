import numpy as np
import pandas as pd
import pytest

from simreg import SimregError


def numbered(runs, how):
    """Runs numbered at each point, through the table, or not at all."""
    return {"at each point": runs, "through": runs.assign(run=runs.index), "not": runs}[how].drop(
        columns=[] if how == "at each point" else ["rep"]
    )


def times(runs, column, values):
    return runs.merge(pd.DataFrame({column: values}), how="cross")


def steps(runs, column="step", count=5):
    """Each run's response grows to its value at the last step."""
    long = times(runs, column, range(count))
    return long.assign(y=long["y"] - (count - 1 - long[column]), z=long[column] * long["a"] // 2)


@pytest.mark.parametrize("how", ["at each point", "through", "not"])
def test_a_run_counts_once_at_its_last_step(reading, runs, how):
    long = steps(numbered(runs, how))
    for table in [long] if how == "not" else [long, long.sample(frac=1, random_state=0)]:
        found = reading(table)
        assert (found.factors, found.values, found.doubts) == (["a", "b"], sorted(runs["y"]), "")


def test_joined_batches_that_reuse_their_numbers_keep_their_own_ends(reading, runs):
    runs = runs.assign(RunId=runs.index)
    both = pd.concat([steps(runs, "Step", 4), steps(runs.assign(y=runs["y"] + 7), "Step", 6)])
    assert reading(both).values == pytest.approx(sorted([*runs["y"], *runs["y"] + 7]))


@pytest.mark.parametrize("how", ["at each point", "through"])
def test_agents_that_share_a_value_count_once_and_others_need_a_choice(reading, runs, how):
    table = times(steps(numbered(runs, how)), "AgentID", [1, 2, 6])
    table["wealth"] = table["y"] + table["AgentID"]
    found = reading(table)
    assert (found.factors, found.values) == (["a", "b"], sorted(runs["y"]))
    with pytest.raises(SimregError, match=r"differ in AgentID.*rows='mean'"):
        reading(table, "wealth")
    for rows, expected in {"mean": runs["y"] + 3, "last": runs["y"] + 6, "sum": 3 * runs["y"] + 9}.items():
        assert reading(table, "wealth", rows=rows).values == pytest.approx(sorted(expected))
    assert len(reading(table, "wealth", ["a"], rows="runs").values) == len(table)


@pytest.mark.parametrize("how", ["at each point", "through", "not"])
def test_metrics_become_columns(reading, runs, how):
    wide = numbered(runs, how).assign(z=1.0)
    long = wide.melt([column for column in wide if column not in "yz"], var_name="what", value_name="amount")
    found = reading(long)
    assert (found.factors, found.values) == (["a", "b"], sorted(runs["y"]))
    if how != "not":
        assert "y is missing in 1 of 18 runs" in reading(long.iloc[1:]).notes


def test_rows_that_nothing_explains_are_refused_or_doubted(reading, runs):
    def log(table):
        long = times(table, "n", range(12))
        return long.assign(y=long["y"] + long["n"]).drop(columns="n")

    with pytest.raises(SimregError, match=r"several rows for one run \(the same run\).*rows='last'"):
        reading(log(numbered(runs, "through")))
    assert "rows='mean'" in reading(log(runs)).doubts
    assert len(reading(pd.concat([runs, runs.assign(y=runs["y"] + 1)])).values) == 36


@pytest.mark.parametrize(
    ("column", "levels"), [("time", [80, 85, 90]), ("step", [0.1, 0.01, 0.001]), ("agent", ["dqn", "ppo"])]
)
def test_a_factor_with_the_name_of_a_clock_or_an_agent_stays_one(reading, runs, column, levels):
    table = times(runs, column, levels)
    table["y"] += table.index
    found = reading(table)
    assert (found.factors, len(found.values), found.doubts) == (["a", "b", column], len(table), "")


def test_a_clock_that_may_be_a_factor_is_a_doubt_which_naming_settles(reading, runs):
    table = steps(runs, "day", 12)
    assert "day is taken for the clock" in reading(table).doubts
    assert len(reading(table, factors=["a", "b", "day"]).values) == len(table)


def test_a_run_that_failed_and_was_made_again_keeps_its_result(reading, runs):
    table = numbered(runs, "through").assign(status="ok")
    again = pd.concat([table.head(1).assign(status="failed", y=np.nan), table])
    assert reading(again).values == sorted(runs["y"])


def test_one_slip_does_not_make_a_setting_an_output(reading, runs):
    table = steps(numbered(runs, "through"))
    table.loc[0, "b"] = np.nan
    assert reading(table).factors == ["a", "b"]


@pytest.mark.parametrize(("label", "statistic"), [(np.nan, "mean"), (np.nan, "sum"), ("Std dev", "std")])
def test_means_and_totals_are_no_runs(reading, runs, label, statistic):
    extra = runs.groupby(["a", "b"], as_index=False)["y"].agg(statistic).round(2).assign(rep=label)
    found = reading(pd.concat([runs, extra]).sort_values(["a", "b"], kind="stable"))
    assert found.values == sorted(runs["y"]) and "means or totals" in found.notes


def test_a_level_called_average_and_a_run_without_a_number_are_runs(reading, runs):
    table = runs.assign(b=runs["b"].map({0: "average", 0.5: "best"}), rep=runs["rep"].where(runs.index > 1))
    assert reading(table).values == sorted(runs["y"])


def test_a_short_run_is_named_unless_the_settings_explain_it(reading, runs):
    ends = runs.assign(RunId=runs.index, Step=100 * runs["a"] + runs["rep"])[["RunId", "Step", "a", "b", "y"]]
    assert reading(ends).doubts == ""
    ends.loc[16, "Step"] = 20
    assert "run 16, ending at step 20" in reading(ends).doubts
    ends["Step"] = ends["a"] = np.where(ends["a"] == 1, 10, 100)
    assert reading(ends).doubts == ""
