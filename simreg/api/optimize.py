"""The search for the best setting, and what it hands back."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from simreg.api.answer import StudyRecord
from simreg.api.display_kinds import OptimumDisplays
from simreg.control.plan import History
from simreg.control.search.controller import step
from simreg.control.search.goal import least_budget, with_response
from simreg.control.search.outcome import Feasibility, Mean, Outcome, conclude, local_fit
from simreg.control.search.state import Search
from simreg.errors import SimregError, counted
from simreg.factors import Level, name_point
from simreg.report.optimum_json import optimum_data
from simreg.report.optimum_text import optimum_text
from simreg.study.driver import Driver, Study, read_study
from simreg.study.kinds.search import goal_of, read_settings
from simreg.study.limits import read_limits
from simreg.study.rounds import Controller
from simreg.tables.frames import runs_frame

if TYPE_CHECKING:
    import pandas as pd

    from simreg.api.metamodel import Metamodel


CONTROLLER = Controller(goal_of, step, Search)


class Optimum(OptimumDisplays, StudyRecord):
    """The best setting found, with the runs and the decisions behind it. `print` it for the answer."""

    def __init__(self, study: Study, history: History[Search]) -> None:
        self.study = study
        self.outcome: Outcome = conclude(goal_of(study), history)

    @property
    def best(self) -> dict[str, Level]:
        """Each factor's value at the answer. With constraints, see `feasible`."""
        return name_point(self.study.factors, self.outcome.best)

    @property
    def estimate(self) -> float:
        """The mean response at `best`, from fresh runs."""
        return self.outcome.mean.estimate

    @property
    def low(self) -> float:
        """The low end of the 95% interval of `estimate`."""
        return self.outcome.mean.low

    @property
    def high(self) -> float:
        """The high end of the 95% interval of `estimate`."""
        return self.outcome.mean.high

    @property
    def fresh(self) -> bool:
        """Whether the search got as far as its fresh runs. If not, the figures may flatter `best`."""
        return self.outcome.fresh

    @property
    def change(self) -> Mean | None:
        """The response at `best` less that at the start, with its interval. None if `best` is the start."""
        return self.outcome.change

    @property
    def improved(self) -> bool:
        """Whether `best` is significantly better than the start."""
        return self.outcome.improved

    @property
    def feasible(self) -> bool:
        """Whether the runs at `best` put every constrained mean in bounds. `constraints` says how surely."""
        return self.outcome.feasible

    @property
    def constraints(self) -> dict[str, Feasibility]:
        """By response: its `mean` at `best`, the `confidence` that the constraint holds, and a `verdict`."""
        return {each.constraint.response: each for each in self.outcome.constraints}

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """A row a run: the factors, `replicate`, `seed`, `status` and the outputs."""
        return runs_frame(self.study.factors, self.outcome.history.runs)

    @functools.cached_property
    def metamodel(self) -> Metamodel:
        """A metamodel of the last region surveyed, for `predict` and `canonical` near the answer."""
        from simreg.api.metamodel import Metamodel

        fitted = local_fit(self.outcome)
        if fitted is None:
            raise SimregError(
                "There is no metamodel near the answer: that takes a quantitative factor, and a finished "
                "survey whose points worked. Run a Campaign on a region round `best`."
            )
        return Metamodel(fitted)

    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return optimum_data(self.outcome, settings)

    def __str__(self) -> str:
        return optimum_text(self.outcome)


def optimize(
    simulation: Callable[..., Any],
    factors: Mapping[str, Any],
    *,
    budget: int,
    response: str | None = None,
    maximize: bool = False,
    start: Mapping[str, Any] | None = None,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    seeds: str = "common",
    seed: int = 0,
    fixed: Mapping[str, Any] | None = None,
    store: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    time_limit: float | None = None,
    workers: int = 1,
    executor: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Optimum:
    """Find the setting of the factors with the least mean response (or the most), within `budget` runs.

    The simulation and the factors are those of a `Campaign`. The search is local: it sets out from `start`,
    by default the middle of the ranges. `constraints` bounds other responses' means, as in
    `{"wait": (None, 2.0)}`. The end of the budget goes to fresh runs, which give the answer's interval. With
    a `store`, the same call resumes, and a larger budget goes on from the answer. After Ctrl-C, the
    KeyboardInterrupt holds the answer so far as its `optimum`.
    """
    if not callable(simulation):
        raise SimregError(f"optimize needs a simulation that it can call, not {simulation!r}.")
    study = read_study(
        "optimize",
        simulation,
        factors,
        fixed=fixed,
        seeds=seeds,
        seed=seed,
        store=store,
        accept_change=accept_change,
    )
    budget = read_limits(budget, time_limit, workers, executor, timeout).budget
    settings = read_settings(
        study.factors,
        budget=budget,
        response=response,
        maximize=maximize,
        start=start,
        constraints=constraints,
    )
    goal = goal_of(attrs.evolve(study, settings=settings))
    study = attrs.evolve(
        study,
        settings=settings,
        adjustable=frozenset({"budget"}),
        needed=(*([] if response is None else [response]), *settings["constraints"]),
        only_needed=response is not None,
        check_outputs=functools.partial(with_response, goal),
    )
    if budget < (least := least_budget(goal)):
        raise SimregError(
            f"A budget of {counted(budget, 'run')} is too small for {counted(len(study.factors), 'factor')}: "
            f"it cannot pay for one step and a check of the result. Give a budget of at least {least:,}; a "
            "noisy model needs several times that."
        )
    driver = Driver(study, CONTROLLER)
    try:
        history = driver.run(
            budget=budget,
            time_limit=time_limit,
            workers=workers,
            executor=executor,
            timeout=timeout,
            progress=progress,
        )
    except KeyboardInterrupt as interrupt:
        interrupt.optimum = Optimum(driver.study, driver.history())  # type: ignore[attr-defined]
        raise
    return Optimum(driver.study, history)
