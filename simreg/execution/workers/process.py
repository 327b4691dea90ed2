"""One worker process, as its parent holds it."""

from __future__ import annotations

import contextlib
import json
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import IO, Any

import psutil

from simreg.errors import is_driving
from simreg.execution.programs import watcher
from simreg.execution.programs.process import APART, Family, Finished, scratch_folder, tell_watcher
from simreg.execution.workers.main import GREETING, WHERE_SIGNAL
from simreg.execution.workers.pickling import PickledModel, import_path
from simreg.runs import Task

# A worker that has grown by this much since its first run, and to twice its size, is leaking.
LEAK_BYTES = 300 * 2**20
# The time that an idle worker gets to flush the model's files, and a hung one to note where it is.
PARTING_SECONDS = 0.3
STACK_SECONDS = 0.05
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
# A fresh interpreter that never imports the user's script, which therefore needs no main guard.
_START = (
    "import json, sys; stack, sys.path[:], sys.argv[:] = json.loads(sys.argv[1]); "
    "from simreg.execution.workers.main import serve; serve(stack)"
)
GONE = object()
"""The last message of every worker."""


class Worker:
    """A process with a thread that posts its messages. `tasks` holds those sent and not yet answered."""

    def __init__(
        self, pickles: PickledModel, threads: int | None, post: Callable[[tuple[Worker, Any]], None]
    ) -> None:
        self.tasks: deque[Task] = deque()
        self.started = self.idle = False
        self.sent = 0
        self.sent_at = self.heard_at = time.monotonic()
        self._first_size = 0
        caps = dict.fromkeys(THREAD_VARIABLES, str(threads)) if threads else {}
        with contextlib.ExitStack() as held:
            folder = held.enter_context(scratch_folder())
            self._stack = folder / "stack"
            # Ctrl-C must reach the parent alone, or the runs under way would be stored as failures.
            self.process = Family(
                [sys.executable, "-P", "-c", _START, json.dumps([str(self._stack), import_path(), sys.argv])],
                env={**caps, **os.environ},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
            tell_watcher(folder, self.process.pid)
            self._held = held.pop_all()
        assert self.process.stdin and self.process.stdout
        self._orders: IO[bytes] = self.process.stdin
        threading.Thread(target=self._listen, args=(pickles, self.process.stdout, post), daemon=True).start()

    def _listen(
        self, pickles: PickledModel, answers: IO[bytes], post: Callable[[tuple[Worker, Any]], None]
    ) -> None:
        with answers, contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._write(pickles)
            next((line for line in answers if line.endswith(GREETING)), None)
            while True:
                message = pickle.load(answers)
                self.heard_at = time.monotonic()
                post((self, message))
        post((self, GONE))

    def _write(self, message: Any) -> None:
        # If the worker has died, its listener says so.
        with contextlib.suppress(OSError):
            self._orders.write(pickle.dumps(message))
            self._orders.flush()

    def send(self, chunk: list[Task]) -> None:
        self.tasks.extend(chunk)
        self.idle, self.sent = False, len(chunk)
        self.sent_at = self.heard_at = time.monotonic()
        self._write(chunk)

    def leaks(self) -> bool:
        try:
            # On Windows the process that was started may be a launcher, with the interpreter as its child.
            process = psutil.Process(self.process.pid)
            size = sum(p.memory_info().rss for p in [process, *(process.children() if APART else ())])
        except psutil.Error:
            return False
        self._first_size = self._first_size or size
        return bool(size - self._first_size > max(LEAK_BYTES, self._first_size))

    def note_stack(self) -> None:
        """Have a hung worker write down where it is."""
        if WHERE_SIGNAL:
            self.process.send_signal(WHERE_SIGNAL)
            time.sleep(STACK_SECONDS)

    def stack(self) -> str:
        """Where the model was when the worker crashed or was asked, laid out as a traceback."""
        lines = self._stack.read_text("utf-8", "replace").splitlines() if self._stack.exists() else []
        frames = [line for line in lines if line.startswith("  File") and not is_driving(line.split('"')[1])]
        del frames[-1:]  # The worker's start.
        return "\n".join(["Traceback (most recent call last):", *reversed(frames), ""]) if frames else ""

    @property
    def ending(self) -> str:
        return Finished(self.process.returncode, "", "").ending

    def hang_up(self) -> None:
        """Let an idle worker end by itself."""
        with contextlib.suppress(OSError):
            self._orders.close()

    def end(self, deadline: float = 0) -> None:
        """Kill the worker, with all that it started, unless it has gone by the deadline."""
        with self._held:
            try:
                self.process.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                watcher.kill_program(self.process.pid)
                self.process.wait()
            self.process.kill_rest()
            self.hang_up()
