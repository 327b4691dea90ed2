"""Readers against writers whose locks they cannot see."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import pytest

import simreg
from simreg import SimregError
from simreg.execution.data_files import data_hashes
from simreg.store import snapshot
from simreg.store.file import check_pages, reading, writing


def insert(connection, count):
    for _ in range(count):
        connection.execute("INSERT INTO runs VALUES (NULL, random(), 1, 1, 0, hex(zeroblob(500)), 0, 0, 0)")
    connection.execute("UPDATE status SET seconds = seconds + ?", [count])


def commit(connection, count):
    connection.execute("BEGIN")
    insert(connection, count)
    connection.execute("COMMIT")


def count_runs(store):
    with reading(store) as connection:
        check_pages(connection)
        runs, tally = connection.execute("SELECT (SELECT count(*) FROM runs), seconds FROM status").fetchone()
    assert runs == tally
    return runs


def left_by_a_kill(store, ending):
    """The files as they are now, under a name on which nobody holds a lock."""
    for end in ("", ending):
        shutil.copy(f"{store}{end}", store.with_name(f"killed.db{end}"))
    return store.with_name("killed.db")


def test_a_wal_is_read_up_to_its_last_whole_commit_and_left_alone(store, mounted_as, files):
    mounted_as("ext4")
    with writing(store, 0, print) as (connection, _):
        commit(connection, 30)
        commit(connection, 21)
        killed = left_by_a_kill(store, "-wal")
    before = files()
    assert (count_runs(killed), files()) == (51, before)
    os.truncate(f"{killed}-wal", len(before["killed.db-wal"]) - 100)
    assert count_runs(killed) == 30


def test_a_hot_journal_is_rolled_back_in_the_copy_alone(store, mounted_as, files):
    mounted_as("nfs")
    with writing(store, 0, print) as (connection, _):
        commit(connection, 30)
        committed = store.read_bytes()
        connection.executescript("PRAGMA cache_size = 2; BEGIN; DELETE FROM runs WHERE id < 20")
        insert(connection, 50)
        killed = left_by_a_kill(store, "-journal")
    before = files()
    assert before["killed.db"][: len(committed)] != committed
    assert (count_runs(killed), files()) == (30, before)


@pytest.mark.parametrize("kind", ["ext4", "nfs"])
def test_a_store_that_changes_in_the_middle_of_the_copy_is_read_whole(store, mounted_as, monkeypatch, kind):
    def torn(source, target, size):
        target.write(source.read(3 * 4096 + 100))
        if kind == "nfs" or not tears:
            commit(connection, 40)
            connection.execute("PRAGMA wal_checkpoint(RESTART)")
            commit(connection, 1)
        tears.append(target.write(source.read()))

    def overtaken(*arguments):
        """Every third piece, and among them one that seemed to be the last."""
        pieces.append(copy_new_rows(*arguments))
        if (len(pieces) % 3 == 0 and True not in pieces[:-1]) or pieces.count(True) == pieces[-1] == 1:
            commit(connection, 1)
        return pieces[-1]

    mounted_as(kind)
    tears, pieces, copy_new_rows = [], [], snapshot._copy_new_rows
    with writing(store, 0, print) as (connection, _):
        commit(connection, 20)
        monkeypatch.setattr(shutil, "copyfileobj", torn)
        monkeypatch.setattr(snapshot, "_copy_new_rows", overtaken)
        monkeypatch.setattr(snapshot, "FIRST_ROWS", 10)
        assert count_runs(store) == connection.execute("SELECT count(*) FROM runs").fetchone()[0] > 60
    assert (len(tears), len(pieces) > 5) == ((1, True) if kind == "nfs" else (2, False))


def as_a_table(path):
    simreg.fit(path, response="y")


def by_a_link(store):
    os.link(store, store.with_name("runs.csv"))
    as_a_table(store.with_name("runs.csv"))


LOOKS = {
    "a reader": count_runs,
    "load": simreg.load,
    "a table": as_a_table,
    "a link": by_a_link,
    "scenarios": lambda store: simreg.compare(lambda a: a, store),
    "reuse": lambda store: simreg.estimate(lambda: 1.0, reuse=store),
    "reads": lambda store: data_hashes([str(store.parent)], None),
}


@pytest.mark.parametrize("look", LOOKS)
def test_a_look_from_the_writers_process_does_not_cost_it_its_locks(store, mounted_as, look):
    mounted_as("ext4")
    query = f"import sqlite3; c = sqlite3.connect({str(store)!r}); c.execute('SELECT * FROM runs'); c.close()"
    with writing(store, 0, print) as (connection, _):
        commit(connection, 1)
        with suppress(SimregError):
            LOOKS[look](store)
        subprocess.run([sys.executable, "-Sc", query], check=True)
        commit(connection, 1)
        assert count_runs(store) == 2


@pytest.mark.parametrize("lacking", [1, 100, 4096, 5000])
def test_a_store_that_lacks_its_last_bytes_is_refused(drive, store, files, lacking):
    drive(store=store).run(budget=10)
    os.truncate(store, store.stat().st_size - lacking)
    before = files()
    for use in (lambda: simreg.load(store), lambda: drive(store=store).run()):
        with pytest.raises(SimregError, match="damaged"):
            use()
    assert files() == before


@pytest.mark.parametrize(("kind", "ending"), [("ext4", "-wal"), ("nfs", "-journal")])
def test_half_a_page_that_a_side_file_mends_is_no_damage(store, mounted_as, kind, ending):
    mounted_as(kind)
    with writing(store, 0, print) as (connection, _):
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        commit(connection, 30)
        connection.executescript("PRAGMA cache_size = 2; BEGIN")
        insert(connection, 50)
        killed = left_by_a_kill(store, ending)
    with killed.open("ab") as file:
        file.write(b"half a page")
    assert count_runs(killed) == 30


def test_no_room_for_the_copy_is_not_blamed_on_the_store(store, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with closing(sqlite3.connect(store)):
        monkeypatch.setattr(shutil, "copyfileobj", full)
    with pytest.raises(SimregError, match="set TMPDIR"):
        count_runs(store)
