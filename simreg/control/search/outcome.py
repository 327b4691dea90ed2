"""What a search has found, wherever it stopped."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence
from typing import Literal

import attrs
import numpy as np
from scipy import special

from simreg.analysis.fitted import Fitted
from simreg.analysis.means import combine, point_means
from simreg.analysis.sample import sample_of_runs
from simreg.analysis.skewness import l_skewness
from simreg.control.plan import Decision, History
from simreg.control.search import reasons
from simreg.control.search.blocks import works
from simreg.control.search.exploration.acquisition import NEAR
from simreg.control.search.goal import Constraint, Goal, as_seen
from simreg.control.search.local_fit import local_fit
from simreg.control.search.race import FEWEST_TO_SHOW, neighbours
from simreg.control.search.state import Basin, Reading, Search
from simreg.control.search.survey_points import unit_factors
from simreg.factors import Integers, Level, Point, Vector, code_points, name_point
from simreg.kept import kept
from simreg.runs import Runs

CONFIDENCE = 0.95
# The L-skewness that is expected of an amount, times the runs that this expectation is worth.
USUAL_LEAN = 0.3 * 5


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


@attrs.frozen
class Waypoint:
    """One survey: its centre, its region's ends along each axis, and the fit's estimate at the centre.

    After a round of another kind it is the best point so far, with no region.
    """

    runs: int
    centre: Point
    region: dict[str, tuple[Level, Level]]
    replicates: int
    estimate: float
    se: float


@attrs.frozen
class Neighbour:
    """A setting one step from the answer that has a better response, but fails a constraint or may."""

    point: Point
    mean: Mean
    constraint: Feasibility


@attrs.frozen(eq=False, slots=False)
class Outcome:
    """`change` is the response at `best` less that at the start; it is None if the two are one point.

    Unless the search got as far as its `fresh` runs, the figures come from runs that may have steered it.
    """

    goal: Goal
    history: History[Search]
    runs: Runs
    """The history's, with a response that is a formula among their outputs."""
    best: Point
    fresh: bool
    mean: Mean
    at_start: Mean
    change: Mean | None
    constraints: tuple[Feasibility, ...]
    start_feasible: bool
    path: tuple[Waypoint, ...]
    decisions: tuple[Decision, ...]
    notes: tuple[str, ...]
    scope: Literal["local", "global", "exhaustive"]
    basins: tuple[Basin, ...]
    neighbour: Neighbour | None

    @kept
    def near(self) -> Fitted | None:
        """A metamodel near the answer."""
        return local_fit(self.goal, self.history.plans[-1].state, self.runs, self.best)

    def estimate_in(self, basin: Basin) -> float:
        """Kriging knows differences better than levels, which common seeds may all have lifted."""
        return basin.estimate if self.goal.known else self.mean.estimate + basin.change

    @property
    def improved(self) -> bool:
        """Whether the answer is significantly better than the start."""
        change = self.change
        return change is not None and change.p < 1 - CONFIDENCE and self.goal.sign * change.estimate < 0

    @property
    def feasible(self) -> bool:
        """Whether the runs put every constrained mean within its bounds."""
        return all(each.met for each in self.constraints)

    @property
    def confidence(self) -> float:
        """How sure it is that all constraints hold at once, by Bonferroni's inequality."""
        return float(np.maximum(1 - sum(1 - each.confidence for each in self.constraints), 0))


def conclude(goal: Goal, history: History[Search]) -> Outcome:
    search = history.plans[-1].state
    goal, runs = as_seen(attrs.evolve(goal, reused=search.reused), history.runs)
    response = goal.response or ""
    best, used, fresh = _answer(attrs.evolve(history, runs=runs))
    # The start needs no fresh runs to be judged fairly, but they pair with the answer's.
    at_start = used if fresh else None
    constraints = tuple(_feasibility(each, runs, best, used) for each in goal.constraints)
    values = run_values(runs, response, best, used)[1]
    mean = _mean(runs, response, [values])
    if search.exploration or search.race:
        mean = _leaning(runs, response, values, mean)
    decisions = history.decisions
    if history.pending or history.stopped == "interrupted":
        decisions += (reasons.cut_short(history.stopped),)
    return Outcome(
        goal,
        history,
        runs,
        best,
        fresh,
        mean,
        _mean(runs, response, [run_values(runs, response, goal.start, at_start)[1]]),
        None if best == goal.start else _change(goal, runs, best, used, at_start),
        constraints,
        not any(_feasibility(c, runs, goal.start, None).verdict == "infeasible" for c in goal.constraints),
        _path(search),
        decisions,
        (*history.notes, *reasons.cautions(goal, search, runs, best)),
        _scope(goal, search, runs),
        _basins(goal, search, best),
        _neighbour(goal, runs, best, mean) if goal.stepped and all(c.met for c in constraints) else None,
    )


