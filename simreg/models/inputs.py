"""What the example models share: their random streams, and the checks on their arguments."""

from __future__ import annotations

import math
import numbers
from typing import Any, Protocol, TypeAlias

import numpy as np

from simreg.errors import SimregError
from simreg.factors import is_number

# A run keeps a few numbers in memory for each customer, call or period: about a gigabyte at this many.
LONGEST_RUN = 10_000_000


class NamedStreams(Protocol):
    def __getitem__(self, purpose: str, /) -> np.random.Generator: ...


Randomness: TypeAlias = NamedStreams | np.random.Generator | int | None
"""A campaign's `streams`; or, by hand, a seed, a generator, or None for fresh random numbers."""


def generators(streams: Randomness, *purposes: str) -> list[np.random.Generator]:
    """A generator for each purpose, so that drawing more for one leaves the others in step."""
    if isinstance(streams, numbers.Number | str):
        return np.random.default_rng(whole("The seed", streams, 0, math.inf)).spawn(len(purposes))
    if streams is None or isinstance(streams, np.random.Generator | int):
        return np.random.default_rng(streams).spawn(len(purposes))
    return [streams[purpose] for purpose in purposes]


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not is_number(value) or not 0 < value < math.inf:
            raise SimregError(f"{name} must be a number above zero, not {value!r}.")


def check_at_least(least: float, **values: float) -> None:
    for name, value in values.items():
        if not is_number(value) or not math.isfinite(value) or value < least:
            limit = f" of {least:g} or more" if math.isfinite(least) else ""
            raise SimregError(f"{name} must be a finite number{limit}, not {value!r}.")


def whole(name: str, value: Any, least: int = 1, most: float = LONGEST_RUN) -> int:
    """A count. It may come as 2.0, as it does from a table of numbers."""
    if is_number(value) and value % 1 == 0 and least <= value <= most:
        return int(value)
    limits = f"from {least} to {most:,}" if math.isfinite(most) else f"of {least} or more"
    raise SimregError(f"{name} must be a whole number {limits}, not {value!r}.")
