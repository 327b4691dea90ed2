"""Designs for a quadratic metamodel: central composite and Box-Behnken."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable

import attrs
import numpy as np

from simreg.design.candidates import distinct, even_values, grid, is_many_level, runnable
from simreg.design.catalogue import best_columns
from simreg.design.extension import mended
from simreg.design.fraction import fractional
from simreg.design.limits import WrittenFactors, check_size, design_factors, whole_number
from simreg.design.record import Design
from simreg.design.words import signs
from simreg.errors import SimregError, SimregWarning, check_choice, listing
from simreg.factors import Factor, Factors, Matrix, Vector, has_middle, is_number
from simreg.terms import interactions, main_effects, squares

# A quadratic in more factors has more coefficients than a metamodel may.
MOST_COMPOSITE_FACTORS = 60
# As far as the table of blocks below goes. All the pairs of 17 factors take twice a composite's points.
MOST_BOX_BEHNKEN_FACTORS = 16
# Further out, or nearer in, the cube or the star shrinks to what is in effect the centre.
LONGEST_AXIAL = 100
# The axial distance, from the points in the cube and in all.
AXIAL_DISTANCES: dict[str, Callable[[int, int], float]] = {
    "face": lambda cube, total: 1.0,
    "rotatable": lambda cube, total: cube**0.25,
    "orthogonal": lambda cube, total: math.sqrt((math.sqrt(cube * total) - cube) / 2),
}
# Blocks whose cyclic shifts bring every two factors together in fewer points than all the pairs would.
_BASE_BLOCKS = {
    6: (0, 1, 3),
    7: (0, 1, 3),
    10: (0, 1, 3, 5),
    11: (0, 2, 3, 4, 8),
    12: (0, 1, 3, 7),
    13: (0, 1, 3, 9),
    14: (0, 1, 2, 4, 7),
    15: (0, 1, 2, 4, 9),
    16: (0, 1, 2, 5, 8),
}


def central_composite(factors: WrittenFactors, *, axial: str | float = "face", centre: int = 1) -> Design:
    """The smallest cube of resolution V, two axial points a factor, and `centre` centre points.

    `axial` is "face", "rotatable", "orthogonal" or the axial points' distance as a multiple of the cube's.
    The outermost points lie on the ends of the ranges, so a distance above 1 shrinks the cube. A factor with
    two values joins the cube only, and a qualitative one with more gets the whole design at each level.
    """
    read = design_factors(factors)
    centre = whole_number("centre", centre, 0)
    own = tuple(factor for factor in read if not is_many_level(factor))
    bends = np.array([has_middle(factor) for factor in own], dtype=bool)
    _check_composite(read, axial)
    cube = fractional(own, resolution=5).coded
    total = len(cube) + 2 * int(bends.sum()) + centre
    crossed = [factor for factor in read if is_many_level(factor)]
    copies = math.prod(int(factor.count) for factor in crossed)
    check_size(total * copies, len(read), "Take fewer levels, or let `augment` choose the points.")
    distance = AXIAL_DISTANCES[axial](len(cube), total) if isinstance(axial, str) else float(axial)

    star = np.kron(np.eye(len(own))[bends], [[-distance], [distance]])
    ideal = np.vstack([cube, star, np.zeros((centre, len(own)))]) / max(distance, 1)
    ideal[: len(cube), ~bends] = cube[:, ~bends]
    ideal[len(cube) :, ~bends] = np.resize([-1.0, 1.0], total - len(cube))[:, None]
    coded = np.column_stack([_rounded(factor, column) for factor, column in zip(own, ideal.T, strict=True)])
    moved = [factor.name for factor in itertools.compress(own, ~np.isclose(coded, ideal).all(axis=0))]
    notes = [f"The values of {listing(moved)} are the nearest allowed, so the shape is approximate."] * bool(
        moved
    )
    if flat := [factor.name for factor in own if not factor.qualitative and not has_middle(factor)]:
        notes.append(f"Only two values are allowed for {listing(flat)}, so no square can be estimated there.")
        warnings.warn(notes[-1], SimregWarning, stacklevel=2)
    # With one factor to bend, axial points on the faces are corners of the cube.
    coded = np.vstack([distinct(coded[: total - centre]), coded[total - centre :]])
    design = Design("central composite", own, coded, cube=len(cube), axial=distance, notes=tuple(notes))
    # The cube settles every term but the squares, so the interactions need no check.
    design = mended(design, main_effects(own) + squares(own))
    return _crossed(design, read) if crossed else design


def _check_composite(factors: Factors, axial: str | float) -> None:
    if not any(map(has_middle, factors)):
        raise SimregError(
            "A central composite design needs a quantitative factor with three values or more. Widen the "
            "ranges, write them as decimals, or take a factorial design."
        )
    if len(factors) > MOST_COMPOSITE_FACTORS:
        raise SimregError(
            f"A central composite design may have up to {MOST_COMPOSITE_FACTORS} factors, not "
            f"{len(factors)}. Screen them with a fraction of resolution IV first."
        )
    if isinstance(axial, str):
        check_choice("axial", axial, AXIAL_DISTANCES)
    elif not is_number(axial) or not 1 / LONGEST_AXIAL <= axial <= LONGEST_AXIAL:
        raise SimregError(
            f"axial must be {', '.join(map(repr, AXIAL_DISTANCES))} or a distance from "
            f"{1 / LONGEST_AXIAL} to {LONGEST_AXIAL}, not {axial!r}."
        )


def _rounded(factor: Factor, column: Vector) -> Vector:
    """The nearest allowed values, except that only the centre rounds to the middle one."""
    if factor.kind == "continuous" or not has_middle(factor):
        return column
    middle = factor.decode([0])[0]
    if factor.levels:
        position = factor.levels.index(middle)
        below, above = factor.code([factor.levels[position - 1], factor.levels[position + 1]])
    else:
        below, above = factor.code(np.add(np.asarray(middle), [-1, 1]))
    apart = np.where(
        column < 0, np.minimum(column, below), np.where(column > 0, np.maximum(column, above), 0)
    )
    return runnable((factor,), apart[:, None])[:, 0]


def _crossed(design: Design, factors: Factors) -> Design:
    """The design at every combination of the levels of the factors that it lacks."""
    lacking = np.array([factor not in design.factors for factor in factors])
    levels = grid([even_values(factor, int(factor.count)) for factor in itertools.compress(factors, lacking)])
    coded = np.empty((len(levels) * len(design), len(factors)))
    coded[:, lacking] = np.repeat(levels, len(design), axis=0)
    coded[:, ~lacking] = np.tile(design.coded, (len(levels), 1))
    return attrs.evolve(design, factors=factors, coded=coded, cube=0)


def box_behnken(factors: WrittenFactors, *, centre: int = 1) -> Design:
    """A three-level design for a quadratic that has no corner: a few factors move at a time."""
    read = design_factors(factors)
    centre = whole_number("centre", centre, 1)
    if not 3 <= len(read) <= MOST_BOX_BEHNKEN_FACTORS:
        raise SimregError(
            f"A Box-Behnken design has 3 to {MOST_BOX_BEHNKEN_FACTORS} factors, not {len(read)}. "
            "Take a central composite design."
        )
    if flat := [factor.name for factor in read if not has_middle(factor)]:
        raise SimregError(
            "A Box-Behnken design needs a middle value of every factor, and there is none for "
            f"{listing(flat)}. Take a central composite design."
        )
    edges = np.vstack([_block_points(block, len(read)) for block in _blocks(len(read))])
    check_size(len(edges) + centre, len(read), "Ask for fewer centre points.")
    coded = runnable(read, np.vstack([edges, np.zeros((centre, len(read)))]))
    return mended(Design("Box-Behnken", read, coded), main_effects(read) + interactions(read) + squares(read))


def _blocks(count: int) -> list[tuple[int, ...]]:
    if count in _BASE_BLOCKS:
        return [tuple((j + shift) % count for j in _BASE_BLOCKS[count]) for shift in range(count)]
    if count == 9:  # The lines of a 3 by 3 grid that wraps round.
        triples = itertools.combinations(range(count), 3)
        return [line for line in triples if sum(line) % 3 == 0 == sum(j // 3 for j in line) % 3]
    return list(itertools.combinations(range(count), 2))


def _block_points(block: tuple[int, ...], count: int) -> Matrix:
    bits = min(len(block), 4)  # Five factors have resolution V in 16 points.
    points = np.zeros((2**bits, count))
    points[:, block] = signs(best_columns(len(block), bits), bits)
    return points
