"""The principal components of the mean curves: the few shapes of which those are blends."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import linalg

from simreg.analysis.curves.alignment import Aligned
from simreg.factors import Integers, Matrix, Vector

MOST_COMPONENTS = 16
# A component with less than this share of the first one's variance changes no picture and no decision.
FAINTEST = 1e-6
# Many runs make a point's mean surer, but its curve no more typical: it counts for at most this many.
MOST_WEIGHT = 4
# A time at which the curves differ little is magnified, up to that of this share of the largest spread.
QUIET = 0.05


@attrs.frozen(eq=False)
class Moments:
    """The points' mean curves. Runs never below 0 are amounts, and if never above 1, shares: the `bounds`."""

    means: Matrix
    counts: Integers
    bounds: tuple[float, float]


def moments_of(aligned: Aligned) -> Moments:
    counts = aligned.counts
    means = np.empty((len(counts), len(aligned.times)))
    least, most = np.inf, -np.inf
    for row, table in enumerate(map(aligned.table, aligned.batches)):
        # Measured from the first run, equal runs have exactly their own mean.
        means[row] = table[0] + (table - table[0]).mean(axis=0)
        least, most = min(least, table.min()), max(most, table.max())
    bounds = (-np.inf, np.inf) if least < 0 else (0.0, 1.0 if most <= 1 else np.inf)
    return Moments(means, counts, bounds)


@attrs.frozen(eq=False)
class Components:
    """A curve is about `centre` plus its scores times the `loadings`, rows orthonormal in the `metric`."""

    centre: Vector
    loadings: Matrix
    metric: Vector

    def __len__(self) -> int:
        return len(self.loadings)

    def scores(self, curves: Matrix) -> Matrix:
        # Not a matrix product, whose rounding may differ between equal rows.
        return np.asarray(np.einsum("it,kt->ik", curves - self.centre, self.loadings * self.metric))

    def blend(self, scores: Matrix) -> Matrix:
        """The curves that have these scores."""
        curves = scores @ self.loadings
        curves += self.centre
        return curves

    def left(self, curves: Matrix) -> Matrix:
        """What the components leave of these curves."""
        return curves - self.centre - self.scores(curves) @ self.loadings

    def first(self, count: int) -> Components:
        return Components(self.centre, self.loadings[:count], self.metric)


def principal_components(means: Matrix, counts: Integers) -> Components:
    weights = np.minimum(counts, MOST_WEIGHT) / np.minimum(counts, MOST_WEIGHT).sum()
    centre = means[0] + weights @ (means - means[0])
    table = (means - centre) * np.sqrt(weights)[:, None]
    spreads = np.linalg.norm(table, axis=0)
    if not spreads.any():
        return Components(centre, table[:0], spreads)
    scales = np.sqrt(spreads / spreads.max() + QUIET) * spreads.max()
    table /= scales
    wide = len(table) < table.shape[1]
    square = table @ table.T if wide else table.T @ table
    sizes, axes = linalg.eigh(
        square, subset_by_index=(max(len(square) - MOST_COMPONENTS, 0), len(square) - 1)
    )
    axes = axes[:, sizes > FAINTEST * sizes.max()].T[::-1]
    if wide:
        axes = axes @ table
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    return Components(centre, axes * scales * (spreads > 0), scales**-2)
