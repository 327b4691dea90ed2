"""The page of an optimisation."""

from __future__ import annotations

from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.polynomial.fitting import Fitted
from simreg.control.search.local_fit import local_fit
from simreg.control.search.outcome import Outcome
from simreg.factors import name_point
from simreg.report.page import metamodel, pages, record
from simreg.report.page.blocks import (
    Block,
    Bullets,
    Heading,
    Page,
    Section,
    Table,
    Text,
    Tone,
    Verdict,
    pictures,
)
from simreg.report.plots import search, spending, validation
from simreg.report.tally import tally_runs
from simreg.report.text import optimum as words

_FRESH = "The runs that chose the answer flatter it, so it was run again on fresh seeds."
_NOT_FRESH = (
    "The search ended before its fresh runs, so these figures come from runs that may flatter the answer."
)
_SCOPE = (
    "The next three sections are about a metamodel: a formula fitted to the runs round the answer. "
    "The figures above do not rest on it."
)
# So many constraints get a plot.
MOST_CONSTRAINTS = 5


def _status(outcome: Outcome) -> tuple[Tone, str, str]:
    verdicts = {each.verdict for each in outcome.constraints}
    if not outcome.mean.runs:
        return "bad", "NO ANSWER", "No run has succeeded near the start."
    if "infeasible" in verdicts:
        return "bad", "INFEASIBLE", "This setting breaks a constraint."
    if not outcome.fresh:
        return "doubt", "UNFINISHED", "This setting has not been checked on fresh runs."
    if "unsure" in verdicts:
        return "doubt", "UNSURE", "The runs cannot tell for sure whether this setting meets the constraints."
    if outcome.improved and not (outcome.goal.known and outcome.constraints):
        return "good", "IMPROVED", "Fresh runs confirm that this setting beats the start."
    if not outcome.start_feasible or (outcome.goal.known and outcome.constraints):
        return "good", "FEASIBLE", "Fresh runs confirm that this setting meets the constraints."
    return "doubt", "NO CLEAR GAIN", "No setting was shown to beat the start."


def _answer(outcome: Outcome) -> list[Block]:
    ran = bool(outcome.mean.runs)
    evidence = f"{words.estimate_sentence(outcome)} {words.start_sentence(outcome)}" if ran else ""
    near: list[Block] = [Text(words.neighbour_sentence(outcome))] if outcome.neighbour else []
    if outcome.basins and ran:
        near += [Heading(words.BASINS), Table(*words.basins_table(outcome))]
    return [
        Table(["factor", "best", "start", "read as"], words.setting_rows(outcome), 4),
        Verdict(*_status(outcome), evidence),
        *([Text("Constraints:")] if ran and outcome.constraints else []),
        Bullets(words.constraint_sentences(outcome) if ran else []),
        *near,
        Text(words.ending_sentences(outcome)),
        Bullets(outcome.notes, "warnings"),
    ]


def optimum_cell(outcome: Outcome) -> tuple[str, list[Block]]:
    return words.title(outcome), [
        *_answer(outcome),
        pictures(search.progress_plot(outcome), search.path_plot(outcome)),
    ]


def _checks(outcome: Outcome, fitted: Fitted | None) -> Section:
    blocks: list[Block] = []
    if outcome.mean.runs:
        constraints = (
            search.constraint_plot(each, outcome.neighbour) for each in outcome.constraints[:MOST_CONSTRAINTS]
        )
        blocks += [
            Text(_FRESH if outcome.fresh else _NOT_FRESH),
            pictures(search.gain_plot(outcome), *constraints),
        ]
    if fitted is not None:
        blocks += [Heading("The metamodel near the answer"), Text(_SCOPE), metamodel.verdict(fitted)]
        blocks.append(pictures(validation.validation_plot(fitted)))
    return Section("Validation", "Validation: does the answer hold up?", blocks)


def optimum_page(outcome: Outcome, origin: record.Origin) -> Page:
    factors, fitted = outcome.goal.factors, None if outcome.goal.known else local_fit(outcome)
    tally = tally_runs(factors, outcome.history.runs)
    runs = [
        pictures(search.progress_plot(outcome), search.path_plot(outcome), spending.replicates_plot(tally)),
        record.points_table(tally),
        *record.decisions(outcome.decisions),
    ]
    parts = pages.sections(
        _answer(outcome),
        _checks(outcome, fitted),
        [] if fitted is None else [pages.Subject(fitted, Diagnostics(fitted))],
        lost=record.lost_runs(factors, outcome.history.runs),
        runs=runs,
        repeat=record.how_to_repeat(factors, origin),
        near=name_point(factors, outcome.best),
    )
    return Page(words.title(outcome), pages.facts(origin, tally), parts)
