"""Tests of the textbook's assumptions about the noise: equal variances and normality."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from simreg.analysis.regression.ranks import mid_ranks
from simreg.analysis.regression.resampling import SEED
from simreg.analysis.sample import Sample
from simreg.factors import Integers, Vector

# Shuffles are drawn until they hold this many runs together, within these bounds.
SHUFFLED_RUNS, FEWEST_SHUFFLES, MOST_SHUFFLES = 100_000, 2, 200
# Normality is tested at this many points and on this many runs of each, which shows whatever could matter.
MOST_POINTS, MOST_RUNS = 200, 5000
# Shapiro and Wilk's test needs three runs.
FEWEST_RUNS = 3
# Two runs lie equally far from their mean, to within rounding. At this many digits they tie.
TIE_DIGITS = 10


@attrs.frozen
class EqualVariances:
    """Conover's squared-ranks test. `ratio` is the largest standard deviation over the least."""

    statistic: float
    df: int
    p: float
    ratio: float


@attrs.frozen
class Normality:
    """Shapiro and Wilk's test at each point, combined; and the skewness of the runs about their means."""

    p: float
    skewness: float


def squared_ranks(values: Vector, counts: Integers) -> float:
    """Conover's statistic: how the squared ranks of the absolute deviations differ between the points."""
    starts = np.cumsum(counts) - counts
    deviations = np.abs(values - np.repeat(np.add.reduceat(values, starts) / counts, counts))
    squares = mid_ranks(np.round(deviations / (deviations.max() or 1), TIE_DIGITS)) ** 2
    squares -= squares.mean()
    between = float(np.sum(np.add.reduceat(squares, starts) ** 2 / counts))
    return between / float(squares.var(ddof=1)) if between else 0.0


def equal_variances(sample: Sample) -> EqualVariances | None:
    """None unless the single runs of two points or more vary.

    With few replicates the statistic runs far above its chi-square, because the deviations are measured from
    the runs' own mean. So it is scaled by its mean over shuffles of the standardised deviations.
    """
    if sample.values is None or np.sum(sample.counts > 1) < 2 or sample.noiseless:
        return None
    counts, owners = sample.counts[sample.counts > 1], sample.owners
    deviations = (sample.values - sample.means[owners])[sample.counts[owners] > 1]
    statistic, df = squared_ranks(deviations, counts), len(counts) - 1
    spreads = np.repeat(np.sqrt(sample.variances[sample.counts > 1]), counts)
    rng, pool = np.random.default_rng(SEED), deviations / np.where(spreads > 0, spreads, 1)
    shuffles = min(max(SHUFFLED_RUNS // len(pool), FEWEST_SHUFFLES), MOST_SHUFFLES)
    expected = float(np.mean([squared_ranks(rng.permutation(pool), counts) for _ in range(shuffles)]))
    least, most = float(np.nanmin(sample.variances)), float(np.nanmax(sample.variances))
    p = float(special.chdtrc(df, statistic * df / expected)) if expected else 1.0
    return EqualVariances(statistic, df, p, (most / least) ** 0.5 if least else np.inf)


def normality(sample: Sample, residuals: Vector) -> Normality | None:
    """Point by point, so that unequal variances do not pass for heavy tails. Without replicates, `residuals`.

    The points' p are combined by Fisher's method, or by Bonferroni's where common seeds tie them together.
    """
    from scipy.stats import shapiro, skew

    groups = [residuals] if not sample.pooled_df else []
    if sample.values is not None and sample.pooled_df:
        usable = np.flatnonzero((sample.counts >= FEWEST_RUNS) & (sample.variances > 0))
        ends = np.cumsum(sample.counts)
        chosen = usable[:: 1 + len(usable) // MOST_POINTS]
        groups = [sample.values[ends[i] - sample.counts[i] : ends[i]] - sample.means[i] for i in chosen]
    groups = [
        runs[:MOST_RUNS] / runs.std()
        for runs in groups
        if len(runs) >= FEWEST_RUNS and np.ptp(runs[:MOST_RUNS])
    ]
    if not groups:
        return None
    chances = np.array([shapiro(runs).pvalue for runs in groups]).clip(np.finfo(float).tiny)
    fisher = special.chdtrc(2 * len(chances), -2 * np.log(chances).sum())
    p = min(1.0, len(chances) * chances.min()) if sample.common else fisher
    skewness = np.average([skew(runs, bias=False) for runs in groups], weights=[len(runs) for runs in groups])
    return Normality(float(p), float(skewness))
