"""What the disk under a store can be trusted with."""

from __future__ import annotations

import errno
import sqlite3
import sys
from contextlib import suppress
from pathlib import Path

import psutil

# File systems that only one machine mounts. Any other may be shared, and is treated so.
LOCAL_SYSTEMS = frozenset(
    {"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay", "apfs", "hfs", "ntfs", "refs"}
)
# NFS calls a file stale if another machine has removed it.
GONE = (errno.ENOENT, errno.ESTALE)


def is_local(path: Path) -> bool:
    """Whether a resolved path is known to lie on a disk of this machine."""
    with suppress(OSError):
        # Of two mounts at one place, the later hides the earlier.
        mounts = {mount.mountpoint: mount for mount in psutil.disk_partitions(all=True)}
        for place in map(str, (path, *path.parents)):
            if mount := mounts.get(place):
                # Windows gives a network drive the type of the server's disk.
                return mount.fstype.lower() in LOCAL_SYSTEMS and "remote" not in mount.opts.split(",")
    return False


def grants_locks(path: Path) -> bool:
    """Whether the system takes a lock on this file at all. It may still hold on this machine alone."""
    if sys.platform != "win32":
        import fcntl

        try:
            with path.open("rb") as file:
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EACCES, errno.EAGAIN)
    return True


def beside(path: Path, ending: str) -> Path:
    return Path(f"{path}{ending}")


def start_of(path: Path, size: int) -> bytes | None:
    """A file's first bytes, or None if it is absent."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        if error.errno not in GONE:
            raise
        return None


def address(path: Path, options: str) -> str:
    uri = path.absolute().as_uri()
    if not uri.startswith("file:///"):
        # A Windows share, whose server SQLite wants in the path.
        uri = uri.replace("file://", "file:////", 1)
    return f"{uri}?{options}"


def connect(path: Path, options: str) -> sqlite3.Connection:
    return sqlite3.connect(address(path, options), uri=True, isolation_level=None, check_same_thread=False)


def error_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
