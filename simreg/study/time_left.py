"""How much longer a study will take, from its pace so far and the runs that it still wants."""

from __future__ import annotations

from typing import Literal

import attrs

# Fewer runs than this show no pace: the first pays for imports, and workers finish theirs together.
FEWEST_RUNS = 3

Bound = Literal["about", "at least", "at most"]


@attrs.frozen
class TimeLeft:
    seconds: float
    bound: Bound

    def __str__(self) -> str:
        """To two digits at best, since it is a guess."""
        for unit, size in (("days", 86_400), ("h", 3_600), ("min", 60)):
            if self.seconds >= 2 * size:
                return f"{self.bound} {self.seconds / size:,.0f} {unit} left"
        return f"{self.bound} {max(self.seconds, 1):.0f} s left"


@attrs.frozen
class Sitting:
    """One call of `run`: the `runs` there were before it, the `most_runs` there may be, and its limits."""

    runs: int
    most_runs: int
    time_limit: float | None
    workers: int

    def time_left(self, done: int, seconds: float, ordered: int, outlook: int | None) -> TimeLeft | None:
        """After `seconds` there are so many runs `done`, of the `ordered`. None while there is no pace.

        An `outlook` that ends with the orders says nothing of later rounds. A limit only bounds the time.
        """
        if (made := done - self.runs) < max(FEWEST_RUNS, self.workers):
            return None
        wanted = max(ordered, outlook or 0)
        bound: Bound = "at most" if wanted >= self.most_runs else "about" if wanted > ordered else "at least"
        left = max(min(wanted, self.most_runs) - done, 0) * seconds / made
        if self.time_limit is not None and left > self.time_limit - seconds:
            return TimeLeft(max(self.time_limit - seconds, 0), "at most")
        return TimeLeft(left, bound)
