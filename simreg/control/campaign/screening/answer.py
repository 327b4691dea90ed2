"""A screened campaign's answer: that of the factors in view, with what the others could add to it."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.screening.others import Others
from simreg.analysis.widening import with_others
from simreg.control.campaign import outcome
from simreg.control.campaign.checks import MOST_CHECK_POINTS
from simreg.control.campaign.outcome import ENDINGS, Outcome
from simreg.control.campaign.question import Question, Screen, State
from simreg.control.campaign.screening import progress
from simreg.control.campaign.screening.evidence import Evidence
from simreg.control.campaign.screening.view import View, in_view
from simreg.control.plan import Decision, History, Plan, WindUp
from simreg.errors import counted
from simreg.runs import count_ordered, count_runs

# An unfinished screening foresees at most this many times the runs that it has made.
FORESEEN = 3


def _completed(found: Outcome, view: View, screen: Screen) -> dict[str, Fitted]:
    factors, evidence, fits = view.whole.factors, Evidence(view.whole, view.all_runs), {}
    for name, fitted in found.fits.items():
        others = Others(factors, (), np.zeros(0), 0.0, 0.0) if view.is_whole else evidence.others(view, name)
        names = tuple(factors[j].name for j in screen.found.get(name, ()))
        fits[name] = with_others(fitted, attrs.evolve(others, found=names))
    return fits


def conclude(question: Question, history: History[State]) -> Outcome:
    if history.plans[-1].state.screen is None:
        return outcome.conclude(question, history)
    end = (history.wind_up or wind_up(question, history)) if history.stopped in ENDINGS else None
    screen = (end or history.plans[-1]).state.screen
    assert screen is not None
    view = View(question, history.runs, in_view(question, screen))
    found = outcome.conclude(view.question, attrs.evolve(history, runs=view.runs, wind_up=end))
    return attrs.evolve(
        found,
        question=question,
        history=history,
        state=attrs.evolve(found.state, dropped=view.origins(found.state.dropped)),
        fits=_completed(found, view, screen),
    )


def wind_up(question: Question, history: History[State]) -> WindUp[State]:
    """With a last look, on the runs of the unfinished round too."""
    state, made = history.plans[-1].state, count_runs(history.runs)
    if (before := state.screen) is None or not made:
        return outcome.wind_up(question, history)
    evidence = Evidence(question, history.runs)
    screen = evidence.look(before)
    view = View(question, history.runs, in_view(question, screen))
    settled = before.settled and view.positions == in_view(question, before)
    plan = Plan(attrs.evolve(state, screen=screen) if settled else view.first_state(screen))
    end = outcome.wind_up(view.question, attrs.evolve(history, plans=(plan,), runs=view.runs))
    if not settled and not view.is_whole:
        # What is not found yet passes for noise, so the fit's own guess at the runs would be far too high.
        lacking = min(progress.runs_lacking(evidence, view), max(FORESEEN * made, progress.CHEAP_RUNS))
        needed = max(lacking, count_ordered(history.pending)) + MOST_CHECK_POINTS
        reason = (
            f"Stopped because {ENDINGS[history.stopped]}, before the screening was finished. "
            f"About {counted(needed, 'more run')} would be needed, or more if it finds further factors."
        )
        end = attrs.evolve(end, decisions=(*end.decisions[:-1], Decision("stop", reason)), needed=needed)
    return attrs.evolve(end, decisions=(*progress.changes(question, before, screen), *end.decisions))
