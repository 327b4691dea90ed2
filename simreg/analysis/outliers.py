"""Runs that are wild even for the tail that the other runs show.

A point's few replicates say little about its spread and nothing about its tail, so both are borrowed. Each
run is scored against the other runs at its point, with a variance that leans on all the points (Smyth 2004).
The largest scores are wild only if a gap parts them from the rest that the tail below does not explain. The
spacings of the log scores in a tail are exponential (Renyi 1953), which makes that a test.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from simreg.analysis.sample import Sample
from simreg.factors import Integers, Mask, Vector

# The chance of flagging a correct sample whose tail is a power law. Lighter tails are flagged less often.
LEVEL = 0.03
# No run is wild within this many standard deviations, however light the tail.
LEAST_SCORE = 5.0
# A run is scored against at least two others.
FEWEST_RUNS = 3
# Wild runs are rare: with more than this share of them, they are the tail.
MOST_WILD = 0.02
# The tail's shape is read from this share of the scores, and from no more of them than this.
TAIL_SHARE, LONGEST_TAIL = 0.3, 200
# Ties make a tail look lighter than it is. This is about the index of 200 normal scores.
LIGHTEST_TAIL = 0.1
# Variances that look equal may not quite be, so the other points weigh no more than this many runs.
MOST_PRIOR_DF = 30.0
# A trend in the variances needs this many points for each of its coefficients.
POINTS_PER_SLOPE = 4
# Under common seeds a wild run stands this many times further out than its seed does at the other points.
BEYOND_ITS_SEED = 2.0


def _prior(sample: Sample) -> tuple[Vector, float]:
    """Each point's variance as a trend in the mean and the factors has it, and the df that the trend is worth."""
    known = sample.variances > 0
    if known.sum() < 2:
        return np.full(len(known), np.nan_to_num(sample.pooled_variance)), 0.0
    half_df = (sample.counts[known] - 1) / 2
    logs = np.log(sample.variances[known]) - special.digamma(half_df) + np.log(half_df)
    level = np.log(sample.means) if sample.means.min() > 0 else sample.means
    columns = np.column_stack(
        [np.ones(len(level)), (level - level.mean()) / (level.std() or 1), sample.coded]
    )
    chance = float(special.polygamma(1, half_df).mean())
    fits = []
    for width in (1, 2, columns.shape[1]):
        if width == 1 or len(logs) >= POINTS_PER_SLOPE * width:
            slopes = np.linalg.lstsq(columns[known, :width], logs)[0]
            squares = float(np.sum((logs - columns[known, :width] @ slopes) ** 2))
            # Schwarz's criterion, since a needless trend is noise in every score.
            cost = len(logs) * np.log(max(squares, chance)) + width * np.log(len(logs))
            fits.append((cost, squares / (len(logs) - width), columns[:, :width] @ slopes))
    _, scatter, trend = min(fits, key=lambda fit: fit[0])
    # The variance of a log variance is near 2 / df + 2 / df^2, which is solved here for what chance leaves.
    excess = max(scatter - chance, 2 / MOST_PRIOR_DF)
    return np.exp(np.clip(trend, logs.min(), logs.max())), (1 + np.sqrt(1 + 2 * excess)) / excess


def _step(sample: Sample, values: Vector, owners: Integers) -> Vector:
    """At a point whose runs often tie, as counts do, the usual step between runs; elsewhere zero."""
    inside, jumps = owners[1:] == owners[:-1], np.abs(np.diff(values))
    tied = np.bincount(owners[1:][inside & (jumps == 0)], minlength=len(sample.counts)) > 0
    if not tied.any():
        return np.zeros(len(tied))
    steps = jumps[inside & (jumps > 0) & tied[owners[1:]]]
    return tied * float(np.median(steps) if len(steps) else 0.0)


