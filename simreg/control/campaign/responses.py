"""Each response of a campaign as it stands, with the precision and the tolerance that it must meet."""

from __future__ import annotations

from collections.abc import Collection

import attrs
import numpy as np

from simreg.analysis.amounts import amount_for
from simreg.analysis.means import Means, may_hide_events
from simreg.analysis.noise import with_noise_trend
from simreg.analysis.regression.problem import means_of
from simreg.analysis.sample import Sample
from simreg.analysis.validation.cross_validation import ALPHA
from simreg.arguments import PRECISION, TOLERANCE
from simreg.control.campaign.question import Question
from simreg.control.observations import (
    controlled,
    is_deterministic,
    known_mean,
    observe,
    response_names,
    usable,
    works,
)
from simreg.factors import Mask, Point, Vector
from simreg.runs import Runs, output_names

# So many second runs show whether there is noise. With the one that checks a seed, a deterministic model
# costs five. So many of them must agree on a value that is no whole number, which chance hardly ever does.
PROBES, PROOFS = 4, 3
# Whole numbers often agree by chance, so of them it takes this many.
WHOLE_PROOFS = 20
# On fewer degrees of freedom, the noise is known too roughly to show any but a gross misfit.
ENOUGH_DF = 12


@attrs.frozen(eq=False)
class Observations:
    """One response as it stands. `certain` means that it is deterministic. Amounts are in its own units."""

    sample: Sample
    means: Means
    certain: bool
    precision: float
    tolerance: float
    alpha: float


def is_fractional(values: Vector) -> Mask:
    return np.not_equal(values, np.round(values))


def _proves_no_noise(sample: Sample) -> bool:
    """Each output is judged by itself: a fixed cost says nothing of a chance beside it."""
    repeats = sample.counts - 1
    enough = repeats[is_fractional(sample.means)].sum() >= PROOFS or repeats.sum() >= WHOLE_PROOFS
    return sample.noiseless and bool(enough) and not may_hide_events(sample)


def gather(
    question: Question,
    runs: Runs,
    dropped: Collection[tuple[Point, int]],
    *,
    scattered: bool = False,
    trusting: bool = False,
    lean: bool = False,
) -> dict[str, Observations]:
    """The observations of each response; none while no point works. `scattered` points have few runs each.

    simreg 0.1.0 was `trusting`: it took every list for subruns, and made no replicates to fall back on.
    """
    batches = [usable(batch, dropped) for point, batch in runs.items() if works(runs, point)]
    if not batches:
        return {}
    controls = {
        control: [batch.outputs[known_mean(control)][0] if mean is None else mean for batch in batches]
        for control, mean in question.controls.items()
    }
    amounts, samples = {"precision": question.precision, "tolerance": question.tolerance}, []
    for name in response_names(output_names(runs), question.responses, controls, (), amounts):
        crude, parts = observe(batches, name, question.region, common=question.common, trusting=trusting)
        sample = controlled(crude, parts, batches, controls)
        samples.append(with_noise_trend(sample) if scattered else sample)
    deterministic, found = is_deterministic(samples), {}
    for sample in samples:
        name = sample.response
        certain = deterministic or (sample.noiseless and not may_hide_events(sample))
        if lean or question.deterministic:
            certain = not sample.pooled_variance > 0 if question.deterministic else _proves_no_noise(sample)
            sample = attrs.evolve(sample, deterministic=certain)
        found[name] = Observations(
            sample,
            means_of(sample, "replicated" if sample.pooled_df else "unreplicated", guarded=not certain),
            certain,
            amount_for("precision", question.precision, name, PRECISION).of(sample.scale),
            amount_for("tolerance", question.tolerance, name, TOLERANCE).of(sample.scale),
            ALPHA / len(samples),
        )
    return found
