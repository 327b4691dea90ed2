"""The plain answer as text that fits a screen: trust, what matters, the formula, the cost, and what next."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence

import attrs
from rich.cells import cell_len

from simreg.analysis.polynomial.fitting import Fitted
from simreg.errors import counted, listing
from simreg.report.format import WIDTH, number, paragraph, printable, table
from simreg.report.subject import Subject
from simreg.report.text import words
from simreg.report.text.metamodel import basis, bullets, equation_lines
from simreg.report.text.plain import matters
from simreg.report.text.plain.advice import further_reading
from simreg.report.text.plain.means import has_means_table, means_table
from simreg.report.text.plain.trust import error_size, holds, label, trust_sentences
from simreg.report.text.syntax import Syntax

# The lines for one response, and for several. Past 16 responses, each adds one.
ONE_SCREEN, TALL_SCREEN, MANY = 25, 45, 16
# The rows, the notes and the formula's terms that are tried in turn, until the text fits.
BREVITIES = (
    (12, 9, 10),
    (10, 9, 10),
    (8, 9, 10),
    (6, 9, 8),
    (6, 4, 8),
    (5, 3, 6),
    (4, 2, 4),
    (3, 1, 4),
    (2, 0, 2),
)
# Up to this many responses are told one by one, and up to the second number share a table of means.
MOST_TOLD, MOST_MEANS = 2, 4
# A name in a table is cut to this many characters.
LONGEST_NAME = 30


@attrs.frozen
class Answer:
    """`spent` says what the runs were. `warnings` and `advice` are about the study as a whole."""

    subjects: Sequence[Subject]
    spent: str
    syntax: Syntax
    warnings: Sequence[str] = ()
    advice: str = ""


def _say(text: str, lead: str = "") -> str:
    return paragraph(printable(text), lead)


def _name(text: str) -> str:
    half = LONGEST_NAME // 2 - 1
    return text if len(text) <= LONGEST_NAME else f"{text[:half]}...{text[-half:]}"


def _wrapped_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Its last column is prose, which wraps."""
    leads = table([*header[:-1], "|"], [[*row[:-1], "|"] for row in rows], len(header)).splitlines()
    return "\n".join(_say(row[-1], lead[:-1]) for lead, row in zip(leads, [header, *rows], strict=True))


def _matters(fitted: Fitted, most: int) -> str:
    remarks = matters.remarks(fitted, most)
    if not (rows := matters.rows(fitted, most)):
        return _say(" ".join(remarks))
    listed = _wrapped_table(matters.header(fitted), [[_name(name), *rest] for name, *rest in rows])
    return "\n".join([_say(f"{matters.heading(fitted)}:"), listed, *(_say(line, "  ") for line in remarks)])


def _means(subjects: Sequence[Subject], most: int) -> str:
    fits = [subject.fitted for subject in subjects if has_means_table(subject.fitted)][:MOST_MEANS]
    if not fits:
        return ""
    header, rows, note = means_table(fits, most)
    listed = table(list(map(_name, header)), [list(map(_name, row)) for row in rows], len(header))
    return f"{listed}\n{_say(note, '  ')}" if note else listed


def _formula(fitted: Fitted, most: int, syntax: Syntax) -> str:
    if not holds(fitted) or has_means_table(fitted) or not matters.leading(fitted):
        return ""
    if fitted.kind == "kriging":
        return "Predictions come from a Kriging surface, which follows any shape, and not from a formula."
    return equation_lines(fitted, most, "Formula: ", syntax)


def _told(subject: Subject, rows: int, terms: int, syntax: Syntax) -> list[str]:
    fitted = subject.fitted
    verdict = _say(f"{subject.response}: {label(fitted)}. {trust_sentences(fitted)}")
    return (
        [verdict, _matters(fitted, rows), _formula(fitted, terms, syntax)]
        if fitted.sample.scale
        else [verdict]
    )


def chief_factors(fitted: Fitted, room: int) -> str:
    """'service 69% down, arrival 38% up', in so many characters."""
    if not fitted.sample.scale:
        return f"always {number(fitted.sample.means[0])}"
    parts = []
    for share, effect in matters.leading(fitted):
        size = f" {matters.percent(share.total)} {matters.direction(fitted, share, effect)}"
        parts.append(_name(share.factor) + ("?" if fitted.validation.verdict == "invalid" else size))
    for count in range(len(parts), 0, -1):
        text = ", ".join(parts[:count]) + (f", {len(parts) - count} more" if count < len(parts) else "")
        if cell_len(text) <= room or count == 1:
            return text
    return "nothing clearly"


