"""What `compare` and `estimate` hand back."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from simreg.analysis.fitted import Fitted
from simreg.api.answer import StudyAnswer
from simreg.arguments import DEFAULT_BUDGET
from simreg.carried import Carried
from simreg.control.plan import History
from simreg.control.scenarios.outcome import Outcome, Row
from simreg.control.scenarios.question import SCENARIO, State
from simreg.errors import SimregError, check_choice
from simreg.execution.scenarios import ScenarioRun
from simreg.report import plots
from simreg.report.document import Document
from simreg.report.gist import comparison_gist
from simreg.report.kinds.comparison import comparison_data, describe, spread_rows
from simreg.runs import Run
from simreg.study.definition import Study
from simreg.study.driver import Driver
from simreg.study.kinds.scenarios import CONTROLLER
from simreg.study.stored.answer import outcome_of
from simreg.study.stored.header import described_scenarios
from simreg.tables.frames import runs_frame

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from simreg.api.curves import ComparedCurve, Curves


def _frame(rows: Iterable[Row]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame([attrs.astuple(row) for row in rows], columns=list(attrs.fields_dict(Row)))


class Comparison(StudyAnswer):
    """Scenarios' means and differences, with the runs and decisions behind them. `print` it for the answer.

    After `tell`, it is the answer from the runs so far.
    """

    def __init__(
        self,
        study: Study,
        history: History[State],
        driver: Driver[State] | None = None,
        budget: int = DEFAULT_BUDGET,
    ) -> None:
        self.study, self._driver, self._budget = study, driver, budget
        self._outcome: Outcome | None
        self._outcome, self.remarks = outcome_of(study, CONTROLLER, history)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_outcome": self.outcome, "_driver": Carried(self._driver, None)}

    @property
    def outcome(self) -> Outcome:  # type: ignore[override]
        if self._outcome is None:
            self._outcome, self.remarks = outcome_of(self.study, CONTROLLER, self._conversation().history())
        return self._outcome

    @property
    def means(self) -> pd.DataFrame:
        """A row a scenario and response: `scenario`, `response`, `estimate`, `low`, `high` and `runs`."""
        return _frame(self.outcome.means)

    @property
    def differences(self) -> pd.DataFrame:
        """The same for each other scenario less the baseline. A response's intervals all hold together."""
        return _frame(self.outcome.differences)

    @property
    def percentiles(self) -> pd.DataFrame:
        """Of single runs: `scenario`, `response`, `p5`, `p25`, `p50`, `p75` and `p95`."""
        import pandas as pd

        return pd.DataFrame(spread_rows(self.outcome))

    @property
    def curves(self) -> Curves[ComparedCurve]:
        """Each output over time: its `means` in the scenarios, and their `differences` from the baseline."""
        from simreg.api.curves import ComparedCurve, Curves

        return Curves({name: ComparedCurve(each) for name, each in self.outcome.curves.items()})

    @property
    def baseline(self) -> str:
        return self.outcome.question.baseline

    @property
    def best(self) -> str | None:
        """The winner or, if unfinished, the leader. None without `maximize`, or if none is feasible."""
        return self.outcome.best

    @property
    def contenders(self) -> list[str]:
        """The scenarios that are not ruled out, the best first. At the end, the others are tied with it."""
        return self.outcome.contenders

    @property
    def replications(self) -> int:
        """The successful runs of the one setting, or of the scenario that has most."""
        return self.outcome.replications

    @property
    def runs_needed(self) -> int:
        """About how many more runs it would take to finish; 0 if it has."""
        return self.outcome.needed

    @property
    def runs(self) -> pd.DataFrame:
        """A row a run: `scenario`, `replicate`, `seed`, `status` and the outputs."""
        return runs_frame(self.study.factors, self.outcome.history.runs)

    def _conversation(self) -> Driver[State]:
        if self._driver is None:
            raise SimregError(
                f"This answer is only for reading. To ask and tell, call simreg.{self.study.kind} with None "
                "for the simulation, and the same store."
            )
        return self._driver

    def ask(self, *, budget: int | None = None) -> list[ScenarioRun]:
        """The next runs, each with its `scenario`, that one's arguments as `point`, and a `seed`.

        Empty when done, or after `budget` runs in all.
        """
        asked = self._conversation().ask(self._budget if budget is None else budget)
        self.study, self._outcome = self._conversation().study, None
        return [ScenarioRun.of(run, self.study.scenarios) for run in asked]

    def tell(self, run: ScenarioRun, outputs: Any) -> None:
        """Record what a run from `ask` returned. None, NaN or an exception records that it failed."""
        if not isinstance(run, ScenarioRun):
            raise SimregError(f"tell() takes a run that ask() returned, then its outputs, not {run!r}.")
        self._conversation().tell(Run({SCENARIO.name: run.scenario}, run.replicate, run.seed), outputs)
        self.study, self._outcome = self._conversation().study, None

    def result(self) -> Comparison:
        """The answer as it stands now, which later runs leave alone."""
        outcome, same = self.outcome, copy.copy(self)
        same._outcome, same._driver = outcome, None
        return same

    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return comparison_data(self.outcome, described_scenarios(self.study), settings)

    def _gist(self) -> str:
        return comparison_gist(self.outcome)

    def _describe(self) -> Document:
        return describe(self.outcome, self._origin, described_scenarios(self.study))

    def _fits(self) -> Mapping[str, Fitted]:
        raise SimregError("Scenarios have no metamodel. Use plot_differences, plot_means or plot_spread.")

    def _response(self, response: str | None) -> str:
        if not self.outcome.responses:
            raise SimregError("There is nothing to plot: no run has succeeded yet.")
        response = self.outcome.responses[0] if response is None else response
        check_choice("response", response, self.outcome.responses)
        return response

    def plot_differences(self, response: str | None = None) -> Figure:
        """Each scenario's difference from the baseline, with its interval."""
        return plots.scenarios.differences_plot(self.outcome, self._response(response))

    def plot_means(self, response: str | None = None) -> Figure:
        """Each scenario's mean with its interval, against any constraint on it."""
        return plots.scenarios.means_plot(self.outcome, self._response(response))

    def plot_spread(self, response: str | None = None) -> Figure:
        """The percentiles of each scenario's single runs."""
        return plots.scenarios.spread_plot(self.outcome, self._response(response))
