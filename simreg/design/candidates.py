"""The points from which new ones are chosen, in coded units. Every one of them can be run as it stands."""

from __future__ import annotations

import math

import numpy as np

from simreg.factors import Factor, Factors, Matrix, Vector, factor_names, has_middle
from simreg.terms import Terms, term_widths

# A grid up to this size is searched whole (three values of 6 factors); a larger one is sampled.
POOL_SIZE = 800
# Points closer than this many digits, in coded units, are the same point.
_SAME_DIGITS = 9
# A cell of a qualitative term needs two points to be testable, and the search needs some choice.
_POINTS_A_CELL = 3


def is_many_level(factor: Factor) -> bool:
    return factor.qualitative and factor.count > 2


def runnable(factors: Factors, coded: Matrix) -> Matrix:
    """The nearest points that the factors allow."""
    return np.column_stack(
        [
            column if factor.kind == "continuous" else factor.code(factor.decode(column))
            for factor, column in zip(factors, coded.T, strict=True)
        ]
    )


def centre_and_star(factors: Factors) -> Matrix:
    """The centre, then the two face centres of each factor with a middle. The other factors are low."""
    bends = np.array([has_middle(factor) for factor in factors])
    steps = np.kron(np.eye(len(factors))[bends], [[-1], [1]])
    return runnable(factors, np.where(bends, np.vstack([np.zeros(len(factors)), steps]), -1.0) + 0.0)


def even_values(factor: Factor, count: int) -> Vector:
    """`count` different values from end to end, as evenly spaced as the factor allows; or all that it has."""
    values = np.unique(runnable((factor,), np.linspace(-1, 1, int(min(count, factor.count)))[:, None]))
    if len(values) < min(count, factor.count):  # Some rounded onto each other, so go by position instead.
        steps = np.linspace(0, factor.count - 1, int(min(count, factor.count))).round().astype(int)
        return factor.code([factor.levels[i] for i in steps] if factor.levels else factor.low + steps)
    return values


def factor_values(factor: Factor, terms: Terms, halvings: int) -> Vector:
    """The ends and the middle, or as many values as the factor's terms need, with their gaps halved."""
    if factor.qualitative:
        return factor.code(factor.levels)
    shapes = {tuple(sorted(p for p in each.pieces if factor.name in (p.factor, p.over))) for each in terms}
    degree = max([1, len(shapes - {()}), *map(len, shapes)])
    return even_values(factor, 2 * math.ceil(degree / 2) * 2**halvings + 1)


def grid(values: list[Vector]) -> Matrix:
    """Every combination, the first factor changing fastest."""
    index = np.arange(math.prod(map(len, values)))
    strides = np.cumprod([1, *map(len, values[:-1])])
    return np.column_stack([own[index // step % len(own)] for own, step in zip(values, strides, strict=True)])


def is_small(values: list[Vector]) -> bool:
    return math.prod(map(len, values)) <= POOL_SIZE


def sample(factors: Factors, terms: Terms, values: list[Vector], rng: np.random.Generator) -> Matrix:
    """The centre and the star, then the whole grid if it is small, or else enough of it to span the model."""
    if is_small(values):
        return np.vstack([centre_and_star(factors), grid(values)])

    def drawn(count: int) -> Matrix:
        return np.column_stack([own[rng.integers(len(own), size=count)] for own in values])

    widths = term_widths(factors, terms)
    half = max(POOL_SIZE // 2, sum(widths))
    # Corners carry the most information about slopes and interactions, and a uniform draw has hardly any.
    bends = [has_middle(factor) for factor in factors]
    corners = np.where(bends, rng.choice([-1.0, 1.0], size=(half, len(factors))), drawn(half))
    blocks = [centre_and_star(factors), corners, drawn(half)]
    names = factor_names(factors)
    for each, width in zip(terms, widths, strict=True):
        if width > 1:
            own = [names.index(name) for name in each.factors]
            cells = np.tile(grid([values[j] for j in own]), (_POINTS_A_CELL, 1))
            blocks.append(drawn(len(cells)))
            blocks[-1][:, own] = cells
    return np.vstack(blocks)


def neighbours(points: Matrix, values: list[Vector], rng: np.random.Generator) -> Matrix:
    """Points that differ from one of these in a single factor."""
    factor_of = np.repeat(np.arange(len(values)), [len(own) for own in values])
    total = len(points) * len(factor_of)
    point, move = np.divmod(np.sort(rng.permutation(total)[: 3 * POOL_SIZE]), len(factor_of))
    moved = points[point]
    moved[np.arange(len(moved)), factor_of[move]] = np.concatenate(values)[move]
    return moved


def unseen(points: Matrix, seen: Matrix) -> list[int]:
    """Where each point that is not in `seen` first occurs."""
    rounded = np.ascontiguousarray(np.round(np.vstack([seen, points]), _SAME_DIGITS) + 0.0)
    keys = rounded.view(f"V{rounded.itemsize * rounded.shape[1]}").ravel()
    first = np.sort(np.unique(keys, return_index=True)[1]) - len(seen)
    return [int(index) for index in first[first >= 0]]


def distinct(points: Matrix) -> Matrix:
    return points[unseen(points, points[:0])]
