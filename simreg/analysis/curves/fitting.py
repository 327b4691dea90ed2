"""The mean curve at any setting: a Kriging surface for the score of each principal component.

A quarter of the points is first kept out of the surfaces. How they are then predicted sets the band's width.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import special

from simreg.analysis.curves.alignment import Aligned
from simreg.analysis.curves.components import Components, Moments, moments_of, principal_components
from simreg.analysis.kriging.conditioning import Kriged
from simreg.analysis.kriging.emulator import Emulator, emulate_in_turn
from simreg.analysis.kriging.fitting import size_problem
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.sample import Sample, sample_of_runs
from simreg.analysis.threads import one_thread
from simreg.design.region import Region
from simreg.errors import SimregError
from simreg.factors import Factors, Integers, Matrix, Point, Vector, code_points, decode_points
from simreg.kept import kept

# This share of the points checks the band, unless there are fewer than so many.
FRESH_SHARE, FEWEST_TO_CHECK = 0.25, 16
# A component is noise if its surface explains less than this share of the scores at points left out. After
# so many of those in a row, the rest are too.
LEAST_SKILL, IDLE_COMPONENTS = 0.02, 2
# So many points stand for the region.
REGION = 256


@attrs.frozen(eq=False, slots=False)
class CurveFit:
    """A surface for the score of each of the `components`.

    At each time, `truncation_variances` are of what the components miss of the true curve, and
    `residual_variances` of what they leave of a point's mean. `score_squares` are sums over the points, of
    which so many `fresh` ones checked the band. The noise is known on `df` degrees of freedom. No mean curve
    leaves the `bounds`, and the points' own stay within the `span`.
    """

    aligned: Aligned
    region: Region
    confidence: float
    region_points: Matrix
    components: Components
    surfaces: tuple[KrigingSurface, ...]
    truncation_variances: Vector
    residual_variances: Vector
    score_squares: Vector
    df: int
    fresh: int
    bounds: tuple[float, float]
    span: tuple[float, float]

    @property
    def factors(self) -> Factors:
        return self.region.factors

    @property
    def name(self) -> str:
        return self.aligned.name

    @property
    def times(self) -> Vector:
        return self.aligned.times

    @property
    def middle(self) -> Point:
        return decode_points(self.factors, self.region.middle[None])[0]

    @property
    def coded_middle(self) -> Matrix:
        return code_points(self.factors, [self.middle])

    @property
    def multiplier(self) -> float:
        return float(special.stdtrit(self.df, (1 + self.confidence) / 2))

    def scores(self, coded: Matrix) -> Matrix:
        return np.array([each.posterior(coded).mean for each in self.surfaces]).reshape(-1, len(coded)).T

    def _moments(self, coded: Matrix) -> tuple[Matrix, Matrix]:
        scores, variances = np.zeros((2, len(coded), len(self.components)))
        z = special.ndtri((1 + self.confidence) / 2)
        for k, surface in enumerate(self.surfaces):
            posterior = surface.posterior(coded)
            scores[:, k], high = posterior.mean, posterior.interval(self.confidence)[1]
            variances[:, k] = ((high - scores[:, k]) / z) ** 2
        # The components themselves were estimated, as slopes of the curves on their scores.
        left = self.truncation_variances + np.outer(
            scores**2 @ (1 / self.score_squares), self.residual_variances
        )
        return self.components.blend(scores), variances @ self.components.loadings**2 + left

    def mean(self, coded: Matrix) -> Matrix:
        """As [point, time]."""
        means = self.components.blend(self.scores(coded).copy())
        return means.clip(*self.bounds, out=means)

    def predict(self, coded: Matrix) -> Matrix:
        """As [estimate low high, point, time]."""
        means, variances = self._moments(coded)
        half = self.multiplier * np.sqrt(variances)
        return np.stack([means, means - half, means + half]).clip(*self.bounds)

    @kept
    def mean_variances(self) -> Vector:
        """The variance of a prediction at each time, over the region."""
        return np.asarray(self._moments(self.region_points)[1].mean(axis=0))

    @property
    def error(self) -> float:
        """The root mean square error that the band stands for, over the region and the times."""
        return float(np.sqrt(self.mean_variances.mean()))


def _fresh_points(coded: Matrix) -> Integers:
    """Corners come last: they are little of the region, and hold the surface up at its ends."""
    turns = np.random.default_rng(0).random(len(coded)) + (np.abs(coded).min(axis=1) >= 1)
    return np.sort(turns.argsort()[: int(FRESH_SHARE * len(coded)) * (len(coded) >= FEWEST_TO_CHECK)])


def _score_samples(
    aligned: Aligned, factors: Factors, components: Components, common: bool
) -> Iterator[Sample]:
    batches = aligned.batches
    scores = np.vstack([components.scores(aligned.table(batch)) for batch in batches])
    for column in scores.T.copy():
        sample = sample_of_runs(
            aligned.name,
            factors,
            [batch.point for batch in batches],
            aligned.counts,
            column,
            replicates=np.concatenate([batch.replicates for batch in batches]),
            seeds=np.concatenate([batch.seeds for batch in batches]),
            common=common,
        )
        yield attrs.evolve(sample, bounds=(-np.inf, np.inf))


def _skill(kriged: Kriged) -> float:
    weights, means = 1 / (kriged.noise + np.mean(kriged.errors**2) + 1e-300), kriged.sample.means
    weights /= weights.sum()
    return float(1 - weights @ kriged.errors**2 / (weights @ (means - weights @ means) ** 2))


def _until_noise(emulators: Iterator[Emulator]) -> Iterator[Emulator]:
    idle = 0
    for emulator in emulators:
        yield emulator
        idle = idle + 1 if _skill(emulator.kriged) < LEAST_SKILL else 0
        if idle == IDLE_COMPONENTS:
            return


def _left_over(
    aligned: Aligned, moments: Moments, components: Components, last: Kriged | None, common: bool
) -> tuple[Vector, Vector]:
    """A fit's `truncation_variances` and `residual_variances`."""
    count, replicated = len(moments.means), moments.counts > 1
    squares = components.left(moments.means) ** 2 * count / max(count - 1 - len(components), 1)
    noise = np.zeros(len(aligned.times))
    for batch in itertools.compress(aligned.batches, replicated):
        left = components.left(aligned.table(batch))
        noise += (left - left[0]).var(axis=0, ddof=1) / len(batch) / replicated.sum()
    # The share of the squares that is misfit, and not noise.
    if last is None or not squares.any():
        misfit = 0.0
    elif (last.sample.pooled_df or last.sample.noiseless) and not common:
        misfit = 1 - noise.sum() / (squares[replicated].mean(axis=0).sum() or np.inf)
    else:
        misfit = 1 - last.noise.mean() / last.sample.means.var()
    # The squares hide the noise where points are few, or where common seeds move them all alike.
    rest = np.maximum(squares.mean(axis=0), noise)
    return max(misfit, 0) * squares.mean(axis=0) + rest / count + common * noise, rest


