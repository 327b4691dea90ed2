import shutil
import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from unittest import mock

import pytest

from simreg import SimregError
from simreg.api.status import read_status
from simreg.store import claim, heartbeat
from simreg.store.claim import Claim, StoreInUseError, has_writer
from simreg.store.file import writing
from simreg.store.writer import Writer


@pytest.fixture
def brisk(monkeypatch):
    monkeypatch.setattr(claim, "GLANCE_SECONDS", 0.05)
    monkeypatch.setattr(claim, "EXPIRY_SECONDS", 0.1)


@contextmanager
def on_another_node(store, *, beating):
    """Its writer. One that does not beat is frozen."""
    with ExitStack() as held:
        with (
            mock.patch.object(socket, "gethostname", lambda: "node\x1b7"),
            mock.patch.object(Claim, "_beating", Claim._beating if beating else lambda _: ExitStack()),
        ):
            writer = Writer(*held.enter_context(writing(store, 0, print)))
        yield writer


@pytest.mark.parametrize("skew", [-86_400, 86_400])
def test_a_writer_on_another_node_is_seen_whatever_its_clock_says(drive, store, monkeypatch, skew):
    drive(store=store).run(budget=10)
    monkeypatch.setattr(heartbeat, "BEAT_SECONDS", 0.01)
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + skew)
    with on_another_node(store, beating=True):
        assert read_status(store).running
        with pytest.raises(StoreInUseError, match=r"on 'node\\x1b7'"), writing(store, 0, print):
            pass
    assert not read_status(store).running


@pytest.mark.parametrize("kind", ["ext4", "lustre"])
def test_a_silent_claim_expires_and_its_writer_can_do_no_harm(
    drive, essence, store, brisk, mounted_as, files, capsys, kind
):
    mounted_as(kind)
    drive(store=store).run(budget=10)
    with on_another_node(store, beating=False) as frozen:
        # It freezes at the worst moment: after it has checked its claim, and with its locks held.
        with pytest.raises(SimregError, match="lost its claim"), frozen.transaction():
            assert not read_status(store).running
            assert essence(drive(store=store).run()) == essence(drive().run())
            before = files()
            frozen.clear()
        with pytest.raises(SimregError, match="lost its claim"), frozen.transaction():
            pytest.fail("it began again")
    assert files() == before
    assert list(before) == [store.name]
    assert "no sign of life" in capsys.readouterr().err


def test_of_many_who_find_a_dead_claim_one_at_a_time_gets_it(store, files):
    def take(_):
        mine = Claim(store, pytest.fail)
        with mine.held(60):
            time.sleep(0.002)
            mine.check()

    for _ in range(5):
        # The second is that of a successor who died too.
        for ending in ("-claim", "-claim-next"):
            Path(f"{store}{ending}").write_bytes(Claim(store, print)._line)
        with ThreadPoolExecutor(6) as threads:
            list(threads.map(take, range(6)))
        assert not files()


@pytest.mark.parametrize("content", [b"", b"[1]\n", b"\xff"])
def test_a_claim_that_names_nobody_expires(store, brisk, content):
    Path(f"{store}-claim").write_bytes(content)
    assert not has_writer(store)
    with writing(store, 0, print):
        assert has_writer(store)


def test_a_copy_of_a_running_studys_folder_is_not_running(store, brisk, tmp_path):
    with Claim(store, print).held(0):
        (tmp_path / "copy").mkdir()
        shutil.copy(f"{store}-claim", tmp_path / "copy")
        assert (has_writer(store), has_writer(tmp_path / "copy" / store.name)) == (True, False)


def test_the_claim_beats_during_runs_although_no_thread_can(drive, store, mounted_as, monkeypatch, wait_for):
    """Other machines may mount a disk that is local here."""

    def model(a, b):
        wait_for(lambda: Path(f"{store}-claim").read_bytes().partition(b"\n")[2])
        return a + b

    mounted_as("ext4")
    monkeypatch.setattr(heartbeat, "keep_beating", lambda *_: None)
    history = drive(model, store=store).run(budget=10)
    assert history.runs and not any(batch.errors for batch in history.runs.values())


def test_a_writer_of_the_first_release_is_respected(store, files):
    with closing(sqlite3.connect(f"{store}-lock", isolation_level=None)) as old:
        old.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        assert has_writer(store)
        with pytest.raises(StoreInUseError), writing(store, 0, print):
            pass
    with writing(store, 0, print):
        pass
    assert list(files()) == [store.name]
