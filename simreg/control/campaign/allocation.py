"""How many replicates each point needs, so that some variances fall as far as they must."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from simreg.analysis.sample import FEW_RUNS
from simreg.factors import Integers, Mask, Matrix, Vector

# No point falls behind this multiple of the square root of the mean count. A point that drew a small variance
# by luck would otherwise never get the runs that correct it.
FLOOR = 1.8
# SLS treats a variance as at least this share of the largest.
LEAST_VARIANCE = 1e-4
# The estimates behind a round are rough, so it may multiply a point's count by this at most.
MOST_GROWTH = 2
# While most points have few runs, a round multiplies all the runs by about this at most.
EARLY_GROWTH = 1.25

Rule = Callable[[Matrix, Vector, Vector], Vector]
"""From loads A, counts now and run variances to counts m with A (1 / m) <= 1, none below its count now."""


def _in_proportion(loads: Matrix, counts: Vector, shape: Vector) -> Vector:
    """The least multiple of `shape` that is enough, given the runs already made."""
    high = float((loads @ (1 / shape)).max())
    low = min(high, float((counts / shape).min()))
    for _ in range(30):
        middle = (low * high) ** 0.5
        enough = (loads @ (1 / np.maximum(counts, middle * shape))).max() <= 1
        low, high = (low, middle) if enough else (middle, high)
    return np.maximum(counts, high * shape)


def _equal(loads: Matrix, counts: Vector, variances: Vector) -> Vector:
    return _in_proportion(loads, np.full(len(counts), counts.max()), np.ones(len(counts)))


def _sls(loads: Matrix, counts: Vector, variances: Vector) -> Vector:
    return _in_proportion(loads, counts, np.maximum(variances / variances.max(), LEAST_VARIANCE))


def _optimal(loads: Matrix, counts: Vector, variances: Vector) -> Vector:
    """The fewest runs. At the optimum m_i^2 is a weighted sum of the loads; iteration finds the weights."""
    weights = np.sqrt(loads).sum(axis=1) ** 2 / len(loads)
    for _ in range(30):
        wanted = np.maximum(counts, np.sqrt(weights @ loads))
        weights = weights * (loads @ (1 / wanted)) ** 2
    return _in_proportion(loads, counts, np.maximum(np.sqrt(weights @ loads), 1e-6))


RULES: dict[str, Rule] = {"optimal": _optimal, "sls": _sls, "equal": _equal}


def least_count(counts: Vector, yields: Vector | float) -> Vector:
    """The floor on the runs at a point, each of which `yields` so many observations."""
    floor: Vector = FLOOR * np.sqrt(np.mean(counts * yields)) / np.asarray(yields)
    return floor


def _neediest_first(wanted: Vector, now: Vector) -> Vector:
    """Where most points have a run or two, what is wanted is a guess. The round is a scaled copy of it."""
    most, low, high = np.maximum(MOST_GROWTH * now, FEW_RUNS), 0.0, 1.0
    for _ in range(20):
        scale = (low + high) / 2
        fits = np.round(scale * wanted).clip(now, most).sum() <= EARLY_GROWTH * now.sum()
        low, high = (scale, high) if fits else (low, scale)
    step: Vector = np.round(high * wanted + 0.25).clip(now, most)
    return step


def allocate(
    rule: str,
    shares: Matrix,
    growth: Vector,
    counts: Integers,
    variances: Vector,
    yields: Vector,
    scattered: Mask | None = None,
) -> tuple[Integers, int]:
    """The counts after the next round, and the estimated total in the end.

    Row j of `shares` says how the variance of some estimate divides over the points, and that variance must
    fall by the factor `growth[j]`. The `scattered` points lean on each other's variances, and need no floor.
    """
    now = counts.astype(float)
    wanted = RULES[rule](shares * now * growth[:, None], now, variances)
    step = np.minimum(wanted, MOST_GROWTH * now)
    if rule != "equal" and (now * yields).mean() < FEW_RUNS - 2:
        step = _neediest_first(wanted, now)
    if rule == "equal":
        step[:] = step.max()
    else:
        own = np.ones(len(now), dtype=bool) if scattered is None else ~scattered
        floor = np.minimum(least_count(step[own], yields[own]), MOST_GROWTH * now[own]) if own.any() else 0
        step[own] = np.maximum(step[own], floor)
    # A hundredth of a run is rounding, but the round must add something.
    after = np.ceil(step - 0.01).astype(np.int64)
    if np.array_equal(after, counts):
        after += 1 if rule == "equal" else (step - now == (step - now).max())
    return after, int(np.maximum(wanted, after).sum())
