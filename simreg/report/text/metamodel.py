"""A metamodel's details, for a statistician. Each section stands alone, for a campaign to reuse."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from simreg.analysis.diagnostics.comparison import SideBySide, weighted_beside
from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.importance import noise_share_of, shares_of
from simreg.analysis.polynomial.fitting import Fitted
from simreg.analysis.regression.estimators import ESTIMATORS
from simreg.errors import listing
from simreg.factors import Factors
from simreg.report.format import number, p_value, paragraph, printable, table
from simreg.report.subject import Subject
from simreg.report.text import words
from simreg.report.text.equation import equation
from simreg.report.text.syntax import Syntax

# A table shows this many coefficients or factors, the equation this many terms, and the shares so many pairs.
MOST_ROWS, MOST_TERMS, MOST_PAIRS = 11, 10, 4
# Up to this many factors get a line each.
MOST_FACTOR_LINES = 4
# Holds a term together while the equation is wrapped.
_GLUE = "\0"


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(paragraph(printable(line), "- ") for line in lines if line)


def _marked(heading: str, fitted: Fitted) -> str:
    verdict = fitted.validation.verdict
    return f"{heading}{f' [{verdict.upper()} metamodel]' if verdict in ('invalid', 'untestable') else ''}:"


def basis(fitted: Fitted) -> str:
    sample = fitted.sample
    runs = f"{sample.counts.sum():,} {sample.unit}s at " if sample.values is not None else "the means at "
    return f"{runs}{len(sample.points):,} points{', common seeds' if sample.common else ''}"


def title(fitted: Fitted) -> str:
    kind = "Kriging metamodel" if fitted.kind == "kriging" else "Metamodel"
    return printable(f"{kind} of {fitted.sample.response}, from {basis(fitted)}")


def verdict_section(fitted: Fitted, advice: str = "") -> str:
    return paragraph(printable(f"{words.verdict_sentences(fitted)} {advice}".strip()))


def effects_section(fitted: Fitted) -> str:
    heading = paragraph(_marked(words.effects_heading(fitted), fitted))
    return f"{heading}\n{bullets(words.effect_sentences(fitted))}"


def shares_section(fitted: Fitted) -> str:
    """Sobol's indices, of the factors and then of the pairs."""
    found = shares_of(fitted)
    if not found.variance:
        return ""
    cells = [
        (
            each.factor,
            (each.first, each.first_low, each.first_high, each.total, each.total_low, each.total_high),
        )
        for each in found.factors[:MOST_ROWS]
    ]
    rows = [[name, *(f"{share:.3f}" for share in shares)] for name, shares in cells]
    rows += [
        [":".join(pair.factors), *(f"{share:.3f}" for share in (pair.share, pair.low, pair.high)), "", "", ""]
        for pair in found.pairs[:MOST_PAIRS]
    ]
    noise = (
        "" if np.isnan(share := noise_share_of(fitted)) else f"; a single run's noise share is {share:.3f}"
    )
    heading = _marked(f"Sobol's shares ({fitted.settings.confidence * 100:g}% intervals{noise})", fitted)
    return f"{paragraph(heading)}\n{table(['factor', 'first', 'low', 'high', 'total', 'low', 'high'], rows)}"


def equation_section(fitted: Fitted, syntax: Syntax) -> str:
    closeness, lines = words.closeness_sentence(fitted), equation_lines(fitted, MOST_TERMS, "  ", syntax)
    return f"{paragraph(closeness)}\n{lines}" if closeness else lines


def equation_lines(fitted: Fitted, most_terms: int, lead: str, syntax: Syntax) -> str:
    text = printable(equation(fitted, most_terms, syntax))
    glued = text.replace(" * ", f"{_GLUE}*{_GLUE}").replace(" + ", f" +{_GLUE}").replace(" - ", f" -{_GLUE}")
    return paragraph(glued, lead).replace(_GLUE, " ")


