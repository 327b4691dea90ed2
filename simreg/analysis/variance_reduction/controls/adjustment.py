"""Control variates at many points at once, as campaigns and `fit` use them.

A control that cannot be used is set aside with a note, never refused: the runs are paid for, and the crude
response is still a right answer.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from simreg.analysis.sample import Sample
from simreg.analysis.variance_reduction.controls.checks import (
    CONTRADICTED,
    DOUBTFUL,
    MOST_CONTROLS,
    ROUNDING,
    chance_of_offset,
    describe_wild,
    find_collinear,
    find_wild,
)
from simreg.analysis.variance_reduction.controls.slopes import (
    FOLDS,
    Moments,
    cross_fitted_slopes,
    fold_moments,
    log_gains,
)
from simreg.errors import SimregError, listing
from simreg.factors import Integers, Vector, describe_point

# A control that saves less than this share of the variance is not worth a word, however sure the saving is.
LEAST_SAVING = 0.02
# Beyond this gain the figure is rounding error.
PERFECT_GAIN = 1e6


def apply_controls(sample: Sample, deviations: Mapping[str, Vector]) -> Sample:
    """The sample with each run adjusted for its controls, and notes on what was done.

    `deviations[name]` holds each run's control less its known mean, in the order of `sample.values`. The
    adjusted values have the same expectation as the crude ones, and are analysed just as those would be.
    """
    if not deviations:
        return sample
    if sample.values is None:
        raise SimregError("Controls need the single runs, not the points' means. Give a row for each run.")
    if len(deviations) > MOST_CONTROLS:
        raise SimregError(f"There are {len(deviations)} controls; keep the best {MOST_CONTROLS} or fewer.")
    folds = _deal_into_folds(sample)
    cells = folds * len(sample.points) + sample.owners
    if _slope_df(sample, cells) < len(deviations) + 2:
        return sample.with_values(sample.values, _too_few_runs(sample, list(deviations)))

    faults = {name: _fault(sample, name, column) for name, column in deviations.items()}
    notes = [fault for fault in faults.values() if fault]
    names = [name for name, fault in faults.items() if not fault]
    if not names or sample.noiseless:
        return sample.with_values(sample.values, *notes)

    columns = [deviations[name] / np.sqrt(np.mean(np.square(deviations[name]))) for name in names]
    moments = fold_moments([*columns, sample.values - sample.means[sample.owners]], cells, len(sample.points))
    collinear = find_collinear(moments.outside_folds().squares().sum(axis=(0, 1))[:-1, :-1])
    notes += [
        f"The control {names[j]!r} is set aside: it is collinear with "
        f"{listing(repr(names[k]) for k in others)}, so it adds nothing."
        for j, others in collinear.items()
    ]
    distinct = [j for j in range(len(names)) if j not in collinear]
    useful, gain = _choose_useful(sample, moments, distinct)
    notes += [_useless(sample, names[j], alone=not useful) for j in distinct if j not in useful]
    if not useful:
        return sample.with_values(sample.values, *notes)

    slopes = cross_fitted_slopes(moments.of_controls(useful)).reshape(-1, len(useful))
    adjusted = sample.values - sum(slopes[cells, k] * columns[j] for k, j in enumerate(useful))
    used = [names[j] for j in useful]
    wild = filter(None, (_wild_streams(sample, name, deviations[name]) for name in used))
    return sample.with_values(adjusted, _gain(sample, used, gain), *notes, *wild)


def _seed_numbers(sample: Sample) -> Integers:
    """Under common seeds: the same number, from 0 up, for the runs that share a seed."""
    if sample.replicates is None:
        return _positions(sample)
    return np.unique(sample.replicates, return_inverse=True)[1].astype(np.int64)


def _positions(sample: Sample) -> Integers:
    return np.arange(sample.counts.sum()) - np.repeat(np.cumsum(sample.counts) - sample.counts, sample.counts)


def _deal_into_folds(sample: Sample) -> Integers:
    """Runs on one seed are dependent, so they share a fold. Others are spread, to leave each fold few."""
    return (_seed_numbers(sample) if sample.common else _positions(sample) + sample.owners) % FOLDS


def _slope_df(sample: Sample, cells: Integers) -> int:
    """The degrees of freedom that are left for the slopes when a fold is taken out."""
    inside = np.bincount(cells, minlength=FOLDS * len(sample.points)).reshape(FOLDS, -1)
    return int(_independent_df(sample, np.maximum(sample.counts - inside - 1, 0)).min())


def _independent_df(sample: Sample, df: Integers) -> Integers:
    """The points' degrees of freedom together. Under common seeds, the points may all tell the same story."""
    together: Integers = df.max(axis=-1) if sample.common else df.sum(axis=-1)
    return together


