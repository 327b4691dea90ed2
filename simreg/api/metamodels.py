"""What `fit` hands back for several responses."""

from __future__ import annotations

from simreg.api.curves import Curves, MeanCurve
from simreg.api.metamodel import Metamodel
from simreg.report.displays import Described
from simreg.report.document import Document, Text
from simreg.report.kinds.metamodel import describe


class Metamodels(Described, dict[str, Metamodel]):
    """Response -> metamodel. Print it to read them together."""

    @property
    def curves(self) -> Curves[MeanCurve]:
        """The outputs over time behind the responses, from a table with a row for every step."""
        return Curves(item for each in self.values() for item in each.curves.items())

    @property
    def remarks(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(remark for each in self.values() for remark in each.remarks))

    def _describe(self) -> Document:
        if not self:
            return Document(title="No metamodels", answer=lambda _: [Text(repr(self))])
        subjects, syntax = [each.subject for each in self.values()], next(iter(self.values())).syntax
        return describe(subjects, syntax, lambda: [curve.output for curve in self.curves.values()])
