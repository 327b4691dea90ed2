"""What common seeds saved."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from simreg.analysis.fitted import Fitted
from simreg.analysis.intervals import Response
from simreg.analysis.means import combine
from simreg.factors import Vector
from simreg.kept import kept

# The chance of claiming that common seeds helped, when they did nothing.
GAIN_LEVEL = 0.05


@attrs.frozen
class SeedGain:
    """A variance under common seeds, as a `share` of what independent seeds would give."""

    share: float
    helped: bool


@kept
def seed_gain(fit: Fitted) -> SeedGain | None:
    """None without common seeds, a regression's slopes, or any variation."""
    if fit.regression is None or not fit.sample.scale:
        return None
    means, slopes = fit.problem.means, fit.problem.projection.weights[fit.problem.projection.intercept :]
    if means.deviations is None or not len(slopes):
        return None
    independent = attrs.evolve(means, variances=means.total_variances, deviations=None)
    apart, together = (combine(each, slopes).se ** 2 for each in (independent, means))
    return _gain(apart, together, float(means.df.min()))


def paired_gain(response: Response, reference: int) -> SeedGain | None:
    """For the differences from one point. None without noise."""
    found, variances = response.differences(reference), response.sample.variances
    others = (np.arange(len(variances)) != reference) & (found.counts > 1)
    apart = (variances + variances[reference])[others]
    if not apart.sum() > 0:
        return None
    together = (found.estimates.se**2 * found.counts)[others]
    return _gain(apart, together, float(found.counts[others].min() - 1))


def _gain(apart: Vector, together: Vector, df: float) -> SeedGain:
    share = float(together.sum() / apart.sum())
    df /= float(np.sum((apart / apart.sum()) ** 2))
    return SeedGain(share, bool(share < special.chdtri(df, 1 - GAIN_LEVEL) / df))
