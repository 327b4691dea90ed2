import itertools

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg import Factor, SimregError
from simreg.api.samples import read_new_runs, read_samples
from simreg.factors import read_factors
from simreg.tables.roles.layout import Layout
from simreg.tables.roles.points import read_points


@pytest.fixture
def runs():
    rows = itertools.product([0.4, 0.55, 0.7], ["spt", "fifo"], [1, 2, 3, 4])
    frame = pd.DataFrame(rows, columns=["rate", "rule", "replicate"])
    return frame.assign(wait=10 * frame["rate"] + np.random.default_rng(0).normal(size=len(frame)))


def read(data, factors=None, *, response="wait", model="linear", common=False, **layout):
    return read_samples(data, [response], factors, model, Layout(**layout), common=common)[0][0]


def names(sample):
    return [factor.name for factor in sample.factors]


def notes(sample):
    return " ".join(sample.notes)


def assert_moments(sample, runs):
    expected = runs.groupby(["rate", "rule"])["wait"].agg(["count", "mean", "var"]).query("count > 0")
    assert sorted(sample.points) == list(expected.index)
    found = np.column_stack([sample.counts, sample.means, sample.variances])
    np.testing.assert_allclose(found, expected.loc[list(sample.points)], rtol=1e-12)


def wide(runs):
    return (
        runs.pivot(index=["rate", "rule"], columns="replicate", values="wait").add_prefix("rep").reset_index()
    )


def summary(runs, by=("rate", "rule")):
    return runs.groupby(list(by))["wait"].agg(wait="mean", var="var", sem="sem", n="count").reset_index()


def test_every_layout_gives_the_points_moments(runs):
    runs.loc[[0, 5, 6, 7], "wait"] = np.nan
    assert_moments(read(runs.sample(frac=1, random_state=0)), runs)
    assert_moments(read(wide(runs), replicate=["rep1", "rep2", "REP3", "rep4"]), runs)
    assert_moments(read(wide(runs), replicate="rep*"), runs)
    assert_moments(read(summary(runs), variance="var", count="n"), runs)
    assert_moments(read(summary(runs), se="sem", count="n"), runs)


def test_means_at_one_point_are_pooled_as_their_runs_would_be(runs):
    batches = summary(runs.assign(batch=runs["replicate"] > 1), by=["rate", "rule", "batch"])
    sample = read(batches, ["rate", "rule"], variance="var", count="n")
    assert_moments(sample, runs)
    assert "12 rows give 6 points" in notes(sample)


def test_one_count_may_serve_every_row(runs):
    assert_moments(read(summary(runs).drop(columns="n"), se="sem", count=4), runs)


def test_each_response_has_its_own_variance_column(runs):
    table = summary(runs).assign(cost=lambda t: 2 * t["wait"], cost_var=lambda t: 4 * t["var"])
    layout = Layout(variance={"cost": "cost_var", "wait": "var"}, count="n")
    (wait, *_), (cost, *_) = read_samples(table, ["wait", "cost"], None, "linear", layout, common=False)
    np.testing.assert_allclose(cost.variances, 4 * wait.variances)


def test_missing_responses_are_counted_and_located(runs, tmp_path):
    runs.loc[[0, 4, 5, 6, 7], "wait"] = np.nan
    runs.to_csv(tmp_path / "runs.csv", index=False, na_rep="NA")
    sample = read(tmp_path / "runs.csv")
    assert_moments(sample, runs)
    assert "wait is missing in 5 of 24 runs (rows 2, 6, 7, 8 and 9)" in notes(sample)


