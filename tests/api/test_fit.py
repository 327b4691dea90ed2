import itertools
import json

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg.api.sheet import run_sheet
from simreg.tables.writing import write_table


def grid(replicates=3, **levels):
    rows = itertools.product(*levels.values(), range(1, replicates + 1))
    frame = pd.DataFrame(rows, columns=[*levels, "replicate"])
    return frame.assign(y=5 + frame["a"] + np.random.default_rng(0).normal(0, 0.1, len(frame)))


def test_the_coefficients_are_least_squares_on_the_coded_means():
    runs = grid(a=[10, 20, 30], b=[0.5, 1.5]).iloc[1:]
    means = runs.groupby(["a", "b"], as_index=False)["y"].mean()
    a, b = (means["a"] - 20) / 10, (means["b"] - 1) / 0.5
    expected = np.linalg.lstsq(np.column_stack([a**0, a, b, a * b]), means["y"], rcond=None)[0]
    found = simreg.fit(runs, "y", model="interactions").coefficients["estimate"]
    assert list(found.index) == ["intercept", "a", "b", "a:b"]
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_several_responses_share_alpha_and_have_their_own_tolerance():
    runs = grid(a=[1, 2, 3]).assign(z=lambda t: t["y"] ** 2)
    both = simreg.fit(runs, ["y", "z"], tolerance={"z": 0.25})
    assert list(both) == ["y", "z"] and list(both["y"].factors) == ["a"]
    assert both["y"].validation.critical == simreg.fit(runs, "y", ["a"], alpha=0.10).validation.critical
    assert both["z"].validation.tolerance == 0.25
    assert list(simreg.fit(runs, ["y"])) == ["y"]
    with pytest.raises(simreg.SimregError, match="tolerance names 'w'"):
        simreg.fit(runs, "y", tolerance={"w": 1})


def test_a_quadratic_on_two_levels_is_refused_with_whole_runs_that_mend_it():
    runs = grid(a=[1, 4], b=[0.1, 0.2, 0.3])
    with pytest.raises(simreg.CollinearityError, match=r"a\^2") as refusal:
        simreg.fit(runs, "y", model="quadratic")
    extra = refusal.value.extra_points
    assert len(extra) == 1 and extra["a"][0] in (2, 3)
    assert "a^2" in simreg.fit(pd.concat([runs, extra.assign(y=7.0)]), "y", model="quadratic").terms


def test_a_switch_has_no_square_and_the_result_says_so():
    metamodel = simreg.fit(grid(a=[1, 2, 3], on=[0, 1]), "y", model="quadratic")
    assert metamodel.terms == ["a", "on", "a:on", "a^2"]
    assert "no square of on" in " ".join(metamodel.notes)
    with pytest.raises(simreg.CollinearityError) as refusal:
        simreg.fit(grid(a=[0, 1], b=[0, 1]), "y", model="quadratic")
    assert len(refusal.value.extra_points) == 2


def test_a_column_of_whole_numbers_predicts_between_them():
    metamodel = simreg.fit({"a": [1, 2, 3], "y": [2, 4, 6]}, "y")
    assert metamodel.predict({"A": 2.5})["estimate"][0] == pytest.approx(5)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_control_takes_its_noise_out(as_function):
    runs = grid(replicates=30, a=[1, 2, 3])
    noise = np.random.default_rng(1).normal(size=len(runs))
    runs = runs.assign(y=runs["y"] + noise, load=noise + (runs["a"] if as_function else 2))
    runs = runs.sample(frac=1, random_state=0)
    slope = simreg.fit(runs, "y", controls={"LOAD": (lambda a: a) if as_function else 2}).coefficients.loc[
        "a"
    ]
    # What is left has a standard deviation of 0.1, and the slope is half a difference of two means of 30.
    assert slope["se"] == pytest.approx(0.1 / np.sqrt(60), rel=0.3)
    assert abs(slope["estimate"] - 1) < 4 * slope["se"]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("seeds", ["independent", "common"])
