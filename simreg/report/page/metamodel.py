"""What a page says about one metamodel, section by section."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simreg.analysis.diagnostics.comparison import weighted_beside
from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.importance import MOST_PROFILES
from simreg.analysis.polynomial.fitting import Fitted
from simreg.errors import counted, listing
from simreg.factors import describe_point, factor_names
from simreg.report.format import number, p_value
from simreg.report.json.metamodel import coefficient_columns
from simreg.report.page.blocks import (
    Block,
    Bullets,
    Formula,
    Heading,
    Table,
    Text,
    Tone,
    Verdict,
    cut,
    pictures,
    rest_note,
)
from simreg.report.plots import diagnostics as scatter
from simreg.report.plots import effects, shares, surfaces, validation
from simreg.report.plots.frame import mark
from simreg.report.tally import tally_sample
from simreg.report.text import words
from simreg.report.text.equation import equation
from simreg.report.text.plain import matters
from simreg.report.text.plain.means import has_means_table, means_table
from simreg.report.text.plain.trust import holds, label, trust_sentences

# Tables stop at this many rows, and the equation at as many terms.
MOST_ROWS = 100
# An equation of up to this many terms is part of the answer. A longer one is there to be looked up.
SHORT_EQUATION = 12
# So many factors get a row in the answer, so many a curve in a brief section, and so many pairs a map.
MOST_FACTORS, FEW_PROFILES, MOST_PAIRS = 20, 3, 2
_VERDICTS: dict[str, tuple[Tone, str]] = {
    "valid": ("good", "The metamodel passed its test."),
    "adequate": ("good", "The metamodel is close enough to use."),
    "invalid": ("bad", "The metamodel failed its test."),
    "untestable": ("doubt", "The metamodel could not be tested."),
}
_BLUNT = "The metamodel passed its test, but the runs are too noisy for that to say much."


def verdict(fitted: Fitted, advice: str = "", *, finished: bool = True) -> Verdict:
    found = fitted.validation
    tone, headline = _VERDICTS[found.verdict]
    if found.verdict == "untestable" and found.tested:
        headline = "The runs cannot tell yet whether the metamodel is good enough."
    elif found.blunt:
        tone, headline = "doubt", _BLUNT
    elif tone == "good" and not finished:
        tone, headline = "doubt", f"{headline[:-1]}, on the runs so far."
    if not fitted.sample.scale:
        tone, headline = "doubt", f"{fitted.sample.response} never varied."
    return Verdict(tone, label(fitted), headline, f"{trust_sentences(fitted)} {advice}".strip())


def means(fits: Sequence[Fitted]) -> list[Block]:
    """The table of means, where every factor is a choice."""
    if not (fits := list(filter(has_means_table, fits))):
        return []
    header, rows, note = means_table(fits, MOST_ROWS)
    return [Heading("The means"), Table(header, rows, len(header), note)]


def answer(fitted: Fitted) -> list[Block]:
    """What matters, in words, and as a formula if one holds."""
    if not fitted.sample.scale:
        return []
    blocks: list[Block] = [
        Heading(matters.heading(fitted), mark(fitted)),
        Table(matters.header(fitted), matters.rows(fitted, MOST_FACTORS), 3),
        Bullets(matters.remarks(fitted, MOST_FACTORS)),
    ]
    if holds(fitted) and fitted.kind == "polynomial":
        aside = len(fitted.names) > SHORT_EQUATION or has_means_table(fitted)
        blocks.append(Formula(equation(fitted, MOST_ROWS), "The formula" if aside else ""))
    return blocks


def checks(fitted: Fitted) -> list[Block]:
    found, tally = fitted.validation, tally_sample(fitted.sample)
    evidence = Text(words.validation_sentences(found))
    if not found.tested:
        return [evidence]
    columns = {"simulated": found.columns["observed"], "predicted": found.predicted}
    columns |= (
        {"predicted / simulated": found.columns["ratio"]} if np.isnan(found.t).all() else {"t": found.t}
    )
    # Of many points, those that were predicted worst.
    shown = sorted(np.argsort(-np.nan_to_num(np.abs(found.gaps)), kind="stable")[:MOST_ROWS])
    rows = [[f"{i + 1:,}", f"{tally.runs[i]:,}", *(number(c[i]) for c in columns.values())] for i in shown]
    note = rest_note(len(tally.points), len(rows), "validation.points").replace("first", "worst")
    return [
        evidence,
        pictures(validation.validation_plot(fitted), validation.errors_plot(fitted)),
        Table(
            ["point", f"{tally.unit}s", *columns],
            rows,
            0,
            note,
            "The predictions, point by point",
            mark(fitted),
        ),
    ]


def coefficients(fitted: Fitted) -> Table:
    names, confidence = fitted.names, fitted.settings.confidence
    found = coefficient_columns(fitted.coefficients, confidence)
    columns = {words.estimator_name(fitted): list(map(number, found["estimate"]))}
    if fitted.solution.intervals != "exact":
        ends = zip(found["low"], found["high"], strict=True)
        columns[f"{confidence * 100:g}% interval"] = [
            f"{number(low)} to {number(high)}" for low, high in ends
        ]
        columns |= {"se": list(map(number, found["se"])), "p": list(map(p_value, found["p"]))}
    if (weighted := weighted_beside(fitted)) is not None:
        columns["EWLS"] = list(map(number, weighted))
    order = [0, *(1 + np.argsort(-np.abs(found["estimate"][1:]), kind="stable"))][:MOST_ROWS]
    rows = [[names[j], *(column[j] for column in columns.values())] for j in order]
    note = (
        f"Coefficients of {effects.scale_name(fitted)}, with each factor coded -1 to 1, the largest first. "
    )
    note += f"{closeness} " if (closeness := words.closeness_sentence(fitted)) else ""
    note += rest_note(len(names), len(rows), "coefficients")
    return Table(["term", *columns], rows, 1, note, "The coefficients", mark(fitted))


def what_matters(fitted: Fitted, *, brief: bool) -> list[Block]:
    """A `brief` section, for a page of many responses, has fewer slices."""
    factors = surfaces.by_importance(fitted)
    clear = [share.factor for share, _ in matters.leading(fitted)] or factor_names(tuple(factors[:1]))
    quantitative = [factor for factor in factors if not factor.qualitative]
    pairs, profiles = (1, FEW_PROFILES) if brief else (MOST_PAIRS, MOST_PROFILES)
    plots = [shares.shares_plot(fitted)] if len(fitted.sample.factors) > 1 else []
    plots.append(effects.effects_plot(fitted))
    plots += [surfaces.average_profile_plot(fitted, name) for name in clear[:profiles]]
    maps = [
        surfaces.contour_plot(fitted, a.name, b.name) for a, b in surfaces.pairs(fitted, quantitative)[:pairs]
    ]
    # A qualitative factor has no place on a map, so its pair is drawn as lines.
    lines = [p for p in surfaces.pairs(fitted, factors)[:pairs] if not brief or any(f.qualitative for f in p)]
    plots += [*maps, *(surfaces.interaction_plot(fitted, *surfaces.arranged(pair)) for pair in lines)]
    blocks: list[Block] = [] if factors else [Text(effects.effects_plot(fitted).caption)]
    rest = f"Not drawn: the profiles of {listing(clear[profiles:])}."
    return [*blocks, pictures(*plots), *([Text(rest, "aside")] if clear[profiles:] else [])]


def terms(fitted: Fitted) -> list[Block]:
    """The formula, or the closest one, term by term."""
    closeness = words.closeness_sentence(fitted)
    blocks: list[Block] = [Bullets([*fitted.notes], "aside"), *([Text(closeness)] if closeness else [])]
    if closeness or not holds(fitted):
        blocks.append(
            Formula(equation(fitted, MOST_ROWS), "The closest polynomial" if closeness else "The formula")
        )
    plots = [effects.coefficients_plot(fitted)] if fitted.kind == "polynomial" else []
    return [*blocks, pictures(*plots), coefficients(fitted)]


def findings(fitted: Fitted, diagnostics: Diagnostics) -> list[Block]:
    lines = [*words.diagnostic_sentences(diagnostics), words.seeds_sentence(fitted)]
    blocks: list[Block] = [
        pictures(scatter.variances_plot(fitted), scatter.residuals_plot(fitted), scatter.normal_plot(fitted)),
        Bullets([line for line in lines if line]),
    ]
    if outliers := diagnostics.outliers:
        rows = [
            [
                cut(describe_point(fitted.sample.factors, tuple(run.point.values()))),
                *("-" if label is None else str(label) for label in (run.replicate, run.seed)),
                number(run.value),
                number(run.expected),
            ]
            for run in outliers[:MOST_ROWS]
        ]
        header = ["point", "replicate", "seed", "value", "the others give"]
        note = rest_note(len(outliers), len(rows), "diagnostics.outliers")
        blocks += [Heading(counted(len(outliers), "outlier")), Table(header, rows, 1, note)]
    return blocks
