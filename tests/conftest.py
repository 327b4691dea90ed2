import gc
import os
import time
from pathlib import Path

# The matrices here are small, and several BLAS threads for each test process only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


import attrs
import psutil
import pytest
from hypothesis import settings

from simreg.control.plan import Decision, Plan
from simreg.runs import Order
from simreg.study.definition import read_study
from simreg.study.driver import Driver
from simreg.study.limits import read_limits
from simreg.study.rounds import Controller

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Otherwise every full collection of garbage walks all the imported libraries and the collected tests."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside reference data. It is not part of the project, so a user's clone skips."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder


POINTS = [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0), (0.5, 0.5)]


def doubling(study):
    """A stand-in controller: 2 replicates at five points, doubled until there are `most`.

    Its decisions say what it saw, so a resumed study that was shown anything else would differ.
    """

    def step(state, runs):
        have = state or 0
        seen = sum(len(batch) for batch in runs.values())
        if have >= study.settings["most"]:
            return Plan(have, (Decision("stop", f"Saw {seen} runs."),), stopped="precise")
        want = min(max(2, 2 * have), study.settings["most"])
        orders = tuple(Order(point, range(have + 1, want + 1)) for point in POINTS)
        return Plan(want, (Decision("replicate", f"Saw {seen} runs."),), orders)

    return step


def stand_in(planner, wind_up=None):
    return Controller(planner, lambda step, state, runs: step(state, runs), int, wind_up)


class DriverWithKeywords(Driver):
    def run(self, **limits):
        return super().run(read_limits(**limits))


def noisy_plane(a, b, rng):
    return a + 2 * b + rng.normal()


@pytest.fixture
def controller():
    return stand_in(doubling)


@pytest.fixture
def drive():
    def driver(
        simulation=noisy_plane,
        *,
        most=4,
        factors=None,
        controller=doubling,
        evolve=None,
        wind_up=None,
        **options,
    ):
        factors = factors or {"a": (0.0, 1.0), "b": (0.0, 1.0)}
        study = read_study("campaign", simulation, factors, **options)
        settings = {"settings": {"most": most}, "adjustable": frozenset({"most"})}
        return DriverWithKeywords(
            attrs.evolve(study, **settings | (evolve or {})), stand_in(controller, wind_up)
        )

    return driver


@pytest.fixture
def essence():
    def of(history):
        """All of a history that must not depend on how it was made."""
        runs = [
            (p, b.replicates.tolist(), b.seeds.tolist(), repr({n: v.tolist() for n, v in b.outputs.items()}))
            for p, b in history.runs.items()
        ]
        failed = [list(batch.errors) for batch in history.runs.values()]
        return runs, failed, history.decisions, history.stopped, history.pending, history.repeats

    return of


@pytest.fixture
def wait_for():
    def wait(condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.01)
        return value

    return wait


@pytest.fixture
def gone():
    def is_gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return is_gone
