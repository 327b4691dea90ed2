"""All that shares and profiles need of a metamodel: its predictions, draws of them, and the region."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from simreg.design.region import PAIRS, Region
from simreg.factors import Matrix, Vector

# An interval rests on this many draws, and on their mirror images.
DRAWS = 48
# The error of a mean over the region is judged from this many stretches of its points. Each is less even
# than the whole, so that errs on the wide side.
STRETCHES = 8


@attrs.frozen(eq=False)
class Ensemble:
    """`mean` predicts at coded points. `draws` gives a column for each surface that the runs allow as well.

    Both are in the response's units. An interval is `multiplier` standard deviations of the draws to each
    side; NaN if the runs cannot say. `misfit` is the variance of what neither follows, and `affordable` the
    number of predictions that take about a tenth of a second.
    """

    region: Region
    mean: Callable[[Matrix], Vector]
    draws: Callable[[Matrix], Matrix]
    multiplier: float
    misfit: float
    affordable: float


def mirrored(heights: Vector, errors: Matrix) -> Matrix:
    """Each draw of the error is added and taken away, so that its luck cancels in the draws' mean."""
    return np.asarray(heights[:, None] + np.hstack([errors, -errors]))


def power_of_two(count: float, least: int, most: int = PAIRS) -> int:
    """The nearest number of points at which the sequence is even."""
    return int(2 ** np.round(np.log2(np.clip(count, least, most))))
