"""Runs ahead, under a stand-in controller whose decisions say what it saw."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import attrs
import pytest

from simreg import SimregError
from simreg.control.plan import Decision, Plan
from simreg.runs import Order, count_runs
from simreg.study.definition import read_study
from simreg.study.driver import Driver
from simreg.study.limits import read_limits
from simreg.study.rounds import Controller

ROUNDS, BATCH = 4, 4
# Each round has four runs of its own, and all but the last have four ahead.
TOTAL = 4 * ROUNDS + 4 * (ROUNDS - 1)
FIRST_AHEAD = (1.0, 1.0)


@attrs.frozen
class State:
    number: int = 0
    ahead: tuple[Order, ...] = ()


def step(planning, state, runs):
    state = state or State()
    planning(state.number)
    seen = (Decision("replicate", f"Saw {[(p, b.replicates.tolist()) for p, b in runs.items()]}."),)
    if state.number == ROUNDS:
        return Plan(state, seen, stopped="precise")
    number = state.number + 1
    own = Order((0.0, float(number)), range(1, 5))
    ahead = Order(own.point, range(5, 7)), Order((1.0, float(number)), range(1, 3))
    return Plan(State(number, ahead if number < ROUNDS else ()), seen, (*state.ahead, own))


def plane(a, b, rng):
    return a + b + rng.normal()


def driver(simulation=plane, planning=lambda number: None, **options):
    study = read_study("campaign", simulation, {"a": (0.0, 1.0), "b": (0.0, 9.0)}, **options)
    return Driver(attrs.evolve(study, settings={"batch": BATCH}), Controller(lambda _: planning, step, State))


def run(driver, **limits):
    return driver.run(read_limits(progress=False, **limits))


class Threads(ThreadPoolExecutor):
    """Makes a run at once, in this process, and hands it back when `hold` returns."""

    def __init__(self):
        super().__init__(2 * BATCH)
        self.made, self._turn = [], threading.Lock()
        self.hold = lambda point, replicate, seed: time.sleep(seed % 10 / 2000)

    def submit(self, function, job):
        def held():
            with self._turn:
                self.made.extend(outcomes := function(job))
            self.hold(*job.chunk[0])
            return outcomes

        return super().submit(held)


@pytest.fixture
def threads():
    with Threads() as executor:
        yield executor


def test_a_step_sees_the_runs_ahead_only_in_the_round_after():
    history = run(driver())
    assert history.decisions[1].reason == "Saw [((0.0, 1.0), [1, 2, 3, 4])]."
    assert history.decisions[2].reason == (
        "Saw [((0.0, 1.0), [1, 2, 3, 4, 5, 6]), ((1.0, 1.0), [1, 2]), ((0.0, 2.0), [1, 2, 3, 4])]."
    )
    assert (count_runs(history.runs), history.repeats, history.stopped) == (TOTAL, 1, "precise")


@pytest.mark.parametrize("seeds", ["independent", "common"])
@pytest.mark.parametrize("budget", [4, 6, 8, 9, 11, 15, 17, 22, 100])
def test_neither_workers_nor_an_earlier_budget_change_the_runs(essence, threads, seeds, budget):
    wide, calls = driver(seeds=seeds), threads.made
    cut = run(wide, budget=budget, executor=threads)
    assert essence(cut) == essence(run(driver(seeds=seeds), budget=budget))
    assert len(calls) == count_runs(cut.runs) + cut.repeats <= budget
    assert seeds == "common" or len(calls) == min(budget, TOTAL + 1)
    assert essence(run(wide, executor=threads)) == essence(run(driver(seeds=seeds)))
    assert len(calls) == TOTAL + 1


def test_worker_processes_give_the_same_runs(essence):
    assert essence(run(driver(), workers=2, timeout=30)) == essence(run(driver()))


def test_dask_gives_the_same_runs(essence):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert essence(run(driver(), executor=client)) == essence(run(driver()))


def test_runs_told_last_first_and_one_at_a_time_give_the_same_decisions(essence, tmp_path):
    while runs := driver(None, store=tmp_path / "s.db").ask():
        driver(None, store=tmp_path / "s.db").tell(runs[-1], float(runs[-1].seed))
    told, made = driver(None, store=tmp_path / "s.db").history(), run(driver(lambda a, b, seed: float(seed)))
    assert essence(told)[:-1] == essence(made)[:-1]


def test_a_slow_run_holds_up_neither_the_runs_ahead_nor_the_next_round(threads):
    ahead, second_round = threading.Event(), threading.Event()

    def hold(point, *_):
        if point == (0.0, 2.0):
            second_round.set()
        elif point == FIRST_AHEAD:
            ahead.set()
            assert second_round.wait(10)
        else:
            assert ahead.wait(10)

    threads.hold = hold
    assert run(driver(), executor=threads).stopped == "precise"


def test_runs_that_finish_during_planning_are_kept_at_ctrl_c(essence, threads, wait_for):
    begun = threading.Event()

    def planning(number):
        if number == 1 and not begun.is_set():
            begun.set()
            wait_for(lambda: wide._logbook.finished.count == 8)
            raise KeyboardInterrupt

    wide, threads.hold = driver(planning=planning), lambda point, *_: point != FIRST_AHEAD or begun.wait(10)
    with pytest.raises(KeyboardInterrupt):
        run(wide, executor=threads)
    assert count_runs(wide.history().runs) == 8
    assert essence(run(wide, executor=threads)) == essence(run(driver()))


def test_a_time_limit_that_passes_during_planning_waits_for_the_runs_ahead(threads):
    late = threading.Event()

    def planning(number):
        if number == 1:
            time.sleep(0.5)
            threading.Timer(0.1, late.set).start()

    threads.hold = lambda point, *_: point != FIRST_AHEAD or late.wait(10)
    history = run(driver(planning=planning), executor=threads, time_limit=0.5)
    assert (history.stopped, count_runs(history.runs)) == ("time", 8)


def test_an_executor_that_fails_during_planning_is_reported(threads):
    begun = threading.Event()

    def hold(point, *_):
        if point == FIRST_AHEAD and begun.wait(10):
            raise OSError("gone")

    def planning(number):
        if number == 1:
            begun.set()
            time.sleep(0.1)

    threads.hold = hold
    with pytest.raises(SimregError, match="executor failed: OSError: gone"):
        run(driver(planning=planning), executor=threads)


@pytest.mark.parametrize("budget", [15, 100])
@pytest.mark.parametrize("last", [3, 6, 9, 10, 14])
def test_a_store_resumes_to_the_same_runs(essence, threads, tmp_path, budget, last):
    calls = itertools.count(1)

    def interrupted(a, b, rng):
        if next(calls) == last:
            raise KeyboardInterrupt
        return plane(a, b, rng)

    with pytest.raises(KeyboardInterrupt):
        run(driver(interrupted, store=tmp_path / "s.db"), budget=budget)
    resumed = run(driver(store=tmp_path / "s.db", accept_change=True), budget=budget, executor=threads)
    assert essence(resumed) == essence(run(driver(), budget=budget))
