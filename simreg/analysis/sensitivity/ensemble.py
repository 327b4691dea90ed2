"""All that shares and profiles need of a metamodel: its predictions, draws of them, and the region."""

from __future__ import annotations

import functools
from collections.abc import Callable

import attrs
import numpy as np

from simreg.design.scatter import even_pairs
from simreg.factors import Factors, Matrix, Vector
from simreg.rules import NO_RULES, Rules

# An interval rests on this many draws, and on their mirror images.
DRAWS = 48
# A mean over the region takes at most this many pairs of points.
MOST_PAIRS = 8_192
# The error of such a mean is judged from this many stretches of the sequence. Each is less even than the
# whole, so that errs on the wide side.
STRETCHES = 8


@attrs.frozen(eq=False)
class Ensemble:
    """`mean` predicts at coded points. `draws` gives a column for each surface that the runs allow as well.

    Both are in the response's units. An interval is `multiplier` standard deviations of the draws to each
    side; NaN if the runs cannot say. `misfit` is the variance of what neither follows, and `affordable` the
    number of predictions that take about a tenth of a second.
    """

    factors: Factors
    mean: Callable[[Matrix], Vector]
    draws: Callable[[Matrix], Matrix]
    multiplier: float
    misfit: float
    affordable: float
    rules: Rules = NO_RULES

    @property
    def region(self) -> Matrix:
        return region_pairs(self.factors, self.rules)


@functools.lru_cache(maxsize=2)
def region_pairs(factors: Factors, rules: Rules = NO_RULES) -> Matrix:
    """The points that stand for the region in every share and profile, as [sample, point, factor]."""
    return even_pairs(factors, MOST_PAIRS.bit_length() - 1, rules)


def mirrored(heights: Vector, errors: Matrix) -> Matrix:
    """Each draw of the error is added and taken away, so that its luck cancels in the draws' mean."""
    return np.asarray(heights[:, None] + np.hstack([errors, -errors]))


def power_of_two(count: float, least: int, most: int = MOST_PAIRS) -> int:
    """The nearest number of points at which the sequence is even."""
    return int(2 ** np.round(np.log2(np.clip(count, least, most))))
