"""Rounds of new points, scattered over the region."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import State
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.factors import Matrix, Point, decode_points
from simreg.runs import count_ordered

# The sequence is followed this many times as far as is wanted, to get past points that are run or that fail.
PATIENCE = 20
# Points that cut the integrated variance are picked among this many, which also stand for the region.
CANDIDATES = 1_000


def even_points(experiment: Experiment, state: State, count: int) -> tuple[list[Point], State]:
    """The next new points of the campaign's own sequence; fewer if the region has no more."""
    question, found, drawn = experiment.question, dict[Point, None](), state.drawn
    while len(found) < count and drawn < state.drawn + PATIENCE * count:
        coded = question.region.scatter(count - len(found), start=drawn, seed=2 * question.seed)
        drawn += len(coded)
        points = decode_points(question.factors, coded[experiment.works_near(coded)])
        found |= dict.fromkeys(
            point for point in points if point not in experiment.runs and point not in experiment.unseen
        )
    return list(found), attrs.evolve(state, drawn=drawn)


def candidates(experiment: Experiment) -> Matrix:
    """Coded points, other ones in each round."""
    question = experiment.question
    coded = question.region.scatter(CANDIDATES, start=len(experiment.runs), seed=2 * question.seed + 1)
    works = experiment.works_near(coded)
    return np.unique(coded[works], axis=0) if works.any() else experiment.region_points


def scatter(
    experiment: Experiment, state: State, kind: str, runs: Mapping[Point, int], why: str
) -> Plan[State]:
    """Order so many more `runs` at each point."""
    new = [point for point in runs if point not in experiment.runs]
    orders = experiment.up_to(
        (point, len(experiment.runs.get(point, ())) + more) for point, more in runs.items()
    )
    if not orders:
        return Plan(state)
    what = counted(len(new), "fresh point") if new else ""
    if old := len(runs) - len(new):
        what += f"{' and ' * bool(new)}replicates at {counted(old, 'point')}"
    free = sum(len(experiment.unseen.get(point, ())) for point in new)
    cost = counted(count_ordered(orders), "run") + (f", {free:,} of them reused" if free else "")
    reason = f"Added {what} ({cost}): {why}."
    return Plan(attrs.evolve(state, scattered=(*state.scattered, *new)), (Decision(kind, reason),), orders)
