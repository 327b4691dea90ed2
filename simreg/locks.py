"""Reading a user's file, which may be a store that this very process is writing to.

A process that closes a file loses all its locks on it, SQLite's too. Another program would then take the
writer for gone, and remove its side files. So such a file stays open until the writer has left.
"""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_spare: dict[Path, list[io.FileIO]] = {}
"""By each file on which a writer of this process holds locks, what its readers have opened on it."""


@contextmanager
def locks_kept(path: Path) -> Iterator[None]:
    """Around a writer's connection."""
    _spare[path] = []
    try:
        yield
    finally:
        for file in _spare.pop(path, ()):
            file.close()


def _spares_of(path: Path) -> list[io.FileIO] | None:
    """Whatever link leads there."""
    for locked, files in list(_spare.items()):
        with suppress(OSError):
            if os.path.samefile(path, locked):
                return files
    return None


@contextmanager
def open_to_read(path: Path) -> Iterator[io.FileIO]:
    """Opened anew where it can be, since that is when a network disk looks past its cache."""
    try:
        file = (_spares_of(path) or []).pop()
        file.seek(0)
    except IndexError:
        file = path.open("rb", buffering=0)
    try:
        yield file
    finally:
        if (spare := _spares_of(path)) is None:
            file.close()
        else:
            spare.append(file)
