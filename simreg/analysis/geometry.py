"""Points as numbers, and the distances between them, whatever the kinds of their factors."""

from __future__ import annotations

import math

import attrs
import numpy as np

from simreg.factors import Factors, Integers, Matrix, has_middle


@attrs.frozen(eq=False)
class Axes:
    """Points as numbers: a column a factor, but one a level for a qualitative factor of three or more.

    `owners` gives each column's factor. The factors listed in `bendable` are in the columns `bent`.
    """

    values: Matrix
    owners: Integers
    bendable: Integers
    bent: Integers

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Integers | slice) -> Axes:
        return attrs.evolve(self, values=self.values[rows])


def axes_of(factors: Factors, coded: Matrix) -> Axes:
    blocks = [
        # Any two levels lie as far apart as the ends of a range.
        math.sqrt(2) * (factor.level_index(column)[:, None] == np.arange(int(factor.count)))
        if factor.qualitative and factor.count > 2
        else column[:, None]
        for factor, column in zip(factors, coded.T, strict=True)
    ]
    owners = np.repeat(np.arange(len(factors)), [block.shape[1] for block in blocks])
    bendable = np.flatnonzero([has_middle(factor) for factor in factors])
    return Axes(np.hstack(blocks), owners, bendable, np.searchsorted(owners, bendable))


def distances(first: Matrix, second: Matrix) -> Matrix:
    squared: Matrix = first @ (-2 * second.T)
    squared += np.einsum("ij,ij->i", first, first)[:, None]
    squared += np.einsum("ij,ij->i", second, second)
    return np.sqrt(np.maximum(squared, 0, out=squared), out=squared)
