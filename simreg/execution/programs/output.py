"""What a program printed or wrote -> its outputs.

Each reader finds its own format among log lines. The one that ends last is the result.
"""

from __future__ import annotations

import csv
import itertools
import json
import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeAlias

import attrs

from simreg.errors import SimregError, listing
from simreg.runs import SOLE_RESPONSE

Outputs: TypeAlias = dict[str, float | list[float]]

# How a table of several rows becomes one value a column.
ROW_RULES: dict[str, Callable[[Sequence[float]], float]] = {
    "mean": lambda column: sum(column) / len(column),
    "last": lambda column: column[-1],
}

# Fortran writes D for E, and drops the letter before an exponent of three digits.
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|\d*\.\d+[+-]\d{3}"
_NUMBER = rf"[+-]?(?:{_DECIMAL}|inf(?:inity)?|nan(?:\(\w+\))?)"
# R's missing value, and Fortran's stars for a number that does not fit, are read as NaN.
_VALUE = rf"(?:{_NUMBER}|NA|\*{{3,}})"
_NAME = r"[^\W\d][\w.\-]*"
_LABEL = rf"{_NAME}(?: [\w.\-()%/]+)*"
_UNIT = r"(?:\s*%|\s+[^\W\d][\w/]*)?"
_FLAGS = re.IGNORECASE
_BARE_NUMBER = re.compile(_NUMBER, _FLAGS)
_PAIR = re.compile(rf"({_NAME})\s*=\s*([^\s,;=]+)")
_PAIRS = re.compile(rf"{_PAIR.pattern}(?:[\s,;]+{_PAIR.pattern})*[,;]?")
_SPACED_PAIR = re.compile(rf"({_NAME}(?=\s*=)|{_LABEL}(?=\s))\s*=\s*({_VALUE}){_UNIT}", _FLAGS)
_LABELLED = re.compile(rf"\"?({_LABEL})\"?\s*[:=,;\t]\s*({_VALUE}){_UNIT}", _FLAGS)
_RULED_LINE = re.compile(r"[-=+|\s]*")


@attrs.frozen
class _Found:
    """Outputs, and the number of the line on which they end. A table's columns may still be unreduced."""

    end: int
    outputs: Outputs
    tabled: bool = False


def read_number(text: str) -> float | None:
    """A number as C, Fortran, Java or R writes it; None for other text."""
    if not re.fullmatch(_VALUE, text, _FLAGS):
        return None
    try:
        return float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]))", "e", text))
    except ValueError:
        return math.nan


def _bare_number(lines: Sequence[str]) -> _Found | None:
    for end in reversed(range(len(lines))):
        text = lines[end].removeprefix("[1] ")  # R's print
        if _BARE_NUMBER.fullmatch(text) and (value := read_number(text)) is not None:
            return _Found(end, {SOLE_RESPONSE: value})
    return None


def _numeric_fields(data: dict[str, Any], prefix: str = "") -> Outputs:
    outputs: Outputs = {}
    for key, value in data.items():
        if isinstance(value, dict):
            outputs |= _numeric_fields(value, f"{prefix}{key}.")
        elif isinstance(value, int | float | None):
            # JavaScript writes NaN as null.
            outputs[prefix + key] = math.nan if value is None else float(value)
        elif isinstance(value, list) and value and all(isinstance(item, int | float) for item in value):
            outputs[prefix + key] = [float(item) for item in value]
    return outputs


def _json_object(lines: Sequence[str]) -> _Found | None:
    text, found, position = "\n".join(lines), None, 0
    decoder, opening = json.JSONDecoder(), re.compile(r'^\{\s*"', re.MULTILINE)
    while start := opening.search(text, position):
        try:
            data, position = decoder.raw_decode(text, start.start())
        except ValueError:
            position = start.end()
            continue
        if outputs := _numeric_fields(data):
            found = position, outputs
    return _Found(text.count("\n", 0, found[0]), found[1]) if found else None


