import ctypes
import functools
import math
import os
import random
import signal
import subprocess
import sys
import threading
import time

import pytest

from simreg import SimregError
from simreg.execution.workers import process as worker_process
from simreg.runs import count_runs, run_seeds

# The seeds of the replicates 1 to 64 under common seeds, by which a model can pick out one run.
SEEDS = dict(enumerate(run_seeds(0, None, range(1, 65)).tolist(), 1))


@functools.lru_cache
def square(x):
    return x * x


def test_workers_give_what_one_process_gives(drive, essence, capfd):
    slope = 3

    def model(a, b, rng, streams, jobs):
        print("chatter")
        if rng.random() < 0.02:
            raise ValueError("unlucky")
        return {
            "cost": slope * square(a) + rng.normal() + random.random() + jobs.pop(),
            "part": streams["x"].random(3),
        }

    options = {"most": 64, "fixed": {"jobs": [1]}}
    parallel = drive(model, **options).run(workers=2, budget=250)
    assert capfd.readouterr().err.count("chatter") == 250
    inline = drive(model, **options).run(budget=250)
    assert essence(parallel) == essence(inline)
    errors = [
        [error for batch in h.runs.values() for error in batch.errors.values()] for h in (parallel, inline)
    ]
    assert errors[0] == errors[1]
    assert 'raise ValueError("unlucky")' in errors[0][0]


def test_a_crash_or_a_hang_fails_that_run_alone_within_a_chunk(drive, tmp_path, gone, wait_for):
    def model(a, b, seed):
        if a == b == 1 and seed == SEEDS[40]:
            ctypes.memmove(0, b"x", 1) if os.name == "posix" else os.abort()
        if a == b == 1 and seed == SEEDS[50]:
            os._exit(7)
        if a == b == 1 and seed == SEEDS[60]:
            child = subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(60)"])
            (tmp_path / "child").write_text(str(child.pid))
            child.wait()
        return seed

    history = drive(model, seeds="common", most=64).run(timeout=1.5)
    errors = history.runs[1, 1].errors
    assert count_runs(history.runs) == 320
    assert sum(len(batch.errors) for batch in history.runs.values()) == len(errors) == 3
    assert all((batch.outputs["y"] == batch.seeds)[batch.ok].all() for batch in history.runs.values())
    assert "crashed" in errors[40]
    assert "in model" in errors[40]
    assert "exited with code 7" in errors[50]
    assert "timeout of 1.5 s" in errors[60]
    wait_for(lambda: gone(int((tmp_path / "child").read_text())))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_worker_killed_from_outside_costs_no_run(drive, essence, tmp_path):
    def model(a, b, rng):
        if a == b == 1 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return a + 2 * b + rng.normal()

    assert essence(drive(model).run(timeout=math.inf)) == essence(drive().run())


def test_fast_failures_on_one_side_do_not_outrun_slow_successes(drive):
    history = drive(lambda a, b: time.sleep(0.3) or a if a == 0.5 else 1 / 0, most=2).run(
        workers=2, budget=10
    )
    assert history.runs[0.5, 0.5].ok.all()


def test_workers_have_capped_threads_and_end_with_the_run(drive, gone, monkeypatch):
    def model(a, b):
        return {
            "pid": os.getpid(),
            "capped": os.environ["OMP_NUM_THREADS"] == str(share),
            "kept": int(os.environ["MKL_NUM_THREADS"]),
        }

    share = 4
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    outputs = drive(model).run(workers=2).runs[1, 1].outputs
    assert outputs["capped"].all()
    assert set(outputs["kept"]) == {3}
    assert all(gone(int(pid)) for pid in outputs["pid"])


def test_a_worker_that_leaks_is_replaced(drive, monkeypatch):
    hoard = []

    def model(a, b):
        if a == b == 1 and not hoard:
            hoard.append(b"x" * 2**27)
        return os.getpid()

    monkeypatch.setattr(worker_process, "LEAK_BYTES", 2**25)
    history = drive(model, most=2).run(timeout=math.inf)
    assert len({pid for batch in history.runs.values() for pid in batch.outputs["y"]}) > 1
    assert all(batch.ok.all() for batch in history.runs.values())


def test_a_model_that_cannot_travel_is_told_why(drive):
    lock = threading.Lock()
    with pytest.raises(SimregError, match=r"cannot be sent to a worker.*lock"):
        drive(lambda a, b: lock.locked()).run(workers=2)


def test_a_model_that_a_worker_cannot_load_is_told_why(drive):
    class Fragile:
        def __reduce__(self):
            return __import__, ("a_package_that_workers_lack",)

    part = Fragile()
    with pytest.raises(SimregError, match=r"(?s)could not load.*a_package_that_workers_lack"):
        drive(lambda a, b: id(part)).run(timeout=math.inf)


@pytest.mark.skipif(os.name != "posix", reason="a batch system's signal")
def test_a_worker_ended_from_outside_while_it_loads_is_replaced(drive, essence, monkeypatch):
    def start(self, *arguments, start=worker_process.Worker.__init__):
        start(self, *arguments)
        if not ended:
            ended.append(self.process.terminate())

    ended = []
    monkeypatch.setattr(worker_process.Worker, "__init__", start)
    assert essence(drive(lambda a, b: a).run(timeout=60)) == essence(drive(lambda a, b: a).run())
