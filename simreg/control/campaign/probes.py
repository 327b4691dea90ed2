"""The few replicates of a campaign that runs each point once: is there noise, and how much?"""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.regression.projection import project
from simreg.analysis.sample import Sample
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import PILOT, State
from simreg.control.campaign.responses import ENOUGH_DF, PROBES, is_fractional
from simreg.control.campaign.trial import columns_at
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.factors import Integers, Mask, Vector
from simreg.runs import Order, count_ordered
from simreg.terms import main_effects

# After so many points have failed on every try, and none on only some, failures are taken to be certain.
SURE_FAILURES = 3
# A point that has only failed gets so many tries: where failures are known to be chance, and where not.
TRIES = {True: 4, False: 2}


def _plane(sample: Sample) -> Vector:
    projection = project(columns_at(sample.factors, main_effects(sample.factors), sample.points))
    return sample.means if projection is None else sample.means - projection.residuals(sample.means)


def _spread(values: Vector, among: Mask, count: int) -> Integers:
    """Positions whose values run evenly from the highest to the lowest."""
    ranked = np.flatnonzero(among)[np.argsort(-values[among], kind="stable")]
    return ranked.take(np.linspace(0, len(ranked) - 1, min(count, len(ranked))).round().astype(np.int64))


def _telling(experiment: Experiment, count: int) -> Integers:
    """Where second runs show most of the noise, which often follows the response's level.

    So they go to its oddest, highest and lowest values. While an output has not varied, those that are not
    whole numbers come first.
    """
    samples, lone = [each.sample for each in experiment.observed.values()], experiment.counts == 1
    if (quiet := [each for each in samples if not each.pooled_variance > 0]) and lone.any():
        proofs = np.where(lone, sum(is_fractional(each.means) for each in quiet), -1)
        lone = proofs >= np.sort(proofs[lone])[-count:][0]
    # Whole numbers come first, since their agreement is the likeliest to be luck.
    sample = min(quiet or samples, key=lambda each: (not np.ptp(each.means), is_fractional(each.means).any()))
    plane = _plane(sample)
    oddest = _spread(np.abs(sample.means - plane), lone, 1)
    lone[oddest] = False
    return np.concatenate([oddest, _spread(sample.means if quiet else plane, lone, count - 1)])


def _ordering(state: State, kind: str, reason: str, orders: tuple[Order, ...]) -> Plan[State]:
    return Plan(state, (Decision(kind, reason),) if orders else (), orders)


def _second_runs(experiment: Experiment, state: State, positions: Integers, why: str) -> Plan[State]:
    orders = experiment.up_to((experiment.good[i], 2) for i in positions)
    reason = f"Ran {counted(len(orders), 'point')} a second time: {why}."
    return _ordering(state, "replicate", reason, orders)


def retry_failures(experiment: Experiment, state: State) -> Plan[State]:
    """One failed run may be bad luck, and says little of its point."""
    runs = experiment.runs
    if not state.lean or state.deterministic or experiment.question.deterministic:
        return Plan(state)
    chancy = any(runs[point].errors for point in experiment.good)
    # Where nothing has worked yet, the seeds that all points share may have been unlucky.
    unlucky = experiment.question.common and not experiment.good
    if not (chancy or unlucky) and sum(len(runs[point]) > 1 for point in experiment.failed) >= SURE_FAILURES:
        return Plan(state)
    tries = PILOT if unlucky else TRIES[chancy]
    again = [point for point in experiment.failed if len(runs[point]) < tries]
    orders = experiment.up_to((point, len(runs[point]) + 1) for point in again)
    reason = f"Tried {counted(len(orders), 'point')} again, where the simulation may have failed by chance."
    return _ordering(state, "rerun", reason, orders)


def probe_noise(experiment: Experiment, state: State) -> Plan[State]:
    """Level replicates must all be there before any is of use, so they are made once there is noise."""
    if not state.lean or not experiment.observed or experiment.question.deterministic:
        return Plan(state)
    level = PILOT if experiment.question.common else 2
    if experiment.level and not experiment.quiet and state.pilot < level:
        orders = experiment.up_to((point, level) for point in experiment.good)
        reason = f"Ran a pilot of {level} replicates a point, to learn the size of the noise."
        return _ordering(attrs.evolve(state, pilot=level), "start", reason, orders)
    if (lacking := PROBES - experiment.noise_df) <= 0:
        return Plan(state)
    why = "that shows whether the model has noise, and how much"
    return _second_runs(experiment, state, _telling(experiment, lacking), why)


def measure_noise(experiment: Experiment, state: State) -> Plan[State]:
    """A formula's coefficients rest most on the classic points, where the noise is at its extremes too."""
    noisy = [
        each.sample
        for name, each in experiment.observed.items()
        if each.sample.pooled_variance > 0 and not state.tracks[name].kriging
    ]
    if not state.lean or not noisy:
        return Plan(state)
    lone, classic = experiment.counts == 1, experiment.turns < 0
    if experiment.question.controls:
        orders = experiment.up_to((experiment.good[i], PILOT) for i in np.flatnonzero(classic))
        reason = (
            f"Added {counted(count_ordered(orders), 'run')}: only replicates show what the controls explain."
        )
        return _ordering(state, "replicate", reason, orders)
    lacking = max(ENOUGH_DF - experiment.noise_df - int(np.sum(lone & classic)), 0)
    if any(batch.curves for batch in experiment.runs.values()):
        # A curve's band tells noise from misfit only at the points that have replicates.
        lacking = len(lone)
    positions = np.append(np.flatnonzero(lone & classic), _spread(_plane(noisy[0]), lone & ~classic, lacking))
    why = f"a formula may hold for {noisy[0].response}, and only replicates tell its misfit from the noise"
    return _second_runs(experiment, state, positions, why)
