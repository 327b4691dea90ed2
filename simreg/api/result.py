"""What a campaign hands back."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simreg.analysis.polynomial.fitting import Fitted
from simreg.api.answer import StudyAnswer
from simreg.api.curves import Curves, MeanCurve
from simreg.api.metamodel import Metamodel
from simreg.control.campaign.observations import known_mean
from simreg.control.campaign.outcome import Outcome
from simreg.control.campaign.question import State
from simreg.control.plan import History
from simreg.errors import SimregError, listing
from simreg.report.json.campaign import campaign_data
from simreg.report.tally import Tally
from simreg.report.text.campaign import campaign_details, campaign_text
from simreg.study.definition import Study
from simreg.study.kinds.campaign import CONTROLLER
from simreg.study.stored.answer import outcome_of
from simreg.tables.frames import orders_frame, runs_frame

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from simreg.report.page.blocks import Block, Page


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

    def __str__(self) -> str:
        return campaign_text(self.outcome, self.syntax)

    def details(self) -> str:
        """The statistician's text: each response's test, shares, coefficients and estimators."""
        return campaign_details(self.outcome, self.syntax)

    def _fits(self) -> Mapping[str, Fitted]:
        if not self.outcome.fits:
            raise SimregError(f"There is no metamodel to plot yet. {self.outcome.decisions[-1].reason}")
        return self.outcome.fits

    def _tally(self) -> Tally:
        from simreg.report.page.pages import campaign_tally

        return campaign_tally(self.outcome)

    def _page(self) -> Page:
        from simreg.report.page.pages import campaign_page

        return campaign_page(self.outcome, self._origin(), self.syntax)

    def _cell(self) -> tuple[str, list[Block]]:
        from simreg.report.page.pages import campaign_cell

        return campaign_cell(self.outcome, self.syntax)

    def plot_precision(self) -> Figure:
        """The widest interval after each round, as a multiple of the precision asked for."""
        from simreg.report.plots.spending import precision_plot

        return precision_plot(self.outcome.precision_by_round)
