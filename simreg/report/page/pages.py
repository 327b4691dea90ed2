"""The sections that every page has, and the pages of a metamodel and of a campaign."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs

from simreg.analysis.curves.output import CurveOutput
from simreg.control.campaign.outcome import Outcome as CampaignOutcome
from simreg.errors import counted, listing
from simreg.factors import Factors, Level, factor_names
from simreg.report.format import number
from simreg.report.page import metamodel, record
from simreg.report.page.blocks import (
    Block,
    Bullets,
    Heading,
    Page,
    Section,
    Table,
    Text,
    Verdict,
    WhatIf,
    pictures,
)
from simreg.report.page.curves import curves_section
from simreg.report.page.record import Origin
from simreg.report.page.whatif import whatif_data
from simreg.report.plots import effects, shares, spending, validation
from simreg.report.plots.frame import mark
from simreg.report.subject import Subject as Subject
from simreg.report.tally import Tally, tally_runs, tally_sample
from simreg.report.text import campaign as campaign_text
from simreg.report.text.metamodel import title as metamodel_title
from simreg.report.text.plain import screen
from simreg.report.text.syntax import Syntax
from simreg.terms import write_model

# With more responses than the first number each gets fewer plots; those past the second get none.
FEW_RESPONSES, MOST_PLOTTED = 2, 6
# A title names this many factors or responses, in this many characters. Otherwise it counts them.
MOST_IN_TITLE, LONGEST_IN_TITLE = 3, 70
_METAMODEL = (
    "The answer comes from a metamodel: a formula or a surface, fitted to runs of the simulation, that "
    "predicts the average result at any setting of the factors within their ranges."
)
_VALIDATION = (
    "A metamodel can always be bent to fit its own data. The real test is to predict what it has not seen."
)
_WHAT_IF = (
    "Change a factor to see the predicted average. The interval says how well that average is known: "
    "single runs scatter more widely."
)


def _each(subjects: Sequence[Subject], blocks: Callable[[Subject], list[Block]]) -> list[Block]:
    """The blocks of each response that is plotted, under its name if there are several."""
    found: list[Block] = []
    for subject in subjects[:MOST_PLOTTED]:
        sample = subject.fitted.sample
        found += [Heading(sample.response, mark(subject.fitted))] if len(subjects) > 1 else []
        constant = Text(
            f"{sample.response} was {number(sample.means[0])} throughout: there is nothing to plot."
        )
        found += blocks(subject) if sample.scale else [constant]
    return found


def _checks(subjects: Sequence[Subject]) -> Section:
    blocks: list[Block] = [Text(_VALIDATION)] if subjects else []
    if rest := [subject.fitted.sample.response for subject in subjects[MOST_PLOTTED:]]:
        where = f"result.metamodels[{rest[0]!r}].report(path)"
        blocks.append(Text(f"Not plotted: {listing(rest)}. Each has a report of its own: {where}.", "aside"))
    blocks += _each(subjects, lambda subject: metamodel.checks(subject.fitted))
    return Section("Validation", "Validation: does the metamodel predict well?", blocks, _sole_mark(subjects))


def _sole_mark(subjects: Sequence[Subject]) -> str:
    return mark(subjects[0].fitted) if len(subjects) == 1 else ""


def sections(
    answer: Sequence[Block],
    checks: Section,
    subjects: Sequence[Subject],
    *,
    lost: Sequence[Block] = (),
    runs: Sequence[Block],
    repeat: Sequence[Block],
    near: Mapping[str, Level] | None = None,
    curves: Sequence[CurveOutput] = (),
) -> list[Section]:
    """The metamodel of an optimisation holds only `near` its answer, whose own checks come first."""
    brief, where = len(subjects) > FEW_RESPONSES or bool(near), " near the answer" if near else ""
    matters = _each(subjects, lambda subject: metamodel.what_matters(subject.fitted, brief=brief))
    findings = _each(subjects, lambda subject: metamodel.findings(subject.fitted, subject.diagnostics))
    fits = [subject.fitted for subject in subjects[:MOST_PLOTTED]]
    what_if: list[Block] = []
    if any(fitted.terms or curves for fitted in fits):
        what_if = [Text(_WHAT_IF), WhatIf(whatif_data(fits, near or {}, curves))]
    terms = _each(subjects, lambda subject: metamodel.terms(subject.fitted))
    pictured = [
        Section("What matters", f"What matters{where}", matters + terms * bool(near), _sole_mark(subjects)),
        curves_section(curves),
        Section("What if", "What if, near the answer?" if near else "What if?", what_if),
    ]
    coefficients = Section(
        "Coefficients", "Coefficients: the formula term by term", terms, _sole_mark(subjects)
    )
    return [
        Section("Answer", "The answer", answer),
        *([checks, *pictured] if near else [*pictured, checks, coefficients]),
        Section("Diagnostics", "Diagnostics: is anything odd?", [*findings, *lost], _sole_mark(subjects)),
        Section("Runs", "Where the runs went", runs),
        Section("Repeat", "How to repeat it", repeat),
    ]


def facts(origin: Origin, tally: Tally) -> list[str]:
    seeds = origin.settings.get("seeds")
    counts = [
        (int(tally.runs.sum()), tally.unit),
        (len(tally.points), "point"),
        (len(tally.factors), "factor"),
    ]
    failed = f"{tally.failed.sum():,} failed" if tally.failed.any() else ""
    found = [
        origin.simulation.removeprefix("<lambda>"),
        *(counted(*count) for count in counts),
        failed,
        f"{seeds} seeds" * (len(tally.points) > 1),
    ]
    return [fact for fact in found if fact]


def _title(factors: Factors, responses: Sequence[str]) -> str:
    def named(names: Sequence[str], noun: str) -> str:
        short = len(names) <= MOST_IN_TITLE and len(listing(names)) <= LONGEST_IN_TITLE
        return listing(names) if short else counted(len(names), noun)

    causes = named(factor_names(factors), "factor")
    if not responses:
        return f"A study of {causes}"
    return f"How {named(responses, 'response')} depend{'s' * (len(responses) == 1)} on {causes}"


def _told(subject: Subject, *, named: bool, finished: bool) -> list[Block]:
    verdict = metamodel.verdict(subject.fitted, finished=finished)
    if named:
        headline = verdict.headline.replace("metamodel", f"metamodel of {subject.response}", 1)
        verdict = attrs.evolve(verdict, headline=headline)
    return [verdict, *metamodel.answer(subject.fitted)]


def _answers(subjects: Sequence[Subject], warnings: Sequence[str] = (), unfinished: str = "") -> list[Block]:
    """In the order of the plain text. `unfinished` says how to finish a campaign."""
    fits = [subject.fitted for subject in subjects]
    found: list[Block] = [
        Bullets(list(dict.fromkeys(d for each in subjects for d in each.doubts)), "warnings")
    ]
    if len(subjects) > FEW_RESPONSES:
        header, rows, key = screen.overview(subjects)
        found.append(Table(header, rows, len(header), key))
    found += [pictures(shares.share_map(fits))] if len(subjects) > 1 else []
    doubtful, assumed = screen.notes_of(subjects)
    steps = [unfinished, *screen.by_response(subjects, lambda subject: [subject.advice])]
    told = [
        block for each in subjects for block in _told(each, named=len(subjects) > 1, finished=not unfinished)
    ]
    closing: list[Block] = [
        *metamodel.means(fits[:MOST_PLOTTED]),
        Bullets([*warnings, *doubtful], "warnings"),
        Bullets(assumed, "aside"),
    ]
    if any(steps):
        closing += [Heading("What to do next"), *map(Text, filter(None, steps))]
    # After many responses, the warnings and the next step would be out of sight.
    return [*found, *closing, *told] if len(subjects) > FEW_RESPONSES else [*found, *told, *closing]


def _glance(subjects: Sequence[Subject]) -> list[Block]:
    """What a notebook shows under the answer."""
    if len(subjects) != 1:
        return []
    fitted = subjects[0].fitted
    chief = shares.shares_plot if len(fitted.sample.factors) > 1 else effects.effects_plot
    return [pictures(chief(fitted), validation.validation_plot(fitted)), metamodel.coefficients(fitted)]


def metamodel_cell(subject: Subject) -> tuple[str, list[Block]]:
    return metamodel_title(subject.fitted), [*_answers([subject]), *_glance([subject])]


def metamodel_page(subjects: Sequence[Subject], version: str, curves: Sequence[CurveOutput] = ()) -> Page:
    """Of a table's responses. The first stands for all in the record of the runs."""
    fitted, responses = subjects[0].fitted, [subject.response for subject in subjects]
    sample, settings, tally = fitted.sample, fitted.settings, tally_sample(fitted.sample)
    asked = {
        "response": responses if len(responses) > 1 else sample.response,
        "model": write_model(fitted.terms) if fitted.kind == "polynomial" else fitted.kind,
        "transform": fitted.transform.name,
        "estimator": settings.estimator,
        "intervals": settings.intervals,
        "test": settings.test,
        "seeds": "common" if sample.common else "independent",
        "confidence": settings.confidence,
        "alpha": settings.alpha,
        "tolerance": settings.tolerance.written,
    }
    origin = Origin("", {}, asked, version)
    runs: list[Block] = [
        Text(f"{metamodel_title(fitted)}."),
        *([pictures(spending.replicates_plot(tally))] if sample.counted else []),
        record.points_table(tally),
    ]
    answer = [Text(_METAMODEL), *_answers(subjects)]
    parts = sections(
        answer,
        _checks(subjects),
        subjects,
        runs=runs,
        repeat=record.how_to_repeat(sample.factors, origin),
        curves=curves,
    )
    return Page(_title(sample.factors, responses), facts(origin, tally), parts)


