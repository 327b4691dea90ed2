"""The sections about metamodels: what matters, what if, validation, coefficients and diagnostics."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from simreg.analysis.curves.output import CurveOutput
from simreg.analysis.diagnostics.comparison import weighted_beside
from simreg.analysis.fitted import Fitted
from simreg.analysis.importance import MOST_PROFILES
from simreg.errors import counted, listing
from simreg.factors import Level, describe_point, factor_names
from simreg.report import plots
from simreg.report.cells import Cell, count_cell, level_cell, number_cell, p_cell
from simreg.report.document import (
    CELL,
    Block,
    Bullets,
    Form,
    Formula,
    Heading,
    Pictures,
    Section,
    Table,
    Text,
    WhatIf,
    cut,
    rest_note,
)
from simreg.report.families import is_formula
from simreg.report.format import number
from simreg.report.json.metamodel import coefficient_columns
from simreg.report.page.whatif.panel import whatif_data
from simreg.report.parts.answer import FEW_RESPONSES, MOST_ROWS, MOST_TERMS
from simreg.report.parts.curves import MOST_CURVES, curves_section
from simreg.report.parts.record import diagnostics_section
from simreg.report.subject import Subject
from simreg.report.tally import tally_sample
from simreg.report.text import words
from simreg.report.text.equation import equation
from simreg.report.text.plain import matters
from simreg.report.text.plain.trust import holds, mark

# So many responses get plots, so many factors a curve in a brief section, and so many pairs a map.
MOST_PLOTTED, FEW_PROFILES, MOST_PAIRS = 6, 3, 2
_VALIDATION = (
    "A metamodel can always be bent to fit its own data. The real test is to predict what it has not seen."
)
_WHAT_IF = (
    "Change a factor to see the predicted average. The interval says how well that average is known: "
    "single runs scatter more widely."
)


def _predictions(fitted: Fitted, form: Form) -> list[Block]:
    found, tally = fitted.validation, tally_sample(fitted.sample)
    evidence = Text(words.validation_sentences(found))
    if not found.tested:
        return [evidence]
    columns = {"simulated": found.columns["observed"], "predicted": found.predicted}
    columns |= (
        {"predicted / simulated": found.columns["ratio"]} if np.isnan(found.t).all() else {"t": found.t}
    )
    # Of many points, those that were predicted worst.
    shown = sorted(np.argsort(-np.nan_to_num(np.abs(found.gaps)), kind="stable")[: form.most(MOST_ROWS)])
    rows = [
        [count_cell(i + 1), count_cell(tally.runs[i]), *(number_cell(c[i]) for c in columns.values())]
        for i in shown
    ]
    note = rest_note(len(tally.points), len(rows), "validation.points").replace("first", "worst")
    header = ["point", f"{tally.unit}s", *columns]
    return [
        evidence,
        Pictures(lambda: [plots.validation.validation_plot(fitted), plots.validation.errors_plot(fitted)]),
        Table(header, rows, 0, note, "The predictions, point by point", mark(fitted)),
    ]


def _coefficients(fitted: Fitted, form: Form) -> Table:
    names, confidence = fitted.names, fitted.settings.confidence
    found = coefficient_columns(fitted.coefficients, confidence)
    columns = {words.estimator_name(fitted): list(map(number_cell, found["estimate"]))}
    if fitted.solution.intervals != "exact":
        ends = zip(found["low"], found["high"], strict=True)
        columns[f"{confidence * 100:g}% interval"] = [
            Cell(f"{number(low)} to {number(high)}", None, low, high) for low, high in ends
        ]
        columns |= {"se": list(map(number_cell, found["se"])), "p": list(map(p_cell, found["p"]))}
    if (weighted := weighted_beside(fitted)) is not None:
        columns["EWLS"] = list(map(number_cell, weighted))
    order = [0, *(1 + np.argsort(-np.abs(found["estimate"][1:]), kind="stable"))][: form.most(MOST_ROWS)]
    rows: list[list[str | Cell]] = [[names[j], *(column[j] for column in columns.values())] for j in order]
    scale = plots.effects.scale_name(fitted)
    note = f"Coefficients of {scale}, with each factor coded -1 to 1, the largest first. "
    note += f"{closeness} " if (closeness := words.closeness_sentence(fitted)) else ""
    note += rest_note(len(names), len(rows), "coefficients")
    return Table(["term", *columns], rows, 1, note, "The coefficients", mark(fitted))


def _what_matters(fitted: Fitted, *, brief: bool) -> list[Block]:
    """A `brief` section, for a page of many responses, has fewer slices."""
    surfaces = plots.surfaces
    factors = surfaces.by_importance(fitted)
    clear = [share.factor for share, _ in matters.leading(fitted)] or factor_names(tuple(factors[:1]))
    pairs, profiles = (1, FEW_PROFILES) if brief else (MOST_PAIRS, MOST_PROFILES)

    def draw() -> Iterator[plots.frame.Plot]:
        if len(fitted.sample.factors) > 1:
            yield plots.shares.shares_plot(fitted)
        yield plots.effects.effects_plot(fitted)
        for name in clear[:profiles]:
            yield surfaces.average_profile_plot(fitted, name)
        for a, b in surfaces.pairs(fitted, [factor for factor in factors if not factor.qualitative])[:pairs]:
            yield surfaces.contour_plot(fitted, a.name, b.name)
        # A qualitative factor has no place on a map, so its pair is drawn as lines.
        for pair in surfaces.pairs(fitted, factors)[:pairs]:
            if not brief or any(factor.qualitative for factor in pair):
                yield surfaces.interaction_plot(fitted, *surfaces.arranged(pair))

    rest = f"Not drawn: the profiles of {listing(clear[profiles:])}." if clear[profiles:] else ""
    return [Text("" if factors else plots.effects.NO_TERMS), Pictures(draw), Text(rest, "aside")]


def _terms(fitted: Fitted, form: Form) -> list[Block]:
    """The formula, or the closest one, term by term."""
    closeness = words.closeness_sentence(fitted)
    blocks: list[Block] = [Bullets(fitted.notes, "aside"), Text(closeness)]
    if closeness or not holds(fitted):
        blocks.append(
            Formula(equation(fitted, MOST_TERMS), "The closest polynomial" if closeness else "The formula")
        )
    if is_formula(fitted):
        blocks.append(Pictures(lambda: [plots.effects.coefficients_plot(fitted)]))
    return [*blocks, _coefficients(fitted, form)]


def _findings(subject: Subject, form: Form) -> list[Block]:
    fitted, scatter = subject.fitted, plots.diagnostics
    lines = [*words.diagnostic_sentences(subject.diagnostics), words.seeds_sentence(fitted)]
    drawn = scatter.variances_plot, scatter.residuals_plot, scatter.normal_plot
    blocks: list[Block] = [
        Pictures(lambda: [plot(fitted) for plot in drawn]),
        Bullets([line for line in lines if line]),
    ]
    if outliers := subject.diagnostics.outliers:
        rows: list[list[str | Cell]] = [
            [
                cut(describe_point(fitted.sample.factors, tuple(run.point.values()))),
                *("-" if label is None else level_cell(label) for label in (run.replicate, run.seed)),
                number_cell(run.value),
                number_cell(run.expected),
            ]
            for run in outliers[: form.most(MOST_ROWS)]
        ]
        header = ["point", "replicate", "seed", "value", "the others give"]
        note = rest_note(len(outliers), len(rows), "diagnostics.outliers")
        blocks += [Heading(counted(len(outliers), "outlier")), Table(header, rows, 1, note)]
    return blocks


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


def fit_sections(
    subjects: Sequence[Subject],
    form: Form,
    curves: Sequence[CurveOutput] = (),
    near: Mapping[str, Level] | None = None,
) -> list[Section]:
    """A metamodel that holds only `near` an answer is told briefly, and not validated here."""
    brief = len(subjects) > FEW_RESPONSES or bool(near)
    fits = [subject.fitted for subject in subjects[:MOST_PLOTTED]]
    marked = mark(fits[0]) if len(subjects) == 1 else ""
    chief = _each(subjects, lambda subject: _what_matters(subject.fitted, brief=brief))
    terms = _each(subjects, lambda subject: _terms(subject.fitted, form))
    findings = diagnostics_section(_each(subjects, lambda subject: _findings(subject, form)), marked)
    what_if: list[Block] = []
    if any(fitted.terms or curves for fitted in fits):
        what_if = [Text(_WHAT_IF), WhatIf(lambda: whatif_data(fits, near or {}, curves[:MOST_CURVES]))]
    if near:
        return [
            Section("What matters", "What matters near the answer", [*chief, *terms], marked),
            Section("What if", "What if, near the answer?", what_if),
            findings,
        ]
    checks: list[Block] = [Text(_VALIDATION)] if subjects else []
    if rest := [subject.response for subject in subjects[MOST_PLOTTED:]]:
        where = f"result.metamodels[{rest[0]!r}].report(path)"
        checks.append(Text(f"Not plotted: {listing(rest)}. Each has a report of its own: {where}.", "aside"))
    checks += _each(subjects, lambda subject: _predictions(subject.fitted, form))
    return [
        Section("What matters", "What matters", chief, marked),
        curves_section(curves),
        Section("What if", "What if?", what_if),
        Section("Validation", "Validation: does the metamodel predict well?", checks, marked),
        Section("Coefficients", "Coefficients: the formula term by term", terms, marked),
        findings,
    ]


def fit_glance(subjects: Sequence[Subject]) -> list[Block]:
    """What a notebook shows under the answer."""
    if len(subjects) != 1:
        return []
    fitted = subjects[0].fitted
    chief = plots.shares.shares_plot if len(fitted.sample.factors) > 1 else plots.effects.effects_plot
    return [
        Pictures(lambda: [chief(fitted), plots.validation.validation_plot(fitted)]),
        _coefficients(fitted, CELL),
    ]
