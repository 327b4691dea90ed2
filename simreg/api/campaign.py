"""A campaign: from a simulation and its factors to a validated metamodel."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from simreg.api.reuse import reusing
from simreg.control.campaign.question import PRECISION, TOLERANCE, State
from simreg.runs import Run
from simreg.study.definition import Paths, Where, read_study
from simreg.study.driver import Driver
from simreg.study.kinds.campaign import CONTROLLER, campaign_study
from simreg.study.limits import DEFAULT_BUDGET, read_limits

if TYPE_CHECKING:
    from simreg.api.result import Result

Amounts = float | str | Mapping[str, float | str]


class Campaign:
    """An experiment that designs itself: which factors matter, by how much, and whether to trust that.

    The constructor says what is asked, and fixes the answer; `run` says what may be spent. `simulation`
    takes the `factors` and `fixed` by name, and returns a number or a mapping of them. It may be None with
    `ask` and `tell`. `precision` is the wanted half-width of each coefficient, and `tolerance` the largest
    prediction error that does not matter: each a number, a percentage of the response's scale, or a mapping
    by response. With `model=None` the campaign chooses the terms and the transform, and goes on with Kriging
    where no formula holds; "polynomial" and "kriging" keep it to one kind. A `store` keeps every
    run, and the same call resumes it; `accept_change` lets it go on after a harmless edit of the model, or
    of the data files that it `reads`. `batch` is the least runs in a round, to keep that many workers busy.
    `where` holds rules between factors that no run breaks, such as "low < high". `reuse` is an
    earlier result, store or table, or a list of them, whose runs cost nothing where they fit this question.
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
        batch: int = 1,
        reads: Paths = None,
        where: Where = None,
        reuse: Any = None,
    ) -> None:
        study = read_study(
            "campaign",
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
        study = campaign_study(
            study,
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
        self._driver: Driver[State] = Driver(reusing(study, reuse), CONTROLLER)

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
        self._driver.run(read_limits(budget, time_limit, workers, executor, timeout, progress))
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
