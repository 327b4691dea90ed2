"""Writing a report: whole or not at all, and never over something else."""

from __future__ import annotations

import contextlib
import os
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path

from simreg.errors import SimregError

_PAGE_ENDINGS = (".html", ".htm")
_DATABASE, _PAGE = b"SQLite format 3", b"<!DOCTYPE html>"


def _objection(target: Path) -> str:
    """Why a report may not go there, if it may not."""
    if not target.parent.is_dir():
        return "its folder does not exist. Make the folder, or give another path"
    if not target.exists():
        return ""
    if not target.is_file():
        kind = "a folder" if target.is_dir() else "no ordinary file"
        return f"it is {kind}. Name a file, such as 'study.html'"
    with target.open("rb") as file:
        start = file.read(len(_DATABASE))
    if start == _DATABASE:
        return "it is a store or another database, and was left as it is. Give another path"
    if start and start != _PAGE and target.suffix.lower() not in _PAGE_ENDINGS:
        return "it is not a report, and was left as it is. Give a path that ends in .html"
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


def write_report(path: str | os.PathLike[str], html: Callable[[], str]) -> Path:
    """Check the path, and only then make the page and write it."""
    if not isinstance(path, str | os.PathLike) or not (name := os.fsdecode(path)) or "\0" in name:
        raise SimregError(f"A report needs the path of a file, such as 'study.html', not {path!r}.")
    given = Path(os.path.expanduser(name))
    try:
        # A link stays a link, and the file behind it is replaced.
        target = Path(os.path.realpath(given))
        if not (objection := _objection(target)):
            _replace(target, html().encode())
            return given
    except OSError as error:
        objection = (
            f"{error.strerror or error}. Check the folder's permissions and free space, or give another path"
        )
    raise SimregError(f"The report cannot be written to {given}: {objection}.")
