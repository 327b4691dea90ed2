"""What every design checks at the door: its factors, its whole numbers and its size."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from simreg.errors import SimregError
from simreg.factors import Factor, Factors, read_factors

WrittenFactors: TypeAlias = int | Mapping[str, Any] | Sequence[str] | Factors
"""A count, a mapping of names to ranges or levels, a list of names, or factors already read."""

# Resolution IV holds this many in 512 points, and their 32,640 interactions can still be listed.
MOST_FACTORS = 256
MOST_POINTS = 2**17
# Points times factors: 160 MB, before the table in the user's units doubles it.
MOST_VALUES = 20_000_000


def whole_number(argument: str, value: Any, least: int) -> int:
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or value < least:
        raise SimregError(f"{argument} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def coded_factors(names: Sequence[str]) -> Factors:
    """Factors without units of their own."""
    return read_factors(dict.fromkeys(names, (-1.0, 1.0)))


def numbered_names(count: int) -> list[str]:
    return [f"x{number}" for number in range(1, count + 1)]


def design_factors(written: WrittenFactors) -> Factors:
    """The factors of a design. A count gives x1, x2, ...; those, and bare names, range over -1 .. 1."""
    if isinstance(written, Mapping):
        factors = read_factors(written)
    elif not isinstance(written, list | tuple):
        if not isinstance(written, numbers.Real):
            raise SimregError(
                "factors must be a count, or map names to ranges or levels, such as "
                f"{{'arrival': (0.4, 0.7)}}, not {written!r}."
            )
        count = whole_number("The number of factors", written, 1)
        _check_count(count)
        factors = coded_factors(numbered_names(count))
    elif written and all(isinstance(each, Factor) and each.name for each in written):
        factors = tuple(written)
    elif written and all(isinstance(each, str) for each in written) and len(set(written)) == len(written):
        factors = coded_factors(written)
    else:
        raise SimregError(
            f"A list of factors must hold distinct names, not {written!r}. For ranges, write a mapping: "
            "{'arrival': (0.4, 0.7)}."
        )
    _check_count(len(factors))
    return factors


def _check_count(count: int) -> None:
    if count > MOST_FACTORS:
        raise SimregError(
            f"A design may have up to {MOST_FACTORS} factors, not {count:,}. Pass some in `fixed`."
        )


def most_points(count: int) -> int:
    return min(MOST_POINTS, MOST_VALUES // count)


def most_bits(count: int) -> int:
    return most_points(count).bit_length() - 1


def check_size(points: int, count: int, way_out: str) -> None:
    """Refuse a design that is too large to hold, before it is built."""
    if points > most_points(count):
        size = f"{points:,}" if points < 10**15 else f"over 10^{len(str(points)) - 1}"
        raise SimregError(
            f"The design would have {size} points, and the limit with {count} factors is "
            f"{most_points(count):,}. {way_out}"
        )
