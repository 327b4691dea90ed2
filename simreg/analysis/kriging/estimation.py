"""The search for the hyperparameters: the link, the noise and the kernel, each found given the others."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging.conditioning import (
    FINEST,
    INACTIVE_NOISE,
    Kriged,
    are_chances,
    initial_heights,
    krige,
    replicate_df,
)
from simreg.analysis.kriging.likelihood import (
    BLOCK,
    USUAL_ANALYTIC,
    TrainingData,
    best_of_starts,
    effective_parameters,
    initial_direction,
    initial_kernel,
    maximize_posterior,
    room,
)
from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.process import Hyperparameters
from simreg.analysis.kriging.screening import SPARSE, WIDE, screen, searched_factors
from simreg.analysis.sample import Sample
from simreg.analysis.threads import one_thread
from simreg.factors import Vector

# The kernel is sought on at most this many points, and a link is chosen on this many.
MOST_SEARCHED, MOST_FOR_LINKS = 3 * BLOCK, 400
# The hyperparameters that the runs decide are counted on this many. More points add few, and dwarf them.
MOST_COUNTED = 120
# The steps of the search for a kernel in each pass: from scratch, and from a kernel that nearly fits.
COLD_STEPS, WARM_STEPS = (12, 25), (30,)
# The standard deviation of the log of the factor by which the noise may be off: measured, or not.
MEASURED_PRIOR_SD, GUESSED_PRIOR_SD = 0.1, 3.0
# The variance of the log of a variance on one df, with longish tails; and of a point's about the trend.
LOG_VARIANCE, STRAY = 3.0, 0.25
# Up to this many points the search is cheap, and takes up to so many times the steps.
FEW_POINTS, MOST_PATIENCE = 250, 3.0
# The variance of a count or of a chance grows with this power of the distance from its bounds.
NOISE_POWER = 1.0
# Another link must beat the one before by this share of the squared error, plus that of so many points.
BETTER, LUCK = 0.02, 8.0
# A direction is kept if it raises the log posterior by this much for each factor, within so many steps.
DIRECTION_PRICE, DIRECTION_STEPS = 1.5, 40
# In the kernel's search, a point whose own runs scatter more than expected counts for less, or the kernel
# would bend to it. The trend weighs as much as this many degrees of freedom against the point's own.
TREND_DF = 4.0
# A factor whose inverse length is below this takes next to no part in interactions.
FADED = 0.05
# From this many factors on, a kernel is also sought among those alone that pass the screening.
SCREENED = 7


def _finest(sample: Sample) -> float:
    gap = np.abs(sample.means[:, None] - sample.bounds).min() / (np.ptp(sample.means) or 1)
    return FINEST * FINEST / max(float(gap), FINEST)


def _noise_prior(sample: Sample) -> tuple[float, bool]:
    """Its sd, and whether it was measured: as well as the replicates' number and their places allow."""
    df = np.maximum(replicate_df(sample), are_chances(sample))
    # Common seeds move all points alike, which leaves less noise between them than the replicates show.
    if sample.common or not df.any():
        return GUESSED_PRIOR_SD, False
    sd = float(np.sqrt(LOG_VARIANCE / df.sum() + STRAY / np.count_nonzero(df)))
    return max(sd, MEASURED_PRIOR_SD), True


def _initial_hyperparameters(sample: Sample, link: Link, like: Hyperparameters | None) -> Hyperparameters:
    heights = initial_heights(sample, link)
    kernel = initial_kernel(len(sample.factors), USUAL_ANALYTIC) if like is None else like.kernel
    return Hyperparameters(
        link,
        kernel,
        float(heights.mean()),
        float(heights.std()) or 1.0,
        finest=_finest(sample),
        noise_power=NOISE_POWER,
        errors_shape_noise=True,
    )


def _training_data(kriged: Kriged, active: list[int]) -> TrainingData:
    sample, current = kriged.sample, kriged.process.hyperparameters
    prior = _noise_prior(sample)
    noise = kriged.working_noise / current.noise_scale
    if kriged.noise.all():
        own, df = np.nan_to_num(sample.variances) / sample.counts, sample.counts - 1
        noise *= np.maximum((TREND_DF + df * own * current.noise_scale / kriged.noise) / (TREND_DF + df), 1)
    if len(active) < len(sample.factors) and not kriged.noise.any():
        noise = np.maximum(noise, INACTIVE_NOISE)
    axes = axes_of(tuple(sample.factors[j] for j in active), sample.coded[:, active])
    return TrainingData(axes, kriged.working, noise, *prior)


def _steps(sample: Sample, steps: int) -> int:
    return round(steps * min(max(FEW_POINTS / len(sample.points), 1), MOST_PATIENCE))


