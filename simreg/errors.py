"""The errors that a user can cause. Each names its cause and the way out."""

from __future__ import annotations

import contextlib
import difflib
import importlib
import os
import traceback
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# A message stays readable with this many names; the rest are counted.
MOST_LISTED = 12
_PACKAGE = os.path.dirname(__file__)
_DRIVING = (
    *(os.path.join(_PACKAGE, layer, "") for layer in ("cli", "api", "study", "store", "execution")),
    os.path.join(os.path.dirname(importlib.__file__), ""),
    contextlib.__file__,
    "<frozen importlib",
)
# Overrides of the writing direction can reorder what follows them on the screen.
_DIRECTION_MARKS = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def printable(text: str, kept: str = "\n") -> str:
    """Text with its control characters spelled out, so that a name cannot steer a terminal."""
    return "".join(
        ascii(char)[1:-1]
        if char not in kept and (unicodedata.category(char) in ("Cc", "Cs") or char in _DIRECTION_MARKS)
        else char
        for char in text
    )


class _Printable(Exception):
    def __str__(self) -> str:
        """A message may quote a program's output, with its tabs and its ends of lines."""
        return printable(super().__str__().replace("\r\n", "\n"), "\n\t")


class SimregError(_Printable):
    """Something in the request, the model or the data that the user can mend."""


class SimregWarning(_Printable, UserWarning):
    """The answer is given, but deserves a doubt."""


class CollinearityError(SimregError):
    """The points cannot tell some terms apart. `extra_points` holds the fewest runs that mend it."""

    def __init__(
        self, message: str, aliased: Sequence[str] = (), extra_points: pd.DataFrame | None = None
    ) -> None:
        super().__init__(message)
        self.aliased = tuple(aliased)
        self.extra_points = extra_points


class OtherStudyError(SimregError):
    """The store holds runs of another study. With `model_only`, nothing differs but the model's source."""

    def __init__(self, message: str, model_only: bool = False) -> None:
        super().__init__(message)
        self.model_only = model_only


class ProgramError(Exception):
    """One run of a program failed. The message is the whole story: the traceback adds nothing."""


def listing(names: Iterable[object]) -> str:
    """Names joined for a sentence: 'a, b and c'."""
    words = [str(name) for name in names]
    if len(words) > MOST_LISTED:
        words = [*words[: MOST_LISTED - 1], f"{len(words) - MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    """A number with its noun: '1 run', '1,200 runs'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    folded = {option.casefold(): option for option in known}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    if near:
        return f"Did you mean {folded[near[0]]!r}?"
    return f"The choices are {listing(map(repr, folded.values()))}." if folded else ""


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise SimregError(f"{argument}={value!r} is not known. {suggestion(value, choices)}")


def check_probability(argument: str, value: object) -> None:
    """Refuse a confidence or a significance level that is not strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1:
        raise SimregError(f"{argument} must be a number between 0 and 1, not {value!r}. Write 95% as 0.95.")


def is_driving(path: str) -> bool:
    """Whether a file's frames only lead to the user's code."""
    return path.startswith(_DRIVING)


def users_traceback(error: BaseException) -> str:
    """The traceback without the frames that only lead to the simulation."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not is_driving(frame.filename)]
    if isinstance(error, SimregError | ProgramError) and not report.stack:
        return str(error)
    return "".join(report.format()).rstrip()
