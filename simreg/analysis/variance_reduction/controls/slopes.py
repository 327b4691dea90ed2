"""Each point's slopes on its controls, cross-fitted: no run is adjusted by a slope that it helped to fit.

A slope fitted to the runs that it adjusts biases their mean, and makes their variance look too small. So the
runs are dealt into folds, and each fold gets its slopes from the others. Arrays here are indexed by fold,
then point, then variable; the response is the last variable.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.analysis.variance_reduction.controls.checks import COLLINEAR
from simreg.factors import Integers, Matrix, Vector

# With ten folds a slope rests on nine tenths of the runs, and the work does not grow with their number.
FOLDS = 10
# Steps in which the points learn from each other which kind of slope suits this model. More change nothing.
SHARING_STEPS = 4
# However the other points vote, each kind of slope keeps this much prior weight, for a point that differs.
OPEN_MIND = 0.02


@attrs.frozen(eq=False)
class Moments:
    """Counts, sums, and sums of products of the controls and the response, in each fold at each point."""

    counts: Matrix
    sums: Matrix
    products: Matrix

    def of_controls(self, controls: Sequence[int]) -> Moments:
        kept = [*controls, -1]
        return Moments(self.counts, self.sums[..., kept], self.products[..., kept, :][..., kept])

    def outside_folds(self) -> Moments:
        """For each fold, the moments of all the others."""
        return Moments(*(part.sum(axis=0) - part for part in (self.counts, self.sums, self.products)))

    def squares(self) -> Matrix:
        """Sums of squares and products about the means."""
        means = self.sums / np.maximum(self.counts, 1)[..., None]
        return self.products - self.sums[..., :, None] * means[..., None, :]

    @property
    def df(self) -> Matrix:
        return np.maximum(self.counts - 1, 0)


def fold_moments(columns: Sequence[Vector], cells: Integers, points: int) -> Moments:
    """The moments of the columns. A run's cell is its fold times the number of points, plus its point."""

    def total(values: Vector | None) -> Matrix:
        return np.bincount(cells, values, FOLDS * points).reshape(FOLDS, points).astype(float)

    products = np.empty((FOLDS, points, len(columns), len(columns)))
    for j, column in enumerate(columns):
        for k in range(j + 1):
            products[..., j, k] = products[..., k, j] = total(column * columns[k])
    return Moments(total(None), np.stack([total(column) for column in columns], axis=-1), products)


def cross_fitted_slopes(moments: Moments) -> Matrix:
    """For each fold and point, a blend of no slope, the slope pooled over the points, and the point's own.

    Five replicates cannot carry their own slope, and a pooled one does harm where the points differ much.
    Each of the three is weighted by how well it fits the point (Akaike's weights, with the small-sample
    penalty), and by how well it suits the other points.
    """
    training = moments.outside_folds()
    squares, df = training.squares(), training.df
    controls = squares.shape[-1] - 1
    own = _least_squares(squares)
    pooled = np.broadcast_to(_least_squares(squares.sum(axis=1, keepdims=True)), own.shape)
    candidates = np.stack([np.zeros_like(own), pooled, own])

    unexplained = _quadratic_form(squares, candidates)
    floor = COLLINEAR * np.abs(unexplained[0]) + np.finfo(float).tiny
    fits = -df / 2 * np.log(np.maximum(unexplained, floor))
    spare = df - controls - 1
    fits[2] -= np.where(spare > 0, controls * df / np.maximum(spare + 1, 1), np.inf)
    likelihoods = np.exp(fits - fits.max(axis=0))

    weights = likelihoods / likelihoods.sum(axis=0)
    for _ in range(SHARING_STEPS):
        weights = likelihoods * (weights.mean(axis=2, keepdims=True) + OPEN_MIND)
        weights /= weights.sum(axis=0)
    slopes: Matrix = (weights[..., None] * candidates).sum(axis=0)
    return slopes


def log_gains(moments: Moments, slopes: Matrix) -> Vector:
    """At each point, the log of the response's variance over that of the adjusted response."""
    counts = moments.counts.sum(axis=0)

    def spread(slopes: Matrix) -> Vector:
        sums = (moments.sums[..., -1] - (slopes * moments.sums[..., :-1]).sum(axis=-1)).sum(axis=0)
        squares: Vector = _quadratic_form(moments.products, slopes).sum(axis=0) - sums**2 / counts
        return squares

    crude, adjusted = spread(np.zeros_like(slopes)), spread(slopes)
    varies = crude > 0
    return np.log(np.where(varies, crude, 1) / np.where(varies, np.maximum(adjusted, COLLINEAR * crude), 1))


def _least_squares(squares: Matrix) -> Matrix:
    # A speck on the diagonal gives a control that is constant at a point a slope of zero, not an error.
    controls = squares[..., :-1, :-1]
    identity = np.eye(controls.shape[-1])
    ridge = identity * (COLLINEAR * np.abs(controls) + COLLINEAR**2)
    return np.linalg.solve(controls + ridge, squares[..., :-1, -1:])[..., 0].astype(float)


def _quadratic_form(squares: Matrix, slopes: Matrix) -> Matrix:
    """The sum of squares of the response less the slopes times the controls."""
    contrast = np.concatenate([-slopes, np.ones((*slopes.shape[:-1], 1))], axis=-1)
    form: Matrix = np.einsum("...j,...jk,...k->...", contrast, squares, contrast)
    return form
