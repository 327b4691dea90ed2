"""A precision or a tolerance: a number in the response's units, or a percentage of its scale."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs

from simreg.errors import SimregError
from simreg.factors import is_number


@attrs.frozen
class Amount:
    size: float
    relative: bool

    def of(self, scale: float) -> float:
        """In the response's units."""
        return self.size * scale / 100 if self.relative else self.size

    @property
    def written(self) -> float | str:
        return f"{self.size:.12g}%" if self.relative else self.size


def read_amount(argument: str, written: object) -> Amount:
    """An amount from 0.1 or "5%"."""
    size, relative = math.nan, isinstance(written, str) and written.strip().endswith("%")
    if is_number(written) or isinstance(written, str):
        try:
            size = float(str(written).strip().removesuffix("%"))
        except ValueError:
            size = math.nan
    if not 0 < size < math.inf:
        raise SimregError(
            f"{argument} must be a number above zero, in the response's units, or a percentage such as '5%'; "
            f"not {written!r}."
        )
    return Amount(size, relative)


def amount_for(argument: str, written: object, response: str, default: str) -> Amount:
    """One response's amount, from a single one or from a mapping by response."""
    return read_amount(argument, written.get(response, default) if isinstance(written, Mapping) else written)
