"""A metamodel's details, for a statistician."""

from __future__ import annotations

import numpy as np

from simreg.analysis.diagnostics.comparison import SideBySide, weighted_beside
from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.fitted import Fitted
from simreg.analysis.importance import noise_share_of, shares_of
from simreg.analysis.regression.estimators import ESTIMATORS
from simreg.errors import listing
from simreg.factors import Factors
from simreg.report.cells import Cell, number_cell, p_cell
from simreg.report.document import Block, Bullets, Formula, Group, Heading, Table, Text, listed
from simreg.report.families import is_formula
from simreg.report.format import number
from simreg.report.subject import Subject
from simreg.report.text import words
from simreg.report.text.equation import equation
from simreg.report.text.plain.trust import mark
from simreg.report.text.syntax import Syntax

# A table shows this many coefficients or factors, the equation this many terms, and the shares so many pairs.
MOST_ROWS, MOST_TERMS, MOST_PAIRS = 11, 10, 4
# Up to this many factors get a line each, and a line lists at most the second number.
MOST_FACTOR_LINES, MOST_READINGS = 4, 20


def _under(heading: str, fitted: Fitted, block: Block) -> Group:
    return Group([Heading(heading, mark(fitted)), block])


def _share_cells(*shares: float) -> list[Cell]:
    return [Cell(f"{share:.3f}", share) for share in shares]


def _shares(fitted: Fitted) -> list[Block]:
    """Sobol's indices, of the factors and then of the pairs."""
    found = shares_of(fitted)
    if not found.variance:
        return []
    rows: list[list[str | Cell]] = [
        [s.factor, *_share_cells(s.first, s.first_low, s.first_high, s.total, s.total_low, s.total_high)]
        for s in found.factors[:MOST_ROWS]
    ]
    rows += [
        [":".join(pair.factors), *_share_cells(pair.share, pair.low, pair.high), "", "", ""]
        for pair in found.pairs[:MOST_PAIRS]
    ]
    noise = (
        "" if np.isnan(share := noise_share_of(fitted)) else f"; a single run's noise share is {share:.3f}"
    )
    heading = f"Sobol's shares ({fitted.settings.confidence * 100:g}% intervals{noise})"
    return [_under(heading, fitted, Table(["factor", "first", "low", "high", "total", "low", "high"], rows))]


def _coefficients(fitted: Fitted, syntax: Syntax) -> Block:
    """The largest coefficients, in the model's order, with those of EWLS beside them."""
    found, names, confidence = fitted.coefficients, fitted.names, fitted.settings.confidence
    half, p, exact = found.half_width(confidence), found.p, fitted.solution.intervals == "exact"
    columns = {words.estimator_name(fitted): found.estimate}
    if not exact:
        columns |= {"se": found.se, "low": found.estimate - half, "high": found.estimate + half, "p": p}
    if (weighted := weighted_beside(fitted)) is not None:
        columns["EWLS"] = weighted
    # The intercept, then the significant ones, then the rest; each by size.
    order = np.lexsort((-np.abs(found.estimate), ~(p < 1 - confidence), np.arange(len(names)) > 0))
    rows: list[list[str | Cell]] = [
        [names[j], *(p_cell(x[j]) if key == "p" else number_cell(x[j]) for key, x in columns.items())]
        for j in sorted(order[:MOST_ROWS])
    ]
    scale = fitted.transform.label(fitted.sample.response) if fitted.ranking is None else "the ranks"
    intervals = "" if exact else f"; {confidence * 100:g}% {fitted.solution.intervals} intervals"
    heading, note = f"Coefficients of {scale} (factors coded -1 to 1{intervals})", ""
    if len(rest := order[MOST_ROWS:]):
        significant = "" if exact else f", {np.sum(p[rest] < 1 - confidence):,} of them significant"
        note = f"and {len(rest):,} more in {syntax.attribute('coefficients')}{significant}"
    return _under(heading, fitted, Table(["term", *columns], rows, note=note))


def _notes(fitted: Fitted, diagnostics: Diagnostics) -> Block:
    """Doubts first, then what common seeds did, then what was assumed."""
    lines = [*words.warning_sentences(fitted, diagnostics), words.seeds_sentence(fitted), *fitted.notes]
    if fitted.ranking is not None and diagnostics.spearman:
        ranked = sorted(diagnostics.spearman.items(), key=lambda pair: -abs(np.nan_to_num(pair[1])))
        lines.append(f"Spearman's coefficients: {listing(f'{n} {number(rho, 2)}' for n, rho in ranked)}.")
    return listed("Notes:", [*lines, *fitted.sample.notes])


def _some(entries: list[str]) -> str:
    rest = len(entries) - MOST_READINGS
    return ", ".join(entries[:MOST_READINGS]) + f" and {rest:,} more" * (rest > 0)


def factor_readings(factors: Factors) -> Block:
    """How each factor was read. Those that were read alike share an entry."""
    alike: dict[str, list[str]] = {}
    for factor in factors:
        alike.setdefault(factor.describe(), []).append(factor.name)
    entries = [f"{_some(names)}: {description}" for description, names in alike.items()]
    if len(entries) <= MOST_FACTOR_LINES:
        return listed("Factors:", entries)
    kinds: dict[str, list[str]] = {}
    for description, names in alike.items():
        kind, extent = description.split(" ", 1)
        kind, extent = (
            ("at levels", extent.removeprefix("the levels ")) if kind == "at" else (kind[:-1], extent)
        )
        kinds.setdefault(kind, []).append(f"{_some(names)} ({extent})")
    return listed("Factors:", (f"{kind}: {_some(each)}" for kind, each in kinds.items()))


def response_details(subject: Subject, syntax: Syntax, *, apart: bool = False) -> list[Block]:
    """The validation comes before the coefficients. To stand `apart`, it starts with a blank line."""
    fitted = subject.fitted
    return [
        Text("\n" * apart + words.title(fitted), "title"),
        *map(Text, subject.doubts),
        Text(f"{words.verdict_sentences(fitted)} {subject.advice}".strip()),
        *_shares(fitted),
        _under(words.effects_heading(fitted), fitted, Bullets(words.effect_sentences(fitted))),
        Group([Text(words.closeness_sentence(fitted)), Formula(equation(fitted, MOST_TERMS, syntax))]),
        *([_coefficients(fitted, syntax)] if is_formula(fitted) else []),
        _notes(fitted, subject.diagnostics),
    ]


def estimators(fitted: Fitted, compared: SideBySide) -> list[Block]:
    """Their coefficients side by side."""
    found = compared.found
    rows: list[list[str | Cell]] = [
        [
            name,
            *(
                Cell(number(each.estimate[j]) + " *"[bool(each.p[j] < compared.level)], each.estimate[j])
                for each in found.values()
            ),
        ]
        for j, name in enumerate(compared.names)
    ]
    agreement = "The estimators agree on what matters."
    if compared.disputed:
        agreement = f"The estimators disagree on whether, or how, these matter: {listing(compared.disputed)}."
    heading = f"Coefficients in coded units (* p < {compared.level:.3g}; those of rank are in ranks)"
    absent = [f"No {ESTIMATORS[name].title} ({name}). {why}" for name, why in compared.absent.items()]
    return [Text(agreement), _under(heading, fitted, Table(["term", *found], rows)), Bullets(absent)]
