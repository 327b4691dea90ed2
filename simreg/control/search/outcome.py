"""What a search has found, wherever it stopped."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection
from typing import Literal

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.control.gaps import gap_note, needing
from simreg.control.observations import is_reliable, usable
from simreg.control.plan import Decision, History
from simreg.control.search import reasons
from simreg.control.search.exploration.acquisition import NEAR
from simreg.control.search.goal import Goal, as_seen
from simreg.control.search.local_fit import local_fit
from simreg.control.search.race import FEWEST_TO_SHOW, neighbours
from simreg.control.search.state import Basin, Reading, Search
from simreg.control.sequential.confirm import (
    CONFIDENCE,
    Feasibility,
    Mean,
    change_from,
    feasibility_at,
    mean_at,
)
from simreg.factors import Level, Point, code_points, name_point
from simreg.kept import kept
from simreg.runs import Runs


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
    start_in_doubt: bool = False
    """Whether the start, though not shown to break a constraint, was not shown to meet them all either."""

    @kept
    def near(self) -> Fitted | None:
        """A metamodel near the answer."""
        return local_fit(self.goal, self.history.plans[-1].state, self.runs, self.best)

    def estimate_in(self, basin: Basin) -> float:
        """Kriging knows differences better than levels, which common seeds may all have lifted."""
        return basin.estimate if self.goal.known else _possible(self.goal, self.mean.estimate + basin.change)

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


def _possible(goal: Goal, estimate: float) -> float:
    return float(np.clip(estimate, 0, 1)) if goal.response in goal.chances else estimate


def conclude(goal: Goal, history: History[Search]) -> Outcome:
    search = history.plans[-1].state
    goal, runs = as_seen(attrs.evolve(goal, reused=search.reused), history.runs)
    response = goal.response or ""
    best, used, fresh = _answer(attrs.evolve(history, runs=runs))
    # The start needs no fresh runs to be judged fairly, but they pair with the answer's.
    at_start = used if fresh else None
    # The answer's figures rest on all the runs that have their own response.
    whole = {point: attrs.evolve(batch, errors=history.runs[point].errors) for point, batch in runs.items()}
    own = needing(whole, [response])
    bounded = [(needing(whole, [each.response]), each) for each in goal.constraints]
    constraints = tuple(feasibility_at(*pair, best, used) for pair in bounded)
    mean, change = mean_at(own, response, best, used), None
    if best != goal.start:
        change = change_from(own, response, best, used, goal.start, at_start, common=goal.common)
    decisions = history.decisions
    if history.pending or history.stopped == "interrupted":
        decisions += (reasons.cut_short(history.stopped),)
    start = {feasibility_at(*pair, goal.start, None).verdict for pair in bounded}
    return Outcome(
        goal,
        history,
        runs,
        best,
        fresh,
        mean,
        mean_at(own, response, goal.start, at_start),
        change,
        constraints,
        "infeasible" not in start,
        tuple(attrs.evolve(each, estimate=_possible(goal, each.estimate)) for each in _path(search)),
        decisions,
        (
            *history.notes,
            *reasons.cautions(goal, search, own if goal.formula else whole, best),
            *_gap_notes(goal, history.runs),
        ),
        _scope(goal, search, runs),
        _basins(goal, search, best),
        _neighbour(goal, runs, best, mean) if goal.stepped and all(c.met for c in constraints) else None,
        "unsure" in start and "infeasible" not in start,
    )


def _gap_notes(goal: Goal, runs: Runs) -> list[str]:
    names = [*([] if goal.formula else [goal.response or ""]), *(each.response for each in goal.constraints)]
    notes = [note for name in dict.fromkeys(names) if (note := gap_note(runs, name))]
    steering = "The search itself went by the runs that have the goal and every constraint."
    return [*notes, steering] if notes else []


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
    for point in (point for point in itertools.chain(*neighbours(goal, best)) if is_reliable(runs, point)):
        own = mean_at(runs, response, point, None)
        worst = max((feasibility_at(runs, each, point, None) for each in goal.constraints), key=_miss)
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
        return point in runs and len(usable(runs[point], among=replicates)) > 1

    if search.stage in ("fresh", "done") and enough(search.centre, search.block.replicates):
        return search.centre, search.block.replicates, True
    centres = (plan.state.centre for plan in reversed(history.plans))
    best = next((centre for centre in centres if is_reliable(runs, centre)), search.centre)
    # The runs that made a point the centre flatter it, and later ones do not.
    later = {n for plan in history.plans if plan.state.centre == best for n in plan.state.block.replicates}
    return best, later if enough(best, later) else None, False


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
