"""Add replicates until every response is known well enough, and then stop."""

from __future__ import annotations

import numpy as np

from simreg.control.campaign.allocation import allocate
from simreg.control.campaign.checks import formula_reach
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import State, Track
from simreg.control.campaign.reasons import misfit, surface_error
from simreg.control.campaign.stopping_rule import (
    Target,
    gap_target,
    measure,
    precision_target,
    prediction_target,
    rare_event_target,
    region_target,
)
from simreg.control.campaign.trial import Trial, try_model
from simreg.control.plan import Decision, Plan
from simreg.errors import counted, listing
from simreg.runs import count_ordered, count_runs


def _targets(experiment: Experiment, trial: Trial, track: Track) -> list[Target]:
    question, scattered = experiment.question, experiment.turns >= 0
    if not trial.observed.sample.scale:
        wanted = [rare_event_target(trial)]
    else:
        wanted = [
            precision_target(trial, question.confidence),
            gap_target(trial, scattered),
            prediction_target(trial),
        ]
        # The other targets' runs may settle this one too, so it waits for them.
        if not any(wanted) and track.checked is not None and not question.fixed_points:
            fresh = experiment.turns >= track.fresh_from
            wanted = [region_target(trial, formula_reach(experiment, trial, track), fresh)]
    return [target for target in wanted if target]


def add_replicates(experiment: Experiment, state: State) -> Plan[State]:
    targets, variances = [], np.zeros(len(experiment.good))
    for name, track in state.tracks.items():
        observed = experiment.observed[name]
        trial = None if track.kriging else try_model(observed, track.model)
        if trial is None or observed.certain:
            continue
        state = measure(trial, state, experiment.question.confidence)
        if not track.hopeless and (own := _targets(experiment, trial, track)):
            targets += own
            spread = trial.means.total_variances * experiment.counts
            variances = np.maximum(variances, spread / (spread.max() or 1))
    if not targets:
        return Plan(state)
    counts, total = allocate(
        "equal" if experiment.level else experiment.question.allocation,
        np.vstack([target.shares for target in targets]),
        np.concatenate([target.growth for target in targets]),
        experiment.counts,
        variances if variances.any() else np.ones(len(variances)),
        experiment.yields,
        experiment.turns >= 0,
    )
    orders = experiment.up_to(zip(experiment.good, counts, strict=True))
    chief = max(targets, key=lambda target: target.growth.max())
    reason = (
        f"Added {counted(count_ordered(orders), 'run')} at {counted(len(orders), 'point')}: {chief.reason}."
    )
    outlook = total + count_runs(experiment.runs) - int(experiment.counts.sum())
    return Plan(state, (Decision(chief.kind, reason),), orders, outlook=outlook)


def _misfit_aside(experiment: Experiment, name: str, track: Track) -> str:
    """The precision is about the noise. A misfit widens the reported intervals further."""
    trial = None if experiment.question.fixed_points else try_model(experiment.observed[name], track.model)
    return ", apart from the misfit" if trial and formula_reach(experiment, trial, track).real else ""


def stop(experiment: Experiment, state: State) -> Plan[State]:
    hopeless = [
        f"{surface_error(name, track) if track.kriging else misfit(trial)}. {track.hopeless}"
        for name, track in state.tracks.items()
        if track.hopeless and (trial := try_model(experiment.observed[name], track.model))
    ]
    if hopeless:
        reason = f"Stopped because {' Also '.join(hopeless)}"
        return Plan(state, (Decision("stop", reason),), stopped="no valid metamodel")
    reached = [
        surface_error(name, track)
        if track.kriging
        else f"every coefficient of {track.model.transform.label(name)} is known to "
        f"+/-{track.half_width:.3g} (+/-{track.goal:.3g} was wanted){_misfit_aside(experiment, name, track)}"
        for name, track in state.tracks.items()
        if track.goal and (track.kriging or not experiment.observed[name].certain)
    ]
    reason = f"Stopped because {listing(reached) or 'the output did not vary between replicates'}."
    return Plan(state, (Decision("stop", reason),), stopped="precise")