def test_bookkeeping_is_not_taken_for_factors(runs):
    size = len(runs)
    extra = {
        "Unnamed: 0": range(size),
        "Run #": range(size),
        "random_seed": np.arange(size) * 7919,
        "servers": 2,
        "started": pd.date_range("2025-01-01", periods=size, freq="h").astype(str),
        "file": [f"out{i}.txt" for i in range(size)],
        "Scenario": np.arange(size) // 4,
        "checked": ["yes", "no", *[None] * (size - 2)],
    }
    sample = read(pd.concat([pd.DataFrame(extra), runs], axis="columns"))
    assert names(sample) == ["rate", "rule"]
    reasons = [
        "an index",
        "a run number",
        "a seed",
        "constant",
        "dates",
        "a label",
        "a label",
        "mostly empty",
    ]
    for column, reason in zip(extra, reasons, strict=True):
        assert f"{column} ({reason})" in notes(sample)


def test_another_output_is_left_out_where_the_table_shows_it_to_be_one(runs):
    runs["queue"] = 2 * runs["wait"]
    assert "queue (an output)" in notes(read(runs))
    assert "queue (an output)" in notes(read(runs.drop(columns="replicate")))


def test_a_factor_after_the_replicate_column_is_still_a_factor(runs):
    assert names(read(runs[["rate", "replicate", "rule", "wait"]])) == ["rate", "rule"]


def test_a_written_model_names_the_factors(runs):
    sample = read(runs, model="RATE + RATE^2")
    assert names(sample) == ["RATE"]
    assert "count as noise: rule" in notes(sample)


def test_replicates_that_were_not_named_are_no_factors(runs):
    assert names(read(wide(runs).assign(Mean=np.arange(6)), replicate=["rep1", "rep2"])) == ["rate", "rule"]


def test_failed_and_dropped_runs_are_left_out_and_counted(runs):
    runs["status"] = ["failed", "dropped", "dropped", *["ok"] * 21]
    sample = read(runs)
    assert_moments(sample, runs.iloc[3:])
    assert "1 run marked failed (row 0) and 2 runs marked dropped (rows 1 and 2)" in notes(sample)


def test_a_status_with_other_words_is_a_factor(runs):
    assert names(read(runs.rename(columns={"rule": "status"}))) == ["rate", "status"]


def test_names_are_coded_by_the_observed_range_and_ranges_as_given(runs):
    assert sorted(set(read(runs).coded[:, 0].round(12))) == [-1, 0, 1]
    np.testing.assert_allclose(np.unique(read(runs, {"rate": (0.5, 0.6)}).coded), [-3, 0, 3], atol=1e-12)


def test_rounding_error_does_not_split_a_point():
    sample = read({"a": [0.3, 0.1 + 0.2, 0.0, -0.0, 1e-300], "wait": [1, 2, 3, 4, 5]})
    assert dict(zip(sample.points, sample.counts, strict=True)) == {(0.3,): 2, (0.0,): 2, (1e-300,): 1}


@pytest.mark.parametrize(
    ("column", "written", "levels"),
    [
        (["b", "a", "C"], None, ("a", "b", "C")),
        (["high", "low", "medium"], None, ("low", "medium", "high")),
        (["+", "-"], None, ("-", "+")),
        ([True, False], None, (False, True)),
        (["none", "fifo"], None, ("fifo", "none")),
        (pd.Categorical([3, 1, 2], categories=[3, 2, 1, 0]), None, (3, 2, 1)),
        (["10", "9", "2"], None, ("2", "9", "10")),
        ([10, 9, 2], "qualitative", (2, 9, 10)),
        (["1", "auto", "2"], [1, 2, "auto"], (1, 2, "auto")),
        (["SPT", "Fifo"], ["spt", "fifo"], ("spt", "fifo")),
    ],
)
def test_levels_have_an_order_that_does_not_depend_on_the_rows(column, written, levels):
    (factor,) = read(pd.DataFrame({"x": column, "wait": 1.0}), {"x": written}).factors
    assert factor.qualitative and factor.levels == levels


@pytest.mark.parametrize("slip", ["SPT", "spt.", " spt", "ｓｐｔ"])
def test_a_rare_spelling_of_a_level_joins_it(runs, slip):
    sample = read(runs.assign(rule=[slip, *runs["rule"][1:]]))
    assert_moments(sample, runs)
    assert f"row 0, column 'rule': {slip!r} is read as 'spt'" in notes(sample)


