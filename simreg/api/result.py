"""What a campaign hands back."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simreg.api.answer import StudyRecord
from simreg.api.display_kinds import ResultDisplays
from simreg.api.metamodel import Metamodel
from simreg.control.campaign.evidence import known_mean
from simreg.control.campaign.outcome import Outcome, conclude
from simreg.control.campaign.question import State
from simreg.control.plan import History
from simreg.errors import SimregError, listing
from simreg.report.campaign_json import campaign_data
from simreg.report.campaign_text import campaign_text
from simreg.study.driver import Study
from simreg.study.kinds.campaign import question_of
from simreg.tables.frames import orders_frame, runs_frame

if TYPE_CHECKING:
    import pandas as pd


class Result(ResultDisplays, StudyRecord):
    """A campaign's metamodels, with the runs and the decisions behind them. `print` it for the answer."""

    def __init__(self, study: Study, history: History[State]) -> None:
        self.study = study
        self.outcome: Outcome = conclude(question_of(study), history)
        self.metamodels = {name: Metamodel(fitted) for name, fitted in self.outcome.fits.items()}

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
        return orders_frame(study.factors, self.outcome.history.pending, study.seeds, study.seed)

    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return campaign_data(self.outcome, settings)

    def __str__(self) -> str:
        return campaign_text(self.outcome)
