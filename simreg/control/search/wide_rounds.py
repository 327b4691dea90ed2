"""Rounds for many workers: whole batches of runs, with more points or more replicates as they are of use."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import attrs

from simreg.control.search.blocks import Block
from simreg.control.search.goal import Goal
from simreg.control.search.state import Search
from simreg.factors import Point
from simreg.runs import Runs, count_ordered

# The cost of a fit grows with the cube of its points, and a quadratic has no use for more.
MOST_POINTS = 300
# With fewer replicates than this, a point that lacks the last one would distort the measure of noise.
FEWEST_RAGGED = 3


def whole_batches(goal: Goal, wanted: int, spare: int) -> int:
    """The runs of a round that would like so many: enough to leave no worker idle, if they can be spared."""
    most = spare // goal.width * goal.width or spare
    return min(math.ceil(wanted / goal.width) * goal.width, most)


def ragged(points: Iterable[Point], first: int, total: int) -> Block:
    """Exactly so many runs, or one at each point, from this replicate on."""
    points = tuple(points)
    count = math.ceil(total / len(points))
    return Block(points, range(first, first + count), short=count * len(points) - total if count > 1 else 0)


def widened(goal: Goal, planned: Search, runs: Runs, spare: int, others: Iterable[Point]) -> Search:
    """The planned round in whole batches. `others` are further points that are worth running.

    Replicates are of use only against noise that blurs a comparison. Until that has shown, it takes points.
    """
    block = planned.block
    ordered, count = count_ordered(block.orders(runs)), len(block.replicates)
    if goal.width == 1 or not ordered:
        return planned
    total = whole_batches(goal, ordered, spare)
    if not planned.blurred or total < FEWEST_RAGGED * len(block.points):
        new = (point for point in dict.fromkeys(others) if point not in runs and point not in block.points)
        wanted = min(math.ceil((total - ordered) / count), MOST_POINTS - len(block.points))
        block = attrs.evolve(block, points=(*block.points, *itertools.islice(new, max(wanted, 0))))
    if planned.exact:
        surplus = max(count_ordered(block.orders(runs)) - total, 0)
        block = attrs.evolve(block, short=min(surplus, len(block.points) - 1) if count > 1 else 0)
    else:
        block = ragged(block.points, block.replicates.start, total)
    return attrs.evolve(planned, block=block)
