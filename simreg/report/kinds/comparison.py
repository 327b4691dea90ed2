"""A comparison of scenarios, or an estimate of one: the sentence first, then the table."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from simreg.control.scenarios.outcome import PERCENTILES, Outcome, Row
from simreg.control.scenarios.question import SCENARIO
from simreg.errors import counted, listing
from simreg.report import plots
from simreg.report.cells import Cell, count_cell, number_cell
from simreg.report.document import (
    DETAILS,
    Block,
    Decisions,
    Document,
    Form,
    Group,
    Heading,
    Pictures,
    Section,
    Table,
    Text,
    Tone,
    Verdict,
    cut,
    listed,
    rest_note,
)
from simreg.report.format import number
from simreg.report.json.curves import scenario_curve_data
from simreg.report.parts.curves import scenario_curves_section
from simreg.report.parts.record import Origin, repeat_section, written
from simreg.report.parts.study import price_data, price_sentence, record_data, study_document, usual_ending
from simreg.report.scenario_order import MOST_ROWS, shown

# These bound the size of a page: the scenarios in a table, and the responses that get plots.
PAGE_ROWS, MOST_PLOTTED = 200, 6
# So many scenarios get a sentence.
MOST_SENTENCES = 5
# With more responses than this, each has a table of its own.
SIDE_BY_SIDE = 2
_SPREAD = (
    "A mean is known better and better with more runs, but single runs always scatter. If a run is a day, "
    "the 95% column is the value that one day in twenty exceeds."
)
# What is wanted where no precision is given, by whether there is one setting alone.
_DEFAULTS = {
    True: "each mean to 5%, or to a tenth of its scatter between runs",
    False: "each change to a quarter of its size, to 5% of the baseline, or to a tenth of its scatter",
}
Scenarios = Mapping[str, Mapping[str, Any]]


def _level(outcome: Outcome) -> str:
    return f"{100 * outcome.question.confidence:g}%"


def figure(row: Row, *, signed: bool = False, sign: float = 1.0) -> str:
    """'4.1 (3.2 to 5.0)': to the decimal place of the half-width's second digit."""
    width, size = (row.high - row.low) / 2, abs(row.estimate)
    if not 1e-14 * size < width < math.inf:
        alone = "+" * (signed and row.estimate > 0) + number(
            sign * row.estimate, 3 if width == math.inf else 6
        )
        return f"{alone} (no bound)" if width == math.inf else alone
    places = 1 - math.floor(math.log10(width))

    def written(value: float) -> str:
        if places > 8 or size + width > 1e12:
            return f"{value:{'+' * signed}.{max(math.ceil(math.log10(size / width + 1)), 0) + 2}g}"
        rounded = round(value, max(places, 0)) + 0.0
        return f"{rounded:{'+' * (signed and rounded != 0)},.{max(places, 0)}f}"

    low, high = sorted((sign * row.low, sign * row.high))
    return f"{written(sign * row.estimate)} ({written(low)} to {written(high)})"


def _cell(row: Row, *, signed: bool = False) -> Cell:
    return Cell(figure(row, signed=signed), row.estimate, row.low, row.high)


def _title(outcome: Outcome) -> str:
    question = outcome.question
    if question.alone:
        return f"Means from {counted(outcome.replications, 'replication')}"
    count = counted(len(question.names), "scenario")
    if not question.selects or not outcome.responses:
        return f"{count}, compared with {question.baseline}"
    return f"{count}, for the {'highest' if question.maximize else 'lowest'} {outcome.responses[0]}"


def _difference_sentence(outcome: Outcome, row: Row) -> str:
    if outcome.twins.get(row.scenario) == outcome.question.baseline:
        return f"{row.scenario} gave the same outputs on every seed: its arguments may not reach the model."
    if math.isnan(row.low) and row.runs > 1:
        return f"{row.scenario} changed {row.response} by {figure(row, signed=True)} in every run so far."
    if not math.isfinite(row.low):
        return f"{row.scenario} has too few runs to tell what it does to {row.response}."
    if row.low == row.high == 0:
        return f"{row.scenario} leaves {row.response} as it is."
    if row.low <= 0 <= row.high:
        return f"{row.scenario} makes no clear difference to {row.response}: {figure(row, signed=True)}."
    verb, sign = ("cuts", -1.0) if row.estimate < 0 else ("raises", 1.0)
    return f"{row.scenario} {verb} {row.response} by {figure(row, sign=sign)}."


