"""Paths -> the bytes of each file, unpacked in memory and within the limit on their size."""

from __future__ import annotations

import contextlib
import glob
import importlib
import io
import itertools
import os
import tarfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

import attrs

from simreg.errors import SimregError, suggestion
from simreg.locks import open_to_read
from simreg.tables.grid import CHUNK, check_bytes

ZIP = b"PK\x03\x04"
# The first bytes of compressed data -> the module that opens it.
_COMPRESSED = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"} | {b"BZh%d1AY" % n: "bz2" for n in range(1, 10)}
# A file a run: reading so many takes a few minutes.
MOST_FILES = 20_000
_TABLES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".out", ".json", ".jsonl", ".ndjson", ".sca", ".tar"}
_WORKBOOKS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_PACKED = {".gz", ".tgz", ".bz2", ".xz"}
# What an EMA Workbench archive holds beside its tables.
_ARRAYS = {".cls", ".npy"}


@attrs.frozen
class File:
    """`sheet` is the one that the user named. A file that was not `named` lay in a folder or an archive."""

    name: str
    content: bytes = attrs.field(repr=False)
    sheet: str | None = None
    named: bool = True

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except SimregError:
        raise
    except Exception as error:  # Each way of packing has errors of its own for damaged data.
        reason = getattr(error, "strerror", None) or error
        raise SimregError(f"{name[:200]!r} cannot be read: {reason}. Check the path and the file.") from None


def _check_count(count: int, source: str) -> None:
    if count > MOST_FILES:
        raise SimregError(
            f"{source} holds more than {MOST_FILES:,} files, which is the limit. Join them into fewer."
        )


def _may_hold_runs(names: Sequence[str]) -> list[str]:
    """Of the files in a folder or an archive. Beside OMNeT++'s scalars, any table is an export of them."""
    paths = {name: PurePosixPath(name) for name in sorted(names)}
    suffixes = {
        name: path.suffix.lower()
        for name, path in paths.items()
        if not any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    }
    wanted = _TABLES | _WORKBOOKS | _PACKED
    if ".sca" in suffixes.values():
        wanted = {".sca"}
    elif any(path.name == "experiments.csv" for path in paths.values()):
        wanted |= _ARRAYS
    return [name for name, suffix in suffixes.items() if suffix in wanted]


def _is_plain_zip(content: bytes) -> bool:
    """A workbook is a zip archive too, and its reader explains one that is damaged."""
    with contextlib.suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return not any(name.startswith(("xl/", "content.xml", "word/")) for name in archive.namelist())
    return False


class _Loader:
    """Counts the bytes that it holds, so that the limit is on all files together."""

    def __init__(self, source: str) -> None:
        self.source, self.held = source, 0

    def _up_to_limit(self, stream: IO[bytes], source: str) -> bytes:
        """A pipe has no size, and compressed data hides its own."""
        content = io.BytesIO()
        while chunk := stream.read(CHUNK):
            content.write(chunk)
            check_bytes(self.held + content.tell(), source)
        return content.getvalue()

    def read(self, stream: IO[bytes]) -> bytes:
        content = self._up_to_limit(stream, self.source)
        if module := next((name for start, name in _COMPRESSED.items() if content.startswith(start)), None):
            packed = importlib.import_module(module).open(io.BytesIO(content))
            content = self._up_to_limit(packed, f"{self.source}, unpacked,")
        self.held += len(content)
        return content

    def _tar(self, content: bytes) -> dict[str, bytes]:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            members = {}
            for count, member in enumerate(archive, 1):
                _check_count(count, self.source)
                if member.isfile():
                    members[member.name] = member
            streams = ((name, archive.extractfile(members[name])) for name in _may_hold_runs(list(members)))
            return {name: self.read(stream) for name, stream in streams if stream}

    def _zip(self, content: bytes) -> dict[str, bytes]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_count(len(archive.namelist()), self.source)
            return {name: self.read(archive.open(name)) for name in _may_hold_runs(archive.namelist())}

    def load(self, path: Path, name: str, sheet: str | None = None, named: bool = True) -> list[File]:
        """The file; or if it is an archive, the files in it."""
        with _reading(name):
            check_bytes(self.held + path.stat().st_size, self.source)
            with open_to_read(path) as file:
                content = self.read(file)
            tar = content[257:263] in (b"ustar\0", b"ustar ")
            if not (tar or (content.startswith(ZIP) and _is_plain_zip(content))):
                return [File(name, content, sheet, named)]
            self.held -= len(content)
            members = self._tar(content) if tar else self._zip(content)
        if not members and named:
            raise SimregError(f"{name} is an archive with no table in it. Save the runs as CSV or xlsx.")
        return [
            File(f"{name}/{PurePosixPath(inner)}", held, sheet, named=False)
            for inner, held in members.items()
        ]


def _in_folder(folder: Path) -> list[Path]:
    """Its own files; or if it has none that may hold runs, those in the folders below it."""
    for pattern in ("*", "**/*"):
        names: list[str] = []
        for path in folder.glob(pattern):
            names += [path.relative_to(folder).as_posix()] if path.is_file() else []
            # OMNeT++ writes three files a run.
            _check_count(len(names) // 3, str(folder))
        if found := _may_hold_runs(names):
            return [folder / name for name in found]
    raise SimregError(f"{folder} is a folder with no table in it. Name the file that holds the runs.")


def _locate(written: str | os.PathLike[str]) -> list[tuple[Path, str | None, bool]]:
    """The files that a path means: each with the sheet after its `#`, and whether it was named."""
    path = Path(os.path.expanduser(written))
    if path.is_dir():
        return [(each, None, False) for each in _in_folder(path)]
    if os.path.exists(path):
        return [(path, None, True)]
    name, _, sheet = path.name.partition("#")
    if name and sheet and os.path.exists(path.with_name(name)):
        return [(path.with_name(name), sheet, True)]
    if fitting := sorted(filter(os.path.isfile, glob.glob(str(path)))):
        return [(Path(each), None, True) for each in fitting]
    near = suggestion(path.name, (each.name for each in path.parent.glob("*.*")))
    hint = near if near.startswith("Did") else f"The current folder is {Path.cwd()}."
    raise SimregError(f"There is no file {str(path)!r}. {hint}")


def read_files(paths: Sequence[str | os.PathLike[str]]) -> tuple[str, list[File]]:
    """What to call them together, and the files that these files, folders, patterns and archives hold."""
    located: dict[tuple[Path, str | None], bool] = {}
    for written in paths:
        if not os.fspath(written):
            raise SimregError("The path of the table is empty. Name the file that holds the runs.")
        with _reading(os.fspath(written)):
            for path, sheet, named in _locate(written):
                located.setdefault((Path(os.path.abspath(path)), sheet), named)
    source = Path(os.path.abspath(paths[0])).name if len(paths) == 1 else "The table"
    _check_count(len(located), source)
    # Each is named by as much of its path as tells it from the others.
    depths = zip(*(path.parent.parts for path, _ in located), strict=False)
    shared = len(list(itertools.takewhile(lambda folders: len(set(folders)) == 1, depths)))
    loader = _Loader(source)
    return source, [
        file
        for (path, sheet), named in located.items()
        for file in loader.load(path, Path(*path.parts[shared:]).as_posix(), sheet, named)
    ]
