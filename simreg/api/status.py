"""How far a stored study is, and where its simulation was defined."""

from __future__ import annotations

from typing import Any

import attrs

from simreg.store.claim import has_writer
from simreg.store.contents import StorePath, opened, read_header, read_spending
from simreg.store.file import plain_errors


@attrs.frozen
class Status:
    """`last_run_at` is a Unix time, and `seconds` the wall time of all calls of `run`."""

    running: bool
    last_run_at: float | None
    runs: int
    failed: int
    seconds: float


def read_status(path: StorePath) -> Status:
    with opened(path) as (connection, found):
        spending = read_spending(connection)
    with plain_errors(found):
        return Status(has_writer(found.resolve()), *spending)


def stored_origin(path: StorePath) -> dict[str, Any]:
    """Where the simulation was defined: `file`, `module` and `name`, or `command`, or nothing."""
    with opened(path) as (connection, _):
        return dict(read_header(connection).get("origin", {}))
