"""What the answer of every kind of study has: the record of how it came about."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simreg.carried import Carried, Carrier
from simreg.control.plan import Decision
from simreg.errors import SimregError
from simreg.execution.simulation import simulation_name
from simreg.report.displays import Displays
from simreg.report.format import plain_data, printable, strict_json
from simreg.report.parts.record import Origin
from simreg.report.tally import Tally, tally_runs
from simreg.store.contents import read_header
from simreg.store.file import reading
from simreg.study.definition import Study
from simreg.study.stored.header import without_model
from simreg.tables.frames import failures_frame
from simreg.version import __version__

if TYPE_CHECKING:
    import pandas as pd

    from simreg.control.campaign.outcome import Outcome as CampaignOutcome
    from simreg.control.scenarios.outcome import Outcome as ScenariosOutcome
    from simreg.control.search.outcome import Outcome as SearchOutcome


def stored_header(store: str | None) -> Mapping[str, Any]:
    """Empty without a store. A result outlives its store, so one that has gone since is no error."""
    if store is not None:
        with contextlib.suppress(SimregError), reading(Path(store)) as connection:
            return {} if connection is None else read_header(connection)
    return {}


class StudyAnswer(Displays, Carrier):
    study: Study
    outcome: CampaignOutcome | SearchOutcome | ScenariosOutcome
    remarks: tuple[str, ...] = ()
    """What to know about where the figures come from: that they were worked out anew, say."""

    def __getstate__(self) -> dict[str, Any]:
        """The answer needs no model, so one that cannot be pickled or copied is left behind."""
        return vars(self) | {"study": Carried(self.study, without_model(self.study))}

    @abstractmethod
    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]: ...

    def _gist(self) -> str:
        return self.decisions[-1].reason

    def so_far(self) -> str:
        """The answer in a line or two, as the progress display and `simreg status` give it."""
        return printable(self._gist()).replace("\n", " ")

    @property
    def stopped(self) -> str:
        """Why it ended: "budget", "time" or "interrupted" if it is unfinished.

        Otherwise a campaign says "precise" or "no valid metamodel", and a search "converged".
        Scenarios say "precise", "unbounded", "no feasible scenario" or "failed".
        """
        return self.outcome.history.stopped

    @property
    def decisions(self) -> list[Decision]:
        """What the controller did, in order. Each has a `kind` and a `reason`."""
        return [Decision(each.kind, printable(each.reason)) for each in self.outcome.decisions]

    @property
    def warnings(self) -> list[str]:
        """The study's own warnings. Each metamodel has its `diagnostics` as well."""
        return list(map(printable, self.outcome.notes))

    @property
    def reused(self) -> int:
        """How many of the runs came from `reuse`, and so cost nothing."""
        return self.study.reused

    @property
    def failures(self) -> pd.DataFrame:
        """The runs that failed, each with its seed and `traceback`."""
        return failures_frame(self.study.factors, self.outcome.history.runs)

    @property
    def _settings(self) -> dict[str, Any]:
        study = self.study
        shown = {
            name: value for name, value in study.settings.items() if name not in ("reuse", "where_function")
        }
        return {
            "seed": study.seed,
            "seeds": study.seeds,
            **shown,
            **({"where": study.rules.texts} if study.rules else {}),
        }

    def _tally(self) -> Tally:
        return tally_runs(self.study.factors, self.outcome.history.runs)

    def _origin(self) -> Origin:
        header, simulation = stored_header(self.outcome.history.store), self.study.simulation
        name = header.get("origin", {}).get("name", "") if simulation is None else simulation_name(simulation)
        return Origin(name, self.study.fixed, self._settings, __version__, header.get("versions", ()))

    def to_dict(self) -> dict[str, Any]:
        """Plain data, the same for the same seed: no times and no paths."""
        data: dict[str, Any] = plain_data(self._data(self._settings))
        if record := self.study.settings.get("reuse"):
            data["reuse"] = {"used": self.reused, "unused": dict(record["unused"])}
        return data | ({"remarks": list(self.remarks)} if self.remarks else {})

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    def __repr__(self) -> str:
        return str(self)
