"""Placeholders in a program's arguments and templates."""

from __future__ import annotations

import json
import os
import re
import shlex
from collections.abc import Mapping
from typing import Any

from simreg.errors import SimregError

# Only a name in braces counts, with an optional format such as 10.4f for programs that read fixed columns.
# So JSON, C blocks and a shell's ${HOME} pass through, and {{name}} stands for a literal {name}.
_INSIDE = r"[^\W\d]\w*(?::[<>]?\+?\d*(?:\.\d+)?[deEfgGs])?"
_PLACEHOLDER = re.compile(rf"\{{(?P<literal>\{{{_INSIDE}\}})\}}|(?<!\$)\{{(?P<inside>{_INSIDE})\}}")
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


def placeholders(text: str) -> list[str]:
    return [found["inside"].partition(":")[0] for found in _PLACEHOLDER.finditer(text) if found["inside"]]


def _written(value: Any, form: str) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if form:
        return format(value, form)
    # Python's str of a float is the shortest text that reads back as the same number.
    return json.dumps(value) if isinstance(value, bool | list | tuple | dict | None) else str(value)


def fill(text: str, values: Mapping[str, Any]) -> str:
    """The text with its placeholders filled. What a value holds is never read as a placeholder."""

    def filled(found: re.Match[str]) -> str:
        if found["literal"]:
            return found["literal"]
        name, _, form = found["inside"].partition(":")
        try:
            return _written(values[name], form)
        except (TypeError, ValueError) as error:
            raise SimregError(f"The placeholder {found[0]} cannot take {values[name]!r}: {error}.") from None

    return _PLACEHOLDER.sub(filled, text)
