"""Where a campaign adds points: to bend, to tell terms apart, and to get round failures."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence

import numpy as np

from simreg.analysis.geometry import axes_of, distances
from simreg.analysis.regression.projection import project
from simreg.control.campaign.choice import Choice
from simreg.control.campaign.selection import candidates_over
from simreg.control.campaign.trial import columns_at
from simreg.design import augment_points
from simreg.design.region import Region
from simreg.design.start import axial_points
from simreg.factors import Factors, Mask, Matrix, Point, code_points, decode_points
from simreg.terms import Terms, main_effects, squares

# New points are picked from a pool of this many, drawn once from a fixed seed.
POOL = 256
# Points inside the region lie on this many steps from the centre to an end, so their values are short.
STEPS = 10
# A square whose column has this squared length left is as well known as one axial pair makes it.
BENT = 1.0
# Two terms whose columns differ by a smaller squared length have not one corner that tells them apart.
ONE_CORNER = 3.0
# A place is taken to fail if most of so many nearest points do. One alone may have failed by chance.
NEIGHBOURS = 3


def missing(points: Sequence[Point], known: Collection[Point]) -> list[Point]:
    return [point for point in dict.fromkeys(points) if point not in known]


@functools.lru_cache(maxsize=32)
def _pool(
    region: Region, good: tuple[Point, ...], failed: tuple[Point, ...], inside: bool
) -> tuple[Point, ...]:
    """New points, inside the region or on its grid, and no nearer to a failed point than to a good one."""
    factors = region.factors
    random = np.random.default_rng(0).random((POOL, len(factors)))
    if inside:
        coded = (np.floor((2 * STEPS - 1) * random) - STEPS + 1) / STEPS
    else:
        coded = np.where(random < 0.5, -1.0, 1.0)
        coded[POOL // 2 :] = np.floor(3 * random[POOL // 2 :]) - 1
    for j, factor in enumerate(factors):
        if factor.levels is not None and (inside or factor.qualitative):
            coded[:, j] = factor.code(factor.levels)[(random[:, j] * len(factor.levels)).astype(int)]
    pool = missing(region.moved_inside(decode_points(factors, coded)), {*good, *failed})
    if not failed or not pool:
        return tuple(pool)
    coded = code_points(factors, pool)
    safe = _distances(coded, code_points(factors, good)) <= _distances(coded, code_points(factors, failed))
    return tuple(point for point, keep in zip(pool, safe, strict=True) if keep)


def _distances(coded: Matrix, others: Matrix) -> Matrix:
    """Each point's squared distance to the nearest of the others."""
    squared = (coded**2).sum(axis=1)[:, None] - 2 * coded @ others.T + (others**2).sum(axis=1)
    nearest: Matrix = squared.min(axis=1).round(9)
    return nearest


def near_working(factors: Factors, good: tuple[Point, ...], failed: tuple[Point, ...], coded: Matrix) -> Mask:
    """Which of the coded points the simulation is likely to work at."""
    if not failed:
        return np.ones(len(coded), dtype=bool)
    known = axes_of(factors, code_points(factors, [*good, *failed])).values
    nearest = distances(axes_of(factors, coded).values, known).round(6).argsort(axis=1, kind="stable")
    works: Mask = np.mean(nearest[:, :NEIGHBOURS] < len(good), axis=1) > 0.5
    return works


def completing_points(
    region: Region, terms: Terms, good: tuple[Point, ...], failed: tuple[Point, ...]
) -> list[Point]:
    """The fewest points that let the model be estimated and every point be left out."""
    wanted = augment_points(region.factors, terms, good)
    if any(point in failed for point in wanted) or region.rules.keep(wanted) != wanted:
        pool = [*_pool(region, good, failed, False), *_pool(region, good, failed, True)]
        wanted = augment_points(region.factors, terms, good, candidates=pool) if pool else []
    return missing(wanted, {*good, *failed})


def stand_ins(factors: Factors, good: tuple[Point, ...], failed: Sequence[Point]) -> list[Point]:
    """For each failed point, the one halfway to the middle of those that work."""
    coded = code_points(factors, failed)
    moved = np.round(STEPS * (coded + code_points(factors, good).mean(axis=0)) / 2) / STEPS
    return decode_points(factors, np.where([factor.qualitative for factor in factors], coded, moved))


def bending_points(factors: Factors, names: Collection[str], points: tuple[Point, ...]) -> list[Point]:
    """The axial points of those named factors whose squares the points cannot yet tell from the others'."""
    bent = tuple(f for f in factors if f.name in names and squares([f]))
    base = project(columns_at(factors, main_effects(factors), points))
    if not bent or base is None:
        return []
    left = base.residuals(columns_at(factors, squares(bent), points)[:, 1:])
    lengths = 1 / np.diag(np.linalg.inv(left.T @ left + 1e-9 * np.eye(len(bent))))
    weak = {factor.name for factor, length in zip(bent, lengths, strict=True) if length < BENT}
    axial = axial_points(factors)
    coded = np.abs(code_points(factors, axial))
    axes = [j for j, factor in enumerate(factors) if squares([factor])]
    return [p for p, row in zip(axial, coded, strict=True) if factors[axes[row[axes].argmax()]].name in weak]


def separating_points(choice: Choice, failed: tuple[Point, ...]) -> tuple[list[Point], Terms]:
    """Points that tell the chosen terms from rivals that would fit the runs as well; and those rivals."""
    trial, sample = choice.trial, choice.trial.observed.sample
    factors, terms = sample.factors, trial.model.terms
    pool = _pool(sample.region, sample.points, failed, False)
    base = project(columns_at(factors, choice.mains, sample.points))
    if not choice.selection.extras or not pool or base is None:
        return [], ()
    candidates = candidates_over(factors, choice.mains)
    columns = columns_at(factors, candidates.terms, sample.points)[:, 1:]
    before, after = ((fit.residuals(columns) ** 2).sum(axis=0) for fit in (base, trial.projection))
    inside = set(terms)
    outside = np.array([term not in inside for term in candidates.terms])[candidates.owners]
    rivals = np.flatnonzero(outside & (before > 1e-6) & (after < np.minimum(ONE_CORNER, before / 4)))
    if not len(rivals):
        return [], ()
    names = tuple(dict.fromkeys(candidates.terms[owner] for owner in candidates.owners[rivals]))
    own = columns_at(factors, candidates.terms, pool)[:, 1 + rivals]
    # How far each rival strays, at each point of the pool, from the blend of chosen terms that mimics it.
    apart = (own - columns_at(factors, terms, pool) @ (trial.projection.weights @ columns[:, rivals])) ** 2
    needs = np.minimum(2 * ONE_CORNER, np.maximum(before[rivals], 2 * BENT)) - after[rivals]
    chosen = []
    while (gains := np.minimum(apart, needs).sum(axis=1).round(6)).max() > 0.1:
        best = int(gains.argmax())
        chosen.append(pool[best])
        needs = np.maximum(needs - apart[best], 0)
        apart[best] = 0
    return chosen, names
