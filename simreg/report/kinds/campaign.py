"""A campaign's result."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.control.campaign.outcome import ENDINGS, Outcome
from simreg.control.campaign.responses import PROBES
from simreg.errors import counted, listing
from simreg.factors import factor_to_json, name_point
from simreg.report import plots
from simreg.report.document import Block, Bullets, Document, Form, Pictures, Section, Text, Verdict
from simreg.report.families import is_formula
from simreg.report.json.curves import curve_data
from simreg.report.json.metamodel import metamodel_dict
from simreg.report.parts.answer import PlainAnswer, title
from simreg.report.parts.details import factor_readings, response_details
from simreg.report.parts.record import Origin, Record, runs_section
from simreg.report.parts.sections import fit_glance, fit_sections
from simreg.report.parts.study import price_data, price_sentence, record_data
from simreg.report.subject import Subject
from simreg.report.tally import Tally, tally_runs
from simreg.report.text.curves import pointer
from simreg.report.text.plain.advice import NARROWER
from simreg.report.text.plain.trust import holds
from simreg.report.text.syntax import Syntax
from simreg.runs import count_runs

_PURPOSES = {
    "start": "at the first points",
    "screen": "to screen the factors",
    "confirm": "to check the fit",
    "scatter": "to shape and test the surface",
    "augment": "at added points",
    "rerun": "to check outliers",
    "replicate": "as further replicates",
}
_NO_METAMODEL = "No metamodel: the runs so far cannot carry one."


def runs_by_purpose(outcome: Outcome) -> Counter[str]:
    """The runs of each round go to the kind of decision that ordered them."""
    spent, history = Counter[str](), outcome.history
    for plan in history.plans:
        scattered = set(plan.state.scattered) if plan.pilot else None
        ahead, unmade = (plan.ahead, history.pending) if plan is history.plans[-1] else ((), ())
        for sign, orders in ((1, (*plan.orders, *ahead)), (-1, unmade)) if plan.decisions else ():
            for order in orders:
                classic = scattered is not None and order.point not in scattered
                spent["start" if classic else plan.decisions[-1].kind] += sign * len(order.replicates)
    return +spent


def _spending(outcome: Outcome) -> str:
    runs = outcome.history.runs
    parts = [f"{count:,} {_PURPOSES[kind]}" for kind, count in runs_by_purpose(outcome).items()]
    points = sum(len(batch) > 0 for batch in runs.values())
    if reused := outcome.question.reuse.count:
        new = counted(count_runs(runs) - reused, "new run")
        return f"{new}, beside {reused:,} reused, at {counted(points, 'point')} in all."
    spent = f"{counted(count_runs(runs), 'run')} at {counted(points, 'point')}"
    return f"{spent}: {listing(parts)}." if len(parts) > 1 else f"{spent}."


def _ending(outcome: Outcome) -> str:
    if any(track.hopeless for track in outcome.state.tracks.values()):
        return "Stopped because more runs would not make this metamodel valid."
    return outcome.decisions[-1].reason


def _runs_sentences(outcome: Outcome) -> str:
    """Where the runs went, and why they ended."""
    repeat = " One extra run checked that a seed repeats." if outcome.history.repeats else ""
    return f"{_spending(outcome)}{repeat} {_ending(outcome)} {price_sentence(outcome.price)}".rstrip()


def _spent_sentences(outcome: Outcome) -> str:
    """The same in plain words. A range that was read as whole numbers may not have been meant so."""
    stopped, whole = outcome.history.stopped, [f.name for f in outcome.question.factors if f.integer]
    ending = f" Stopped because {ENDINGS[stopped]}." if stopped in ENDINGS else f" {_ending(outcome)}"
    if stopped == "budget" and outcome.history.repeats:
        ending = f"{ending[:-1]}, with one more run that checked a seed."
    reading = f" Only whole numbers were tried for {listing(whole)}." if whole else ""
    spent = f"Spent {_spending(outcome)}{'' if stopped == 'precise' else ending}"
    return f"{spent} {price_sentence(outcome.price)}".rstrip() + reading


def _noise_unknown(outcome: Outcome) -> bool:
    """The price of a campaign then cannot be told."""
    measured = any(fitted.sample.pooled_df >= PROBES for fitted in outcome.fits.values())
    return outcome.state.lean and not (
        measured or outcome.question.deterministic or outcome.state.deterministic
    )


def _unfinished(outcome: Outcome) -> str:
    more = counted(outcome.needed, "more run")
    if _noise_unknown(outcome):
        return (
            f"The campaign is not finished: about {more} would show the noise, which may call for many more."
        )
    wanting = [name for name, fitted in outcome.fits.items() if not holds(fitted)]
    dearest = outcome.price is None or outcome.price.response in wanting
    some = f" for {listing(wanting)}" if dearest and 0 < len(wanting) < len(outcome.fits) else ""
    # A surface that only stands in for a formula has not had its own check priced.
    unchecked = any(
        reach.wanted - reach.fresh > (0 if is_formula(fitted) else outcome.needed)
        for fitted in outcome.fits.values()
        if (reach := fitted.validation.reach)
    )
    risk = ", and more if no formula passes its check" if unchecked else ""
    return f"The campaign is not finished: about {more} would be needed{some}{risk}."


def _looser(outcome: Outcome) -> str:
    """The argument that asks for more than the runs give, if one does."""
    if any(fitted.validation.error > fitted.validation.tolerance for fitted in outcome.fits.values()):
        return "tolerance"
    tracks = outcome.state.tracks.values()
    return "precision" * any(
        t.half_width > t.goal for t in tracks if t.half_width and t.goal and not t.kriging
    )


def _study_advice(outcome: Outcome, syntax: Syntax) -> str:
    """How to finish a campaign that is not finished."""
    if not outcome.needed:
        return ""
    if outcome.history.stopped != "budget":
        return f"{_unfinished(outcome)} Run it again to go on."
    total = count_runs(outcome.history.runs) - outcome.question.reuse.count + outcome.needed + 1
    step = 10 ** max(len(str(total)) - 2, 0)
    budget = syntax.argument("budget", math.ceil(total / step) * step)
    if _noise_unknown(outcome):
        return f"{_unfinished(outcome)} Run it again with {budget} or more."
    instead = f", or settle for a larger {syntax.name(looser)}" if (looser := _looser(outcome)) else ""
    return f"{_unfinished(outcome)} Run it again with {budget}{instead}."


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


def campaign_tally(outcome: Outcome) -> Tally:
    runs = outcome.history.runs
    # After a screening, a fit's points are in fewer factors than the runs'.
    fitted = [point for fit in outcome.fits.values() for point in fit.sample.points if point in runs]
    return tally_runs(outcome.question.factors, runs, fitted)


def _details(outcome: Outcome, subjects: list[Subject], syntax: Syntax) -> list[Block]:
    blocks: list[Block] = [] if subjects else [Text(_NO_METAMODEL)]
    for subject in subjects:
        advice = outcome.state.tracks[subject.response].hopeless or subject.advice
        told = attrs.evolve(subject, advice=_unfinished(outcome) if outcome.needed else advice)
        blocks += response_details(told, syntax)
    factors = factor_readings(outcome.question.factors)
    return [*blocks, Bullets(outcome.notes, "warnings"), factors, Text(_runs_sentences(outcome))]


def describe(outcome: Outcome, origin: Callable[[], Origin], syntax: Syntax) -> Document:
    """The plain answer holds the warnings and the ending, since it must fit them on a screen."""
    subjects = [
        Subject(fitted, Diagnostics(fitted), _advice(outcome, name, syntax))
        for name, fitted in outcome.fits.items()
    ]
    tally, spent = campaign_tally(outcome), _spent_sentences(outcome)
    curves = pointer(outcome.curves, outcome.fits, syntax)
    plain = PlainAnswer(subjects, syntax, spent, outcome.notes, _study_advice(outcome, syntax), curves)

    def answer(form: Form) -> list[Block]:
        blocks = [*plain.blocks(form), Text("" if form.printed else spent, "aside")]
        if subjects:
            return blocks
        headline, why = "The runs so far cannot carry a metamodel.", outcome.decisions[-1].reason
        return [Verdict("doubt", "NO ANSWER", headline, why, printed=_NO_METAMODEL), *blocks]

    def sections(form: Form) -> list[Section]:
        spending, rounds = plots.spending, outcome.precision_by_round
        drawn = Pictures(lambda: [spending.replicates_plot(tally), spending.precision_plot(rounds)])
        runs = runs_section([Text(_runs_sentences(outcome)), drawn])
        return [*fit_sections(subjects, form, list(outcome.curves.values())), runs]

    own = Document(
        title=title(outcome.question.factors, list(outcome.fits)),
        answer=answer,
        screens=plain.screens,
        glance=lambda: fit_glance(subjects),
        sections=sections,
        details=lambda: _details(outcome, subjects, syntax),
    )
    return Record(origin, tally, outcome.history.runs, outcome.decisions, outcome.state.dropped).added_to(own)


def campaign_data(outcome: Outcome, settings: Mapping[str, Any]) -> dict[str, Any]:
    history, factors = outcome.history, outcome.question.factors
    return {
        "stopped": history.stopped,
        "metamodels": {name: metamodel_dict(fit, Diagnostics(fit)) for name, fit in outcome.fits.items()},
        "curves": {name: curve_data(output) for name, output in outcome.curves.items()},
        "precision": {
            name: {"reached": track.half_width, "wanted": track.goal}
            for name, track in outcome.state.tracks.items()
        },
        "warnings": outcome.notes,
        **record_data(outcome),
        "dropped": len(outcome.state.dropped),
        "runs_needed": outcome.needed,
        "price": price_data(outcome.price),
        "proposed": [
            {"point": name_point(factors, order.point), "runs": len(order.replicates)}
            for order in history.pending
        ],
        "factors": [factor_to_json(factor) for factor in factors],
        "settings": settings,
    }
