"""The program of a worker process.

It reads a pickled model, then chunks of tasks. It answers each run as it ends, so a crash takes no finished
run with it, and the first task without an answer is the one that crashed. None means that it is ready for a
chunk, and a text that it could not load the model.
"""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import sys
from typing import IO, Any

from simreg.errors import SimregError
from simreg.execution.chunks import while_fast
from simreg.execution.workers.pickling import unpack

# What comes before this line on the pipe is the noise of Python's start-up, and no message.
GREETING = b"simreg worker\n"
# Asks a worker to note where it is. Windows has no such signal.
WHERE_SIGNAL: int | None = getattr(signal, "SIGUSR1", None)


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Keep standard input and output for messages. What the model prints goes to standard error."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return pipes


def serve(stack_path: str) -> None:
    """Make runs until the parent hangs up. A crash leaves its Python stack in the file at `stack_path`."""
    orders, answers = _take_pipes()
    try:
        stack = os.open(stack_path, os.O_WRONLY | os.O_CREAT)
    except FileNotFoundError:
        return  # The parent has died already, and its folders have been removed.
    faulthandler.enable(stack, all_threads=False)
    if sys.platform != "win32" and WHERE_SIGNAL:
        faulthandler.register(WHERE_SIGNAL, stack, all_threads=False)

    def answer(message: Any) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    try:
        answers.write(GREETING)
        model = unpack(pickle.load(orders))
        while True:
            answer(None)
            for outcome in while_fast(model.run_each(pickle.load(orders))):
                answer(tuple(outcome))
    except SimregError as error:
        answer(str(error))
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        return
