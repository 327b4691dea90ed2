"""The mean curve at any setting: a Kriging surface for the score of each shape.

A quarter of the points is first kept out of the tuning. How they are then predicted sets the width of the band.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from simreg.analysis.curves.alignment import Aligned
from simreg.analysis.curves.shapes import Moments, Shapes, find_shapes, moments_of
from simreg.analysis.kriging.accuracy import Forecasts, Predictor, judge
from simreg.analysis.kriging.fitting import size_problem
from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.surface import Tuning
from simreg.analysis.kriging.tuning import Kriged, krige, tune
from simreg.analysis.sample import Sample, sample_of_runs
from simreg.analysis.threads import one_thread
from simreg.errors import SimregError
from simreg.factors import Factors, Integers, Matrix, Vector

FRESH_SHARE = 0.25
# With fewer points than this none can be spared, and with fewer than the next there is nothing to predict from.
FEWEST_TO_CHECK, FEWEST_POINTS = 16, 2
# Each shape has a surface, so they are tuned on fewer points than a response's is.
MOST_TUNED = 300
# A shape is noise if its surface explains less than this share of the scores at points left out. After so many
# of those in a row, the rest are too.
LEAST_SKILL, IDLE_SHAPES = 0.02, 2
# So many points stand for the region.
REGION = 256


@attrs.frozen(eq=False)
class CurveFit:
    """`rest` is the variance at each time that the shapes leave of a point's mean, and `misfit` its share that
    is not noise. `sizes` are the scores' sums of squares, and `independent` the number of independent means.

    `fresh` points checked the band. `error` is the root mean square error over the region and the times.
    """

    aligned: Aligned
    factors: Factors
    confidence: float
    region: Matrix
    shapes: Shapes
    predictors: tuple[Predictor, ...]
    rest: Vector
    misfit: float
    sizes: Vector
    independent: int
    bounds: tuple[float, float]
    fresh: int

    @property
    def times(self) -> Vector:
        return self.aligned.times

    @property
    def multiplier(self) -> float:
        return float(special.stdtrit(max(self.aligned.counts.sum() - 1, 1), (1 + self.confidence) / 2))

    def scores(self, coded: Matrix) -> Matrix:
        return np.array([each.mean(coded) for each in self.predictors]).reshape(-1, len(coded)).T

    def moments(self, coded: Matrix) -> tuple[Matrix, Matrix]:
        """The predicted curves and their variances, a row a point."""
        scores, variances = np.zeros((2, len(coded), len(self.shapes)))
        for k, predictor in enumerate(self.predictors):
            scores[:, k], _, high = predictor.predict(coded, 0.95)
            variances[:, k] = ((high - scores[:, k]) / special.ndtri(0.975)) ** 2
        # The shapes themselves were estimated, as slopes of the curves on their scores.
        leverage = 1 / self.independent + scores**2 @ (1 / self.sizes)
        left = np.outer(self.misfit + leverage, self.rest)
        return self.shapes.centre + scores @ self.shapes.loadings, variances @ self.shapes.loadings**2 + left

    def predict(self, coded: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        means, variances = self.moments(coded)
        half = self.multiplier * np.sqrt(variances)
        return means.clip(*self.bounds), (means - half).clip(*self.bounds), (means + half).clip(*self.bounds)


def _fresh_points(coded: Matrix) -> Integers:
    """Corners come last: they are little of the region, and hold the surface up at its ends."""
    if len(coded) < FEWEST_TO_CHECK:
        return np.zeros(0, dtype=np.int64)
    turns = np.random.default_rng(0).random(len(coded)) + (np.abs(coded).min(axis=1) >= 1)
    return np.sort(turns.argsort()[: int(FRESH_SHARE * len(coded))])


def _score_samples(aligned: Aligned, factors: Factors, shapes: Shapes, common: bool) -> list[Sample]:
    batches, scores = aligned.batches, np.vstack([shapes.scores(table) for table in aligned.tables()])
    samples = (
        sample_of_runs(
            aligned.name,
            factors,
            [batch.point for batch in batches],
            aligned.counts,
            np.ascontiguousarray(column),
            replicates=np.concatenate([batch.replicates for batch in batches]),
            seeds=np.concatenate([batch.seeds for batch in batches]),
            common=common,
        )
        for column in scores.T
    )
    return [attrs.evolve(sample, bounds=(-np.inf, np.inf)) for sample in samples]


def _tuned(sample: Sample, start: Tuning | None) -> Tuning:
    some = np.sort(np.random.default_rng(0).permutation(len(sample.points))[:MOST_TUNED])
    return tune(sample.keep_points(some), [Link()], start)


def _surface(sample: Sample, fresh: Integers, region: Matrix) -> tuple[Kriged, Predictor]:
    tuning, forecasts = None, None
    if len(fresh):
        known = sample.keep_points(np.setdiff1d(np.arange(len(sample.points)), fresh))
        tuning = _tuned(known, None)
        early, coded = judge(krige(known, tuning), region).predictor, sample.coded[fresh]
        forecasts = Forecasts(fresh, early.mean(coded), early.claims(coded))
    kriged = krige(sample, _tuned(sample, tuning))
    return kriged, judge(kriged, region, forecasts).predictor


def _skill(kriged: Kriged) -> float:
    weights, means = 1 / (kriged.noise + np.mean(kriged.errors**2) + 1e-300), kriged.sample.means
    return float(1 - weights @ kriged.errors**2 / (weights @ (means - np.average(means, weights=weights)) ** 2))


def _rest(moments: Moments, shapes: Shapes, samples: list[Sample], last: Kriged | None) -> tuple[Vector, float]:
    """What the shapes leave of the points' means, and the share of it that their noise does not explain."""
    means, replicated = moments.means, moments.counts > 1
    squares = (means - shapes.centre - shapes.scores(means) @ shapes.loadings) ** 2
    rest = squares.sum(axis=0) / max(len(means) - 1 - len(shapes), 1)
    if last is None or not rest.any():
        return rest, 0.0
    if replicated.mean() < 0.1:
        return rest, float(np.clip(1 - last.noise.mean() / last.sample.means.var(), 0, 1))
    # In the metric in which the shapes are orthonormal, their noise and that of the rest add up.
    metric = np.divide(shapes.readers[0], shapes.loadings[0], out=0 * rest, where=shapes.loadings[0] != 0)
    noise = moments.noise @ metric - sum(np.mean((s.variances / s.counts)[replicated]) for s in samples)
    seen = squares[replicated].mean(axis=0) @ metric * len(means) / max(len(means) - 1 - len(shapes), 1)
    return rest, float(np.clip(1 - noise / (seen or 1), 0, 1))


