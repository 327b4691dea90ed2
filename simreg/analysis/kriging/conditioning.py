"""The process given a sample and its hyperparameters, with the trend of the noise.

Under a link the means are replaced by their tangents at the surface, as in a generalised linear model, and
the surface is fitted again until it settles.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from simreg.analysis.geometry import axes_of
from simreg.analysis.intervals import is_yes_no
from simreg.analysis.kriging.kernel import features_of
from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.process import Hyperparameters, Process
from simreg.analysis.kriging.screening import searched_factors
from simreg.analysis.kriging.smoothers import Smoother, smoother_of
from simreg.analysis.means import TINY, point_means
from simreg.analysis.noise import MOST_DF, NoiseTrend, fit_noise
from simreg.analysis.sample import Sample
from simreg.analysis.threads import one_thread
from simreg.factors import Matrix, Vector

# The noise and the surface take this many turns, and the surface so many tangents in each.
TURNS, TANGENTS = 3, 2
# A tangent moves the surface by at most this many of its standard deviations.
LONGEST_MOVE = 1.0
# Until replicates differ, the noise is guessed to be this share of the means' variance.
GUESSED_NOISE = 0.1
# A mean at a bound counts as this share of the usual distance away from it, since it is not known exactly.
NEAR_BOUND = 0.1
# Near a bound, a link magnifies. A mean there is taken as known to this share of the range, and no better.
FINEST = 1e-3
# No point is weighed as if it had less than this share of the mean noise, in case the trend is wrong there.
QUIETEST = 0.05
# Without noise, what inactive factors do is first taken for a noise of this share of the variance.
INACTIVE_NOISE = 1e-3
# Tuning is taken to use up at most this share of the points.
MOST_SPENT = 0.75
# Common seeds move the surface in as many ways as there are seeds. The largest so many are kept.
MOST_SEED_MOVES = 12


@attrs.frozen(eq=False)
class Kriged:
    """A surface, with what it says at each point of its sample.

    `left_out` is a point's height as the others predict it, and `left_out_sd` its standard deviation.
    `noise` is the variance of each mean in the response's units. `working` and `working_noise` are the
    tangents that were smoothed, standardised.
    """

    sample: Sample
    process: Process
    trend: NoiseTrend
    left_out: Vector
    left_out_sd: Vector
    noise: Vector
    working: Vector
    working_noise: Vector

    @property
    def link(self) -> Link:
        return self.process.hyperparameters.link

    def run_variances(self, coded: Matrix) -> Vector:
        """The variance of one run at each point."""
        heights = self.process.posterior(coded).mean
        own = self.process.hyperparameters
        return own.noise_scale * self.trend.at(coded, heights) * _variance_function(self.sample, own, heights)

    @property
    def unspent(self) -> float:
        """The share of the points' degrees of freedom that tuning the kernel has left."""
        return 1 - min(self.process.hyperparameters.effective_count / len(self.noise), MOST_SPENT)

    @property
    def errors(self) -> Vector:
        """Each mean less its prediction from the others."""
        errors: Vector = self.sample.means - self.link.inverse(self.left_out).clip(*self.sample.bounds)
        return errors


def lacks_noise(sample: Sample) -> bool:
    return sample.noiseless and sample.deterministic is not False


def are_chances(sample: Sample) -> bool:
    """Whether each run is a random yes or no. Its error is then nearly all noise."""
    random = sample.deterministic is False or sample.pooled_variance > 0
    return random and sample.values is not None and is_yes_no(sample)


def replicate_df(sample: Sample) -> Vector:
    """What each point's replicates say of the noise. Where all agree by chance, they say nothing."""
    return (sample.counts - 1.0) * (sample.pooled_variance > 0)


def initial_heights(sample: Sample, link: Link) -> Vector:
    """The means on the link's scale, kept off a bound by as much as their noise, or a little, allows."""
    if link.power == 1:
        return link.forward(sample.means)
    share = np.maximum(0.5 / (sample.counts + 1) * (sample.pooled_variance > 0), 0.02)
    means = sample.means.clip(*sample.bounds)
    return link.forward(means + share * (means.mean() - means))


def _variance_function(sample: Sample, hyperparameters: Hyperparameters, heights: Vector) -> Vector:
    """What the trend of the noise multiplies. Runs that cannot cross a bound scatter little beside it."""
    means, product = hyperparameters.link.inverse(heights).clip(*sample.bounds), np.ones(len(heights))
    for bound in sample.bounds:
        if 0 < (usual := float(np.abs(sample.means - bound).mean())) < np.inf:
            product *= np.abs(means - bound) / usual + NEAR_BOUND
    return product**hyperparameters.noise_power


