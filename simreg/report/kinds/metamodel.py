"""The metamodels of a table of runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from simreg.analysis.curves.output import CurveOutput
from simreg.report import plots
from simreg.report.document import Block, Document, Form, Pictures, Section, Text
from simreg.report.families import is_formula
from simreg.report.parts.answer import PlainAnswer, by_response, title
from simreg.report.parts.details import factor_readings, response_details
from simreg.report.parts.record import Origin, Record, runs_section
from simreg.report.parts.sections import fit_glance, fit_sections
from simreg.report.subject import Subject
from simreg.report.tally import tally_sample
from simreg.report.text import words
from simreg.report.text.syntax import Syntax
from simreg.terms import write_model
from simreg.version import __version__


def _origin(subjects: Sequence[Subject]) -> Origin:
    fitted, responses = subjects[0].fitted, [subject.response for subject in subjects]
    sample, settings = fitted.sample, fitted.settings
    asked = {
        "response": responses if len(responses) > 1 else sample.response,
        "model": write_model(fitted.terms) if is_formula(fitted) else fitted.kind,
        "transform": fitted.transform.name,
        "estimator": settings.estimator,
        "intervals": settings.intervals,
        "test": settings.test,
        "seeds": "common" if sample.common else "independent",
        "confidence": settings.confidence,
        "alpha": settings.alpha,
        "tolerance": settings.tolerance.written,
    }
    return Origin("", {}, asked, __version__)


def describe(
    subjects: Sequence[Subject], syntax: Syntax, curves: Callable[[], Sequence[CurveOutput]]
) -> Document:
    """The first response stands for all in the record of the runs."""
    sample, basis = subjects[0].fitted.sample, words.title(subjects[0].fitted)
    tally, sources = tally_sample(sample), by_response(subjects, lambda s: [f"From {words.basis(s.fitted)}."])
    answer = PlainAnswer(subjects, syntax, " ".join(sources))

    def sections(form: Form) -> list[Section]:
        replicates = Pictures(lambda: [plots.spending.replicates_plot(tally)] if sample.counted else [])
        return [*fit_sections(subjects, form, curves()), runs_section([Text(f"{basis}."), replicates])]

    def details() -> list[Block]:
        blocks: list[Block] = []
        for subject in subjects:
            blocks += response_details(subject, syntax, apart=bool(blocks))
            blocks.append(factor_readings(subject.fitted.sample.factors))
        return blocks

    own = Document(
        title=title(sample.factors, [subject.response for subject in subjects]),
        cell_title=basis if len(subjects) == 1 else "",
        answer=answer.blocks,
        screens=answer.screens,
        glance=lambda: fit_glance(subjects),
        sections=sections,
        details=details,
    )
    return Record(lambda: _origin(subjects), tally).added_to(own)
