"""The page of a comparison of scenarios, or of an estimate of one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from simreg.control.scenarios.outcome import Outcome
from simreg.control.scenarios.question import SCENARIO
from simreg.errors import counted, listing
from simreg.report.page import record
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
    cut,
    pictures,
    rest_note,
)
from simreg.report.page.curves import scenario_curves_section
from simreg.report.plots import scenarios as plots
from simreg.report.plots.frame import Plot
from simreg.report.text import comparison as words
from simreg.runs import count_runs

# These bound the size of the page: the scenarios in a table, and the responses that get plots.
MOST_ROWS, MOST_PLOTTED = 200, 6
_SPREAD = (
    "A mean is known better and better with more runs, but single runs always scatter. If a run is a day, "
    "the 95% column is the value that one day in twenty exceeds."
)


def _status(outcome: Outcome) -> tuple[Tone, str]:
    if not outcome.finished:
        return "doubt", "UNFINISHED"
    if outcome.history.stopped == "failed":
        return "bad", "NO ANSWER"
    if not outcome.question.selects:
        return "good", "PRECISE"
    if outcome.best is None:
        return "bad", "INFEASIBLE"
    return "good", "TIE" if outcome.having("tied") else "CHOSEN"


def _answer(outcome: Outcome, most: int) -> list[Block]:
    headline = words.headline(outcome) or "Every change is as precise as was asked."
    findings = words.finding_sentences(outcome)
    ending = f"{words.reading_sentences(outcome, most)} {words.ending_sentences(outcome)}".strip()
    return [
        Verdict(*_status(outcome), headline, ""),
        *([Text(words.findings_heading(outcome))] if findings and not outcome.question.alone else []),
        Bullets(findings),
        *(Table(*cells, 1 + outcome.question.selects) for cells in words.tables(outcome, most)),
        *([Text(ending)] if ending else []),
        Bullets(outcome.notes, "warnings"),
    ]


def _pictures(outcome: Outcome, *kinds: Callable[[Outcome, str], Plot]) -> list[Block]:
    blocks: list[Block] = []
    for response in outcome.responses[:MOST_PLOTTED]:
        blocks += [Heading(response)] if len(outcome.responses) > 1 and len(kinds) > 1 else []
        blocks.append(pictures(*(kind(outcome, response) for kind in kinds)))
    if rest := outcome.responses[MOST_PLOTTED:]:
        blocks.append(Text(f"Not plotted: {listing(rest)}.", "aside"))
    return blocks


def comparison_cell(outcome: Outcome) -> tuple[str, list[Block]]:
    first = [
        kind(outcome, name)
        for name in outcome.responses[:1]
        for kind in (plots.differences_plot, plots.spread_plot)
    ]
    return words.title(outcome), [*_answer(outcome, words.MOST_ROWS), pictures(*first)]


def _arguments(scenarios: Mapping[str, Mapping[str, Any]]) -> Table:
    rows = [
        [name, cut(", ".join(f"{key}={record.written(value)}" for key, value in own.items())) or "none"]
        for name, own in list(scenarios.items())[:MOST_ROWS]
    ]
    return Table(["scenario", "arguments"], rows, 2, rest_note(len(scenarios), len(rows), "the JSON"))


def comparison_page(
    outcome: Outcome, scenarios: Mapping[str, Mapping[str, Any]], origin: record.Origin
) -> Page:
    alone, runs = outcome.question.alone, outcome.history.runs
    spread: list[Block] = []
    if outcome.means:
        spread = [Text(_SPREAD), Table(*words.spread_table(outcome, words.MOST_ROWS), 2 - alone)]
    lost = record.lost_runs((SCENARIO,), runs)
    repeat = [*([] if alone else [_arguments(scenarios)]), *record.how_to_repeat((), origin)]
    drawn = _pictures(outcome, plots.differences_plot, plots.means_plot, plots.spread_plot)
    sections = [
        Section("Answer", "The answer", _answer(outcome, MOST_ROWS)),
        Section("Pictures", "The means" if alone else "The scenarios side by side", drawn),
        scenario_curves_section(outcome.curves),
        Section("Single runs", "Single runs: good days and bad", spread),
        Section("Diagnostics", "Diagnostics: is anything odd?", lost),
        Section("Runs", "Where the runs went", record.decisions(outcome.decisions)),
        Section("Repeat", "How to repeat it", repeat),
    ]
    facts = [origin.simulation.removeprefix("<lambda>"), counted(count_runs(runs), "run")]
    failed = sum(len(batch.errors) for batch in runs.values())
    facts += [f"{failed:,} failed" if failed else "", f"{origin.settings['seeds']} seeds" * (len(runs) > 1)]
    return Page(words.title(outcome), list(filter(None, facts)), sections)
