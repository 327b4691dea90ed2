"""How skewed a point's mean may be, judged so that a sample which missed its tail is not believed.

The usual third moment fails exactly when it matters: runs that happened to miss the tail have a low mean, a
small variance and little skewness, all at once, and a campaign would stop on them. So the shape is read from
L-moments (Hosking 1990), which rest on the bulk of the runs, and it is shared between the points.
"""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.sample import Sample
from simreg.factors import Vector

# The shape is clear from this many runs of a point.
MOST_READ = 500
# A point's own shape weighs as much as that of all the points once it has this many runs.
SHARED_WEIGHT = 50
# The longest tail assumed is that of a lognormal with this sigma, whose skewness is 9.
WIDEST_SIGMA = 1.2
# Few runs cannot show a shape at all. They are taken to be this skewed (the exponential has 2), less and less
# as their degrees of freedom approach TRUSTED_DF.
ASSUMED_SKEWNESS = 1.5
TRUSTED_DF = 60
# One Cornish-Fisher term is too little for few runs that were stopped on a small variance, and a little more
# than a two-sided interval needs for many. So it is scaled by SHARE + EXTRA_DF / (df + LEAD_DF), which was
# set by simulating sequential estimates of normal, exponential and lognormal means.
SHARE, EXTRA_DF, LEAD_DF = 0.7, 85, 20
# Beyond this skewness of an estimate, the Cornish-Fisher term that it feeds means nothing.
MOST_SKEWNESS = 1.5
# A contrast of runs on one seed loses much of their skewness, and what seems to be left is partly noise. It
# is taken to have these shares of the skewness seen in it, or of its points' own, whichever is more. They
# were set by simulating choices among, and differences of, normal and lognormal scenarios.
SEEN, PAIRED = 0.4, 0.5
# In a contrast the points' skews cancel, but not their effect on which points got more runs. So a guarded
# interval allows for at least this share of the skewness that it would have if none cancelled.
UNCANCELLED = 0.35
# Few runs may have missed the tail, and an amount that cannot be negative mostly has it above. This is the
# L-skewness that is expected of one, times the runs that the expectation is worth.
USUAL_LEAN = 0.3 * 5
# The side of the tail is in doubt while the runs' L-skewness, summed with that, is within this of zero.
CLEAR_LEAN = 1.0


@attrs.frozen
class Guard:
    """The constants above that an interval depends on. A saved fit keeps its own."""

    share: float
    extra_df: float
    lead_df: float
    most: float
    seen: float
    paired: float
    uncancelled: float


def current_guard() -> Guard:
    return Guard(SHARE, EXTRA_DF, LEAD_DF, MOST_SKEWNESS, SEEN, PAIRED, UNCANCELLED)


def l_skewness(sample: Sample) -> Vector:
    """Each point's L-skewness, between -1 and 1; 0 with fewer than three runs, or no variance."""
    assert sample.values is not None
    n = np.minimum(sample.counts, MOST_READ)[:, None]
    rank = np.arange(n.max())
    positions = (np.cumsum(sample.counts) - sample.counts)[:, None] + np.minimum(rank, n - 1)
    ordered = np.sort(np.where(rank < n, sample.values[positions] - sample.means[:, None], np.inf), axis=1)
    ordered[rank >= n] = 0
    once = rank / np.maximum(n - 1, 1)
    twice = once * (rank - 1) / np.maximum(n - 2, 1)
    second, third = ((ordered * weights).sum(axis=1) for weights in (2 * once - 1, 6 * twice - 6 * once + 1))
    known = (sample.variances > 0) & (second > 0) & (sample.counts > 2)
    ratios: Vector = np.divide(third, second, out=np.zeros(len(second)), where=known)
    return ratios


def mean_skewness(sample: Sample, assumed: float = ASSUMED_SKEWNESS) -> Vector:
    """The skewness of each point's mean."""
    counts, own = sample.counts, l_skewness(sample)
    weights = np.where(own != 0, counts - 2, 0)
    shared = weights @ own / max(weights.sum(), 1)
    shape = (weights * own + SHARED_WEIGHT * shared) / (weights + SHARED_WEIGHT)
    # The lognormal with this L-skewness, and its ordinary skewness.
    spread = np.exp(np.minimum(2.05 * np.abs(shape) + 0.5 * np.abs(shape) ** 3, WIDEST_SIGMA) ** 2)
    skewness = (spread + 2) * np.sqrt(spread - 1)
    df = counts.max() - 1 if sample.common else weights.sum()
    skewness = np.maximum(skewness, assumed * (1 - df / TRUSTED_DF))
    signed: Vector = np.copysign(skewness / np.sqrt(counts), shape)
    return signed


def long_tail(sample: Sample) -> int:
    """1 if the points' runs clearly have their long tail above, -1 if below, and otherwise 0."""
    lean = np.maximum(sample.counts - 2, 0) @ l_skewness(sample) + USUAL_LEAN * np.sign(sample.bounds).sum()
    return int(np.sign(lean)) if abs(lean) > CLEAR_LEAN else 0


def allowance(skewness: Vector, df: Vector, guard: Guard | None = None) -> Vector:
    """The skewness that an estimate's interval allows for, given its own."""
    guard = guard or current_guard()
    return np.minimum(skewness * (guard.share + guard.extra_df / (df + guard.lead_df)), guard.most)
