"""Polynomials that the runs allow as well as the fitted one."""

from __future__ import annotations

import numpy as np
from scipy import special

from simreg.analysis.polynomial.fitting import Fitted
from simreg.analysis.regression.solution import FromRoot, covariance_root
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
    found = fitted.cautious.uncertainty
    root = found.root if isinstance(found, FromRoot) else covariance_root(found.means, found.weights)
    root = np.asarray(np.linalg.qr(np.nan_to_num(root).T, mode="r")).T
    normal = np.random.default_rng(0).standard_normal((root.shape[1], DRAWS))
    left, _, right = np.linalg.svd(normal, full_matrices=False)
    return np.asarray(root @ left @ right * np.sqrt(max(normal.shape)))


def polynomial_ensemble(fitted: Fitted) -> Ensemble:
    sample, confidence, errors = fitted.sample, fitted.settings.confidence, _coefficient_errors(fitted)
    reach = (FURTHEST if fitted.transform.power < 0 else FURTHEST_WITHOUT_POLE) * sample.scale
    low, high = fitted.limits[0], min(fitted.limits[1], sample.means.max() + reach)

    def response(heights: Matrix) -> Matrix:
        return fitted.to_response(heights).clip(low, high)

    def mean(coded: Matrix) -> Vector:
        return response(fitted.rows(coded) @ fitted.solution.coefficients)

    def draws(coded: Matrix) -> Matrix:
        rows = fitted.rows(coded)
        return response(mirrored(rows @ fitted.solution.coefficients, rows @ errors))

    misfit = 0.0
    if fitted.effect_margin > 0:
        heights = fitted.rows(sample.region.pairs[0, :256]) @ fitted.solution.coefficients
        step = fitted.effect_margin / special.ndtri((1 + confidence) / 2)
        misfit = float(np.mean((response(heights + step) - response(heights - step)) ** 2) / 4)
    elif fitted.validation.rejected:
        misfit = float((fitted.validation.error / special.ndtri((1 + REGION_SHARE) / 2)) ** 2)
    found = fitted.cautious.estimates(np.eye(len(errors)))
    multiplier = np.nan if np.isnan(found.se).any() else float(np.median(found.multiplier(confidence)))
    affordable = CELLS / (len(errors) + len(sample.factors) + 30)
    return Ensemble(sample.region, mean, draws, multiplier, misfit, affordable)
