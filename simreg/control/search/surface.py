"""The local metamodel: a quadratic in the offsets, fitted to the recent blocks by generalised least squares.

No quadratic is true. The third and higher orders that it leaves out count as one more error, which is
correlated between points and grows with their distance from the centre. So old and distant runs help as much
as they can and no more, and the size of that misfit, set against the noise, tells how wide the region may be.
Interactions that the points cannot yet estimate stay near zero. The data choose both sizes, by likelihood.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import linalg

from simreg.analysis.means import ROUNDING
from simreg.analysis.regression.bayesian import likeliest_size, posterior
from simreg.control.search.blocks import Measured, Noise, noise_matrix, recent_noise
from simreg.control.search.region import TrustRegion
from simreg.control.search.survey_points import unit_factors
from simreg.factors import Integers, Matrix, Vector
from simreg.terms import Terms, interactions, main_effects, model_matrix, squares

# A fit looks back this many surveys, since replicates double and older ones add little. Its cost grows with
# the cube of the number of points, hence the cap.
SURVEYS_KEPT = 10
MOST_POINTS = 600
# Beyond this many half-widths a point says nothing about the centre.
FARTHEST = 40
# An older point that departs this many times further than the last survey's curve would lies past a cliff.
WILD = 10
# Slopes and squares are left free: their prior spread is this many times the survey's largest change.
FREE = 5
# The sizes tried for the misfit and the interactions, as shares of that change, and the likeliest beforehand.
SIZES = np.logspace(-5, 0.5, 12)
USUAL_SIZE = 0.05
# The variances of what a quadratic leaves out, beside a cube's of one. Higher orders are mostly smaller, and
# a model of many factors lacks most mixed terms. Kinks near by, and all else far away, are each point's own.
FOURTH, MIXED_THIRD, MIXED_FOURTH, KINKS, BEYOND = 0.3, 0.5, 0.1, 0.02, 0.05
# No mean is trusted beyond this share of its prior variance, which keeps the equations solvable.
JITTER = 1e-12
# Over less than this share of a factor's value, its log is as good as a straight line.
STRAIGHT = 0.1
# The log of the likelihood ratio that it takes to prefer logs.
CONVINCING = 1.0


@attrs.frozen(eq=False)
class Surface:
    """One loss near the centre.

    `scale` is its largest change in the last survey, and `misfit` the size of a cubic term at the region's
    edge. `covariance` is that of the coefficients: the level, then slopes, squares and interactions.
    """

    level: float
    gradient: Vector
    hessian: Matrix
    covariance: Matrix
    scale: float
    misfit: float
    noise: Noise
    likelihood: float

    def change(self, offsets: Matrix) -> Vector:
        """The predicted loss at each offset, less that at the centre."""
        changes: Vector = offsets @ self.gradient + np.einsum("ij,ij->i", offsets @ self.hessian, offsets) / 2
        return changes

    def error(self, offsets: Matrix, *, of_change: bool = False) -> Vector:
        """The standard error of a prediction, or of a predicted change, misfit included."""
        rows = _columns(offsets)
        rows[:, 0] = not of_change
        return np.sqrt(self._variance(rows) + self.misfit_at(offsets) ** 2)

    def misfit_at(self, offsets: Matrix) -> Vector:
        parts = np.array_split(offsets, 1 + len(offsets) // 100)
        sizes: Vector = self.misfit * np.sqrt(np.concatenate([_left_out(part).diagonal() for part in parts]))
        return sizes

    def curvature_error(self, directions: Matrix) -> Vector:
        """The standard error of the second derivative along each direction."""
        rows = _columns(directions)
        rows[:, : 1 + len(self.gradient)] = 0
        return 2 * np.sqrt(self._variance(rows))

    def _variance(self, rows: Matrix) -> Vector:
        variances: Vector = np.maximum(np.einsum("ij,ij->i", rows @ self.covariance, rows), 0)
        return variances


@functools.cache
def _quadratic(count: int) -> Terms:
    factors = unit_factors(count)
    return main_effects(factors) + squares(factors) + interactions(factors)


def _columns(offsets: Matrix) -> Matrix:
    count = offsets.shape[1]
    return (
        model_matrix(unit_factors(count), _quadratic(count), offsets) if count else np.ones((len(offsets), 1))
    )


def _left_out(offsets: Matrix) -> Matrix:
    """The covariance between points of the terms beyond the second order, for a misfit of one."""
    count = max(offsets.shape[1], 1)
    second, inner = offsets * offsets, offsets @ offsets.T
    third, fourth = second * offsets, second * second
    mixed = inner * inner * inner * (MIXED_THIRD / count + MIXED_FOURTH / count**2 * inner)
    own = KINKS * second.sum(axis=1) + BEYOND * (fourth * fourth).sum(axis=1)
    covariance: Matrix = third @ third.T + FOURTH * fourth @ fourth.T + mixed + np.diag(own)
    return covariance


def fit_surfaces(region: TrustRegion, blocks: Sequence[Measured]) -> tuple[Surface, ...]:
    """A surface for each loss, from the blocks that share the centre's switches. One is a survey."""
    blocks = [block for block in blocks if block.switches == region.switches(region.centre)]
    last = next(block for block in reversed(blocks) if block.survey)
    return tuple(_fit(region, blocks, last, loss) for loss in range(len(last.means)))


