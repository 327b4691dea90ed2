"""How far a study is, its answer so far and the time left, on standard error."""

from __future__ import annotations

import datetime
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, TypeAlias

import attrs

from simreg.control.plan import Plan
from simreg.errors import counted
from simreg.execution.generators import global_generators_kept
from simreg.store.background import in_background
from simreg.store.finished_runs import FinishedRuns
from simreg.study.time_left import Sitting

# Work that ends sooner than this needs no bar.
QUIET_SECONDS = 0.5
REDRAW_SECONDS = 0.2
# A log file cannot be redrawn, so it gets a line this seldom.
LOG_SECONDS = 10.0
# Working out the answer so far may take this share of the time. It is expected to take at least so long.
ANSWER_SHARE, LEAST_COST = 0.02, 0.01

# What a round is for, by the kind of its last decision.
PURPOSES = {"scatter": ", Kriging", "confirm": ", checking the fit"}

Draw: TypeAlias = Callable[[], None]


def say(notice: str) -> None:
    """What concerns this call, and so has no place in the answer."""
    if sys.stderr is not None:
        print(notice, file=sys.stderr, flush=True)


@attrs.define
class Gauge:
    """What the display shows. Another thread reads it, so drawing costs a run nothing.

    The `answer` is worked out between runs by `find_answer`, and only while somebody can see it.
    """

    finished: FinishedRuns
    sitting: Sitting
    find_answer: Callable[[], str] | None
    round: int = 1
    waiting: bool = False
    watched: bool = False
    answer: str = ""
    _purpose: str = ""
    _ordered: int = 0
    _outlook: int | None = None
    _started: float = attrs.field(factory=time.monotonic)
    _last_run: float = attrs.field(factory=time.monotonic)
    _answered: float = attrs.field(factory=time.monotonic)
    _cost: float = LEAST_COST
    _thread: int = attrs.field(factory=threading.get_ident)

    def see_round(self, number: int, plan: Plan[Any], runs: int) -> None:
        """A round begins, which still lacks so many `runs`."""
        self.round, self._ordered, self._outlook = number, self.finished.spent + runs, plan.outlook
        self._purpose = PURPOSES.get(plan.decisions[-1].kind, "") if plan.decisions else ""
        if not self.answer:
            # A first answer fits what the plan did, so it may take as long.
            self._cost = max(time.monotonic() - self._last_run, LEAST_COST)

    def see_run(self) -> None:
        self._last_run = now = time.monotonic()
        due = self.watched and ANSWER_SHARE * (now - self._answered) > self._cost
        # Another thread brings runs only while a round is being planned, which nothing may disturb.
        if due and self.find_answer and threading.get_ident() == self._thread:
            modules = len(sys.modules)
            self.answer = self._worded(self.find_answer)
            self._last_run = self._answered = time.monotonic()
            # What it imported, the final answer would have.
            self._cost = max((self._answered - now) * (modules == len(sys.modules)), LEAST_COST)

    def _worded(self, find: Callable[[], str]) -> str:
        # A display must not end a study. An error that matters comes again with the final answer.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            return f"After {counted(self.finished.count, 'run')}: {find()}"
        return self.answer

    @property
    def expected(self) -> int:
        return min(self.sitting.most_runs, max(self._outlook or 0, self._ordered))

    def line(self, *, ended: bool = False) -> str:
        done, failed, now = self.finished.spent, self.finished.failed, time.monotonic()
        outlook = f" of about {self.expected:,}" if self.expected > done and not ended else ""
        left = self.sitting.time_left(done, self._last_run - self._started, self._ordered, self._outlook)
        parts = [
            f"Round {self.round}{self._purpose}: {done:,}{outlook} runs",
            f"{failed:,} failed" if failed else "",
            "waiting for workers" if self.waiting else "",
            str(datetime.timedelta(seconds=round(now - self._started))),
            str(left) if left and left.seconds and not (ended or self.waiting) else "",
        ]
        return ", ".join(filter(None, parts))


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def _bar(gauge: Gauge) -> AbstractContextManager[Draw]:
    # Importing rich draws from the global generator, so it must not happen during a run.
    with global_generators_kept():
        from rich.console import Console, Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

    def picture() -> Group:
        done, row = gauge.finished.spent, Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(max(gauge.expected, done, 1), done, width=20), Text(gauge.line()))
        return Group(row, *([Text(gauge.answer)] if gauge.answer else []))

    live = Live(
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        # The model's prints appear above the bar, unless they are bound for a file or a pipe.
        redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
    )

    @contextmanager
    def shown() -> Iterator[Draw]:
        with live:
            yield lambda: live.update(picture(), refresh=True)

    return shown()


@contextmanager
def _overwritten(gauge: Gauge) -> Iterator[Draw]:
    """A notebook can go back only to the start of a line."""
    width = 0

    def write(text: str, end: str = "") -> None:
        nonlocal width
        print(f"\r{text:{width}}", end=end, file=sys.stderr, flush=True)
        width = len(text)

    yield lambda: write(f"{gauge.line()}. {gauge.answer}")
    write(gauge.line(ended=True), "\n")


@contextmanager
def _log(gauge: Gauge) -> Iterator[Draw]:
    said = ""

    def draw(*, ended: bool = False) -> None:
        nonlocal said
        answer = gauge.answer
        say(gauge.line(ended=ended) + (f"\n  {answer}" if answer != said else ""))
        said = answer

    yield draw
    draw(ended=True)


@contextmanager
def show_progress(gauge: Gauge, wanted: bool | None) -> Iterator[None]:
    """By default only on a terminal or in a notebook, and only once the work has lasted a moment."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (terminal or _in_notebook() if wanted is None else wanted):
        yield
        return
    display: AbstractContextManager[Draw]
    if _in_notebook():
        display, pause = _overwritten(gauge), REDRAW_SECONDS
    elif terminal:
        display, pause = _bar(gauge), REDRAW_SECONDS
    else:
        display, pause = _log(gauge), LOG_SECONDS

    def keep_drawing(done: threading.Event) -> None:
        if wanted or not done.wait(QUIET_SECONDS):
            with display as draw:
                while not done.wait(pause):
                    draw()

    gauge.watched = True
    with in_background(keep_drawing):
        yield
