"""What a program printed or wrote -> its outputs.

Each reader finds its own format among log lines. The one that ends last is the result. If a value in it
is followed by one that cannot be read, the earlier one is not the result either.
"""

from __future__ import annotations

import csv
import itertools
import json
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from simreg.curves import Curve, time_column
from simreg.errors import SimregError, listing
from simreg.execution.programs.numbers import NUMBER, VALUE, is_garbled, read_number
from simreg.runs import SOLE_RESPONSE

Outputs: TypeAlias = dict[str, float | list[float] | Curve]

# How a table of several rows becomes one value a column.
ROW_RULES: dict[str, Callable[[Sequence[float]], float]] = {
    "mean": lambda column: sum(column) / len(column),
    "last": lambda column: column[-1],
}
# Or else each column is a curve.
CURVES = "curves"

_NAME = r"[^\W\d][\w.\-]*"
_LABEL = rf"{_NAME}(?: [\w.\-()%/]+)*"
_UNIT = r"(?:\s*%|\s+[^\W\d][\w/]*)?"
_FLAGS = re.IGNORECASE
_PAIR = re.compile(rf"({_NAME})\s*=\s*([^\s,;=]+)")
_PAIRS = re.compile(rf"{_PAIR.pattern}(?:[\s,;]+{_PAIR.pattern})*[,;]?")
_SPACED_PAIR = re.compile(rf"({_NAME}(?=\s*=)|{_LABEL}(?=\s))\s*=\s*({VALUE}){_UNIT}", _FLAGS)
_LABELLED = re.compile(rf"\"?({_LABEL})\"?\s*[:=,;\t]\s*({VALUE}){_UNIT}", _FLAGS)
_MENTION = re.compile(rf"(?<![\w.-])({_NAME})\s*=(?!=)\s*((?:[^\s,;]|,(?=\d))*)")
_RULED_LINE = re.compile(r"[-=+|\s]*")


@attrs.frozen
class _Found:
    """Outputs, and the number of the line on which they end. A table's columns may still be unreduced.

    `unreadable` has the text of the last values that are not numbers.
    """

    end: int
    outputs: Outputs
    tabled: bool = False
    unreadable: dict[str, str] = attrs.field(factory=dict)


class UnreadableError(SimregError):
    """The last value of an output is no number. It is NaN in `outputs`."""

    def __init__(self, unreadable: Mapping[str, str], outputs: Outputs) -> None:
        values = listing(f"{text[:80]!r} as the last value of {name}" for name, text in unreadable.items())
        super().__init__(f"gave {values}, which is not a plain number such as 1234.5")
        self.outputs = outputs | dict.fromkeys(unreadable, math.nan)


def _bare_number(lines: Sequence[str]) -> _Found | None:
    texts = [line.removeprefix("[1] ") for line in lines]  # R's print
    for end in reversed(range(len(lines))):
        if re.fullmatch(NUMBER, texts[end], _FLAGS) and (value := read_number(texts[end])) is not None:
            later = (text.strip('"') for text in texts[end + 1 :])
            bad = [text for text in later if is_garbled(text) or read_number(text) is not None]
            return _Found(end, {SOLE_RESPONSE: value}, unreadable={SOLE_RESPONSE: bad[-1]} if bad else {})
    return None


