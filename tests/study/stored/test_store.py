import json
import math
import sqlite3
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pytest

from simreg import SimregError, subruns
from simreg.api.replay import replay_run, stored_run
from simreg.api.status import read_status, stored_origin
from simreg.control.plan import Plan, WindUp
from simreg.errors import OtherStudyError
from simreg.runs import count_runs
from simreg.store import contents, file, finished_runs, writer
from simreg.store.file import NotAStoreError
from simreg.study import rounds
from simreg.study.stored import logbook as stored_logbook
from simreg.study.stored import plans as stored_plans
from simreg.study.stored.reading import read_stored


@pytest.fixture
def store(tmp_path):
    return tmp_path / "a study #1?.db"


def sql(store, statement):
    with closing(sqlite3.connect(store)) as connection, connection:
        return connection.execute(statement).fetchall()


def awkward(a, b, rng):
    if a == b == 1:
        raise ValueError("unstable \udc80")
    return {"'); DROP TABLE runs; --%r\"": rng.normal() * 1e-300, "é": rng.normal(size=3)}


def test_the_same_call_resumes_without_a_run(drive, essence, store):
    calls = []

    def model(a, b, rng):
        calls.append(a)
        return awkward(a, b, rng)

    drive(model, store=store).run(budget=14)
    drive(model, store=store).run()
    resumed, undisturbed = drive(model, store=store).run(), drive(awkward).run()
    assert len(calls) == 21
    assert essence(resumed) == essence(undisturbed) == essence(drive(model, store=store).history())
    assert (resumed.runs[0, 0].subruns["é"][2] == undisturbed.runs[0, 0].subruns["é"][2]).all()
    assert [path.name for path in store.parent.iterdir()] == [store.name]


@pytest.mark.parametrize("budget", [10, 11, 14, 1000])
def test_new_settings_reuse_every_run_and_replay_alike(drive, essence, controller, store, budget):
    drive(store=store, most=3).run(budget=budget)
    stored = sql(store, "SELECT * FROM runs")
    tighter = drive(store=store, most=10).run()
    assert sql(store, "SELECT * FROM runs")[: len(stored)] == stored
    assert count_runs(tighter.runs) == read_status(store).runs == 50
    assert essence(drive(store=store, most=10).run()) == essence(tighter)
    assert essence(read_stored(store, {"campaign": controller})[1]) == essence(tighter)
    assert count_runs(drive(store=store, most=2).run().runs) == 50


def test_a_later_controller_finishes_the_round_and_goes_on_from_the_stored_state(drive, store):
    def other(study):
        return lambda state, runs: Plan(1000 * state + count_runs(runs), stopped="precise")

    before = drive(store=store, most=8).run(budget=14)
    history = drive(store=store, most=8, controller=other).run()
    assert history.plans[-1].state == 4020
    assert history.decisions == before.decisions


def counting(controller, seen):
    """The controller's planner, which also notes the state that each step starts from."""
    return lambda study: lambda state, runs: seen.append(state) or controller.question(study)(state, runs)


def test_no_round_is_planned_twice(drive, controller, store):
    seen = []
    for budget in (10, 14, 14, 30, 100, 100):
        drive(store=store, most=16, controller=counting(controller, seen)).run(budget=budget)
    assert seen == [None, 2, 4, 8, 16]


def test_a_complete_round_with_no_next_one_is_read_as_interrupted(drive, controller, store):
    driver = drive(None, store=store, most=2)
    for run in driver.ask():
        driver.tell(run, 1.0)
    history = read_stored(store, {"campaign": controller})[1]
    assert (history.stopped, history.pending, len(history.plans)) == ("interrupted", (), 1)
    assert driver.history().stopped == "precise"
    assert driver.ask() == []
    assert read_stored(store, {"campaign": controller})[1].stopped == "precise"


def test_tell_decodes_only_the_last_two_plans_and_writes_none(drive, store, monkeypatch):
    drive(store=store, most=16).run(budget=45)
    run, decoded, decode = drive(None, store=store, most=16).ask()[0], [], stored_plans.decode
    monkeypatch.setattr(stored_plans, "decode", lambda *both: decoded.append(both) or decode(*both))
    monkeypatch.delattr(stored_plans, "encode")
    drive(None, store=store, most=16).tell(run, 1.0)
    assert [text for text, kind in decoded if kind is int] == ["16", "8"]


