"""Fill a round up to a whole number of batches, with the runs that are the likeliest to be wanted later."""

from __future__ import annotations

import heapq
import math
from collections import Counter

import attrs
import numpy as np

from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import PILOT, State
from simreg.control.campaign.responses import ENOUGH_DF
from simreg.control.campaign.scattering import even_points
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.factors import Point

# The runs at a point that fills a round. Two tell a misfit from noise.
RUNS_A_POINT = 2


def _spread(counts: Counter[Point], shape: dict[Point, int], spare: int) -> Counter[Point]:
    """More runs, one by one to the point that is furthest behind its part of `shape`."""
    queue = [(counts[point] / part, i, point) for i, (point, part) in enumerate(shape.items())]
    heapq.heapify(queue)
    added = Counter[Point]()
    for _ in range(spare if queue else 0):
        _, i, point = queue[0]
        added[point] += 1
        heapq.heapreplace(queue, ((counts[point] + added[point]) / shape[point], i, point))
    return added


def fill_batch(experiment: Experiment, plan: Plan[State]) -> Plan[State]:
    """A round that is a little over a batch would keep the workers waiting as long as one of two batches."""
    question, state = experiment.question, plan.state
    if question.batch == 1:
        return plan
    made = {**experiment.runs, **experiment.unseen}
    ordered = sum(
        number not in made[order.point].replicates if order.point in made else 1
        for order in plan.orders
        for number in order.replicates
    )
    spare = -ordered % question.batch
    if not spare:
        return plan
    experiment = attrs.evolve(experiment, unpaired=state.unpaired)
    counts = Counter({point: len(experiment.runs[point]) for point in experiment.good})
    for order in plan.orders:
        had = experiment.runs[order.point].replicates if order.point in experiment.runs else ()
        counts[order.point] = len(np.union1d(had, order.replicates))
    added, new, once = Counter[Point](), list[Point](), experiment.needs_no_replicates(state)
    if plan.pilot and not state.lean:
        classic = {point: 1 for point in counts if point not in state.scattered}
        added = _spread(counts, classic, min(spare, sum(max(PILOT - counts[point], 0) for point in classic)))
    exploring = (
        plan.pilot
        or (state.lean and experiment.noise_df < ENOUGH_DF)
        or any(order.point not in experiment.runs for order in plan.orders)
    )
    if exploring and not question.fixed_points:
        each = max((counts + added).values()) if experiment.level else 1 if state.lean else RUNS_A_POINT
        each = 1 if once else each
        points, state = even_points(experiment, state, (spare - added.total()) // each)
        new = [point for point in points if point not in counts]
        added.update(dict.fromkeys(new, each))
    if not once:
        added += _replicates(experiment, counts + added, spare - added.total(), ordered + added.total())
    if not added:
        return plan
    fresh = f" ({counted(len(new), 'fresh point')})" if new else ""
    reason = f"Filled the round with {counted(added.total(), 'run')}{fresh}, as batch={question.batch} asks."
    *earlier, last = plan.decisions
    return attrs.evolve(
        plan,
        state=attrs.evolve(state, scattered=(*state.scattered, *new)),
        decisions=(*earlier, Decision(last.kind, f"{last.reason} {reason}")),
        orders=experiment.up_to((counts + added).items()),
    )


def _replicates(experiment: Experiment, counts: Counter[Point], spare: int, ordered: int) -> Counter[Point]:
    """In proportion to the runs so far, which follow the noise. Level points get whole replicates."""
    if not experiment.level:
        return _spread(counts, {p: n for p, n in counts.items() if p not in experiment.unseen}, spare)
    short = max(experiment.question.batch - ordered, 0)
    return +Counter(dict.fromkeys(counts, max(spare // len(counts), math.ceil(short / len(counts)))))
