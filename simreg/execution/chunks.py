"""The runs that nobody has started, handed out in chunks."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from time import perf_counter
from typing import TypeAlias

from simreg.execution.simulation import Deliver
from simreg.runs import Outcome, Task

# A chunk of fast runs should last this long: hundreds of times a message, and no wait for anyone.
CHUNK_SECONDS = 0.05
LARGEST_CHUNK = 2000


class PendingRuns:
    """Nothing is handed out once `perf_counter` passes the deadline.

    While `paused`, a runner with workers returns, and leaves them their runs until it is called again.
    """

    def __init__(self, tasks: Iterable[Task], count: int, deadline: float) -> None:
        self._sources, self._count, self._deadline = deque([iter(tasks)]), count, deadline
        self._returned: deque[Task] = deque()
        self.paused = False

    def extend(self, tasks: Iterable[Task], count: int) -> None:
        self._sources.append(iter(tasks))
        self._count += count

    def abandon(self) -> None:
        """A runner then delivers what has finished, and neither starts a run nor waits for one."""
        self._deadline, self.paused = -math.inf, True

    @property
    def expired(self) -> bool:
        return perf_counter() >= self._deadline

    def __len__(self) -> int:
        return 0 if self.expired else self._count + len(self._returned)

    def take(self, most: int) -> list[Task]:
        most = min(most, len(self))
        tasks = [self._returned.popleft() for _ in range(min(most, len(self._returned)))]
        self._count -= most - len(tasks)
        while len(tasks) < most:
            tasks += islice(self._sources[0], most - len(tasks))
            if len(tasks) < most:
                self._sources.popleft()
        return tasks

    def give_back(self, tasks: Sequence[Task]) -> None:
        self._returned.extendleft(reversed(tasks))


Runner: TypeAlias = Callable[[PendingRuns, Deliver], None]
"""Makes the pending runs, and delivers each in the caller's thread."""


def next_chunk_size(size: int, made: int, seconds: float) -> int:
    """The size that the last chunk's speed suggests. It at most doubles, as the next runs may be slower."""
    return max(1, min(int(made * CHUNK_SECONDS / max(seconds, 1e-9)), 2 * size, LARGEST_CHUNK))


def while_fast(outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """The outcomes of a chunk's first runs. If they prove slow, the rest is left for others to share."""
    deadline = perf_counter() + 2 * CHUNK_SECONDS
    for outcome in outcomes:
        yield outcome
        if perf_counter() > deadline:
            return
