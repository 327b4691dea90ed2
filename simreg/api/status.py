"""How far a stored study is, and where its simulation was defined."""

from __future__ import annotations

from typing import Any

import attrs

from simreg.control.plan import History
from simreg.runs import count_ordered, count_runs
from simreg.store.claim import has_writer
from simreg.store.contents import StorePath, opened, read_header, read_spending
from simreg.store.file import plain_errors
from simreg.study.time_left import Sitting, TimeLeft


@attrs.frozen
class Status:
    """`last_run_at` is a Unix time, and `seconds` the wall time of all calls of `run`.

    `sitting` is the latest of those calls, which has lasted `sitting_seconds`. Older stores have none.
    """

    running: bool
    last_run_at: float | None
    runs: int
    failed: int
    seconds: float
    sitting: Sitting | None
    sitting_seconds: float

    def time_left(self, history: History[Any], needed: int) -> TimeLeft | None:
        """While it runs. `needed` is the answer's own guess at the runs to come, or 0."""
        if not self.running or self.sitting is None or history.plans[-1].stopped:
            return None
        done = self.runs + history.repeats
        ordered = count_runs(history.runs) + history.repeats + count_ordered(history.pending)
        outlook = count_runs(history.runs) + needed if needed else history.plans[-1].outlook
        return self.sitting.time_left(done, self.sitting_seconds, ordered, outlook)


def read_status(path: StorePath) -> Status:
    with opened(path) as (connection, found):
        spending = read_spending(connection)
        call = dict(read_header(connection).get("sitting", {}))
        seconds = spending[-1] - call.pop("seconds", 0.0)
        sitting = Sitting(**call) if call else None
    with plain_errors(found):
        return Status(has_writer(found.resolve()), *spending, sitting, seconds)


def stored_origin(path: StorePath) -> dict[str, Any]:
    """Where the simulation was defined: `file`, `module` and `name`, or `command`, or nothing."""
    with opened(path) as (connection, _):
        return dict(read_header(connection).get("origin", {}))
