"""`simreg.compare` and `simreg.estimate`: named scenarios against each other, and one setting alone."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from simreg.api.comparison import Comparison
from simreg.api.reuse import reusing
from simreg.control.scenarios.question import PRECISION
from simreg.study.definition import Paths, Study
from simreg.study.driver import Driver
from simreg.study.kinds.scenarios import CONTROLLER, SOLE_SCENARIO, read_scenarios, scenario_study
from simreg.study.limits import DEFAULT_BUDGET, Limits, read_limits

Amounts = float | str | Mapping[str, float | str]


def _conduct(study: Study, limits: Limits) -> Comparison:
    driver = Driver(study, CONTROLLER)
    try:
        history = driver.history() if study.simulation is None else driver.run(limits)
    except KeyboardInterrupt as interrupt:
        interrupt.comparison = Comparison(driver.study, driver.history())  # type: ignore[attr-defined]
        raise
    return Comparison(driver.study, history, driver, limits.budget)


def compare(
    simulation: Callable[..., Any] | None,
    scenarios: Any,
    *,
    responses: str | Sequence[str] | None = None,
    baseline: str | None = None,
    maximize: bool | None = None,
    tolerance: Amounts | None = None,
    precision: Amounts = PRECISION,
    confidence: float = 0.95,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    controls: Mapping[str, float | Callable[..., float]] | None = None,
    seeds: str = "common",
    seed: int = 0,
    fixed: Mapping[str, Any] | None = None,
    store: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    batch: int = 1,
    reads: Paths = None,
    reuse: Any = None,
    budget: int = DEFAULT_BUDGET,
    time_limit: float | None = None,
    workers: int = 1,
    executor: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Measure how each scenario differs from the `baseline` or, given `maximize`, find the best.

    `scenarios` maps names to the simulation's keyword arguments, which override `fixed`; or it is a table or
    a file with a row a scenario. The first is the default baseline. `precision` is the wanted half-width of
    each difference: a number, a percentage of the mean's size (of a run's standard deviation, if larger), or
    a mapping by response. The best is chosen on the first response, to within `tolerance`, which is written
    likewise and is by default the precision. `constraints` bounds other responses' means, as in
    `{"wait": (None, 2.0)}`. The rest is as in `optimize` and `Campaign`.

    With None for the simulation, make the runs by the answer's `ask` and `tell`. After Ctrl-C, the
    KeyboardInterrupt holds the answer so far as its `comparison`.
    """
    limits = read_limits(budget, time_limit, workers, executor, timeout, progress)
    study = scenario_study(
        "compare",
        simulation,
        read_scenarios(scenarios, simulation),
        fixed,
        {
            "seeds": seeds,
            "seed": seed,
            "store": store,
            "accept_change": accept_change,
            "batch": batch,
            "reads": reads,
        },
        responses=responses,
        baseline=baseline,
        maximize=maximize,
        tolerance=tolerance,
        precision=precision,
        confidence=confidence,
        constraints=constraints,
        controls=controls,
    )
    return _conduct(reusing(study, reuse), limits)


def estimate(
    simulation: Callable[..., Any] | None,
    *,
    fixed: Mapping[str, Any] | None = None,
    responses: str | Sequence[str] | None = None,
    precision: Amounts = PRECISION,
    confidence: float = 0.95,
    controls: Mapping[str, float | Callable[..., float]] | None = None,
    seeds: str = "common",
    seed: int = 0,
    store: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    batch: int = 1,
    reads: Paths = None,
    reuse: Any = None,
    budget: int = DEFAULT_BUDGET,
    time_limit: float | None = None,
    workers: int = 1,
    executor: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Replicate the one setting in `fixed` until the mean of every response is known to the `precision`.

    The answer has the `means`, and the `replications` that they took. The arguments are those of `compare`,
    whose runs have the same seeds.
    """
    limits = read_limits(budget, time_limit, workers, executor, timeout, progress)
    study = scenario_study(
        "estimate",
        simulation,
        {SOLE_SCENARIO: {}},
        fixed,
        {
            "seeds": seeds,
            "seed": seed,
            "store": store,
            "accept_change": accept_change,
            "batch": batch,
            "reads": reads,
        },
        responses=responses,
        precision=precision,
        confidence=confidence,
        controls=controls,
    )
    return _conduct(reusing(study, reuse), limits)