def test_a_wind_up_is_made_once_and_holds_for_the_runs_that_it_saw(drive, controller, store):
    made = []

    def wind_up(question, history):
        made.append(count_runs(history.runs))
        return WindUp(-1, needed=made[-1])

    def driver(most=8):
        return drive(store=store, most=most, wind_up=wind_up)

    def stored():
        return read_stored(store, {"campaign": controller})[1].wind_up

    assert driver().run(budget=14).wind_up.needed == driver().run(budget=14).wind_up.needed == 13
    assert (stored().state, stored().needed) == (-1, 13)
    assert driver(most=16).history().wind_up is None
    assert driver().run(budget=16).wind_up.needed == stored().needed == 15
    driver().tell(driver().ask()[0], 1.0)
    assert stored() is None
    assert driver().run().wind_up is None
    assert made == [13, 15]


def scaled(a, b, rng, scale=1):
    return scale * a + rng.normal()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"factors": {"a": (0.0, 2.0), "b": (0.0, 1.0)}}, r"factor a was \(continuous, 0 to 1\), .* 0 to 2"),
        ({"factors": {"b": (0.0, 1.0), "a": (0.0, 1.0)}}, "order"),
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"seeds": "common"}, 'seeds was "independent", and is now "common"'),
        ({"fixed": {"scale": 2}}, "fixed argument scale was absent, and is now 2"),
        ({"evolve": {"adjustable": frozenset()}, "most": 8}, "most was 4, and is now 8"),
        ({"evolve": {"kind": "optimize"}}, "kind of study"),
        ({"evolve": {"known": lambda point: {"mean": 1.0}}}, "mean at a=0, b=0"),
    ],
)
def test_another_study_is_refused_with_the_difference_named(drive, store, change, message):
    drive(scaled, store=store).run()
    before = store.read_bytes()
    with pytest.raises(OtherStudyError, match=f"(?s){message}.*new store"):
        drive(scaled, store=store, **change).run()
    assert store.read_bytes() == before


def test_a_changed_model_is_refused_until_the_change_is_accepted(drive, store):
    drive(store=store).run()
    with pytest.raises(OtherStudyError, match=r"(?s)\+ return scale \* a.*accept_change=True") as caught:
        drive(scaled, store=store).run()
    assert caught.value.model_only
    drive(scaled, store=store, accept_change=True).run()
    assert "changed after 20 runs" in drive(scaled, store=store).run().notes[0]


def test_a_store_of_nothing_but_failures_does_not_block_the_mended_model(drive, essence, store):
    with pytest.raises(SimregError, match="ZeroDivisionError"):
        drive(lambda a, b: a / 0, store=store, seed=1).run()
    assert read_status(store).failed == 5
    assert essence(drive(store=store).run()) == essence(drive().run())
    assert read_status(store).failed == 0


def test_ask_and_tell_go_on_from_driver_to_driver(drive, store):
    first = drive(None, store=store)
    runs = first.ask()
    for run in runs[:-1]:
        drive(None, store=store).tell(run, run.seed)
    assert first.ask() == runs[-1:]
    with pytest.raises(SimregError, match="already told"):
        first.tell(runs[0], 0.0)
    first.tell(runs[-1], runs[-1].seed)
    assert all((b.outputs["y"] == b.seeds).all() for b in drive(None, store=store).history().runs.values())


def test_asked_runs_can_still_be_told_after_the_settings_change(drive, store):
    driver = drive(None, store=store, most=4)
    for run in driver.ask():
        driver.tell(run, 1.0)
    asked = driver.ask()
    assert drive(None, store=store, most=3).ask() == asked


def test_a_study_is_readable_and_closed_to_writers_while_it_runs(
    drive, controller, store, wait_for, monkeypatch
):
    monkeypatch.setattr(stored_logbook, "RUN_PATIENCE", 0)
    seen = []

    def model(a, b):
        seen.append(a)
        if len(seen) == 8:
            # The seven fast runs must not wait for this slow one.
            wait_for(lambda: read_status(store).runs == 7)
            assert read_status(store).running
            assert count_runs(read_stored(store, {"campaign": controller})[1].runs) == 7
            with pytest.raises(SimregError, match="another simreg process is writing"):
                drive(model, store=store).run()
            with pytest.raises(OtherStudyError, match="seed was 0"):
                drive(model, store=store, seed=1).run()
        return a

    assert [batch.errors for batch in drive(model, store=store).run().runs.values()] == [{}] * 5
    assert not read_status(store).running


