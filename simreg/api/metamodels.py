"""What `fit` hands back for several responses."""

from __future__ import annotations

import os
from pathlib import Path

from simreg.api.curves import Curves, MeanCurve
from simreg.api.metamodel import Metamodel
from simreg.report.file import write_report
from simreg.report.text.plain.screen import table_text
from simreg.version import __version__


class Metamodels(dict[str, Metamodel]):
    """Response -> metamodel. Print it to read them together."""

    @property
    def curves(self) -> Curves[MeanCurve]:
        """The outputs over time behind the responses, from a table with a row for every step."""
        return Curves(item for each in self.values() for item in each.curves.items())

    def details(self) -> str:
        """The tests, the coefficients and the estimators of each."""
        return "\n\n\n".join(each.details() for each in self.values())

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one report on them all, and give its path."""
        from simreg.report.page.pages import metamodel_page
        from simreg.report.page.render import page_html

        subjects = [each.subject for each in self.values()]
        curves = [curve.output for curve in self.curves.values()]
        return write_report(path, lambda: page_html(metamodel_page(subjects, __version__, curves)))

    def __str__(self) -> str:
        if not self:
            return repr(self)
        return table_text([each.subject for each in self.values()], next(iter(self.values())).syntax)
