"""What a search is asked for, and how its budget is shared out."""

from __future__ import annotations

import math

import attrs

from simreg.control.gaps import needing
from simreg.control.search.formula import is_of_factors, read_formula, with_formula
from simreg.control.search.penalties import with_penalties
from simreg.control.sequential.confirm import Constraint
from simreg.curves import default_responses
from simreg.design.region import Region
from simreg.errors import SimregError, listing
from simreg.expressions import Expression
from simreg.factors import Factors, Point, has_middle
from simreg.rules import Rules
from simreg.runs import Runs, output_names

SEARCHES = ("auto", "local", "global")

# The share of the budget for fresh runs at the answer. A verdict on feasibility needs more than a mean does.
FRESH_SHARE = 0.05
CONSTRAINED_FRESH_SHARE = 0.10
# A yes or no says so little that a bound on its chance needs this share.
CHANCE_FRESH_SHARE = 0.25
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
# With more values than this, the runs can seldom tell a factor's value from the next.
MOST_STEPS = 60


@attrs.frozen
class Loss:
    """A response turned so that less is better. For one end of a constraint, zero or less is feasible."""

    response: str
    sign: float
    bound: float = 0.0
    widest_margin: float = math.inf


@attrs.frozen
class Goal:
    """`response` is None until the first run shows which output is meant, or that it is a `formula`.

    `reused` runs were there before the search began, and cost nothing of its budget.
    """

    region: Region
    start: Point
    response: str | None
    maximize: bool
    constraints: tuple[Constraint, ...]
    common: bool
    budget: int
    batch: int = 1
    search: str = "auto"
    seed: int = 0
    formula: Expression | None = None
    reused: int = 0
    chosen_start: bool = False
    """Whether to set out from the user's start although reused runs may show a better one."""
    chances: tuple[str, ...] = ()
    """The responses that are 0 or 1 in every run, and have been both at one point."""

    @property
    def factors(self) -> Factors:
        return self.region.factors

    @property
    def rules(self) -> Rules:
        return self.region.rules

    @property
    def free(self) -> int:
        """The number of factors that no equality ties to the others."""
        return len(self.factors) - len(self.rules.dependent)

    @property
    def known(self) -> bool:
        """Whether the response is known from the factors, without a run."""
        return is_of_factors(self.formula, self.factors)

    @property
    def stepped(self) -> bool:
        """Whether the response moves in steps towards a constraint, so that one setting just fails it."""
        moving = [
            f for f in self.factors if not self.known or (self.formula and f.name in self.formula.names)
        ]
        return bool(self.constraints) and all(factor.kind != "continuous" for factor in moving)

    @property
    def coarse(self) -> bool:
        """Whether each factor that moves in steps has so few that a race can walk them."""
        return all(factor.count <= MOST_STEPS for factor in self.factors if factor.kind != "continuous")

    @property
    def width(self) -> int:
        """The least runs in a round, as far as the budget allows."""
        if self.batch == 1:
            return 1
        rest = self.budget - smallest_survey(self) - SMALLEST_PATH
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
    def responses(self) -> list[str]:
        """Those that only runs can tell."""
        return list(dict.fromkeys(loss.response for loss in self.losses[self.known :]))

    @property
    def fresh(self) -> int:
        """The runs kept for the answer, when the model is noisy."""
        share = CONSTRAINED_FRESH_SHARE if self.constraints else FRESH_SHARE
        # With the start's half as many, they fill a round.
        filling = 2 * (self.width - SEED_CHECK) // 3
        return max(min(round(share * self.budget), MOST_FRESH), FEWEST_FRESH, filling)

    @property
    def fresh_for_chance(self) -> int:
        """The runs kept for an answer that a chance decides."""
        bounded = any(each.response in self.chances for each in self.constraints)
        return max(round(CHANCE_FRESH_SHARE * self.budget * bounded), self.fresh)


def fresh_at_start(fresh: int) -> int:
    """The start is only compared with, and is mostly far behind, so it gets half the answer's runs."""
    return max(min(fresh, FEWEST_FRESH), fresh // 2)


def smallest_survey(goal: Goal) -> int:
    return 1 + sum(2 if has_middle(factor) else int(factor.count) - 1 for factor in goal.factors)


def least_budget(goal: Goal) -> int:
    """The smallest budget that pays for one survey, one path and the fresh runs."""
    survey, budget = smallest_survey(goal), 0
    while budget < (needed := survey + SMALLEST_PATH + SEED_CHECK + _reserve(goal, budget)):
        budget = needed
    return budget


def _reserve(goal: Goal, budget: int) -> int:
    fresh = attrs.evolve(goal, budget=budget, batch=1).fresh
    return fresh + fresh_at_start(fresh)


def with_response(goal: Goal, names: list[str]) -> Goal:
    """The goal with its response known: a formula, or the one of these outputs that is not constrained."""
    if not names or goal.response in names:
        return goal
    if goal.response is not None:
        return attrs.evolve(goal, formula=read_formula(goal.response, goal.factors, tuple(names)))
    names = default_responses(names)
    free = [name for name in names if all(name != each.response for each in goal.constraints)] or names
    if len(free) > 1:
        raise SimregError(
            f"The simulation returns {listing(map(repr, names))}, so say which to "
            f"{'maximise' if goal.maximize else 'minimise'}, as in response={free[0]!r}."
        )
    return attrs.evolve(goal, response=free[0])


def as_seen(goal: Goal, runs: Runs) -> tuple[Goal, Runs]:
    """The goal as the runs show it, and the runs with its response among their outputs.

    A search weighs the goal and the constraints together, so a run that lacks one counts as failed.
    """
    goal = with_response(goal, output_names(runs))
    if goal.formula is not None and goal.response is not None:
        runs = with_formula(runs, goal.response, goal.formula, goal.factors)
    runs = with_penalties(runs, goal.response or "", goal.sign, goal.responses)
    if goal.response is not None:
        runs = needing(runs, [loss.response for loss in goal.losses])
    chances = (name for name, seen in yes_no(goal, runs).items() if {0, 1} in seen.values())
    return attrs.evolve(goal, chances=tuple(chances)), runs


def yes_no(goal: Goal, runs: Runs) -> dict[str, dict[Point, set[float]]]:
    """For each response that has only been 0 or 1, what it has been at each point."""
    found = {}
    for name in goal.responses:
        seen = {}
        for point, batch in runs.items():
            if name in batch.outputs and (own := set(batch.outputs[name][batch.ok].tolist())):
                if not own <= {0, 1}:
                    break
                seen[point] = own
        else:
            found[name] = seen
    return found
