import runpy
from pathlib import Path

import pytest

import simreg

FLAKY = """
def flaky(a, rng, seed, slope=1):
    if seed % 4 == 0:
        raise ValueError("stock fell below zero")
    return {"cost": slope * a + rng.normal(0, 0.05)}
"""


@pytest.fixture
def runs(shell, write):
    write("flaky.py", FLAKY)
    assert (
        shell("run flaky.py:flaky --inline -f a=0.0:1.0 --fixed slope=3 --budget 30 --precision 0.001").code
        == 0
    )
    return simreg.load("flaky.db").runs


def first(runs, status):
    return runs.index[runs["status"] == status][0]


def test_status_needs_no_model(shell, runs):
    Path("flaky.py").unlink()
    status = shell("status flaky.db --json").json
    assert (status["running"], status["stopped"], status["runs"]) == (False, "budget", len(runs))
    assert status["failed_runs"] == list(runs.index[runs["status"] == "failed"])
    text = " ".join(shell("status flaky.db").out.split())
    assert "flaky.py:flaky" in text
    assert f"simreg replay flaky.db {first(runs, 'failed')}" in text


def test_status_works_during_a_run(shell):
    seen = []

    def line(a, rng):
        seen.append(shell("status live.db --json").json if len(seen) in (0, 12) else None)
        return a + rng.normal(0, 0.01)

    simreg.Campaign(line, {"a": (0.0, 1.0)}, store="live.db").run()
    assert [(status["running"], status["stopped"]) for status in filter(None, seen)] == [(True, None)] * 2
    assert "Finished" in shell("status live.db").out


def test_replay_gives_the_stored_output(shell, runs):
    number = first(runs, "ok")
    replay = shell(f"replay flaky.db {number} --json").json
    assert replay["same"] is True
    assert (replay["seed"], replay["outputs"]) == (
        runs.loc[number, "seed"],
        {"cost": runs.loc[number, "cost"]},
    )


def test_replay_of_a_failed_run_shows_the_users_traceback(shell, runs):
    failed = shell(f"replay flaky.db {first(runs, 'failed')} --json")
    assert failed.code == 1
    assert "stock fell below zero" in failed.json["error"]
    assert failed.err.count('File "') == 1


def test_replay_takes_a_moved_and_mended_model(shell, write, runs):
    Path("flaky.py").unlink()
    assert "--simulation" in shell("replay flaky.db 1").err
    write("mended.py", FLAKY.replace("seed % 4 == 0", "False").replace("slope * a", "1 + slope * a"))
    line = "replay flaky.db --simulation mended.py:flaky"
    assert "this one did not" in shell(f"{line} {first(runs, 'failed')}").out
    assert "stored run differs" in shell(f"{line} {first(runs, 'ok')}").out
    assert f"numbered 1 to {len(runs)}" in shell(f"{line} 999").err


@pytest.mark.parametrize("line", ["status {}", "report {}", "replay {} 1"])
@pytest.mark.parametrize("path", ["absent.db", "plane.py"])
def test_what_is_no_store_is_refused_and_left_alone(shell, line, path):
    failed = shell(f"{line.format(path)} --json")
    assert failed.code == 1
    assert path in failed.json["error"]
    assert [file.name for file in Path().iterdir()] == ["plane.py"]


def test_report_writes_a_page_beside_the_store_without_the_model(shell, runs):
    Path("flaky.py").unlink()
    done = shell("report flaky.db --json")
    assert done.code == 0, done.err
    report = done.json
    assert Path(report["report"]).samefile("flaky.html")
    assert report["runs"] == len(runs)
    assert "stock fell below zero" in Path("flaky.html").read_text(encoding="utf-8")
    assert "is the store" in shell("report flaky.db -o flaky.db").err


def test_replay_does_not_start_the_campaign_of_a_script_without_a_main_guard(shell, write):
    script = """
import simreg

def model(a, rng):
    return a + rng.normal()

simreg.Campaign(model, {"a": (0.0, 1.0)}, store="script.db").run(budget=BUDGET)
"""
    write("script.py", script.replace("BUDGET", "20"))
    runpy.run_path(str(Path("script.py").absolute()), run_name="__main__")
    write("script.py", script.replace("BUDGET", "40"))
    assert shell("replay script.db 2").code == 0
    assert len(simreg.load("script.db").runs) == 19
