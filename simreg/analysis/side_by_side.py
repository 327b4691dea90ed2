"""The means of a few points and their changes from one of them, such that the two add up.

Under common seeds a point with fewer runs has met other luck than the point with most. Its mean is moved to
that one's seeds by regression on the seeds that both ran: the estimate of greatest likelihood for a sample
with such gaps (Anderson 1957). Apart from the noise in the slope, that leaves no more variance than the
mean and the paired change had, so their margins are kept.
"""

from __future__ import annotations

import numpy as np

from simreg.analysis.intervals import Figures, Response
from simreg.analysis.sample import Sample
from simreg.factors import Matrix, Vector


def _anchor(sample: Sample, reference: int) -> int:
    return reference if sample.counts[reference] == sample.counts.max() else int(sample.counts.argmax())


def level_means(sample: Sample, reference: int) -> Vector:
    """As if each point had run the seeds of the one with most runs, which is the `reference` in a tie."""
    if not sample.common or sample.noiseless:
        return sample.means
    assert sample.values is not None and sample.replicates is not None
    if (
        not np.ptp(sample.counts)
        and not np.ptp(sample.replicates.reshape(len(sample.counts), -1), axis=0).any()
    ):
        return sample.means
    anchor, ends, means = _anchor(sample, reference), sample.counts.cumsum()[:-1], sample.means.copy()
    values, seeds = np.split(sample.values, ends), np.split(sample.replicates, ends)
    for i, (own, labels) in enumerate(zip(values, seeds, strict=True)):
        if np.array_equal(labels, seeds[anchor]):
            continue
        _, here, there = np.intersect1d(labels, seeds[anchor], assume_unique=True, return_indices=True)
        if len(here):
            y, x = own[here], values[anchor][there]
            # A slope within these ends cannot make few runs stray further than the plain figures do.
            slope = np.clip(np.mean((x - x.mean()) * (y - y.mean())) / x.var(), 0, 1) if x.var() else 1
            means[i] = np.clip(y.mean() + slope * (sample.means[anchor] - x.mean()), *sample.bounds)
    return means


def mean_table(response: Response, reference: int, tail: float) -> Matrix:
    """As [point, estimate low high]. An interval grows to follow its estimate, unless it is exact."""
    sample, (low, high) = response.sample, response.mean_limits(tail)
    means = level_means(sample, reference)
    if not response.yes_no:
        shifts = means - sample.means
        low, high = np.maximum(low + shifts.clip(max=0), sample.bounds[0]), high + shifts.clip(min=0)
    return np.column_stack([means, np.minimum(low, means), np.maximum(high, means)])


def change_table(response: Response, reference: int, paired: Figures, tail: float) -> Matrix:
    """Likewise, with the margins of the `paired` differences from the reference.

    If another point is the anchor, the gaps between means may be the less precise, so the intervals stay.
    """
    sample, margin = response.sample, paired.margin(tail)
    means = level_means(sample, reference)
    changes = means - means[reference]
    centres = changes if _anchor(sample, reference) == reference else paired.estimate
    return np.column_stack(
        [changes, np.minimum(centres - margin, changes), np.maximum(centres + margin, changes)]
    )
