"""Keeping to the rules between factors: the settings that obey them, and the nearest to one that does not."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from simreg.control.search.region import GRAIN, TrustRegion
from simreg.design.candidates import even_values, grid
from simreg.factors import Factors, Mask, Matrix, Point, Vector, code_points, decode_points
from simreg.rules import Rules

# Settings are listed only up to this many. No budget would try more.
MOST_LISTED = 50_000
# A step along a rule that has no slope to give is found by drawing so many steps, so many times, each time
# round the best few.
DRAWS, GENERATIONS, BEST_FEW = 150, 8, 15
# A point that breaks a rule is drawn in by these shares, and pushed along another axis by those.
SHARES, PUSHES = np.array([1.0, 0.7, 0.4, 0.15]), np.array([0.0, 0.3, -0.3, 0.6, -0.6, 1.1, -1.1])


def all_settings(factors: Factors, rules: Rules) -> list[Point]:
    """Every allowed setting, or none if they are too many to list."""
    counts = [1 if j in rules.dependent else factor.count for j, factor in enumerate(factors)]
    if math.prod(counts) > MOST_LISTED:
        return []
    coded = rules.settle(grid([even_values(f, int(n)) for f, n in zip(factors, counts, strict=True)]))
    return decode_points(factors, coded[rules.allows(coded)])


def settled(rules: Rules, points: Sequence[Point]) -> list[Point]:
    """The points, with the factors that equalities tie to the others worked out."""
    if not rules.dependent or not points:
        return list(points)
    solved = decode_points(rules.factors, rules.settle(code_points(rules.factors, points)))
    return [
        tuple(new[j] if j in rules.dependent else value for j, value in enumerate(point))
        for point, new in zip(points, solved, strict=True)
    ]


def allows(rules: Rules, region: TrustRegion, offsets: Matrix, levels_of: Point | None = None) -> Mask:
    """Which offsets obey the rules, with the switches of the centre or of another point."""
    if not rules:
        return np.ones(len(offsets), dtype=bool)
    coded = np.tile(code_points(region.factors, [levels_of or region.centre]), (len(offsets), 1))
    coded[:, region.axes] = region.coded(offsets)
    return rules.allows(rules.settle(coded))


def obeying(rules: Rules, region: TrustRegion, points: Sequence[Point]) -> list[Point]:
    """The points, each moved as little as the rules demand. One is left out if nothing near it is allowed."""
    if not rules:
        return list(points)
    points = settled(rules, points)
    allowed, found = set(rules.keep(points)), list[Point]()
    for point in points:
        options = [point] if point in allowed else _near(rules, region, point)
        found += [option for option in options if point in allowed or option not in (*allowed, *found)][:1]
    return found


def _near(rules: Rules, region: TrustRegion, point: Point) -> list[Point]:
    """Allowed points, the nearest first."""
    if not (count := len(region.axes)):
        return []
    wanted = region.offsets(region.code([point]))[0]
    size, rng = np.abs(wanted).max() or 1.0, np.random.default_rng(0)
    pushes = np.vstack([np.kron(PUSHES[:, None], np.eye(count)), rng.normal(size=(DRAWS // 3, count)) / 2])
    cloud = (SHARES[:, None, None] * (wanted + size * pushes)).reshape(-1, count)
    cloud = np.unique(region.rounded(np.clip(cloud, *region.bounds)), axis=0)
    cloud = cloud[allows(rules, region, cloud, point)]
    nearest = cloud[np.argsort(np.square(cloud - wanted).sum(axis=1), kind="stable")[:BEST_FEW]]
    return rules.keep(settled(rules, region.points(nearest, point)))


def walls(rules: Rules, region: TrustRegion) -> tuple[Matrix, Vector]:
    """The linear rules, and the ranges of the tied factors, as A offset <= b. Exact but on a log scale."""
    factors, count, tied = region.factors, len(region.axes), rules.dependent
    if not rules:
        return np.zeros((0, count)), np.zeros(0)
    here = np.array([0.0 if f.qualitative else v for f, v in zip(factors, region.centre, strict=True)], float)
    moves = np.zeros((len(factors), count))
    for i, j in enumerate(region.axes):
        moves[j, i] = np.diff(factors[j].natural(region.origin[i] + np.array([0, GRAIN])))[0] / GRAIN
    moves *= region.widths
    ties = rules.equalities[0]
    moves[tied] = -np.linalg.pinv(ties[:, tied]) @ ties @ moves if tied else 0
    slopes, limits = rules.inequalities
    own = np.eye(len(factors))[tied]
    ends = [[factors[j].high for j in tied], [-factors[j].low for j in tied]]
    slopes, limits = np.vstack([slopes, own, -own]), np.concatenate([limits, *ends])
    rows = slopes @ moves
    sizes = np.abs(rows).sum(axis=1)
    # Rounding a point to readable values must not take it through a wall.
    room = np.maximum(limits - slopes @ here - GRAIN * np.abs(rows[:, ~region.discrete]).sum(axis=1), 0)
    return rows[sizes > 0] / sizes[sizes > 0, None], room[sizes > 0] / sizes[sizes > 0]


def best_allowed(
    rules: Rules, region: TrustRegion, cost: Callable[[Matrix], Vector], wanted: Vector, box: Matrix
) -> Vector:
    """The cheapest allowed offset within the length of one that is not, by the cross-entropy method."""
    rng, reach = np.random.default_rng(0), np.linalg.norm(wanted)
    best = np.linspace(0, 1, BEST_FEW)[:, None] * wanted
    drawn = wanted / 2 + reach * rng.normal(size=(DRAWS, len(wanted))) / (2 * len(wanted) ** 0.5)
    for _ in range(GENERATIONS):
        drawn = np.clip(np.vstack([best, drawn]), *box)
        drawn = region.rounded(drawn[np.linalg.norm(drawn, axis=1) <= reach])
        drawn = np.vstack([0 * wanted, drawn[allows(rules, region, drawn)]])
        best = drawn[np.argsort(cost(drawn), kind="stable")[:BEST_FEW]]
        mixtures = rng.normal(size=(DRAWS, len(best))) / len(best) ** 0.5
        drawn = best[0] + 1.5 * mixtures @ (best - best.mean(axis=0))
    step: Vector = best[0]
    return step