def _improve(
    sample: Sample, current: Hyperparameters, passes: Sequence[int], active: list[int]
) -> Hyperparameters:
    """Only the factors that are `active` are searched."""
    for steps in passes:
        kernel, noise_scale, _ = maximize_posterior(
            _training_data(krige(sample, current), active),
            current.kernel.of(active),
            current.noise_scale,
            _steps(sample, steps),
        )
        current = attrs.evolve(
            current, kernel=kernel.among(len(sample.factors), active), noise_scale=noise_scale
        )
    return current


def _screened(sample: Sample, link: Link) -> Hyperparameters | None:
    """Those of the factors that pass the screening, if they are few among many."""
    count = len(sample.factors)
    if count < SCREENED:
        return None
    found = screen(axes_of(sample.factors, sample.coded), initial_heights(sample, link))
    if not 0 < len(found) <= SPARSE * count:
        return None
    kernel = initial_kernel(len(found), USUAL_ANALYTIC).among(count, found)
    current = attrs.evolve(_initial_hyperparameters(sample, link, None), kernel=kernel)
    return _improve(sample, current, COLD_STEPS, found)


def _settle_direction(sample: Sample, current: Hyperparameters) -> Hyperparameters:
    """A direction has a number for each factor, with which it would fit noise. So it must earn them."""
    active = searched_factors(current.kernel)
    if not (spare := room(len(sample.points), len(active))):
        return current
    data = _training_data(krige(sample, current), active)
    kernel, count = current.kernel.of(active), len(active)
    directions = 0 * kernel.direction, kernel.direction if kernel.direction.any() else initial_direction(data)
    plain, oblique = (
        maximize_posterior(
            data,
            attrs.evolve(kernel, direction=direction),
            current.noise_scale,
            _steps(sample, DIRECTION_STEPS),
        )
        for direction in directions
    )
    kernel, noise_scale, _ = oblique if spare * (oblique[2] - plain[2]) > DIRECTION_PRICE * count else plain
    return attrs.evolve(current, kernel=kernel.among(len(sample.factors), active), noise_scale=noise_scale)


def some_points(sample: Sample, most: int) -> Sample:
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


def _refine(sample: Sample, current: Hyperparameters) -> Hyperparameters:
    """No search revives a factor that has faded. If the errors point to one, it starts afresh."""
    kriged, kernel = krige(sample, current), current.kernel
    faded = kernel.inverse_lengths < FADED
    found = screen(axes_of(sample.factors, sample.coded), kriged.errors) if faded.any() else []
    active = sorted({*searched_factors(kernel), *found})
    data, starts = _training_data(kriged, active), [(kernel.of(active), sum(WARM_STEPS))]
    if faded[found].any():
        starts.append((initial_kernel(len(active), USUAL_ANALYTIC), sum(COLD_STEPS + WARM_STEPS)))
    kernel, noise_scale = best_of_starts(
        data, [(start, current.noise_scale, _steps(sample, steps)) for start, steps in starts]
    )
    return attrs.evolve(current, kernel=kernel.among(len(sample.factors), active), noise_scale=noise_scale)


def _counted(sample: Sample, found: Hyperparameters) -> Hyperparameters:
    active = searched_factors(found.kernel)
    data = _training_data(krige(some_points(sample, MOST_COUNTED), found), active)
    count = effective_parameters(data, found.kernel.of(active), found.noise_scale)
    # A direction counts again, since it was the best of many that a curvature at one of them does not see.
    return attrs.evolve(found, effective_count=count + len(active) * float(found.kernel.direction.any()))


def _rivals(sample: Sample, link: Link, start: Hyperparameters | None) -> list[Hyperparameters]:
    count, screened = len(sample.factors), _screened(sample, link)
    rivals = [] if screened is None else [screened]
    if start is not None and start.link.serves_for(link):
        return [_refine(sample, start), *rivals]
    if rivals and count >= WIDE:
        return rivals
    return [
        _improve(sample, _initial_hyperparameters(sample, link, start), COLD_STEPS, [*range(count)]),
        *rivals,
    ]


@one_thread
def fit_hyperparameters(
    sample: Sample, links: Sequence[Link], start: Hyperparameters | None = None
) -> Hyperparameters:
    """The best under any of the links, by their errors in the response's units. The first wins ties."""
    # Among very many factors, a screening on fewer runs may have kept the wrong ones.
    if len(links) > 1 or start is None or not start.link.serves_for(links[0]) or len(sample.factors) >= WIDE:
        few = some_points(sample, MOST_FOR_LINKS)
        found = [each for link in links for each in _rivals(few, link, start)]
        rivals = [krige(some_points(sample, MOST_SEARCHED), each) for each in found]
        weights = point_weights(rivals[0].sample, [rival.errors for rival in rivals], rivals[0].noise)
        margin = BETTER + LUCK / len(weights)
        scores = [weights @ rival.errors**2 * (1 + margin * (i > 0)) for i, rival in enumerate(rivals)]
        start = _settle_direction(few, rivals[int(np.argmin(scores))].process.hyperparameters)
    return _counted(sample, _refine(some_points(sample, MOST_SEARCHED), start))