def coefficients_section(fitted: Fitted, syntax: Syntax) -> str:
    """The largest coefficients, in the model's order, with those of EWLS beside them.

    A Kriging metamodel's are no part of its answer, and stay in `.coefficients`.
    """
    if fitted.kind == "kriging":
        return ""
    found, names, confidence = fitted.coefficients, fitted.names, fitted.settings.confidence
    half, p, exact = found.half_width(confidence), found.p, fitted.solution.intervals == "exact"
    columns = {words.estimator_name(fitted): found.estimate}
    if not exact:
        columns |= {"se": found.se, "low": found.estimate - half, "high": found.estimate + half, "p": p}
    if (weighted := weighted_beside(fitted)) is not None:
        columns["EWLS"] = weighted
    # The intercept, then the significant ones, then the rest; each by size.
    order = np.lexsort((-np.abs(found.estimate), ~(p < 1 - confidence), np.arange(len(names)) > 0))
    rows = [
        [
            names[j],
            *(p_value(values[j]) if key == "p" else number(values[j]) for key, values in columns.items()),
        ]
        for j in sorted(order[:MOST_ROWS])
    ]
    scale = fitted.transform.label(fitted.sample.response) if fitted.ranking is None else "the ranks"
    intervals = "" if exact else f"; {confidence * 100:g}% {fitted.solution.intervals} intervals"
    heading = _marked(f"Coefficients of {scale} (factors coded -1 to 1{intervals})", fitted)
    lines = [paragraph(printable(heading)), table(["term", *columns], rows)]
    if len(rest := order[MOST_ROWS:]):
        clear = int(np.sum(p[rest] < 1 - confidence))
        significant = "" if exact else f", {clear:,} of them significant"
        lines.append(f"  and {len(rest):,} more in {syntax.attribute('coefficients')}{significant}")
    return "\n".join(lines)


def warnings_section(fitted: Fitted, diagnostics: Diagnostics) -> str:
    """Doubts first, then what common seeds did, then what was assumed. Empty if there is nothing to say."""
    lines = [*words.warning_sentences(fitted, diagnostics), words.seeds_sentence(fitted), *fitted.notes]
    if fitted.ranking is not None:
        ranked = sorted(diagnostics.spearman.items(), key=lambda pair: -abs(np.nan_to_num(pair[1])))
        lines += (
            [f"Spearman's coefficients: {listing(f'{n} {number(rho, 2)}' for n, rho in ranked)}."]
            if ranked
            else []
        )
    text = bullets([*lines, *fitted.sample.notes])
    return text and f"Notes:\n{text}"


def factors_section(factors: Factors) -> str:
    """How each factor was read. Those that were read alike share an entry."""
    alike: dict[str, list[str]] = {}
    for factor in factors:
        alike.setdefault(factor.describe(), []).append(factor.name)
    entries = [f"{', '.join(names)}: {description}" for description, names in alike.items()]
    if len(entries) <= MOST_FACTOR_LINES:
        return f"Factors:\n{bullets(entries)}"
    kinds: dict[str, list[str]] = {}
    for description, names in alike.items():
        kind, extent = description.split(" ", 1)
        kind, extent = (
            ("at levels", extent.removeprefix("the levels ")) if kind == "at" else (kind[:-1], extent)
        )
        kinds.setdefault(kind, []).append(f"{', '.join(names)} ({extent})")
    return "Factors:\n" + bullets(f"{kind}: {', '.join(each)}" for kind, each in kinds.items())


def response_sections(subject: Subject, syntax: Syntax) -> list[str]:
    """The validation comes before the coefficients."""
    fitted = subject.fitted
    return [
        title(fitted),
        *(paragraph(printable(doubt)) for doubt in subject.doubts),
        verdict_section(fitted, subject.advice),
        shares_section(fitted),
        effects_section(fitted),
        equation_section(fitted, syntax),
        coefficients_section(fitted, syntax),
        warnings_section(fitted, subject.diagnostics),
    ]


def metamodel_details(subject: Subject, syntax: Syntax) -> str:
    sections = [*response_sections(subject, syntax), factors_section(subject.fitted.sample.factors)]
    return "\n\n".join(filter(None, sections))


def comparison_text(fitted: Fitted, compared: SideBySide) -> str:
    found = compared.found
    rows = [
        [
            name,
            *(number(each.estimate[j]) + " *"[bool(each.p[j] < compared.level)] for each in found.values()),
        ]
        for j, name in enumerate(compared.names)
    ]
    agreement = "The estimators agree on what matters."
    if compared.disputed:
        agreement = f"The estimators disagree on whether, or how, these matter: {listing(compared.disputed)}."
    heading = f"Coefficients in coded units (* p < {compared.level:.3g}; those of rank are in ranks)"
    absent = [f"No {ESTIMATORS[name].title} ({name}). {why}" for name, why in compared.absent.items()]
    sections = [
        paragraph(printable(agreement)),
        f"{_marked(heading, fitted)}\n{table(['term', *found], rows)}",
    ]
    return "\n\n".join(filter(None, [*sections, bullets(absent)]))
