"""How the variance of a run changes over the region.

A point's own variance from a few runs is too unsteady to weigh it by, and on skewed output it is lowest where
the mean is too low. So the variances are smoothed by a gamma regression with a log link: a broken line in the
response's level, plus a slope and a bend in each factor. Penalties keep it flat until the runs say otherwise.
"""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.sample import Sample
from simreg.factors import Factors, Matrix, Vector, has_middle
from simreg.terms import main_effects, model_matrix

# The broken line has its corners at these quantiles of the level.
KNOTS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
# The prior standard deviations, in log variance, of the line's step between corners, of the change in that
# step, of a factor's slope, and of its bend.
STEP, TURN, SLOPE, BEND = 2.5, 0.5, 0.5, 0.15
# A variance from many runs still strays from the trend, so it weighs no more than this many df.
MOST_DF = 20.0
# No variance is taken to be below this share of the mean one.
QUIETEST = 1e-4
MOST_SCATTER = 3.0
# Of the trend's ups and downs, one of these shares is kept: the one that predicts other points best.
KEPT = (0.0, 0.25, 0.5, 0.75, 1.0)
FOLDS, STEPS = 7, 25
# The fit takes the cube of the factors. Beyond so many, the noise is taken to be level.
MOST_FACTORS = 120


@attrs.frozen(eq=False)
class NoiseTrend:
    """`coefficients` has a column for each fold of the points, fitted without that fold."""

    factors: Factors
    knots: Vector
    coefficients: Matrix
    bounds: tuple[float, float]

    def _variances(self, coded: Matrix, level: Vector) -> Matrix:
        logs = _columns(self.factors, self.knots, coded, level) @ self.coefficients
        return np.clip(np.exp(np.minimum(logs, 700)), *self.bounds)

    def at(self, coded: Matrix, level: Vector) -> Vector:
        """The variance of one run at coded points, where the response has this level."""
        expected: Vector = self._variances(coded, level).mean(axis=1)
        return expected

    def at_own(self, coded: Matrix, level: Vector) -> Vector:
        """The same at the points that it was fitted to, each from the others alone."""
        rows = np.arange(len(coded))
        return self._variances(coded, level)[rows, rows % FOLDS]


def _columns(factors: Factors, knots: Vector, coded: Matrix, level: Vector) -> Matrix:
    line = [np.interp(level, knots, corner) for corner in np.eye(len(knots))]
    slopes = model_matrix(factors, main_effects(factors), coded.clip(-1, 1))[:, 1:]
    bends = coded.clip(-1, 1)[:, [has_middle(factor) for factor in factors]] ** 2 - 1 / 3
    # Many factors share the room that a few would have.
    share = min(1, (4 / len(factors)) ** 0.5)
    return np.column_stack([*line, share * SLOPE * slopes, share * BEND * bends])


def _regress(columns: Matrix, shares: Vector, weights: Vector, line: Matrix, start: Vector) -> Vector:
    coefficients = start.copy()
    for _ in range(STEPS):
        ratios = shares * np.exp(-columns @ coefficients)
        # Long tails scatter a variance more than its df say, and then each counts for less.
        counts = weights / np.clip(np.mean(weights * (ratios - 1) ** 2), 1, MOST_SCATTER)
        # A factor's prior is Student's t, so that one clear slope can be steep.
        penalty = line + np.diag(np.where(np.diag(line) == 0, 2 / (1 + coefficients**2), 0))
        curvature = (columns.T * (counts * (ratios + 1) / 2)) @ columns + penalty
        step = np.linalg.solve(curvature, columns.T @ (counts * (ratios - 1)) - penalty @ coefficients)
        coefficients += step / max(1, np.abs(columns @ step).max() / 2)
        if np.abs(step).max() < 0.02:
            break
    return coefficients


def fit_noise(factors: Factors, coded: Matrix, level: Vector, variances: Vector, df: Vector) -> NoiseTrend:
    """From each point's variance on `df` degrees of freedom. `level` is anything that rises with the mean."""
    knots, weights = np.unique(np.quantile(level, KNOTS)), np.minimum(df, MOST_DF) / 2
    columns, known = _columns(factors, knots, coded, level), df > 0
    usual = float(variances[known] @ weights[known] / (weights.sum() or 1))
    if not usual > 0:
        return NoiseTrend(factors, knots, np.zeros((columns.shape[1], FOLDS)), (0.0, 0.0))
    shares = np.maximum(np.where(known, variances, 0) / usual, QUIETEST)
    penalty, line = np.zeros((columns.shape[1],) * 2), slice(len(knots))
    steps, turns = (np.diff(np.eye(len(knots)), order, axis=0) for order in (1, 2))
    penalty[line, line] = steps.T @ steps / STEP**2 + turns.T @ turns / TURN**2 + 1e-6 * np.eye(len(knots))
    whole = _regress(columns[known], shares[known], weights[known], penalty, np.zeros(columns.shape[1]))
    folds = (known & (np.arange(len(df)) % FOLDS != fold) for fold in range(FOLDS))
    coefficients = np.column_stack(
        [_regress(columns[f], shares[f], weights[f], penalty, whole) if f.any() else whole for f in folds]
    )
    logs = np.einsum("ij,ji->i", columns, coefficients[:, np.arange(len(df)) % FOLDS])

    def fit_of(kept: float) -> tuple[float, float, float]:
        """With this share of the trend: the deviance on points that it was not fitted to, and its level."""
        offset = float(np.log(np.average(shares * np.exp(-kept * logs), weights=weights)))
        return offset + kept * float(np.average(logs, weights=weights)), offset, kept

    _, offset, kept = min(map(fit_of, KEPT))
    coefficients *= kept
    coefficients[line] += np.log(usual) + offset
    return NoiseTrend(factors, knots, coefficients, (QUIETEST * usual, 2 * usual * float(shares.max())))


def with_noise_trend(sample: Sample) -> Sample:
    """The sample with the variance that each point's fellows suggest for it. A plane gives the level."""
    if not sample.pooled_variance > 0:
        return sample
    if sample.pooled_df < FOLDS or len(sample.factors) > MOST_FACTORS:
        return attrs.evolve(sample, expected=np.full(len(sample.points), sample.pooled_variance))
    matrix = model_matrix(sample.factors, main_effects(sample.factors), sample.coded)
    level = matrix @ np.linalg.lstsq(matrix, sample.means - sample.means.mean())[0]
    trend = fit_noise(
        sample.factors, sample.coded, level, sample.variances, (sample.counts - 1).astype(float)
    )
    return attrs.evolve(sample, expected=trend.at_own(sample.coded, level))
