"""From a sample to a surface: the link, the noise and the kernel, each found given the others.

Under a link the means are replaced by their tangents at the surface, as in a generalised linear model, and
the surface is fitted again until it settles.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging.kernel import Kernel, place
from simreg.analysis.kriging.likelihood import BLOCK, Observed, first_kernel, first_slant, most_likely
from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.screening import suspects
from simreg.analysis.kriging.surface import Smoother, Surface, Tuning, smoother_of
from simreg.analysis.means import point_means
from simreg.analysis.noise import NoiseTrend, fit_noise
from simreg.analysis.sample import Sample
from simreg.analysis.threads import one_thread
from simreg.factors import Matrix, Vector

# The kernel is tuned on at most this many points, and a link is chosen on this many.
MOST_TUNED, MOST_FOR_LINKS = 3 * BLOCK, 400
# The steps of the search for a kernel in each pass: from scratch, and from a kernel that nearly fits.
COLD_STEPS, WARM_STEPS = (12, 25), (30,)
# The noise and the surface take this many turns, and the surface so many tangents in each.
TURNS, TANGENTS = 3, 2
# A tangent moves the surface by at most this many of its standard deviations.
LONGEST_MOVE = 1.0
# The noise is measured by replicates if this share of the points has some. If not, the errors show it.
REPLICATED = 0.1
# The standard deviation of the log of the factor by which the noise may be off: measured, or not.
MEASURED_DOUBT, GUESSED_DOUBT = 0.1, 3.0
# Near a bound, a link magnifies. A mean there is taken as known to this share of the range, and no better.
FINEST = 1e-3
# Another link must beat the one before by this share of the squared error.
BETTER = 0.02
# A slant is kept if it raises the log posterior by this much for each factor, within so many steps.
SLANT_PRICE, SLANT_STEPS = 1.5, 40
# No point is weighed as if it had less than this share of the mean noise, in case the trend is wrong there.
QUIETEST = 0.05
# While the kernel is tuned, a point whose own runs scatter more than expected counts for less, or the kernel
# would bend to it. The trend weighs as much as this many degrees of freedom against the point's own.
TREND_DF = 4.0
# A factor whose weight is below this takes next to no part in interactions.
FADED = 0.05
# From this many factors on, a kernel is also sought among the suspects alone, if they are at most this share.
SCREENED, SPARSE = 7, 0.75
# From this many on it is sought only there, since the search cannot find its way among all.
WIDE = 20
# Without noise, what dormant factors do is first taken for a noise of this share of the variance.
DORMANT_NOISE = 1e-3
# Common seeds move the surface in as many ways as there are seeds. The largest so many are kept.
MOST_SEED_MOVES = 12


@attrs.frozen(eq=False)
class Kriged:
    """A surface, with what it says at each point of its sample.

    `left_out` is a point's height as the others predict it, and `doubts` its standard deviation. `noise` is
    the variance of each mean in the response's units. `working` and `working_noise` are the tangents that
    were smoothed, standardised.
    """

    sample: Sample
    surface: Surface
    trend: NoiseTrend
    left_out: Vector
    doubts: Vector
    noise: Vector
    working: Vector
    working_noise: Vector

    @property
    def link(self) -> Link:
        return self.surface.tuning.link

    @property
    def errors(self) -> Vector:
        """Each mean less its prediction from the others."""
        errors: Vector = self.sample.means - self.link.inverse(self.left_out).clip(*self.sample.bounds)
        return errors


def measures_noise(sample: Sample) -> bool:
    return sample.noiseless or bool(np.mean(sample.counts > 1) >= REPLICATED)


def _first_heights(sample: Sample, link: Link) -> Vector:
    """The means on the link's scale, kept off a bound by as much as their noise, or a little, allows."""
    if link.power == 1:
        return link.forward(sample.means)
    share = np.maximum(0.5 / (sample.counts + 1) * (sample.pooled_variance > 0), 0.02)
    means = sample.means.clip(*sample.bounds)
    return link.forward(means + share * (means.mean() - means))


def _trend(sample: Sample, level: Vector, errors: Vector, exact: bool) -> NoiseTrend:
    squares, df = np.nan_to_num(sample.variances), (sample.counts - 1).astype(float)
    if not measures_noise(sample):
        squares, df = np.where(df > 0, squares, errors**2), np.maximum(df, 1)
    return fit_noise(sample.factors, sample.coded, level, squares * (not exact), df)


