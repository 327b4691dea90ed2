"""Writing a report or another file: whole or not at all, and never over something else."""

from __future__ import annotations

import contextlib
import os
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from simreg.errors import SimregError
from simreg.locks import open_to_read

_DATABASE = b"SQLite format 3"


class FileKind(NamedTuple):
    """`replaces` says from a file's first bytes and its ending whether it is an earlier one of this kind."""

    name: str
    example: str
    replaces: Callable[[bytes, str], bool]
    advice: str


_REPORT = FileKind(
    "report",
    "study.html",
    lambda start, ending: start.startswith(b"<!DOCTYPE html>") or ending in (".html", ".htm"),
    "Give a path that ends in .html",
)


def _objection(target: Path, kind: FileKind) -> str:
    """Why the file may not go there, if it may not."""
    if not target.parent.is_dir():
        return "its folder does not exist. Make the folder, or give another path"
    if not target.exists():
        return ""
    if not target.is_file():
        found = "a folder" if target.is_dir() else "no ordinary file"
        return f"it is {found}. Name a file, such as {kind.example!r}"
    with open_to_read(target) as file:
        start = file.read(512)
    if start.startswith(_DATABASE):
        return "it is a store or another database, and was left as it is. Give another path"
    if start and not kind.replaces(start, target.suffix.lower()):
        return f"it is not a {kind.name}, and was left as it is. {kind.advice}"
    return "" if os.access(target, os.W_OK) else "it is read-only. Give another path"


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_file(path: str | os.PathLike[str], content: Callable[[], bytes], kind: FileKind) -> Path:
    """Check the path, and only then make the content and write it."""
    if not isinstance(path, str | os.PathLike) or not (name := os.fsdecode(path)) or "\0" in name:
        raise SimregError(f"A {kind.name} needs the path of a file, such as {kind.example!r}, not {path!r}.")
    given = Path(os.path.expanduser(name))
    try:
        # A link stays a link, and the file behind it is replaced.
        target = Path(os.path.realpath(given))
        if not (objection := _objection(target, kind)):
            _replace(target, content())
            return given
    except OSError as error:
        objection = (
            f"{error.strerror or error}. Check the folder's permissions and free space, or give another path"
        )
    raise SimregError(f"The {kind.name} cannot be written to {given}: {objection}.")


def write_report(path: str | os.PathLike[str], html: Callable[[], str]) -> Path:
    return write_file(path, lambda: html().encode(), _REPORT)
