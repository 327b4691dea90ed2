"""A chore that goes on while the caller's thread is inside a run."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def in_background(chore: Callable[[threading.Event], None]) -> Iterator[None]:
    """The chore gets an event that is set when the block ends, and the block waits for it to return."""
    done = threading.Event()
    thread = threading.Thread(target=chore, args=[done], name=f"simreg {chore.__name__}", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
