"""What a campaign hands back."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simreg.analysis.fitted import Fitted
from simreg.api.answer import StudyAnswer
from simreg.api.curves import Curves, MeanCurve
from simreg.api.metamodel import Metamodel
from simreg.control.campaign.outcome import Outcome
from simreg.control.campaign.question import State
from simreg.control.observations import known_mean
from simreg.control.plan import History
from simreg.errors import SimregError, listing
from simreg.report import plots
from simreg.report.document import Document
from simreg.report.gist import campaign_gist
from simreg.report.kinds.campaign import campaign_data, campaign_tally, describe
from simreg.report.tally import Tally
from simreg.study.definition import Study
from simreg.study.kinds.campaign import CONTROLLER
from simreg.study.stored.answer import outcome_of
from simreg.tables.frames import orders_frame, runs_frame

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result(StudyAnswer):
    """A campaign's metamodels, with the runs and the decisions behind them. `print` it for the answer."""

    outcome: Outcome

    def __init__(self, study: Study, history: History[State]) -> None:
        self.study = study
        self.outcome, self.remarks = outcome_of(study, CONTROLLER, history)
        self.curves = Curves({name: MeanCurve(output) for name, output in self.outcome.curves.items()})
        self.metamodels = {
            name: Metamodel(fit, curves=self.curves) for name, fit in self.outcome.fits.items()
        }

    @property
    def metamodel(self) -> Metamodel:
        """The metamodel of the only response."""
        if not self.metamodels:
            raise SimregError(f"There is no metamodel yet. {self.decisions[-1].reason}")
        if len(self.metamodels) > 1:
            raise SimregError(
                f"There are several responses: {listing(map(repr, self.metamodels))}. "
                f"Pick one, as in result.metamodels[{next(iter(self.metamodels))!r}]."
            )
        return next(iter(self.metamodels.values()))

    @property
    def valid(self) -> bool:
        """Whether there are metamodels, and all are valid or adequate."""
        verdicts = {metamodel.validation.verdict for metamodel in self.metamodels.values()}
        return bool(verdicts) and verdicts <= {"valid", "adequate"}

    @property
    def runs_needed(self) -> int:
        """About how many more runs it would take to finish; 0 if it has."""
        return self.outcome.needed

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """A row a run: the factors, `replicate`, `seed`, `status` and the outputs."""
        frame = runs_frame(self.study.factors, self.outcome.history.runs, self.outcome.state.dropped)
        return frame.drop(columns=list(map(known_mean, self.outcome.question.controls)), errors="ignore")

    @property
    def proposed(self) -> pd.DataFrame:
        """The runs that the campaign would make next."""
        study = self.study
        return orders_frame(study.factors, self.outcome.history.pending, study.seeds, study.stream)

    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return campaign_data(self.outcome, settings)

    def _gist(self) -> str:
        return campaign_gist(self.outcome)

    def _describe(self) -> Document:
        return describe(self.outcome, self._origin, self.syntax)

    def _fits(self) -> Mapping[str, Fitted]:
        if not self.outcome.fits:
            raise SimregError(f"There is no metamodel to plot yet. {self.outcome.decisions[-1].reason}")
        return self.outcome.fits

    def _tally(self) -> Tally:
        return campaign_tally(self.outcome)

    def plot_precision(self) -> Figure:
        """The widest interval after each round, as a multiple of the precision asked for."""
        return plots.spending.precision_plot(self.outcome.precision_by_round)
