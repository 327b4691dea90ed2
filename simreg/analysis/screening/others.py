"""The factors that varied in the runs, but that a metamodel leaves out: how much they could still do."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from simreg.analysis.geometry import axes_of
from simreg.analysis.screening.search import Leftover, in_deviations, leftover
from simreg.analysis.sensitivity.effects import Effect
from simreg.analysis.sensitivity.shares import Share
from simreg.analysis.threads import one_thread
from simreg.factors import Factor, Factors, Matrix, Vector, has_middle

# A fit that leaves less than this share of the standard deviation is exact.
EXACT = 1e-9
# The others surely act together from this z on.
SURE = 4.0


@attrs.frozen(eq=False)
class Others:
    """Of `all_factors`, those that are left out have their `effects` here, the least bounded first.

    Each changes the response by at most its entry in `bounds`, between its ends or by a bend. Together they
    add up to this `variance` to the mean response at a point, and that some of it is real has the evidence
    `z`. The screening `found` these factors for the response. If it is `deterministic`, all that a fit takes
    for noise is the others' doing.
    """

    all_factors: Factors
    effects: tuple[Effect, ...]
    bounds: Vector
    variance: float
    z: float
    found: tuple[str, ...] = ()
    deterministic: bool = False

    @property
    def hidden(self) -> float:
        """The largest change that any one of them could make."""
        return float(self.bounds.max(initial=0))

    @property
    def evident(self) -> float:
        """The estimate of the variance that they add, if they surely add some; otherwise 0."""
        return self.variance * self.z / (self.z + 1) if self.z > SURE else 0.0

    def shares(self, variance: float) -> list[Share]:
        """Beside a metamodel whose predictions have this variance. An interaction may take it all."""
        named, total = {factor.name: factor for factor in self.all_factors}, variance + self.variance
        rows = []
        for effect, bound in zip(self.effects, self.bounds.tolist(), strict=True):
            own = bound * bound / (12 if has_middle(named[effect.factor]) else 4)
            first, whole = (
                min(part / total, 1.0) if total else 0.0 for part in (own, max(own, self.variance))
            )
            rows.append(Share(effect.factor, 0.0, 0.0, 0.0, first, 0.0, whole))
        return rows


def _slopes(left: Leftover, columns: Matrix) -> tuple[Vector, Vector]:
    """Each column's coefficient if it alone joined the fit, and its standard error."""
    lengths = np.maximum(np.square(left.outside(columns)).sum(axis=0), EXACT)
    return left.residuals @ columns / lengths, np.sqrt(left.squares / max(left.df, 1) / lengths)


def _effect(factor: Factor, slopes: Vector, errors: Vector, df: int, confidence: float) -> Effect:
    """A qualitative factor has a slope for each level against the rest."""
    ends, change, error, count = np.array([-1.0, 1.0]), 2 * slopes[0], 2 * errors[0], len(slopes)
    if count > 1:
        extremes, unit = np.argsort(slopes, kind="stable")[[0, -1]], math.sqrt(2) * (count - 1) / count
        ends, change = np.linspace(-1, 1, count)[extremes], unit * np.ptp(slopes)
        error = unit * math.hypot(*errors[extremes]) * math.sqrt(count / (count - 1))
    half = -special.stdtrit(df, (1 - confidence) / max(count * (count - 1), 2)) * error
    start, end = factor.decode(ends)
    low, high = float(change - half), float(change + half)
    return Effect(factor.name, start, end, float(change), low, high, float(abs(change)), matters=False)


@one_thread
def measure_others(
    factors: Factors, coded: Matrix, values: Vector, modelled: Sequence[int], confidence: float
) -> Others:
    """From what a flexible fit in the `modelled` factors leaves of each point's value.

    Many slight slopes show together in the sum of their squared t (Dicker 2014). The variance is that
    estimate plus its standard error.
    """
    rest = np.setdiff1d(np.arange(len(factors)), modelled)
    standard, spread = in_deviations(values)
    left = leftover(tuple(factors[j] for j in modelled), coded[:, list(modelled)], standard)
    left = attrs.evolve(left, residuals=left.residuals * (left.squares > EXACT**2 * len(values)))
    axes, df = axes_of(tuple(factors[j] for j in rest), coded[:, rest]), max(left.df, 1)
    (slopes, errors), (bends, bend_errors) = (
        _slopes(left, columns) for columns in (axes.values, axes.values[:, axes.bent] ** 2)
    )
    parts = np.split(spread * np.array([slopes, errors]), np.flatnonzero(np.diff(axes.owners)) + 1, axis=1)
    effects = [_effect(factors[j], own, se, df, confidence) for j, (own, se) in zip(rest, parts, strict=True)]
    bounds = np.array([max(-effect.low, effect.high) for effect in effects])
    bent = spread * (np.abs(bends) + special.stdtrit(df, (1 + confidence) / 2) * bend_errors)
    bounds[axes.bendable] = np.maximum(bounds[axes.bendable], bent)
    excess = float(np.sum((slopes / errors) ** 2 - 1)) if left.squares else 0.0
    chance = math.sqrt(2 * len(slopes))
    share, order = min((max(excess, 0) + chance) / df, 1.0), np.argsort(-bounds, kind="stable")
    variance = share * left.squares / df * spread * spread
    return Others(factors, tuple(effects[i] for i in order), bounds[order], variance, excess / chance)
