"""Results go to standard output. Everything else goes to standard error, a model's own prints included."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol, TextIO

from simreg.errors import SimregError, SimregWarning
from simreg.report.format import printable, strict_json


class Answer(Protocol):
    """A result, a metamodel or an optimum."""

    def to_json(self) -> str: ...

    def report(self, path: Path, /) -> Path: ...


class Results:
    """Where results go while a command runs, and whether any has gone there."""

    stream: TextIO | None = None
    written = False


_results = Results()


def claim_standard_output() -> None:
    """Move standard output to a private descriptor, and point the public one at standard error.

    Compiled code and workers write to the descriptor, not to `sys.stdout`. This is never undone, because C
    empties its buffers only when the process ends.
    """
    if not isinstance(sys.stdout, io.TextIOWrapper) or sys.stderr is None:
        return
    sys.stdout.flush()
    private = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    sys.stdout = os.fdopen(private, "w", encoding=sys.stdout.encoding, errors="backslashreplace")


@contextlib.contextmanager
def results_apart(*, divert: bool) -> Iterator[Results]:
    """Keep `sys.stdout` for results. With `divert`, anyone else's `print` goes to standard error."""
    _results.stream, _results.written = sys.stdout, False
    try:
        with contextlib.redirect_stdout(sys.stderr if divert else sys.stdout), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            yield _results
    finally:
        _results.stream = None


def _show_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: Any = None,
    line: Any = None,
) -> None:
    if issubclass(category, SimregWarning):
        notice(f"Warning: {message}")
    else:
        notice(warnings.formatwarning(message, category, filename, lineno, line).rstrip())


def _send(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(printable(text.replace("\r\n", "\n").expandtabs(4)).removesuffix("\n") + "\n")
        stream.flush()
    except OSError as error:
        # What is left in the buffer would fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # A reader such as `head` has left, and the work goes on without it. Windows calls that EINVAL.
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise


def write(text: str) -> None:
    """Print a result on standard output."""
    _results.written = True
    _send(_results.stream or sys.stdout, text)


def write_json(value: Any) -> None:
    write(strict_json(value))


def notice(text: str) -> None:
    """Say something that is not the result, on standard error."""
    _send(sys.stderr, text)


def show(answer: Answer, as_json: bool, report: Path | None = None, *, details: bool = False) -> None:
    """Print an answer, and only then write its report, so that a bad path loses nothing."""
    from simreg.report.displays import Displays

    text: Callable[[], str] = answer.__str__
    if isinstance(answer, Displays):
        answer = worded = answer.for_command()
        text = worded.details if details else worded.__str__
    write(answer.to_json() if as_json else text())
    if report is not None:
        notice(f"Wrote the report {answer.report(report)}")


def paths_by_response(path: Path, responses: list[str]) -> list[Path]:
    """A file holds one metamodel, so several responses get a file each."""
    if len(responses) == 1:
        return [path]
    words = [re.sub(r"\W+", "-", name).strip("-") for name in responses]
    if len({word.casefold() for word in words}) < len(words):
        words = [f"{word}-{number}" for number, word in enumerate(words, 1)]
    return [path.with_stem(f"{path.stem}-{word}") for word in words]


def save(metamodels: Mapping[str, Any], path: Path | None) -> None:
    if path is None:
        return
    if not metamodels:
        raise SimregError(
            "There is no metamodel to save. A campaign has one, once it has made its first runs."
        )
    for each, own in zip(metamodels.values(), paths_by_response(path, list(metamodels)), strict=True):
        notice(f"Saved the metamodel in {each.save(own)}")


def assignments(values: Mapping[str, Any]) -> str:
    """Named values for a sentence: 'arrival=0.4, rule=fifo'."""
    return ", ".join(f"{name}={f'{v:.10g}' if isinstance(v, float) else v}" for name, v in values.items())
