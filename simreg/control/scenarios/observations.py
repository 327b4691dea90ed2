"""From the runs to what they say about each response: failures aside, subruns and controls applied."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from scipy import special

from simreg.analysis.amounts import Amount
from simreg.analysis.differences import Response, read_response
from simreg.analysis.means import may_hide_events
from simreg.analysis.sample import Sample, sample_of_runs
from simreg.analysis.variance_reduction.controls.adjustment import apply_controls
from simreg.analysis.variance_reduction.independence import doubt_about_subruns
from simreg.control.scenarios.question import SCENARIO, Question, response_names
from simreg.factors import Integers, Vector
from simreg.runs import Batch, Runs, output_names

# The values of each scenario from which a variance is worth estimating, as in Kim and Nelson (2001).
PILOT = 10
# Runs that agree this often are taken to be deterministic.
AGREEING = 5
# A scenario in which fewer of the runs succeed is one in which the simulation does not work.
LEAST_SUCCESS = 0.25
# Subruns stand in for runs until every scenario has this many. Few long parts are nearest to independent.
ENOUGH_RUNS = 20


@attrs.frozen(eq=False)
class Observed:
    """One response. Each run gave `parts` values, and `spreads` is a run's standard deviation, as it came."""

    response: Response
    parts: int
    spreads: Vector

    @property
    def sample(self) -> Sample:
        return self.response.sample

    def amount(self, amount: Amount, scales: Vector, tail: float) -> Vector:
        """A precision or a tolerance in the response's units, given the sizes that a percentage is of."""
        whole = float(np.sqrt(np.mean(self.spreads**2)) or np.abs(self.sample.means).max())
        if not whole:
            # Nothing but zeros. That is followed for as many runs in all as any rare event would be.
            runs = (special.ndtri(tail) / amount.of(1)) ** 2 / len(self.spreads)
            whole = min(-math.log(tail) / runs / amount.of(1), 1)
        sizes = np.where(scales > 0, scales, whole)
        return amount.of(1) * (sizes if amount.relative else np.ones(len(sizes)))

    @property
    def scales(self) -> Vector:
        """The size of each mean or, if larger, a run's standard deviation."""
        return np.maximum(np.abs(self.sample.means), self.spreads)


@attrs.frozen(eq=False)
class Observations:
    """The scenarios that work, in order. `made` counts each one's runs, and `good` those that succeeded."""

    names: tuple[str, ...]
    made: Integers
    good: Integers
    responses: Mapping[str, Observed]
    certain: bool

    @functools.cached_property
    def pilot(self) -> int:
        """The successful runs that a scenario needs before it is judged."""
        if self.certain:
            return AGREEING
        return max(2, math.ceil(PILOT / min(each.parts for each in self.responses.values())))


def works(batch: Batch) -> bool:
    return len(batch) - len(batch.errors) >= max(1, LEAST_SUCCESS * len(batch))


def gather(question: Question, runs: Runs) -> Observations | None:
    """None while no scenario works."""
    names = tuple(name for name in question.names if (name,) in runs and works(runs[name,]))
    if not names:
        return None
    every = [runs[name,] for name in names]
    batches = [batch.select(batch.ok) if batch.errors else batch for batch in every]
    samples = {
        name: _sample(question, batches, name) for name in response_names(question, output_names(runs))
    }
    crude = [sample for sample, _ in samples.values()]
    # Outputs that are all 0 or 1 may hide a rare event, unless another shows that nothing is random.
    certain = all(each.noiseless for each in crude) and not all(map(may_hide_events, crude))
    responses = {
        name: Observed(
            read_response(_controlled(question, batches, sample, parts), certain=certain),
            parts,
            np.sqrt(np.nan_to_num(sample.variances) / parts),
        )
        for name, (sample, parts) in samples.items()
    }
    made, good = (np.array([len(batch) for batch in each]) for each in (every, batches))
    return Observations(names, made, good, responses, certain)


def _parts(batches: Sequence[Batch], outputs: Sequence[str]) -> int:
    """Into how many parts every run is cut, so that a part has its partner in each other scenario."""
    if any(len(batch.subruns.get(name, ())) < len(batch) for batch in batches for name in outputs):
        return 1
    fewest = min(len(part) for batch in batches for name in outputs for part in batch.subruns[name].values())
    return min(fewest, PILOT, math.ceil(ENOUGH_RUNS / min(map(len, batches))))


def _in_parts(subruns: Vector, parts: int) -> Vector:
    """The means of neighbouring subruns, weighted so that their own mean is the run's."""
    starts = np.arange(parts) * len(subruns) // parts
    means: Vector = subruns.mean() + np.add.reduceat(subruns - subruns.mean(), starts) * parts / len(subruns)
    return means


def _values(batch: Batch, name: str, parts: int) -> Vector:
    if parts == 1:
        return batch.outputs[name]
    return np.concatenate([_in_parts(batch.subruns[name][n], parts) for n in batch.replicates.tolist()])


def _sample(question: Question, batches: Sequence[Batch], name: str) -> tuple[Sample, int]:
    doubt = doubt_about_subruns(batches, name)
    parts = 1 if doubt else _parts(batches, [name, *question.controls])
    numbers = np.concatenate([batch.replicates for batch in batches])
    note = f"The variance of {name} comes from its subruns, in {parts} parts a run, taken as independent."
    sample = sample_of_runs(
        name,
        (SCENARIO,),
        [(place,) for place in range(len(batches))],
        parts * np.array([len(batch) for batch in batches]),
        np.concatenate([_values(batch, name, parts) for batch in batches]),
        replicates=(numbers[:, None] * parts + np.arange(parts)).ravel(),
        seeds=np.concatenate([batch.seeds for batch in batches]).repeat(parts),
        common=question.common,
        notes=[doubt] if doubt else [note] if parts > 1 else [],
    )
    return attrs.evolve(sample, points=tuple(batch.point for batch in batches)), parts


def _controlled(question: Question, batches: Sequence[Batch], sample: Sample, parts: int) -> Sample:
    if not question.controls or not sample.pooled_variance > 0:
        return sample
    deviations = {
        control: np.concatenate([_values(b, control, parts) - means[str(b.point[0])] for b in batches])
        for control, means in question.controls.items()
    }
    return apply_controls(sample, deviations)
