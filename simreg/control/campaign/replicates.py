"""Add replicates until every response is known well enough, and then stop."""

from __future__ import annotations

import numpy as np

from simreg.control.campaign.allocation import allocate
from simreg.control.campaign.checks import formula_reach
from simreg.control.campaign.experiment import Standing
from simreg.control.campaign.question import State, Track
from simreg.control.campaign.reasons import misfit, surface_error
from simreg.control.campaign.stopping_rule import (
    Demand,
    gap_demand,
    measure,
    precision_demand,
    prediction_demand,
    rare_event_demand,
    region_demand,
)
from simreg.control.campaign.trial import Trial, try_model
from simreg.control.plan import Decision, Plan
from simreg.errors import counted, listing
from simreg.runs import count_ordered, count_runs


def _demands(standing: Standing, trial: Trial, track: Track) -> list[Demand]:
    question, scattered = standing.question, standing.turns >= 0
    if not trial.evidence.sample.scale:
        wanted = [rare_event_demand(trial)]
    else:
        wanted = [
            precision_demand(trial, question.confidence),
            gap_demand(trial, scattered),
            prediction_demand(trial),
        ]
        # The other demands' runs may settle this one too, so it waits for them.
        if not any(wanted) and track.checked is not None and not question.fixed_points:
            wanted = [region_demand(trial, formula_reach(standing, trial, track), scattered)]
    return [demand for demand in wanted if demand]


def add_replicates(standing: Standing, state: State) -> Plan[State]:
    demands, variances = [], np.zeros(len(standing.good))
    for name, evidence in standing.evidence.items():
        track = state.tracks[name]
        trial = None if track.kriging else try_model(evidence, track.model)
        if trial is None or evidence.certain:
            continue
        state = measure(trial, state, standing.question.confidence)
        if not track.hopeless and (own := _demands(standing, trial, track)):
            demands += own
            spread = trial.means.total_variances * standing.counts
            variances = np.maximum(variances, spread / spread.max())
    if not demands:
        return Plan(state)
    counts, total = allocate(
        "equal" if standing.level else standing.question.allocation,
        np.vstack([demand.shares for demand in demands]),
        np.concatenate([demand.growth for demand in demands]),
        standing.counts,
        variances,
        standing.yields,
        standing.turns >= 0,
    )
    orders = standing.up_to(zip(standing.good, counts, strict=True))
    chief = max(demands, key=lambda demand: demand.growth.max())
    reason = (
        f"Added {counted(count_ordered(orders), 'run')} at {counted(len(orders), 'point')}: {chief.reason}."
    )
    outlook = total + count_runs(standing.runs) - int(standing.counts.sum())
    return Plan(state, (Decision(chief.kind, reason),), orders, outlook=outlook)


def _misfit_aside(standing: Standing, name: str, track: Track) -> str:
    """The precision is about the noise. A misfit widens the reported intervals further."""
    trial = None if standing.question.fixed_points else try_model(standing.evidence[name], track.model)
    return ", apart from the misfit" if trial and formula_reach(standing, trial, track).real else ""


def stop(standing: Standing, state: State) -> Plan[State]:
    hopeless = [
        f"{surface_error(name, track) if track.kriging else misfit(trial)}. {track.hopeless}"
        for name, track in state.tracks.items()
        if track.hopeless and (trial := try_model(standing.evidence[name], track.model))
    ]
    if hopeless:
        reason = f"Stopped because {' Also '.join(hopeless)}"
        return Plan(state, (Decision("stop", reason),), stopped="no valid metamodel")
    reached = [
        surface_error(name, track)
        if track.kriging
        else f"every coefficient of {track.model.transform.label(name)} is known to "
        f"+/-{track.half_width:.3g} (+/-{track.goal:.3g} was wanted){_misfit_aside(standing, name, track)}"
        for name, track in state.tracks.items()
        if track.goal and (track.kriging or not standing.evidence[name].certain)
    ]
    reason = f"Stopped because {listing(reached) or 'the output did not vary between replicates'}."
    return Plan(state, (Decision("stop", reason),), stopped="precise")
