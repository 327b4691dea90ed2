from concurrent.futures import Executor, Future

import pytest


class Wide(Executor):
    """Makes each run at once, and says that it has this many workers."""

    def __init__(self, workers):
        self._max_workers = workers

    def submit(self, function, job):
        future = Future()
        future.set_result(function(job))
        return future


def test_idle_workers_are_told_of_once_with_the_option(drive, capsys):
    drive(most=8).run(executor=Wide(100))
    (notice,) = capsys.readouterr().err.splitlines()
    assert "Round 1 has 10 runs for 100 workers" in notice
    assert "batch=100 (--batch 100)" in notice


@pytest.mark.parametrize(("workers", "settings"), [(10, {}), (None, {}), (100, {"batch": 100})])
def test_nothing_is_said_where_batch_would_not_help(drive, capsys, workers, settings):
    drive(evolve={"settings": {"most": 8, **settings}}).run(executor=Wide(workers), budget=13)
    assert not capsys.readouterr().err