def check_points(aligned: Aligned, factors: Factors) -> None:
    if len(aligned.batches) < 2:
        raise SimregError(
            f"The curve of {aligned.name} is known at one point only, so it cannot be predicted."
        )
    if problem := size_problem(factors, len(aligned.batches)):
        raise SimregError(problem)


@one_thread
def fit_curve(
    aligned: Aligned, region: Region, region_points: Matrix, confidence: float, common: bool
) -> CurveFit:
    factors, region_points = region.factors, region_points[:REGION]
    check_points(aligned, factors)
    points = [batch.point for batch in aligned.batches]
    moments, fresh = moments_of(aligned), _fresh_points(code_points(factors, points))
    components = principal_components(moments.means, moments.counts)
    samples = _score_samples(aligned, factors, components, common)
    emulators = list(_until_noise(emulate_in_turn(samples, fresh, region_points)))
    components, kriged = components.first(len(emulators)), [each.kriged for each in emulators]
    return CurveFit(
        aligned,
        region,
        confidence,
        region_points,
        components,
        tuple(each.surface for each in emulators),
        *_left_over(aligned, moments, components, kriged[-1] if kriged else None, common),
        score_squares=np.array([each.sample.means @ each.sample.means for each in kriged]),
        df=int(aligned.counts.max() if common and aligned.counts.max() > 1 else aligned.counts.sum()) - 1,
        fresh=len(fresh),
        bounds=moments.bounds,
        span=(float(moments.means.min()), float(moments.means.max())),
    )