def _choose_useful(sample: Sample, moments: Moments, controls: list[int]) -> tuple[list[int], float]:
    """The controls that pay, by backward elimination, and their gain at a typical point."""
    df = np.where(sample.variances > 0, sample.counts - 1, 0)
    # The likelihood ratio statistic that pure noise passes once or twice in a hundred. Each point with slopes
    # of its own is another chance of a fluke.
    evidence = 2 + 2 * math.sqrt(1 if sample.common else np.count_nonzero(df))
    least = max(-math.log(1 - LEAST_SAVING), evidence / _independent_df(sample, df).item())

    def log_gain(chosen: list[int]) -> float:
        if not chosen:
            return 0.0
        part = moments.of_controls(chosen)
        return float(np.average(log_gains(part, cross_fitted_slopes(part)), weights=df))

    best = log_gain(controls)
    while controls:
        without = {j: log_gain([k for k in controls if k != j]) for j in reversed(controls)}
        weakest = max(without, key=without.__getitem__)
        if best - without[weakest] >= least:
            break
        controls, best = [j for j in controls if j != weakest], without[weakest]
    return controls, math.exp(best)


def _fault(sample: Sample, name: str, deviations: Vector) -> str | None:
    """Why this control cannot be used, if it cannot."""
    aside = f"The control {name!r} is set aside:"
    if missing := np.count_nonzero(~np.isfinite(deviations)):
        return f"{aside} it or its known mean is not a finite number in {missing:,} of the runs."
    control = sample.with_values(deviations)
    if not np.any(np.sqrt(control.variances) > ROUNDING * np.abs(control.means)):
        return f"{aside} it is constant over each point's runs, so it says nothing about their noise."
    chance = _chance_of_stated_mean(sample, deviations)
    if chance >= DOUBTFUL:
        return None
    varies = control.variances > 0
    worst = int(np.argmax(np.where(varies, control.means**2 * sample.counts, -1)))
    offset, se = control.means[worst], math.sqrt(control.variances[worst] / sample.counts[worst])
    finding = (
        f"At {describe_point(sample.factors, sample.points[worst])} it averages {abs(offset):.3g} "
        f"{'above' if offset > 0 else 'below'} that mean (standard error {se:.2g})."
    )
    if chance < CONTRADICTED:
        return f"{aside} the runs contradict its stated mean. {finding} Check the mean, and its units."
    return f"{aside} the runs cast doubt on its stated mean. {finding} That can be wild random streams."


def _chance_of_stated_mean(sample: Sample, deviations: Vector) -> float:
    """Bonferroni's p-value for three ways to be off: everywhere alike, each point its way, or just one."""
    starts = np.cumsum(sample.counts) - sample.counts
    earlier = np.cumsum(deviations) - deviations
    earlier -= np.repeat(earlier[starts], sample.counts)
    # A sign taken from a point's earlier runs alone leaves the mean at zero, however skewed the control is.
    overall = [deviations, deviations * np.sign(earlier)]
    if sample.common:
        seeds = _seed_numbers(sample)
        overall = [np.bincount(seeds, values).astype(float) for values in overall]
    chances = [chance_of_offset(values)[0] for values in overall]
    chances.append(chance_of_offset(deviations, sample.counts).min() * len(sample.points))
    return float(min(chances) * len(chances))


def _too_few_runs(sample: Sample, names: list[str]) -> str:
    return (
        f"Too few runs to adjust {sample.response} for {listing(map(repr, names))}: the slopes come from the "
        f"replicates, and no point has more than {sample.counts.max()}. Make {len(names) + 4} or more a "
        "point."
    )


def _useless(sample: Sample, name: str, *, alone: bool) -> str:
    return (
        f"The control {name!r} is set aside for {sample.response}: in {sample.counts.sum():,} runs it "
        f"{'explains' if alone else 'adds'} too little to be worthwhile."
    )


def _gain(sample: Sample, names: list[str], gain: float) -> str:
    subject = f"The control{'s' if len(names) > 1 else ''} {listing(map(repr, names))}"
    if gain > PERFECT_GAIN:
        return f"{subject} removed all the noise from {sample.response}."
    return (
        f"{subject} removed {math.floor(100 - 100 / gain)}% of the variance of {sample.response}, "
        f"a gain of {gain:,.1f}: the same precision would otherwise take about that many times the runs."
    )


def _wild_streams(sample: Sample, name: str, deviations: Vector) -> str | None:
    wild = find_wild(deviations, sample.counts)
    if not wild:
        return None
    worst = wild[0].position
    point = describe_point(sample.factors, sample.points[sample.owners[worst]])
    seed = "" if sample.seeds is None else f" (seed {sample.seeds[worst]})"
    return describe_wild(repr(name), f"a run at {point}{seed}", wild)
