"""`simreg.optimize`: the search for the best setting."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

from simreg.api.optimum import Optimum
from simreg.api.reuse import reusing
from simreg.errors import SimregError
from simreg.study.definition import Paths, Where, read_study
from simreg.study.driver import Driver
from simreg.study.kinds.search import CONTROLLER, search_study
from simreg.study.limits import read_limits


def optimize(
    simulation: Callable[..., Any],
    factors: Mapping[str, Any],
    *,
    budget: int,
    response: str | None = None,
    maximize: bool = False,
    start: Mapping[str, Any] | None = None,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    where: Where = None,
    search: str = "auto",
    reuse: Any = None,
    seeds: str = "common",
    seed: int = 0,
    fixed: Mapping[str, Any] | None = None,
    store: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    batch: int = 1,
    reads: Paths = None,
    time_limit: float | None = None,
    workers: int = 1,
    executor: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Optimum:
    """Find the setting of the factors with the least mean response (or the most), within `budget` runs.

    The simulation and the factors are those of a `Campaign`. `response` is an output, a factor, or a formula
    of both. `constraints` bounds outputs' means, as in `{"wait": (None, 2.0)}`, and `where` holds rules
    between the factors, which no run breaks. A "global" `search` looks over the whole region first, a "local"
    one sets out from `start`, and "auto" chooses. The end of the budget goes to fresh runs, which give the
    answer's interval and compare it with `start`, by default the middle of the ranges. The runs of an earlier
    result, store or table in `reuse` steer the search, and cost nothing of its budget. With a `store`, the
    same call resumes, and a larger budget goes on from the answer. After Ctrl-C, the KeyboardInterrupt holds
    the answer so far as its `optimum`.
    """
    if not callable(simulation):
        raise SimregError(f"optimize needs a simulation that it can call, not {simulation!r}.")
    study = read_study(
        "optimize",
        simulation,
        factors,
        fixed,
        seeds,
        seed,
        store,
        accept_change,
        batch=batch,
        reads=reads,
        where=where,
    )
    limits = read_limits(budget, time_limit, workers, executor, timeout, progress)
    study = search_study(
        study,
        budget=limits.budget,
        response=response,
        maximize=maximize,
        start=start,
        constraints=constraints,
        search=search,
    )
    driver = Driver(reusing(study, reuse), CONTROLLER)
    try:
        history = driver.run(limits)
    except KeyboardInterrupt as interrupt:
        interrupt.optimum = Optimum(driver.study, driver.history())  # type: ignore[attr-defined]
        raise
    return Optimum(driver.study, history)
