"""One writer at a time, on disks whose locks hold on one machine or not at all, and whatever the clocks say.

The claim is a file beside the store. Making a file only if it is absent, and renaming one, are single steps
on network disks too. A holder on this machine lives if its process does, and any other while its claim beats.
"""

from __future__ import annotations

import json
import os
import socket
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import NamedTuple

import psutil

from simreg.errors import SimregError
from simreg.store import heartbeat
from simreg.store.background import in_background
from simreg.store.disk import beside, connect, error_code, grants_locks, is_local, start_of

# A claim may be taken after this long without a beat: longer than a busy disk stalls, and no long wait.
EXPIRY_SECONDS = 15.0
# A reader takes nothing, so it waits for only a few beats.
GLANCE_SECONDS = 4.0
POLL_SECONDS = 0.02

_held: set[str] = set()
"""The tokens of this process's claims."""


class StoreInUseError(SimregError):
    """Another process is writing to the store."""


class _Holder(NamedTuple):
    host: str
    machine: str
    """With `host`, tells whether `pid` means the same process here."""
    pid: int
    started: str
    token: str


def _machine(store: Path) -> str:
    """Containers may share a host's name, and so may the nodes of a carelessly built cluster."""
    marks = []
    with suppress(OSError):
        marks.append(os.readlink("/proc/self/ns/pid"))
        if not is_local(store):
            marks.append(Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip())
    return " ".join(marks)


def _started(process: psutil.Process, store: Path) -> str:
    """Differs for a later process with the same number, and in a copy of the store's folder."""
    return f"{process.create_time()} {store.parent.stat().st_ino}"


def _content(claim: Path) -> bytes | None:
    return start_of(claim, 4096)


def _holder(content: bytes) -> _Holder | None:
    """None for a claim that is still being written, or never was."""
    try:
        return _Holder(**json.loads(content.partition(b"\n")[0]))
    except (ValueError, TypeError):
        return None


