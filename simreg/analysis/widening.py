"""A fit in the factors that a screening kept, with its intervals and its verdict widened for the others."""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

from simreg.analysis.fitted import Fitted
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.posterior import Surface
from simreg.analysis.regression.surface import RegressionSurface
from simreg.analysis.screening.others import Others
from simreg.analysis.validation.misfit import REGION_SHARE
from simreg.analysis.validation.verdict import over_region


def _widened(fitted: Fitted, variance: float) -> Surface:
    """With an independent error of this variance in every prediction."""
    surface = fitted.surface
    if isinstance(surface, KrigingSurface):
        return attrs.evolve(surface, floor=surface.floor + variance / surface.inflation)
    assert isinstance(surface, RegressionSurface)
    on_scale = variance / np.mean(fitted.transform.slope(fitted.sample.means) ** -2.0)
    margin = special.ndtri((1 + surface.confidence) / 2) * math.sqrt(on_scale)
    return attrs.evolve(surface, margin=math.hypot(surface.margin, margin))


def with_others(fitted: Fitted, others: Others) -> Fitted:
    fitted, validation = attrs.evolve(fitted, others=others), fitted.validation
    if not others.variance or validation.reach is None:
        return fitted
    added = special.ndtri((1 + REGION_SHARE) / 2) * math.sqrt(others.variance)
    reach = attrs.evolve(validation.reach, error=math.hypot(validation.reach.error, added))
    return attrs.evolve(
        fitted, surface=_widened(fitted, others.variance), validation=over_region(validation, reach)
    )
