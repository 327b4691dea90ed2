"""The experiment as it is at the start of a round, and the ways to order more runs for it."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import attrs
import numpy as np

from simreg.control.campaign.allocation import least_count
from simreg.control.campaign.points import missing, near_working
from simreg.control.campaign.question import Question, State
from simreg.control.campaign.responses import Observations, gather
from simreg.control.observations import works
from simreg.control.plan import Decision, Plan
from simreg.design.region import STEPS
from simreg.errors import counted
from simreg.factors import Integers, Mask, Matrix, Point, Vector, decode_points
from simreg.runs import Order, Runs, count_ordered

# A region with no more than this share of its points still to be run has none to spare for a check.
UNSEEN = 0.02


@attrs.frozen(eq=False, slots=False)
class Experiment:
    """`good` holds the points where the simulation works, in the order of every response's sample.

    The `unseen` runs are reused ones, which are not among `runs` yet.
    """

    question: Question
    runs: Runs
    observed: Mapping[str, Observations]
    scattered: tuple[Point, ...] = ()
    unpaired: bool = False
    reused: int = 0
    unseen: Runs = attrs.field(factory=dict)
    good: tuple[Point, ...] = attrs.field(init=False)
    failed: tuple[Point, ...] = attrs.field(init=False)

    @good.default
    def _good(self) -> tuple[Point, ...]:
        return tuple(point for point in self.runs if works(self.runs, point))

    @failed.default
    def _failed(self) -> tuple[Point, ...]:
        return tuple(
            point for point, batch in self.runs.items() if len(batch) and not works(self.runs, point)
        )

    @property
    def counts(self) -> Integers:
        """The runs made at each good point, failed ones too."""
        return np.array([len(self.runs[point]) for point in self.good])

    @property
    def yields(self) -> Vector:
        """The observations that a run gives at each good point: many if it returns subruns."""
        least = np.min([observed.sample.counts for observed in self.observed.values()], axis=0)
        yields: Vector = np.maximum(least / self.counts, 1)
        return yields

    @property
    def noise_df(self) -> int:
        return min((observed.sample.pooled_df for observed in self.observed.values()), default=0)

    @property
    def quiet(self) -> bool:
        """Whether no response has shown any noise so far."""
        return not any(observed.sample.pooled_variance > 0 for observed in self.observed.values())

    @property
    def level(self) -> bool:
        """Whether every point gets the same replicates."""
        return (self.question.common or self.question.allocation == "equal") and not self.unpaired

    @functools.cached_property
    def turns(self) -> Integers:
        """Each good point's position among the scattered ones, or -1."""
        positions = {point: turn for turn, point in enumerate(self.scattered)}
        return np.array([positions.get(point, -1) for point in self.good], dtype=np.int64)

    def works_near(self, coded: Matrix) -> Mask:
        return near_working(self.question.factors, self.good, self.failed, coded)

    @functools.cached_property
    def region_points(self) -> Matrix:
        """Coded points that stand for the part of the region where the simulation works."""
        coded = self.question.region.sample()
        working = self.works_near(coded)
        return coded[working] if working.any() else coded

    @functools.cached_property
    def exhausted(self) -> bool:
        """Whether the factors take so few values that nearly every point has been run."""
        factors = self.question.factors
        settings = math.prod(min(factor.count, STEPS + 1) for factor in factors)
        if settings > 100 * len(self.runs) and not self.question.rules:
            return False
        return bool(
            np.mean([point not in self.runs for point in decode_points(factors, self.region_points)])
            <= UNSEEN
        )

    def up_to(self, counts: Iterable[tuple[Point, int]], after: Sequence[Order] = ()) -> tuple[Order, ...]:
        """The orders that bring these points to these numbers of runs, `after` some that are not made yet.

        A common seed goes with a replicate's number, so unpaired runs take numbers that no point has had.
        """
        apart, orders = self.unpaired and self.question.common, []
        batches = (*self.runs.values(), *self.unseen.values()) if apart else ()
        taken = max((int(batch.replicates[-1]) for batch in batches), default=0)
        begun = Counter[Point]()
        for order in after:
            begun[order.point] += len(order.replicates)
            taken = max(taken, order.replicates.stop - 1)
        for point, count in counts:
            now = len(self.runs.get(point, ())) + begun[point]
            if point in self.unseen:
                orders.append(Order(point, range(1, len(self.unseen[point]) + 1)))
            elif count > now:
                first = 1 + (taken if apart else now)
                orders.append(Order(point, range(first, first + int(count) - now)))
                taken += int(count) - now
        return tuple(orders)

    def more(self, points: Sequence[Point], added: Integers | int) -> tuple[Order, ...]:
        """Further replicates at good points; at all of them, where replicates are kept level."""
        counts = np.array([len(self.runs[point]) for point in points]) + added
        if self.level:
            return self.up_to((point, counts.max()) for point in self.good)
        return self.up_to(zip(points, counts, strict=True))

    def is_chance(self, name: str) -> bool:
        return any(name in batch.yes_no for batch in self.runs.values())

    def is_unbounded(self, name: str) -> bool:
        """Whether a response was always 0. The runs then bound how often it is not, but not by how much."""
        sample = self.observed[name].sample
        return sample.deterministic is False and not (self.is_chance(name) or sample.scale or sample.means[0])

    def needs_no_replicates(self, state: State) -> bool:
        return state.deterministic or ((state.lean or self.question.deterministic) and self.quiet)

    def adding(self, state: State, kind: str, points: Sequence[Point], why: str) -> Plan[State]:
        """The first runs at those points that are new. With common seeds they catch up on the same seeds."""
        if not (points := missing(points, self.runs)):
            return Plan(state)
        floor = least_count(self.counts[self.turns < 0].astype(float), float(self.yields.min())).item()
        count = (
            self.counts.max()
            if self.level
            else max(state.pilot, round(floor - 0.5) if state.lean else math.ceil(floor))
        )
        orders = self.up_to((point, 1 if self.needs_no_replicates(state) else count) for point in points)
        what = counted(len(points), "fresh point" if kind == "confirm" else "point")
        return Plan(
            state,
            (Decision(kind, f"Added {what} ({counted(count_ordered(orders), 'run')}): {why}."),),
            orders,
        )


def experiment_of(question: Question, runs: Runs, state: State) -> Experiment:
    unseen = {point: runs[point] for point in state.unseen}
    runs = {point: batch for point, batch in runs.items() if point not in unseen} if unseen else runs
    # Of the many points that follow, the first few that share their seeds are treated like the rest.
    seen = attrs.evolve(question, common=question.common and not state.unpaired)
    scattered = any(point in runs for point in state.scattered)
    observed = gather(
        seen, runs, state.dropped, scattered=scattered, trusting=state.format_1, lean=state.lean
    )
    return Experiment(question, runs, observed, state.scattered, state.unpaired, state.reused, unseen)


Stage = Callable[[Experiment, State], Plan[State]]


def first_to_order(stages: Sequence[Stage], experiment: Experiment, state: State) -> Plan[State]:
    """Go through the stages until one orders runs or stops, and keep the decisions of all."""
    plan, decisions = Plan(state), list[Decision]()
    for stage in stages:
        plan = stage(experiment, plan.state)
        decisions += plan.decisions
        if plan.orders or plan.stopped:
            break
    return attrs.evolve(plan, decisions=tuple(decisions))