def _tangents(sample: Sample, link: Link, heights: Vector, noise: Vector) -> tuple[Vector, Vector]:
    heights, slope = heights.clip(*link.ends), link.slope(heights)
    floor = 0 if link.power == 1 else (FINEST * np.ptp(sample.means)) ** 2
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
def krige(sample: Sample, tuning: Tuning, *, exact: bool = False) -> Kriged:
    """The surface under a given tuning. `exact` says that the runs have no noise."""
    link, centre, spread = tuning.link, tuning.centre, tuning.spread
    smoother: Smoother = smoother_of(
        tuning.kernel, place(tuning.kernel, axes_of(sample.factors, sample.coded))
    )
    heights = _first_heights(sample, link)
    level, doubts = np.zeros((2, len(heights)))
    errors = np.full(len(level), sample.means.std() / 3)
    for _ in range(TURNS):
        trend = _trend(sample, level, errors, exact)
        # A level that is in doubt may be a noisy one.
        runs = np.mean([trend.at_own(sample.coded, level + side * doubts) for side in (-1.7, 0, 1.7)], axis=0)
        noise = tuning.loudness * runs / sample.counts
        cautious = noise + QUIETEST * tuning.loudness * runs.mean() / sample.counts
        for tangent in range(1 if link.power == 1 else TANGENTS + 1, 0, -1):
            values, loose = _tangents(sample, link, heights, cautious)
            values, loose = (values - centre) / spread, loose / spread**2
            if not noise.any() and len(tuned_factors(tuning.kernel)) < len(sample.factors):
                loose = np.maximum(loose, tuning.loudness * DORMANT_NOISE)
            if tangent > 1:
                move = centre + spread * smoother.fitted(smoother.weights(values, loose)) - heights
                heights = heights + move.clip(-LONGEST_MOVE * spread, LONGEST_MOVE * spread)
        smoothed = smoother.smooth(values, loose)
        level, doubts = centre + spread * smoothed.left_out, spread * np.sqrt(smoothed.variance)
        errors = sample.means - link.inverse(level)
    moves = _seed_moves(sample) / (spread * link.slope(heights))[:, None]
    surface = Surface(
        sample.factors,
        tuning,
        sample.coded[smoother.rows],
        smoothed.weights,
        smoother.centre_noise(loose),
        smoother.weights(moves, loose) if moves.size else moves[smoother.rows],
    )
    return Kriged(sample, surface, trend, level, doubts, noise, values, loose)


def _first_tuning(sample: Sample, link: Link, like: Tuning | None) -> Tuning:
    heights = _first_heights(sample, link)
    kernel = first_kernel(len(sample.factors)) if like is None else like.kernel
    return Tuning(link, kernel, float(heights.mean()), float(heights.std()) or 1.0)


def _observed(kriged: Kriged, awake: list[int]) -> Observed:
    sample, tuning = kriged.sample, kriged.surface.tuning
    # Common seeds move all points alike, which leaves less noise between them than the replicates show.
    doubt = MEASURED_DOUBT if measures_noise(sample) and not sample.common else GUESSED_DOUBT
    noise = kriged.working_noise / tuning.loudness
    if kriged.noise.all():
        own, df = np.nan_to_num(sample.variances) / sample.counts, sample.counts - 1
        noise *= np.maximum((TREND_DF + df * own * tuning.loudness / kriged.noise) / (TREND_DF + df), 1)
    if len(awake) < len(sample.factors) and not kriged.noise.any():
        noise, doubt = np.maximum(noise, DORMANT_NOISE), GUESSED_DOUBT
    axes = axes_of(tuple(sample.factors[j] for j in awake), sample.coded[:, awake])
    return Observed(axes, kriged.working, noise, doubt)


def _improve(sample: Sample, tuning: Tuning, passes: Sequence[int], exact: bool, awake: list[int]) -> Tuning:
    """Only the factors that are `awake` are tuned."""
    for steps in passes:
        kernel, loudness, _ = most_likely(
            _observed(krige(sample, tuning, exact=exact), awake),
            tuning.kernel.of(awake),
            tuning.loudness,
            steps,
        )
        tuning = attrs.evolve(tuning, kernel=kernel.among(len(sample.factors), awake), loudness=loudness)
    return tuning


def _screened(sample: Sample, link: Link, exact: bool) -> Tuning | None:
    """A tuning of the suspects alone, if they are few among many."""
    count = len(sample.factors)
    if count < SCREENED:
        return None
    found = suspects(axes_of(sample.factors, sample.coded), _first_heights(sample, link))
    if not 0 < len(found) <= SPARSE * count:
        return None
    kernel = first_kernel(len(found)).among(count, found)
    tuning = attrs.evolve(_first_tuning(sample, link, None), kernel=kernel)
    return _improve(sample, tuning, COLD_STEPS, exact, found)


