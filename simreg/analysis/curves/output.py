"""One output over time, as a study or a table holds it. It is fitted only when it is asked for."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from simreg.analysis.curves.alignment import Aligned, align
from simreg.analysis.curves.fitting import CurveFit, check_points, fit_curve
from simreg.analysis.curves.shares import shares_over_time
from simreg.design.region import Region
from simreg.errors import SimregError
from simreg.factors import Factors, Matrix
from simreg.kept import kept
from simreg.runs import Batch


@attrs.frozen(eq=False, slots=False)
class CurveOutput:
    """With `common` seeds, a replicate's number fixes its seed.

    The coded `region_points` stand for the part of the region where the simulation works.
    """

    name: str
    batches: Sequence[Batch]
    region: Region
    region_points: Matrix
    confidence: float
    common: bool

    @property
    def factors(self) -> Factors:
        return self.region.factors

    @kept
    def aligned(self) -> Aligned:
        return align(self.batches, self.name)

    @kept
    def fit(self) -> CurveFit:
        return fit_curve(self.aligned, self.region, self.region_points, self.confidence, self.common)

    @kept
    def problem(self) -> str | None:
        """Why it cannot be fitted, if it cannot. That must not cost a report its other parts."""
        try:
            check_points(self.aligned, self.factors)
        except SimregError as error:
            return str(error)
        return None

    @kept
    def shares(self) -> Matrix:
        return shares_over_time(self.fit)