def _seen_alive(holder: _Holder | None, store: Path) -> bool | None:
    """Whether the holder's process lives. None if this machine cannot tell."""
    if holder is None or (holder.host, holder.machine) != (socket.gethostname(), _machine(store)):
        return None
    with suppress(psutil.Error, ValueError, TypeError):
        if not psutil.pid_exists(holder.pid) or (holder.pid == os.getpid() and holder.token not in _held):
            return False
        process = psutil.Process(holder.pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        if holder.started == _started(process, store):
            return True
    return None


def _changes(claim: Path, content: bytes, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while _content(claim) == content:
        if time.monotonic() > deadline:
            return False
        time.sleep(POLL_SECONDS)
    return True


def _has_old_writer(store: Path) -> bool:
    """simreg 0.1.0 makes no claim. It holds SQLite's lock on a file of its own."""
    lock = beside(store, "-lock")
    if not lock.exists() or not grants_locks(lock):
        return False
    try:
        with closing(connect(lock, "mode=ro")) as probe:
            probe.executescript("PRAGMA busy_timeout = 0; SELECT 1 FROM sqlite_master")
    except sqlite3.Error as error:
        return error_code(error) == sqlite3.SQLITE_BUSY
    return False


def has_writer(store: Path) -> bool:
    """Takes up to a beat for a writer on another machine, and `GLANCE_SECONDS` if that one is dead."""
    claim = beside(store, "-claim")
    if (content := _content(claim)) is None:
        return _has_old_writer(store)
    alive = _seen_alive(_holder(content), store)
    return (_changes(claim, content, GLANCE_SECONDS) and claim.exists()) if alive is None else alive


class Claim:
    """The right to write to a store, whose path is resolved.

    `contested` says that it was taken from a writer that had only gone silent, and may yet wake.
    """

    def __init__(self, store: Path, say: Callable[[str], None]) -> None:
        self.store, self.file, self._say = store, beside(store, "-claim"), say
        self.contested = False
        started, self._token = _started(psutil.Process(), store), os.urandom(16).hex()
        holder = _Holder(socket.gethostname(), _machine(store), os.getpid(), started, self._token)
        self._line = json.dumps(holder._asdict()).encode() + b"\n"

    @contextmanager
    def held(self, patience: float) -> Iterator[None]:
        """Waits up to `patience` seconds for a live writer to leave, and for a dead one's claim to expire."""
        deadline = time.monotonic() + patience
        try:
            _held.add(self._token)
            self._take(self.file, deadline)
            with self._beating():
                while _has_old_writer(self.store):
                    self._wait_turn(None, deadline)
                beside(self.store, "-lock").unlink(missing_ok=True)
                yield
        finally:
            # In this order, or another thread could take it for dead while it is being removed.
            try:
                self._give_up()
            finally:
                _held.discard(self._token)

    def check(self) -> None:
        if not self._is_mine():
            raise SimregError(
                f"This process has lost its claim on {self.store}, and stores nothing more: {self.file.name} "
                f"was removed, or another process took over while this one stood still for over "
                f"{EXPIRY_SECONDS:g} s. The stored runs are safe. `simreg status` shows whether the study "
                "is running, and if not, the same call resumes."
            )

    def _is_mine(self) -> bool:
        return (_content(self.file) or b"").startswith(self._line)

    def _take(self, claim: Path, deadline: float) -> None:
        while not self._make(claim):
            if (content := _content(claim)) is None:
                self._wait_turn(None, deadline + EXPIRY_SECONDS)
                continue
            holder = _holder(content)
            alive = _seen_alive(holder, self.store)
            if alive or (alive is None and not self._expires(claim, content)):
                if _content(claim) is not None:
                    self._wait_turn(holder, deadline)
                continue
            # Several may find it dead at once. Only the holder of this second claim may replace it.
            successor = beside(claim, "-next")
            self._take(successor, deadline)
            if _content(claim) == content:
                os.replace(successor, claim)
                self.contested |= alive is None
                return
            successor.unlink()

    def _make(self, claim: Path) -> bool:
        try:
            file = claim.open("xb")
        except FileExistsError:
            return False
        try:
            with file:
                file.write(self._line)
        except BaseException:
            claim.unlink()
            raise
        return True

    def _expires(self, claim: Path, content: bytes) -> bool:
        if _changes(claim, content, GLANCE_SECONDS):
            return False
        rest = EXPIRY_SECONDS - GLANCE_SECONDS
        self._say(
            f"The last writer of {self.store}{_place(_holder(content))} gives no sign of life. "
            f"Waiting {rest:g} s more for its claim to expire."
        )
        return not _changes(claim, content, rest)

    def _wait_turn(self, holder: _Holder | None, deadline: float) -> None:
        if time.monotonic() >= deadline:
            raise StoreInUseError(
                f"{self.store} is in use: another simreg process is writing to it{_place(holder)}, and a "
                "store has one writer. Wait for it, or use another store. `simreg status` shows its state."
            )
        time.sleep(POLL_SECONDS)

    @contextmanager
    def _beating(self) -> Iterator[None]:
        def keep_beating(done: Event) -> None:
            heartbeat.keep_beating(str(self.file), self._line, done)

        with in_background(keep_beating):
            yield

    @contextmanager
    def beating_apart(self) -> Iterator[None]:
        """Around a model's runs, which may stop every thread. Other machines may mount even a local disk."""
        command = [sys.executable, "-I", "-S", heartbeat.__file__, str(self.file)]
        quiet = subprocess.DEVNULL
        with ExitStack() as stack:
            # Where no interpreter can be started, the thread beats alone.
            with suppress(OSError):
                if sys.executable and not getattr(sys, "frozen", False):
                    process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
                    stack.enter_context(process)
                    stack.callback(process.kill)
                    assert process.stdin is not None
                    process.stdin.write(self._line)
            yield

    def _give_up(self) -> None:
        # Windows removes no file while a reader has it open.
        for _ in range(10):
            with suppress(OSError):
                if self._is_mine():
                    self.file.unlink()
                return
            time.sleep(POLL_SECONDS)


def _place(holder: _Holder | None) -> str:
    return f" (process {holder.pid!r:.20} on {holder.host!r:.80})" if holder else ""
