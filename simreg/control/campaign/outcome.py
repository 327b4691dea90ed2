"""What a campaign has found, wherever it stopped."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from simreg.analysis.amounts import amount_for
from simreg.analysis.fitting import Fitted, Settings, fit_sample
from simreg.control.campaign import cautions
from simreg.control.campaign.checks import unchecked
from simreg.control.campaign.choice import choose_model
from simreg.control.campaign.evidence import gather
from simreg.control.campaign.opening import first_model
from simreg.control.campaign.question import TOLERANCE, Question, State, Track
from simreg.control.campaign.reasons import changes
from simreg.control.campaign.remedies import settled_trial
from simreg.control.campaign.replicates import add_replicates
from simreg.control.campaign.standing import Standing
from simreg.control.campaign.trial import try_model
from simreg.control.plan import Decision, History, WindUp
from simreg.errors import counted, listing
from simreg.runs import count_ordered, count_runs

ENDINGS = {
    "budget": "the budget is spent",
    "time": "the time limit has passed",
    "interrupted": "it was interrupted, or is waiting for runs",
}


@attrs.frozen(eq=False)
class Outcome:
    """`fits` lacks a response whose runs cannot carry a model yet. `state.tracks` has the precision reached.

    `needed` is about how many more runs the campaign would take, and `notes` are its warnings.
    """

    question: Question
    history: History[State]
    state: State
    fits: Mapping[str, Fitted]
    decisions: tuple[Decision, ...]
    needed: int
    notes: tuple[str, ...]

    @property
    def precision_by_round(self) -> dict[str, list[tuple[int, float]]]:
        """For each response: the runs so far, and the widest half-width as a multiple of its goal."""
        series: dict[str, list[tuple[int, float]]] = {name: [] for name in self.fits}
        runs, seen = 0, dict[str, float]()
        for plan in (*self.history.plans, None):
            runs = min(runs, count_runs(self.history.runs))
            for name, track in (self.state if plan is None else plan.state).tracks.items():
                if name in series and track.half_width and track.goal and seen.get(name) != track.half_width:
                    series[name].append((runs, track.half_width / track.goal))
                    seen[name] = track.half_width
            runs += count_ordered(plan.orders) if plan else 0
        return series


def conclude(question: Question, history: History[State]) -> Outcome:
    state, decisions, needed = history.plans[-1].state, history.decisions, 0
    standing = Standing(question, history.runs, gather(question, history.runs, state.dropped))
    notes = [*history.notes, *cautions.of_failures(standing), *cautions.of_dropped(standing, state)]
    if history.stopped in ENDINGS:
        end = history.wind_up or wind_up(question, history)
        state, decisions, needed = end.state, decisions + end.decisions, end.needed
        notes += end.notes
    fits = {}
    for name, track in state.tracks.items():
        evidence = standing.evidence[name]
        if try_model(evidence, track.model) is not None:
            settings = Settings(
                transform=track.model.transform,
                confidence=question.confidence,
                tolerance=amount_for("tolerance", question.tolerance, name, TOLERANCE),
                responses=len(standing.evidence),
                deterministic=evidence.certain or None,
                guarded=True,
            )
            fits[name] = fit_sample(evidence.sample, track.model.terms, settings)
    notes += cautions.of_constancy(standing, state)
    return Outcome(question, history, state, fits, decisions, needed, tuple(notes))


def wind_up(question: Question, history: History[State]) -> WindUp[State]:
    """How an unfinished campaign ends. A store keeps this, so that its answer outlives the controller."""
    last, made = history.plans[-1], count_runs(history.runs)
    standing = Standing(question, history.runs, gather(question, history.runs, last.state.dropped))
    state, changed, unsettled = _last_choice(standing, last.state)
    needed = max(count_ordered(history.pending), (last.outlook or 0) * last.pilot - made)
    if state.tracks:
        plan = add_replicates(standing, state)
        state, needed = plan.state, max(needed, (plan.outlook or 0) - made)
    stop = Decision("stop", _ending(history, state, needed))
    return WindUp(state, (*changed, stop), needed, tuple(unsettled))


def _last_choice(standing: Standing, state: State) -> tuple[State, list[Decision], list[str]]:
    """The best that an unfinished campaign can say: remedies that cost no runs, and no guessed terms."""
    question, tracks, decisions, notes = standing.question, {}, [], []
    for name, evidence in standing.evidence.items():
        track = state.tracks.get(name, Track(first_model(question)))
        trial = try_model(evidence, track.model) or try_model(evidence, first_model(question))
        if trial is None or not evidence.sample.pooled_df:
            continue
        if evidence.sample.scale and state.pilot:
            settled, doubt = settled_trial(standing, choose_model(question, evidence, trial.model))
            notes += [f"The runs ended before a question was settled: {doubt}."] if doubt else []
            decisions += changes(trial, settled)
            trial = settled
        waiting = not state.fresh <= set(standing.runs)
        if not question.fixed_points and (waiting or unchecked(trial, track)):
            notes.append(f"The runs ended before the metamodel of {name} was checked on fresh points.")
        tracks[name] = attrs.evolve(track, model=trial.model, hopeless="")
    return attrs.evolve(state, tracks=tracks), decisions, notes


def _ending(history: History[State], state: State, needed: int) -> str:
    reached = [
        f"the coefficients of {track.model.transform.label(name)} are known to +/-{track.half_width:.3g} "
        f"(+/-{track.goal:.3g} is wanted)"
        for name, track in state.tracks.items()
        if track.goal
    ]
    so_far = f" So far {listing(reached)}." if reached else ""
    precise = reached and all(
        t.half_width <= t.goal for t in state.tracks.values() if t.half_width and t.goal
    )
    purpose = " to test the metamodel and to be sure of those intervals" if precise else ""
    rest = f"About {counted(needed, 'more run')} would be needed{purpose}."
    return f"Stopped because {ENDINGS[history.stopped]}.{so_far} {rest}"
