"""Notices, each given once, of a study that waits for workers and of workers that wait for runs."""

from __future__ import annotations

from simreg.errors import counted
from simreg.study.definition import MOST_BATCH
from simreg.study.limits import Limits
from simreg.study.progress import Gauge, say

# A round with runs for this share of the workers keeps them busy enough.
BUSY_SHARE = 0.8


class WorkerWatch:
    def __init__(self, gauge: Gauge, limits: Limits, batch: int) -> None:
        self._gauge, self._limits, self._batch = gauge, limits, batch
        self._workers: int | None = None
        self._round_size = 0
        self._said: set[str] = set()

    def see_round(self, size: int) -> None:
        """`size` is that of the whole plan, since `batch` does not mend a round cut short or resumed."""
        self._round_size = size
        self._look()

    def see_workers(self, count: int) -> None:
        self._workers, self._gauge.waiting = count, not count
        self._look()

    def _look(self) -> None:
        workers, size, limit = self._workers, self._round_size, self._limits.time_limit
        if workers == 0:
            until = f", up to the time limit of {limit:g} s" if limit else ""
            self._say_once(
                "waiting",
                f"The cluster has no workers now, as when its jobs are queued. Waiting for them{until}.",
            )
        elif (
            workers and 0 < size < BUSY_SHARE * workers and self._batch < (batch := min(workers, MOST_BATCH))
        ):
            self._say_once(
                "idle",
                f"Round {self._gauge.round} has {counted(size, 'run')} for {workers:,} workers, so some "
                f"stand idle. batch={batch} (--batch {batch}) fills each round, and changes the runs made.",
            )

    def _say_once(self, kind: str, notice: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            say(notice)