def _fields(data: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        yield from _fields(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _json_value(value: Any) -> float | list[float] | None:
    if isinstance(value, float | bool | None):
        # JavaScript writes NaN as null.
        return math.nan if value is None else float(value)
    numbers = isinstance(value, list) and value and all(isinstance(item, float | bool) for item in value)
    return [float(item) for item in value] if numbers else None


def _json_object(lines: Sequence[str]) -> _Found | None:
    text, position, end = "\n".join(lines), 0, 0
    decoder, opening = json.JSONDecoder(parse_int=float), re.compile(r'^\{\s*"', re.MULTILINE)
    outputs, unreadable, numeric = Outputs(), dict[str, str](), set[str]()
    while start := opening.search(text, position):
        following = opening.search(text, start.end())
        own = text[start.start() : following.start() if following else None]
        try:
            data, position = decoder.raw_decode(text, start.start())
            fields = dict(_fields(data))
        except (ValueError, RecursionError):
            position = start.end()
            for name in outputs:
                if (place := own.find(json.dumps(name.rpartition(".")[2], ensure_ascii=False))) >= 0:
                    unreadable[name] = own[place:].partition("\n")[0]
            continue
        found: Outputs = {name: value for name in fields if (value := _json_value(fields[name])) is not None}
        if found:
            end, outputs, unreadable = position, found, {}
        unreadable |= {name: str(fields[name]) for name in fields if name in numeric and name not in found}
        numeric.update(found)
    return _Found(text.count("\n", 0, end), outputs, unreadable=unreadable) if outputs else None


def _named_values(lines: Sequence[str], pairs_of: Callable[[str], list[Any]]) -> _Found | None:
    end, outputs, unreadable = 0, Outputs(), dict[str, str]()
    for number, line in enumerate(lines):
        for name, text in pairs_of(line):
            if (value := read_number(text)) is not None:
                end, outputs[name] = number, value
                unreadable.pop(name, None)
            elif name in outputs:
                unreadable[name] = text
    return _Found(end, outputs, unreadable=unreadable) if outputs else None


def _assigned(line: str) -> list[Any]:
    """The names in a line, each with what it is given. Of any other line, only what is no number."""
    if "=" not in line:
        return []
    if not re.search(r"=\s*\d+,\d", line):
        if _PAIRS.fullmatch(line):
            return _PAIR.findall(line)
        if found := _SPACED_PAIR.fullmatch(line):
            return [found.groups()]
    mentioned, (name, _, text) = _MENTION.findall(line), (part.strip() for part in line.partition("="))
    if _MENTION.match(line):
        return [(each, text if each == name and read_number(text) is None else line) for each, _ in mentioned]
    return [pair for pair in [(name, text), *mentioned] if read_number(pair[1].rstrip(".)]")) is None]


def _labelled(line: str) -> list[Any]:
    if found := _LABELLED.fullmatch(line):
        return [found.groups()]
    name, *text = re.split(r"[:=,;\t]", line, maxsplit=1)
    return [(name.strip('" '), each.strip()) for each in text]


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _cell_value(cell: str, separator: str | None) -> float | None:
    return read_number(cell.replace(",", ".") if separator == ";" else cell or "nan")


def _spoilt(cell: str, separator: str | None) -> bool:
    return _cell_value(cell, separator) is None and is_garbled(cell)


def _is_broken_row(
    cells: Sequence[str], numeric: Sequence[bool], separator: str | None, *, adjoins: bool
) -> bool:
    """Whether a line after a table is a further row of it, and not the log's."""
    numbers = sum(_cell_value(cell, separator) is not None for cell in cells)
    spoilt = sum(_spoilt(cell, separator) for cell in cells)
    if len(cells) < min(2, len(numeric)) or not (spoilt or (numbers and adjoins)):
        return False
    return len(cells) - numbers - spoilt <= numeric.count(False)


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
    rows, names, last = [], [], list[str]()
    for number in range(top + 1, len(lines)):
        cells = _cells(lines[number], separator)
        row = [_cell_value(cell, separator) for cell in cells]
        # Any two sentences of a log may have as many words, so spaces separate numbers only.
        if len(row) != len(header) or row.count(None) > (len(row) - 1 if separator else 0):
            break
        rows.append(row)
        names.append(cells[0])
        last.append(cells[-1])
    if not rows:
        return None
    columns = [
        [math.nan if value is None else value for value in column] for column in zip(*rows, strict=True)
    ]
    numeric = [any(row[j] is not None for row in rows) for j in range(len(header))]
    end = top + len(rows)
    if numeric == [False, True] and len(set(names)) == len(names) > 1:
        garbled = {name: text for name, text in zip(names, last, strict=True) if _spoilt(text, separator)}
        return _Found(end, dict(zip(names, columns[1], strict=True)), unreadable=garbled)
    named = {
        name: column
        for name, column in itertools.compress(zip(header, columns, strict=True), numeric)
        if name
    }
    cells = _cells(lines[end], separator)
    bad = {name: cell for name, cell in zip(header, cells, strict=True) if _spoilt(cell, separator)}
    for line in lines[end + 1 :]:
        if _is_broken_row(_cells(line, separator), numeric, separator, adjoins=line == lines[end + 1]):
            bad = dict.fromkeys(named, line)
    return _Found(
        end, dict(named), tabled=True, unreadable={n: text for n, text in bad.items() if n in named}
    )


def _table(lines: Sequence[str], least_columns: int) -> _Found | None:
    tables = (_table_at(lines, top, least_columns) for top in reversed(range(len(lines) - 1)))
    return next(filter(None, tables), None)


def _reduced(columns: dict[str, Any], rows: str | None) -> Outputs:
    length = max(map(len, columns.values()))
    clock = time_column(columns)
    if rows == CURVES or (rows is None and clock and length > 1):
        return {name: Curve(column, columns.get(clock)) for name, column in columns.items() if name != clock}
    if rows is None and length > 1:
        raise SimregError(
            f"The program's table of {listing(columns)} has {length:,} rows, and no column of times. "
            'Say what a run gives: rows="mean", rows="last", or rows="curves" if each row is a step.'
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
    named = (_json_object(lines), table, _named_values(lines, _assigned))
    candidates = [*map(results, named), _bare_number(lines)]
    last = max(filter(None, candidates), key=lambda found: found.end, default=None)
    # "name: value" is also how logs talk, so it counts only where nothing else does.
    last = last or results(_named_values(lines, _labelled))
    if last is None:
        return None
    # Whatever the form of the result, a later line may say that one of its values went wrong.
    later = (pair for line in lines[last.end + 1 :] for pair in (*_assigned(line), *_labelled(line)))
    spoilt = {name: text for name, text in later if is_garbled(text)}
    outputs = _reduced(last.outputs, rows) if last.tabled else last.outputs
    unreadable = {name: text for name, text in spoilt.items() if name in outputs} | last.unreadable
    if unreadable := {name: text for name, text in unreadable.items() if name not in echoed}:
        raise UnreadableError(unreadable, outputs)
    return outputs
