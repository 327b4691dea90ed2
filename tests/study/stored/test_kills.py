"""Whole campaigns in processes of their own, from a script with no main guard, ended by force."""

import os
import random
import signal
import subprocess
import sys
import time

import pytest

import simreg
from simreg.api.status import read_status

MODEL = """
import os, signal, subprocess, sys, time
import simreg

def model(a, b, rng):
    if os.path.exists("hang"):
        child = subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(600)"])
        open(f"pids {os.getpid()} {child.pid}", "w").close()
        child.wait()
    time.sleep(0.01 * os.path.exists("slow"))
    return a + 2 * b + a * b + (1 + a) * rng.normal(0, 0.3)
"""
SCRIPT = """
# Tests that are started in the background ignore Ctrl-C, and this process would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
campaign = simreg.Campaign(model, {"a": (0.0, 1.0), "b": (0.0, 1.0)}, precision=0.05, store="study.db")
try:
    campaign.run(workers=int(sys.argv[1]))
except KeyboardInterrupt:
    print(campaign.result().stopped, len(campaign.result().runs))
"""


def in_this_process(store):
    """The model has no source file here, which is the one change to accept."""
    space = {}
    exec(MODEL, space)
    factors = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
    return simreg.Campaign(space["model"], factors, precision=0.05, store=store, accept_change=True).run()


def stored(folder):
    try:
        return read_status(folder / "study.db").runs
    except simreg.SimregError:
        return 0


@pytest.fixture
def start(tmp_path):
    (tmp_path / "script.py").write_text(MODEL + SCRIPT, encoding="utf-8")
    (tmp_path / "slow").touch()
    started = []

    def script(workers):
        command = [sys.executable, "script.py", str(workers)]
        started.append(
            subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, start_new_session=True)
        )
        return started[-1]

    yield script
    for process in started:
        process.kill()
        process.communicate()


def hung_processes(folder, count, wait_for):
    (folder / "hang").touch()
    wait_for(lambda: len(list(folder.glob("pids *"))) >= count)
    return [int(pid) for path in folder.glob("pids *") for pid in path.name.split()[1:]]


def test_a_campaign_killed_again_and_again_ends_as_an_undisturbed_one(start, tmp_path, wait_for):
    moments = random.Random(0)
    for workers in (1, 2, 1):
        target = stored(tmp_path) + moments.randint(1, 40)
        process = start(workers)
        wait_for(lambda target=target: stored(tmp_path) >= target)
        time.sleep(moments.uniform(0, 0.05))
        process.kill()
        process.wait()
    kept = stored(tmp_path)
    resumed, undisturbed = in_this_process(tmp_path / "study.db"), in_this_process(None)
    assert kept < len(undisturbed.runs)
    assert resumed.runs.equals(undisturbed.runs)
    assert resumed.decisions == undisturbed.decisions
    assert resumed.metamodel.coefficients.equals(undisturbed.metamodel.coefficients)


def test_no_worker_or_child_outlives_a_killed_parent(start, tmp_path, wait_for, gone):
    process = start(2)
    pids = hung_processes(tmp_path, 2, wait_for)
    process.kill()
    wait_for(lambda: all(map(gone, pids)))


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C as a terminal does, to a process group")
def test_one_ctrl_c_ends_hung_workers_and_keeps_the_finished_runs(start, tmp_path, wait_for, gone):
    process = start(2)
    wait_for(lambda: stored(tmp_path) > 30)
    # At the end of a round there may be one run left to hang.
    pids = hung_processes(tmp_path, 1, wait_for)
    os.killpg(process.pid, signal.SIGINT)
    stopped, count = process.communicate(timeout=60)[0].split()
    status = read_status(tmp_path / "study.db")
    assert (stopped, int(count), status.failed) == (b"interrupted", status.runs, 0)
    assert all(map(gone, pids))