def test_ctrl_c_at_any_line_of_the_bookkeeping_loses_nothing(drive, essence, tmp_path):
    bookkeeping = {each.__file__ for each in (finished_runs, contents, writer, stored_logbook, rounds)}

    def interrupt_at(line):
        def trace(frame, event, _):
            nonlocal line
            if frame.f_code.co_filename not in bookkeeping:
                return None
            line -= event == "line"
            if line < 0:
                raise KeyboardInterrupt
            return trace

        return trace

    undisturbed, tracer = essence(drive().run()), sys.gettrace()
    for line in range(0, 1900, 47):
        driver = drive(store=tmp_path / f"{line}.db")
        with suppress(KeyboardInterrupt):
            sys.settrace(interrupt_at(line))
            driver.run()
        sys.settrace(tracer)
        assert essence(driver.run()) == undisturbed, line


def test_a_slow_run_is_stored_before_the_next_begins(drive, store):
    def model(a, b):
        stored = read_status(store).runs
        time.sleep(0.051 * (stored < 2))
        return stored

    history = drive(model, store=store).run(budget=10)
    assert sorted(batch.outputs["y"][0] for batch in history.runs.values())[:3] == [0, 1, 2]


def test_the_store_is_plain_sql(drive, store):
    history = drive(awkward, store=store).run()
    assert sql(store, "PRAGMA journal_mode") == [("wal",)]
    assert sql(store, "PRAGMA user_version") == [(3,)]
    assert sql(store, "SELECT stopped FROM status") == [("precise",)]
    assert sql(store, "SELECT kind, reason FROM decisions") == [(d.kind, d.reason) for d in history.decisions]
    rows = sql(store, "SELECT seed, status, outputs FROM numbered_runs ORDER BY run")
    assert [row[0] for row in rows] == [seed for batch in history.runs.values() for seed in batch.seeds]
    assert [row[1] for row in rows] == ["ok"] * 12 + ["failed"] * 4 + ["ok"] * 4
    assert json.loads(rows[0][2])["é"] == history.runs[0, 0].outputs["é"][0]


def test_a_spare_nan_is_stored_as_null(drive, essence, store):
    options = {"store": store, "evolve": {"needed": ("wait",), "only_needed": True}}
    history = drive(lambda a, b: {"wait": a, "spare": math.nan}, **options).run()
    assert sql(store, "SELECT outputs FROM runs LIMIT 1") == [('{"wait":0.0,"spare":null}',)]
    assert essence(drive(None, **options).history()) == essence(history)


@pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
def test_warnings_about_subruns_are_counted_and_kept(drive, store):
    def model(a, b, rng):
        return subruns(rng.normal(size=2000) + (a == b == 1) * np.linspace(0, 50, 2000), warmup=0)

    notes = drive(model, store=store).run().notes
    assert notes[0].startswith("In 4 of 20 runs, the subruns of 'y' gave a warning.")
    assert drive(None, store=store).history().notes == notes


