"""What one cell's text means: a number, a missing value, a truth value, or text that must stay text."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal
from typing import Literal, TypeAlias

from simreg.factors import is_number

Mark: TypeAlias = Literal[".", ","]
"""The decimal mark."""
MARKS: tuple[Mark, Mark] = (".", ",")
TRUTH = {"true": True, "false": False}
# Spreadsheets take a leading apostrophe to mean "this is text".
GUARD = "'"

_MISSING = re.compile(
    r"|n/?a|n\.a\.|<na>|[+-]?nan|null|none|nil|missing|[.?]|[-\u2013\u2014]+|\\N|#[a-z/0]+[!?]|#n/?[av]", re.I
)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00\x1a\u200b\ufeff]")
_CURRENCY = "$\u20ac\u00a3\u00a5"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# Formulas, error values, and digits that may pass for a date, a time or a fraction.
_CONVERTED = re.compile(
    rf"[=+\-@].*|#[a-z/0]+[!?]|#n/a|[\W_]*\d[\W\d_]*(?:[ap]m)?|{_MONTH}\W?\d[\W\d]*|\d+\W?{_MONTH}[\W\d]*",
    re.I | re.S,
)


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{grouping} '\u2019]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{grouping}]\d\d)+[{grouping}]\d{{3}}"
    whole = rf"{thousands}|{lakhs}|\d+"
    return re.compile(
        rf"(?P<sign>[+-]?)(?:[{_CURRENCY}] ?)?(?=[{mark}]?\d)(?P<whole>{whole})?(?:[{mark}](?P<part>\d*))?"
        rf"(?:(?:e|d(?=[+-]))(?P<power>[+-]?\d{{1,4}}))?(?: ?(?:(?P<percent>%)|[{_CURRENCY}]))?",
        re.I,
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.I)


def read_number(text: str, mark: Mark) -> float | None:
    """The number that the text spells with this decimal mark, or None. `5%` is 0.05, as in a spreadsheet."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = text.strip()
    found = _NUMBERS[mark].fullmatch(text)
    if found is None:
        return float(text) if _INFINITE.fullmatch(text) else None
    whole = re.sub(r"\D", "", found["whole"] or "0")
    power = int(found["power"] or 0) - (2 if found["percent"] else 0)
    return float(f"{found['sign']}{whole}.{found['part'] or 0}e{power}")


def is_numeric(cell: object) -> bool:
    """Whether the cell holds a number, under either decimal mark."""
    if isinstance(cell, str):
        return any(read_number(cell, mark) is not None for mark in MARKS)
    return is_number(cell) or isinstance(cell, Decimal)


def is_missing(cell: object) -> bool:
    """Whether the cell, were it among numbers, would say that there is no value."""
    return isinstance(cell, str) and _MISSING.fullmatch(cell.strip()) is not None


def is_word(cell: object) -> bool:
    return not is_numeric(cell) and not is_missing(cell)


def _tidy(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).strip()


def needs_guard(text: str) -> bool:
    """Whether a spreadsheet, or the reader here, would turn this text into something else."""
    text = text.lstrip(GUARD)
    return (
        text != _tidy(text)
        or text.casefold() in TRUTH
        or is_numeric(text)
        or _CONVERTED.fullmatch(unicodedata.normalize("NFKC", text)) is not None
    )


def guarded(text: str) -> str:
    return GUARD + text if needs_guard(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith(GUARD) and needs_guard(text) else text


def cleaned(text: str) -> str:
    """A file's cell without outer spaces and invisible characters, unless it is guarded."""
    return text if unguarded(text) != text else _tidy(text)


def folded(name: object) -> str:
    """The form in which two spellings of one name or level are equal."""
    text = unicodedata.normalize("NFKC", _tidy(str(name))).casefold()
    return " ".join(text.split()).rstrip(".") or text
