"""The algebra of two-level fractions.

A fraction in 2^m points is a list of columns, one a factor. A column is an m-bit number: the set of basic
factors whose product it is. The product of two columns is their exclusive or, and a word of the defining
relation is a set of factors whose product is 0. The words form a linear code, and the points its dual.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from simreg.factors import Integers, Matrix

Columns: TypeAlias = tuple[int, ...]


def signs(columns: Sequence[int], bits: int) -> Matrix:
    """The fraction's points in standard order: the first basic factor alternates fastest, starting low."""
    lows = np.arange(2**bits, dtype=np.uint32)[::-1, None] & np.array(columns, dtype=np.uint32)
    return 1.0 - 2.0 * (np.bitwise_count(lows) & 1)


def express(vectors: Iterable[int]) -> tuple[list[int], Columns]:
    """Gaussian elimination: which vectors are independent of those before, and each in terms of those."""
    basic: list[int] = []
    reduced: list[tuple[int, int]] = []
    columns = []
    for position, vector in enumerate(vectors):
        column = 0
        for other, made_of in reduced:
            if vector ^ other < vector:
                vector, column = vector ^ other, column ^ made_of
        if vector:
            reduced.append((vector, column | 1 << len(basic)))
            column = 1 << len(basic)
            basic.append(position)
        columns.append(column)
    return basic, tuple(columns)


def standard_form(columns: Sequence[int]) -> Columns:
    """The same fraction with the basic factors first and the generators after them, in order."""
    basic, expressed = express(columns)
    return (*(1 << bit for bit in range(len(basic))), *sorted(c for c in expressed if c.bit_count() > 1))


def macwilliams(distances: Mapping[int, int], count: int, longest: int) -> list[int]:
    """Item j is the sum of the Krawtchouk polynomial K_j over the distances between points.

    Divided by the number of distances it counts the words of length j, without listing any.
    """
    sums = [0] * (longest + 1)
    for distance, times in distances.items():
        before, now = 0, 1
        for j in range(longest + 1):
            sums[j] += times * now
            before, now = now, ((count - 2 * distance) * now - (count - j + 1) * before) // (j + 1)
    return sums


def walsh(values: Integers) -> Integers:
    """The fast Walsh-Hadamard transform."""
    size = len(values)
    for _ in range(size.bit_length() - 1):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    return values


def word_counts(columns: Sequence[int], bits: int) -> list[int]:
    """Item j is the number of words of length j + 1. Of two fractions the lesser list has less aberration."""
    weights = (len(columns) - walsh(np.bincount(columns, minlength=2**bits))) // 2
    sums = macwilliams(Counter(weights.tolist()), len(columns), len(columns))
    return [total >> bits for total in sums[1:]]


def resolution_of(columns: Sequence[int], bits: int) -> float:
    """The length of the shortest word; infinite for a full factorial, which has none."""
    return next((j for j, count in enumerate(word_counts(columns, bits), 1) if count), math.inf)
