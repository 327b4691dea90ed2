"""What a search is asked for, and how its budget is shared out."""

from __future__ import annotations

import math

import attrs

from simreg.errors import SimregError, listing
from simreg.factors import Factors, Point, has_middle

# The share of the budget for fresh runs at the answer. A verdict on feasibility needs more than a mean does.
FRESH_SHARE = 0.05
CONSTRAINED_FRESH_SHARE = 0.10
# Fewer runs give an interval too wide to read. More hardly narrow it, and the search has a use for them.
FEWEST_FRESH = 4
MOST_FRESH = 1000
# Enough to show that a model without noise has none at its answer either.
NOISELESS_FRESH = 2
# The least that tests a step: the centre and two points on the path, twice each.
SMALLEST_PATH = 6
# The driver repeats one run, to see that its seed fixes it.
SEED_CHECK = 1
# However wide the rounds are asked to be, the budget must pay for a survey, a path and the fresh runs.
FEWEST_ROUNDS = 3


@attrs.frozen
class Constraint:
    """Bounds on a response's mean. An open end is infinite."""

    response: str
    low: float
    high: float


@attrs.frozen
class Loss:
    """A response turned so that less is better. For one end of a constraint, zero or less is feasible."""

    response: str
    sign: float
    bound: float = 0.0
    widest_margin: float = math.inf


@attrs.frozen
class Goal:
    """`response` is None until the first run shows which output is meant."""

    factors: Factors
    start: Point
    response: str | None
    maximize: bool
    constraints: tuple[Constraint, ...]
    common: bool
    budget: int
    batch: int = 1
    search: str = "auto"

    @property
    def width(self) -> int:
        """The least runs in a round, as far as the budget allows."""
        if self.batch == 1:
            return 1
        rest = self.budget - _smallest_survey(self) - SMALLEST_PATH
        return max(min(self.batch, self.budget // FEWEST_ROUNDS, rest), 1)

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @property
    def losses(self) -> tuple[Loss, ...]:
        """The response, then each end of each constraint."""
        ends = (
            Loss(each.response, sign, bound, (each.high - each.low) / 2)
            for each in self.constraints
            for sign, bound in ((-1.0, each.low), (1.0, each.high))
            if math.isfinite(bound)
        )
        return (Loss(self.response or "", self.sign), *ends)

    @property
    def fresh(self) -> int:
        """The runs kept for the answer, when the model is noisy."""
        share = CONSTRAINED_FRESH_SHARE if self.constraints else FRESH_SHARE
        # With the start's half as many, they fill a round.
        filling = 2 * (self.width - SEED_CHECK) // 3
        return max(min(round(share * self.budget), MOST_FRESH), FEWEST_FRESH, filling)


def fresh_at_start(fresh: int) -> int:
    """The start is only compared with, and is mostly far behind, so it gets half the answer's runs."""
    return max(min(fresh, FEWEST_FRESH), fresh // 2)


def _smallest_survey(goal: Goal) -> int:
    return 1 + sum(2 if has_middle(factor) else int(factor.count) - 1 for factor in goal.factors)


def least_budget(goal: Goal) -> int:
    """The smallest budget that pays for one survey, one path and the fresh runs."""
    survey, budget = _smallest_survey(goal), 0
    while budget < (needed := survey + SMALLEST_PATH + SEED_CHECK + _reserve(goal, budget)):
        budget = needed
    return budget


def _reserve(goal: Goal, budget: int) -> int:
    fresh = attrs.evolve(goal, budget=budget, batch=1).fresh
    return fresh + fresh_at_start(fresh)


def with_response(goal: Goal, names: list[str]) -> Goal:
    """The goal with its response named: the one of these outputs that is not constrained."""
    if goal.response is not None or not names:
        return goal
    free = [name for name in names if all(name != each.response for each in goal.constraints)] or names
    if len(free) > 1:
        raise SimregError(
            f"The simulation returns {listing(map(repr, names))}, so say which to "
            f"{'maximise' if goal.maximize else 'minimise'}, as in response={free[0]!r}."
        )
    return attrs.evolve(goal, response=free[0])
