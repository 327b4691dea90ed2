"""From the runs to what they say about each response: failed points aside, subruns and controls applied."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np

from simreg.analysis.amounts import amount_for
from simreg.analysis.means import Means, may_hide_events, point_means
from simreg.analysis.noise import with_noise_trend
from simreg.analysis.sample import Sample, sample_of_runs
from simreg.analysis.validation.cross_validation import ALPHA
from simreg.analysis.variance_reduction.controls.adjustment import apply_controls
from simreg.analysis.variance_reduction.independence import doubt_about_subruns
from simreg.arguments import PRECISION, TOLERANCE
from simreg.control.campaign.question import Question
from simreg.curves import default_responses
from simreg.errors import SimregError, suggestion
from simreg.factors import Integers, Point, Vector
from simreg.runs import Batch, Runs, output_names

# A point where fewer of the runs succeed is one where the simulation does not work.
LEAST_SUCCESS = 0.25
# Under common seeds a subrun is paired by its replicate times this, plus its place in the run.
SUBRUN_STRIDE = 1_000_000


@attrs.frozen(eq=False)
class Observations:
    """One response as it stands. `certain` means that it is deterministic. Amounts are in its own units."""

    sample: Sample
    means: Means
    certain: bool
    precision: float
    tolerance: float
    alpha: float


def known_mean(control: str) -> str:
    """The output under which a control's mean is recorded, where it depends on the factors."""
    return f"known mean of {control}"


def works(batch: Batch) -> bool:
    return len(batch) - len(batch.errors) >= max(1, LEAST_SUCCESS * len(batch))


def response_names(question: Question, runs: Runs) -> list[str]:
    aside = {*question.controls, *map(known_mean, question.controls)}
    names = list(question.responses or (n for n in default_responses(output_names(runs)) if n not in aside))
    if not names:
        raise SimregError("Every output of the simulation is a control. Return a response as well.")
    for argument, amounts in (("precision", question.precision), ("tolerance", question.tolerance)):
        for name in amounts if isinstance(amounts, Mapping) else ():
            if name not in names:
                raise SimregError(
                    f"{argument} names {name!r}, which is not a response. {suggestion(name, names)}"
                )
    return names


def gather(
    question: Question,
    runs: Runs,
    dropped: Collection[tuple[Point, int]],
    *,
    scattered: bool = False,
    trusting: bool = False,
) -> dict[str, Observations]:
    """The observations of each response; none while no point works. `scattered` points have few runs each.

    simreg 0.1.0 was `trusting`: it took every list for subruns, and made no replicates to fall back on.
    """
    batches = [usable(batch, dropped) for batch in runs.values() if works(batch)]
    if not batches:
        return {}
    samples = [_sample(question, batches, name, trusting) for name in response_names(question, runs)]
    samples = [with_noise_trend(sample) for sample in samples] if scattered else samples
    # Counts that are all 0 or 1 may hide a rare event, unless another response shows that nothing is random.
    deterministic = all(s.noiseless for s in samples) and not all(map(may_hide_events, samples))
    found = {}
    for sample in samples:
        name = sample.response
        certain = deterministic or (sample.noiseless and not may_hide_events(sample))
        found[name] = Observations(
            sample,
            point_means(sample, guarded=not certain),
            certain,
            amount_for("precision", question.precision, name, PRECISION).of(sample.scale),
            amount_for("tolerance", question.tolerance, name, TOLERANCE).of(sample.scale),
            ALPHA / len(samples),
        )
    return found


def usable(batch: Batch, dropped: Collection[tuple[Point, int]]) -> Batch:
    gone = [number for point, number in dropped if point == batch.point]
    return batch.select(batch.ok & ~np.isin(batch.replicates, gone)) if gone or batch.errors else batch


def _values(batch: Batch, name: str) -> tuple[Vector, Integers]:
    """An output's values, and how many each run gave."""
    if name not in batch.subruns:
        return batch.outputs[name], np.ones(len(batch), dtype=np.int64)
    means = batch.outputs[name]
    parts = [batch.subruns[name].get(n, means[i : i + 1]) for i, n in enumerate(batch.replicates.tolist())]
    sizes = np.array([len(part) for part in parts])
    # Runs are equally long, so each weighs the same, whatever number of subruns it was cut into.
    weights = np.repeat(sizes.mean() / sizes, sizes)
    return means.mean() + (np.concatenate(parts) - means.mean()) * weights, sizes


def _sample(question: Question, batches: Sequence[Batch], name: str, trusting: bool) -> Sample:
    notes = []
    if doubt := doubt_about_subruns(batches, name, heeded=not trusting):
        notes = [doubt]
        batches = batches if trusting else [attrs.evolve(batch, subruns={}) for batch in batches]
    parts = [_values(batch, name) for batch in batches]
    sizes = np.concatenate([sizes for _, sizes in parts])
    numbers = np.concatenate([batch.replicates for batch in batches])
    replicates: Integers | None = numbers
    seeds = np.repeat(np.concatenate([batch.seeds for batch in batches]), sizes)
    if sizes.max() > 1:
        notes.append(f"The variance of {name} comes from its {sizes.sum():,} subruns, taken as independent.")
        places = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        replicates = np.repeat(numbers, sizes) * SUBRUN_STRIDE + places if question.common else None
    sample = sample_of_runs(
        name,
        question.factors,
        [batch.point for batch in batches],
        np.array([len(values) for values, _ in parts]),
        np.concatenate([values for values, _ in parts]),
        replicates=replicates,
        seeds=seeds,
        common=question.common,
        notes=notes,
    )
    sample = attrs.evolve(sample, unit="subrun" if sizes.max() > 1 else "run", region=question.region)
    if not question.controls or not sample.pooled_variance > 0:
        return sample
    return apply_controls(
        sample, {c: _deviations(question, batches, c, name, sizes) for c in question.controls}
    )


def _deviations(
    question: Question, batches: Sequence[Batch], control: str, name: str, sizes: Integers
) -> Vector:
    parts = [_values(batch, control) for batch in batches]
    if not np.array_equal(np.concatenate([own for _, own in parts]), sizes):
        raise SimregError(
            f"The control {control!r} and the response {name!r} come in different numbers of subruns. "
            "Cut both at the same places, or return both as single numbers."
        )
    mean = question.controls[control]
    return np.concatenate(
        [
            values - (batch.outputs[known_mean(control)][0] if mean is None else mean)
            for batch, (values, _) in zip(batches, parts, strict=True)
        ]
    )