def _scope(goal: Goal, search: Search, runs: Runs) -> Literal["local", "global", "exhaustive"]:
    settings = search.settings if goal.rules else math.prod(factor.count for factor in goal.factors)
    if 0 < settings <= len(runs):
        return "exhaustive"
    return "global" if search.exploration and search.stops else "local"


def _basins(goal: Goal, search: Search, best: Point) -> tuple[Basin, ...]:
    """The search may have ended in one that it had passed over."""
    basins = search.exploration.basins if search.exploration else ()
    coded = code_points(goal.factors, [best, *(basin.point for basin in basins)])
    return tuple(itertools.compress(basins, np.abs(coded[1:] - coded[0]).max(axis=1) >= NEAR / 2))


def _neighbour(goal: Goal, runs: Runs, best: Point, mean: Mean) -> Neighbour | None:
    """Of those that were run and fail, the one that comes nearest."""
    response = goal.response or ""
    # A stored study knows a rule that was a function only roughly, but what was run was allowed.
    goal = attrs.evolve(goal, region=attrs.evolve(goal.region, rules=attrs.evolve(goal.rules, functions=())))
    found = []
    for point in (point for point in itertools.chain(*neighbours(goal, best)) if works(runs, point)):
        own = _mean(runs, response, [run_values(runs, response, point, None)[1]])
        worst = max((_feasibility(each, runs, point, None) for each in goal.constraints), key=_miss)
        if goal.sign * (own.estimate - mean.estimate) < 0 and (goal.known or worst.verdict != "feasible"):
            found.append(Neighbour(point, own, worst))
    # A setting with few runs may come near by chance, so those that the runs can judge go first.
    return min(
        found, key=lambda each: (each.mean.runs < FEWEST_TO_SHOW, _miss(each.constraint)), default=None
    )


def _miss(found: Feasibility) -> float:
    """How far a mean lies beyond its bound, as a share of the bound. Negative within it."""
    ends = ((1, found.constraint.low), (-1, found.constraint.high))
    return max(
        sign * (end - found.mean.estimate) / (abs(end) or 1) for sign, end in ends if math.isfinite(end)
    )


def _answer(history: History[Search]) -> tuple[Point, Collection[int] | None, bool]:
    """The answer, the replicates to judge it by (None for all), and whether those are the fresh ones."""
    runs, search = history.runs, history.plans[-1].state

    def enough(point: Point, replicates: Collection[int]) -> bool:
        return point in runs and np.isin(runs[point].replicates[runs[point].ok], list(replicates)).sum() > 1

    if search.stage in ("fresh", "done") and enough(search.centre, search.block.replicates):
        return search.centre, search.block.replicates, True
    centres = (plan.state.centre for plan in reversed(history.plans))
    best = next((centre for centre in centres if works(runs, centre)), search.centre)
    # The runs that made a point the centre flatter it, and later ones do not.
    later = {n for plan in history.plans if plan.state.centre == best for n in plan.state.block.replicates}
    return best, later if enough(best, later) else None, False


def run_values(
    runs: Runs, response: str, point: Point, used: Collection[int] | None
) -> tuple[Integers, Vector]:
    """The replicate numbers and values of a point's successful runs."""
    if point not in runs or response not in runs[point].outputs:
        return np.empty(0, dtype=np.int64), np.empty(0)
    batch = runs[point]
    keep = batch.ok if used is None else batch.ok & np.isin(batch.replicates, list(used))
    return batch.replicates[keep], batch.outputs[response][keep]


