"""The plain answer from metamodels: trust, what matters, the formula, the cost, and what next."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence

import attrs
from rich.cells import cell_len

from simreg.analysis.fitted import Fitted
from simreg.errors import counted, listing
from simreg.factors import Factors, factor_names
from simreg.report import plots
from simreg.report.cells import Cell, number_cell
from simreg.report.document import (
    PRINT,
    Block,
    Bullets,
    Form,
    Formula,
    Group,
    Heading,
    Pictures,
    Table,
    Text,
    Tone,
    Verdict,
)
from simreg.report.families import family_of, is_formula
from simreg.report.format import WIDTH, abridged, number
from simreg.report.subject import Subject
from simreg.report.text import words
from simreg.report.text.equation import equation
from simreg.report.text.plain import matters
from simreg.report.text.plain.advice import further_reading
from simreg.report.text.plain.means import has_means_table, means_table
from simreg.report.text.plain.trust import error_size, holds, label, mark, trust_sentences
from simreg.report.text.syntax import PYTHON, Syntax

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
# Up to this many responses are told one by one. More get an overview, and fewer plots each.
FEW_RESPONSES = 2
# So many responses share a table of means, in print and elsewhere.
PRINTED_MEANS, MOST_MEANS = 4, 6
# Where there is room, so many factors get a row, a table so many rows, and an equation so many terms.
MOST_FACTORS, MOST_ROWS, MOST_TERMS = 20, 100, 100
# An equation of up to this many terms is part of the answer. A longer one is there to be looked up.
SHORT_EQUATION = 12
# A name in a table is cut to this many characters.
LONGEST_NAME = 30
# A title names this many factors or responses, in this many characters. Otherwise it counts them.
MOST_IN_TITLE, LONGEST_IN_TITLE = 3, 70
_METAMODEL = (
    "The answer comes from a metamodel: a formula or a surface, fitted to runs of the simulation, that "
    "predicts the average result at any setting of the factors within their ranges."
)
_VERDICTS: dict[str, tuple[Tone, str]] = {
    "valid": ("good", "The metamodel passed its test."),
    "adequate": ("good", "The metamodel is close enough to use."),
    "invalid": ("bad", "The metamodel failed its test."),
    "untestable": ("doubt", "The metamodel could not be tested."),
}
_BLUNT = "The metamodel passed its test, but the runs are too noisy for that to say much."


def title(factors: Factors, responses: Sequence[str]) -> str:
    def named(names: Sequence[str], noun: str) -> str:
        short = len(names) <= MOST_IN_TITLE and len(listing(names)) <= LONGEST_IN_TITLE
        return listing(names) if short else counted(len(names), noun)

    causes = named(factor_names(factors), "factor")
    if not responses:
        return f"A study of {causes}"
    return f"How {named(responses, 'response')} depend{'s' * (len(responses) == 1)} on {causes}"


def verdict(fitted: Fitted, *, named: bool = False, finished: bool = True) -> Verdict:
    found, response = fitted.validation, fitted.sample.response
    tone, headline = _VERDICTS[found.verdict]
    if found.verdict == "untestable" and found.tested:
        headline = "The runs cannot tell yet whether the metamodel is good enough."
    elif found.blunt:
        tone, headline = "doubt", _BLUNT
    elif tone == "good" and not finished:
        tone, headline = "doubt", f"{headline[:-1]}, on the runs so far."
    if named:
        headline = headline.replace("metamodel", f"metamodel of {response}", 1)
    if not fitted.sample.scale:
        tone, headline = "doubt", f"{response} never varied."
    trust = trust_sentences(fitted)
    return Verdict(tone, label(fitted), headline, trust, printed=f"{response}: {label(fitted)}. {trust}")


def _matters(fitted: Fitted, form: Form) -> Block:
    most = form.most(MOST_FACTORS)
    rows, remarks = matters.rows(fitted, most), matters.remarks(fitted, most)
    if form.printed and not rows:
        return Text(" ".join(remarks))
    heading = Heading(matters.heading(fitted), "" if form.printed else mark(fitted))
    return Group([heading, Table(matters.header(fitted), rows, 3, prose=True), Bullets(remarks, lead="  ")])


def _formula(fitted: Fitted, form: Form, syntax: Syntax) -> list[Block]:
    """Print has no folds, so it leaves out a formula that adds nothing."""
    if not holds(fitted) or (form.printed and (has_means_table(fitted) or not matters.leading(fitted))):
        return []
    if instead := family_of(fitted).in_place_of_formula:
        return [Text(instead)] if form.printed else []
    fold = "The formula" if len(fitted.names) > SHORT_EQUATION or has_means_table(fitted) else ""
    return [
        Formula(
            equation(fitted, min(form.terms, MOST_TERMS), syntax if form.printed else PYTHON),
            fold,
            "Formula: ",
        )
    ]


def _means(fits: Sequence[Fitted], form: Form) -> list[Block]:
    if not (fits := list(filter(has_means_table, fits))[: PRINTED_MEANS if form.printed else MOST_MEANS]):
        return []
    header, rows, note = means_table(fits, form.most(MOST_ROWS))
    means = Table(header, rows, len(header), note)
    return [means] if form.printed else [Heading("The means"), means]


def _chief_factors(fitted: Fitted, room: int) -> str:
    """'service 69% down, arrival 38% up', in so many characters."""
    if not fitted.sample.scale:
        return f"always {number(fitted.sample.means[0])}"
    parts = []
    for share, effect in matters.leading(fitted):
        size = f" {matters.percent(share.total)} {matters.direction(fitted, share, effect)}"
        parts.append(
            abridged(share.factor, LONGEST_NAME) + ("?" if fitted.validation.verdict == "invalid" else size)
        )
    for count in range(len(parts), 0, -1):
        text = ", ".join(parts[:count]) + (f", {len(parts) - count} more" if count < len(parts) else "")
        if cell_len(text) <= room or count == 1:
            return text
    return "nothing clearly"


def _overview(fits: Sequence[Fitted]) -> Table:
    """A row a response."""
    header = ["response", "verdict", "error", "tolerance"]
    rows: list[list[str | Cell]] = [
        [
            Cell(abridged(fitted.sample.response, LONGEST_NAME), fitted.sample.response),
            label(fitted) + "?" * fitted.validation.blunt,
            *(
                number_cell(size, 2) if fitted.sample.scale else "-"
                for size in (error_size(fitted.validation), fitted.validation.tolerance)
            ),
        ]
        for fitted in fits
    ]
    widths = [max(cell_len(str(cell)) for cell in column) for column in zip(header, *rows, strict=True)]
    room = WIDTH - 2 - sum(2 + width for width in widths)
    key = (
        "The error is how far off a prediction may be. A percentage is a factor's share of the variation, "
        "alone or with others; up or down is how the response goes as the factor rises."
    )
    if any(fitted.validation.verdict == "invalid" or fitted.validation.blunt for fitted in fits):
        key += " A question mark means that the runs leave it in doubt."
    rows = [[*row, _chief_factors(fitted, room)] for row, fitted in zip(rows, fits, strict=True)]
    return Table([*header, "what matters, largest first"], rows, len(header) + 1, key, prose=True)


def _overview_alone(fits: Sequence[Fitted], syntax: Syntax) -> list[Block]:
    """With a summary of what telling each response would have said."""
    varying, overview = [fitted for fitted in fits if fitted.sample.scale], _overview(fits)
    trusted = sum(holds(fitted) and not fitted.validation.blunt for fitted in varying)
    formulas = sum(holds(fitted) and is_formula(fitted) for fitted in varying)
    which = counted(len(varying), "response") + " that vary" * (len(varying) < len(fits))
    notes = [overview.note, *(matters.correlation_sentence(fitted) for fitted in varying[:1])]
    notes += [f"A formula holds for {formulas:,}; see {syntax.details}."] if formulas else []
    untested = sum(fitted.validation.verdict == "untestable" for fitted in varying)
    unknown = f" For {untested:,} the runs cannot tell yet." if untested else ""
    return [
        Text(f"{trusted:,} of the {which} can be predicted within tolerance.{unknown}" if varying else ""),
        attrs.evolve(overview, note=" ".join(filter(None, notes))),
    ]


def _assumed(subject: Subject) -> list[str]:
    fitted = subject.fitted
    # A campaign says itself what it made of replicates that agree.
    told = fitted.settings.deterministic or fitted.settings.guarded
    silent = fitted.problem.noise == "deterministic" and fitted.sample.scale and not told
    agree = "The replicates agree, so the output is treated as deterministic." if silent else ""
    return [agree, *fitted.sample.notes, words.seeds_sentence(fitted)]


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


@attrs.frozen(eq=False, slots=False)
class PlainAnswer:
    """`spent` says what the runs were. `warnings` are about the study as a whole.

    `unfinished` says how to finish it, and `pointer` where to find what only a page draws.
    """

    subjects: Sequence[Subject]
    syntax: Syntax
    spent: str
    warnings: Sequence[str] = ()
    unfinished: str = ""
    pointer: str = ""

    @functools.cached_property
    def _notes(self) -> tuple[list[str], list[str]]:
        """The warnings, and what was assumed. A fit's other notes are for a statistician."""
        warnings = by_response(
            self.subjects, lambda each: words.warning_sentences(each.fitted, each.diagnostics, plain=True)
        )
        return [*self.warnings, *warnings], by_response(self.subjects, _assumed)

    def screens(self) -> list[Form]:
        count, notes = len(self.subjects), sum(map(len, self._notes))
        lines = ONE_SCREEN if count < 2 else TALL_SCREEN + max(count - MANY, 0)
        screen = attrs.evolve(PRINT, lines=lines, letters=LONGEST_NAME)
        return [
            attrs.evolve(screen, rows=rows, notes=most_notes, terms=terms, tight=tight)
            for rows, most_notes, terms in BREVITIES
            # A warning is worth more than the space between the parts.
            for tight in (False, True)[: 1 + (most_notes < min(notes, 4))]
        ]

    def _told(self, form: Form) -> list[Block]:
        blocks: list[Block] = []
        for fitted in (subject.fitted for subject in self.subjects):
            blocks.append(verdict(fitted, named=len(self.subjects) > 1, finished=not self.unfinished))
            if fitted.sample.scale:
                blocks += [_matters(fitted, form), *_formula(fitted, form, self.syntax)]
        return blocks

    def _closing(self, form: Form) -> list[Block]:
        """The notes, and what to do next."""
        (warnings, assumed), syntax = self._notes, self.syntax
        first = f"{self.unfinished} {self.pointer}".strip() if form.printed else self.unfinished
        steps = list(filter(None, [first, *by_response(self.subjects, lambda subject: [subject.advice])]))
        if not form.printed:
            advice: list[Block] = [Heading("What to do next"), *map(Text, steps)] if steps else []
            return [Bullets(warnings, "warnings"), Bullets(assumed, "aside"), *advice]
        steps = _cut(steps, max(form.notes, 1), "step", syntax)
        usable = any(holds(each.fitted) and each.fitted.sample.scale for each in self.subjects)
        steps += [further_reading(syntax, usable=usable)] if self.subjects else []
        notes = Bullets(_cut([*warnings, *assumed], form.notes, "note", syntax))
        return [Group([Text(self.spent), notes]), Text(" ".join(steps), lead="Next: ")]

    def blocks(self, form: Form) -> list[Block]:
        fits, many = [subject.fitted for subject in self.subjects], len(self.subjects) > FEW_RESPONSES
        doubts = list(dict.fromkeys(doubt for subject in self.subjects for doubt in subject.doubts))
        closing = [*_means(fits, form), *self._closing(form)]
        if form.printed:
            body = _overview_alone(fits, self.syntax) if many else self._told(form)
            return [*map(Text, doubts), *body, *closing]
        opening: list[Block] = [
            Text(_METAMODEL if fits and not form.brief else ""),
            Bullets(doubts, "warnings"),
            *([_overview(fits)] if many else []),
            *([Pictures(lambda: [plots.shares.share_map(fits)])] if len(fits) > 1 else []),
        ]
        # After many responses, the warnings and the next step would be out of sight.
        return [*opening, *closing, *self._told(form)] if many else [*opening, *self._told(form), *closing]
