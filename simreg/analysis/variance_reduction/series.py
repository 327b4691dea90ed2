"""A user's sequence of numbers, checked at the door."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from simreg.errors import SimregError
from simreg.factors import Vector


def read_series(name: str, given: Any) -> Vector:
    """A flat array of finite numbers. `name` says in a message what it was."""
    try:
        values = np.asarray(list(given) if isinstance(given, Iterator) else given, dtype=float)
    except (TypeError, ValueError) as error:
        raise SimregError(f"{name} must be a sequence of numbers ({error}).") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        found = f"an array of shape {values.shape}" if values.ndim else f"the single value {given!r}"
        raise SimregError(f"{name} must be a flat sequence of numbers, not {found}.")
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise SimregError(
            f"{name} holds {values[bad[0]]} at index {bad[0]} ({len(bad):,} of its {len(values):,} values "
            "are missing or infinite). Mend those values, or leave them out."
        )
    return values
