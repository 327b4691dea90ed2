"""A campaign: from a simulation and its factors to a validated metamodel."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from simreg.control.campaign.question import PRECISION, TOLERANCE, Question, State
from simreg.control.campaign.step import step
from simreg.control.plan import History, WindUp
from simreg.runs import Run
from simreg.study.driver import Driver, read_study
from simreg.study.kinds.campaign import ADJUSTABLE, known_means, question_of, read_settings
from simreg.study.limits import DEFAULT_BUDGET
from simreg.study.rounds import Controller

if TYPE_CHECKING:
    from simreg.api.result import Result

Amounts = float | str | Mapping[str, float | str]


def _wind_up(question: Question, history: History[State]) -> WindUp[State]:
    # The whole analysis is slow to import, and `ask` and `tell` do without it.
    from simreg.control.campaign.outcome import wind_up

    return wind_up(question, history)


CONTROLLER = Controller(question_of, step, State, _wind_up)


class Campaign:
    """An experiment that designs itself: which factors matter, by how much, and whether to trust that.

    The constructor says what is asked, and fixes the answer; `run` says what may be spent. `simulation`
    takes the `factors` and `fixed` by name, and returns a number or a mapping of them. It may be None with
    `ask` and `tell`. `precision` is the wanted half-width of each coefficient, and `tolerance` the largest
    prediction error that does not matter: each a number, a percentage of the response's scale, or a mapping
    by response. With `model=None` the campaign chooses the terms and the transform, and goes on with Kriging
    where no formula holds; "polynomial" and "kriging" keep it to one kind. A `store` keeps every
    run, and the same call resumes it; `accept_change` lets it go on after a harmless edit of the model.
    """

    def __init__(
        self,
        simulation: Callable[..., Any] | None,
        factors: Mapping[str, Any],
        *,
        fixed: Mapping[str, Any] | None = None,
        responses: str | Sequence[str] | None = None,
        controls: Mapping[str, float | Callable[..., float]] | None = None,
        seeds: str = "independent",
        seed: int = 0,
        precision: Amounts = PRECISION,
        tolerance: Amounts = TOLERANCE,
        confidence: float = 0.95,
        model: str | Sequence[str] | None = None,
        transform: str | float | None = None,
        design: Any = None,
        allocation: str = "optimal",
        outliers: str = "keep",
        store: str | os.PathLike[str] | None = None,
        accept_change: bool = False,
    ) -> None:
        study = read_study(
            "campaign",
            simulation,
            factors,
            fixed=fixed,
            seeds=seeds,
            seed=seed,
            store=store,
            accept_change=accept_change,
        )
        settings = read_settings(
            study.factors,
            responses=responses,
            controls=controls,
            precision=precision,
            tolerance=tolerance,
            confidence=confidence,
            model=model,
            transform=transform,
            design=design,
            allocation=allocation,
            outliers=outliers,
        )
        study = attrs.evolve(
            study,
            settings=settings,
            adjustable=ADJUSTABLE,
            needed=(*(settings["responses"] or ()), *settings["controls"]),
            only_needed=settings["responses"] is not None,
            known=known_means(study, controls or {}),
        )
        self._driver: Driver[State] = Driver(study, CONTROLLER)

    def run(
        self,
        *,
        budget: int = DEFAULT_BUDGET,
        time_limit: float | None = None,
        workers: int = 1,
        executor: Any = None,
        timeout: float | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Make runs until the answer is precise and tested, or `budget` runs in all have been made.

        `time_limit` is in seconds for this call, and `timeout` in seconds for one run. After Ctrl-C, `result`
        has the finished runs, and `run` goes on from there.
        """
        self._driver.run(
            budget=budget,
            time_limit=time_limit,
            workers=workers,
            executor=executor,
            timeout=timeout,
            progress=progress,
        )
        return self.result()

    def ask(self, *, budget: int = DEFAULT_BUDGET) -> list[Run]:
        """The next runs, each with its `point` and `seed`. Empty when done, or after `budget` runs."""
        return self._driver.ask(budget=budget)

    def tell(self, run: Run, outputs: Any) -> None:
        """Record what a run from `ask` returned. None, NaN or an exception records that it failed."""
        self._driver.tell(run, outputs)

    def result(self) -> Result:
        """The answer from the runs so far."""
        from simreg.api.result import Result

        return Result(self._driver.study, self._driver.history())
