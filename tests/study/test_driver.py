import itertools
import math
import random
import sys
import time

import attrs
import numpy as np
import pytest

from simreg import SimregError
from simreg.control.plan import Plan
from simreg.runs import Order, Run, count_runs

CENTRE = (0.5, 0.5)


def failures(history):
    return [error for batch in history.runs.values() for error in batch.errors.values()]


@pytest.mark.parametrize("seeds", ["independent", "common"])
@pytest.mark.parametrize("budget", [10, 11, 12, 17, 21, 33])
def test_a_larger_budget_later_ends_as_if_given_at_first(drive, essence, seeds, budget):
    calls = []
    driver = drive(lambda a, b, rng: calls.append(a) or rng.random(), most=16, seeds=seeds)
    cut = driver.run(budget=budget)
    assert cut.stopped == "budget"
    assert len(calls) == count_runs(cut.runs) + cut.repeats <= budget
    if seeds == "common":
        assert len({len(batch) for batch in cut.runs.values()}) == 1
    else:
        assert len(calls) == budget
    assert essence(driver.run(budget=50)) == essence(
        drive(lambda a, b, rng: rng.random(), most=16, seeds=seeds).run(budget=50)
    )
    assert len(calls) <= 50


@pytest.mark.parametrize("seeds", ["independent", "common"])
def test_a_budget_below_what_is_spent_makes_no_run(drive, essence, seeds):
    driver = drive(seeds=seeds)
    for budget in (16, 100):
        before = essence(driver.run(budget=budget))
        assert essence(driver.run(budget=5)) == before


def test_a_cut_round_serves_the_points_in_proportion(drive):
    def uneven(study):
        rounds = [[(0.0, range(1, 2))], [(0.0, range(2, 92)), (1.0, range(1, 31))]]
        return lambda state, runs: Plan(
            len(runs), orders=tuple(Order((a, 0.0), r) for a, r in rounds[len(runs)])
        )

    history = drive(controller=uneven).run(budget=42)
    assert [len(batch) for batch in history.runs.values()] == [1 + 30, 10]
    assert [order.replicates for order in history.pending] == [range(32, 92), range(11, 31)]


def test_a_budget_below_the_pilot_names_the_least_before_any_run(drive):
    with pytest.raises(SimregError, match=r"budget of 9 runs is below the pilot.* at least 10"):
        drive(lambda a, b: pytest.fail("ran")).run(budget=9)


@pytest.mark.parametrize(
    "limit",
    [
        {"budget": 0},
        {"budget": 2.5},
        {"workers": -1},
        {"workers": 10**6},
        {"timeout": 0},
        {"time_limit": "1h"},
        {"executor": "tcp"},
    ],
)
def test_a_senseless_limit_is_named(drive, limit):
    with pytest.raises(SimregError, match=next(iter(limit))):
        drive().run(**limit)


def test_no_run_starts_after_the_time_limit(drive):
    history = drive(lambda a, b: time.sleep(0.02) or a).run(time_limit=0.05)
    assert history.stopped == "time"
    assert count_runs(history.runs) <= 3


def test_ctrl_c_goes_on_and_keeps_the_finished_runs(drive, essence):
    calls = itertools.count(1)

    def model(a, b, rng):
        if next(calls) == 8:
            raise KeyboardInterrupt
        return a + 2 * b + rng.normal()

    driver = drive(model)
    with pytest.raises(KeyboardInterrupt):
        driver.run()
    assert (driver.history().stopped, count_runs(driver.history().runs)) == ("interrupted", 7)
    assert essence(driver.run()) == essence(drive().run())


def test_a_model_that_gives_two_answers_on_one_seed_is_told_so(drive):
    history = drive(lambda a, b: random.SystemRandom().random()).run()
    assert (history.repeats, count_runs(history.runs)) == (1, 20)
    assert "different outputs for the same seed" in history.notes[0]
    assert drive().run().notes == ()


def test_a_broken_model_stops_at_once_with_its_own_traceback(drive):
    calls = []

    def broken(a, b):
        calls.append(a)
        return a / 0

    with pytest.raises(
        SimregError, match=r"(?s)a=0, b=0 with seed \d+.*return a / 0.*ZeroDivisionError"
    ) as caught:
        drive(broken).run()
    assert len(calls) == 5
    assert str(caught.value).count('File "') == 1


@pytest.mark.parametrize(
    ("fail", "message"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: sys.exit(3), "SystemExit: 3"),
        (lambda: math.nan, "'y' is NaN"),
        (lambda: -math.inf, "'y' is -inf"),
        (lambda: None, "returned None"),
    ],
)
def test_a_failing_first_corner_fails_its_own_runs_alone(drive, fail, message):
    history = drive(lambda a, b: a + b or fail(), most=128).run()
    assert history.stopped == "precise"
    assert len(failures(history)) == 128
    assert message in history.runs[0.0, 0.0].errors[1]
    assert np.isnan(history.runs[0.0, 0.0].outputs["y"]).all()


