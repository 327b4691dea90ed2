"""An answer judged on fresh runs: its mean, its change from another point, and its constraints.

The runs that chose a point flatter it. So it is judged `among` replicates that played no part in the choice,
or on all its runs where that is None.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Literal, TypeAlias

import attrs
import numpy as np

from simreg.analysis.intervals import Response, read_response
from simreg.analysis.skewness import long_tail
from simreg.control.observations import is_deterministic, sample_of, usable
from simreg.factors import Point, Vector
from simreg.runs import Runs

CONFIDENCE = 0.95
TAIL = (1 - CONFIDENCE) / 2

Among: TypeAlias = Collection[int] | None


@attrs.frozen
class Constraint:
    """Bounds on a response's mean. An open end is infinite."""

    response: str
    low: float
    high: float


@attrs.frozen
class Mean:
    """A mean with its 95% interval, which allows for skewed runs. `p` is two-sided, against zero."""

    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p: float = math.nan
    runs: int = 0


@attrs.frozen
class Feasibility:
    """A constrained response at the answer. `confidence` is how sure it is that its mean is in bounds."""

    constraint: Constraint
    mean: Mean
    confidence: float

    @property
    def verdict(self) -> Literal["feasible", "unsure", "infeasible"]:
        if self.confidence >= CONFIDENCE:
            return "feasible"
        return "infeasible" if self.confidence <= 1 - CONFIDENCE else "unsure"

    @property
    def met(self) -> bool:
        """Whether the estimate lies within the bounds."""
        return self.constraint.low <= self.mean.estimate <= self.constraint.high


def new_seed(runs: Runs) -> int:
    """The first replicate that no point has had."""
    return 1 + max((int(batch.replicates[-1]) for batch in runs.values()), default=0)


def _events(runs: Runs, name: str) -> Vector:
    """The output's values that are not 0, at any point."""
    values = np.concatenate([batch.outputs[name] for batch in runs.values() if name in batch.outputs])
    events: Vector = values[np.isfinite(values) & (values != 0)]
    return events


def _is_unbounded(runs: Runs, response: Response) -> bool:
    """Runs of an amount that was always 0 bound how often it is not, but not by how much."""
    name = response.sample.response
    chance = any(name in batch.yes_no for batch in runs.values())
    return bool(response.event) and not chance and not len(_events(runs, name))


def _read(
    runs: Runs, name: str, judged: dict[Point, Among], common: bool = False
) -> tuple[Response, int] | None:
    """The response at these points, and the side of its long tail. None unless each has a run that succeeded.

    Whether it is random, and which way it leans, shows in all the points that have replicates.
    """
    batches = [usable(runs[point], among=among) for point, among in judged.items() if point in runs]
    if len(batches) < len(judged) or not all(len(batch) and name in batch.outputs for batch in batches):
        return None
    replicated = [usable(batch) for batch in runs.values() if len(batch) - len(batch.errors) > 1]
    whole = sample_of(replicated or batches, name, common=False)
    sample, certain = sample_of(batches, name, common=common), is_deterministic([whole])
    # A single run has no variance but the other point's.
    lent = float(sample.counts.min() == 1 and (certain or sample.pooled_df > 0))
    response = read_response(sample, CONFIDENCE, certain=certain, borrowed_df=lent)
    if response.yes_no and response.event and np.any((events := _events(runs, name)) != 1):
        # An amount that is mostly 0: what these runs have missed is as large as what others have shown.
        response = attrs.evolve(response, event=float(np.mean(events**2)), amount=True)
    return response, long_tail(whole)


def _mean(response: Response, side: int) -> Mean:
    found, (low, high) = response.means(), response.mean_limits(TAIL, side)
    return Mean(found.estimate.item(), low.item(), high.item(), found.p.item(), found.counts.item())


def mean_at(runs: Runs, name: str, point: Point, among: Among) -> Mean:
    read = _read(runs, name, {point: among})
    if read is None:
        return Mean()
    return attrs.evolve(_mean(*read), high=math.inf) if _is_unbounded(runs, read[0]) else _mean(*read)


def change_from(
    runs: Runs, name: str, point: Point, among: Among, start: Point, at_start: Among, *, common: bool
) -> Mean:
    """The mean at a point less that at the `start`.

    Pairing drops the runs that one of them lacks, which pays only if `common` seeds correlate this far apart.
    """
    changes = []
    for paired in {common, False}:
        if read := _read(runs, name, {point: among, start: at_start}, paired):
            found = read[0].differences(1)
            estimate, margin, count = (
                float(found.estimate[0]),
                float(found.margin(TAIL)[0]),
                int(found.counts[0]),
            )
            if count > 1 or not paired:
                # Two chances differ by no more than 1.
                most = 1 if read[0].yes_no else math.inf
                low, high = np.clip([estimate - margin, estimate + margin], -most, most).tolist()
                changes.append(Mean(estimate, low, high, float(found.p[0]), count))
    return min(changes, key=lambda change: change.high - change.low, default=Mean())


def feasibility_at(runs: Runs, constraint: Constraint, point: Point, among: Among) -> Feasibility:
    """A verdict must not rest on which way the runs seem to lean, so both ends allow for skewness."""
    if (read := _read(runs, constraint.response, {point: among})) is None:
        return Feasibility(constraint, Mean(), math.nan)
    ends = ((-1, constraint.low), (1, constraint.high))
    doubt = sum(read[0].chance_beyond(bound, side).item() for side, bound in ends if math.isfinite(bound))
    return Feasibility(constraint, _mean(read[0], 0), float(np.maximum(1 - doubt, 0)))
