"""Runs that are wild even for the tail that the other runs show.

A point's few replicates say little about its spread and nothing about its tail, so both are borrowed. Each
run is scored against the other runs at its point, with a variance that leans on all the points (Smyth 2004).
The largest scores are wild only if a gap parts them from the rest that the tail below does not explain. The
spacings of the log scores in a tail are exponential (Renyi 1953), which makes that a test.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from simreg.analysis.regression.robust import NORMAL_MAD
from simreg.analysis.sample import Sample
from simreg.factors import Integers, Mask, Matrix, Vector

# The chance of flagging a correct sample whose tail is a power law. Lighter tails are flagged less often.
LEVEL = 0.02
# No run is wild within this many standard deviations, however light the tail.
LEAST_SCORE = 5.0
# Against the other runs at its point alone, a run must lie this far out.
FAR_SCORE = 10.0
# A run is scored against at least two others.
FEWEST_RUNS = 3
# Wild runs are rare: with more than this share of them, they are the tail.
MOST_WILD = 0.02
# The tail's shape is read from the scores above this, which leaves out the zeros between rare events.
TAIL_START, SHORTEST_TAIL, LONGEST_TAIL = 0.5, 4, 200
# From a power law to an exponential tail.
SHIFTS = (0.25, 1.0, 2.5, 6.0, 20.0, 1000.0)
# Ties make a tail look lighter than it is, so it is taken to fall by a factor e in no less than this.
LIGHTEST_TAIL = 0.4
# Variances that look equal may not quite be, so the other points weigh no more than this many runs.
MOST_PRIOR_DF = 30.0
# A trend in the variances needs this many points for each of its coefficients.
POINTS_PER_SLOPE = 2
# Under common seeds a wild run stands this many times further out than its seed does at the other points.
BEYOND_ITS_SEED = 2.0
# Keeps a variance of zero from dividing.
TINY = 1e-150


def _prior(sample: Sample) -> tuple[Callable[[Vector, Integers], Vector], float]:
    """The variance that a trend over the points expects at given means and points; and the df it is worth."""
    known = sample.variances > 0
    if known.sum() < 2:
        return lambda means, _: np.full(len(means), np.nan_to_num(sample.pooled_variance)), 0.0
    half_df = (sample.counts[known] - 1) / 2
    logs = np.log(sample.variances[known]) - special.digamma(half_df) + np.log(half_df)
    least, most = sample.means[known].min(), sample.means[known].max()

    def level(means: Vector) -> Vector:
        held = np.clip(means, least, most)
        levels: Vector = np.log(held / least) if least > 0 else (held - least) / ((most - least) or 1)
        return levels

    columns = np.column_stack([np.ones(len(logs)), level(sample.means[known]), sample.coded[known]])
    chance, every = float(special.polygamma(1, half_df).mean()), list(range(columns.shape[1]))
    fits = []
    for used in ([0], [0, 1], [0, *every[2:]]):
        if used == [0] or len(logs) >= POINTS_PER_SLOPE * len(used):
            slopes = np.zeros(len(every))
            slopes[used] = np.linalg.lstsq(columns[:, used], logs)[0]
            squares = float(np.sum((logs - columns @ slopes) ** 2))
            # Schwarz's criterion, since a needless trend is noise in every score.
            cost = len(logs) * np.log(max(squares, chance)) + (len(used) - 1) * 2 * np.log(len(logs))
            fits.append((cost, squares / (len(logs) - len(used)), slopes))
    _, scatter, trend = min(fits, key=lambda fit: fit[0])

    def variances(means: Vector, points: Integers) -> Vector:
        expected = (trend[0] + sample.coded @ trend[2:])[points] + trend[1] * level(means)
        held: Vector = np.exp(np.clip(expected, logs.min(), logs.max()))
        return held

    # The variance of a log variance is near 2 / df + 2 / df^2, which is solved here for what chance leaves.
    excess = max(scatter - chance, 2 / MOST_PRIOR_DF)
    return variances, (1 + np.sqrt(1 + 2 * excess)) / excess


def _step(sample: Sample, values: Vector, owners: Integers) -> Vector:
    """At a point whose runs often tie, as counts do, the usual step between runs; elsewhere zero."""
    inside, jumps = owners[1:] == owners[:-1], np.abs(np.diff(values))
    tied = np.bincount(owners[1:][inside & (jumps == 0)], minlength=len(sample.counts)) > 0
    if not tied.any():
        return np.zeros(len(tied))
    steps = jumps[inside & (jumps > 0) & tied[owners[1:]]]
    return np.where(tied, float(np.median(steps)) if len(steps) else 0.0, 0.0)


def _scores(sample: Sample) -> tuple[Vector, Vector]:
    """How many standard deviations each run lies from the others at its point; and the points' variances."""
    assert sample.values is not None
    owners = sample.owners
    m = np.maximum(sample.counts, FEWEST_RUNS)[owners]
    deviations = np.where(sample.counts[owners] < FEWEST_RUNS, 0.0, sample.values - sample.means[owners])
    squares = deviations**2 * m / (m - 1)
    others = np.maximum(np.nan_to_num((sample.counts - 1) * sample.variances)[owners] - squares, 0)
    floor = (_step(sample, sample.values, owners) ** 2 + TINY)[owners]

    other_means = sample.means[owners] - deviations / (m - 1)

    def against(prior: Vector, df: float) -> Vector:
        # The prior may raise a point's variance at will, but a noisy point stays noisy.
        variance = np.maximum((others + df * prior) / (m - 2 + df), others / (m - 2) / 2)
        scores: Vector = np.sqrt(squares) / np.sqrt(np.maximum(variance, floor))
        return scores

    # A wild run would spoil the prior, so the prior is taken without the worst runs.
    first = against(np.full(len(m), np.nanmedian(sample.variances)), FEWEST_RUNS)
    suspects = 1 + int(MOST_WILD / 2 * len(first))
    keep: Mask = np.ones(len(first), dtype=bool)
    keep[np.argpartition(first, -suspects)[-suspects:]] = False
    trimmed = sample.keep_runs(keep)
    trimmed = trimmed if len(trimmed.points) == len(sample.points) else sample
    prior, df = _prior(trimmed)
    scores = np.copysign(against(prior(other_means, owners), df), deviations)
    return scores, prior(trimmed.means, np.arange(len(sample.points)))


