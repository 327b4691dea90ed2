"""The store as a file: its format, who may write to it, and what can go wrong with it."""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from simreg.errors import SimregError

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"sreg")
_RUN_COLUMNS = """
    id INTEGER PRIMARY KEY,
    point INTEGER NOT NULL REFERENCES points,
    replicate INTEGER NOT NULL,
    seed INTEGER NOT NULL,
    seconds REAL,
    outputs TEXT,
    subruns TEXT,
    error TEXT,
    warnings TEXT,
    UNIQUE (point, replicate)
"""
# Takes a store of format 1 to this one. Single statements, since a script would end the transaction.
UPGRADE = (
    """CREATE TABLE rounds (
    round INTEGER PRIMARY KEY, stopped TEXT, outlook INTEGER, pilot INTEGER NOT NULL,
    orders TEXT NOT NULL, state TEXT NOT NULL
)""",
    """CREATE TABLE wind_up (
    runs INTEGER NOT NULL, rounds INTEGER NOT NULL, stopped TEXT NOT NULL, answer TEXT NOT NULL
)""",
    f"PRAGMA user_version = {FORMAT}",
)
SCHEMA = f"""
CREATE TABLE study (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE settings (id INTEGER PRIMARY KEY, first_round INTEGER NOT NULL, settings TEXT NOT NULL);
CREATE TABLE points (id INTEGER PRIMARY KEY, factors TEXT NOT NULL, known TEXT NOT NULL);
CREATE TABLE runs ({_RUN_COLUMNS});
CREATE TABLE repeats ({_RUN_COLUMNS});
CREATE TABLE decisions (
    id INTEGER PRIMARY KEY, round INTEGER NOT NULL, kind TEXT NOT NULL, reason TEXT NOT NULL
);
CREATE TABLE status (stopped TEXT, seconds REAL NOT NULL, last_run_at REAL);
INSERT INTO status VALUES (NULL, 0, NULL);
CREATE VIEW numbered_runs AS
    SELECT row_number() OVER (ORDER BY point, replicate) AS run, factors, replicate, seed,
        CASE WHEN error IS NULL THEN 'ok' ELSE 'failed' END AS status, seconds, outputs, error
    FROM runs JOIN points ON points.id = runs.point;
PRAGMA application_id = {APPLICATION_ID};
{";".join(UPGRADE)};
"""
_FOREIGN = "is not a simreg store, and was left as it is. Give the store another path."
_DAMAGED = (
    "is damaged ({error}), and was left as it is. Restore a copy, salvage its runs with the sqlite3 "
    "command `.recover`, or give the store another path."
)
_NO_ROOM = (
    "could not be written ({error}): the disk is full or failing. The runs stored so far are safe. "
    "Free some space, and the same call resumes."
)
_NO_ACCESS = "cannot be opened or written ({error}). Check the permissions of the file and of its folder."
_BUSY = "is locked by another program ({error}). Close that program, and the same call resumes."
_PROBLEMS = {
    sqlite3.SQLITE_NOTADB: "is no simreg store, or a damaged one, and was left as it is. Give another path.",
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR: _NO_ROOM,
    sqlite3.SQLITE_CANTOPEN: _NO_ACCESS,
    sqlite3.SQLITE_READONLY: _NO_ACCESS,
    sqlite3.SQLITE_PERM: _NO_ACCESS,
    sqlite3.SQLITE_BUSY: _BUSY,
}


class NotAStoreError(SimregError):
    """The path holds something else."""


class StoreInUseError(SimregError):
    """Another process is writing to the store."""


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    """Turn what SQLite and the system say about the file into what a user can act on."""
    try:
        yield
    except sqlite3.Error as error:
        kind = NotAStoreError if _code(error) == sqlite3.SQLITE_NOTADB else SimregError
        raise kind(f"{path} {_PROBLEMS.get(_code(error), _DAMAGED).format(error=error)}") from None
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


def _open(path: Path, options: str) -> sqlite3.Connection:
    uri = path.absolute().as_uri()
    if not uri.startswith("file:///"):
        # A Windows share, whose server SQLite wants in the path.
        uri = uri.replace("file://", "file:////", 1)
    return sqlite3.connect(f"{uri}?{options}", uri=True, isolation_level=None, check_same_thread=False)


