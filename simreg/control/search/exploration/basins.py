"""The basins of the surface: the good ones beside the best, and how wide the best one is."""

from __future__ import annotations

import numpy as np

from simreg.control.search.exploration.acquisition import NEAR, bottom, shortfalls
from simreg.control.search.exploration.surrogates import Surrogates
from simreg.control.search.region import FIRST_WIDTH, TrustRegion
from simreg.control.search.state import Basin
from simreg.design.candidates import runnable
from simreg.factors import Matrix, Vector, code_points, decode_points

MOST_BASINS = 4
# A basin is good if it has this share of the best one's depth below the region's usual height.
GOOD = 0.3
# Two points lie in different basins if the way between them rises by this share of that depth, and by this
# many standard deviations of the height of the worse one.
RIDGE, SURE = 0.05, 2.0
# A valley may bend, so the way to each of this many better points near by is tried, at so many steps.
WAYS, STEPS = 4, 9
# The first trust region ends where the loss has risen by this share of the depth, and by this much noise.
RISE, NOISES = 0.1, 3.0
WIDTHS = FIRST_WIDTH * np.array([0.15, 0.25, 0.4, 0.65, 1.0])


def _cut_off(surrogates: Surrogates, coded: Vector, better: Matrix, depth: float) -> bool:
    """Whether a ridge, or ground that is not feasible, lies on the way to each near and better point."""
    goal, shares = surrogates.goal, np.linspace(0, 1, STEPS + 2)[1:-1, None, None]
    ends = better[np.argsort(np.square(better - coded).sum(axis=1), kind="stable")[:WAYS]]
    labels = [factor.qualitative for factor in goal.factors]
    ways = coded + np.where(labels, shares.round(), shares) * (ends - coded)
    ways = goal.rules.settle(runnable(goal.factors, ways.reshape(-1, len(coded))))
    here = surrogates.posterior(coded[None])
    ridge = here.mean + max(RIDGE * depth, SURE * here.sd[0])
    barred = (surrogates.heights(ways) > ridge) | ~goal.region.contains(ways)
    for barrier in (each.posterior(ways) for each in surrogates.barriers):
        barred |= barrier.mean > SURE * barrier.sd
    return bool(barred.reshape(STEPS, -1).any(axis=0).all())


def other_basins(surrogates: Surrogates, ranked: Matrix, depth: float) -> tuple[Basin, ...]:
    """`ranked` holds the best point, and then the points that were run."""
    heights = surrogates.heights(ranked)
    good = (heights <= heights[0] + (1 - GOOD) * depth) & (shortfalls(surrogates, ranked) == 0)
    bottoms = [ranked[0]]
    for i in np.flatnonzero(good)[1:]:
        if len(bottoms) > MOST_BASINS or np.abs(bottoms - ranked[i]).max(axis=1).min() < NEAR / 2:
            continue
        if _cut_off(surrogates, ranked[i], ranked[:i], depth):
            found = bottom(surrogates, ranked[i])
            bottoms += [found] if _cut_off(surrogates, found, np.array(bottoms), depth) else []
    responses = surrogates.responses(np.array(bottoms))
    points = decode_points(surrogates.goal.factors, np.array(bottoms))
    basins = (
        Basin(p, float(r), float(r - responses[0])) for p, r in zip(points[1:], responses[1:], strict=True)
    )
    return tuple(sorted(basins, key=lambda basin: surrogates.goal.sign * basin.change))


def basin_widths(surrogates: Surrogates, region: TrustRegion, depth: float) -> Vector:
    """Half-widths for a first trust region, which stays within the basin of its centre."""
    objective, centre = surrogates.objective, code_points(region.factors, [region.centre])
    # Against a constraint the response has no bottom to measure.
    if objective is None or surrogates.limits or not region.axes:
        return np.full(len(region.axes), FIRST_WIDTH / 2)
    steps = np.multiply.outer(np.outer(WIDTHS, [-1, 1]), np.eye(centre.shape[1])[region.axes])
    coded = surrogates.goal.rules.settle((centre + steps).clip(-1, 1).reshape(-1, centre.shape[1]))
    rises = (
        np.abs(surrogates.heights(coded) - surrogates.heights(centre)).reshape(steps.shape[:-1]).mean(axis=1)
    )
    enough = rises >= max(RISE * depth, NOISES * objective.noise**0.5)
    enough[-1] = True
    widths: Vector = WIDTHS[enough.argmax(axis=0)]
    return widths
