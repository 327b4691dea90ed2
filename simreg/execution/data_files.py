"""The files that a user says a model reads, as hashes of their contents."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

from simreg.errors import SimregError
from simreg.locks import open_to_read

# Each is read at every start, and has a line in the store. More suggests a home folder named by mistake.
MOST_FILES = 10_000
MOST_LINES = 10


def _files(folder: Path, inside: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Links are followed, but not round a circle. Hidden files are the system's, or an editor's."""
    if (real := folder.resolve()) not in inside:
        for path in sorted(folder.iterdir()):
            if not path.name.startswith((".", "~$", "__pycache__")):
                if path.is_dir():
                    yield from _files(path, inside | {real})
                elif path.is_file():
                    yield path


def _short_names(paths: Collection[Path]) -> dict[Path, str]:
    """As few of each path's last parts as tell it from the others, so that the files may move."""
    names = {}
    for path in paths:
        rivals = [other.parts for other in paths if other.name == path.name and other != path]
        count = 1
        while any(rival[-count:] == path.parts[-count:] for rival in rivals):
            count += 1
        names[path] = "/".join(path.parts[-count:])
    return names


def data_hashes(reads: Sequence[str], store: Path | None) -> dict[str, str]:
    """By each file's name. The store and its side files may lie in a folder among them, and do not count."""
    own = re.compile(re.escape(str(store.resolve())) + r"(-[a-z-]+)?" if store else "")
    hashes: dict[str, str] = {}
    try:
        for root, name in _short_names({Path(path) for path in reads}).items():
            files = list(islice(_files(root), MOST_FILES + 1)) if root.is_dir() else [root]
            if len(hashes) + len(files) > MOST_FILES:
                raise SimregError(
                    f"reads names more than the limit of {MOST_FILES:,} files. Name only the model's data."
                )
            for path in files:
                if not own.fullmatch(str(path.resolve())):
                    with open_to_read(path) as file:
                        digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
                    hashes["/".join([name, *path.relative_to(root).parts])] = digest
    except OSError as error:
        raise SimregError(f"{error.filename}, which is in reads, cannot be read: {error.strerror}.") from None
    return dict(sorted(hashes.items()))


def data_changes(before: dict[str, str], now: dict[str, str]) -> str:
    """A line for each. A file that is named for the first time has nothing to differ from."""
    folders = {name.partition("/")[0] for name in before if "/" in name}
    lines = []
    for name in {**before, **now}:
        if name not in now:
            lines.append(f"{name!r} is gone, or no longer in reads")
        elif name in before and before[name] != now[name]:
            lines.append(f"{name!r} has changed")
        elif name not in before and name.partition("/")[0] in folders:
            lines.append(f"{name!r} is new")
    if len(lines) > MOST_LINES:
        lines[MOST_LINES:] = [f"and {len(lines) - MOST_LINES:,} more"]
    return "\n".join(f"  {line}" for line in lines)
