"""Factors, and the two ways to write a point: in the user's units, and coded.

In coded units a quantitative factor's range maps to -1 .. 1, on its log scale if it has one. A qualitative
factor's levels are spread evenly over -1 .. 1, in the order given.
"""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from simreg.errors import SimregError, listing, suggestion

if TYPE_CHECKING:
    import pandas as pd

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Level: TypeAlias = float | int | str | bool | None
Point: TypeAlias = tuple[Level, ...]
"""The factors' values in the user's units, in the factors' order."""
Kind: TypeAlias = Literal["continuous", "integer", "levelled", "qualitative"]

# Each level of a qualitative factor costs a coefficient; hundreds mean an identifier, not a factor.
MOST_LEVELS = 500
# Decoding rounds away binary noise (0.55, not 0.5499999999999999) at this many digits of the range.
DECODED_DIGITS = 12
# A sentence gives every value of a point in up to this many factors, and of more only the first few.
MOST_NAMED, NAMED_OF_MANY = 120, 12
# A float holds every whole number up to this one.
EXACT_INTEGERS = 2**53


def is_number(value: object) -> bool:
    """A real number, and not a truth value."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.bool_)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _levels(levels: Iterable[Any] | None) -> tuple[Level, ...] | None:
    return None if levels is None else tuple(_plain(level) for level in levels)


@attrs.frozen
class Factor:
    """One input of a simulation, in the explicit form.

    `Factor(1e-3, 1.0, log=True)` is studied on a log scale. `Factor(1, 5, integer=True)` takes whole numbers.
    `Factor(levels=[10, 20])` takes those numbers only, and with `qualitative=True` they are mere labels.
    """

    low: float = attrs.field(default=math.nan, converter=_plain, eq=repr)
    high: float = attrs.field(default=math.nan, converter=_plain, eq=repr)
    log: bool = attrs.field(default=False, kw_only=True)
    integer: bool = attrs.field(default=False, kw_only=True)
    levels: tuple[Level, ...] | None = attrs.field(default=None, converter=_levels, kw_only=True)
    qualitative: bool = attrs.field(default=False, kw_only=True)
    name: str = attrs.field(default="", kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.levels is not None:
            self._settle_levels(self.levels)
        elif self.qualitative:
            raise self._error("is qualitative, so it needs levels=[...].")
        if self.qualitative:
            return
        if not all(is_number(end) and abs(end) <= sys.float_info.max for end in (self.low, self.high)):
            raise self._error(f"needs a range of two finite numbers, not ({self.low!r}, {self.high!r}).")
        if self.low > self.high:
            raise self._error(f"has a reversed range. Write ({self.high}, {self.low}), the low end first.")
        if self.low == self.high:
            raise self._error(
                f"has an empty range: both ends are {self.low}. Widen it, or pass it in `fixed`. "
                "If no factor is left, use simreg.estimate."
            )
        if self.log and self.low <= 0:
            raise self._error(
                f"is on a log scale, so its range must lie above zero, not start at {self.low}."
            )
        if self.integer and (self.low % 1 or self.high % 1):
            raise self._error(f"is an integer, so its ends must be whole, not ({self.low}, {self.high}).")

    def _settle_levels(self, levels: tuple[Any, ...]) -> None:
        for level in levels:
            if not isinstance(level, float | int | str | None) or level != level:
                raise self._error(
                    f"has the level {level!r}. Levels are numbers, text, True, False or None: "
                    "pass a name, and look the object up in the model."
                )
        if len(levels) < 2:
            raise self._error(
                "needs at least two levels. Pass a single value in `fixed`. "
                "If no factor is left, use simreg.estimate."
            )
        if len(set(levels)) < len(levels):
            raise self._error(f"repeats a level in {list(levels)}.")
        if self.qualitative or not all(map(is_number, levels)):
            if len(levels) > MOST_LEVELS:
                raise self._error(f"has {len(levels):,} levels; a qualitative factor may have {MOST_LEVELS}.")
            object.__setattr__(self, "qualitative", True)
        else:
            object.__setattr__(self, "levels", tuple(sorted(levels)))
            object.__setattr__(self, "low", min(levels))
            object.__setattr__(self, "high", max(levels))

    def _error(self, problem: str) -> SimregError:
        return SimregError(f"The factor {self.name!r} {problem}" if self.name else f"The factor {problem}")

    @property
    def kind(self) -> Kind:
        if self.levels is not None:
            return "qualitative" if self.qualitative else "levelled"
        return "integer" if self.integer else "continuous"

    @property
    def count(self) -> float:
        """How many values the factor can take; infinite for a continuous one."""
        if self.levels is not None:
            return len(self.levels)
        return self.high - self.low + 1 if self.integer else math.inf

    def allows(self, value: Any) -> bool:
        """Whether a simulation may be given this value."""
        if self.levels is not None:
            return value in self.levels
        return is_number(value) and self.low <= value <= self.high and not (self.integer and value % 1)

    def describe(self) -> str:
        """How the factor was read, in words."""
        scale = ", log scale" if self.log else ""
        if self.levels is not None:
            return f"{'qualitative:' if self.qualitative else 'at the levels'} {listing(self.levels)}{scale}"
        return f"{self.kind}, {self.low:.10g} to {self.high:.10g}{scale}"

    def _axis(self) -> tuple[float, float]:
        low, high = (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)
        return (low + high) / 2, (high - low) / 2

    @property
    def outgrows_floats(self) -> bool:
        """Its values are then counted from its low end, in Python's integers."""
        whole = isinstance(self.low, int) and isinstance(self.high, int) and not self.log
        return whole and max(-self.low, self.high) > EXACT_INTEGERS

    def code(self, values: Any) -> Vector:
        """Values in the user's units -> coded units."""
        if self.qualitative and self.levels is not None:
            codes = dict(zip(self.levels, np.linspace(-1, 1, len(self.levels)), strict=True))
            try:
                return np.array([codes[value] for value in values], dtype=float)
            except KeyError as error:
                level = error.args[0]
                raise self._error(f"has no level {level!r}. {suggestion(level, map(str, codes))}") from None
        try:
            given = np.asarray(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise self._error(f"takes numbers ({error}).") from None
        if self.log and np.any(given <= 0):
            raise self._error(f"is on a log scale, so it cannot be {given.min():g}.")
        if self.outgrows_floats:
            steps = np.vectorize(lambda value: float(_plain(value) - self.low), otypes=[float])
            return np.asarray(2 * steps(np.asarray(values, dtype=object)) / float(self.high - self.low) - 1)
        centre, half = self._axis()
        coded = ((np.log(given) if self.log else given) - centre) / half
        return np.where(given == self.low, -1.0, np.where(given == self.high, 1.0, coded))

    def natural(self, coded: Any) -> Vector:
        """Coded units -> a quantitative factor's own, neither rounded nor kept inside the range."""
        centre, half = self._axis()
        values: Vector = centre + half * np.asarray(coded, dtype=float)
        return np.exp(values) if self.log else values

    def level_index(self, coded: Any) -> Integers:
        """The position of the nearest level."""
        assert self.levels is not None
        codes = self.code(self.levels)
        return np.asarray(np.searchsorted((codes[1:] + codes[:-1]) / 2, coded, side="left"), dtype=np.int64)

    @property
    def digits(self) -> int:
        """The decimals to which a continuous factor's values are rounded."""
        step = min(self.low, self.high - self.low) if self.log else self.high - self.low
        return DECODED_DIGITS - math.floor(math.log10(step))

    def decode(self, coded: Any) -> list[Level]:
        """Coded units -> the nearest values that the simulation may be given."""
        coded = np.clip(np.asarray(coded, dtype=float), -1, 1)
        if self.levels is not None:
            return [self.levels[index] for index in self.level_index(coded)]
        values = np.where(coded == -1, self.low, np.where(coded == 1, self.high, self.natural(coded)))
        if self.integer:
            low, high = int(self.low), int(self.high)
            if self.outgrows_floats:
                return [low + round(Fraction(each + 1) * (high - low) / 2) for each in coded.tolist()]
            return [min(max(round(value), low), high) for value in values.tolist()]
        digits, ends = self.digits, (self.low, self.high)
        return [
            float(value if value in ends else min(max(round(value, digits), self.low), self.high)) + 0.0
            for value in values.tolist()
        ]


Factors: TypeAlias = tuple[Factor, ...]


def read_factor(name: str, written: Any, *, continuous: bool = False) -> Factor:
    """A factor from any of the ways to write one. `continuous` overrules ends that happen to be whole."""
    if not isinstance(name, str) or not name:
        raise SimregError(f"A factor's name must be text, not {name!r}.")
    if isinstance(written, Factor):
        return attrs.evolve(written, name=name)
    if isinstance(written, set | frozenset):
        raise SimregError(f"The factor {name!r} is a set, which has no order. Write its levels as a list.")
    if isinstance(written, str | bytes | Mapping) or not isinstance(written, Iterable):
        raise SimregError(
            f"The factor {name!r} is {written!r}, which is neither a range (low, high) nor a list of levels. "
            "Pass a single value in `fixed`. If no factor is left, use simreg.estimate."
        )
    values = [_plain(value) for value in written]
    if len(values) == 2 and all(map(is_number, values)):
        whole = all(isinstance(value, int) for value in values) and not continuous
        low, high = values if whole else map(float, values)
        return Factor(low, high, integer=whole, name=name)
    return Factor(levels=values, name=name)


def read_factors(written: Mapping[str, Any], *, continuous: Collection[str] = ()) -> Factors:
    """The factors from a mapping of name -> range, levels or Factor."""
    if isinstance(written, Mapping) and not written:
        raise SimregError(
            "There are no factors: map names to ranges or levels, such as {'arrival': (0.4, 0.7)}. "
            "To measure one setting, use simreg.estimate, and for a few named ones simreg.compare."
        )
    if not isinstance(written, Mapping):
        raise SimregError(
            f"factors must map names to ranges or levels, such as {{'arrival': (0.4, 0.7)}}, not {written!r}."
        )
    return tuple(read_factor(name, value, continuous=name in continuous) for name, value in written.items())


def has_middle(factor: Factor) -> bool:
    """Whether a response can bend in it: it is quantitative, with three values or more."""
    return not factor.qualitative and factor.count > 2


def factor_names(factors: Factors) -> list[str]:
    return [factor.name for factor in factors]


def code_points(factors: Factors, points: Sequence[Point]) -> Matrix:
    """A row a point and a column a factor, in coded units."""
    return np.column_stack([factor.code([point[j] for point in points]) for j, factor in enumerate(factors)])


def decode_points(factors: Factors, coded: Matrix) -> list[Point]:
    """The nearest points that can be run."""
    return list(zip(*(factor.decode(coded[:, j]) for j, factor in enumerate(factors)), strict=True))


def name_point(factors: Factors, point: Point) -> dict[str, Level]:
    return dict(zip(factor_names(factors), point, strict=True))


def describe_point(factors: Factors, point: Point) -> str:
    """A point for a sentence: 'arrival=0.4, rule=fifo'."""
    parts = [
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in name_point(factors, point).items()
    ]
    rest = len(parts) - NAMED_OF_MANY
    return (
        f"{', '.join(parts[:NAMED_OF_MANY])} and {rest:,} more"
        if len(parts) > MOST_NAMED
        else ", ".join(parts)
    )


def points_frame(factors: Factors, points: Sequence[Point]) -> pd.DataFrame:
    import pandas as pd

    def column(j: int, factor: Factor) -> pd.Series[Any]:
        mixed = factor.qualitative and len({type(level) for level in factor.levels or ()}) > 1
        return pd.Series([point[j] for point in points], dtype=object if mixed else None)

    return pd.DataFrame({factor.name: column(j, factor) for j, factor in enumerate(factors)})


def factor_to_json(factor: Factor) -> dict[str, Any]:
    """Keyword arguments that rebuild the factor: `Factor(**factor_to_json(factor))`."""
    if factor.levels is not None:
        extent: dict[str, Any] = {"levels": list(factor.levels), "qualitative": factor.qualitative}
    else:
        extent = {"low": factor.low, "high": factor.high, "integer": factor.integer}
    return {"name": factor.name, **extent, "log": factor.log}
