"""The Box-Cox power of the single runs: the one that makes them most like normal noise around the model."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import ROUNDING
from simreg.analysis.regression.projection import holds_constant
from simreg.analysis.regression.weighted import by_counts
from simreg.analysis.sample import Sample
from simreg.factors import Matrix

# Powers beyond this have no meaning for a simulation's output.
WIDEST_POWER = 3.0
# The power is found to this many decimals.
POWER_PRECISION = 1e-5


@attrs.frozen
class BoxCox:
    """The most likely power, and its likelihood interval."""

    power: float
    low: float
    high: float


def deviance_of(sample: Sample, matrix: Matrix) -> Callable[[float], float] | None:
    """Minus twice the profile log likelihood of a power; None unless there are positive runs to spare."""
    runs = sample.means if sample.values is None else sample.values
    if runs.min() <= 0 or len(runs) <= matrix.shape[1] or not np.ptp(runs):
        return None
    # The runs are measured from their geometric mean below, which only a model that holds a constant allows.
    if not holds_constant(matrix):
        return None
    if sample.values is None:
        sample = attrs.evolve(sample, counts=np.ones_like(sample.counts))
    # In units of the geometric mean, the Jacobian of the transform is one.
    logs = np.log(runs)
    logs -= logs.mean()
    weights = by_counts(sample, matrix).weights

    def deviance(power: float) -> float:
        powered = sample.with_values(np.expm1(power * logs) / power if power else logs)
        residuals = powered.means - matrix @ (weights @ powered.means)
        squares = sample.counts @ residuals**2 + np.nansum((sample.counts - 1) * powered.variances)
        return float(len(logs) * np.log(max(float(squares), len(logs) * ROUNDING**2)))

    return deviance


def allowance(confidence: float) -> float:
    """By how much the deviance of a power may exceed the least, and that power still be plausible."""
    return float(special.chdtri(1, 1 - confidence))


def box_cox(sample: Sample, matrix: Matrix, confidence: float) -> BoxCox | None:
    from scipy.optimize import brentq, minimize_scalar

    deviance = deviance_of(sample, matrix)
    if deviance is None:
        return None
    best = minimize_scalar(
        deviance, bounds=(-WIDEST_POWER, WIDEST_POWER), method="bounded", options={"xatol": POWER_PRECISION}
    )

    def excess(power: float) -> float:
        return deviance(power) - float(best.fun) - allowance(confidence)

    low, high = (
        float(brentq(excess, best.x, end, xtol=POWER_PRECISION)) if excess(end) > 0 else end
        for end in (-WIDEST_POWER, WIDEST_POWER)
    )
    return BoxCox(float(best.x), low, high)