def _choice(outcome: Outcome) -> str:
    best, question, tolerance = outcome.best, outcome.question, number(outcome.tolerance, 3)
    if best is None:
        return "No scenario meets the constraints."
    among = " of those that meet the constraints" if question.constraints else ""
    if not outcome.finished:
        return (
            f"No choice yet. {best} leads, and the contenders are {listing(outcome.contenders)}. "
            f"It would take about {counted(outcome.needed, 'more run')} to choose to within {tolerance}."
        )
    sure = f"With {_level(outcome)} confidence, none{among} is better by more than {tolerance}."
    if tied := outcome.having("tied"):
        return f"It is a tie: the runs cannot tell {listing([best, *tied])} apart. Take {best}. {sure}"
    return f"{best} is the best. {sure}"


def _headline(outcome: Outcome) -> str:
    """The choice, or whether the precision was reached."""
    if outcome.history.stopped == "failed":
        return "There is no answer, because too many runs failed."
    if not outcome.means:
        return "There is no answer yet: no run has succeeded."
    if outcome.question.selects:
        return _choice(outcome)
    if not outcome.finished:
        aim = "as precise as was asked" if outcome.question.precision else "precise enough"
        return f"Not yet {aim}. That would take about {counted(outcome.needed, 'more run')}."
    if outcome.history.stopped == "unbounded":
        rare = dict.fromkeys(row.response for row in outcome.means if row.high == math.inf)
        return f"The runs cannot bound the mean of {listing(rare)}, which hardly varied."
    if outcome.question.alone:
        aim = (
            "reach the precision that was asked" if outcome.question.precision else f"know {_DEFAULTS[True]}"
        )
        return f"It took {counted(outcome.replications, 'replication')} to {aim}."
    return ""


def _status(outcome: Outcome) -> tuple[Tone, str]:
    if not outcome.finished:
        return "doubt", "UNFINISHED"
    if outcome.history.stopped == "failed":
        return "bad", "NO ANSWER"
    if outcome.history.stopped == "unbounded":
        return "doubt", "UNBOUNDED"
    if not outcome.question.selects:
        return "good", "PRECISE"
    if outcome.best is None:
        return "bad", "INFEASIBLE"
    return "good", "TIE" if outcome.having("tied") else "CHOSEN"


def _finding_sentences(outcome: Outcome) -> list[str]:
    """What the best scenario does to each response; or else the largest changes in the first."""
    if outcome.question.alone:
        never = [
            r
            for r in outcome.means
            if r.estimate == 0 < r.high < math.inf and not outcome.single_runs(r.scenario, r.response).any()
        ]
        return [f"{r.response} never happened. Its chance may be up to {number(r.high, 2)}." for r in never]
    if outcome.question.selects:
        rows = [row for row in outcome.differences if row.scenario == outcome.best]
    else:
        rows = [row for row in outcome.differences if row.response == outcome.responses[0]]
        rows.sort(key=lambda row: -abs(row.estimate))
    return [_difference_sentence(outcome, row) for row in rows[:MOST_SENTENCES]]


def _scenario_table(outcome: Outcome, responses: Sequence[str], names: Sequence[str]) -> Table:
    means, changes = (
        {(r.scenario, r.response): r for r in rows} for rows in (outcome.means, outcome.differences)
    )
    header = ["scenario", *["verdict"] * outcome.question.selects]
    header += [*(label for name in responses for label in (name, "change")), "runs"]
    rows: list[list[str | Cell]] = []
    for name in names:
        cells: list[str | Cell] = [name, *([outcome.statuses[name]] if outcome.statuses else [])]
        for response in responses:
            mean, change = means.get((name, response)), changes.get((name, response))
            absent = "baseline" if name == outcome.question.baseline else "-"
            cells += [_cell(mean) if mean else "-", _cell(change, signed=True) if change else absent]
        first = means.get((name, responses[0]))
        rows.append([*cells, count_cell(first.runs if first else 0)])
    return Table(header, rows, 1 + outcome.question.selects)


