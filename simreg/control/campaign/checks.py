"""A formula chosen on the runs must then predict scattered points that played no part in choosing it."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.validation.misfit import Reach
from simreg.analysis.validation.polynomial_error import FEW_REGION_POINTS, Check, measure_misfit
from simreg.control.campaign.choice import choose_model
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import Model, State, Track
from simreg.control.campaign.trial import Trial, try_model
from simreg.terms import main_effects, model_matrix

# A check has 8 points for each factor, up to this many. Where each takes a whole pilot, it has fewer.
MOST_CHECK_POINTS = 20
# A fit that moves by this share of the tolerance is a new one, which earlier points have not tested.
NEAR_MISS = 0.5
# A real misfit above this share of the tolerance leaves too little room for the noise.
ROOMY = 0.85
# A misfit that may be below this share of the tolerance is as likely a fluke of the many looks.
SLIGHT = 0.2


def check_size(experiment: Experiment) -> int:
    count = len(experiment.question.factors)
    if (
        experiment.level
        and not (experiment.quiet and experiment.noise_df)
        and not experiment.question.deterministic
    ) or (experiment.observed and experiment.yields.min() > 1):
        return min(4 + count, MOST_CHECK_POINTS // 2)
    return min(8 * count, MOST_CHECK_POINTS)


def _chosen_without_scatter(experiment: Experiment, trial: Trial) -> bool:
    """Whether the classic points alone choose the same formula, given the noise."""
    observed, classic = trial.observed, np.flatnonzero(experiment.turns < 0)
    few = attrs.evolve(
        observed, sample=observed.sample.keep_points(classic), means=observed.means.at(classic)
    )
    if not len(classic) or try_model(few, trial.model) is None:
        return False
    return choose_model(experiment.question, few, trial.model).trial.model == trial.model


def note_change(experiment: Experiment, trial: Trial, state: State) -> State:
    """A model that differs much from the one being checked starts its own count of fresh points."""
    name = trial.observed.sample.response
    track = state.tracks[name]
    checked = track.checked
    if checked == trial.model:
        return state
    before = checked and try_model(trial.observed, checked)
    if (
        before
        and np.isclose(before.test.gaps, trial.test.gaps, 0, NEAR_MISS * trial.observed.tolerance).all()
    ):
        return state
    # On few runs, a true formula's terms show one by one.
    grew = (
        state.lean
        and checked
        and checked.transform == trial.model.transform
        and {*checked.terms} < {*trial.model.terms}
    )
    changes = track.changes + (len(state.scattered) > track.fresh_from and not track.kriging and not grew)
    # The plane is where every campaign starts, so no point chose it.
    plane = trial.model == Model(main_effects(trial.observed.sample.factors))
    if state.lean and track.fresh_from <= state.reused:
        # Nor did the first scattered points, if the classic ones alone would choose the same.
        plane, changes = plane or _chosen_without_scatter(experiment, trial), track.changes
    return state.with_track(
        name, checked=trial.model, fresh_from=state.reused if plane else len(state.scattered), changes=changes
    )


def check_of(experiment: Experiment, track: Track) -> Check:
    # The earlier scattered points still test it, so a second check needs fewer.
    again = track.fresh_from > experiment.reused
    wanted = 0 if experiment.exhausted else max(check_size(experiment) // (2 if again else 1), 3)
    turns = experiment.turns
    return Check(
        experiment.region_points[:FEW_REGION_POINTS],
        turns >= 0,
        turns >= max(track.fresh_from, experiment.reused),
        wanted,
    )


def formula_reach(experiment: Experiment, trial: Trial, track: Track) -> Reach:
    sample, check = trial.observed.sample, check_of(experiment, track)
    rows = model_matrix(sample.factors, trial.model.terms, check.region_points)
    tolerance = trial.observed.tolerance
    return measure_misfit(
        sample, trial.means, trial.model.transform, trial.projection, rows, check, tolerance
    ).reach


def beyond_replicates(reach: Reach, tolerance: float) -> bool:
    """Whether the error is too large, and less noise would not mend that."""
    sizeable = reach.real and reach.least > SLIGHT * tolerance
    return sizeable and reach.error > tolerance and reach.bias > ROOMY * tolerance
