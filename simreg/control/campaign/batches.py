"""Keep `batch` workers busy, with the runs that are the likeliest to be wanted later.

They fill a round up to whole batches. Where the campaign is far from its end, more go ahead of the round.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Mapping

import attrs
import numpy as np

from simreg.control.ahead import runs_ahead, waiting_for, with_words_on_ahead
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import PILOT, State
from simreg.control.campaign.responses import ENOUGH_DF
from simreg.control.campaign.scattering import even_points
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.factors import Point
from simreg.runs import count_runs

# The runs at a point that fills a round. Two tell a misfit from noise.
RUNS_A_POINT = 2


def fill_batch(experiment: Experiment, plan: Plan[State]) -> Plan[State]:
    """The plan with the runs that the last one had ahead, with those that fill it, and with its own ahead."""
    batch, carried = experiment.question.batch, plan.state.ahead
    if not carried and (batch == 1 or not plan.orders):
        return plan
    experiment = attrs.evolve(experiment, unpaired=plan.state.unpaired)
    state, (begun, counts) = _caught_up(plan), _counts(experiment, plan)
    if plan.stopped:
        kind = "scatter" if plan.state.fresh_ahead else "replicate"
        return waiting_for(carried, attrs.evolve(plan, state=state), kind)

    ordered = sum(n - begun[point] for point, n in counts.items() if point not in experiment.unseen)
    added, new, state = _filling(experiment, attrs.evolve(plan, state=state), counts, ordered)
    counts += added
    orders = (*carried, *experiment.up_to(counts.items(), carried)) if added or carried else plan.orders
    state = attrs.evolve(state, scattered=(*state.scattered, *new))
    wide = _with_ahead(experiment, attrs.evolve(plan, state=state, orders=orders), plan, counts)
    if added:
        *earlier, last = plan.decisions
        fresh = f" ({counted(len(new), 'fresh point')})" if new else ""
        reason = f"Filled the round with {counted(added.total(), 'run')}{fresh}, as batch={batch} asks."
        wide = attrs.evolve(wide, decisions=(*earlier, Decision(last.kind, f"{last.reason} {reason}")))
    return with_words_on_ahead(carried, wide)


def _caught_up(plan: Plan[State]) -> State:
    """A plan that scatters points draws the very ones that were ahead. The rest of those join them."""
    state, ordered = plan.state, {order.point for order in plan.orders}
    rest = (point for point in state.fresh_ahead if point not in ordered)
    return attrs.evolve(
        state,
        scattered=(*state.scattered, *rest),
        drawn=max(state.drawn, state.drawn_ahead),
        ahead=(),
        fresh_ahead=(),
    )


def _counts(experiment: Experiment, plan: Plan[State]) -> tuple[Counter[Point], Counter[Point]]:
    """The runs at each point that are made or were ahead, and those that it has with the plan's too."""
    runs = experiment.runs
    begun = Counter({point: len(batch) for point, batch in runs.items()})
    begun.update({order.point: len(order.replicates) for order in plan.state.ahead})
    counts = begun.copy()
    for order in plan.orders:
        had = runs[order.point].replicates if order.point in runs else ()
        counts[order.point] = max(len(np.union1d(had, order.replicates)), begun[order.point])
    if plan.state.ahead and experiment.level and not experiment.needs_no_replicates(plan.state):
        counts |= Counter(dict.fromkeys(_open(experiment, counts), max(counts.values())))
    return begun, counts


def _open(experiment: Experiment, counts: Counter[Point]) -> dict[Point, int]:
    """The counts at the points that may get further replicates."""
    closed = {*experiment.failed, *experiment.unseen}
    return {point: count for point, count in counts.items() if point not in closed}


def _spread(counts: Counter[Point], shape: Mapping[Point, int], spare: int) -> Counter[Point]:
    """More runs, one by one to the point that is furthest behind its part of `shape`."""
    queue = [(counts[point] / part, i, point) for i, (point, part) in enumerate(shape.items())]
    heapq.heapify(queue)
    added = Counter[Point]()
    for _ in range(spare if queue else 0):
        _, i, point = queue[0]
        added[point] += 1
        heapq.heapreplace(queue, ((counts[point] + added[point]) / shape[point], i, point))
    return added


