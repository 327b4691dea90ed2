"""Stores of simreg 0.1.0 show what that release showed, and go on. `stores/studies.py` describes them."""

import errno
import json
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import attrs
import pytest

import simreg
from simreg.report.kinds.campaign import runs_by_purpose
from simreg.runs import Run
from simreg.store.writer import Writer
from simreg.study.kinds import campaign
from simreg.study.stored.format_1 import campaign as recovery

FOLDER = Path(__file__).with_name("stores")
STUDIES = runpy.run_path(str(FOLDER / "studies.py"))
CAMPAIGNS, SEARCHES, shown, outputs = (STUDIES[n] for n in ("CAMPAIGNS", "SEARCHES", "shown", "outputs"))
FINISHED = ["transformed", "hopeless", "many_terms", "dropped"]


@pytest.fixture
def store(name, tmp_path):
    """A copy that does not know its model's source, so that a test may count the model's calls."""
    copy = Path(shutil.copy(FOLDER / f"{name}.db", tmp_path))
    sql(copy, "DELETE FROM study WHERE name = 'model'")
    return copy


@pytest.fixture
def kept(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture
def no_controller(monkeypatch):
    absent = attrs.evolve(campaign.CONTROLLER, step=None, wind_up=None)
    monkeypatch.setattr(campaign, "CONTROLLER", absent)
    monkeypatch.delattr("simreg.control.campaign.outcome.wind_up")


def sql(store, statement):
    with closing(sqlite3.connect(store)) as connection, connection:
        return connection.execute(statement).fetchall()


def reopened(name, store, calls=None, **changes):
    simulation, factors, options, _ = CAMPAIGNS[name]

    def counted(rng, **point):
        calls.append(point)
        return simulation(**point, rng=rng)

    model = None if calls is None else counted
    return simreg.Campaign(model, factors, store=store, **options | changes)


@pytest.mark.parametrize("mode", [0o644, 0o444])
@pytest.mark.parametrize("name", [*CAMPAIGNS, *SEARCHES])
def test_it_shows_what_the_release_showed_and_is_not_rewritten(store, kept, mode, no_controller):
    store.chmod(mode)
    before = store.read_bytes()
    assert shown(simreg.load(store)) == kept["shown"]
    assert store.read_bytes() == before
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize("name", ["budget"])
def test_reading_leaves_the_side_file_of_a_killed_writer_alone(store, kept, tmp_path):
    with closing(sqlite3.connect(store, isolation_level=None)) as writer:
        writer.execute("UPDATE status SET seconds = 77")
        files = [Path(shutil.copy(f"{store}{end}", tmp_path / f"killed.db{end}")) for end in ("", "-wal")]
    before = [file.read_bytes() for file in files]
    answer = simreg.load(files[0])
    assert (shown(answer), answer.outcome.history.seconds) == (kept["shown"], 77)
    assert [file.read_bytes() for file in files] == before


@pytest.mark.parametrize("name", [*FINISHED, "budget"])
def test_the_same_call_migrates_it_and_changes_nothing_else(name, store, kept, no_controller):
    calls, rows = [], sql(store, "SELECT round, kind, reason FROM decisions")
    result = reopened(name, store, calls).run(budget=CAMPAIGNS[name][-1])
    assert (calls, sql(store, "PRAGMA user_version")) == ([], [(3,)])
    assert sql(store, "SELECT round, kind, reason FROM decisions") == rows
    assert shown(result) == shown(simreg.load(store)) == kept["shown"]
    assert result.outcome.state.format_1
    assert runs_by_purpose(result.outcome).total() == len(result.runs)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("budget", {}), ("in_pilot", {}), ("gaps", {}), ("transformed", {"precision": "0.2%"})],
)
def test_it_goes_on_without_repeating_a_run(name, store, changes):
    calls, rows = [], sql(store, "SELECT * FROM runs")
    repeats = len(sql(store, "SELECT * FROM repeats"))
    decisions = sql(store, "SELECT kind, reason FROM decisions")
    result = reopened(name, store, calls, **changes).run(budget=len(rows) + 200)
    assert sql(store, "SELECT * FROM runs")[: len(rows)] == rows
    assert len(calls) == len(result.runs) - len(rows) + 1 - repeats > 1
    assert [(each.kind, each.reason) for each in result.decisions[: len(decisions)]] == decisions


@pytest.mark.parametrize("guessed", [False, True])
@pytest.mark.parametrize("name", ["in_pilot", "gaps"])
def test_runs_that_the_release_handed_out_can_be_told(name, store, kept, guessed, monkeypatch):
    if guessed:
        real = recovery.add_replicates
        monkeypatch.setattr(recovery, "add_replicates", lambda *both: attrs.evolve(real(*both), orders=()))
    for run in kept["untold"]:
        run = Run(*run)
        reopened(name, store).tell(run, outputs(CAMPAIGNS[name][0], run))
    assert len(simreg.load(store).runs) == kept["shown"]["runs"] + len(kept["untold"])


@pytest.mark.parametrize("name", ["gaps"])
def test_a_round_that_cannot_be_worked_out_keeps_its_size_and_closes_its_gaps(name, store, kept, monkeypatch):
    real = recovery.add_replicates
    monkeypatch.setattr(recovery, "add_replicates", lambda *both: attrs.evolve(real(*both), orders=()))
    sql(store, "DELETE FROM study WHERE name = 'asked_round'")
    assert shown(simreg.load(store))["decisions"] == kept["shown"]["decisions"]
    result = reopened(name, store, []).run(budget=kept["shown"]["runs"] + len(kept["untold"]) + 1)
    assert all(batch.replicates[-1] == len(batch) for batch in result.outcome.history.runs.values())


@pytest.mark.parametrize("name", ["search"])
def test_the_same_call_leaves_a_finished_search_as_it_was(name, store, kept):
    assert (
        shown(simreg.optimize(STUDIES["bowl"], STUDIES["SQUARE"], budget=120, store=store)) == kept["shown"]
    )


@pytest.mark.parametrize("name", ["budget"])
def test_a_migration_that_fails_leaves_format_1(name, store, kept, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Writer, "set_wind_up", full)
    with pytest.raises(simreg.SimregError, match="No space left"):
        reopened(name, store).ask()
    assert sql(store, "PRAGMA user_version") == [(1,)]
    assert shown(simreg.load(store)) == kept["shown"]


@pytest.mark.parametrize("name", ["budget"])
@pytest.mark.parametrize(
    "spoil",
    ["DELETE FROM decisions", "DELETE FROM decisions WHERE round = 2", "UPDATE decisions SET reason = 'x'"],
)
def test_a_damaged_one_is_named_and_left_alone(name, store, spoil):
    sql(store, spoil)
    before = store.read_bytes()
    for call in (lambda: simreg.load(store), reopened(name, store).ask):
        with pytest.raises(simreg.SimregError, match=r"budget\.db is damaged"):
            call()
    assert store.read_bytes() == before