def _beyond_the_tail(scores: Vector) -> Integers:
    """The positions of the scores above the last gap that is too wide for the tail below it.

    The tail is generalised Pareto, so that log(shift + score) is exponential in it. The chance of a gap is
    averaged over the shifts, each weighted by how well it explains the scores below the gap.
    """
    most = 1 + int(MOST_WILD * len(scores))
    tail = min(max(int(np.sum(scores > TAIL_START)), SHORTEST_TAIL), LONGEST_TAIL, len(scores) - most - 1)
    if tail < 2:
        return np.zeros(0, dtype=np.int64)
    top = np.argpartition(-scores, most + tail)[: most + tail + 1]
    top = top[np.argsort(-scores[top], kind="stable")]
    places, shifts = np.arange(1, len(top)), np.array(SHIFTS)[:, None]
    logs = np.log(shifts + scores[top])
    spacings = -np.diff(logs) * places

    def below(terms: Matrix) -> Matrix:
        sums = np.cumsum(terms, axis=1)
        return sums[:, tail:] - sums[:, :most]

    spread = np.maximum(below(spacings), tail * LIGHTEST_TAIL / (shifts + scores[top[1 : most + 1]]))
    weights = special.softmax(-tail * np.log(spread) - below(logs[:, :-1]), axis=0)
    chances = np.sum(weights * (1 + spacings[:, :most] / spread) ** -tail, axis=0)
    levels = LEVEL / (places[:most] * (places[:most] + 1.0))
    gaps = np.flatnonzero((chances < levels) & (scores[top[:most]] > LEAST_SCORE))
    return top[: gaps[-1] + 1 if len(gaps) else 0]


def _far_out(sample: Sample, scores: Vector) -> Integers:
    """The runs that are wild in the response's own units, and at their own point too.

    A few skewed replicates give a poor variance, and so scores with a tail that can hide almost anything.
    """
    assert sample.values is not None
    owners = sample.owners
    deviations, starts = sample.values - sample.means[owners], np.cumsum(sample.counts) - sample.counts
    highest, lowest = np.maximum.reduceat(deviations, starts), np.minimum.reduceat(deviations, starts)
    # A wild run drags its point's mean, so distances are from the mean without the point's furthest run.
    drag = np.where(highest > -lowest, highest, lowest) / np.maximum(sample.counts - 1, 1)
    distances = deviations + drag[owners]
    unit = max(
        float(np.median(np.abs(distances))) / NORMAL_MAD, _step(sample, sample.values, owners).max(), TINY
    )
    found = _either(*(_beyond_the_tail(np.maximum(side * distances / unit, 0)) for side in (1, -1)))
    m = sample.counts[owners[found]]
    squares = deviations[found] ** 2 * m / np.maximum(m - 1, 1)
    others = (m - 1) * sample.variances[owners[found]] - squares
    return found[(squares * (m - 2) > FAR_SCORE**2 * others) & (np.abs(scores[found]) > LEAST_SCORE)]


def _either(*found: Integers) -> Integers:
    return np.array(list(dict.fromkeys(np.concatenate(found))), dtype=np.int64)


def _paired(sample: Sample, scores: Vector, prior: Vector) -> Integers:
    """Under common seeds: what is wild once the seed's effect on all the points is taken out."""
    assert sample.values is not None and sample.replicates is not None
    owners, columns = sample.owners, np.unique(sample.replicates, return_inverse=True)[1]
    spread = np.sqrt(prior + TINY)[owners]
    table = np.full((len(sample.points), columns.max() + 1), np.nan)
    table[owners, columns] = (sample.values - sample.means[owners]) / spread
    residuals = sample.with_values(sample.values - spread * np.nanmedian(table, axis=0)[columns])
    found = [_beyond_the_tail(np.abs(each)) for each in (_scores(residuals)[0], scores)]
    suspects = _either(*found, _far_out(sample, scores))
    table[owners, columns] = np.abs(scores)
    table[owners[suspects], columns[suspects]] = np.nan
    # An extreme seed is extreme at many points, and most of all where the model is most sensitive.
    elsewhere = np.nan_to_num(table).max(axis=0)[columns[suspects]]
    alone = np.bincount(columns[suspects])[columns[suspects]] <= 1 + MOST_WILD * len(table)
    far: Mask = np.abs(scores[suspects]) > np.maximum(BEYOND_ITS_SEED * elsewhere, LEAST_SCORE)
    wild: Integers = suspects[alone & far]
    return wild


def find_outliers(sample: Sample) -> Integers:
    """The positions in `sample.values` of the wild runs, the wildest first."""
    if sample.values is None or sample.counts.max() < FEWEST_RUNS or sample.noiseless:
        return np.zeros(0, dtype=np.int64)
    scores, prior = _scores(sample)
    if not np.abs(scores).max() > LEAST_SCORE:
        return np.zeros(0, dtype=np.int64)
    if sample.common and sample.replicates is not None and len(sample.points) > 2:
        return _paired(sample, scores, prior)
    return _either(_beyond_the_tail(np.abs(scores)), _far_out(sample, scores))
