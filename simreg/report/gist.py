"""An answer in a line or two, for whoever watches a study. It claims no more than the full answer does."""

from __future__ import annotations

import math
from collections.abc import Sequence

from simreg.analysis.fitted import Fitted
from simreg.control.campaign.outcome import Outcome as Campaign
from simreg.control.scenarios.outcome import Outcome as Comparison
from simreg.control.search.outcome import Outcome as Search
from simreg.errors import counted
from simreg.factors import describe_point
from simreg.report.format import abridged, number
from simreg.report.kinds.comparison import figure

# So many responses, factors or scenarios are named, and a longer setting loses its middle.
MOST_NAMED, LONGEST_SETTING = 3, 90
TOO_EARLY = "too few runs to say anything yet."


def _few(parts: Sequence[str], noun: str, separator: str = "; ") -> str:
    rest = len(parts) - MOST_NAMED
    return separator.join([*parts[:MOST_NAMED], *[f"and {counted(rest, f'more {noun}')}"] * (rest > 0)])


def _what_matters(fitted: Fitted) -> str:
    """From the effects alone, since the shares would take many times as long."""
    name = fitted.sample.response
    if not (clear := [effect for effect in fitted.effects if effect.matters]):
        return f"no factor has a clear effect on {name} yet"
    factors = [
        f"{each.factor} ({each.change:+.2g})" if each.low * each.high > 0 and not each.turns else each.factor
        for each in clear
    ]
    moves = "moves" if fitted.validation.verdict in ("valid", "adequate") else "seems to move"
    return f"{name} {moves} with {_few(factors, 'factor', ', ')}"


def campaign_gist(outcome: Campaign) -> str:
    found = [_what_matters(fitted) for fitted in outcome.fits.values()]
    return f"{_few(found, 'response')}." if found else TOO_EARLY


def optimum_gist(outcome: Search) -> str:
    goal, mean = outcome.goal, outcome.mean
    if not mean.runs:
        return TOO_EARLY
    where = abridged(describe_point(goal.factors, outcome.best), LONGEST_SETTING)
    interval = f" ({number(mean.low, 3)} to {number(mean.high, 3)})" if mean.high > mean.low else ""
    doubts = [
        *[f"from {counted(mean.runs, 'run')} that may flatter it"] * (not outcome.fresh and not goal.known),
        *["not shown to meet the constraints"] * any(c.verdict != "feasible" for c in outcome.constraints),
    ]
    return ", ".join([f"{goal.response} is {number(mean.estimate, 3)}{interval} at {where}", *doubts]) + "."


def comparison_gist(outcome: Comparison) -> str:
    question = outcome.question
    rows = outcome.means if question.alone or question.selects else outcome.differences
    if not (rows := tuple(row for row in rows if not math.isnan(row.low) or outcome.finished)):
        return "too many runs failed." if outcome.finished else TOO_EARLY
    if question.alone:
        return f"{_few([f'{row.response} is {figure(row)}' for row in rows], 'response')}."
    if not question.selects:
        first = [row for row in rows if row.response == rows[0].response]
        first.sort(key=lambda row: -abs(row.estimate))
        changes = _few([f"{row.scenario} {figure(row, signed=True)}" for row in first], "scenario", ", ")
        return f"{rows[0].response} against {question.baseline}: {changes}."
    if (lead := next((row for row in rows if row.scenario == outcome.best), None)) is None:
        return TOO_EARLY if outcome.best else "no scenario meets the constraints."
    others = len(outcome.contenders) - 1
    rivals = f", and {counted(others, 'other')} cannot be ruled out" if others else ""
    verb = "is the best" if outcome.finished else "leads"
    return f"{lead.scenario} {verb}, with {lead.response} at {figure(lead)}{rivals}."