def _scores(sample: Sample) -> tuple[Vector, Vector]:
    """How many standard deviations each run lies from the others at its point; and the points' variances."""
    assert sample.values is not None
    owners = sample.owners
    m = np.maximum(sample.counts, FEWEST_RUNS)[owners]
    deviations = np.where(sample.counts[owners] < FEWEST_RUNS, 0.0, sample.values - sample.means[owners])
    squares = deviations**2 * m / (m - 1)
    others = np.maximum(np.nan_to_num((sample.counts - 1) * sample.variances)[owners] - squares, 0)
    floor = (_step(sample, sample.values, owners) ** 2 + np.finfo(float).tiny)[owners]

    def against(prior: Vector, df: float) -> Vector:
        # The prior may raise a point's variance at will, but a noisy point stays noisy.
        variance = np.maximum((others + df * prior[owners]) / (m - 2 + df), others / (m - 2) / 2)
        scores: Vector = np.sqrt(squares) / np.sqrt(np.maximum(variance, floor))
        return scores

    # A wild run would spoil the prior, so the prior is taken again without the worst runs.
    first = against(_prior(sample)[0], FEWEST_RUNS)
    suspects = 1 + int(MOST_WILD / 2 * len(first))
    keep: Mask = np.ones(len(first), dtype=bool)
    keep[np.argpartition(first, -suspects)[-suspects:]] = False
    trimmed = sample.keep_runs(keep)
    prior, df = _prior(trimmed if len(trimmed.points) == len(sample.points) else sample)
    return np.copysign(against(prior, df), deviations), prior


def _beyond_the_tail(scores: Vector) -> Integers:
    """The positions of the scores above the last gap that is too wide for the tail below it."""
    most = 1 + int(MOST_WILD * len(scores))
    tail = min(int(TAIL_SHARE * len(scores)) + 2, LONGEST_TAIL, len(scores) - most - 1)
    if tail < 2:
        return np.zeros(0, dtype=np.int64)
    top = np.argpartition(-scores, most + tail)[: most + tail + 1]
    top = top[np.argsort(-scores[top], kind="stable")]
    places = np.arange(1, len(top))
    spacings = -np.diff(np.log1p(scores[top])) * places
    sums = np.cumsum(spacings)
    index = np.maximum((sums[tail:] - sums[:most]) / tail, LIGHTEST_TAIL)
    levels = LEVEL / (places[:most] * (places[:most] + 1.0))
    wide = spacings[:most] > index * tail * (levels ** (-1 / tail) - 1)
    gaps = np.flatnonzero(wide & (scores[top[:most]] > LEAST_SCORE))
    return top[: gaps[-1] + 1 if len(gaps) else 0]


def _paired(sample: Sample, scores: Vector, prior: Vector) -> Integers:
    """Under common seeds: what is wild once the seed's effect on all the points is taken out."""
    assert sample.values is not None and sample.replicates is not None
    owners, columns = sample.owners, np.unique(sample.replicates, return_inverse=True)[1]
    spread = np.sqrt(prior + np.finfo(float).tiny)[owners]
    table = np.full((len(sample.points), columns.max() + 1), np.nan)
    table[owners, columns] = (sample.values - sample.means[owners]) / spread
    residuals = sample.with_values(sample.values - spread * np.nanmedian(table, axis=0)[columns])
    found = [_beyond_the_tail(np.abs(each)) for each in (_scores(residuals)[0], scores)]
    suspects = np.array(list(dict.fromkeys(np.concatenate(found))), dtype=np.int64)
    table[owners, columns] = np.abs(scores)
    table[owners[suspects], columns[suspects]] = np.nan
    # An extreme seed is extreme at many points, and most of all where the model is most sensitive.
    elsewhere = np.nan_to_num(table).max(axis=0)[columns[suspects]]
    alone = np.bincount(columns[suspects])[columns[suspects]] <= 1 + MOST_WILD * len(table)
    return suspects[alone & (np.abs(scores[suspects]) > np.maximum(BEYOND_ITS_SEED * elsewhere, LEAST_SCORE))]


def find_outliers(sample: Sample) -> Integers:
    """The positions in `sample.values` of the wild runs, the wildest first."""
    if sample.values is None or sample.counts.max() < FEWEST_RUNS or sample.noiseless:
        return np.zeros(0, dtype=np.int64)
    scores, prior = _scores(sample)
    if sample.common and sample.replicates is not None and len(sample.points) > 2:
        return _paired(sample, scores, prior)
    scored = np.flatnonzero(sample.counts[sample.owners] >= FEWEST_RUNS)
    return scored[_beyond_the_tail(np.abs(scores[scored]))]