def test_doubtful_levels_are_kept_and_pointed_out(runs):
    assert "is kept apart from" in notes(read(runs.assign(rule=runs["rule"].replace("spt", "FIFO"))))
    assert "'stp' is read as a level, though" in notes(read(runs.assign(rule=["stp", *runs["rule"][1:]])))


@pytest.mark.parametrize("column", ["rate", "wait"])
@pytest.mark.parametrize("in_file", [False, True])
def test_a_stray_word_is_refused_with_its_row_and_column(runs, tmp_path, column, in_file):
    runs = runs.astype({column: object})
    runs.loc[7, column] = "oops"
    runs.to_csv(tmp_path / "runs.csv", index=False)
    with pytest.raises(
        SimregError, match=f"row {9 if in_file else 7}, column '{column}': 'oops' is not a number"
    ):
        read(tmp_path / "runs.csv" if in_file else runs)


def test_a_stray_word_in_an_unused_column_is_harmless(runs):
    assert_moments(read(runs.assign(other=["oops", *range(23)]), ["rate", "rule"]), runs)


@pytest.mark.parametrize("column", ["replicate", "Seed", "stream"])
def test_common_seeds_pair_the_runs_whatever_their_order(runs, column):
    table = runs.rename(columns={"replicate": column}).sample(frac=1, random_state=0)
    sample = read(table, common=True, replicate=column if column == "stream" else None)
    expected = runs.set_index(["rate", "rule", "replicate"])["wait"]
    keys = [(*sample.points[i], label) for i, label in zip(sample.owners, sample.replicates, strict=True)]
    assert sample.common and sample.values.tolist() == expected.loc[keys].tolist()


def test_a_wide_tables_columns_pair_its_runs(runs):
    runs.loc[0, "wait"] = np.nan
    sample = read(wide(runs), replicate="rep*", common=True)
    assert sample.replicates[:7].tolist() == [1, 2, 3, 4, 2, 3, 4]


def test_common_seeds_without_pairing_say_why_and_what_to_use(runs):
    unpaired = runs.drop(columns="replicate")
    with pytest.raises(SimregError, match=r"no column of seeds or replicate numbers.*seeds='independent'"):
        read(unpaired, common=True)
    with pytest.raises(SimregError, match="'seed' do not recur"):
        read(unpaired.assign(seed=range(24)), common=True)
    with pytest.raises(SimregError, match=r"rows 0 and 4: two runs at rate=0\.4 share a replicate"):
        read(runs, ["rate"], common=True)
    with pytest.raises(SimregError, match="Give the single runs"):
        read(summary(runs), variance="var", count="n", common=True)


def test_a_copy_of_a_run_on_the_same_seed_counts_once(runs):
    sample = read(pd.concat([runs, runs.head(2)]), common=True)
    assert_moments(sample, runs)
    assert "Left out: 2 runs" in notes(sample)