def overview(subjects: Sequence[Subject], width: int = WIDTH) -> tuple[list[str], list[list[str]], str]:
    """The header, a row a response, and the key to them."""
    header, fits = ["response", "verdict", "error", "tolerance"], [subject.fitted for subject in subjects]
    rows = [
        [
            _name(fitted.sample.response),
            label(fitted) + "?" * fitted.validation.blunt,
            *(
                number(size, 2) if fitted.sample.scale else "-"
                for size in (error_size(fitted.validation), fitted.validation.tolerance)
            ),
        ]
        for fitted in fits
    ]
    room = width - 2 - sum(2 + max(map(cell_len, column)) for column in zip(header, *rows, strict=True))
    key = (
        "The error is how far off a prediction may be. A percentage is a factor's share of the variation, "
        "alone or with others; up or down is how the response goes as the factor rises."
    )
    if any(fitted.validation.verdict == "invalid" or fitted.validation.blunt for fitted in fits):
        key += " A question mark means that the runs leave it in doubt."
    rows = [[*row, chief_factors(fitted, room)] for row, fitted in zip(rows, fits, strict=True)]
    return [*header, "what matters, largest first"], rows, key


def _tabled(subjects: Sequence[Subject], syntax: Syntax) -> list[str]:
    header, rows, key = overview(subjects)
    fits = [subject.fitted for subject in subjects if subject.fitted.sample.scale]
    trusted = sum(holds(fitted) and not fitted.validation.blunt for fitted in fits)
    formulas = sum(holds(fitted) and fitted.kind == "polynomial" for fitted in fits)
    opening = (
        f"{trusted:,} of the {counted(len(fits), 'response')} that vary can be predicted within tolerance."
    )
    remarks = [key, *(matters.correlation_sentence(fitted) for fitted in fits[:1])]
    remarks += [f"A formula holds for {formulas:,}; see {syntax.details}."] if formulas else []
    return [
        _say(opening.replace(" that vary", "") if len(fits) == len(subjects) else opening) if fits else "",
        "\n".join([_wrapped_table(header, rows), _say(" ".join(filter(None, remarks)), "  ")]),
    ]


def _assumed(subject: Subject) -> list[str]:
    fitted = subject.fitted
    silent = (
        fitted.problem.noise == "deterministic" and fitted.sample.scale and not fitted.settings.deterministic
    )
    agree = "The replicates agree, so the output is treated as deterministic." if silent else ""
    return [agree, *fitted.sample.notes, words.seeds_sentence(fitted)]


def notes_of(subjects: Sequence[Subject]) -> tuple[list[str], list[str]]:
    """The warnings, and what was assumed. The fit's other notes are for a statistician."""
    warnings = by_response(
        subjects, lambda each: words.warning_sentences(each.fitted, each.diagnostics, plain=True)
    )
    return warnings, by_response(subjects, _assumed)


def by_response(subjects: Sequence[Subject], lines: Callable[[Subject], Iterable[str]]) -> list[str]:
    """Each line once. One that is not about all the responses says which."""
    owners: dict[str, list[str]] = {}
    for subject in subjects:
        for line in filter(None, lines(subject)):
            owners.setdefault(line, []).append(subject.response)
    return [
        line if len(names) == len(subjects) else f"For {listing(names)}: {line}"
        for line, names in owners.items()
    ]


def _cut(lines: Sequence[str], most: int, noun: str, syntax: Syntax) -> list[str]:
    rest = len(lines) - most
    return (
        [*lines[:most], f"See {syntax.details} for {counted(rest, f'more {noun}')}."]
        if rest > 0
        else [*lines]
    )


def screen_text(answer: Answer) -> str:
    subjects, syntax = answer.subjects, answer.syntax
    notes = list(itertools.chain(answer.warnings, *notes_of(subjects)))
    advice = list(filter(None, [answer.advice, *by_response(subjects, lambda subject: [subject.advice])]))
    usable = any(holds(subject.fitted) and subject.fitted.sample.scale for subject in subjects)
    room = ONE_SCREEN if len(subjects) < 2 else TALL_SCREEN + max(len(subjects) - MANY, 0)
    for rows, most_notes, terms in BREVITIES:
        if len(subjects) > MOST_TOLD:
            body = _tabled(subjects, syntax)
        else:
            body = [part for subject in subjects for part in _told(subject, rows, terms, syntax)]
        steps = [*_cut(advice, max(most_notes, 1), "step", syntax), further_reading(syntax, usable=usable)]
        parts = [
            *(_say(doubt) for doubt in dict.fromkeys(doubt for each in subjects for doubt in each.doubts)),
            *(body or ["No metamodel: the runs so far cannot carry one."]),
            _means(subjects, rows),
            "\n".join(filter(None, [_say(answer.spent), bullets(_cut(notes, most_notes, "note", syntax))])),
            _say(" ".join(steps if subjects else steps[:-1]), "Next: "),
        ]
        # A warning is worth more than the space between the parts.
        for gap in ("\n\n", "\n")[: 1 + (most_notes < min(len(notes), 4))]:
            if (text := gap.join(filter(None, parts))).count("\n") < room:
                return text
    return text


def table_text(subjects: Sequence[Subject], syntax: Syntax) -> str:
    """The answer from a table of runs."""
    return screen_text(Answer(subjects, " ".join(by_response(subjects, _source)), syntax))


def _source(subject: Subject) -> list[str]:
    return [f"From {basis(subject.fitted)}."]