@one_thread
def fit_curve(aligned: Aligned, factors: Factors, region: Matrix, confidence: float, *, common: bool) -> CurveFit:
    if len(aligned.batches) < FEWEST_POINTS:
        raise SimregError(f"The curve of {aligned.name} is known at only one point, so it cannot be predicted.")
    if problem := size_problem(factors, len(aligned.batches)):
        raise SimregError(problem)
    moments, region = moments_of(aligned), region[:REGION]
    shapes = find_shapes(moments.means, moments.counts)
    samples = _score_samples(aligned, factors, shapes, common)
    fresh = _fresh_points(samples[0].coded) if samples else np.zeros(0, dtype=np.int64)
    predictors, kriged, idle = list[Predictor](), None, 0
    for sample in samples:
        kriged, predictor = _surface(sample, fresh, region)
        predictors.append(predictor)
        idle = idle + 1 if _skill(kriged) < LEAST_SKILL else 0
        if idle == IDLE_SHAPES:
            break
    shapes, samples = shapes.first(len(predictors)), samples[: len(predictors)]
    rest, misfit = _rest(moments, shapes, samples, kriged)
    seeds = len(np.unique(np.concatenate([batch.seeds for batch in aligned.batches]))) if common else len(moments.means)
    return CurveFit(
        aligned,
        factors,
        confidence,
        region,
        shapes,
        tuple(predictors),
        rest,
        misfit,
        np.array([sample.means @ sample.means for sample in samples]),
        min(seeds, len(moments.means)),
        (0.0 if moments.least >= 0 else -np.inf, 1.0 if 0 <= moments.least and moments.most <= 1 else np.inf),
        len(fresh),
    )