def _trend(
    sample: Sample, level: Vector, known: Vector, runs: Vector, errors: Vector, shares: Vector
) -> NoiseTrend:
    """From replicates, and from the errors at points without any, over the `known` variance function.

    `runs` are the variances so far, and the noise has these `shares` in the variances of the
    `errors`. An error counts for that share of a degree of freedom. The errors only shape the
    trend: what they say of its size is in the likelihood, and so in the noise scale.
    """
    squares, df = np.nan_to_num(sample.variances), replicate_df(sample)
    single, explained = df == 0, shares * errors**2 * sample.counts
    if are_chances(sample) and shares.any():
        squares, df = np.where(single, errors**2, squares), np.maximum(df, 1)
    elif single.any() and runs.all() and explained[single].any():
        usual = np.average((explained / runs)[single], weights=shares[single])
        size = np.average(squares / runs, weights=np.minimum(df, MOST_DF)) if df.any() else 1.0
        squares, df = np.where(single, size * explained / usual, squares), np.where(single, shares, df)
    return fit_noise(sample.factors, sample.coded, level, squares / known, df)


def _tangents(
    sample: Sample, link: Link, heights: Vector, noise: Vector, finest: float
) -> tuple[Vector, Vector]:
    heights, slope = heights.clip(*link.ends), link.slope(heights)
    floor = 0 if link.power == 1 else (finest * np.ptp(sample.means)) ** 2
    return heights + (sample.means - link.inverse(heights)) / slope, (noise + floor) / slope**2


def _seed_moves(sample: Sample) -> Matrix:
    """Columns whose outer products add up to the covariance that common seeds give the means.

    They are stretched from the normal distribution to Student's t, on the seeds' degrees of freedom.
    """
    deviations = point_means(sample).deviations if sample.common and sample.pooled_df else None
    if deviations is None:
        return np.zeros((len(sample.points), 0))
    axes, sizes, _ = np.linalg.svd(deviations, full_matrices=False)
    stretch = special.stdtrit(max(deviations.shape[1] - 1, 1), 0.975) / special.ndtri(0.975)
    return np.asarray(stretch * (axes * sizes)[:, :MOST_SEED_MOVES], dtype=float)


@one_thread
def krige(sample: Sample, hyperparameters: Hyperparameters) -> Kriged:
    """The surface under given hyperparameters."""
    link, centre, spread = hyperparameters.link, hyperparameters.centre, hyperparameters.spread
    smoother: Smoother = smoother_of(
        hyperparameters.kernel, features_of(hyperparameters.kernel, axes_of(sample.factors, sample.coded))
    )
    heights = initial_heights(sample, link)
    level, sd = np.zeros((2, len(heights)))
    guess = sample.pooled_variance if sample.pooled_variance > 0 else GUESSED_NOISE * sample.means.var()
    runs = np.full(len(level), 0.0 if lacks_noise(sample) else guess)
    errors, shares = np.full(len(level), sample.means.std()), np.ones(len(level))
    for _ in range(TURNS):
        # A level that is in doubt may be a noisy one.
        levels = [level + side * sd for side in (-1.7, 0, 1.7)]
        known = [_variance_function(sample, hyperparameters, each) for each in levels]
        heard = shares * hyperparameters.errors_shape_noise
        trend = _trend(sample, level, np.mean(known, axis=0), runs, errors, heard)
        runs = np.mean([trend.at_own(sample.coded, each) for each in levels] * np.array(known), axis=0)
        noise = hyperparameters.noise_scale * runs / sample.counts
        cautious = noise + QUIETEST * hyperparameters.noise_scale * runs.mean() / sample.counts
        for tangent in range(1 if link.power == 1 else TANGENTS + 1, 0, -1):
            values, variances = _tangents(sample, link, heights, cautious, hyperparameters.finest)
            values, variances = (values - centre) / spread, variances / spread**2
            if not noise.any() and len(searched_factors(hyperparameters.kernel)) < len(sample.factors):
                variances = np.maximum(variances, hyperparameters.noise_scale * INACTIVE_NOISE)
            if tangent > 1:
                move = centre + spread * smoother.fitted(smoother.weights(values, variances)) - heights
                heights = heights + move.clip(-LONGEST_MOVE * spread, LONGEST_MOVE * spread)
        smoothed = smoother.smooth(values, variances)
        level, sd = centre + spread * smoothed.left_out, spread * np.sqrt(smoothed.variance)
        errors = sample.means - link.inverse(level).clip(*sample.bounds)
        shares = np.maximum(cautious / (cautious + link.variances(level, sd) + TINY), TINY)
    moves = _seed_moves(sample) / (spread * link.slope(heights))[:, None]
    process = Process(
        sample.factors,
        hyperparameters,
        sample.coded[smoother.rows],
        smoothed.weights,
        smoother.centre_noise(variances),
        smoother.weights(moves, variances) if moves.size else moves[smoother.rows],
    )
    return Kriged(sample, process, trend, level, sd, noise, values, variances)
