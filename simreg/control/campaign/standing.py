"""Where a campaign stands at the start of a round, and the ways to order runs from there."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import attrs
import numpy as np

from simreg.control.campaign.allocation import least_count
from simreg.control.campaign.evidence import Evidence, works
from simreg.control.campaign.points import missing
from simreg.control.campaign.question import Question, State
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.factors import Integers, Point, Vector
from simreg.runs import Order, Runs, count_ordered


@attrs.frozen(eq=False)
class Standing:
    """`good` holds the points where the simulation works, in the order of every response's sample."""

    question: Question
    runs: Runs
    evidence: Mapping[str, Evidence]
    good: tuple[Point, ...] = attrs.field(init=False)
    failed: tuple[Point, ...] = attrs.field(init=False)

    @good.default
    def _good(self) -> tuple[Point, ...]:
        return tuple(point for point, batch in self.runs.items() if works(batch))

    @failed.default
    def _failed(self) -> tuple[Point, ...]:
        return tuple(point for point, batch in self.runs.items() if len(batch) and not works(batch))

    @property
    def counts(self) -> Integers:
        """The runs made at each good point, failed ones too."""
        return np.array([len(self.runs[point]) for point in self.good])

    @property
    def yields(self) -> Vector:
        """The observations that a run gives at each good point: many if it returns subruns."""
        least = np.min([evidence.sample.counts for evidence in self.evidence.values()], axis=0)
        yields: Vector = np.maximum(least / self.counts, 1)
        return yields

    @property
    def level(self) -> bool:
        """Whether every point gets the same replicates."""
        return self.question.common or self.question.allocation == "equal"

    def up_to(self, counts: Iterable[tuple[Point, int]]) -> tuple[Order, ...]:
        """The orders that bring these points to these numbers of runs."""
        made = ((point, len(self.runs.get(point, ())), int(count)) for point, count in counts)
        return tuple(Order(point, range(now + 1, count + 1)) for point, now, count in made if count > now)

    def more(self, points: Sequence[Point], added: Integers | int) -> tuple[Order, ...]:
        """Further replicates at good points; at all of them, where replicates are kept level."""
        counts = np.array([len(self.runs[point]) for point in points]) + added
        if self.level:
            return self.up_to((point, counts.max()) for point in self.good)
        return self.up_to(zip(points, counts, strict=True))

    def adding(self, state: State, kind: str, points: Sequence[Point], why: str) -> Plan[State]:
        """The first runs at those points that are new. With common seeds they catch up on the same seeds."""
        if not (points := missing(points, self.runs)):
            return Plan(state)
        floor = least_count(self.counts.astype(float), float(self.yields.min())).item()
        count = self.counts.max() if self.level else max(state.pilot, math.ceil(floor))
        orders = self.up_to((point, 1 if state.deterministic else count) for point in points)
        what = counted(len(points), "fresh point" if kind == "confirm" else "point")
        return Plan(
            state,
            (Decision(kind, f"Added {what} ({counted(count_ordered(orders), 'run')}): {why}."),),
            orders,
        )


Stage = Callable[[Standing, State], Plan[State]]


def first_to_order(stages: Sequence[Stage], standing: Standing, state: State) -> Plan[State]:
    """Go through the stages until one orders runs or stops, and keep the decisions of all."""
    plan, decisions = Plan(state), list[Decision]()
    for stage in stages:
        plan = stage(standing, plan.state)
        decisions += plan.decisions
        if plan.orders or plan.stopped:
            break
    return attrs.evolve(plan, decisions=tuple(decisions))