def _replicates(experiment: Experiment, counts: Counter[Point], spare: int, least: int) -> Counter[Point]:
    """In proportion to the runs so far, which follow the noise. Level points get whole replicates."""
    shape = _open(experiment, counts)
    if not experiment.level or not shape:
        return _spread(counts, shape, spare)
    return +Counter(dict.fromkeys(shape, max(spare // len(shape), math.ceil(least / len(shape)))))


def _filling(
    experiment: Experiment, plan: Plan[State], counts: Counter[Point], ordered: int
) -> tuple[Counter[Point], list[Point], State]:
    """The runs that bring so many `ordered` ones up to whole batches, and the new points among them."""
    question, state = experiment.question, plan.state
    added, new, once = Counter[Point](), list[Point](), experiment.needs_no_replicates(state)
    # New points would bring new failures to try again, and so on without end.
    retrying = {order.point for order in plan.orders} <= set(experiment.failed)
    if retrying or not (spare := -ordered % question.batch):
        return added, new, state
    scattered, shape = set(state.scattered), _open(experiment, counts)
    classic = {point: 1 for point in shape if point not in scattered}
    unmeasured = state.lean and experiment.noise_df < ENOUGH_DF
    if plan.pilot and not (state.lean or once):
        added = _spread(counts, classic, min(spare, sum(max(PILOT - counts[point], 0) for point in classic)))
    elif plan.pilot and not (experiment.runs or question.deterministic or experiment.level):
        # One second run shows whether the next round may be filled with those that measure the noise.
        added = Counter(list(classic)[-1:] if max(shape.values()) == 1 else ())
    elif unmeasured and not once and not experiment.level:
        # The second runs that measure the noise would take a round of their own.
        lone = sorted((point for point in shape if counts[point] == 1), key=scattered.__contains__)
        wanted = max(len(classic.keys() & lone), ENOUGH_DF - sum(shape.values()) + len(shape))
        added = Counter(lone[: min(wanted, spare)])
    exploring = plan.pilot or unmeasured or any(order.point not in experiment.runs for order in plan.orders)
    if exploring and not question.fixed_points:
        each = max((counts + added).values()) if experiment.level else 1 if state.lean else RUNS_A_POINT
        each = 1 if once else each
        points, state = even_points(experiment, state, (spare - added.total()) // each)
        new = [point for point in points if point not in counts]
        added.update(dict.fromkeys(new, each))
    if not once:
        short = question.batch - ordered - added.total()
        added += _replicates(experiment, counts + added, spare - added.total(), short)
    return added, new, state


def _runs_in_all(experiment: Experiment, plan: Plan[State]) -> float:
    """About how many runs the campaign takes in all. A round that checks a formula gives no outlook."""
    growth = [
        min(track.half_width / track.goal, 1e3) ** 2
        for track in plan.state.tracks.values()
        if track.half_width and track.goal and not (track.kriging or track.hopeless)
    ]
    return max(plan.outlook or 0, count_runs(experiment.runs) * max(growth, default=0))


def _with_ahead(
    experiment: Experiment, plan: Plan[State], asked: Plan[State], counts: Counter[Point]
) -> Plan[State]:
    """More of what was `asked`: the next even points if that was new points, and otherwise replicates."""
    question, state = experiment.question, plan.state
    size = runs_ahead(question.batch, counts.total(), _runs_in_all(experiment, plan))
    if not size or plan.pilot or experiment.unseen or state.screen:
        return plan
    added, fresh, once = Counter[Point](), list[Point](), experiment.needs_no_replicates(state)
    at_new = [len(order.replicates) for order in asked.orders if order.point not in experiment.runs]
    if (once or (at_new and not experiment.level)) and not question.fixed_points:
        each = 1 if once else sorted(at_new)[len(at_new) // 2]
        points, later = even_points(experiment, state, size // each)
        fresh = [point for point in points if point not in counts]
        added.update(dict.fromkeys(fresh, each))
        state = attrs.evolve(state, fresh_ahead=tuple(fresh), drawn_ahead=later.drawn)
    if not once:
        rest = size - added.total()
        added += _replicates(experiment, counts + added, rest, rest)
    ahead = experiment.up_to((counts + added).items(), plan.orders)
    return attrs.evolve(plan, state=attrs.evolve(state, ahead=ahead))