def _means_table(outcome: Outcome) -> Table:
    rows: list[list[str | Cell]] = []
    for row in outcome.means:
        low, *_, high = outcome.percentiles(row)
        rows.append(
            [row.response, _cell(row), Cell(f"{number(low, 3)} to {number(high, 3)}", None, low, high)]
        )
    return Table(["response", f"mean ({_level(outcome)} interval)", "90% of the runs"], rows)


def _most(form: Form) -> int:
    return form.most(MOST_ROWS if form.brief else PAGE_ROWS)


def _tables(outcome: Outcome, form: Form) -> list[Table]:
    """One, with a row a scenario, unless there are too many responses to stand side by side."""
    responses = outcome.responses
    if outcome.question.alone and responses:
        return [_means_table(outcome)]
    groups = [responses] if 0 < len(responses) <= SIDE_BY_SIDE else [(name,) for name in responses]
    return [_scenario_table(outcome, group, shown(outcome, _most(form))) for group in groups]


def _spread_table(outcome: Outcome, form: Form) -> Table:
    names = set(shown(outcome, form.most(MOST_ROWS)))
    labels = ["scenario", "response"][outcome.question.alone :]
    rows = [
        [*(getattr(row, label) for label in labels), *map(number_cell, outcome.percentiles(row))]
        for row in outcome.means
        if row.scenario in names
    ]
    return Table([*labels, *(f"{share}%" for share in PERCENTILES)], rows, len(labels))


def _bounds(low: float, high: float) -> str:
    if math.isinf(low):
        return f"at most {high:g}"
    return f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"


def _reading_sentences(outcome: Outcome, most: int) -> str:
    """How to read the table."""
    question = outcome.question
    if question.alone or not outcome.means:
        return ""
    hold = "means, and those of its changes," if question.selects else "changes"
    sentences = [f"The {_level(outcome)} intervals of a response's {hold} all hold together."]
    if question.common and outcome.differences and len({row.runs for row in outcome.means}) > 1:
        sentences.append("A mean of fewer runs is adjusted for the luck of the seeds that it lacks.")
    if not (question.precision or question.selects):
        sentences.append(f"With no precision given, it seeks {_DEFAULTS[False]}.")
    sentences += [
        f"The mean of {name} must be {_bounds(*ends)}." for name, ends in question.constraints.items()
    ]
    if len(question.names) > most:
        sentences.append(f"Only {most:,} scenarios are shown. The rest are in the details and the JSON.")
    return " ".join(sentences)


def _seeds_sentence(outcome: Outcome) -> str:
    """What common seeds saved on the first response that has noise."""
    if not outcome.gains:
        return ""
    name, gain = next(iter(outcome.gains.items()))
    if not gain.helped:
        return (
            f"Common seeds did not clearly help with {name}. They can where each source of randomness has a "
            "stream of its own, so that every scenario meets the same arrivals."
        )
    if gain.share < 0.01:
        return f"Common seeds removed over 99% of the variance of the changes in {name}."
    return (
        f"Common seeds removed {1 - gain.share:.0%} of the variance of the changes in {name}: independent "
        f"seeds would need {number(1 / gain.share, 2)} times the runs."
    )


def _ending(outcome: Outcome, form: Form) -> str:
    if outcome.question.alone and outcome.finished:
        return price_sentence(outcome.price)
    sentences = (
        _reading_sentences(outcome, _most(form)),
        _seeds_sentence(outcome),
        usual_ending(outcome.history),
        price_sentence(outcome.price),
    )
    return " ".join(filter(None, sentences))


def _answer(outcome: Outcome, form: Form) -> list[Block]:
    said, question = _headline(outcome), outcome.question
    precise = (
        "Every change is as precise as was asked." if question.precision else "The question is answered."
    )
    return [
        Verdict(*_status(outcome), said or precise, printed=said),
        listed("" if question.alone else f"Compared with {question.baseline}:", _finding_sentences(outcome)),
        *_tables(outcome, form),
    ]


