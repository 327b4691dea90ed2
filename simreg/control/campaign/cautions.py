"""What a reader must know about the runs behind a campaign's answer."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from simreg.analysis.regression.problem import NotApplicableError, check_transform
from simreg.analysis.sample import Sample
from simreg.analysis.transforms import IDENTITY
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.groups import Group
from simreg.control.campaign.question import State
from simreg.control.campaign.responses import is_fractional
from simreg.control.gaps import gap_note
from simreg.errors import counted, listing
from simreg.factors import describe_point
from simreg.runs import Batch, Runs, count_runs

# A warning names this many points, and quotes this many characters of an error.
MOST_NAMED, LONGEST_CAUSE = 3, 200


def _first_failure(batch: Batch) -> str:
    replicate = min(batch.errors)
    cause = "".join(batch.errors[replicate].strip().splitlines()[-1:])
    return f"seed {batch.seed(replicate)}: {cause[:LONGEST_CAUSE]}"


def of_failures(experiment: Experiment) -> Iterator[str]:
    factors, runs, failed = experiment.question.factors, experiment.runs, experiment.failed
    if failed:
        where = [f"({describe_point(factors, point)})" for point in failed[:MOST_NAMED]]
        where += [counted(len(failed) - MOST_NAMED, "more point")] if len(failed) > MOST_NAMED else []
        yield (
            f"The simulation failed at {listing(where)} ({_first_failure(runs[failed[0]])}). "
            "The metamodel rests on the other points: do not use its predictions near there, and if the "
            "response is extreme there, the effects are biased towards zero."
        )
    if flawed := [runs[point] for point in experiment.good if runs[point].errors]:
        worst = max(flawed, key=lambda batch: len(batch.errors) / len(batch))
        yield (
            f"{sum(len(batch.errors) for batch in flawed):,} of the {count_runs(runs):,} runs failed at "
            f"points that otherwise work, most often at {describe_point(factors, worst.point)} "
            f"({len(worst.errors):,} of {len(worst):,}; {_first_failure(worst)}). They are left out, which "
            "biases the means if it is the extreme runs that fail."
        )


def of_gaps(runs: Runs, group: Group, fitted: Collection[str]) -> Iterator[str]:
    for name in group.names or ():
        if note := gap_note(runs, name, steers=group.steers):
            yield note + " It has no metamodel." * (name not in fitted)


def of_dropped(experiment: Experiment, state: State) -> Iterator[str]:
    if seeds := sorted(experiment.runs[point].seed(replicate) for point, replicate in state.dropped):
        yield (
            f"outliers='drop' left out {counted(len(seeds), 'run')} (seed {listing(seeds)}). "
            "If such runs are rare but right, the means are biased."
        )


def of_transform(experiment: Experiment, fitted: Collection[str]) -> Iterator[str]:
    """A campaign that is cut short has not come to refuse the transform."""
    for name, observed in experiment.observed.items():
        try:
            check_transform(observed.sample, experiment.question.formula_transform or IDENTITY)
        except NotApplicableError as error:
            yield from () if name in fitted else [f"{name} has no metamodel: {error}"]


def unseen_chance(sample: Sample, confidence: float) -> float:
    """The largest chance of an event that no run has shown. Runs that share a seed may be one trial."""
    trials = sample.counts.max() if sample.common else sample.counts.sum()
    return float(1 - (1 - confidence) ** (1 / trials))


def of_constancy(experiment: Experiment, state: State) -> Iterator[str]:
    if state.deterministic:
        yield from () if experiment.question.deterministic else [deterministic(experiment, state)]
        return
    for name, observed in experiment.observed.items():
        sample = observed.sample
        if experiment.question.deterministic and not sample.pooled_df:
            continue
        if experiment.question.deterministic and sample.pooled_variance > 0:
            yield f"{name} varies at one point, so it is treated as random in spite of deterministic=True."
        elif observed.certain:
            yield f"{name} did not vary between replicates, so it is treated as deterministic."
        elif sample.noiseless and sample.scale and state.lean:
            whole = not is_fractional(sample.means[sample.counts > 1]).all()
            doubt = "whole numbers may agree by chance" if whole else "that is too few to be sure"
            yield (
                f"{name} did not vary in {counted(sample.pooled_df, 'repeat')}, but {doubt}. "
                "If the model has no noise, say deterministic=True."
            )
        elif not sample.scale:
            runs = counted(int(sample.counts.sum()), sample.unit) + ", on common seeds" * sample.common
            yield (
                f"{name} was {sample.means[0]:g} in all {runs}. That is no certainty: "
                f"a rare event may still come in up to {unseen_chance(sample, 0.95):.1%} of them "
                "(95% confidence). Longer runs would show it."
                + " Its size is unknown, so the mean has no upper bound."
                * experiment.is_unbounded(name)
            )


def deterministic(experiment: Experiment, state: State) -> str:
    if experiment.question.deterministic:
        return "No point was run twice, as deterministic=True says that the model has no noise."
    repeats = f"Replicates 1-{state.pilot}" if state.pilot > 1 else "The subruns"
    agreed = f"{repeats} gave identical output at every point"
    if state.lean:
        agreed = f"{counted(experiment.noise_df, 'repeat')} on other seeds gave identical output"
    return (
        f"{agreed}, so the model is treated as deterministic. "
        "If it is random, it may be setting its own seed: remove that, or take the `rng` argument."
    )


def unmeasured(experiment: Experiment) -> str:
    if experiment.question.common and not experiment.noise_df:
        return "Every run so far had the same seed, so the intervals leave out its luck."
    return "The runs ended before replicates had shown the noise, so it is judged from what the fit leaves."
