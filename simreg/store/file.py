"""The store as a file: opening it to read or to write, and what can go wrong with it."""

from __future__ import annotations

import errno
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from simreg.errors import SimregError
from simreg.locks import locks_kept
from simreg.store.claim import Claim
from simreg.store.disk import beside, connect, error_code, grants_locks, is_local
from simreg.store.schema import APPLICATION_ID, FORMAT, SCHEMA
from simreg.store.snapshot import check_length, file_header, in_wal_mode, remove_side_files, snapshot

# Where the store has a journal, a commit waits this long for another program's query to end.
QUERY_SECONDS = 60
_MAGIC = b"SQLite format 3\0"
_FOREIGN = "is not a simreg store, and was left as it is. Give the store another path."
_UNREADABLE = "is no simreg store, or a damaged one, and was left as it is. Give another path."
_DAMAGED = (
    "is damaged ({error}), and was left as it is. Restore a copy, salvage its runs with the sqlite3 "
    "command `.recover`, or give the store another path."
)
_NO_ROOM = (
    "could not be written ({error}): the disk is full, over its quota or failing. The runs stored so far "
    "are safe. Free some space, and the same call resumes."
)
_NO_ACCESS = "cannot be opened or written ({error}). Check the permissions of the file and of its folder."
_BUSY = "is locked by another program ({error}). Close that program, and the same call resumes."
_NO_LOCKS = (
    "lies on a disk whose file locks have stopped working ({error}). The runs stored so far are safe, and "
    "the same call resumes, without locks if need be."
)
_PROBLEMS = {
    sqlite3.SQLITE_NOTADB: _UNREADABLE,
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR: _NO_ROOM,
    sqlite3.SQLITE_CANTOPEN: _NO_ACCESS,
    sqlite3.SQLITE_READONLY: _NO_ACCESS,
    sqlite3.SQLITE_PERM: _NO_ACCESS,
    sqlite3.SQLITE_BUSY: _BUSY,
    sqlite3.SQLITE_IOERR_LOCK: _NO_LOCKS,
    sqlite3.SQLITE_IOERR_RDLOCK: _NO_LOCKS,
    sqlite3.SQLITE_IOERR_UNLOCK: _NO_LOCKS,
    sqlite3.SQLITE_IOERR_CHECKRESERVEDLOCK: _NO_LOCKS,
}


class NotAStoreError(SimregError):
    """The path holds something else."""


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    """Turn what SQLite and the system say about the file into what a user can act on."""
    try:
        yield
    except sqlite3.Error as error:
        kind = NotAStoreError if error_code(error) == sqlite3.SQLITE_NOTADB else SimregError
        problem = _PROBLEMS.get(getattr(error, "sqlite_errorcode", 0)) or _PROBLEMS.get(error_code(error))
        raise kind(f"{path} {(problem or _DAMAGED).format(error=error)}") from None
    except OSError as error:
        raise SimregError(
            f"The store {path} cannot be used: {error.strerror}. Mend that, or give another path."
        ) from None


@contextmanager
def sound_content(path: Path) -> Iterator[None]:
    """Around the reading of a store's rows: nonsense in a well-formed file is damage too."""
    try:
        with plain_errors(path):
            yield
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise SimregError(f"{path} {_DAMAGED.format(error=error)}") from None


def holds_store(connection: sqlite3.Connection, path: Path) -> bool:
    """True for a store of this format or an older one, False for an empty file. Anything else is refused."""
    application, version, tables = connection.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if application != APPLICATION_ID:
        if application or version or tables:
            raise NotAStoreError(f"{path} {_FOREIGN}")
        return False
    if version > FORMAT:
        raise SimregError(
            f"{path} has store format {version}, from a newer simreg; this one reads up to {FORMAT}. "
            "Upgrade simreg. The file was left as it is."
        )
    return True


def format_of(connection: sqlite3.Connection) -> int:
    """Format 1 kept no plans and no curves, and format 2 no answer."""
    return max(int(connection.execute("PRAGMA user_version").fetchone()[0]), 1)


def check_pages(connection: sqlite3.Connection) -> None:
    (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise ValueError(verdict.splitlines()[-1])


def _refuse_other_things(path: Path) -> None:
    """Before anything is copied, or made beside it."""
    if path.is_dir():
        raise NotAStoreError(f"{path} is a folder. A store is one file, such as {path / 'study.db'}.")
    if path.exists() and not (path.is_file() and file_header(path.resolve())[:16] in (b"", _MAGIC)):
        raise NotAStoreError(f"{path} {_UNREADABLE}")


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection | None]:
    """One consistent view of the store, whatever a writer does meanwhile. None if there is no store yet.

    It is a temporary copy, so the store and its side files are only ever read.
    """
    with plain_errors(path):
        _refuse_other_things(path)
        if not path.exists():
            yield None
            return
        with tempfile.TemporaryDirectory(prefix="simreg-", ignore_cleanup_errors=True) as folder:
            try:
                connection = snapshot(path.resolve(), Path(folder, "copy.db"))
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                    raise
                raise SimregError(
                    f"{path} is read from a copy, and {Path(folder).parent} has no room for one. "
                    "Free some space there, or set TMPDIR to another folder."
                ) from None
            with closing(connection):
                connection.execute("PRAGMA synchronous = OFF")
                yield connection if holds_store(connection, path) else None


def _replace_by_copy(claim: Claim) -> None:
    """An earlier writer that wakes then holds a file that is no longer the store. The copy has no WAL."""
    store, copy = claim.store, beside(claim.file, "-copy")
    try:
        with sound_content(store), closing(snapshot(store, copy)) as connection:
            holds_store(connection, store)
            check_pages(connection)
            connection.execute("PRAGMA journal_mode = DELETE")
        shutil.copymode(store, copy)
        with copy.open("r+b") as file:
            os.fsync(file.fileno())
        claim.check()
        os.replace(copy, store)
        # A kill just here does no harm: the side files hold nothing that the copy contradicts.
        remove_side_files(store)
    finally:
        copy.unlink(missing_ok=True)
        remove_side_files(copy)


@contextmanager
def writing(
    path: Path, patience: float, say: Callable[[str], None]
) -> Iterator[tuple[sqlite3.Connection, Claim]]:
    """Open the store, or make it, as its one writer. Another gets `patience` seconds to leave."""
    with ExitStack() as held:
        with plain_errors(path):
            _refuse_other_things(path)
            store = path.resolve()
            store.parent.mkdir(parents=True, exist_ok=True)
            claim = Claim(store, say)
            held.enter_context(claim.held(patience))
            locks = grants_locks(claim.file)
            # A WAL needs memory that all who open the store share, which different machines cannot.
            takes_wal = locks and is_local(store)
            if store.exists() and (claim.contested or (not takes_wal and in_wal_mode(store))):
                _replace_by_copy(claim)
            if store.exists():
                check_length(store)
            for locked in (store, beside(store, "-shm")):
                held.enter_context(locks_kept(locked))
            connection = held.enter_context(closing(connect(store, f"mode=rwc&nolock={not locks:d}")))
            connection.execute(f"PRAGMA busy_timeout = {QUERY_SECONDS * 1000}")
            # Without it, macOS leaves what is flushed in the drive's own cache.
            connection.execute("PRAGMA fullfsync = ON")
            if not holds_store(connection, path):
                connection.execute(f"PRAGMA journal_mode = {'WAL' if takes_wal else 'DELETE'}")
                connection.execute("PRAGMA synchronous = NORMAL")
                connection.executescript(f"BEGIN IMMEDIATE; {SCHEMA} COMMIT;")
        yield connection, claim
