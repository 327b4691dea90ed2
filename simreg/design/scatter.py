"""Points scattered evenly over the whole region, as many as are wanted."""

from __future__ import annotations

import functools

import numpy as np

from simreg.factors import Factor, Factors, Matrix, Vector

# A continuous factor's range is cut into this many steps, so that its values are short.
STEPS = 1_000
# A mean over the region is taken over this many points.
REGION_POINTS = 1_024


@functools.lru_cache(maxsize=8)
def _sobol(width: int, bits: int, seed: int) -> Matrix:
    from scipy.stats import qmc

    return qmc.Sobol(width, seed=np.random.default_rng(abs(seed))).random_base2(bits)


def _coded(factor: Factor, shares: Vector) -> Vector:
    """Each level, and each whole number, is equally likely. A factor on a log scale is even on that."""
    if factor.levels is not None:
        return factor.code([factor.levels[int(share * len(factor.levels))] for share in shares])
    if not factor.integer:
        return 2 * np.round(STEPS * shares) / STEPS - 1
    low, high = factor.low - 0.5, factor.high + 0.5
    values = low * (high / low) ** shares if factor.log else low + (high - low) * shares
    return factor.code(np.round(values).clip(factor.low, factor.high))


def scattered(factors: Factors, count: int, *, start: int = 0, seed: int = 0) -> Matrix:
    """Coded points of a scrambled Sobol sequence. Any stretch of it fills the gaps of the ones before."""
    shares = _sobol(len(factors), max((start + count - 1).bit_length(), 8), seed)[start : start + count]
    return np.column_stack([_coded(factor, column) for factor, column in zip(factors, shares.T, strict=True)])


def region_points(factors: Factors, count: int = REGION_POINTS) -> Matrix:
    """Coded points that stand for the region. They are plain random, so that they line up with no runs."""
    shares = np.random.default_rng(0).random((count, len(factors)))
    return np.column_stack([_coded(factor, column) for factor, column in zip(factors, shares.T, strict=True)])
