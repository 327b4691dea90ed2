"""Two-level fractional factorial designs."""

from __future__ import annotations

from simreg.design.catalogue import best_columns, fewest_bits
from simreg.design.limits import WrittenFactors, design_factors
from simreg.design.record import Design
from simreg.design.words import signs
from simreg.errors import SimregError


def fractional(factors: WrittenFactors, *, resolution: int | None = None, runs: int | None = None) -> Design:
    """A two-level fraction of least aberration."""
    read = design_factors(factors)
    bits = runs.bit_length() - 1 if runs else fewest_bits(len(read), resolution or 4)
    if bits is None:
        raise SimregError("The design is too large to hold. Ask for a lower resolution.")
    return Design("fractional factorial", read, signs(best_columns(len(read), bits), bits), cube=2**bits)
