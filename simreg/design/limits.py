"""What every design checks at the door: its factors, its whole numbers and its size."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from simreg.design.candidates import is_many_level
from simreg.errors import SimregError, listing
from simreg.factors import Factor, Factors, is_number, read_factors

WrittenFactors: TypeAlias = int | Mapping[str, Any] | Sequence[str] | Factors
"""A count, a mapping of names to ranges or levels, a list of names, or factors already read."""

# Resolution IV holds this many in 512 points, and their 32,640 interactions can still be listed.
MOST_FACTORS = 256
MOST_POINTS = 2**17
# Points times factors: 160 MB, before the table in the user's units doubles it.
MOST_VALUES = 20_000_000


def whole_number(argument: str, value: Any, least: int) -> int:
    if not is_number(value) or value % 1 != 0 or value < least:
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
        if not is_number(written):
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
        factors = coded_factors(list(map(str, written)))
    else:
        raise SimregError(
            f"A list of factors must hold distinct names, not {written!r}. For ranges, write a mapping: "
            "{'arrival': (0.4, 0.7)}."
        )
    _check_count(len(factors))
    return factors


def two_level_factors(written: WrittenFactors) -> Factors:
    """As `design_factors`, for a design that sets each factor low or high."""
    factors = design_factors(written)
    if many := [factor.name for factor in factors if is_many_level(factor)]:
        raise SimregError(
            f"A two-level design would leave out levels of {listing(many)}. Keep two levels, or take a full "
            "factorial, or let `augment` choose the fewest points for a model (`simreg design --model "
            "linear`)."
        )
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
        size = f"{points:,}" if points < 10**15 else f"about 10^{math.log10(points):.0f}"
        raise SimregError(
            f"The design would have {size} points, and the limit with {count} factors is "
            f"{most_points(count):,}. {way_out}"
        )