def overwrite_a_page(store):
    data = bytearray(store.read_bytes())
    (page,) = sql(store, "SELECT rootpage FROM sqlite_master WHERE name = 'runs'")[0]
    data[(page - 1) * 4096 : page * 4096] = b"\xff" * 4096
    store.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda store: store.write_text("a,b\n1,2\n" * 50), "no simreg store"),
        (lambda store: store.write_text("x"), "no simreg store"),
        (lambda store: (store.unlink(), sql(store, "CREATE TABLE customers (name)")), "not a simreg store"),
        (lambda store: sql(store, "PRAGMA user_version = 4"), "format 4, from a newer simreg"),
        (lambda store: store.write_bytes(store.read_bytes()[:9000]), "damaged"),
        (overwrite_a_page, "damaged"),
        (lambda store: sql(store, "UPDATE runs SET outputs = '{' WHERE id = 3"), "damaged"),
        (lambda store: sql(store, 'UPDATE runs SET outputs = \'{"y": "x"}\' WHERE id = 3'), "damaged"),
        (lambda store: sql(store, "DROP TABLE points"), "damaged"),
        (lambda store: sql(store, "DELETE FROM settings"), "damaged"),
        (lambda store: sql(store, "DELETE FROM rounds"), "damaged"),
        (lambda store: sql(store, "DELETE FROM rounds WHERE round = 2"), "damaged"),
        (lambda store: sql(store, "UPDATE rounds SET state = '[]' WHERE round = 1"), "damaged"),
        (lambda store: sql(store, "UPDATE rounds SET orders = '[{}]' WHERE round = 3"), "damaged"),
        (lambda store: sql(store, "DELETE FROM study"), "damaged"),
        (lambda store: sql(store, "DELETE FROM study WHERE name = 'seed'"), "damaged"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_left_alone(drive, controller, store, spoil, message):
    drive(store=store).run()
    spoil(store)
    before = store.read_bytes()
    with pytest.raises(SimregError, match=message):
        drive(store=store).run()
    with pytest.raises(SimregError, match=message):
        read_stored(store, {"campaign": controller})
    assert store.read_bytes() == before
    assert list(store.parent.iterdir()) == [store]


def test_a_folder_or_a_missing_file_is_no_store(drive, store):
    with pytest.raises(NotAStoreError, match="folder"):
        drive(store=store.parent).run()
    with pytest.raises(SimregError, match="does not exist"):
        read_status(store)
    assert not store.exists()


def test_a_full_disk_loses_no_run(drive, essence, store, monkeypatch):
    def cramped(*arguments):
        connection = connect(*arguments)
        connection.execute("PRAGMA max_page_count = 20")
        return connection

    calls, connect = [], file.connect
    driver = drive(lambda a, b, rng: calls.append(a) or a + 2 * b + rng.normal(), store=store, most=400)
    with monkeypatch.context() as patch, pytest.raises(SimregError, match="disk is full"):
        patch.setattr(file, "connect", cramped)
        driver.run()
    assert 0 < read_status(store).runs < count_runs(driver.history().runs)
    assert essence(driver.run()) == essence(drive(most=400).run())
    assert read_status(store).runs == len(calls) - 1 == 2000


def test_replay_repeats_one_run_and_lets_its_exception_through(drive, store):
    history = drive(awkward, store=store).run()
    replay = replay_run(store, 6, awkward)
    assert (replay.run.point, replay.run.replicate, replay.same) == ({"a": 1, "b": 0}, 2, True)
    assert replay.outputs["é"] == history.runs[1, 0].outputs["é"][1]
    assert not replay_run(store, 6, scaled).same
    assert "unstable" in stored_run(store, 13)[2]
    with pytest.raises(ValueError, match="unstable"):
        replay_run(store, 13, awkward)
    with pytest.raises(SimregError, match="numbered 1 to 20"):
        stored_run(store, 21)
    assert (stored_origin(store)["file"], stored_origin(store)["name"]) == (__file__, "awkward")


def test_replay_has_plain_fixed_arguments_and_asks_for_others(drive, store):
    def model(a, b, sizes, path, weights):
        return isinstance(sizes, tuple) + len(path.name) + weights.sum()

    drive(model, store=store, fixed={"sizes": (1, "x"), "path": store, "weights": np.ones(2)}).run()
    with pytest.raises(SimregError, match="description of the fixed 'weights'\\."):
        replay_run(store, 1, model)
    assert replay_run(store, 1, model, fixed={"weights": np.ones(2)}).same


def test_lists_that_gather_results_in_a_worker_do_not_block_resuming(drive, store):
    class Data:
        served = 0

    waits, scale = [], [1]

    def model(a, b, rng):
        waits.clear()
        waits.append(scale[0] * a + rng.normal())
        Data.served += 1
        return waits[0]

    drive(model, store=store).run(budget=12, timeout=60)
    model(1, 1, np.random.default_rng(0))
    assert drive(model, store=store).run().stopped == "precise"
    scale[0] = 2
    with pytest.raises(SimregError, match=r"scale = \[2\]"):
        drive(model, store=store).run()
