"""The report, the plots and the notebook's view, which metamodels, results and optima all have.

matplotlib and jinja2 are slow to import, so they are imported only when something is to be shown.
"""

from __future__ import annotations

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

from simreg.analysis.polynomial.fitting import Fitted
from simreg.errors import check_choice
from simreg.factors import Level
from simreg.report.file import write_report
from simreg.report.text.syntax import COMMAND, PYTHON

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simreg.report.page.blocks import Block, Page
    from simreg.report.tally import Tally

Held = Mapping[str, Level] | None


class Displays(ABC):
    """Each plot is a new matplotlib figure: of the first response, unless `response` names another.

    Where a plot takes `at`, that holds other factors at values of your choice, and not in the middle.
    """

    syntax = PYTHON

    @abstractmethod
    def _fits(self) -> Mapping[str, Fitted]:
        """The fit of each response; a SimregError if there is none."""

    @abstractmethod
    def _tally(self) -> Tally: ...

    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def _cell(self) -> tuple[str, list[Block]]:
        """A title, and the blocks to show in a notebook."""

    def _fit(self, response: str | None) -> Fitted:
        fits = self._fits()
        response = next(iter(fits)) if response is None else response
        check_choice("response", response, fits)
        return fits[response]

    def for_command(self) -> Self:
        """The same answer, whose advice names the command's options in place of Python's arguments."""
        same = copy.copy(self)
        same.syntax = COMMAND
        return same

    def details(self) -> str:
        """The statistician's text. An answer that holds nothing back gives what `print` does."""
        return str(self)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the report, one HTML file that needs nothing else, and give its path."""
        from simreg.report.page.render import page_html

        return write_report(path, lambda: page_html(self._page()))

    def _repr_html_(self) -> str:
        from simreg.report.page.render import cell_html

        return cell_html(*self._cell())

    def plot_validation(self, response: str | None = None) -> Figure:
        """Each point's prediction from the others, against its simulated mean."""
        from simreg.report.plots.validation import validation_plot

        return validation_plot(self._fit(response))

    def plot_errors(self, response: str | None = None) -> Figure:
        """The cross-validation errors against their limits."""
        from simreg.report.plots.validation import errors_plot

        return errors_plot(self._fit(response))

    def plot_shares(self, response: str | None = None) -> Figure:
        """Each factor's share of the variation, alone and with others, with its interval."""
        from simreg.report.plots.shares import shares_plot

        return shares_plot(self._fit(response))

    def plot_share_map(self) -> Figure:
        """A heat map of the total shares, with a row a response and a column a factor."""
        from simreg.report.plots.shares import share_map

        return share_map(list(self._fits().values()))

    def plot_average_profile(self, x: str | None = None, *, response: str | None = None) -> Figure:
        """The `profile` of the factor `x`, averaged over the others: by default the one that matters most."""
        from simreg.report.plots.surfaces import average_profile_plot

        return average_profile_plot(self._fit(response), x)

    def plot_effects(self, response: str | None = None) -> Figure:
        """Each factor's effect in the response's units, with its interval, the largest first."""
        from simreg.report.plots.effects import effects_plot

        return effects_plot(self._fit(response))

    def plot_coefficients(self, response: str | None = None) -> Figure:
        """The coefficients with their intervals, the largest first: CLS beside EWLS."""
        from simreg.report.plots.effects import coefficients_plot

        return coefficients_plot(self._fit(response))

    def plot_profile(self, x: str | None = None, *, at: Held = None, response: str | None = None) -> Figure:
        """The prediction and its interval along the factor `x`: by default the one that matters most."""
        from simreg.report.plots.surfaces import profile_plot

        return profile_plot(self._fit(response), x, at)

    def plot_interaction(
        self, x: str | None = None, lines: str | None = None, *, at: Held = None, response: str | None = None
    ) -> Figure:
        """The prediction along `x` at several values of the factor `lines`: by default the strongest pair."""
        from simreg.report.plots.surfaces import interaction_plot

        return interaction_plot(self._fit(response), x, lines, at)

    def plot_contour(
        self, x: str | None = None, y: str | None = None, *, at: Held = None, response: str | None = None
    ) -> Figure:
        """A map of the prediction over two quantitative factors: by default the strongest pair."""
        from simreg.report.plots.surfaces import contour_plot

        return contour_plot(self._fit(response), x, y, at)

    def plot_variances(self, response: str | None = None) -> Figure:
        """The standard deviation of a run at each point, against the point's mean."""
        from simreg.report.plots.diagnostics import variances_plot

        return variances_plot(self._fit(response))

    def plot_residuals(self, response: str | None = None) -> Figure:
        """How far each point's mean lies from the fit."""
        from simreg.report.plots.diagnostics import residuals_plot

        return residuals_plot(self._fit(response))

    def plot_normal(self, response: str | None = None) -> Figure:
        """The runs about their points' means, against the normal distribution."""
        from simreg.report.plots.diagnostics import normal_plot

        return normal_plot(self._fit(response))

    def plot_replicates(self) -> Figure:
        """The number of runs at each point."""
        from simreg.report.plots.spending import replicates_plot

        return replicates_plot(self._tally())
