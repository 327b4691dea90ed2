"""Outliers: rerun their points on new seeds, and drop them only if the user asked for that."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.diagnostics.outliers import find_outliers
from simreg.control.campaign.cautions import MOST_NAMED
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import Question, State
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.factors import Factors, Point, describe_point
from simreg.runs import Runs, count_ordered

# The specification asks for more than one rerun. An ordinary run beats this many once in five.
RERUNS = 4
# Outliers that are kept are part of the model's behaviour: a few rounds show that, and more only cost runs.
MOST_ROUNDS = {False: 2, True: 30}


def _wild_runs(experiment: Experiment) -> dict[tuple[Point, int], tuple[str, float]]:
    """Each wild run, as (point, replicate), with a response in which it stands out and its value there."""
    wild = {}
    for name, observed in experiment.observed.items():
        sample = observed.sample
        if observed.certain or sample.unit != "run" or sample.replicates is None:
            continue
        positions = find_outliers(sample)
        for owner, replicate in zip(sample.owners[positions], sample.replicates[positions], strict=True):
            batch = experiment.runs[sample.points[owner]]
            value = batch.outputs[name][batch.replicates == replicate].item()
            wild[batch.point, int(replicate)] = (name, value)
    return wild


def _describe(factors: Factors, runs: Runs, wild: dict[tuple[Point, int], tuple[str, float]]) -> str:
    def one(point: Point, replicate: int) -> str:
        (name, value), seed = wild[point, replicate], runs[point].seed(replicate)
        return f"{name} = {value:.4g} at {describe_point(factors, point)} (seed {seed})"

    rest = f"; and {len(wild) - MOST_NAMED:,} more" if len(wild) > MOST_NAMED else ""
    return "; ".join(one(*run) for run in list(wild)[:MOST_NAMED]) + rest


def drop_outliers(question: Question, runs: Runs, state: State) -> tuple[State, tuple[Decision, ...]]:
    """The specification's rule: a suspect goes if it is more extreme than all its point's new runs."""
    if not question.drop_outliers or not state.awaited:
        return attrs.evolve(state, awaited={}), ()
    going = {}
    for (point, replicate), (name, value, last) in state.awaited.items():
        batch = runs[point]
        values = batch.outputs[name]
        usual, new = np.nanmedian(values), values[np.isfinite(values) & (batch.replicates > last)]
        if len(new) and np.all(np.sign(value - usual) * (value - new) > 0):
            going[point, replicate] = (name, value)
    reason = (
        f"Dropped {counted(len(going), 'run')} more extreme than all the reruns, as outliers='drop' asks: "
        f"{_describe(question.factors, runs, going)}."
    )
    state = attrs.evolve(state, awaited={}, dropped=state.dropped.union(going))
    return state, (Decision("rerun", reason),) if going else ()


def rerun_outliers(experiment: Experiment, state: State) -> Plan[State]:
    if state.reruns >= MOST_ROUNDS[experiment.question.drop_outliers]:
        return Plan(state)
    wild = {run: found for run, found in _wild_runs(experiment).items() if run not in state.suspects}
    if not wild:
        return Plan(state)
    orders = experiment.more(list(dict.fromkeys(point for point, _ in wild)), RERUNS)
    paired = " at every point, to keep the seeds paired," if experiment.question.common else ""
    reason = (
        f"Made {counted(count_ordered(orders), 'run')} on new seeds{paired} to check "
        f"{counted(len(wild), 'wild run')}: {_describe(experiment.question.factors, experiment.runs, wild)}."
    )
    state = attrs.evolve(
        state,
        suspects=state.suspects.union(wild),
        awaited={run: (*found, int(experiment.runs[run[0]].replicates[-1])) for run, found in wild.items()},
        reruns=state.reruns + 1,
    )
    return Plan(state, (Decision("rerun", reason),), orders)
