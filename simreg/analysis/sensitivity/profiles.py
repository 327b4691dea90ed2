"""The mean response along one factor, averaged over all the others."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import attrs
import numpy as np

from simreg.analysis.sensitivity.ensemble import STRETCHES, Ensemble, power_of_two
from simreg.factors import Factor, Level, Matrix, Vector

# A range is walked in this many steps. Every level is visited, and every whole number if there are no more.
STEPS = 21
# The others are averaged over at least, and at most, this many settings; in the draws over the least.
FEWEST_SETTINGS, MOST_SETTINGS = 64, 1_024


@attrs.frozen(eq=False)
class Profile:
    values: list[Level]
    estimate: Vector
    low: Vector
    high: Vector


def _values(factor: Factor) -> list[Level]:
    if factor.levels is not None:
        return list(factor.levels)
    if factor.count <= STEPS:
        return list(range(int(factor.low), int(factor.high) + 1))
    return list(dict.fromkeys(factor.decode(np.linspace(-1, 1, STEPS))))


def _bound_profile(
    ensemble: Ensemble, j: int, values: list[Level], mean: float
) -> tuple[list[Level], Vector, Vector]:
    """The values that the rules allow, and the accumulated local effects there with their variances.

    Each step is the mean change over the settings that allow both its ends (Apley and Zhu 2020), or else one
    of them. A mean over the settings allowed with each value would move with those settings.
    """
    others, steps = ensemble.region.pairs[0, :MOST_SETTINGS], ensemble.region.factors[j].code(values)
    moved = np.stack([np.where(np.arange(others.shape[1]) == j, step, others) for step in steps])
    allowed = np.array([ensemble.region.contains(settings) for settings in moved])
    if not len(kept := np.flatnonzero(allowed.sum(axis=1) > 1)):
        return [], np.zeros(0), np.zeros(0)
    # The region holds a setting of the others the more often, the more values of this factor go with it.
    weights, level = (
        1 / np.maximum(allowed.sum(axis=0), 1),
        ensemble.draws(others[:FEWEST_SETTINGS]).mean(axis=0),
    )
    rises, drawn, sampling = [0.0], [0 * level], [0.0]
    for before, after in itertools.pairwise(kept):
        both = allowed[before] & allowed[after]
        rows = np.flatnonzero(both if both.any() else allowed[before] | allowed[after])[: 4 * FEWEST_SETTINGS]
        start, end, shares = moved[before, rows], moved[after, rows], weights[rows] / weights[rows].sum()
        changes = ensemble.mean(end) - ensemble.mean(start)
        rises.append(shares @ changes)
        sampling.append(shares**2 @ (changes - rises[-1]) ** 2)
        drawn.append(
            np.mean(ensemble.draws(end[:FEWEST_SETTINGS]) - ensemble.draws(start[:FEWEST_SETTINGS]), 0)
        )
    # Row i adds up the steps to value i, less what that comes to on average over the region.
    passed = np.tri(len(kept))
    sums = passed - [np.interp(others[:, j], steps[kept], step).mean() for step in passed.T]
    # Neighbouring steps share their settings, so their sampling errors may all go one way.
    variance = (level + sums @ drawn).var(axis=1) + (np.abs(sums) @ np.sqrt(sampling)) ** 2
    return [values[i] for i in kept], mean + sums @ rises, variance


def _banded(
    ensemble: Ensemble, values: list[Level], estimate: Vector, variance: Vector, limits: tuple[float, float]
) -> Profile:
    half = ensemble.multiplier * np.sqrt(variance + ensemble.misfit)
    return Profile(values, *np.clip([estimate, estimate - half, estimate + half], *limits))


def find_profile(ensemble: Ensemble, j: int, mean: float, limits: tuple[float, float]) -> Profile:
    """`mean` is that over the whole region. The profile is measured from it, which takes fewer settings."""
    factor, values = ensemble.region.factors[j], _values(ensemble.region.factors[j])
    if ensemble.region.rules and ensemble.region.rules.bound[j]:
        return _banded(ensemble, *_bound_profile(ensemble, j, values, mean), limits)
    count = power_of_two(ensemble.affordable / 3 / len(values), FEWEST_SETTINGS, MOST_SETTINGS)
    others = ensemble.region.pairs[0, :count]

    def along(predict: Callable[[Matrix], Matrix], settings: Matrix) -> Matrix:
        moved = np.arange(settings.shape[1]) == j
        return np.array([predict(np.where(moved, step, settings)) for step in factor.code(values)])

    changes = along(ensemble.mean, others) - ensemble.mean(others)
    stretches = changes.reshape(len(values), STRETCHES, -1).mean(axis=2)
    estimate = mean + stretches.mean(axis=1)
    drawn = along(lambda coded: ensemble.draws(coded).mean(axis=0), others[:FEWEST_SETTINGS])
    variance = drawn.var(axis=1) + stretches.var(axis=1, ddof=1) / STRETCHES
    return _banded(ensemble, values, estimate, variance, limits)


def level_profile(
    ensemble: Ensemble, factor: Factor, mean: float, change: float, limits: tuple[float, float]
) -> Profile:
    """Of a factor that the surface lacks, and that may make a `change` of up to this size."""
    values, drawn = _values(factor), ensemble.draws(ensemble.region.pairs[0, :FEWEST_SETTINGS]).mean(axis=0)
    half = np.full(len(values), np.hypot(ensemble.multiplier * drawn.std(), change))
    return Profile(values, *np.clip([mean + 0 * half, mean - half, mean + half], *limits))
