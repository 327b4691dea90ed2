import io

import pandas as pd
import pytest

import simreg

MODEL = """
import simreg

def tank(a, b, rng):
    return {"cost": 3 * a - b + rng.normal(0, 0.01), "level": simreg.Curve([a, a + b])}
"""


def test_a_saved_metamodel_predicts_a_table_of_points(shell, write):
    write("tank.py", MODEL)
    write("plans.csv", "name,b,a\nfirst,0.5,0.25\nsecond,0,1\n")
    ran = shell("run tank.py -f a=0.0:1.0 -f b=0.0:1.0 -r cost --inline --save cost.simreg")
    assert "Saved the metamodel in cost.simreg" in ran.err
    table = pd.read_csv(io.StringIO(shell("predict cost.simreg plans.csv").out))
    assert list(table) == ["a", "b", "estimate", "low", "high"]
    assert table.estimate.tolist() == pytest.approx([0.25, 3], abs=0.03)
    rows = shell("predict cost.simreg plans.csv --curve level --no-intervals --json").json["predictions"]
    assert [(row["a"], row["time"]) for row in rows] == [(0.25, 0), (0.25, 1), (1, 0), (1, 1)]
    assert [row["estimate"] for row in rows] == pytest.approx([0.25, 0.75, 1, 1], abs=0.03)
    assert "low" not in rows[0]
    assert "--save" in shell("predict tank.db plans.csv").err
    shell("report tank.db --save again.simreg")
    assert shell("predict again.simreg plans.csv").out == shell("predict cost.simreg plans.csv").out


def test_each_response_of_a_table_is_saved_in_its_own_file(shell, write):
    write("runs.csv", "x,cost,mean wait\n0,1,5\n1,2.1,4\n2,2.9,3.2\n3,4,1.9\n")
    assert shell("analyze runs.csv --factors x --save fit.simreg -r cost -r", "mean wait").code == 0
    assert simreg.load("fit-cost.simreg").response == "cost"
    assert simreg.load("fit-mean-wait.simreg").response == "mean wait"
