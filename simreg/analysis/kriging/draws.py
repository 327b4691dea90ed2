"""Surfaces that the runs allow as well as the fitted one.

A draw of the error is a draw of the prior, less what Kriging makes of that draw at the centres (Matheron's
rule). The prior's two Matern parts are sums of random waves, so a draw can be evaluated anywhere.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from simreg.analysis.kriging.accuracy import FLOOR, Predictor
from simreg.analysis.kriging.kernel import Kernel
from simreg.analysis.sensitivity.ensemble import DRAWS, Ensemble, mirrored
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
    frequencies = np.geomspace(SLOWEST, FASTEST * kernel.detail, WAVES)
    power = kernel.smooth**2 * _spectrum(frequencies, 2.5)
    power += kernel.rough**2 * _spectrum(frequencies / kernel.detail, 1.5)
    return frequencies, np.sqrt(2 * power)


def kriging_ensemble(predictor: Predictor, confidence: float) -> Ensemble:
    surface, rng = predictor.surface, np.random.default_rng(0)
    tuning, centres = surface.tuning, surface.placed(surface.centres)
    frequencies, sizes = _waves(tuning.kernel)
    directions = rng.standard_normal((centres.places.shape[1], WAVES)) * frequencies
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    by_wave = sizes[:, None] * rng.standard_normal((WAVES, DRAWS))
    by_column = rng.standard_normal((centres.columns.shape[1], DRAWS))

    def prior(coded: Matrix) -> Matrix:
        placed = surface.placed(coded)
        # Cosines in single precision are several times as fast.
        waves = np.cos((placed.places @ directions + phases).astype(np.float32))
        return np.asarray(waves @ by_wave + placed.columns @ by_column)

    noise = np.sqrt(surface.noise)[:, None] * rng.standard_normal((len(centres), DRAWS))
    scale = np.sqrt(predictor.factor * (1 + FLOOR))
    seeds = surface.seed_weights @ rng.standard_normal((surface.seed_weights.shape[1], DRAWS))
    weights = seeds - scale * surface.weights_for(prior(surface.centres) + noise)

    def draws(coded: Matrix) -> Matrix:
        likeness = surface.likeness(coded)
        heights = mirrored(likeness @ surface.weights, scale * prior(coded) + likeness @ weights)
        return predictor.link.inverse(tuning.centre + tuning.spread * heights).clip(*predictor.bounds)

    affordable = CELLS / (len(centres) + centres.columns.shape[1])
    multiplier = float(special.ndtri((1 + confidence) / 2))
    return Ensemble(surface.factors, predictor.mean, draws, multiplier, 0.0, affordable)
