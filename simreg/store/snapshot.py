"""A private copy of a store as it stood at one moment, taken without a lock and without changing a file.

SQLite cannot read a live store so. It relies on locks to tell a writer's side files from a dead one's, and
rolls back or removes those that it thinks dead. On a copy it may do as it likes.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from simreg.errors import SimregError
from simreg.locks import open_to_read
from simreg.store.disk import GONE, address, beside, connect, start_of
from simreg.store.schema import APPLICATION_ID, FORMAT, REWRITTEN_TABLES, SCHEMA

SIDE_FILES = ("-wal", "-journal")
PATIENCE_SECONDS = 120.0
# A journal that stays this long is no commit under way, but that of a dead writer.
LONGEST_COMMIT_SECONDS = 1.0
FIRST_ROWS = 1000


def file_header(store: Path) -> bytes:
    with open_to_read(store) as file:
        return file.read(100)


def _pages_in_wal(store: Path, page: int) -> set[int]:
    """A frame names its page, and counts if it repeats the salt in the WAL's header."""
    with suppress(FileNotFoundError), beside(store, "-wal").open("rb") as wal:
        salt, frames = wal.read(32)[16:24], iter(lambda: wal.read(24 + page), b"")
        return {int.from_bytes(each[:4]) for each in frames if len(each) == 24 + page and each[8:16] == salt}
    return set()


def check_length(store: Path) -> None:
    """SQLite misses no less than a page, and reads zeros for the rest of one. Nobody may be writing.

    Only a write that was cut off leaves part of a page, and then a side file holds it or takes it away.
    """
    # The largest size of a page is written as 1.
    page = size if (size := int.from_bytes(file_header(store)[16:18])) > 1 else 2**16
    whole, rest = divmod(store.stat().st_size, page)
    journal = start_of(beside(store, "-journal"), 20)
    undone = journal and int.from_bytes(journal[16:]) <= whole
    if rest and not undone and whole + 1 not in _pages_in_wal(store, page):
        raise sqlite3.DatabaseError("it is cut short")


class _Version(NamedTuple):
    """While this stays the same, every page that changes in the store is also in a side file.

    The header counts the commits made through a journal. A journal's start is unique to its commit, and a
    WAL's changes before any page in it is overwritten.
    """

    header: bytes
    wal: bytes | None
    journal: bytes | None
    written: tuple[int, int, int]
    header_after: bytes

    @property
    def in_wal_mode(self) -> bool:
        return self.wal is not None or self.header[18:19] == b"\x02"


def _version(store: Path) -> _Version:
    # A network disk remembers that a file was absent until its folder is opened.
    with suppress(OSError):
        os.scandir(store.parent).close()
    header, (wal, journal) = file_header(store), (start_of(beside(store, end), 32) for end in SIDE_FILES)
    stat = store.stat()
    return _Version(header, wal, journal, (stat.st_ino, stat.st_size, stat.st_mtime_ns), file_header(store))


def in_wal_mode(store: Path) -> bool:
    return _version(store).in_wal_mode


def remove_side_files(store: Path) -> None:
    for ending in (*SIDE_FILES, "-shm"):
        beside(store, ending).unlink(missing_ok=True)


def _copy_files(store: Path, copy: Path) -> bool:
    """The side files come last, so that they hold each page that was half written during the copying."""
    before = _version(store)
    remove_side_files(copy)
    with open_to_read(store) as source, copy.open("wb") as target:
        shutil.copyfileobj(source, target, 2**20)
    for ending, start in zip(SIDE_FILES, (before.wal, before.journal), strict=True):
        if start is not None:
            try:
                shutil.copyfile(beside(store, ending), beside(copy, ending))
            except OSError as error:
                if error.errno in GONE:
                    return False
                raise
    return _version(store) == before


def _between_commits(store: Path) -> _Version | None:
    """None if the store is not one of format 2 or later that a live writer adds to through a journal."""
    deadline = time.monotonic() + LONGEST_COMMIT_SECONDS
    while (version := _version(store)).journal is not None:
        if time.monotonic() > deadline:
            return None
        time.sleep(0.001)
    written, application = (int.from_bytes(version.header[at : at + 4]) for at in (60, 68))
    ours = application == APPLICATION_ID and 1 < written <= FORMAT
    return version if ours and not version.in_wal_mode else None


def _copy_new_rows(copy: sqlite3.Connection, most: int) -> bool:
    """Up to `most` more rows from the attached store. True if the copy then has them all."""
    tables = [name for (name,) in copy.execute("SELECT name FROM main.sqlite_master WHERE type = 'table'")]
    for table in tables:
        last = f"(SELECT coalesce(max(rowid), 0) FROM main.{table})"
        mine, theirs = (f"SELECT * FROM {side}.{table} WHERE rowid = {last}" for side in ("main", "store"))
        if table in REWRITTEN_TABLES or copy.execute(f"{mine} EXCEPT {theirs}").fetchone():
            copy.execute(f"DELETE FROM main.{table}")
        (after,) = copy.execute(f"SELECT {last}").fetchone()
        limit = -1 if table in REWRITTEN_TABLES else most
        rows = f"SELECT * FROM store.{table} WHERE rowid > ? ORDER BY rowid LIMIT ?"
        if copy.execute(f"INSERT INTO main.{table} {rows}", [after, limit]).rowcount == limit:
            return False
    return True


def _copy_rows(store: Path, copy: Path, deadline: float) -> bool:
    """For a store that changes before it is copied: as many rows at a time as fit between two commits."""
    remove_side_files(copy)
    copy.unlink()
    with closing(connect(copy, "mode=rwc&nolock=1")) as connection:
        connection.executescript(f"PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY; {SCHEMA}")
        most = FIRST_ROWS
        while time.monotonic() < deadline and (before := _between_commits(store)):
            try:
                connection.execute("ATTACH ? AS store", [address(store, "immutable=1")])
                connection.execute("BEGIN")
                whole = _copy_new_rows(connection, most)
            except sqlite3.Error:
                whole = None  # A page was half written, unless the store proves unchanged.
            if _version(store) != before:
                connection.rollback()
                most = most // 2 + 1
            elif whole is None:
                return False
            else:
                connection.commit()
                if whole:
                    return True
                most += most // 4 + 1
            with suppress(sqlite3.OperationalError):  # It may never have been attached.
                connection.execute("DETACH store")
    return False


def snapshot(store: Path, copy: Path) -> sqlite3.Connection:
    """Copy the store, whose path is resolved, and open the copy. It holds every earlier commit."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (_copy_files(store, copy) or _copy_rows(store, copy, deadline)):
        if time.monotonic() > deadline:
            raise SimregError(
                f"{store} changed faster than it could be read, for {PATIENCE_SECONDS:g} s. Try again later."
            )
    check_length(copy)
    # The copy's disk may have no locks either. In this way a WAL needs none, and no shared memory.
    connection = connect(copy, "mode=rw" if sys.platform == "win32" else "mode=rw&vfs=unix-none")
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection
