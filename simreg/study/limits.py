"""What one call of `run` may spend, and on which processes."""

from __future__ import annotations

import datetime
import math
from typing import Any

import attrs

from simreg.arguments import DEFAULT_BUDGET
from simreg.errors import SimregError
from simreg.factors import is_number

# Each worker is a Python process of 40 MB or more. Beyond one machine's cores, an executor is the way.
MOST_WORKERS = 1024


@attrs.frozen
class Limits:
    budget: int
    time_limit: float | None
    workers: int
    executor: Any
    timeout: float | None
    progress: bool | None


def read_count(argument: str, value: Any) -> int:
    if not is_number(value) or not 1 <= value < math.inf or value % 1:
        raise SimregError(f"{argument} must be a whole number of 1 or more, not {value!r}.")
    return int(value)


def _seconds(argument: str, value: Any) -> float | None:
    if value is None:
        return None
    seconds = value.total_seconds() if isinstance(value, datetime.timedelta) else value
    if not is_number(seconds) or not seconds > 0:
        raise SimregError(f"{argument} must be a number of seconds above zero, or None, not {value!r}.")
    return float(seconds)


def read_limits(
    budget: Any = DEFAULT_BUDGET,
    time_limit: Any = None,
    workers: Any = 1,
    executor: Any = None,
    timeout: Any = None,
    progress: Any = None,
) -> Limits:
    if read_count("workers", workers) > MOST_WORKERS:
        raise SimregError(
            f"workers={workers:,} is above the limit of {MOST_WORKERS:,}. Use a cluster's `executor`."
        )
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise SimregError(
            f"executor must be a Dask client or a concurrent.futures.Executor, not {executor!r}. "
            "For a Dask cluster or its address, pass distributed.Client(cluster)."
        )
    return Limits(
        read_count("budget", budget),
        _seconds("time_limit", time_limit),
        int(workers),
        executor,
        _seconds("timeout", timeout),
        progress,
    )
