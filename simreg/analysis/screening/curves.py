"""The shapes that a factor's effect may have, as columns, each with the weight of belief that it gets."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.geometry import axes_of
from simreg.factors import Factors, Integers, Mask, Matrix, Vector

# Of a factor that can bend: the weights of its slope, its square, and each of the four further shapes.
SLOPE, SQUARE, FURTHER = 0.5, 0.25, 0.0625
# A factor that has been found may also have a kink at any of these places, or a step.
KNOTS, STEP_WIDTH = np.linspace(-0.8, 0.8, 9), 0.1
# A column that varies less than this does not vary.
FLAT = 1e-9


@attrs.frozen(eq=False)
class Curves:
    """Columns with mean 0 and variance 1, or all 0. A factor's `weights` add up to 1.

    The first `slopes` columns are straight, or a level's indicator. The squares follow, up to `plain`.
    """

    columns: Matrix
    owners: Integers
    weights: Vector
    slopes: int
    plain: int

    def of(self, factors: Mask) -> Mask:
        """Which columns belong to these factors."""
        own: Mask = factors[self.owners]
        return own


def standardised(columns: Matrix) -> Matrix:
    centred = columns - columns.mean(axis=0)
    spreads = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(centred))
    centred /= np.where(spreads > FLAT, spreads, np.inf)
    return np.asarray(centred)


def curves_of(factors: Factors, coded: Matrix) -> Curves:
    axes = axes_of(factors, coded)
    x, straight = axes.values[:, axes.bent], 1 / np.bincount(axes.owners)[axes.owners]
    square = x * x
    straight[axes.bent] = SLOPE
    # The last two are nothing at the ends and in the middle, where the others are plainest.
    shapes = (square, np.maximum(x, 0), np.minimum(x, 0), x * (1 - square), square * (1 - square))
    return Curves(
        standardised(np.hstack([axes.values, *shapes])),
        np.concatenate([axes.owners, np.tile(axes.bendable, len(shapes))]),
        np.concatenate([straight, np.repeat([SQUARE, *[FURTHER] * (len(shapes) - 1)], len(axes.bent))]),
        len(straight),
        len(straight) + len(axes.bent),
    )


def kinks_and_steps(column: Vector) -> Matrix:
    beyond = column[:, None] - KNOTS
    return standardised(
        np.hstack([np.maximum(beyond, 0), np.minimum(beyond, 0), beyond.clip(-STEP_WIDTH, STEP_WIDTH)])
    )
