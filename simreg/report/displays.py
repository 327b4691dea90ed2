"""The forms and the plots that every answer has.

matplotlib and jinja2 are slow to import, so they are imported only when something is to be drawn.
"""

from __future__ import annotations

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

import attrs

from simreg.analysis.fitted import Fitted
from simreg.errors import SimregError, check_choice
from simreg.factors import Level
from simreg.report import plots
from simreg.report.document import Document
from simreg.report.file import write_report
from simreg.report.tally import Tally
from simreg.report.terminal import answer_text, details_text
from simreg.report.text.syntax import COMMAND, PYTHON

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Held = Mapping[str, Level] | None


class Described(ABC):
    """An answer that describes itself as a document, from which each of its forms follows."""

    @abstractmethod
    def _describe(self) -> Document: ...

    @property
    def remarks(self) -> tuple[str, ...]:
        """What to know about where the figures come from."""
        return ()

    def _document(self) -> Document:
        return attrs.evolve(self._describe(), remarks=self.remarks)

    def __str__(self) -> str:
        return answer_text(self._document())

    def details(self) -> str:
        """The statistician's text. An answer that holds nothing back gives what `print` does."""
        return details_text(self._document())

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the report, one HTML file that needs nothing else, and give its path."""
        from simreg.report.page.render import page_html

        return write_report(path, lambda: page_html(self._document()))

    def _repr_html_(self) -> str:
        from simreg.report.page.render import cell_html

        return cell_html(self._document())


class Displays(Described):
    """Each plot is a new matplotlib figure: of the first response, unless `response` names another.

    Where a plot takes `at`, that holds other factors at values of your choice, and not in the middle.
    """

    syntax = PYTHON

    @abstractmethod
    def _tally(self) -> Tally: ...

    def _fits(self) -> Mapping[str, Fitted]:
        """The fit of each response; a SimregError if there is none."""
        raise SimregError("This answer has no metamodel to plot.")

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

    def plot_validation(self, response: str | None = None) -> Figure:
        """Each point's prediction from the others, against its simulated mean."""
        return plots.validation.validation_plot(self._fit(response))

    def plot_errors(self, response: str | None = None) -> Figure:
        """The cross-validation errors against their limits."""
        return plots.validation.errors_plot(self._fit(response))

    def plot_shares(self, response: str | None = None) -> Figure:
        """Each factor's share of the variation, alone and with others, with its interval."""
        return plots.shares.shares_plot(self._fit(response))

    def plot_share_map(self) -> Figure:
        """A heat map of the total shares, with a row a response and a column a factor."""
        return plots.shares.share_map(list(self._fits().values()))

    def plot_average_profile(self, x: str | None = None, *, response: str | None = None) -> Figure:
        """The `profile` of the factor `x`, averaged over the others: by default the one that matters most."""
        return plots.surfaces.average_profile_plot(self._fit(response), x)

    def plot_effects(self, response: str | None = None) -> Figure:
        """Each factor's effect in the response's units, with its interval, the largest first."""
        return plots.effects.effects_plot(self._fit(response))

    def plot_coefficients(self, response: str | None = None) -> Figure:
        """The coefficients with their intervals, the largest first: CLS beside EWLS."""
        return plots.effects.coefficients_plot(self._fit(response))

    def plot_profile(self, x: str | None = None, *, at: Held = None, response: str | None = None) -> Figure:
        """The prediction and its interval along the factor `x`: by default the one that matters most."""
        return plots.surfaces.profile_plot(self._fit(response), x, at)

    def plot_interaction(
        self, x: str | None = None, lines: str | None = None, *, at: Held = None, response: str | None = None
    ) -> Figure:
        """The prediction along `x` at several values of the factor `lines`: by default the strongest pair."""
        return plots.surfaces.interaction_plot(self._fit(response), x, lines, at)

    def plot_contour(
        self, x: str | None = None, y: str | None = None, *, at: Held = None, response: str | None = None
    ) -> Figure:
        """A map of the prediction over two quantitative factors: by default the strongest pair."""
        return plots.surfaces.contour_plot(self._fit(response), x, y, at)

    def plot_variances(self, response: str | None = None) -> Figure:
        """The standard deviation of a run at each point, against the point's mean."""
        return plots.diagnostics.variances_plot(self._fit(response))

    def plot_residuals(self, response: str | None = None) -> Figure:
        """How far each point's mean lies from the fit."""
        return plots.diagnostics.residuals_plot(self._fit(response))

    def plot_normal(self, response: str | None = None) -> Figure:
        """The runs about their points' means, against the normal distribution."""
        return plots.diagnostics.normal_plot(self._fit(response))

    def plot_replicates(self) -> Figure:
        """The number of runs at each point."""
        return plots.spending.replicates_plot(self._tally())
