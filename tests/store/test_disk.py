import errno
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from simreg import SimregError
from simreg.api.status import read_status
from simreg.store.file import plain_errors, writing

# Every lock is answered with the error that NO_LOCKS names.
SHIM = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>

#define WITHOUT_LOCKS(name) int name(int file, int command, ...) { \
    va_list rest; va_start(rest, command); void *argument = va_arg(rest, void *); va_end(rest); \
    if (getenv("NO_LOCKS") && (command == F_SETLK || command == F_SETLKW || command == F_GETLK)) { \
        errno = atoi(getenv("NO_LOCKS")); return -1; \
    } \
    return ((int (*)(int, int, ...)) dlsym(RTLD_NEXT, #name))(file, command, argument); \
}
WITHOUT_LOCKS(fcntl)
WITHOUT_LOCKS(fcntl64)
"""
SCRIPT = """
import json, os, sqlite3, sys
from pathlib import Path
from simreg.store.claim import has_writer
from simreg.store.file import reading, writing

for os.environ["NO_LOCKS"] in sys.argv[1:]:
    try:
        sqlite3.connect("plain.db", timeout=0).execute("CREATE TABLE plain (a)")
        sys.exit("The shim does nothing.")
    except sqlite3.OperationalError:
        pass
    for name in ("new", "old"):
        store = Path(f"{name} {os.environ['NO_LOCKS']}.db").resolve()
        idle = not has_writer(store)
        with writing(store, 0, print) as (connection, _):
            connection.execute("UPDATE status SET seconds = seconds + 1")
            with reading(store) as copy:
                print(json.dumps([idle, has_writer(store), *copy.execute("SELECT seconds FROM status")]))
"""


def killed_in_wal_mode(store, target):
    """With the lock file that the first release leaves."""
    with closing(sqlite3.connect(store, isolation_level=None)) as writer:
        writer.executescript("PRAGMA journal_mode = WAL; UPDATE status SET seconds = 77")
        for ending in ("", "-wal", "-shm"):
            shutil.copy(f"{store}{ending}", f"{target}{ending}")
    Path(f"{target}-lock").touch()


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="compiles a shim for Linux")
def test_a_disk_without_locks_serves_new_stores_and_old_ones(store, tmp_path):
    shim, codes = tmp_path / "shim.so", [str(errno.ENOLCK), str(errno.ENOSYS)]
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", shim, "-ldl"], input=SHIM.encode(), check=True
    )
    with writing(store, 0, print):
        pass
    for code in codes:
        killed_in_wal_mode(store, tmp_path / f"old {code}.db")
    lines = subprocess.check_output(
        [sys.executable, "-c", SCRIPT, *codes], cwd=tmp_path, env={**os.environ, "LD_PRELOAD": str(shim)}
    )
    assert list(map(json.loads, lines.splitlines())) == [[True, True, [1]], [True, True, [78]]] * 2
    assert not list(tmp_path.glob("*.db-*"))


@pytest.mark.parametrize(
    ("mount", "mode"),
    [
        (["xfs"], "wal"),
        (["NTFS", "rw,fixed"], "wal"),
        (["NTFS", "rw,remote"], "delete"),
        (["nfs4"], "delete"),
        (["yet unheard of"], "delete"),
    ],
)
def test_only_a_disk_known_to_be_local_gets_a_wal(store, mounted_as, mount, mode):
    mounted_as(*mount)
    with writing(store, 0, print) as (connection, _):
        pragmas = [connection.execute(f"PRAGMA {name}").fetchone() for name in ("journal_mode", "fullfsync")]
    assert pragmas == [(mode,), (1,)]


def test_a_killed_study_goes_on_from_its_wal_on_a_shared_disk(drive, essence, store, mounted_as):
    drive(store=store).run(budget=14)
    killed_in_wal_mode(store, moved := store.with_name("moved.db"))
    mounted_as("lustre")
    assert essence(drive(store=moved).run()) == essence(drive().run())
    assert read_status(moved).seconds > 77
    assert not list(store.parent.glob("*.db-*"))


def test_another_programs_database_is_not_converted(store, mounted_as, files):
    with closing(sqlite3.connect(store)) as other:
        other.executescript("PRAGMA journal_mode = WAL; CREATE TABLE customers (name)")
    mounted_as("nfs")
    before = files()
    with pytest.raises(SimregError, match="not a simreg store"), writing(store, 0, print):
        pass
    assert files() == before


def test_a_lock_that_fails_later_is_not_called_a_full_disk(store):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorcode = sqlite3.SQLITE_IOERR_LOCK
    with pytest.raises(SimregError, match="locks have stopped working"), plain_errors(store):
        raise error
