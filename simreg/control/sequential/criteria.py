"""Acquisition functions: what a run at each candidate is worth. They compose by `product` and `in_turn`.

A surface is too sure of what it has not seen, so `boldness` multiplies its standard deviations.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from simreg.analysis.posterior import Posterior
from simreg.control.sequential.batch import Belief, Criterion
from simreg.factors import Vector

# The least standard deviation, so that a point which is known improves by its gain, and by no less than zero.
LEAST_SD = 1e-12


def integrated_variance(weights: Vector) -> Criterion:
    """How far a run cuts the weighted sum of the candidates' variances (Cohn 1996)."""

    def criterion(belief: Belief) -> Vector:
        totals = belief.variances + belief.noise
        cuts = np.einsum("ji,ji,j->i", belief.cov, belief.cov, weights)
        return np.asarray(np.divide(cuts, totals, out=np.zeros(len(cuts)), where=totals > 0))

    return criterion


def expected_improvement(bar: float, noise: float = 0.0, boldness: float = 1.0) -> Criterion:
    """Below the bar; less where a run's `noise` would drown it (Huang, Allen, Notz and Zeng 2006)."""

    def criterion(belief: Belief) -> Vector:
        sd = belief.sd(boldness) + LEAST_SD
        z = (bar - belief.mean) / sd
        expected = sd * (z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
        return np.asarray(expected * (1 - np.sqrt(noise / (noise + sd**2))))

    return criterion


def feasibility(bounds: Sequence[Posterior], boldness: float = 1.0) -> Criterion:
    """The chance that other surfaces are all below zero, taken to be independent (Schonlau 1997)."""
    chances = np.prod([special.ndtr(-each.mean / each.sd / boldness) for each in bounds], axis=0)
    return fixed(chances)


def fixed(values: Vector) -> Criterion:
    """What no pick changes, such as a gain that is known, or a density."""
    return lambda belief: np.broadcast_to(values, belief.mean.shape)


def novelty(belief: Belief) -> Vector:
    """It is lowest where the picks so far tell most."""
    return belief.left


def product(*criteria: Criterion) -> Criterion:
    return lambda belief: np.prod([criterion(belief) for criterion in criteria], axis=0)


def in_turn(criteria: Sequence[Criterion], first: int = 0) -> Criterion:
    """Each pick is by the next of them."""
    return lambda belief: criteria[(first + len(belief.picks)) % len(criteria)](belief)
