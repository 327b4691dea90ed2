"""What the text and the page are told about one response."""

from __future__ import annotations

import attrs

from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.fitted import Fitted


@attrs.frozen(eq=False)
class Subject:
    """A metamodel, what its verdict leaves to be done, and any `doubts` about how its table was read."""

    fitted: Fitted
    diagnostics: Diagnostics
    advice: str = ""
    doubts: tuple[str, ...] = ()

    @property
    def response(self) -> str:
        return self.fitted.sample.response