def holds_store(connection: sqlite3.Connection, path: Path) -> bool:
    """True for a store of this format or an older one, False for an empty file. Anything else is refused."""
    application, version, tables = connection.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if application != APPLICATION_ID:
        # SQLite takes a file of one byte for an empty one.
        if application or version or tables or path.stat().st_size == 1:
            raise NotAStoreError(f"{path} {_FOREIGN}")
        return False
    if version > FORMAT:
        raise SimregError(
            f"{path} has store format {version}, from a newer simreg; this one reads up to {FORMAT}. "
            "Upgrade simreg. The file was left as it is."
        )
    return True


def is_outdated(connection: sqlite3.Connection) -> bool:
    """Whether the store is of format 1, which kept no plans."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    return bool(version < FORMAT)


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise NotAStoreError(f"{path} is a folder. A store is one file, such as {path / 'study.db'}.")


def _was_killed(path: Path) -> bool:
    """Whether a writer has left runs in the side file. A connection that may write would move them."""
    try:
        return Path(f"{path}-wal").stat().st_size > 0 and not has_writer(path)
    except FileNotFoundError:
        return False


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection | None]:
    """One consistent view of the store, whatever a writer does meanwhile. None if there is no store yet."""
    with plain_errors(path):
        _refuse_folder(path)
        if not path.exists():
            yield None
            return
        # A read-only connection could not remove SQLite's side files, nor make them in a read-only folder.
        writable = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
        if writable:
            options = "mode=ro" if _was_killed(path) else "mode=rw"
        else:
            options = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        with closing(_open(path, options)) as connection:
            connection.execute("PRAGMA query_only = ON")
            connection.execute("BEGIN")
            yield connection if holds_store(connection, path) else None


def connect_writer(path: Path) -> sqlite3.Connection:
    """Open the store, or make it. The caller holds the lock."""
    with plain_errors(path):
        connection = _open(path, "mode=rwc")
        try:
            made = holds_store(connection, path)
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
            if not made:
                connection.executescript(f"BEGIN IMMEDIATE; {SCHEMA} COMMIT;")
        except BaseException:
            connection.close()
            raise
    return connection


def _lock_path(path: Path) -> Path:
    return Path(f"{path.resolve()}-lock")


def _try_lock(lock: Path, statement: str) -> sqlite3.Connection | None:
    """SQLite's own file lock serves on every system, and is released however its holder dies."""
    connection = _open(lock, "mode=rwc")
    try:
        connection.executescript(f"PRAGMA busy_timeout = 0; PRAGMA journal_mode = OFF; {statement}")
    except sqlite3.Error as error:
        connection.close()
        if _code(error) == sqlite3.SQLITE_BUSY or not lock.exists():
            return None
        raise
    return connection


def _identity(lock: Path) -> int | None:
    try:
        return lock.stat().st_ino
    except FileNotFoundError:
        return None


@contextmanager
def sole_writer(path: Path, patience: float) -> Iterator[None]:
    """Keep other writers out, after waiting up to `patience` seconds for one to leave."""
    with plain_errors(path):
        _refuse_folder(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        lock, deadline = _lock_path(path), time.monotonic() + patience
        while True:
            before = _identity(lock)
            holder = _try_lock(lock, "BEGIN EXCLUSIVE")
            if holder is not None:
                # The last writer removes the file, and a lock on a removed file keeps nobody out.
                if before is not None and before == _identity(lock):
                    break
                holder.close()
            elif time.monotonic() < deadline:
                time.sleep(0.02)
            else:
                raise StoreInUseError(
                    f"{path} is in use: another simreg process is writing to it, and a store has one writer. "
                    "Wait for it, or use another store. `simreg status` shows how far it is."
                )
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        holder.close()


def has_writer(path: Path) -> bool:
    lock = _lock_path(path)
    try:
        with closing(_open(lock, "mode=ro")) as probe:
            probe.executescript("PRAGMA busy_timeout = 0; SELECT 1 FROM sqlite_master")
    except sqlite3.Error as error:
        return _code(error) == sqlite3.SQLITE_BUSY
    return False
