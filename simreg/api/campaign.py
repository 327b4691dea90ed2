"""A campaign: from a simulation and its factors to a validated metamodel."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simreg.api.kinds import options as forms
from simreg.api.kinds.options import Option
from simreg.api.kinds.registry import Kind, Summary
from simreg.api.start import Started
from simreg.arguments import DEFAULT_BUDGET, PRECISION, TOLERANCE, Amounts, Paths, Where
from simreg.errors import SimregError, listing

if TYPE_CHECKING:
    from simreg.api.result import Result
    from simreg.runs import Run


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
    `deterministic=True` says that the simulation has no noise, so no point is ever run twice.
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
        deterministic: bool = False,
    ) -> None:
        self._driver = Started(CAMPAIGN, locals()).driver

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
        from simreg.study.limits import read_limits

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


def _terms(key: str, written: Any, folder: Path) -> Any:
    if ".py:" in str(written):
        raise SimregError(f'`model` holds the terms to fit. Write simulation = "{written}".')
    return written


def _summary(result: Result) -> Summary:
    verdicts = {name: metamodel.validation.verdict for name, metamodel in result.metamodels.items()}
    said = listing(f"{name} is {word}" for name, word in verdicts.items())
    return Summary("Verdict", said, {"verdicts": verdicts, "runs_needed": result.runs_needed})


CAMPAIGN = Kind(
    name="campaign",
    noun="a campaign",
    about="""Find which factors of a simulation matter, and by how much.

    Designs the experiment, adds runs until the answer is precise, and tests it. The runs are stored, and the
    same command again goes on from where it stopped. Flags override a study file.

    Examples:
      simreg run model.py:queue -f arrival=0.4:0.7 -f rule=fifo,spt
      simreg run --command "./sim {rate} {seed}" -f rate=1e-3:1:log --workers 4
      simreg run study.toml --report study.html
    """,
    functions=(Campaign, Campaign.run),
    options=(
        "where",
        "responses",
        "controls",
        Option(
            "precision",
            forms.AMOUNT,
            "AMOUNT",
            "Wanted half-width of each coefficient: 0.1, 5% (the default), or wait=0.1 for one response.",
        ),
        Option(
            "tolerance",
            forms.AMOUNT,
            "AMOUNT",
            "Largest prediction error that does not matter, written likewise. <default>",
        ),
        "confidence",
        Option(
            "model",
            forms.Form(str, (str, list), from_key=_terms),
            "TERMS",
            'polynomial, kriging, linear, interactions, quadratic or "a + b + a:b". '
            "Default: a formula where one holds, and else Kriging.",
        ),
        Option(
            "transform",
            forms.TEXT_OR_NUMBER,
            "NAME",
            "Of the response: sqrt, log, reciprocal, a power or auto.",
        ),
        Option("design", forms.TABLE, "PATH", "A table of the points to start from."),
        Option("allocation", forms.TEXT, "RULE", "Of replicates: optimal (the default), sls or equal."),
        Option("outliers", forms.TEXT, "RULE", "keep (the default) or drop."),
        Option("seeds", forms.TEXT, "KIND", "independent (the default) or common among the points."),
        Option("deterministic", forms.SWITCH, help="The simulation has no noise: run no point twice."),
        forms.SAVE,
    ),
    reader="simreg.study.kinds.campaign:campaign_study",
    controller="simreg.study.kinds.campaign:CONTROLLER",
    answer="simreg.api.result:Result",
    summary=_summary,
    reuse="fit",
)