def tuned_factors(kernel: Kernel) -> list[int]:
    """The factors whose sizes are searched: all, or of very many the few that are awake."""
    count, awake = len(kernel.weights), kernel.awake
    return awake if count >= WIDE and 0 < len(awake) <= SPARSE * count else list(range(count))


def _settle_slant(sample: Sample, tuning: Tuning, exact: bool) -> Tuning:
    """A slant has a number for each factor, with which it would fit noise. So it must earn them."""
    awake = tuned_factors(tuning.kernel)
    observed = _observed(krige(sample, tuning, exact=exact), awake)
    kernel, count = tuning.kernel.of(awake), len(awake)
    slants = 0 * kernel.slant, kernel.slant if kernel.slant.any() else first_slant(observed)
    upright, slanted = (
        most_likely(observed, attrs.evolve(kernel, slant=slant), tuning.loudness, SLANT_STEPS)
        for slant in slants
    )
    kernel, loudness, _ = slanted if slanted[2] - upright[2] > SLANT_PRICE * count else upright
    return attrs.evolve(tuning, kernel=kernel.among(len(sample.factors), awake), loudness=loudness)


def _some(sample: Sample, most: int) -> Sample:
    if len(sample.points) <= most:
        return sample
    return sample.keep_points(np.sort(np.random.default_rng(0).permutation(len(sample.points))[:most]))


def point_weights(sample: Sample, errors: Sequence[Vector], noise: Vector) -> Vector:
    """How much each point counts when rival metamodels are compared by their `errors` there.

    A noisy point says less. So does a corner, which is predicted from afar and is little of the region.
    """
    typical = min(float(np.mean(each**2)) for each in errors)
    weights: Vector = np.where(np.abs(sample.coded).min(axis=1) < 1, 1, 0.2) / (noise + typical + 1e-300)
    weights /= weights.sum()
    return weights


def _refine(sample: Sample, tuning: Tuning, exact: bool) -> Tuning:
    """No search revives a factor whose weight has faded. If the errors point to one, it starts afresh."""
    kriged, kernel = krige(sample, tuning, exact=exact), tuning.kernel
    faded = kernel.weights < FADED
    found = suspects(axes_of(sample.factors, sample.coded), kriged.errors) if faded.any() else []
    awake = sorted({*tuned_factors(kernel), *found})
    observed, starts = _observed(kriged, awake), [(kernel.of(awake), sum(WARM_STEPS))]
    if faded[found].any():
        starts.append((first_kernel(len(awake)), sum(COLD_STEPS + WARM_STEPS)))
    ends = [most_likely(observed, start, tuning.loudness, steps) for start, steps in starts]
    kernel, loudness, _ = max(ends, key=lambda end: end[2])
    return attrs.evolve(tuning, kernel=kernel.among(len(sample.factors), awake), loudness=loudness)


def _rivals(sample: Sample, link: Link, start: Tuning | None, exact: bool) -> list[Tuning]:
    count, screened = len(sample.factors), _screened(sample, link, exact)
    rivals = [] if screened is None else [screened]
    if start is not None and start.link.serves_for(link):
        return [_refine(sample, start, exact), *rivals]
    if rivals and count >= WIDE:
        return rivals
    return [_improve(sample, _first_tuning(sample, link, start), COLD_STEPS, exact, [*range(count)]), *rivals]


@one_thread
def tune(
    sample: Sample, links: Sequence[Link], start: Tuning | None = None, *, exact: bool = False
) -> Tuning:
    """The best tuning under any of the links, by its errors in the response's units. The first wins ties."""
    # Among very many factors, the suspects of fewer runs may have been the wrong ones.
    if len(links) > 1 or start is None or not start.link.serves_for(links[0]) or len(sample.factors) >= WIDE:
        few = _some(sample, MOST_FOR_LINKS)
        tunings = [tuning for link in links for tuning in _rivals(few, link, start, exact)]
        rivals = [krige(_some(sample, MOST_TUNED), tuning, exact=exact) for tuning in tunings]
        weights = point_weights(rivals[0].sample, [rival.errors for rival in rivals], rivals[0].noise)
        scores = [weights @ rival.errors**2 * (1 + BETTER * (i > 0)) for i, rival in enumerate(rivals)]
        start = _settle_slant(few, rivals[int(np.argmin(scores))].surface.tuning, exact)
    return _refine(_some(sample, MOST_TUNED), start, exact)
