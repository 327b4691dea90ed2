"""What a campaign has found, wherever it stopped."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs

from simreg.analysis.amounts import amount_for
from simreg.analysis.curves.output import CurveOutput
from simreg.analysis.fitted import Fitted
from simreg.analysis.kriging.fitting import kriging_fit
from simreg.analysis.polynomial.fitting import fit_sample
from simreg.analysis.settings import Settings
from simreg.arguments import TOLERANCE
from simreg.control.campaign import cautions, reasons
from simreg.control.campaign.checks import check_of, note_change
from simreg.control.campaign.curves import curve_outputs
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.groups import groups_of
from simreg.control.campaign.kriging import emulator_of, runs_needed
from simreg.control.campaign.modelling import before, best_so_far, check_runs, points_wanted, review
from simreg.control.campaign.opening import first_model
from simreg.control.campaign.price import find_price
from simreg.control.campaign.question import Question, State, Track
from simreg.control.campaign.remedies import settled_trial
from simreg.control.campaign.replicates import add_replicates
from simreg.control.campaign.responses import ENOUGH_DF, PROBES
from simreg.control.campaign.reused import all_seen
from simreg.control.campaign.trial import try_model
from simreg.control.plan import Decision, History, WindUp
from simreg.control.price import Price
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
    curves: Mapping[str, CurveOutput]
    price: Price | None = None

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
    state, decisions, needed = all_seen(history.plans[-1].state), history.decisions, 0
    groups = groups_of(question, history.runs)
    experiment, _ = groups[0].seen(state)
    whole = experiment if groups[0].names is None else attrs.evolve(experiment, runs=history.runs)
    notes = [*history.notes, *cautions.of_failures(whole), *cautions.of_dropped(whole, state)]
    if history.stopped in ENDINGS:
        end = history.wind_up or wind_up(question, history)
        state, decisions, needed = end.state, decisions + end.decisions, end.needed
        notes += end.notes
    fits: dict[str, Fitted] = {}
    for group in groups:
        experiment, own = (experiment, state) if group.names is None else group.seen(state)
        if history.stopped not in ENDINGS and not group.steers:
            own = _wound_up(experiment, own, history).state
        found = {name: fit for name in own.tracks if (fit := _fit(experiment, own, name))}
        if not _knows_noise(experiment, own):
            found = {name: _unconvicted(fit) for name, fit in found.items()}
        notes += cautions.of_gaps(history.runs, group, found)
        notes += cautions.of_transform(experiment, found)
        notes += [
            f"The metamodel of {name} is a polynomial: Kriging needs more than {len(experiment.good)} points."
            for name, fit in found.items()
            if question.kind == "kriging" and fit.kind != "kriging" and fit.sample.scale
        ]
        state, fits = group.joined(state, own), fits | found
        notes += cautions.of_constancy(experiment, state)
    aside = {name for group in groups if not group.steers for name in group.names or ()}
    return Outcome(
        question,
        history,
        state,
        fits,
        decisions,
        needed,
        tuple(dict.fromkeys(notes)),
        curve_outputs(whole, state.dropped),
        find_price(history, state, {name: fits[name] for name in fits if name not in aside}, needed),
    )


def _knows_noise(experiment: Experiment, state: State) -> bool:
    """Until the noise shows, neither a term nor a misfit can be told from it."""
    return not state.lean or bool(experiment.question.deterministic) or experiment.noise_df >= PROBES


def _unconvicted(fitted: Fitted) -> Fitted:
    if fitted.validation.verdict != "invalid" or fitted.validation.reach is None:
        return fitted
    return attrs.evolve(fitted, validation=attrs.evolve(fitted.validation, verdict="untestable"))


def _fit(experiment: Experiment, state: State, name: str) -> Fitted | None:
    """The metamodel that the track describes. Nothing is chosen here."""
    question, observed, track = experiment.question, experiment.observed[name], state.tracks[name]
    settings = Settings(
        transform=question.transform if track.kriging else track.model.transform,
        confidence=question.confidence,
        tolerance=amount_for("tolerance", question.tolerance, name, TOLERANCE),
        responses=len(experiment.observed),
        deterministic=observed.certain or None,
        guarded=True,
    )
    if track.kriging and track.hyperparameters is not None:
        return _bounded(experiment, kriging_fit(emulator_of(experiment, track, name), settings))
    if (trial := try_model(observed, track.model)) is None:
        return None
    # A coefficient for every combination of choices assumes nothing, so there is nothing to test.
    choices = all(factor.qualitative for factor in question.factors)
    every_cell = choices and not trial.projection.testable.any() and experiment.exhausted
    if (every_cell or not question.fixed_points) and not state.format_1 and observed.sample.scale:
        settings = attrs.evolve(settings, check=check_of(experiment, track))
    return _bounded(experiment, fit_sample(observed.sample, track.model.terms, settings))


def _bounded(experiment: Experiment, fitted: Fitted) -> Fitted:
    """A chance lies from 0 to 1. An output that has not varied is only as sure as its runs can make it."""
    sample, changes = fitted.sample, dict[str, Any]()
    if experiment.is_chance(sample.response):
        changes["bounds"] = (0.0, 1.0)
        if fitted.regression and sample.deterministic is False and not (sample.scale or sample.pooled_df):
            changes["margin"] = cautions.unseen_chance(sample, fitted.settings.confidence)
    elif fitted.regression and experiment.is_unbounded(sample.response):
        changes = {"margin": math.inf, "bounds": (0.0, math.inf)}
    return attrs.evolve(fitted, surface=attrs.evolve(fitted.surface, **changes)) if changes else fitted


def wind_up(question: Question, history: History[State]) -> WindUp[State]:
    """How an unfinished campaign ends. A store keeps this, so that its answer outlives the controller.

    It takes the remedies that cost no runs, and leaves out terms that are still a guess.
    """
    state, decisions, needed, notes = all_seen(history.plans[-1].state), list[Decision](), 0, list[str]()
    for group in groups_of(question, history.runs):
        end = _wound_up(*group.seen(state), history)
        state, needed = group.joined(state, end.state), max(needed, end.needed * group.steers)
        decisions += end.decisions
        notes += end.notes
    stop = Decision("stop", _ending(question, history, state, needed))
    return WindUp(state, (*decisions, stop), needed, tuple(notes))


def _wound_up(experiment: Experiment, state: State, history: History[State]) -> WindUp[State]:
    question, last, made = experiment.question, history.plans[-1], count_runs(history.runs)
    state, decisions, notes = _estimable(experiment, state), list[Decision](), []
    needs = [count_ordered(history.pending), (last.outlook or 0) * last.pilot - made]
    known = _knows_noise(experiment, state)
    if state.tracks and (state.pilot or state.lean) and known:
        found, state, decisions = review(experiment, state)
        needs += [runs_needed(experiment, survey) for survey in found.surveys.values()]
        for name, choice in found.choices.items():
            settled, doubt = settled_trial(experiment, choice)
            notes += [f"The runs ended before a question was settled: {doubt}."] if doubt else []
            decisions += reasons.changes(before(choice, state), settled)
            state = note_change(experiment, settled, state.with_track(name, model=settled.model))
            if name in found.reaches:
                needs.append(
                    points_wanted(experiment, choice, found.reaches[name])[0]
                    * check_runs(found, experiment, state)
                )
    if all(track.kriging for track in state.tracks.values()) and state.tracks:
        # The rest of the round was planned on fewer runs than there are now.
        needs = needs[1:]
    if state.tracks and known:
        plan = add_replicates(experiment, state)
        state, needs = plan.state, [*needs, (plan.outlook or 0) - made]
    for name in [name for name, track in state.tracks.items() if state.lean and not track.kriging]:
        state, reason = best_so_far(experiment, state, name)
        decisions += reason
    if state.tracks and not known:
        needs.append(count_ordered(history.pending) + ENOUGH_DF)
        notes.append(cautions.unmeasured(experiment))
    checks = {
        name: check_of(experiment, track)
        for name, track in state.tracks.items()
        if not (question.fixed_points or track.kriging)
    }
    if unchecked := [name for name, check in checks.items() if check and check.fresh.sum() < check.wanted]:
        notes.append(
            f"The runs ended before the check on fresh points was complete for {listing(unchecked)}."
        )
    return WindUp(state, tuple(decisions), max(needs), tuple(notes))


def _estimable(experiment: Experiment, state: State) -> State:
    """With a track for each response, if the runs can carry a model at all."""
    tracks, first = {}, first_model(experiment.question)
    for name, observed in experiment.observed.items():
        track = state.tracks.get(name, Track(first))
        trial = try_model(observed, track.model) or try_model(observed, first)
        if trial is not None and (
            observed.sample.pooled_df or observed.certain or trial.projection.testable.any()
        ):
            tracks[name] = attrs.evolve(track, model=trial.model, hopeless="")
        elif track.kriging:
            tracks[name] = track
    return attrs.evolve(state, tracks=tracks, format_1=False)


def _ending(question: Question, history: History[State], state: State, needed: int) -> str:
    reached = [
        reasons.surface_error(name, track)
        if track.kriging
        else f"the coefficients of {track.model.transform.label(name)} are known to "
        f"+/-{track.half_width:.3g} (+/-{track.goal:.3g} is wanted)"
        for name, track in state.tracks.items()
        if track.goal
    ]
    so_far = f" So far {listing(reached)}." if reached else ""
    precise = reached and all(
        t.half_width <= t.goal for t in state.tracks.values() if t.half_width and t.goal
    )
    purpose = " to test the metamodel and to be sure of those intervals" if precise else ""
    repeats = sum(max(len(batch) - 1, 0) for batch in history.runs.values())
    if state.lean and not question.deterministic and repeats < PROBES:
        purpose = " to show the noise, and then perhaps many more"
    rest = f"About {counted(needed, 'more run')} would be needed{purpose}." if needed else ""
    return f"Stopped because {ENDINGS[history.stopped]}.{so_far} {rest}".rstrip()
