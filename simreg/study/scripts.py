"""Taking a model from a script that would start its own study as soon as it is imported."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_reading = ContextVar("reading", default=False)


class _StudyReached(BaseException):
    """Not an Exception, so that the script's own handlers let it through."""


@contextlib.contextmanager
def until_its_study() -> Iterator[None]:
    """Run the block only up to the first study that it starts. A script has defined its model by then."""
    token = _reading.set(True)
    try:
        with contextlib.suppress(_StudyReached):
            yield
    finally:
        _reading.reset(token)


def study_starts() -> None:
    if _reading.get():
        raise _StudyReached