def _named_values(lines: Sequence[str], pairs_of: Callable[[str], list[Any]]) -> _Found | None:
    end, outputs = 0, Outputs()
    for number, line in enumerate(lines):
        for name, text in pairs_of(line):
            if (value := read_number(text)) is not None:
                end, outputs[name] = number, value
    return _Found(end, outputs) if outputs else None


def _assignments(lines: Sequence[str]) -> _Found | None:
    def pairs_of(line: str) -> list[Any]:
        if "=" not in line or re.search(r"=\s*\d+,\d", line):
            return []
        if _PAIRS.fullmatch(line):
            return _PAIR.findall(line)
        return [found.groups()] if (found := _SPACED_PAIR.fullmatch(line)) else []

    return _named_values(lines, pairs_of)


def _labelled_values(lines: Sequence[str]) -> _Found | None:
    return _named_values(lines, lambda line: [found.groups()] if (found := _LABELLED.fullmatch(line)) else [])


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _table_at(lines: Sequence[str], top: int, least_columns: int) -> _Found | None:
    """The table whose header is this line, if it is one."""
    separator = next((mark for mark in "\t;," if mark in lines[top]), None)
    header = _cells(lines[top].lstrip("# ") or "#", separator)
    if (
        len(header) < least_columns
        or "=" in lines[top]
        or any(read_number(name) is not None for name in header)
    ):
        return None
    rows, names = [], []
    for number in range(top + 1, len(lines)):
        cells = _cells(lines[number], separator)
        row = [read_number(cell.replace(",", ".") if separator == ";" else cell or "nan") for cell in cells]
        # Any two sentences of a log may have as many words, so spaces separate numbers only.
        if len(row) != len(header) or row.count(None) > (len(row) - 1 if separator else 0):
            break
        rows.append(row)
        names.append(cells[0])
    if not rows:
        return None
    columns = [
        [math.nan if value is None else value for value in column] for column in zip(*rows, strict=True)
    ]
    numeric = [any(row[j] is not None for row in rows) for j in range(len(header))]
    if numeric == [False, True] and len(set(names)) == len(names) > 1:
        return _Found(top + len(rows), dict(zip(names, columns[1], strict=True)))
    named = itertools.compress(zip(header, columns, strict=True), numeric)
    return _Found(top + len(rows), {name: column for name, column in named if name}, tabled=True)


def _table(lines: Sequence[str], least_columns: int) -> _Found | None:
    tables = (_table_at(lines, top, least_columns) for top in reversed(range(len(lines) - 1)))
    return next(filter(None, tables), None)


def _reduced(columns: dict[str, Any], rows: str | None) -> Outputs:
    length = max(map(len, columns.values()))
    if rows is None and length > 1:
        raise SimregError(
            f"The program's table of {listing(columns)} has {length:,} rows, and a run gives one value of "
            'each. Say which: rows="mean" or rows="last".'
        )
    return {name: ROW_RULES[rows or "last"](column) for name, column in columns.items()}


def read_outputs(
    text: str, *, echoed: Collection[str] = (), rows: str | None = None, is_log: bool = True
) -> Outputs | None:
    """The outputs in the text, or None. Names in `echoed` are inputs, which programs often print back."""
    lines = [line.strip() for line in text.splitlines() if not _RULED_LINE.fullmatch(line)]

    def results(found: _Found | None) -> _Found | None:
        kept = {name: value for name, value in found.outputs.items() if name not in echoed} if found else {}
        return attrs.evolve(found, outputs=kept) if found and kept else None

    # In a log, a word above a number is seldom a table.
    table = _table(lines, least_columns=2 if is_log and rows is None else 1)
    candidates = [*map(results, (_json_object(lines), table, _assignments(lines))), _bare_number(lines)]
    last = max(filter(None, candidates), key=lambda found: found.end, default=None)
    # "name: value" is also how logs talk, so it counts only where nothing else does.
    last = last or results(_labelled_values(lines))
    if last is None:
        return None
    return _reduced(last.outputs, rows) if last.tabled else last.outputs