def _mean(runs: Runs, response: str, groups: Sequence[Vector], against: float = 0.0) -> Mean:
    """The mean of one group of runs, or the first's less the second's, with a `p` `against` a value."""
    counts, signs = np.array([len(group) for group in groups]), np.array([1.0, -1.0])[: len(groups)]
    if not counts.all():
        return Mean()
    replicated = [b.outputs[response][b.ok] for b in runs.values() if len(b) - len(b.errors) > 1]
    # Runs that all gave 0 or 1 may be counts of a rare event, and then their agreement proves little.
    noisy = any(np.ptp(values) for values in replicated) or all(v[0] in (0, 1) for v in replicated)
    if not noisy or counts.max() < 2:
        estimate = float(signs @ [group[0] for group in groups])
        if noisy:
            return Mean(estimate, runs=1)
        return Mean(estimate, estimate, estimate, float(estimate == against), int(counts.min()))
    points = [(float(i),) for i in range(len(groups))]
    sample = sample_of_runs(response, unit_factors(1), points, counts, np.concatenate(groups))
    found = combine(point_means(sample, guarded=True), signs[None])
    estimate, half = float(found.estimate[0]), float(found.half_width(CONFIDENCE)[0])
    p = float(attrs.evolve(found, estimate=found.estimate - against).p[0])
    return Mean(estimate, estimate - half, estimate + half, p, int(counts.min()))


def _leaning(runs: Runs, response: str, values: Vector, guarded: Mean) -> Mean:
    """The interval with its allowance for skewness on one side only: that of the runs' long tail.

    A skewed mean misses on that side. Widened on both, an interval covers more often than it claims.
    """
    if not guarded.low < guarded.high or not np.ptp(values):
        return guarded
    others = [
        batch.outputs[response][batch.ok] for batch in runs.values() if len(batch) - len(batch.errors) > 2
    ]
    groups = [values, *others]
    points, counts = [(float(i),) for i in range(len(groups))], np.array(list(map(len, groups)))
    sample = sample_of_runs(response, unit_factors(1), points, counts, np.concatenate(groups))
    # Few runs may have missed the tail, and an amount that cannot be negative mostly has it on the right.
    lean = (counts[1:] - 2) @ l_skewness(sample)[1:] + USUAL_LEAN * np.sign(sample.bounds).sum()
    half = float(
        -special.stdtrit(len(values) - 1, (1 - CONFIDENCE) / 2) * values.std(ddof=1) / len(values) ** 0.5
    )
    if lean >= 0:
        return attrs.evolve(guarded, low=guarded.estimate - half)
    return attrs.evolve(guarded, high=guarded.estimate + half)


def _change(
    goal: Goal, runs: Runs, best: Point, used: Collection[int] | None, at_start: Collection[int] | None
) -> Mean:
    response = goal.response or ""
    ours, here = run_values(runs, response, best, used)
    theirs, there = run_values(runs, response, goal.start, at_start)
    _, i, j = np.intersect1d(ours, theirs, return_indices=True)
    apart = _mean(runs, response, [here, there])
    if not goal.common or len(i) < 2:
        return apart
    # Pairing drops the runs that the start lacks, which pays only if the seeds correlate this far apart.
    paired = _mean(runs, response, [here[i] - there[j]])
    return min(paired, apart, key=lambda mean: mean.high - mean.low)


def _feasibility(
    constraint: Constraint, runs: Runs, point: Point, used: Collection[int] | None
) -> Feasibility:
    values = run_values(runs, constraint.response, point, used)[1]
    mean, doubt = _mean(runs, constraint.response, [values]), 0.0
    for sign, bound in ((1, constraint.low), (-1, constraint.high)):
        if math.isfinite(bound):
            beyond = 0.0 if mean.low == mean.high else _mean(runs, constraint.response, [values], bound).p / 2
            doubt += beyond if sign * (mean.estimate - bound) >= 0 else 1 - beyond
    return Feasibility(constraint, mean, float(np.maximum(1 - doubt, 0)))


def _path(search: Search) -> tuple[Waypoint, ...]:
    others = (Waypoint(stop.runs, stop.point, {}, 0, stop.estimate, math.nan) for stop in search.stops)
    return tuple(sorted([*map(_waypoint, search.readings), *others], key=lambda each: each.runs))


def _waypoint(reading: Reading) -> Waypoint:
    region = reading.region
    ends = region.points(np.outer([-1.0, 1.0], np.ones(len(region.axes))))
    low, high = (name_point(region.factors, end) for end in ends)
    spans = {name: (low[name], high[name]) for name in (region.factors[j].name for j in region.axes)}
    count = len(reading.block.replicates)
    return Waypoint(reading.runs, region.centre, spans, count, reading.estimate, reading.se)
