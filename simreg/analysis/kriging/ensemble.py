"""Kriging surfaces that the runs allow as well as the fitted one, for its shares and profiles."""

from __future__ import annotations

import numpy as np
from scipy import special

from simreg.analysis.kriging.accuracy import FLOOR
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.sensitivity.ensemble import DRAWS, Ensemble, mirrored
from simreg.design.region import Region
from simreg.factors import Matrix

# So many covariances are worked out in a tenth of a second.
CELLS = 2.5e6


def kriging_ensemble(surface: KrigingSurface, region: Region, confidence: float) -> Ensemble:
    """Independent errors would pass for interactions, so the floor widens the process's errors instead."""
    process, fitted = surface.process, surface.process.hyperparameters
    errors = process.error_draws(DRAWS, np.random.default_rng(0), np.sqrt(surface.inflation * (1 + FLOOR)))

    def draws(coded: Matrix) -> Matrix:
        at = process.posterior(coded)
        heights = mirrored(at.cross_covariance @ process.weights, errors(at))
        return surface.response(fitted.centre + fitted.spread * heights)

    affordable = CELLS / sum(process.centre_features.basis.shape)
    multiplier = float(special.ndtri((1 + confidence) / 2))
    return Ensemble(region, lambda coded: surface.posterior(coded).mean, draws, multiplier, 0.0, affordable)