@pytest.mark.parametrize(
    "chance",
    [lambda a, b: 0.15, lambda a, b: float(b == 0), lambda a, b: 0.9 * (a == b == 1)],
    ids=["now and then", "one side", "mostly at one corner"],
)
def test_tolerable_failures_do_not_stop_a_study(drive, chance):
    history = drive(lambda a, b, rng: math.nan if rng.random() < chance(a, b) else a, most=128).run()
    assert history.stopped == "precise"
    assert len(failures(history)) > 50


def test_many_failures_stop_a_study_with_the_reason(drive):
    def model(a, b, rng):
        if a + b and rng.random() < 0.75:
            raise OSError("no licence")
        return a

    with pytest.raises(SimregError, match=r"(?s)many failures.*no licence"):
        drive(model, most=128).run()


def test_a_model_that_stops_working_stops_the_study(drive):
    calls = itertools.count()
    driver = drive(lambda a, b: a if next(calls) < 300 else 1 / 0, most=128)
    with pytest.raises(SimregError, match="the last 20 runs all failed"):
        driver.run()
    assert count_runs(driver.history().runs) == 319


def test_an_output_that_is_not_analysed_may_be_nan(drive):
    named = {"needed": ("wait",), "only_needed": True}
    history = drive(lambda a, b: {"wait": a, "spare": a or math.nan}, evolve=named).run()
    assert failures(history) == []


def test_a_run_that_lacks_an_output_keeps_the_others(drive):
    history = drive(lambda a, b: {"wait": a} if a == b == 1 else {"wait": a, "cost": b}).run()
    outputs = history.runs[1.0, 1.0].outputs
    assert failures(history) == [] and np.isnan(outputs["cost"]).all() and (outputs["wait"] == 1).all()


def test_a_run_with_none_of_the_outputs_fails(drive):
    history = drive(lambda a, b: {"other": a} if a == b == 1 else {"wait": a, "cost": b}).run()
    assert ["earlier runs gave 'wait' and 'cost'" in error for error in failures(history)] == [True] * 4


def test_known_constants_join_the_outputs(drive):
    history = drive(evolve={"known": lambda point: {"mean": 4 * point["a"]}}).run()
    assert history.runs[CENTRE].outputs["mean"].tolist() == [2] * 4


def test_ask_and_tell_in_any_order_give_what_run_gives(drive, essence):
    driver = drive(None, most=8)
    while runs := driver.ask():
        random.Random(len(runs)).shuffle(runs)
        for run in runs[:3]:
            driver.tell(run, run.point["a"] + 2 * run.point["b"] + np.random.default_rng(run.seed).normal())
        assert len(runs) <= 3 or set(driver.ask()) == set(runs[3:])
    assert essence(driver.history())[:-1] == essence(drive(most=8).run())[:-1]


def test_ask_ends_at_the_budget(drive):
    driver = drive(None, most=64)
    while runs := driver.ask(budget=23):
        for run in runs:
            driver.tell(run, 1.0)
    assert (driver.history().stopped, count_runs(driver.history().runs)) == ("budget", 23)


def test_only_the_first_round_refuses_a_budget_and_a_pilot_only_below_its_outlook(drive, controller):
    def piloted(study):
        return lambda state, runs: attrs.evolve(
            controller.question(study)(state, runs), pilot=(state or 0) < 4, outlook=7
        )

    driver = drive(controller=piloted, most=8)
    with pytest.raises(SimregError, match="at least 7"):
        driver.run(budget=6)
    assert not driver.history().runs
    assert [count_runs(driver.run(budget=budget).runs) for budget in (7, 19)] == [7, 19]


def test_tell_records_failures_and_refuses_slips(drive):
    driver = drive(None)
    runs = driver.ask()
    for run, answer in zip(runs, [1.0, None, math.nan, OSError("node lost")], strict=False):
        driver.tell(run, answer)
    assert len(failures(driver.history())) == 3
    for run, answer, message in [
        (runs[0], 2.0, "already told"),
        (Run(runs[4].point, runs[4].replicate, 5), 2.0, "did not ask"),
        (runs[4].point, 2.0, "takes a run"),
        (runs[4], "2.0", "not a number"),
        (runs[4], {"wait": 2.0}, "earlier runs gave 'y'"),
    ]:
        with pytest.raises(SimregError, match=message):
            driver.tell(run, answer)
    assert driver.ask() == runs[4:]
    with pytest.raises(SimregError, match="no simulation"):
        driver.run()


def test_progress_stays_out_of_a_pipe_unless_asked_for(drive, capsys, monkeypatch):
    monkeypatch.setattr("simreg.study.progress.QUIET_SECONDS", 0)
    drive().run()
    assert capsys.readouterr() == ("", "")
    drive().run(progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "21 runs" in err


def test_a_terminal_gets_a_bar_for_long_work_and_the_same_runs(drive, essence, capsys, monkeypatch):
    def slow(a, b):
        time.sleep(0.02)
        return random.random()

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("simreg.study.progress.QUIET_SECONDS", 60)
    quick = drive(lambda a, b: random.random()).run()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("simreg.study.progress.QUIET_SECONDS", 0.01)
    monkeypatch.setattr("simreg.study.progress.REDRAW_SECONDS", 0.02)
    assert essence(drive(slow).run()) == essence(quick)
    assert "of about" in capsys.readouterr().err