def _details(outcome: Outcome) -> list[Block]:
    spread = Group([Heading("Percentiles of single runs"), _spread_table(outcome, DETAILS)])
    return [*([spread] if outcome.means else []), Group([Heading("Decisions"), Decisions(outcome.decisions)])]


def _pictures(outcome: Outcome, response: str, *, means: bool) -> Pictures:
    drawn = plots.scenarios
    kinds = [drawn.differences_plot, *[drawn.means_plot] * means, drawn.spread_plot]
    return Pictures(lambda: [kind(outcome, response) for kind in kinds])


def _arguments(scenarios: Scenarios, form: Form) -> Table:
    rows = [
        [name, cut(", ".join(f"{key}={written(value)}" for key, value in own.items())) or "none"]
        for name, own in list(scenarios.items())[: _most(form)]
    ]
    return Table(["scenario", "arguments"], rows, 2, rest_note(len(scenarios), len(rows), "the JSON"))


def _sections(outcome: Outcome, scenarios: Scenarios, form: Form) -> list[Section]:
    alone, responses, drawn = outcome.question.alone, outcome.responses, list[Block]()
    for response in responses[:MOST_PLOTTED]:
        drawn += [Heading(response)] if len(responses) > 1 else []
        drawn.append(_pictures(outcome, response, means=True))
    if rest := responses[MOST_PLOTTED:]:
        drawn.append(Text(f"Not plotted: {listing(rest)}.", "aside"))
    spread: list[Block] = [Text(_SPREAD), _spread_table(outcome, form)] if outcome.means else []
    return [
        Section("Pictures", "The means" if alone else "The scenarios side by side", drawn),
        scenario_curves_section(outcome.curves),
        Section("Single runs", "Single runs: good days and bad", spread),
        repeat_section([] if alone else [_arguments(scenarios, form)]),
    ]


def describe(outcome: Outcome, origin: Callable[[], Origin], scenarios: Scenarios) -> Document:
    own = Document(
        title=_title(outcome),
        answer=lambda form: _answer(outcome, form),
        glance=lambda: [_pictures(outcome, response, means=False) for response in outcome.responses[:1]],
        sections=lambda form: _sections(outcome, scenarios, form),
        details=lambda: _details(outcome),
    )
    return study_document(
        own, outcome, (SCENARIO,), origin, lambda form: _ending(outcome, form), scenarios=True
    )


def spread_rows(outcome: Outcome) -> list[dict[str, Any]]:
    return [
        {"scenario": row.scenario, "response": row.response}
        | {f"p{share}": value for share, value in zip(PERCENTILES, outcome.percentiles(row), strict=True)}
        for row in outcome.means
    ]


def _plain(value: Any) -> Any:
    """An argument that JSON cannot hold is known by its type."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, str | int | float | None):
        return value
    return f"<{type(value).__name__}>"


def comparison_data(outcome: Outcome, scenarios: Scenarios, settings: Mapping[str, Any]) -> dict[str, Any]:
    compared = {
        "best": outcome.best,
        "contenders": outcome.contenders,
        "statuses": outcome.statuses,
        "tolerance": outcome.tolerance,
        "baseline": outcome.question.baseline,
        "differences": [attrs.asdict(row) for row in outcome.differences],
        "common_seeds": {name: attrs.asdict(gain) for name, gain in outcome.gains.items()},
        "scenarios": _plain(scenarios),
    }
    return {
        "stopped": outcome.history.stopped,
        "means": [attrs.asdict(row) for row in outcome.means],
        **({} if outcome.question.alone else compared),
        "percentiles": spread_rows(outcome),
        "curves": {name: scenario_curve_data(each) for name, each in outcome.curves.items()},
        "replications": outcome.replications,
        "warnings": outcome.notes,
        **record_data(outcome),
        "runs_needed": outcome.needed,
        "price": price_data(outcome.price),
        "settings": settings,
    }
