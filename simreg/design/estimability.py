"""What a set of points can estimate: the rank of its model matrix, and the columns that it confuses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simreg.factors import Mask, Matrix, Vector

# A singular value this small beside the largest is rounding: points are kept to about 12 digits.
RANK_TOLERANCE = 1e-9
# With a leverage this near 1, the other points predict a point with 1,000 times its own standard error.
LEVERAGE_GAP = 1e-6
# Columns that take no part in a dependency have weights in it of the order of the rounding error.
_LEAST_WEIGHT = 1e-7


def decompose(matrix: Matrix) -> tuple[Matrix, Vector, Matrix]:
    """The singular value decomposition, cut at the rank."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.sum(values > RANK_TOLERANCE * values.max(initial=0)))
    return left[:, :rank], values[:rank], right[:rank]


def is_estimable(matrix: Matrix) -> bool:
    rows, columns = matrix.shape
    return bool(rows >= columns and np.linalg.matrix_rank(matrix, rtol=RANK_TOLERANCE) == columns)


def is_indispensable(leverages: Vector) -> Mask:
    """Which points cannot be left out, and so cannot be cross-validated."""
    return leverages > 1 - LEVERAGE_GAP


def aliased_columns(matrix: Matrix, names: Sequence[str]) -> list[list[str]]:
    """The groups of a coded model matrix's columns that cannot be told apart; none if it has full rank.

    Every linear dependency lies within one group. A column of zeros is a group of its own.
    """
    _, _, right = decompose(matrix)
    if len(right) == len(names):
        return []
    # The projector on the null space splits into the same blocks as the dependencies, in any basis.
    linked = np.abs(np.eye(len(names)) - right.T @ right) > _LEAST_WEIGHT
    left_over = linked.any(axis=0)
    groups = []
    while left_over.any():
        group = np.arange(len(names)) == left_over.argmax()
        while ((grown := group | linked[group].any(axis=0)) != group).any():
            group = grown
        groups.append([names[j] for j in np.flatnonzero(group).tolist()])
        left_over &= ~group
    return groups
