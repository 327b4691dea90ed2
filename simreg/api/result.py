"""What a campaign hands back."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

from simreg.api.campaign_settings import question_of
from simreg.api.display_kinds import ResultDisplays
from simreg.api.driver import Study
from simreg.api.metamodel import Metamodel
from simreg.api.runs_table import failures_frame, orders_frame, runs_frame
from simreg.control.campaign.evidence import known_mean
from simreg.control.campaign.outcome import Outcome, conclude
from simreg.control.campaign.question import State
from simreg.control.plan import Decision, History
from simreg.errors import SimregError, listing
from simreg.report.campaign_json import campaign_data
from simreg.report.campaign_text import campaign_text
from simreg.report.format import plain_data, strict_json

if TYPE_CHECKING:
    import pandas as pd


class Result(ResultDisplays):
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
    def stopped(self) -> str:
        """Why it ended: "precise", "budget", "time", "no valid metamodel" or "interrupted"."""
        return self.outcome.history.stopped

    @property
    def decisions(self) -> list[Decision]:
        """What the controller did, in order. Each has a `kind` and a `reason`."""
        return list(self.outcome.decisions)

    @property
    def warnings(self) -> list[str]:
        """The campaign's own warnings. Each metamodel has its `diagnostics` as well."""
        return list(self.outcome.notes)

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
    def failures(self) -> pd.DataFrame:
        """The runs that failed, each with its seed and `traceback`."""
        return failures_frame(self.study.factors, self.outcome.history.runs)

    @property
    def proposed(self) -> pd.DataFrame:
        """The runs that the campaign would make next."""
        study = self.study
        return orders_frame(study.factors, self.outcome.history.pending, study.seeds, study.seed)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, the same for the same seed: no times and no paths."""
        settings = {"seed": self.study.seed, "seeds": self.study.seeds, **self.study.settings}
        data: dict[str, Any] = plain_data(campaign_data(self.outcome, settings))
        return data

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    def __str__(self) -> str:
        return campaign_text(self.outcome)

    __repr__ = __str__
