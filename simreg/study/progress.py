"""How far a study is, on standard error."""

from __future__ import annotations

import datetime
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TypeAlias

import attrs

from simreg.execution.generators import global_generators_kept
from simreg.store.background import in_background
from simreg.store.finished_runs import FinishedRuns

# Work that ends sooner than this needs no bar.
QUIET_SECONDS = 0.5
REDRAW_SECONDS = 0.2
# A log file cannot be redrawn, so it gets a line this seldom.
LOG_SECONDS = 10.0

# What a round is for, by the kind of its last decision.
PURPOSES = {"scatter": ", Kriging", "confirm": ", checking the fit"}

Draw: TypeAlias = Callable[[], None]


def say(notice: str) -> None:
    """What concerns this call, and so has no place in the answer."""
    if sys.stderr is not None:
        print(notice, file=sys.stderr, flush=True)


@attrs.define
class Gauge:
    """What the bar shows. It is read from another thread, so a run costs it nothing."""

    finished: FinishedRuns
    round: int = 1
    expected: int = 0
    purpose: str = ""
    waiting: bool = False
    _started: float = attrs.field(factory=time.monotonic)

    def __str__(self) -> str:
        done, failed = self.finished.spent, self.finished.failed
        elapsed = datetime.timedelta(seconds=round(time.monotonic() - self._started))
        outlook = f" of about {self.expected:,}" if self.expected > done else ""
        failures = f", {failed:,} failed" if failed else ""
        waiting = ", waiting for workers" if self.waiting else ""
        return f"Round {self.round}{self.purpose}: {done:,}{outlook} runs{failures}{waiting}, {elapsed}"


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def _bar(gauge: Gauge) -> AbstractContextManager[Draw]:
    # Importing rich draws from the global generator.
    with global_generators_kept():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

    bar = Progress(
        BarColumn(30),
        TextColumn("{task.description}"),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        # The model's prints appear above the bar, unless they are bound for a file or a pipe.
        redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
    )
    line = bar.add_task(str(gauge))

    def draw() -> None:
        total = max(gauge.expected, gauge.finished.spent, 1)
        bar.update(line, description=str(gauge), completed=gauge.finished.spent, total=total, refresh=True)

    @contextmanager
    def shown() -> Iterator[Draw]:
        with bar:
            yield draw

    return shown()


@contextmanager
def _lines(gauge: Gauge, start: str, end: str) -> Iterator[Draw]:
    def draw() -> None:
        print(f"{start}{gauge}", end=end, file=sys.stderr, flush=True)

    yield draw
    draw()
    if start:
        print(file=sys.stderr)


@contextmanager
def show_progress(gauge: Gauge, wanted: bool | None) -> Iterator[None]:
    """By default only on a terminal or in a notebook, and only once the work has lasted a moment."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (terminal or _in_notebook() if wanted is None else wanted):
        yield
        return
    display: AbstractContextManager[Draw]
    if _in_notebook():
        display, pause = _lines(gauge, "\r", " " * 20), REDRAW_SECONDS
    elif terminal:
        display, pause = _bar(gauge), REDRAW_SECONDS
    else:
        display, pause = _lines(gauge, "", "\n"), LOG_SECONDS

    def keep_drawing(done: threading.Event) -> None:
        if wanted or not done.wait(QUIET_SECONDS):
            with display as draw:
                while not done.wait(pause):
                    draw()

    with in_background(keep_drawing):
        yield
