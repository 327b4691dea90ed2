"""A program runs in a scratch folder, but its user names files from their own."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path

from simreg.errors import SimregError
from simreg.execution.programs.numbers import read_number


def find_program(name: str, folder: Path) -> str:
    """The program's full path. Links stay as they are: a virtual environment's Python depends on that."""
    beside = os.path.join(folder, name)
    found = (None if os.path.dirname(name) else shutil.which(name)) or shutil.which(beside)
    if found is None and os.name == "nt":
        found = shutil.which(f"{beside}.exe")
    if found is not None:
        return os.path.abspath(found)
    if os.path.isfile(beside):
        raise SimregError(
            f"The program {name!r} is not executable. Put its interpreter in front, as in 'python {name}', "
            f"or run: chmod +x {name}"
        )
    places = f"from {folder}" if os.path.dirname(name) else f"on the PATH or in {folder}"
    raise SimregError(
        f"The program {name!r} was not found {places}. Build it or correct its path; "
        "a path with spaces needs quotes."
    )


def named_paths(argument: str, folder: Path, own: Collection[str]) -> list[str]:
    """The files and folders that an argument names, as in `net.xml`, `--net=net.xml` or `a.jar:b.jar`.

    `own` holds the paths that belong to the scratch folder, whatever the user's folder has under those names.
    """

    def exists(path: str) -> bool:
        plausible = path and read_number(path) is None and os.path.normpath(path) not in own
        return bool(plausible) and os.path.exists(os.path.join(folder, path))

    value = argument.partition("=")[2]
    readings = ([argument], [value], argument.split(os.pathsep), value.split(os.pathsep))
    return next((paths for paths in readings if all(map(exists, paths))), [])


def bring(source: Path, target: Path) -> None:
    """Put an input into a scratch folder. A file is copied, so that no run can change it for the next."""
    if target.exists():
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    if not source.is_dir():
        shutil.copy(source, target)
        return
    try:
        target.symlink_to(source, target_is_directory=True)
    except OSError:
        # Windows lets few users make links.
        shutil.copytree(source, target)


def relocate(argument: str, folder: Path, scratch: Path, own: Collection[str]) -> str:
    """The argument as it must read in the scratch folder to name the same files."""
    paths = named_paths(argument, folder, own)
    moved = []
    for path in paths:
        if "." in path or os.path.dirname(path):
            moved.append(os.path.join(folder, path))
        else:
            # A bare word such as `test` may be a mere option, so the file moves and the word stays.
            bring(folder / path, scratch / path)
            moved.append(path)
    return argument.removesuffix(os.pathsep.join(paths)) + os.pathsep.join(moved)


def missed_inputs(complaint: str, folder: Path, scratch: Path) -> list[str]:
    """The files that a failed program mentions, which its user has and its scratch folder lacks."""
    words = dict.fromkeys(word.rstrip(".") for word in re.findall(r"[\w./\\-]+", complaint))
    return [word for word in words if os.path.isfile(folder / word) and not os.path.exists(scratch / word)]
