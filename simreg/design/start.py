"""A campaign's first points."""

from __future__ import annotations

import functools
import math

import numpy as np

from simreg.design.candidates import centre_and_star, distinct, grid, is_many_level
from simreg.design.catalogue import best_columns, least_bits
from simreg.design.completion import augment_points
from simreg.design.estimability import decompose
from simreg.design.words import signs
from simreg.factors import Factors, Integers, Matrix, Point, decode_points, has_middle
from simreg.terms import main_effects

# Each swap search ends in a local optimum; the best of this many is nearly always orthogonal if any is.
_SHUFFLES = 8
# Above this many points one search must do: a swap costs the square of their number.
_MOST_SHUFFLED = 64
# Resolution IV does not keep a many-level factor's interactions apart. Two points for each coefficient do so
# well enough, and are afforded up to this many.
_ROOMY = 32


def start_points(factors: Factors) -> list[Point]:
    """The smallest fraction of resolution IV, many-level qualitative factors spread over it, and a centre.

    The linear model can be estimated and, where the factors' values allow, any point can be left out.
    """
    coded = _screening(tuple(int(factor.count) if is_many_level(factor) else 2 for factor in factors))
    if any(map(has_middle, factors)):
        coded = np.vstack([coded, centre_and_star(factors)[:1]])
    points = decode_points(factors, coded)
    if any(map(is_many_level, factors)):
        points += augment_points(factors, main_effects(factors), points)
    return points


def axial_points(factors: Factors) -> list[Point]:
    """The two face centres of each factor that has a middle."""
    return decode_points(factors, centre_and_star(factors)[1:])


@functools.lru_cache(maxsize=128)
def _screening(levels: tuple[int, ...]) -> Matrix:
    """Coded points for factors with these numbers of levels."""
    two = [j for j, count in enumerate(levels) if count == 2]
    many = sorted(set(range(len(levels))) - set(two), key=lambda j: (-levels[j], j))
    # Every level must occur twice, and there must be a point to spare, or no point could be left out.
    columns = 1 + sum(levels) - len(levels)
    needed = max(2 * max(levels), columns + 1, min(2 * columns, _ROOMY)) if many else 0
    bits = min(len(two), max(least_bits(len(two), 4), (needed - 1).bit_length()))
    copies = max(1, math.ceil(needed / 2**bits))
    if math.prod(levels) <= copies * 2**bits:
        return grid([np.linspace(-1, 1, count) for count in levels])
    coded = np.zeros((copies * 2**bits, len(levels)))
    coded[:, two] = np.tile(signs(best_columns(len(two), bits), bits), (copies, 1))
    model = np.column_stack([np.ones(len(coded)), coded[:, two]])
    rng = np.random.default_rng(0)
    for j in many:
        span = decompose(model)[0]
        likeness = span @ span.T
        # Points that are the same so far may become one point if they share this level too.
        kinds = np.unique(coded, axis=0, return_inverse=True)[1].ravel()
        likeness += kinds[:, None] == kinds
        tries = _SHUFFLES if len(coded) <= _MOST_SHUFFLED else 1
        spreads = (_spread(likeness, rng.permutation(len(coded)) % levels[j]) for _ in range(tries))
        assigned = min(spreads, key=lambda pair: pair[0])[1]
        coded[:, j] = np.linspace(-1, 1, levels[j])[assigned]
        model = np.column_stack([model, np.eye(levels[j])[assigned]])
    return distinct(coded)


def _spread(likeness: Matrix, assigned: Integers) -> tuple[float, Integers]:
    """Swap two points' levels for as long as that makes the points that share a level less alike."""
    likeness = np.round(likeness - np.diag(np.diag(likeness)), 9)
    everyone = np.arange(len(assigned))
    with_level = likeness @ np.eye(assigned.max() + 1)[assigned]
    swapped = True
    while swapped:
        swapped = False
        for i in everyone:
            own = assigned[i]
            change = with_level[i, assigned] - with_level[i, own] - 2 * likeness[i]
            change += with_level[:, own] - with_level[everyone, assigned]
            change = np.round(change, 6) * (assigned != own)
            other = change.argmin()
            if change[other] < 0:
                with_level[:, own] += likeness[other] - likeness[i]
                with_level[:, assigned[other]] -= likeness[other] - likeness[i]
                assigned[i], assigned[other], swapped = assigned[other], own, True
    return round(float(with_level[everyone, assigned].sum()), 6), assigned