@attrs.frozen(eq=False)
class _Rows:
    """The means in a fit. Each is taken less its block's first, so that a seed's lift costs no digits."""

    offsets: Matrix
    means: Vector
    firsts: Integers
    noise: Matrix

    def contrast(self, matrix: Matrix) -> Matrix:
        return _less_firsts(matrix, self.firsts)

    def both_ways(self, covariance: Matrix) -> Matrix:
        return self.contrast(self.contrast(covariance).T)


def _less_firsts(matrix: Matrix, firsts: Integers) -> Matrix:
    contrasts = matrix - matrix[firsts]
    contrasts[firsts] = matrix[firsts]
    return contrasts


def _gather(region: TrustRegion, blocks: Sequence[Measured], loss: int, scale: float, recent: Noise) -> _Rows:
    """The newest blocks' means and their noise, in units of the scale."""
    offsets, means, firsts, noise = [], [], [], []
    points = surveys = 0
    for block in reversed(blocks):
        # The same points are kept on either scale, so that the two likelihoods compare.
        local = (block.coded - region.origin) / region.widths
        distances = np.square(local).sum(axis=1)
        order = np.argsort(distances, kind="stable")
        shared, rest = noise_matrix(block, loss, recent)
        departure = np.abs(block.means[loss] - block.means[loss, order[0]])
        tame = departure <= WILD * (scale * np.maximum(distances, 1) + np.sqrt(np.median(np.diag(rest))))
        kept = order[(tame & (np.abs(local).max(axis=1, initial=0) <= FARTHEST))[order]]
        if surveys and (surveys == SURVEYS_KEPT or points + len(kept) > MOST_POINTS):
            break
        if len(kept):
            own = np.zeros(len(kept), dtype=np.int64)
            covariance = _less_firsts(_less_firsts(rest[np.ix_(kept, kept)], own).T, own)
            covariance[0, 0] += shared
            offsets.append(region.offsets(block.coded[kept]))
            means.append(block.means[loss, kept])
            firsts.append(own + points)
            noise.append(covariance / scale**2)
            points, surveys = points + len(kept), surveys + block.survey
    return _Rows(np.vstack(offsets), np.concatenate(means), np.concatenate(firsts), linalg.block_diag(*noise))


def _fit(region: TrustRegion, blocks: Sequence[Measured], last: Measured, loss: int) -> Surface:
    count, recent = len(region.axes), recent_noise(blocks, loss)
    rounding = max(ROUNDING * float(np.abs(last.means[loss]).max()), 1e-100)
    largest = float(np.abs(last.means[loss] - last.means[loss, 0]).max())
    scale = max(largest, (recent.blur / last.count) ** 0.5, rounding)
    rows = _gather(region, blocks, loss, scale, recent)
    observed = rows.contrast((rows.means - rows.means[0])[:, None])[:, 0] / scale
    matrix = rows.contrast(_columns(rows.offsets))
    prior = np.full(matrix.shape[1], float(FREE**2))
    prior[0] *= 1 + recent.total / scale**2
    free, crossed = slice(1 + 2 * count), slice(1 + 2 * count, None)
    known = rows.noise + (matrix[:, free] * prior[free]) @ matrix[:, free].T
    known += np.diag(JITTER * np.diag(known) + (rounding / scale) ** 2 + JITTER)
    left_out, pairs = rows.both_ways(_left_out(rows.offsets)), matrix[:, crossed] @ matrix[:, crossed].T

    def factorise(misfit: float, interaction: float) -> Matrix:
        covariance = known + misfit**2 * left_out + interaction**2 * pairs
        covariance.flat[:: len(covariance) + 1] *= 1 + JITTER
        return np.linalg.cholesky(covariance)

    interaction = 4 * USUAL_SIZE
    misfit, likelihood = likeliest_size(
        lambda size: factorise(size, interaction), observed, SIZES, USUAL_SIZE
    )
    if count > 1:
        interaction, likelihood = likeliest_size(
            lambda size: factorise(misfit, size), observed, SIZES, USUAL_SIZE
        )
    prior[crossed] = interaction**2
    coefficients, covariance = posterior(factorise(misfit, interaction), matrix, prior, observed, scale)
    upper = np.diag(coefficients[1 + count : 1 + 2 * count])
    upper[np.triu_indices(count, 1)] = coefficients[crossed]
    level = float(rows.means[0] + coefficients[0])
    if not recent.total and region.centre in last.points:
        level = float(last.means[loss, last.points.index(region.centre)])
    return Surface(
        level,
        coefficients[1 : 1 + count],
        upper + upper.T,
        covariance,
        scale,
        misfit * scale,
        recent,
        likelihood,
    )


def prefers_logs(region: TrustRegion, blocks: Sequence[Measured], surfaces: Sequence[Surface]) -> bool:
    """Whether the next region should be on the log scale. `surfaces` are the fits on the present one."""
    if np.all(region.widths < STRAIGHT * region.heights):
        return region.logged
    others = fit_surfaces(attrs.evolve(region, logged=not region.logged), blocks)
    evidence = sum(other.likelihood - own.likelihood for other, own in zip(others, surfaces, strict=True))
    return region.logged != (evidence > (0 if region.logged else CONVINCING))
