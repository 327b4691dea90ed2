"""A campaign's result as plain text: the verdict first, and the runs spent last."""

from __future__ import annotations

from collections import Counter

from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.polynomial.fitting import Fitted
from simreg.control.campaign.outcome import Outcome
from simreg.errors import counted, listing
from simreg.report.format import paragraph, printable
from simreg.report.text import metamodel as sections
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


def runs_sentences(outcome: Outcome) -> str:
    """Where the runs went, and why they ended."""
    history = outcome.history
    parts = [f"{count:,} {_PURPOSES[kind]}" for kind, count in runs_by_purpose(outcome).items()]
    repeat = " One extra run checked that a seed repeats." if history.repeats else ""
    points = sum(len(batch) > 0 for batch in history.runs.values())
    spent = f"{counted(count_runs(history.runs), 'run')} at {counted(points, 'point')}"
    ending = outcome.decisions[-1].reason
    if any(track.hopeless for track in outcome.state.tracks.values()):
        ending = "Stopped because more runs would not make this metamodel valid."
    return f"{spent}{': ' if parts else ''}{listing(parts)}.{repeat} {ending}"


def advice(outcome: Outcome, response: str) -> str:
    """What the verdict on one response leaves to be done."""
    fitted, track = outcome.fits[response], outcome.state.tracks[response]
    if outcome.needed:
        return f"The campaign is not finished: about {counted(outcome.needed, 'more run')} would be needed."
    if track.hopeless and outcome.state.format_1:
        return f"{track.hopeless} Or run it again with model='kriging', which goes on from these runs."
    if track.hopeless:
        return track.hopeless
    if fitted.validation.verdict == "invalid" and outcome.question.terms is not None:
        return "More runs would not mend it. Leave out `model`, and the campaign finds one that fits."
    if fitted.validation.verdict == "untestable" and not fitted.validation.tested:
        return "The factors have no further values at which to test it."
    return ""


def _response_sections(outcome: Outcome, fitted: Fitted, *, brief: bool) -> list[str]:
    return [
        sections.title(fitted),
        sections.verdict_section(fitted, advice(outcome, fitted.sample.response)),
        sections.effects_section(fitted),
        sections.equation_section(fitted),
        "" if brief else sections.coefficients_section(fitted),
        sections.warnings_section(fitted, Diagnostics(fitted)),
    ]


def campaign_text(outcome: Outcome) -> str:
    # With many responses the tables would bury the verdicts.
    brief = len(outcome.fits) > 2
    parts = [part for fit in outcome.fits.values() for part in _response_sections(outcome, fit, brief=brief)]
    parts += [
        "" if outcome.fits else "No metamodel: the runs so far cannot carry one.",
        "The coefficients are in .metamodels[response].coefficients." if brief else "",
        f"Warnings:\n{sections.bullets(outcome.notes)}" if outcome.notes else "",
        sections.factors_section(outcome.question.factors),
        paragraph(printable(runs_sentences(outcome))),
    ]
    return "\n\n".join(filter(None, parts))
