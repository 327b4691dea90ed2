"""What `optimize` hands back."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simreg.analysis.fitted import Fitted
from simreg.api.answer import StudyAnswer
from simreg.control.plan import History
from simreg.control.search.outcome import Outcome
from simreg.control.search.state import Search
from simreg.control.sequential.confirm import Feasibility, Mean
from simreg.errors import SimregError
from simreg.factors import Level, name_point
from simreg.report import plots
from simreg.report.document import Document
from simreg.report.gist import optimum_gist
from simreg.report.kinds.optimum import basins_data, describe, neighbour_data, optimum_data
from simreg.study.definition import Study
from simreg.study.kinds.search import CONTROLLER
from simreg.study.stored.answer import outcome_of
from simreg.tables.frames import runs_frame

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from simreg.api.metamodel import Metamodel


class Optimum(StudyAnswer):
    """The best setting found, with the runs and the decisions behind it. `print` it for the answer.

    The plots of a fit are those of `metamodel`, near the answer.
    """

    outcome: Outcome

    def __init__(self, study: Study, history: History[Search]) -> None:
        self.study = study
        self.outcome, self.remarks = outcome_of(study, CONTROLLER, history)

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

    @property
    def scope(self) -> str:
        """How widely it looked: "local", "global", or "exhaustive" if it tried every setting."""
        return self.outcome.scope

    @property
    def basins(self) -> list[dict[str, Any]]:
        """The other good basins, the best first: each one's `point`, and Kriging's rough `estimate` there."""
        return basins_data(self.outcome)

    @property
    def neighbour(self) -> dict[str, Any] | None:
        """The `point` one step away that is better, its `estimate`, and the `constraint` that stops it."""
        return neighbour_data(self.outcome)

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """A row a run: the factors, `replicate`, `seed`, `status` and the outputs."""
        return runs_frame(self.study.factors, self.outcome.history.runs)

    @functools.cached_property
    def metamodel(self) -> Metamodel:
        """A metamodel of the runs round the answer, for `predict` and `canonical` near the answer."""
        from simreg.api.metamodel import Metamodel

        fitted = self.outcome.near
        if fitted is None:
            raise SimregError(
                "There is no metamodel near the answer: that takes a quantitative factor, and a finished "
                "round whose points worked. Run a Campaign on a region round `best`."
            )
        return Metamodel(fitted)

    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return optimum_data(self.outcome, settings)

    def _gist(self) -> str:
        return optimum_gist(self.outcome)

    def _describe(self) -> Document:
        return describe(self.outcome, self._origin)

    def _fits(self) -> Mapping[str, Fitted]:
        return {self.metamodel.response: self.metamodel.fitted}

    def plot_gain(self) -> Figure:
        """The response at the start and at the answer, with their intervals."""
        return plots.search.gain_plot(self.outcome)

    def plot_progress(self) -> Figure:
        """The estimated response along the search, and at the answer."""
        return plots.search.progress_plot(self.outcome)

    def plot_path(self) -> Figure:
        """How each factor moved, from the start to the answer."""
        return plots.search.path_plot(self.outcome)
