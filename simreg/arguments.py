"""Types and defaults for the studies' signatures, which `simreg --help` reads without importing numpy."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

DEFAULT_BUDGET = 10_000
PRECISION, TOLERANCE = "5%", "10%"

Amounts = float | str | Mapping[str, float | str]
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
Where = str | Callable[..., Any] | Sequence[str | Callable[..., Any]] | None
