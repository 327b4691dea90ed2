"""What a comparison would cost without its dearest response, found by planning it again on its own runs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from simreg.control.price import Price
from simreg.control.scenarios.controller import has_answer, need, step
from simreg.control.scenarios.question import Question, State
from simreg.control.scenarios.responses import Observations, gather
from simreg.factors import Point
from simreg.runs import Runs, count_runs

# A choice is mostly about its goal. A constraint sets its price if it accounts for this share of the runs.
CONSTRAINT_SHARE = 0.5
# The responses' own forecasts are rough, so the study is planned again without each of the dearest so many.
CANDIDATES = 2


def _without(question: Question, seen: Observations, name: str) -> Question:
    def rest(named: Any) -> Any:
        return {key: x for key, x in named.items() if key != name} if isinstance(named, Mapping) else named

    return attrs.evolve(
        question,
        responses=tuple(other for other in seen.responses if other != name),
        precision=rest(question.precision),
        tolerance=rest(question.tolerance),
        constraints=rest(question.constraints),
    )


def _cost(question: Question, runs: Runs) -> int:
    """The runs in all that this question takes. Where it wants more than there are, its own forecast."""
    counts: dict[Point, int] = {}
    while True:
        first = {point: runs[point].select(np.arange(len(runs[point])) < n) for point, n in counts.items()}
        plan = step(question, State(), first)
        more = {o.point: min(o.replicates[-1], len(runs[o.point])) for o in plan.orders if o.point in runs}
        if counts | more == counts:
            return max(plan.outlook or 0, count_runs(first))
        counts |= more


def find_price(question: Question, runs: Runs, needed: int) -> Price | None:
    """None with one response, or while the runs are too few to tell. So many more are `needed`."""
    seen, total = gather(question, runs), count_runs(runs) + needed
    if seen is None or len(seen.responses) < 2 or seen.certain or not has_answer(question, seen):
        return None
    if np.any(seen.good < seen.pilot):
        return None

    def priced(name: str) -> tuple[int, str]:
        return min(_cost(_without(question, seen, name), runs), total), name

    def demand(name: str) -> float:
        alone = attrs.evolve(seen, responses={name: seen.responses[name]})
        return float(seen.made @ np.maximum(need(question, alone).forecast, 0))

    if not question.selects:
        dearest = sorted(seen.responses, key=demand, reverse=True)[:CANDIDATES]
        without, name = min(map(priced, dearest), key=lambda pair: pair[0])
        return Price(name, total, without)
    goal = next(iter(seen.responses))
    without, name = min((priced(name) for name in question.constraints if name != goal), default=(total, ""))
    return (
        Price(name, total, without) if without <= (1 - CONSTRAINT_SHARE) * total else Price(goal, total, None)
    )
