"""Text -> rows of cells, whether a separator or the alignment marks the columns."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from simreg.errors import SimregError
from simreg.tables.cells import is_numeric
from simreg.tables.grid import Grid

Rows: TypeAlias = Iterable[tuple[int, Sequence[str]]]
"""Each row's line number and cells."""

# Where two separators explain a file equally well the earlier wins: a comma may be a decimal mark.
SEPARATORS = ("\t", ";", "|", ",")
ALIGNED = " "
# So many lines, and so many cells of each, are enough to tell the separator, also below a long preamble.
PROBED_LINES, PROBED_WIDTH = 200, 30
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.I)
_RULE = re.compile(r"[\s|+:]*+[-=_]{3}[-=_\s|+:]*+")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_GAP = re.compile(r"\s{2,}|\t")
# A line that is one quoted cell, and any empty cells after it.
_WRAPPED = re.compile(r'(?m)^"((?:[^"\r\n]|"")*+)"[,;\t]*+(?=\r|$)')
_PADDING = re.compile(r"(?m);++(?=\r|$)")


def lines_of(text: str) -> Iterator[str]:
    return (found[0] for found in _LINE.finditer(text))


def _are_rows(cells: Sequence[str], lines: int) -> bool:
    """Whether these cells, of so many lines, are whole rows of a table that was opened as one column."""
    rows = [cell for cell in cells if any(separator in cell for separator in SEPARATORS)]
    return len(rows) > 1 and 2 * len(rows) > lines and not all(map(is_numeric, rows))


def unwrapped(text: str) -> str:
    """As it was before a spreadsheet took each line for one cell, and saved it so."""
    lines = [line for line in itertools.islice(lines_of(text), PROBED_LINES) if line.strip(",;\t \r\n")]
    if not _are_rows([found[1] for line in lines if (found := _WRAPPED.match(line))], len(lines)):
        return text
    return _WRAPPED.sub(lambda found: found[1].replace('""', '"'), _PADDING.sub("", text))


def wrapped_lines(grid: Grid) -> str | None:
    """The text of a sheet that holds each line of a table in one cell."""
    filled = np.flatnonzero((grid.cells != "").any(axis=0))
    cells = [str(cell) for cell in grid.cells[:, filled[0]]] if len(filled) == 1 else []
    if not _are_rows(cells, len(cells)):
        return None
    gaps = np.diff(grid.lines, prepend=1).tolist()
    return "".join("\n" * gap + cell for gap, cell in zip(gaps, cells, strict=True))


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _usual_width(rows: Iterable[Sequence[str]]) -> int:
    """The width of the rows that hold the most cells between them, rows of one cell aside."""
    counts = Counter(len(row) for row in rows if len(row) > 1)
    return max(counts, key=lambda width: counts[width] * min(width, PROBED_WIDTH), default=0)


def _merit(rows: list[list[str]]) -> tuple[int, int, int]:
    """The right separator frees the most numbers, leaves the fewest other cells, and suits the most rows."""
    width = _usual_width(rows)
    regular = [row[:PROBED_WIDTH] for row in rows if len(row) == width > 0]
    numbers = sum(is_numeric(cell) for row in regular for cell in row)
    return (numbers, -width, len(regular)) if numbers else (0, len(regular), 0)


