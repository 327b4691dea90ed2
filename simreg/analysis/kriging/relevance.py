"""Which factors a surface really depends on.

The process's own intervals assume that it is right, and at a kink it is not. So each factor is tested on the
errors of predicting points from the others, with standard errors taken across the points. A misfit then
counts as noise, and cannot make an idle factor matter.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging.conditioning import Kriged
from simreg.analysis.kriging.kernel import Kernel, features_of
from simreg.analysis.kriging.screening import searched_factors
from simreg.analysis.kriging.smoothers import ExactSmoother, Smoothed
from simreg.analysis.threads import one_thread
from simreg.factors import Factor, Mask, Matrix, Vector, has_middle

# The tests cost the cube of the number of points for each factor, so they take at most this many.
MOST_TESTED = 1_000
# Shuffling surely spoils the fit if it makes most errors this many times as large.
SPOILT = 1.5
# A factor that was picked from very many has had luck on its side. It must also move the surface by this many
# of its standard deviations, which is a thousandth of the variance.
LEAST_SCREENED = 0.03
# Without noise there is always some misfit for an idle factor to take up, of less than this.
NEGLIGIBLE = 0.002


@attrs.frozen(eq=False)
class Relevance:
    """For each factor: whether it `matters`, and how far the predictions move without it."""

    matters: Mask
    sizes: Vector


def _t(terms: Matrix) -> Vector:
    """The mean of each column, over its standard error."""
    spread = terms.std(axis=0, ddof=1) / np.sqrt(len(terms))
    t: Vector = terms.mean(axis=0) / np.where(spread > 0, spread, np.inf)
    return t


def _contrasts(factor: Factor, column: Vector) -> Matrix:
    if factor.qualitative and factor.count > 2:
        return np.eye(int(factor.count))[factor.level_index(column)]
    return np.column_stack([column, column**2] if has_middle(factor) else [column])


@one_thread
def find_relevance(kriged: Kriged, confidence: float) -> Relevance:
    """A factor matters if the errors without it follow its values, or if shuffling those spoils the fit.

    It must also move the predictions further than tuning would by luck. The chance that any idle factor
    passes is held to 1 - `confidence`. An inactive one has already failed the screening.
    """
    factors, kernel, rng = (
        kriged.sample.factors,
        kriged.process.hyperparameters.kernel,
        np.random.default_rng(0),
    )
    rows = rng.permutation(len(kriged.working))[:MOST_TESTED]
    coded, values, noise = kriged.sample.coded[rows], kriged.working[rows], kriged.working_noise[rows]

    def smoothed(own: Kernel, points: Matrix) -> Smoothed:
        return ExactSmoother(own, features_of(own, axes_of(factors, points))).smooth(values, noise)

    whole, level = smoothed(kernel, coded), (1 - confidence) / len(factors) / 2
    # Corners that differ only in idle factors predict each other to within rounding, and would outvote all.
    precision = 1 / (np.maximum(whole.variance, whole.variance.mean()) + noise)
    # A factor's own hyperparameters were tuned to these errors, and move the predictions this far by luck.
    # The errors are larger than they look by the share spent, and so many fewer points are left to test.
    error = np.sqrt(np.average((values - whole.left_out) ** 2, weights=precision))
    luck = -special.ndtri(level) * error / np.sqrt(len(rows)) / kriged.unspent**1.5
    active = searched_factors(kernel)
    matters, sizes = np.zeros(len(factors), dtype=bool), np.zeros(len(factors))
    for j in active:
        factor, without = factors[j], smoothed(kernel.without(j), coded).left_out
        sizes[j] = np.sqrt(np.average((whole.left_out - without) ** 2, weights=precision))
        if sizes[j] <= max(luck, NEGLIGIBLE):
            continue
        contrasts = _contrasts(factor, coded[:, j])
        contrasts -= np.average(contrasts, axis=0, weights=precision)
        errors = values - without - np.average(values - without, weights=precision)
        follows = np.abs(_t(contrasts * (errors * precision)[:, None])).max()
        matters[j] = special.stdtr(len(rows) - 1, -follows) * 2 * contrasts.shape[1] < level
        if not matters[j]:
            shuffled = coded.copy()
            shuffled[:, j] = rng.permutation(coded[:, j])
            losses = [np.abs(values - each.left_out) for each in (smoothed(kernel, shuffled), whole)]
            # Without noise a few huge losses can swamp the t of their mean, but not that of their ratios.
            ratios = (losses[0] - SPOILT * losses[1]) / (losses[0] + SPOILT * losses[1] + 1e-300)
            spoilt = _t(np.column_stack([(losses[0] - losses[1]) * np.sqrt(precision), ratios])).max()
            matters[j] = special.stdtr(len(rows) - 1, -spoilt) < level
    if len(active) < len(factors):
        matters &= sizes > LEAST_SCREENED
    return Relevance(matters, sizes)
