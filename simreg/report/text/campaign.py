"""A campaign's result as text: the plain answer, and the details."""

from __future__ import annotations

import math
from collections import Counter

import attrs

from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.control.campaign.outcome import ENDINGS, Outcome
from simreg.errors import counted, listing
from simreg.report.format import paragraph, printable
from simreg.report.subject import Subject
from simreg.report.text import metamodel as sections
from simreg.report.text.curves import pointer
from simreg.report.text.plain.advice import NARROWER
from simreg.report.text.plain.screen import Answer, screen_text
from simreg.report.text.plain.trust import holds
from simreg.report.text.syntax import Syntax
from simreg.runs import count_ordered, count_runs

_PURPOSES = {
    "start": "for the pilot",
    "confirm": "to check the fit",
    "scatter": "to shape and test the surface",
    "augment": "at added points",
    "rerun": "to check outliers",
    "replicate": "as further replicates",
}


def runs_by_purpose(outcome: Outcome) -> Counter[str]:
    """The runs of each round go to the kind of decision that ordered them."""
    spent, left = Counter[str](), count_runs(outcome.history.runs)
    for plan in outcome.history.plans:
        if plan.orders and plan.decisions:
            made = min(left, count_ordered(plan.orders))
            spent[plan.decisions[-1].kind] += made
            left -= made
    return +spent


def _spending(outcome: Outcome) -> str:
    runs = outcome.history.runs
    parts = [f"{count:,} {_PURPOSES[kind]}" for kind, count in runs_by_purpose(outcome).items()]
    points = sum(len(batch) > 0 for batch in runs.values())
    if reused := outcome.question.reuse.count:
        new = counted(count_runs(runs) - reused, "new run")
        return f"{new}, beside {reused:,} reused, at {counted(points, 'point')} in all."
    spent = f"{counted(count_runs(runs), 'run')} at {counted(points, 'point')}"
    return f"{spent}{': ' if parts else ''}{listing(parts)}."


def _ending(outcome: Outcome) -> str:
    if any(track.hopeless for track in outcome.state.tracks.values()):
        return "Stopped because more runs would not make this metamodel valid."
    return outcome.decisions[-1].reason


def runs_sentences(outcome: Outcome) -> str:
    """Where the runs went, and why they ended."""
    repeat = " One extra run checked that a seed repeats." if outcome.history.repeats else ""
    return f"{_spending(outcome)}{repeat} {_ending(outcome)}"


def spent_sentences(outcome: Outcome) -> str:
    """The same in plain words. A range that was read as whole numbers may not have been meant so."""
    stopped, whole = outcome.history.stopped, [f.name for f in outcome.question.factors if f.integer]
    ending = f" Stopped because {ENDINGS[stopped]}." if stopped in ENDINGS else f" {_ending(outcome)}"
    reading = f" Only whole numbers were tried for {listing(whole)}." if whole else ""
    return f"Spent {_spending(outcome)}{'' if stopped == 'precise' else ending}{reading}"


def _unfinished(outcome: Outcome) -> str:
    wanting = [name for name, fitted in outcome.fits.items() if not holds(fitted)]
    some = f" for {listing(wanting)}" if 0 < len(wanting) < len(outcome.fits) else ""
    return f"The campaign is not finished: about {counted(outcome.needed, 'more run')} would be needed{some}."


def study_advice(outcome: Outcome, syntax: Syntax) -> str:
    """How to finish a campaign that is not finished."""
    if not outcome.needed:
        return ""
    if outcome.history.stopped != "budget":
        return f"{_unfinished(outcome)} Run it again to go on."
    total = count_runs(outcome.history.runs) - outcome.question.reuse.count + outcome.needed + 1
    step = 10 ** max(len(str(total)) - 2, 0)
    budget = syntax.argument("budget", math.ceil(total / step) * step)
    looser = syntax.name("precision" if all(map(holds, outcome.fits.values())) else "tolerance")
    return f"{_unfinished(outcome)} Run it again with {budget}, or settle for a larger {looser}."


def _advice(outcome: Outcome, response: str, syntax: Syntax) -> str:
    """What the verdict on one response leaves to be done, once the campaign is finished."""
    fitted, track, question = outcome.fits[response], outcome.state.tracks[response], outcome.question
    unbound = f"Leave out {syntax.name('model')}, and the campaign"
    if outcome.needed:
        return ""
    if track.hopeless and outcome.state.format_1:
        return f"Run it again with {syntax.argument('model', 'kriging')}, which goes on from these runs."
    if track.hopeless and question.kind == "polynomial":
        return f"No formula fits. {unbound} goes on with Kriging. Or {NARROWER}."
    if track.hopeless:
        return f"More runs would not mend it, so {NARROWER}."
    if fitted.validation.verdict == "invalid" and question.terms is not None:
        return f"More runs would not mend it. {unbound} finds one that fits."
    if fitted.validation.verdict == "untestable" and not fitted.validation.tested:
        return "The factors have no further values at which to test it."
    return f"Ask for a finer {syntax.name('precision')}, to be sure of the fit." * fitted.validation.blunt


def subjects_of(outcome: Outcome, syntax: Syntax) -> list[Subject]:
    return [
        Subject(fitted, Diagnostics(fitted), _advice(outcome, name, syntax))
        for name, fitted in outcome.fits.items()
    ]


def campaign_text(outcome: Outcome, syntax: Syntax) -> str:
    spent, advice = spent_sentences(outcome), study_advice(outcome, syntax)
    advice = f"{advice} {pointer(outcome.curves, outcome.fits, syntax)}".strip()
    return screen_text(Answer(subjects_of(outcome, syntax), spent, syntax, outcome.notes, advice))


def campaign_details(outcome: Outcome, syntax: Syntax) -> str:
    parts = []
    for subject in subjects_of(outcome, syntax):
        advice = outcome.state.tracks[subject.response].hopeless or subject.advice
        told = attrs.evolve(subject, advice=_unfinished(outcome) if outcome.needed else advice)
        parts += sections.response_sections(told, syntax)
    parts += [
        "" if outcome.fits else "No metamodel: the runs so far cannot carry one.",
        f"Warnings:\n{sections.bullets(outcome.notes)}" if outcome.notes else "",
        sections.factors_section(outcome.question.factors),
        paragraph(printable(runs_sentences(outcome))),
    ]
    return "\n\n".join(filter(None, parts))
