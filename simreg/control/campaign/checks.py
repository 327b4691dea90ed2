"""A model that was chosen on the runs must then predict points that played no part in choosing it."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from simreg.control.campaign.choice import Choice, suspects
from simreg.control.campaign.points import extreme_corners, fresh_points, missing
from simreg.control.campaign.question import State, Track
from simreg.control.campaign.standing import Standing
from simreg.control.campaign.trial import Trial, try_model
from simreg.control.plan import Plan

# A campaign makes no more checks than this, so that it ends.
MOST_CHECKS = 4
# A check has this many points inside the region: two more than there are factors, within these bounds.
FRESH_POINTS = (4, 8)
# A fit that moves, or surely misses a fresh point, by this share of the tolerance may do worse elsewhere.
NEAR_MISS = 0.5


def unchecked(trial: Trial, track: Track) -> bool:
    """Whether the model differs, by enough to matter, from the last one that had to predict fresh points."""
    if track.checked is None or track.checked == trial.model:
        return track.checked is None
    checked = try_model(trial.evidence, track.checked)
    limit = NEAR_MISS * trial.evidence.tolerance
    return checked is None or np.abs(checked.test.gaps - trial.test.gaps).max() > limit


def _doubt(trial: Trial, state: State) -> tuple[float, str] | None:
    """The share of a full check that the model needs, and why."""
    sample, tolerance = trial.evidence.sample, trial.evidence.tolerance
    if trial.fails and state.checks:
        return None
    fresh = np.array([point in state.fresh for point in sample.points]) & trial.projection.testable
    errors = (np.abs(trial.test.gaps) - 2 * trial.gap_se)[fresh] / (1 - trial.projection.leverage[fresh])
    if errors.max(initial=0) > NEAR_MISS * tolerance and state.checks < MOST_CHECKS - 1:
        return 1, (
            f"the metamodel of {sample.response} misses a fresh point by at least {errors.max():.3g}, "
            f"and may pass its tolerance of {tolerance:.3g} between the points"
        )
    if unchecked(trial, state.tracks[sample.response]):
        # The earlier fresh points still test it, so a second check needs fewer.
        why = f"the metamodel of {sample.response} must predict points that played no part in choosing it"
        return 0.5 if state.checks else 1, why
    return None


def check_models(choices: Mapping[str, Choice], standing: Standing, state: State) -> Plan[State]:
    """One set of fresh points serves all the responses."""
    question = standing.question
    if question.fixed_points or state.checks >= MOST_CHECKS:
        return Plan(state)
    doubts = {name: doubt for name, choice in choices.items() if (doubt := _doubt(choice.trial, state))}
    if not doubts:
        return Plan(state)
    share, why = max(doubts.values(), key=lambda doubt: doubt[0])
    count = int(share * np.clip(len(question.factors) + 2, *FRESH_POINTS))
    active = frozenset(factor for name in doubts for factor in suspects(question, choices[name]))
    inside = fresh_points(question.factors, standing.good, standing.failed, active, count)
    corners = [corner for name in doubts for corner in extreme_corners(choices[name].trial)]
    points = missing([*inside, *corners], standing.runs)
    tracks = {name: attrs.evolve(track, checked=track.model) for name, track in state.tracks.items()}
    state = attrs.evolve(state, tracks=tracks, checks=state.checks + 1, fresh=state.fresh.union(points))
    return standing.adding(state, "confirm", points, why)
