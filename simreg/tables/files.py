"""A path -> the file's bytes, unpacked and within the limit on their size."""

from __future__ import annotations

import gzip
import io
import os
import zlib
from pathlib import Path

from simreg.errors import SimregError, suggestion
from simreg.tables.grid import CHUNK, check_bytes

_GZIP = b"\x1f\x8b"


def locate(path: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file, and the sheet if the path ends in `#sheet`."""
    whole = Path(os.path.expanduser(path))
    name, _, sheet = whole.name.partition("#")
    if name and sheet and not os.path.exists(whole) and os.path.exists(whole.with_name(name)):
        return whole.with_name(name), sheet
    return whole, None


def _read_up_to_limit(stream: io.BufferedIOBase, source: str) -> bytes:
    """A pipe has no size, and compressed data hides its own."""
    content = io.BytesIO()
    while chunk := stream.read(CHUNK):
        content.write(chunk)
        check_bytes(content.tell(), source)
    return content.getvalue()


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise SimregError(f"{path} is a folder. Name the file in it that holds the runs.")
        check_bytes(path.stat().st_size, path.name)
        with path.open("rb") as stream:
            content = _read_up_to_limit(stream, path.name)
        if content.startswith(_GZIP):
            content = _read_up_to_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), f"{path.name}, unpacked,")
    except FileNotFoundError:
        near = suggestion(path.name, (each.name for each in path.parent.glob("*.*")))
        hint = near if near.startswith("Did") else f"The current folder is {Path.cwd()}."
        raise SimregError(f"There is no file {str(path)!r}. {hint}") from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise SimregError(
            f"{path.name[:200]!r} cannot be read: {reason}. Check the path and the file."
        ) from None
    return content
