import zipfile

import numpy as np
import pytest

import simreg
from simreg.api.sheet import augment_file, run_sheet
from simreg.design import augment, central_composite, fractional
from simreg.runs import run_seeds
from simreg.tables.reading import read_table
from simreg.tables.writing import write_table

FACTORS = {"a": (0.2, 0.4), "n": (1, 5), "rule": ["=1+1", "007"]}


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
def test_a_filled_sheet_gives_back_the_true_effects(tmp_path, ending):
    path = tmp_path / f"runs{ending}"
    sheet = run_sheet(fractional(FACTORS), path, responses="wait")
    table = read_table(path).frame
    assert table.drop(columns="wait").to_dict("list") == sheet.drop(columns="wait").to_dict("list")
    noise = [np.random.default_rng(seed).normal(scale=0.01) for seed in table["seed"]]
    write_table(table.assign(wait=10 * table["a"] + table["n"] + noise), path)
    estimates = simreg.fit(path, "wait").coefficients["estimate"]
    assert estimates.to_dict() == pytest.approx({"intercept": 6, "a": 1, "n": 2, "rule": 0}, abs=0.01)


def test_a_level_is_never_a_formula(tmp_path):
    run_sheet(fractional(FACTORS), tmp_path / "runs.csv")
    run_sheet(fractional(FACTORS), tmp_path / "runs.xlsx")
    assert ",=1+1" not in (tmp_path / "runs.csv").read_text(encoding="utf-8")
    with zipfile.ZipFile(tmp_path / "runs.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")


def test_seeds_are_a_campaigns_and_repeated_centres_get_their_own():
    sheet = run_sheet(central_composite(2, centre=3), replicates=2, seed=7)
    centre = sheet[(sheet["x1"] == 0) & (sheet["x2"] == 0)].sort_values("replicate")
    assert centre["seed"].tolist() == run_seeds(7, {"x1": 0.0, "x2": 0.0}, range(1, 7)).tolist()
    assert sheet["seed"].is_unique


def test_common_seeds_depend_on_the_replicate_alone():
    sheet = run_sheet(fractional(3), replicates=4, seeds="common")
    assert sheet.groupby("replicate")["seed"].nunique().tolist() == [1] * 4
    assert sheet["seed"].nunique() == 4


def test_an_augmented_designs_sheet_holds_only_the_new_points():
    design = augment(fractional(4), "interactions")
    assert run_sheet(design, replicates=1).iloc[:, :4].to_numpy().tolist() == design.coded[8:].tolist()


def test_results_are_not_overwritten_unasked(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("precious", encoding="utf-8")
    with pytest.raises(simreg.SimregError, match="exists"):
        run_sheet(fractional(3), path)
    assert path.read_text(encoding="utf-8") == "precious"
    run_sheet(fractional(3), path, overwrite=True)
    assert len(read_table(path).frame) == 40


@pytest.mark.parametrize(
    ("factors", "asked", "message"),
    [(["Seed", "b"], {}, "two columns named 'seed'"), (2, {"replicates": 10**9}, "limit")],
)
def test_a_sheet_that_cannot_serve_is_refused(factors, asked, message):
    with pytest.raises(simreg.SimregError, match=message):
        run_sheet(fractional(factors), **asked)


def test_a_file_is_augmented_as_fit_would_read_it(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("run;load;servers;wait\n1;0,5;1;3,1\n2;0,7;4;2,2\n3;0,9;7;1,8\n", encoding="utf-8")
    design = augment_file(path, "linear", {}, ["wait"])
    assert design.rows[:3] == [(0.5, 1), (0.7, 4), (0.9, 7)]
    assert set(design.rows[3:]) == {(0.5, 7), (0.9, 1)}
