"""How a metamodel, a campaign's result and an optimum each fill in `Displays`."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import simreg
from simreg.analysis.diagnostics import Diagnostics
from simreg.analysis.fitting import Fitted
from simreg.errors import SimregError
from simreg.execution.simulation import simulation_name
from simreg.report.displays import Displays
from simreg.report.tally import Tally, tally_runs, tally_sample
from simreg.store.contents import read_header
from simreg.store.file import reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simreg.api.metamodel import Metamodel
    from simreg.control.campaign.outcome import Outcome as CampaignOutcome
    from simreg.control.search.outcome import Outcome as SearchOutcome
    from simreg.report.page.blocks import Block, Page
    from simreg.report.page.record import Origin
    from simreg.study.definition import Study


def _stored_header(store: str | None) -> Mapping[str, Any]:
    """Empty without a store. A result outlives its store, so one that has gone since is no error."""
    if store is not None:
        with contextlib.suppress(SimregError), reading(Path(store)) as connection:
            return {} if connection is None else read_header(connection)
    return {}


def _origin(study: Study, store: str | None) -> Origin:
    from simreg.report.page.record import Origin

    header = _stored_header(store)
    name = (
        simulation_name(study.simulation)
        if study.simulation is not None
        else header.get("origin", {}).get("name", "")
    )
    settings = {"seed": study.seed, "seeds": study.seeds, **study.settings}
    return Origin(name, study.fixed, settings, simreg.__version__, header.get("versions", ()))


class MetamodelDisplays(Displays):
    fitted: Fitted

    if TYPE_CHECKING:

        @property
        def diagnostics(self) -> Diagnostics: ...

        def _advice(self) -> str: ...

    def _fits(self) -> Mapping[str, Fitted]:
        return {self.fitted.sample.response: self.fitted}

    def _tally(self) -> Tally:
        return tally_sample(self.fitted.sample)

    def _page(self) -> Page:
        from simreg.report.page.pages import Subject, metamodel_page

        return metamodel_page(Subject(self.fitted, self.diagnostics, self._advice()), simreg.__version__)

    def _cell(self) -> tuple[str, list[Block]]:
        from simreg.report.page.pages import Subject, metamodel_cell

        return metamodel_cell(Subject(self.fitted, self.diagnostics, self._advice()))


class ResultDisplays(Displays):
    study: Study
    outcome: CampaignOutcome

    def _fits(self) -> Mapping[str, Fitted]:
        if not self.outcome.fits:
            raise SimregError(f"There is no metamodel to plot yet. {self.outcome.decisions[-1].reason}")
        return self.outcome.fits

    def _tally(self) -> Tally:
        from simreg.report.page.pages import campaign_tally

        return campaign_tally(self.outcome)

    def _page(self) -> Page:
        from simreg.report.page.pages import campaign_page

        return campaign_page(self.outcome, _origin(self.study, self.outcome.history.store))

    def _cell(self) -> tuple[str, list[Block]]:
        from simreg.report.page.pages import campaign_cell

        return campaign_cell(self.outcome)

    def plot_precision(self) -> Figure:
        """The widest interval after each round, as a multiple of the precision asked for."""
        from simreg.report.plots.spending import precision_plot

        return precision_plot(self.outcome.precision_by_round)


class OptimumDisplays(Displays):
    """The plots of a fit are those of `metamodel`, near the answer."""

    study: Study
    outcome: SearchOutcome

    if TYPE_CHECKING:

        @property
        def metamodel(self) -> Metamodel: ...

    def _fits(self) -> Mapping[str, Fitted]:
        return {self.metamodel.response: self.metamodel.fitted}

    def _tally(self) -> Tally:
        return tally_runs(self.study.factors, self.outcome.history.runs)

    def _page(self) -> Page:
        from simreg.report.page.optimum import optimum_page

        return optimum_page(self.outcome, _origin(self.study, self.outcome.history.store))

    def _cell(self) -> tuple[str, list[Block]]:
        from simreg.report.page.optimum import optimum_cell

        return optimum_cell(self.outcome)

    def plot_gain(self) -> Figure:
        """The response at the start and at the answer, with their intervals."""
        from simreg.report.plots.search import gain_plot

        return gain_plot(self.outcome)

    def plot_progress(self) -> Figure:
        """The estimated response along the search, and at the answer."""
        from simreg.report.plots.search import progress_plot

        return progress_plot(self.outcome)

    def plot_path(self) -> Figure:
        """How each factor moved, from the start to the answer."""
        from simreg.report.plots.search import path_plot

        return path_plot(self.outcome)
