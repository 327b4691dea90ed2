import sys

import pytest

from simreg.api.kinds.values import read_scenarios


def test_flags_a_table_and_a_study_file_ask_the_same(shell, write):
    write("plans.csv", "scenario,a\nlow,\nhigh,2\n")
    write(
        "plans.toml",
        'simulation = "plane.py:plane"\ninline = true\nmaximize = true\nfixed = { a = 1, b = 0 }\n'
        "[scenarios]\nlow = {}\nhigh = { a = 2 }",
    )
    line = "compare plane.py:plane --fixed a=1 --fixed b=0 --maximize --inline --json"
    answer = shell(f"{line} -s low -s high:a=2").json
    assert (answer["best"], answer["differences"][0]["estimate"]) == ("high", pytest.approx(3))
    assert shell(f"{line} --scenarios plans.csv").json == shell("run plans.toml --json").json == answer
    assert shell("status plane.db --json").json["runs"] == answer["runs"]
    replayed = shell(f"replay plane.db {answer['runs']}").out
    assert "scenario=high, a=2" in replayed
    assert "the same as the stored run" in replayed


def test_one_setting_is_estimated_and_run_points_there(shell):
    line = "plane.py:plane --fixed a=1 --fixed b=0 --inline"
    assert "simreg estimate" in shell(f"run {line}").err
    assert "There are no scenarios" in shell(f"compare {line}").err
    assert shell(f"estimate {line} --json").json["means"][0]["estimate"] == pytest.approx(3, abs=0.1)
    assert "Decisions:" in shell(f"estimate {line} --details").out


@pytest.mark.skipif(sys.platform == "win32", reason="needs echo as a program")
def test_a_program_gets_each_scenarios_arguments(shell):
    answer = shell("compare -s x=3 -s x=1 --minimize --no-store --json --command", "echo {x}").json
    assert (answer["best"], answer["differences"][0]["estimate"]) == ("x=1", -2)


def test_a_scenario_may_hold_lists_and_text():
    found = read_scenarios(["late shift: staff=[2, 3], rule=triage"])
    assert found == {"late shift": {"staff": [2, 3], "rule": "triage"}}