def find_separator(text: str) -> str:
    if declared := _DECLARED.match(text):
        return declared[1]
    lines = [line[: csv.field_size_limit()] for line in itertools.islice(lines_of(text), PROBED_LINES)]
    lines = [line for line in lines if line.strip()]
    split = {
        separator: [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
        for separator in SEPARATORS
    }
    merits = {separator: _merit(rows) for separator, rows in split.items()}
    best = max(merits, key=lambda separator: merits[separator])
    width = _usual_width(split[best])
    regular = [row for row in split[best] if len(row) == width > 0]
    # A header that splits like the rows below it rules out spaces, whatever the text cells hold.
    # Tabs in a row between its names, though, are there to align.
    if len(regular) > 1 and not any(map(is_numeric, regular[0])) and (best != "\t" or all(regular[0][1:-1])):
        return best
    words = [_words(line) for line in lines]
    return ALIGNED if best in ",\t" and _merit(words) > merits[best] else best


def _separated_rows(text: str, separator: str, source: str) -> Rows:
    reader = csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # A cell may hold a line break, but not rows of the table.
            if reader.line_num > line and any(
                part.count(separator) >= max(len(row) - 1, 1) and is_numeric(part.split(separator)[-1])
                for cell in row
                for part in cell.splitlines()[1:]
            ):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise SimregError(
            f"{source}, row {line}: a cell runs on and on, as after a quotation mark that is never closed. "
            "Close the quotation, or remove the mark."
        ) from None


def _by_gutters(lines: list[str], start: int) -> list[list[str]]:
    """Cut at the character positions that are blank in the header and in every row below it."""
    block = [line.expandtabs() for line in lines[start - 1 :]]
    used = np.zeros((2, max(map(len, block)) + 1), dtype=bool)
    for i, line in enumerate(block):
        used[min(i, 1), : len(line)] |= np.array(list(line)) != " "
    edges = np.flatnonzero(np.diff(used.any(axis=0), prepend=False)).tolist()
    spans: list[list[int]] = []
    for low, high in zip(edges[0::2], edges[1::2], strict=True):
        # A word with no values under it, one space from its neighbour, is part of the neighbour's name.
        if (
            spans
            and low - spans[-1][1] == 1
            and not (used[1, low:high].any() and used[1, slice(*spans[-1])].any())
        ):
            spans[-1][1] = high
        else:
            spans.append([low, high])
    return [[line] for line in lines[: start - 1]] + [[line[a:b] for a, b in spans] for line in block]


def _first_data_line(words: list[list[str]]) -> int:
    """The first line with about as many numbers as most lines have; a title may hold a number too."""
    counts = [sum(map(is_numeric, row[:PROBED_WIDTH])) for row in words[:PROBED_LINES]]
    usual = Counter(filter(None, counts)).most_common(1)
    if not usual:
        return 0
    start = counts.index(usual[0][0])
    while start > 1 and counts[start - 1] >= usual[0][0] - 1 > 0:
        start -= 1
    return start


def _faults(rows: list[list[str]], start: int) -> int:
    """How many cells a way of splitting leaves out of line, unnamed, or with a number run into something."""
    header, data = rows[start - 1], rows[start : start + PROBED_LINES]
    return sum(
        abs(len(row) - len(header))
        + sum(len(parts) > 1 and any(map(is_numeric, parts)) for parts in map(str.split, row))
        + sum(not name.strip() for name in header[1:])
        for row in data
    )


def _aligned_rows(text: str) -> Rows:
    """Split at wide gaps, at every gap, or by position, whichever gives the most regular table."""
    kept = {
        number: line.rstrip()
        for number, line in enumerate(lines_of(text), 1)
        if line.strip() and not _RULE.fullmatch(line)
    }
    lines = list(kept.values())
    rows = [_words(line) for line in lines]
    start = _first_data_line(rows)
    if start and rows[start - 1][0] == "#" and len(rows[start - 1]) > len(rows[start]):
        # numpy and gnuplot write the header as a comment.
        lines[start - 1], rows[start - 1] = lines[start - 1].replace("#", " ", 1), rows[start - 1][1:]
    if start and _faults(rows, start) and any(map(_GAP.search, lines[start - 1 :])):
        phrases = [[cell.strip('"') for cell in _GAP.split(line.strip())] for line in lines]
        rows = min(phrases, _by_gutters(lines, start), rows, key=lambda way: _faults(way, start))
    return zip(kept, rows, strict=True)


def split_rows(text: str, separator: str, source: str) -> Rows:
    """The numbered rows, without a line that declares the separator."""
    if declared := _DECLARED.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    return _aligned_rows(text) if separator == ALIGNED else _separated_rows(text, separator, source)
