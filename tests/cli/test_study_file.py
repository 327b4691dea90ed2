from pathlib import Path

import pytest

import simreg

STUDY = """
simulation = "line.py:line"
inline = true
seed = 4
store = "runs.db"
{}
[factors]
a = [0.0, 1.0]
b = {{ low = 1, high = 100, log = true }}

[fixed]
slope = 2
"""


@pytest.fixture
def study(write):
    write("far/line.py", "import math\ndef line(a, b, slope): return slope * a + math.log(b)")
    return lambda extra="": write("far/study.toml", STUDY.format(extra))


def test_paths_are_read_from_the_files_folder(shell, study):
    study()
    result = shell("run far/study.toml --json").json
    assert result["settings"]["seed"] == 4
    assert [(factor["name"], factor["log"]) for factor in result["factors"]] == [("a", False), ("b", True)]
    assert "2 * a" in result["metamodels"]["y"]["equation"]
    assert Path("far/runs.db").exists()


def test_flags_override_the_file(shell, study):
    study()
    result = shell("run far/study.toml --json --seed 0 --no-store -f slope=1.0:3.0 --fixed a=5").json
    assert result["settings"]["seed"] == 0
    assert [factor["name"] for factor in result["factors"]] == ["b", "slope"]
    assert "5 * slope" in result["metamodels"]["y"]["equation"]
    assert not list(Path().rglob("*.db"))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("precison = 0.1", "'precison' is not known. Did you mean 'precision'"),
        ("maximize = true", 'belongs to kind = "optimize"'),
        ('kind = "optimise"', "Did you mean 'optimize'"),
        ('budget = "many"', "budget must be a number, not 'many'"),
        ("workers = true", "workers must be a whole number"),
        ("budget = ", "not valid TOML"),
        ('model = "line.py:line"', 'Write simulation = "line.py:line"'),
        ('command = "sim {a}"', "either a function or a command"),
        ('report = "gone/page.html"', "does not exist"),
        ("[factors.c]\nlow = 0\nhihg = 1", "Did you mean 'high'"),
    ],
)
def test_a_mistake_in_the_file_is_named(shell, study, extra, message):
    study(extra)
    failed = shell("run far/study.toml")
    assert failed.code == 1
    assert message in failed.err


def test_a_key_below_a_table_is_sent_up(shell, write):
    write("study.toml", 'simulation = "plane.py:plane"\n[factors]\na = [0, 1]\nbudget = 50')
    assert "Move it above" in shell("run study.toml").err


def test_a_factor_may_have_the_name_of_another_kinds_key(shell, write):
    write("find.py", "def find(search): return {'steps': len(search)}")
    study = 'simulation = "find.py:find"\ninline = true\n[factors]\nsearch = "{}"'
    write("levels.toml", study.format("wide,deeper"))
    assert [factor["name"] for factor in shell("run levels.toml --json").json["factors"]] == ["search"]
    write("astray.toml", study.format("global"))
    assert "Move it above" in shell("run astray.toml").err


def test_a_file_may_describe_an_optimisation(shell, write):
    write("shop.py", "def shop(x): return {'gain': x, 'load': 2 * x}")
    write(
        "best.toml",
        'kind = "optimize"\nsimulation = "shop.py:shop"\ninline = true\nmaximize = true\nbudget = 100\n'
        'factors = { x = "0.0:10.0" }\nconstraints = { load = { high = 14 } }',
    )
    optimum = shell("run best.toml --json").json
    assert optimum["best"]["x"] == pytest.approx(7, abs=0.1)
    assert shell("optimize best.toml --json").json == optimum == simreg.load("best.db").to_dict()
    assert shell("status best.db --json").json["best"] == optimum["best"]
    assert "takes no precision" in shell("run best.toml --precision 1").err
