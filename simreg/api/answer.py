"""What a campaign's result and an optimum have in common: the record of how they came about."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simreg.control.plan import Decision
from simreg.report.format import plain_data, strict_json
from simreg.study.definition import Study
from simreg.tables.frames import failures_frame

if TYPE_CHECKING:
    import pandas as pd

    from simreg.control.campaign.outcome import Outcome as CampaignOutcome
    from simreg.control.search.outcome import Outcome as SearchOutcome


class StudyRecord(ABC):
    study: Study
    outcome: CampaignOutcome | SearchOutcome

    @abstractmethod
    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]: ...

    @property
    def stopped(self) -> str:
        """Why it ended: "budget", "time" or "interrupted" if it is unfinished.

        Otherwise a campaign says "precise" or "no valid metamodel", and a search "converged".
        """
        return self.outcome.history.stopped

    @property
    def decisions(self) -> list[Decision]:
        """What the controller did, in order. Each has a `kind` and a `reason`."""
        return list(self.outcome.decisions)

    @property
    def warnings(self) -> list[str]:
        """The study's own warnings. Each metamodel has its `diagnostics` as well."""
        return list(self.outcome.notes)

    @property
    def failures(self) -> pd.DataFrame:
        """The runs that failed, each with its seed and `traceback`."""
        return failures_frame(self.study.factors, self.outcome.history.runs)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, the same for the same seed: no times and no paths."""
        settings = {"seed": self.study.seed, "seeds": self.study.seeds, **self.study.settings}
        data: dict[str, Any] = plain_data(self._data(settings))
        return data

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    def __repr__(self) -> str:
        return str(self)
