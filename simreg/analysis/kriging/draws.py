"""Draws of a process's prior. Its radial parts are sums of random waves, known at any point."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from simreg.analysis.kriging.kernel import Features, Kernel
from simreg.factors import Matrix, Vector

WAVES = 512
# The waves' frequencies are even in their logs, from the first of these to the second times the kernel's
# rough rate. Drawn from the spectrum itself, nearly all would be so slow that the runs pin them.
SLOWEST, FASTEST = 0.3, 60.0


def _spectrum(frequencies: Vector, order: float) -> Vector:
    """A Matern kernel is a mixture of Gaussian ones, whose squared lengths have a gamma distribution."""
    return np.asarray(special.softmax(-order * (2 * np.log(frequencies) + frequencies**-2)))


def _waves(kernel: Kernel, axes: int) -> tuple[Vector, Vector]:
    """Their frequencies and their sizes."""
    frequencies = np.geomspace(SLOWEST, FASTEST * kernel.rough_rate, WAVES)
    power = kernel.smooth_sd**2 * _spectrum(frequencies, 2.5)
    power += kernel.rough_sd**2 * _spectrum(frequencies / kernel.rough_rate, 1.5)
    # In the rational quadratic it is the squared frequencies that have a gamma distribution.
    power += kernel.analytic_sd**2 * special.softmax(4 * (2 * np.log(frequencies) - frequencies**2))
    # A Gaussian kernel's own frequencies have a chi distribution, whose tail is what the runs leave open.
    ratios = np.divide.outer(frequencies, frequencies)
    power = special.softmax(axes * (np.log(ratios) - ratios**2 / 2), axis=0) @ power
    return np.sqrt(axes) * frequencies, np.sqrt(2 * power)


def prior_draws(
    kernel: Kernel, like: Features, count: int, rng: np.random.Generator
) -> Callable[[Features], Matrix]:
    """Random Fourier features (Rahimi and Recht 2007). The function gives a column a draw."""
    frequencies, sizes = _waves(kernel, like.scaled.shape[1])
    directions = rng.standard_normal((like.scaled.shape[1], WAVES))
    directions *= frequencies / np.linalg.norm(directions, axis=0)
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    by_wave = sizes[:, None] * rng.standard_normal((WAVES, count))
    by_column = rng.standard_normal((like.basis.shape[1], count))

    def prior(features: Features) -> Matrix:
        # Cosines in single precision are several times as fast.
        waves = np.cos((features.scaled @ directions + phases).astype(np.float32))
        return np.asarray(waves @ by_wave + features.basis @ by_column)

    return prior