def test_a_filled_in_run_sheet_goes_straight_in(tmp_path, ending, seeds):
    design = simreg.design.full_factorial({"a": (1.0, 2.0), "rule": ["=1+1", "007", "NA"]})
    sheet = run_sheet(design, responses=["wait", "cost"], seeds=seeds)
    sheet["wait"], sheet["cost"] = (
        sheet["a"] + np.random.default_rng(0).random((2, len(sheet)))[0],
        sheet["seed"] % 7,
    )
    sheet.loc[len(sheet) - 1, "wait"] = np.nan
    metamodel = simreg.fit(write_table(sheet, tmp_path / f"sheet.{ending}"), "wait", seeds=seeds)
    assert list(metamodel.factors) == ["a", "rule"]
    assert set(metamodel.factors["rule"].levels) == {"=1+1", "007", "NA"}
    assert "missing in 1 of 30 runs" in " ".join(metamodel.notes)


def test_a_campaigns_runs_go_straight_in():
    def model(a, cap, rng):
        if rng.random() < 0.15:
            raise RuntimeError("deadlock")
        return {"wait": a + (cap is None) + rng.normal(0, 0.1), "cost": rng.random()}

    campaign = simreg.Campaign(model, {"a": (0.0, 1.0), "cap": [5, None]}, responses=["wait"], model="linear")
    result = campaign.run(budget=100)
    assert (result.runs["status"] == "failed").any()
    before = result.runs.copy()
    metamodel = simreg.fit(result.runs, "wait")
    np.testing.assert_allclose(metamodel.coefficients["estimate"], result.metamodel.coefficients["estimate"])
    assert f"(row{'s' * (len(result.failures) > 1)} {result.failures.index[0]}" in " ".join(metamodel.notes)
    pd.testing.assert_frame_equal(result.runs, before)


def test_chemreact_is_coded_by_the_given_ranges(shared_data):
    published = json.loads((shared_data / "expected.json").read_text(encoding="utf-8"))["chemreact"]
    expected = published["chemreact_second_order_with_block"]["coef"]
    found = simreg.fit(
        shared_data / "chemreact.csv",
        "Yield",
        {"Time": (80, 90), "Temp": (170, 180), "Block": "qualitative"},
        model="Block + Time*Temp + Time^2 + Temp^2",
        estimator="ols",
    ).coefficients["estimate"]
    for term in ("x1", "x2", "x1:x2", "x1^2", "x2^2"):
        assert found[term.replace("x1", "Time").replace("x2", "Temp")] == pytest.approx(
            expected[term], abs=1e-6
        )


def test_the_wide_assemble_to_order_table_fits_no_quadratic(shared_data):
    replicates = [f"rep{i}" for i in range(1, 11)]
    found = simreg.fit(
        shared_data / "ato.csv", "profit", replicate=replicates, model="quadratic", test="lack-of-fit"
    )
    assert found.validation.verdict == "invalid"
    assert found.validation.statistic == pytest.approx(983.9, abs=0.05)


@pytest.mark.parametrize("layout", ["table", "spreadsheet"])
def test_a_behaviorspace_export_needs_only_the_response(shared_data, layout):
    metamodel = simreg.fit(shared_data / f"netlogo_butterfly_{layout}.csv", "corridor-width")
    observed = metamodel.validation.points.sort_values("q")["observed"]
    assert list(metamodel.factors) == ["q"]
    np.testing.assert_allclose(observed, [742.204, 546.683, 490.399, 444.797, 341.385], atol=5e-4)


def test_a_column_in_place_of_its_name_is_refused():
    runs = grid(a=[1, 2, 3])
    with pytest.raises(simreg.SimregError, match="response must name a column"):
        simreg.fit(runs, runs["y"])


def test_standard_errors_without_a_count_are_taken_as_known(tmp_path):
    means = {"a": [-1, 0, 1], "y": [1.0, 2.1, 3.0], "se": [0.3, 0.1, 0.4]}
    ours = simreg.fit(means, "y", se="se")
    slope = ours.coefficients.loc["a"]
    assert [slope.se, slope.high - slope.estimate] == pytest.approx([0.25, 1.96 * 0.25], rel=1e-4)
    assert ours.validation.tolerance == pytest.approx(0.2)
    assert ours.check({"a": [0.5], "y": [9.0]}).verdict == "invalid"
    assert "taken as known" in " ".join(ours.notes)
    assert ours.to_dict()["runs"] is ours.to_dict()["validation"]["points"][0]["runs"] is None
    assert "000,000" not in ours.report(tmp_path / "means.html").read_text(encoding="utf-8")
