import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import simreg

RUN = "run plane.py:plane --inline -f a=0.0:1.0 -f b=1:5"


def stores():
    return sorted(path.name for path in Path().glob("*.db"))


def test_the_command_gives_what_the_library_gives(shell):
    namespace = {}
    exec(Path("plane.py").read_text(), namespace)
    options = {
        "fixed": {"offset": 2},
        "seeds": "common",
        "seed": 3,
        "precision": {"cost": 0.1},
        "model": "linear",
    }
    result = simreg.Campaign(namespace["plane"], {"a": (0.0, 1.0), "b": (1, 5)}, **options).run()
    done = shell(f"{RUN} --fixed offset=2 --seeds common --seed 3 --precision cost=0.1 --model linear --json")
    assert (done.code, done.json) == (0, result.to_dict())
    assert "plane.db" in done.err
    assert simreg.load("plane.db").to_dict() == result.to_dict()


def test_the_same_command_resumes_and_another_gets_its_own_store(shell):
    first = shell(RUN)
    assert "Storing the runs in plane-2.db" in shell(f"{RUN} --seed 1").err
    again = shell(RUN)
    assert "Resumed from plane.db" in again.err
    assert again.out == first.out
    assert stores() == ["plane-2.db", "plane.db"]
    refused = shell(f"{RUN} --seed 1 --store plane.db")
    assert refused.code == 1
    assert "seed was 0, and is now 1" in refused.err


def test_a_failed_study_does_not_take_the_place_of_a_stored_one(shell):
    shell(RUN)
    failed = shell(f"{RUN} --fixed offset=text")
    assert failed.code == 1
    assert 'plane.py", line 3' in failed.err
    assert failed.err.count('File "') == 1
    assert "Resumed from plane.db" in shell(RUN).err
    assert "Storing the runs in plane-2.db" in shell(f"{RUN} --fixed offset=1").err


def test_an_edited_model_is_refused_with_ways_on(shell, write):
    shell(RUN)
    write("plane.py", Path("plane.py").read_text().replace("3 * a", "a * 3"))
    refused = shell(RUN)
    assert refused.code == 1
    assert "--accept-change" in refused.err
    assert "--store plane-2.db" in refused.err
    assert "Resumed from plane.db" in shell(f"{RUN} --accept-change").err


def test_a_file_of_the_users_is_not_taken_for_the_store(shell, write):
    write("plane.db", "my own data")
    assert shell(RUN).code == 0
    assert stores() == ["plane-2.db", "plane.db"]
    assert Path("plane.db").read_text() == "my own data"


def test_a_model_that_changes_folder_does_not_move_the_store(shell, write, tmp_path):
    write("far/line.py", "import os\nos.chdir(os.path.dirname(__file__))\ndef line(a): return a")
    assert shell("run far/line.py:line --inline -f a=0.0:1.0").code == 0
    assert list(tmp_path.rglob("*.db")) == [tmp_path / "line.db"]


def test_a_control_takes_its_mean_from_a_function(shell, write):
    write(
        "noisy.py",
        "def mean(a): return a\n"
        "def line(a, rng):\n"
        "    x = rng.normal(a)\n"
        "    return {'x': x, 'y': 2 * x + rng.normal(0, 0.01)}",
    )
    result = shell("run noisy.py:line --inline --no-store -f a=0.0:1.0 --control x=noisy.py:mean --json").json
    assert list(result["metamodels"]) == ["y"]
    # Without the control, a coefficient's standard error would be 2 / sqrt(runs).
    assert result["precision"]["y"]["reached"] < 0.5 / result["runs"] ** 0.5


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("run", 1, "no simulation"),
        ("run plane.py:plane", 1, "no factors"),
        ("run plane.py:plane -f a=0:1 -f bb=0:1", 1, "Did you mean 'b'"),
        (f"{RUN} --no-store --budget 3", 1, "below the pilot"),
        (f"{RUN} --no-store --store x.db", 1, "contradict"),
        (f"{RUN} --workers 2", 1, "--inline"),
        (f"{RUN} --store x.db --report x.db", 1, "is the store"),
        (f"{RUN} --report gone/page.html", 2, "does not exist"),
        (f"{RUN} --budget lots", 2, "--budget"),
    ],
)
def test_a_bad_request_is_refused_and_leaves_nothing(shell, line, code, message):
    failed = shell(f"{line} --json")
    assert failed.code == code
    assert message in failed.json["error"]
    assert "Traceback" not in failed.err
    assert stores() == []


def test_a_placeholder_without_a_factor_is_refused_before_any_run(shell):
    failed = shell("run -f rate=0:1 --command", f'"{sys.executable}" plane.py {{rates}}')
    assert "{rates} is neither a factor" in failed.err
    assert stores() == []


WILD = """
from __future__ import annotations
import ctypes, dataclasses, os, pathlib, time
print("imported")

@dataclasses.dataclass
class Setting:
    a: float

def wild(a, rng):
    import neighbour
    print("from Python")
    ctypes.CDLL(None).printf(b"from C")
    neighbour.note()
    made = len(pathlib.Path("tally").read_text())
    if made == 5:
        ctypes.string_at(0)
    if made == 14:
        time.sleep(60)
    return Setting(a).a + rng.normal()
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_json_and_the_runs_survive_prints_a_crash_and_ctrl_c(write):
    write("far/wild.py", WILD)
    write("far/neighbour.py", "def note():\n    with open('tally', 'a') as file: file.write('.')")
    write("tally", "")
    with subprocess.Popen(
        [sys.executable, "-m", "simreg", "run", "far/wild.py:wild", "-f", "a=0.0:1.0", "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while len(Path("tally").read_text()) < 14 and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert process.returncode == 130, err
    result = json.loads(out)
    assert (result["stopped"], result["failed"]) == ("interrupted", 1)
    assert result["runs"] == len(simreg.load("wild.db").runs) >= 5
    assert "from Python" in err
    assert "the same command goes on" in err


def test_dask_gives_the_same_answer(shell):
    distributed = pytest.importorskip("distributed")
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        line = RUN.replace("--inline", f"--dask {cluster.scheduler_address}")
        done = shell(f"{line} --no-store --json")
        assert cluster.scheduler.n_tasks > 0
    assert done.json == shell(f"{RUN} --no-store --json").json


def test_reusing_the_default_store_starts_the_next_one(shell, write):
    write("line.py", "def line(a, rng):\n    return 3 * a + rng.normal(0, 0.1)\n")
    first = shell("run line.py -f a=0.0:1.0 --inline --json").json
    screen = shell("run line.py -f a=0.0:1.2 --inline --json --reuse line.db --where a>-1")
    assert "line-2.db" in screen.err and screen.json["reuse"]["used"] == first["runs"]
