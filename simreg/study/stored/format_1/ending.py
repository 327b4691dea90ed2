"""How simreg 0.1.0 wound up an unfinished campaign. It stays as it is, whatever today's controller does."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from simreg.analysis.transforms import IDENTITY
from simreg.control.campaign.choice import choose_model
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import Model, Question, State, Track
from simreg.control.campaign.reasons import changes
from simreg.control.campaign.remedies import settled_trial
from simreg.control.campaign.replicates import add_replicates
from simreg.control.campaign.responses import gather
from simreg.control.campaign.trial import Trial, try_model
from simreg.control.plan import Decision, WindUp
from simreg.errors import counted, listing
from simreg.runs import Runs, count_runs
from simreg.terms import main_effects

_ENDINGS = {
    "budget": "the budget is spent",
    "time": "the time limit has passed",
    "interrupted": "it was interrupted, or is waiting for runs",
}
# A fit that had moved by this share of the tolerance since its check counted as unchecked.
NEAR_MISS = 0.5


def first_model(question: Question) -> Model:
    terms = main_effects(question.factors) if question.terms is None else question.terms
    return Model(terms, question.transform or IDENTITY)


def wind_up(
    question: Question, runs: Runs, state: State, checked: Mapping[str, Model], lacking: int, reason: str
) -> WindUp[State]:
    """`checked` has the models that last predicted fresh points. The last round was `lacking` some runs."""
    seen = {
        name: attrs.evolve(observed, means=attrs.evolve(observed.means, eased=False))
        for name, observed in gather(question, runs, state.dropped, trusting=True).items()
    }
    experiment = Experiment(question, runs, seen)
    tracks, decisions, notes = {}, [], []
    for name, observed in experiment.observed.items():
        track = state.tracks.get(name, Track(first_model(question)))
        trial = try_model(observed, track.model) or try_model(observed, first_model(question))
        if trial is None or not observed.sample.pooled_df:
            continue
        if observed.sample.scale and state.pilot:
            settled, doubt = settled_trial(experiment, choose_model(question, observed, trial.model))
            notes += [f"The runs ended before a question was settled: {doubt}."] if doubt else []
            decisions += changes(trial, settled)
            trial = settled
        if not question.fixed_points and _unchecked(trial, checked.get(name)):
            notes.append(f"The runs ended before the metamodel of {name} was checked on fresh points.")
        tracks[name] = attrs.evolve(track, model=trial.model, hopeless="")
    state, needed = attrs.evolve(state, tracks=tracks), lacking
    if tracks:
        plan = add_replicates(experiment, state)
        state, needed = plan.state, max(needed, (plan.outlook or 0) - count_runs(runs))
    return WindUp(state, (*decisions, _stop(state, needed, reason)), needed, tuple(notes))


def _unchecked(trial: Trial, checked: Model | None) -> bool:
    if checked is None or (before := try_model(trial.observed, checked)) is None:
        return True
    return bool(np.abs(before.test.gaps - trial.test.gaps).max() > NEAR_MISS * trial.observed.tolerance)


def _stop(state: State, needed: int, reason: str) -> Decision:
    reached = [
        f"the coefficients of {track.model.transform.label(name)} are known to +/-{track.half_width:.3g} "
        f"(+/-{track.goal:.3g} is wanted)"
        for name, track in state.tracks.items()
        if track.goal
    ]
    so_far = f" So far {listing(reached)}." if reached else ""
    precise = all(t.half_width <= t.goal for t in state.tracks.values() if t.half_width and t.goal)
    purpose = " to test the metamodel and to be sure of those intervals" if reached and precise else ""
    rest = f"About {counted(needed, 'more run')} would be needed{purpose}."
    return Decision("stop", f"Stopped because {_ENDINGS[reason]}.{so_far} {rest}")
