"""What can be wrong with a control: it is constant, it repeats others, or it does not fit its stated mean.

A deviation is a run's control less the control's known mean.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import stdtr, stdtrit

from simreg.factors import Integers, Matrix, Vector

# Each control costs a degree of freedom, and the work grows with the cube of their number.
MOST_CONTROLS = 30
# A spread this small a share of the values is rounding.
ROUNDING = 1e-13
# A control of which the others explain all but this share of the variance has nothing of its own.
COLLINEAR = 1e-10
# The chances below which a stated mean is in doubt, and is called wrong. A campaign looks dozens of times,
# and the t test is only approximate this far out, so both are far below the usual levels.
DOUBTFUL = 1e-4
CONTRADICTED = 1e-6
# A skewed control whose runs missed its tail falls short of its mean, but not by this many standard
# deviations.
BEYOND_SKEWNESS = 4.0
# The chance that some sound run of a normal control is called wild, and of one with an exponential tail.
WILD_IF_NORMAL = 0.001
WILD_IF_SKEWED = 0.05


@attrs.frozen
class WildRun:
    """A run, by its position, whose control lies `distance` standard deviations from the known mean."""

    position: int
    distance: float


def find_collinear(squares: Matrix) -> dict[int, list[int]]:
    """From sums of squares and products: each control that earlier ones determine -> those earlier ones."""
    spreads = np.sqrt(np.diag(squares))
    correlations = squares / np.outer(spreads, spreads)
    kept: list[int] = []
    collinear = {}
    for j in range(len(squares)):
        weights = np.linalg.solve(correlations[np.ix_(kept, kept)], correlations[kept, j])
        if 1 - weights @ correlations[kept, j] < COLLINEAR:
            collinear[j] = [k for k, weight in zip(kept, weights, strict=True) if weight**2 > COLLINEAR]
        else:
            kept.append(j)
    return collinear


def chance_of_offset(deviations: Vector, counts: Integers | None = None) -> Vector:
    """For each stretch of `counts` deviations, the two-sided p-value of their mean, if the true mean is zero.

    Skewed runs that missed the tail have both a low mean and a small spread, and so a huge t. Hall's
    transformation (1992) takes that out; it is used only where it makes the evidence weaker.
    """
    counts = np.array([len(deviations)]) if counts is None else counts
    starts = np.cumsum(counts) - counts
    means = np.add.reduceat(deviations, starts) / counts
    centred = deviations - np.repeat(means, counts)
    squares = centred * centred
    df = np.maximum(counts - 1, 1)
    spreads = np.sqrt(np.add.reduceat(squares, starts) / df)
    varies = spreads > ROUNDING * np.abs(means)
    spreads = np.where(varies, spreads, 1.0)
    t = np.sqrt(counts) * means / spreads
    lean = np.add.reduceat(squares * centred, starts) / spreads**3 / (3 * counts**1.5)
    unskewed = t + lean * t**2 + lean**2 * t**3 / 3 + lean / 2
    evidence = np.where(np.abs(means) > BEYOND_SKEWNESS * spreads, abs(t), np.minimum(abs(t), abs(unskewed)))
    return np.where(varies, 2 * stdtr(df, -evidence), 1.0)


def find_wild(deviations: Vector, counts: Integers | None = None) -> list[WildRun]:
    """The runs whose control is wildly far out, by the spread of the others in their stretch. Worst first."""
    counts = np.array([len(deviations)]) if counts is None else counts
    squares = deviations * deviations
    totals = np.add.reduceat(squares, np.cumsum(counts) - counts)
    df = np.maximum(counts - 1, 1)
    normal = -stdtrit(df, WILD_IF_NORMAL / (2 * len(deviations)))
    skewed = math.log(len(deviations) / WILD_IF_SKEWED) - 1
    limits = np.maximum(normal, skewed)
    # A square above this share of the total exceeds the limit, measured against the rest of the total.
    shares = np.where(counts > 1, limits**2 / (limits**2 + df), np.inf)
    wild = np.flatnonzero(squares > np.repeat(shares * np.maximum(totals, np.finfo(float).tiny), counts))
    owners = np.searchsorted(np.cumsum(counts), wild, side="right")
    others = np.maximum(totals[owners] - squares[wild], ROUNDING * totals[owners]) / df[owners]
    distances = np.sqrt(squares[wild] / others)
    return [WildRun(int(wild[i]), float(distances[i])) for i in np.argsort(-distances, kind="stable")]


def describe_wild(control: str, worst_run: str, wild: Sequence[WildRun]) -> str:
    others = f", and so it does in {len(wild) - 1} more" if len(wild) > 1 else ""
    return (
        f"Wild random stream: in {worst_run}, the control {control} lies far from its mean "
        f"({wild[0].distance:,.0f} standard deviations){others}. Unless it has a heavy tail, check that run. "
        "It is kept."
    )
