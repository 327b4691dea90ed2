"""Numbers as programs write them, and what they write where a number went wrong."""

from __future__ import annotations

import math
import re

# Fortran writes D for E, and drops the letter before an exponent of three digits.
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|\d*\.\d+[+-]\d{3}"
NUMBER = rf"[+-]?(?:{_DECIMAL}|inf(?:inity)?|nan(?:\(\w+\))?)"
# R's missing value, and Fortran's stars for a number that does not fit, are read as NaN.
VALUE = rf"(?:{NUMBER}|NA|\*{{3,}})"
_GROUPED = r"[$€£]?(?:\d{1,3}(?:[,.'_\xa0\u202f]\d{3})+|\d+)(?:[,.]\d+)?(?:e[+-]?\d*)?|\d+(?: \d{3})+[.,]\d+"
_WORDS = r"err(?:or)?|fail(?:ed|ure)?|null|nil|none|undefined|missing|n/a|overflow"
_GARBLED = re.compile(rf"[-+\u2212]?(?:{_GROUPED}|\d\.#\w+|∞)|#[\w/]+[!?]|#N/A|{_WORDS}", re.IGNORECASE)


def read_number(text: str) -> float | None:
    """A number as C, Fortran, Java or R writes it; None for other text."""
    if not re.fullmatch(VALUE, text, re.IGNORECASE):
        return None
    try:
        return float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]))", "e", text))
    except ValueError:
        return math.nan


def is_garbled(text: str) -> bool:
    """Whether it stands for a number that cannot be read: 1,234.5, -1.#IND, or a word such as Error."""
    return read_number(text) is None and bool(_GARBLED.fullmatch(text))
