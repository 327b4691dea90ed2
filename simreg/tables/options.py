"""Messages name an option as whoever asked would type it: in Python, or on the command line."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

_command = ContextVar("command", default=False)


@contextlib.contextmanager
def asked_by_command() -> Iterator[None]:
    token = _command.set(True)
    try:
        yield
    finally:
        _command.reset(token)


def _word(text: str) -> str:
    """As one word for a shell. Double quotes suit Windows too, but only single ones hold `$` back."""
    if re.fullmatch(r"[\w.,:=/+-]+", text):
        return text
    return "'" + text.replace("'", "'\\''") + "'" if re.search(r'["$`\\!]', text) else f'"{text}"'


def option(name: str, value: str | Sequence[str] | None = None) -> str:
    """`factors=['a', 'b']` or `--factors a,b`; without a value, the option's name."""
    if value is None:
        return f"--{name}" if _command.get() else f"`{name}`"
    if _command.get():
        return f"--{name} {_word(value if isinstance(value, str) else ','.join(value))}"
    return f"{name}={value if isinstance(value, str) else list(value)!r}"


def as_labels(column: str) -> str:
    """How to say that a factor's numbers are labels."""
    return f"-f {_word(column + '=qualitative')}" if _command.get() else f"{{{column!r}: 'qualitative'}}"
