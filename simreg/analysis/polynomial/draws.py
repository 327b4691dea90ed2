"""Polynomials that the runs allow as well as the fitted one."""

from __future__ import annotations

import numpy as np
from scipy import special

from simreg.analysis.fitted import Fitted
from simreg.analysis.sensitivity.ensemble import DRAWS, Ensemble, mirrored
from simreg.analysis.validation.misfit import REGION_SHARE
from simreg.factors import Matrix, Vector

# Near a pole a formula runs off to infinity, and that sliver would hold all the variance. It is followed to
# this many times the range of the simulated means beyond them; and without a pole, to the second number.
FURTHEST, FURTHEST_WITHOUT_POLE = 4.0, 1e6
# So many cells of a model matrix are worked out in a tenth of a second.
CELLS = 4e6


def _coefficient_errors(fitted: Fitted) -> Matrix:
    """A column a draw. Where there are few coefficients, the draws have exactly their covariance."""
    root = np.asarray(np.linalg.qr(np.nan_to_num(fitted.cautious.root).T, mode="r")).T
    normal = np.random.default_rng(0).standard_normal((root.shape[1], DRAWS))
    left, _, right = np.linalg.svd(normal, full_matrices=False)
    return np.asarray(root @ left @ right * np.sqrt(max(normal.shape)))


def polynomial_ensemble(fitted: Fitted, effect_margin: float) -> Ensemble:
    sample, confidence, errors = fitted.sample, fitted.settings.confidence, _coefficient_errors(fitted)
    formula = fitted.polynomial.formula
    reach = (FURTHEST if fitted.transform.power < 0 else FURTHEST_WITHOUT_POLE) * sample.scale
    low, high = fitted.limits[0], min(fitted.limits[1], sample.means.max() + reach)

    def response(heights: Matrix) -> Matrix:
        return formula.to_response(heights).clip(low, high)

    def mean(coded: Matrix) -> Vector:
        return response(formula.rows(coded) @ fitted.solution.coefficients)

    def draws(coded: Matrix) -> Matrix:
        rows = formula.rows(coded)
        return response(mirrored(rows @ fitted.solution.coefficients, rows @ errors))

    misfit = 0.0
    if effect_margin > 0:
        heights = formula.rows(sample.region.pairs[0, :256]) @ fitted.solution.coefficients
        step = effect_margin / special.ndtri((1 + confidence) / 2)
        misfit = float(np.mean((response(heights + step) - response(heights - step)) ** 2) / 4)
    elif fitted.validation.rejected:
        misfit = float((fitted.validation.error / special.ndtri((1 + REGION_SHARE) / 2)) ** 2)
    found = fitted.cautious.estimates(np.eye(len(errors)))
    multiplier = np.nan if np.isnan(found.se).any() else float(np.median(found.multiplier(confidence)))
    affordable = CELLS / (len(errors) + len(sample.factors) + 30)
    return Ensemble(sample.region, mean, draws, multiplier, misfit, affordable)