def campaign_tally(outcome: CampaignOutcome) -> Tally:
    fitted = [point for fit in outcome.fits.values() for point in fit.sample.points]
    return tally_runs(outcome.question.factors, outcome.history.runs, fitted)


def _campaign_answer(outcome: CampaignOutcome, syntax: Syntax) -> tuple[list[Subject], list[Block]]:
    subjects = campaign_text.subjects_of(outcome, syntax)
    none = Verdict(
        "doubt", "NO ANSWER", "The runs so far cannot carry a metamodel.", outcome.decisions[-1].reason
    )
    answers = _answers(subjects, outcome.notes, campaign_text.study_advice(outcome, syntax))
    return subjects, [
        *([] if subjects else [none]),
        *answers,
        Text(campaign_text.spent_sentences(outcome), "aside"),
    ]


def campaign_cell(outcome: CampaignOutcome, syntax: Syntax) -> tuple[str, list[Block]]:
    subjects, answer = _campaign_answer(outcome, syntax)
    return _title(outcome.question.factors, list(outcome.fits)), [*answer, *_glance(subjects)]


def campaign_page(outcome: CampaignOutcome, origin: Origin, syntax: Syntax) -> Page:
    factors, tally = outcome.question.factors, campaign_tally(outcome)
    subjects, answer = _campaign_answer(outcome, syntax)
    runs = [
        Text(campaign_text.runs_sentences(outcome)),
        pictures(spending.replicates_plot(tally), spending.precision_plot(outcome.precision_by_round)),
        record.points_table(tally),
        *record.decisions(outcome.decisions),
    ]
    parts = sections(
        [Text(_METAMODEL), *answer] if subjects else answer,
        _checks(subjects),
        subjects,
        lost=record.lost_runs(factors, outcome.history.runs, outcome.state.dropped),
        runs=runs,
        repeat=record.how_to_repeat(factors, origin),
        curves=list(outcome.curves.values()),
    )
    return Page(_title(factors, list(outcome.fits)), facts(origin, tally), parts)
