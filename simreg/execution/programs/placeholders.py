"""Placeholders in a program's arguments and templates."""

from __future__ import annotations

import json
import numbers
import os
import re
import shlex
from collections.abc import Collection, Mapping
from typing import Any

from simreg.errors import SimregError
from simreg.execution.programs.quoting import PLAIN, Syntax

# Only a name in braces counts, with an optional format such as 10.4f for programs that read fixed columns.
# So JSON, C blocks and a shell's ${HOME} pass through, and {{name}} stands for a literal {name}.
_INSIDE = r'[^{}\n"]{1,200}'
_BRACED = re.compile(rf"\{{(?P<literal>\{{(?P<kept>{_INSIDE})\}})\}}|(?<!\$)\{{(?P<inside>{_INSIDE})\}}")
_FORMAT = re.compile(r"[<>]?\+?\d*(?:\.\d+)?[deEfgGs]?|raw")
_SHELL_OPERATORS = frozenset({"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"})


def split_line(line: str) -> list[str]:
    """The arguments of a command line. Quotes group words, and nothing else is special."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if os.name == "nt":
        words.escape = ""  # There a backslash separates folders.
    try:
        arguments = list(words)
    except ValueError as error:
        raise SimregError(f"The command {line!r} cannot be split into arguments: {error}.") from None
    for argument in arguments:
        if argument in _SHELL_OPERATORS:
            raise SimregError(
                f"The command holds {argument!r}, but no shell runs it. Put such steps in a script and run "
                "that. If it is meant as an argument, give the command as a list."
            )
    return arguments


def _split(inside: str, known: Collection[str]) -> tuple[str, str]:
    """The name and the format."""
    name, colon, form = inside.rpartition(":")
    return (name, form) if colon and inside not in known and _FORMAT.fullmatch(form) else (inside, "")


def _is_plain(name: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d]\w*", name))


def braced(text: str, known: Collection[str] = ()) -> list[str]:
    """All that may be a placeholder's name."""
    return [_split(found["inside"], known)[0] for found in _BRACED.finditer(text) if found["inside"]]


def placeholders(text: str, known: Collection[str] = ()) -> list[str]:
    """A name such as initial-sheep counts only if it is `known`: {n-1} may be the program's own text."""
    return [name for name in braced(text, known) if name in known or _is_plain(name)]


def _written(value: Any, form: str) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if form and form != "raw":
        return format(value, form)
    # Python's str of a float is the shortest text that reads back as the same number.
    return json.dumps(value) if isinstance(value, bool | list | tuple | dict | None) else str(value)


def fill(text: str, values: Mapping[str, Any], syntax: Syntax = PLAIN) -> str:
    """The text with its placeholders filled. A value is never read as a placeholder, or as syntax."""

    def parts(found: re.Match[str]) -> tuple[str, str]:
        return _split(found["inside"] or found["kept"], values)

    def counts(found: re.Match[str]) -> bool:
        return (name := parts(found)[0]) in values or _is_plain(name)

    def filled(found: re.Match[str]) -> str:
        if not counts(found) or found["literal"]:
            return found["literal"] if counts(found) else found[0]
        (name, form), write = parts(found), writers[found.span()]
        try:
            written = _written(values[name], form)
            return written if form == "raw" or isinstance(values[name], numbers.Number) else write(written)
        except (TypeError, ValueError) as error:
            raise SimregError(f"The placeholder {found[0]} cannot take {values[name]!r}: {error}.") from None

    # The syntax is read with a word in each placeholder's place.
    places = [found.span() for found in _BRACED.finditer(text) if counts(found)]
    masked = _BRACED.sub(lambda found: "x" * len(found[0]) if counts(found) else found[0], text)
    worded = not all(isinstance(value, numbers.Number) for value in values.values())
    writers = dict(zip(places, (syntax if worded else PLAIN).writers(masked, places), strict=True))
    return _BRACED.sub(filled, text)
