import json

import pytest

from simreg.api.kinds.values import read_constraints
from simreg.cli.main import execute
from simreg.errors import SimregError

MODEL = """
def shop(price, staff):
    return {"profit": price * (10 - price) - staff, "wait": 12 / staff}
"""
STUDY = """
simulation = "shop_model.py:shop"
maximize = true
budget = 150

[factors]
price = [0.0, 8.0]
staff = [1, 12]

[constraints]
wait = { high = 3.0 }
"""
FLAGS = ["shop_model.py:shop", "-f", "price=0.0:8.0", "-f", "staff=1:12", "--maximize", "-c", "wait<=3"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "shop_model.py").write_text(MODEL, encoding="utf-8")
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("arguments", [[*FLAGS, "--budget", "150", "--start", "staff=2"], ["study.toml"]])
def test_flags_and_a_study_file_both_find_the_optimum(arguments, capsys):
    assert execute(["optimize", *arguments, "--inline", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["best"] == {"price": pytest.approx(5, abs=0.01), "staff": 4}
    assert answer["constraints"]["wait"]["verdict"] == "feasible"


def test_a_budget_is_asked_for(capsys):
    assert execute(["optimize", *FLAGS, "--inline"]) == 1
    assert "--budget" in capsys.readouterr().err


def test_constraints_are_read_in_both_forms():
    written = ["wait <= 2", "fill=0.95:", "load>0.6", "load<0.8", "drift=-1:1e-3"]
    bounds = {"wait": (None, 2), "fill": (0.95, None), "load": (0.6, 0.8), "drift": (-1, 0.001)}
    assert read_constraints("--constraint", written) == bounds


@pytest.mark.parametrize("written", [["wait"], ["wait=2"], ["<=2"], ["wait<=soon"], ["wait<2", "wait<3"]])
def test_a_muddled_constraint_is_refused(written):
    with pytest.raises(SimregError, match="constraint"):
        read_constraints("--constraint", written)
