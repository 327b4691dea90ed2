"""Surfaces that the runs allow as well as the fitted one.

A draw of the error is a draw of the prior, less what Kriging makes of that draw at the centres (Matheron's
rule). The prior's two Matern parts are sums of random waves, so a draw can be evaluated anywhere.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from simreg.analysis.kriging.accuracy import FLOOR, KrigingSurface
from simreg.analysis.kriging.kernel import Kernel
from simreg.analysis.sensitivity.ensemble import DRAWS, Ensemble, mirrored
from simreg.design.region import Region
from simreg.factors import Matrix, Vector

WAVES = 512
# The waves' frequencies are even in their logs, from the first of these to the second times the kernel's
# detail. Drawn from the spectrum itself, nearly all would be so slow that the runs pin them down.
SLOWEST, FASTEST = 0.3, 60.0
# So many covariances are worked out in a tenth of a second.
CELLS = 2.5e6


def _spectrum(frequencies: Vector, order: float) -> Vector:
    """A Matern kernel is a mixture of Gaussian ones, whose squared lengths have a gamma distribution."""
    return np.asarray(special.softmax(-order * (2 * np.log(frequencies) + frequencies**-2)))


def _waves(kernel: Kernel) -> tuple[Vector, Vector]:
    """Their frequencies and their sizes."""
    frequencies = np.geomspace(SLOWEST, FASTEST * kernel.rough_rate, WAVES)
    power = kernel.smooth_sd**2 * _spectrum(frequencies, 2.5)
    power += kernel.rough_sd**2 * _spectrum(frequencies / kernel.rough_rate, 1.5)
    return frequencies, np.sqrt(2 * power)


def kriging_ensemble(surface: KrigingSurface, region: Region, confidence: float) -> Ensemble:
    process, rng = surface.process, np.random.default_rng(0)
    hyperparameters, centres = process.hyperparameters, process.features(process.centres)
    frequencies, sizes = _waves(hyperparameters.kernel)
    directions = rng.standard_normal((centres.scaled.shape[1], WAVES)) * frequencies
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    by_wave = sizes[:, None] * rng.standard_normal((WAVES, DRAWS))
    by_column = rng.standard_normal((centres.basis.shape[1], DRAWS))

    def prior(coded: Matrix) -> Matrix:
        features = process.features(coded)
        # Cosines in single precision are several times as fast.
        waves = np.cos((features.scaled @ directions + phases).astype(np.float32))
        return np.asarray(waves @ by_wave + features.basis @ by_column)

    noise = np.sqrt(process.noise)[:, None] * rng.standard_normal((len(centres), DRAWS))
    scale = np.sqrt(surface.inflation * (1 + FLOOR))
    seeds = process.seed_weights @ rng.standard_normal((process.seed_weights.shape[1], DRAWS))
    weights = seeds - scale * process.weights_for(prior(process.centres) + noise)

    def draws(coded: Matrix) -> Matrix:
        cross_covariance = process.cross_covariance(coded)
        heights = mirrored(
            cross_covariance @ process.weights, scale * prior(coded) + cross_covariance @ weights
        )
        return surface.link.inverse(hyperparameters.centre + hyperparameters.spread * heights).clip(
            *surface.bounds
        )

    affordable = CELLS / (len(centres) + centres.basis.shape[1])
    multiplier = float(special.ndtri((1 + confidence) / 2))
    return Ensemble(region, surface.mean, draws, multiplier, 0.0, affordable)