def test_shared_seeds_are_pointed_out(runs):
    assert "use seeds='common'" in notes(read(runs.rename(columns={"replicate": "seed"})))
    assert "seeds='common'" not in notes(read(runs.assign(seed=range(24))))


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({}, {"response": "wiat"}, "Did you mean 'wait'"),
        ({}, {"factors": ["rate", "wait"]}, "'wait' is named as a factor"),
        ({}, {"factors": ["rate", "RATE"]}, "both mean the column 'rate'"),
        ({}, {"factors": []}, "factors must be"),
        (
            {},
            {"factors": {"rule": ["fifo", "lifo"]}},
            "row 0, column 'rule': the factor 'rule' has no level 'spt'",
        ),
        ({}, {"model": "quadratc"}, "Did you mean 'quadratic'"),
        ({}, {"variance": "rate"}, "Add `count`"),
        ({}, {"count": "replicate"}, "Add the column"),
        ({}, {"variance": "rate", "se": "rate", "count": 3}, "not both"),
        ({"v": -1.0}, {"variance": "v", "count": 3}, "row 0, column 'v': a variance cannot be negative"),
        ({"v": np.nan}, {"se": "v", "count": 3}, "the mean has no standard error"),
        (
            {"v": 1.0, "n": 2.5},
            {"variance": "v", "count": "n"},
            "row 0, column 'n': a count of runs is a whole",
        ),
        ({"wait": np.nan}, {}, "Fill in the runs' results"),
        ({"rate": 1, "rule": "a"}, {}, r"no column that could be a factor.*rate \(constant\)"),
        ({"rate": 1}, {"factors": ["rate"]}, "the one value"),
        ({"rate": [0.4, None, *[0.7] * 22]}, {}, "row 1, column 'rate': the factor has no value"),
        ({"r1": 1, "r2": 2, "r3": 3}, {"response": "profit"}, r"replicate='r\*'"),
    ],
)
def test_a_request_that_the_table_cannot_meet_names_the_cause(runs, change, arguments, message):
    with pytest.raises(SimregError, match=message):
        read(runs.assign(**change), **arguments)


def test_an_identifier_is_refused_as_a_qualitative_factor():
    with pytest.raises(SimregError, match="501 different labels"):
        read({"name": [f"n{i}" for i in range(501)], "wait": range(501)}, ["name"])


def test_the_callers_dataframe_is_left_as_it_was(runs):
    given = runs.astype({"rate": str}).assign(status="ok").set_index("rule").rename(columns={"wait": " Wait"})
    before = given.copy(deep=True)
    read(given)
    pd.testing.assert_frame_equal(given, before)


def test_new_runs_may_come_in_the_first_layout_or_as_rows(runs):
    layout = Layout(replicate="rep*")
    first = read(wide(runs), replicate="rep*")
    new = runs.assign(rate=runs["rate"] + 0.15)
    for data in (wide(new), new.drop(columns="replicate"), new):
        sample = read_new_runs(data, first, layout)
        assert_moments(sample, new)
        assert sample.factors == first.factors and sample.coded[:, 0].max() == pytest.approx(2)


def test_points_come_back_as_a_simulation_takes_them(tmp_path):
    factors = read_factors(
        {"n": (1, 5), "size": [10, 20, 50], "on": [False, True], "code": ["007", "x"], "cap": [None, 5]}
    )
    (tmp_path / "p.csv").write_text(
        "CAP;N;Size;On;Code\nNone;2,0;20;TRUE;7\n5;3;50;false;X\n", encoding="utf-8"
    )
    expected = [(2, 20, True, "007", None), (3, 50, False, "x", 5)]
    records = [dict(zip(["n", "size", "on", "code", "cap"], point, strict=True)) for point in expected]
    for data in (tmp_path / "p.csv", records, pd.DataFrame(records), np.array(expected, dtype=object)):
        assert repr(read_points(data, factors)) == repr(expected)
    assert read_points(records[0], factors) == expected[:1]


def test_a_lone_value_fills_its_column_and_a_design_is_matched_by_name():
    factors = read_factors({"a": Factor(0, 1), "b": (2.0, 3.0)})
    assert read_points({"a": [0, 0.5], "b": 2}, factors) == [(0, 2), (0.5, 2)]
    design = simreg.design.full_factorial({"b": (2.0, 3.0), "a": (0.0, 1.0)})
    assert sorted(read_points(design, factors)) == [(0, 2), (0, 3), (1, 2), (1, 3)]


def test_a_column_of_seeds_that_pairs_the_runs_still_gives_their_seeds(runs):
    seeded = runs.rename(columns={"replicate": "seed"})
    fitted = simreg.fit(seeded, "wait", seeds="common", replicate="seed").fitted
    assert sorted(fitted.sample.seeds) == sorted(seeded.seed)
