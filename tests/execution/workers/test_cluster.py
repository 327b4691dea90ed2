import json
import multiprocessing
import os
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from simreg import SimregError
from simreg.execution import chunks
from simreg.execution.workers import cluster, executors, remote
from simreg.runs import count_runs
from simreg.study import driver


def drawing_slowly(a, b):
    """Threads that shared the global generators would take each other's numbers during the pause."""
    first = random.random()
    time.sleep(0.002)
    return a + first + random.random() + np.random.random()


def test_threads_do_not_share_the_global_generators(drive, essence):
    with ThreadPoolExecutor(3) as executor:
        history = drive(drawing_slowly, most=16).run(executor=executor)
    assert essence(history) == essence(drive(drawing_slowly, most=16).run())


def test_threads_take_turns_at_a_model_that_cannot_travel(drive, essence):
    lock = threading.Lock()
    with ThreadPoolExecutor(3) as executor:
        history = drive(lambda a, b: lock.locked() + drawing_slowly(a, b)).run(executor=executor)
    assert essence(history) == essence(drive(drawing_slowly).run())


def test_a_worker_gets_the_model_once_and_again_when_it_lacks_it(drive, essence):
    class Forgetful(ThreadPoolExecutor):
        def submit(self, function, job):
            carried.append(job.pickles is not None)
            if len(carried) == 10:
                remote.guests.clear()
            return super().submit(function, job)

    carried = []
    with Forgetful(1) as executor:
        assert essence(drive(most=256).run(executor=executor)) == essence(drive(most=256).run())
    assert any(carried[10:])
    assert sum(carried) <= 8 < len(carried) / 2


def test_a_crash_breaks_a_process_pool_unless_there_is_a_timeout(drive):
    def model(a, b, seed):
        return os._exit(3) if a == b == 1 and seed == first else a

    first = drive(None, seeds="common").ask()[0].seed
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        history = drive(model, seeds="common").run(executor=executor, timeout=60)
        assert [list(batch.errors) for batch in history.runs.values()] == [[], [], [], [1], []]
        with pytest.raises(SimregError, match=r"(?s)BrokenProcessPool.*timeout"):
            drive(model, seeds="common").run(executor=executor)


def test_an_executor_that_was_shut_down_is_named(drive):
    with ThreadPoolExecutor(1) as executor:
        pass
    with pytest.raises(SimregError, match=r"executor failed.*shutdown"):
        drive().run(executor=executor)


@pytest.fixture
def dask_client(tmp_path, wait_for):
    """A real scheduler, and two worker processes of two threads each, on loopback."""
    distributed = pytest.importorskip("distributed")
    address_file = tmp_path / "scheduler.json"

    def address():
        try:
            return json.loads(address_file.read_text())["address"]
        except (OSError, ValueError):
            return None

    with ExitStack() as stack:

        def start(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)

        start("scheduler", "--port", "0", "--scheduler-file", str(address_file))
        for _ in range(2):
            start(
                "worker",
                wait_for(address),
                "--no-nanny",
                "--nthreads",
                "2",
                "--local-directory",
                str(tmp_path),
            )
        client = stack.enter_context(distributed.Client(address(), set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client


def test_dask_gives_the_same_result_although_a_worker_is_killed(drive, essence, dask_client, tmp_path):
    victim = next(iter(dask_client.run(os.getpid).values()))
    made = tmp_path / "made"

    def model(a, b):
        with made.open("a") as log:
            log.write(".")
            if log.tell() > 30 and victim in (os.getpid(), os.getppid()):
                psutil.Process(victim).kill()
        return drawing_slowly(a, b)

    history = drive(model, most=64).run(executor=dask_client)
    assert len(dask_client.nthreads()) == 1
    assert essence(history) == essence(drive(drawing_slowly, most=64).run())


@pytest.fixture
def queued(tmp_path):
    """A scheduler in this process, with no workers until the test asks for them."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    options["protocol"] = "tcp"
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_without_workers_dask_sees_the_whole_round_and_the_time_limit_holds(drive, queued, wait_for, capsys):
    scheduler = queued.cluster.scheduler
    with ThreadPoolExecutor(1) as thread:
        seen = thread.submit(wait_for, lambda: len(scheduler.tasks) == 10)
        history = drive().run(executor=queued, time_limit=1)
    assert (seen.result(), history.stopped, history.runs) == (True, "time", {})
    assert capsys.readouterr().err.count("no workers") == 1
    wait_for(lambda: not scheduler.tasks)


def test_at_the_time_limit_dask_finishes_the_run_under_way_and_starts_no_other(
    drive, queued, tmp_path, monkeypatch, wait_for
):
    def model(a, b):
        with (tmp_path / "started").open("a") as log:
            log.write(".")
        while not (tmp_path / "withdrawn").exists():
            time.sleep(0.01)
        return len(large)

    def withdraw(self, futures, withdraw=executors.Dask.withdraw):
        if withdrawn := withdraw(self, futures):
            wait_for(lambda: len(next(iter(queued.cluster.workers.values())).state.ready) == 0)
            (tmp_path / "withdrawn").touch()
        return withdrawn

    large = bytes(2 * executors.SMALL_MODEL_BYTES)
    monkeypatch.setattr(executors.Dask, "withdraw", withdraw)
    monkeypatch.setattr(executors.Dask, "outcomes", lambda *_: pytest.fail("fetched one by one"))
    for module in (chunks, driver):
        monkeypatch.setattr(module, "perf_counter", lambda: 10 * (tmp_path / "started").exists())
    # The worker is a thread of this process, and must not find the model at home.
    monkeypatch.setattr(cluster, "guests", {})
    queued.cluster.scale(1)
    history = drive(model).run(executor=queued, time_limit=5)
    for guest in remote.guests.values():
        guest.close()
    assert [batch.outputs["y"].tolist() for batch in history.runs.values()] == [[len(large)]]
    assert (tmp_path / "started").read_text() == "."


@pytest.mark.parametrize(("deaths", "failed"), [(1, 0), (2, 1)])
def test_a_run_that_dask_gave_up_on_gets_one_more_try(drive, deaths, failed):
    class KilledWorker(Exception):
        pass

    class Mortal(ThreadPoolExecutor):
        def submit(self, function, job):
            return super().submit(self.work, function, job)

        def work(self, function, job):
            if len(killed) < deaths and job.chunk == (killed or [job.chunk])[0]:
                killed.append(job.chunk)
                raise KilledWorker
            return function(job)

    killed = []
    with Mortal(1) as executor:
        runs = drive().run(executor=executor).runs
    errors = [error for batch in runs.values() for error in batch.errors.values()]
    assert (count_runs(runs), len(errors)) == (20, failed)
    assert all("wall time" in error for error in errors)
