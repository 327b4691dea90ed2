"""A comparison of scenarios, or an estimate of one, in plain words: the sentence first, then the table."""

from __future__ import annotations

import math
from collections.abc import Sequence

from simreg.control.scenarios.outcome import PERCENTILES, UNFINISHED, Outcome, Row
from simreg.errors import counted, listing
from simreg.report.format import number, paragraph, printable, table
from simreg.report.text.metamodel import bullets
from simreg.runs import count_runs

# A table shows so many scenarios, and so many get a sentence. `details` has them all.
MOST_ROWS, MOST_SENTENCES = 30, 5
# With more responses than this, each has a table of its own.
SIDE_BY_SIDE = 2
Cells = tuple[list[str], list[list[str]]]


def _level(outcome: Outcome) -> str:
    return f"{100 * outcome.question.confidence:g}%"


def figure(row: Row, *, signed: bool = False, sign: float = 1.0) -> str:
    """'4.1 (3.2 to 5.0)': to the decimal place of the half-width's second digit."""
    width, size = (row.high - row.low) / 2, abs(row.estimate)
    if not 1e-14 * size < width < math.inf:
        return "+" * (signed and row.estimate > 0) + number(sign * row.estimate, 6)
    places = 1 - math.floor(math.log10(width))

    def written(value: float) -> str:
        if places > 8 or size + width > 1e12:
            return f"{value:{'+' * signed}.{max(math.ceil(math.log10(size / width + 1)), 0) + 2}g}"
        rounded = round(value, max(places, 0)) + 0.0
        return f"{rounded:{'+' * (signed and rounded != 0)},.{max(places, 0)}f}"

    low, high = sorted((sign * row.low, sign * row.high))
    return f"{written(sign * row.estimate)} ({written(low)} to {written(high)})"


def title(outcome: Outcome) -> str:
    question = outcome.question
    if question.alone:
        return f"Means from {counted(outcome.replications, 'replication')}"
    count = counted(len(question.names), "scenario")
    if not question.selects or not outcome.responses:
        return f"{count}, compared with {question.baseline}"
    return f"{count}, for the {'highest' if question.maximize else 'lowest'} {outcome.responses[0]}"


def difference_sentence(row: Row) -> str:
    if math.isnan(row.low):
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


def headline(outcome: Outcome) -> str:
    """The choice, or whether the precision was reached."""
    if outcome.history.stopped == "failed":
        return "There is no answer, because too many runs failed."
    if not outcome.means:
        return "There is no answer yet: no run has succeeded."
    if outcome.question.selects:
        return _choice(outcome)
    if not outcome.finished:
        return (
            f"Not yet as precise as was asked. That would take about {counted(outcome.needed, 'more run')}."
        )
    if outcome.question.alone:
        return (
            f"It took {counted(outcome.replications, 'replication')} to reach the precision that was asked."
        )
    return ""


def finding_sentences(outcome: Outcome) -> list[str]:
    """What the best scenario does to each response; or else the largest changes in the first."""
    if outcome.question.alone:
        never = [r for r in outcome.means if r.estimate == 0 < r.high and not outcome.percentiles(r).any()]
        return [f"{r.response} was 0 in every run. Its mean may be up to {number(r.high, 2)}." for r in never]
    if outcome.question.selects:
        rows = [row for row in outcome.differences if row.scenario == outcome.best]
    else:
        rows = [row for row in outcome.differences if row.response == outcome.responses[0]]
        rows.sort(key=lambda row: -abs(row.estimate))
    return [difference_sentence(row) for row in rows[:MOST_SENTENCES]]


def findings_heading(outcome: Outcome) -> str:
    return "" if outcome.question.alone else f"Compared with {outcome.question.baseline}:"


def shown(outcome: Outcome, most: int) -> list[str]:
    """The baseline, then the scenarios as given or, for a choice, from the best down. Of many, the first."""
    question, names = outcome.question, list(outcome.question.names)
    if outcome.responses and (question.selects or len(names) > most):
        first = outcome.responses[0]
        values = {r.scenario: r.estimate for r in outcome.differences or outcome.means if r.response == first}
        ranks = {"best": 0, "leads": 0, "tied": 1, "contender": 1, "ruled out": 2}

        def place(name: str) -> tuple[int, float]:
            value = values.get(name, 0)
            return ranks.get(outcome.statuses.get(name, ""), 3), (
                question.sign * value if question.selects else -abs(value)
            )

        names.sort(key=place)
    return list(dict.fromkeys([question.baseline, *names]))[:most]


def _scenario_table(outcome: Outcome, responses: Sequence[str], names: Sequence[str]) -> Cells:
    means, changes = (
        {(r.scenario, r.response): r for r in rows} for rows in (outcome.means, outcome.differences)
    )
    header = ["scenario", *["verdict"] * outcome.question.selects]
    header += [*(label for name in responses for label in (name, "change")), "runs"]
    rows = []
    for name in names:
        cells = [name, *([outcome.statuses[name]] if outcome.statuses else [])]
        for response in responses:
            mean, change = means.get((name, response)), changes.get((name, response))
            absent = "baseline" if name == outcome.question.baseline else "-"
            cells += [figure(mean) if mean else "-", figure(change, signed=True) if change else absent]
        first = means.get((name, responses[0]))
        rows.append([*cells, f"{first.runs if first else 0:,}"])
    return header, rows


def tables(outcome: Outcome, most: int = MOST_ROWS) -> list[Cells]:
    """One, with a row a scenario, unless there are too many responses to stand side by side."""
    responses = outcome.responses
    if outcome.question.alone and responses:
        rows = [
            [row.response, figure(row), " to ".join(number(x, 3) for x in outcome.percentiles(row)[[0, -1]])]
            for row in outcome.means
        ]
        return [(["response", f"mean ({_level(outcome)} interval)", "90% of the runs"], rows)]
    groups = [responses] if 0 < len(responses) <= SIDE_BY_SIDE else [(name,) for name in responses]
    return [_scenario_table(outcome, group, shown(outcome, most)) for group in groups]


def spread_table(outcome: Outcome, most: int) -> Cells:
    names, labels = set(shown(outcome, most)), ["scenario", "response"][outcome.question.alone :]
    rows = [
        [*(getattr(row, label) for label in labels), *map(number, outcome.percentiles(row))]
        for row in outcome.means
        if row.scenario in names
    ]
    return [*labels, *(f"{share}%" for share in PERCENTILES)], rows


def _bounds(low: float, high: float) -> str:
    if math.isinf(low):
        return f"at most {high:g}"
    return f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"


def reading_sentences(outcome: Outcome, most: int = MOST_ROWS) -> str:
    """How to read the table."""
    question = outcome.question
    if question.alone or not outcome.means:
        return ""
    hold = "means, and those of its changes," if question.selects else "changes"
    sentences = [f"The {_level(outcome)} intervals of a response's {hold} all hold together."]
    if question.common and outcome.differences and len({row.runs for row in outcome.means}) > 1:
        sentences.append(
            "A change uses only the seeds that both ran, so it need not be the gap between two means."
        )
    sentences += [
        f"The mean of {name} must be {_bounds(*ends)}." for name, ends in question.constraints.items()
    ]
    if len(question.names) > most:
        sentences.append(f"Only {most:,} scenarios are shown. The rest are in the details and the JSON.")
    return " ".join(sentences)


def seeds_sentence(outcome: Outcome) -> str:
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


def ending_sentences(outcome: Outcome) -> str:
    history = outcome.history
    if outcome.question.alone and outcome.finished:
        return ""
    repeat = ", and one more to check a seed" if history.repeats else ""
    why = "" if outcome.finished else f" It stopped because {UNFINISHED[history.stopped]}."
    return (
        f"{seeds_sentence(outcome)} It made {counted(count_runs(history.runs), 'run')}{repeat}.{why}".strip()
    )


def comparison_text(outcome: Outcome, most: int = MOST_ROWS) -> str:
    findings = finding_sentences(outcome)
    parts = [
        printable(title(outcome)),
        paragraph(printable(headline(outcome))),
        f"{paragraph(printable(findings_heading(outcome)))}\n{bullets(findings)}".strip() if findings else "",
        *(table(*cells, left=1 + outcome.question.selects) for cells in tables(outcome, most)),
        paragraph(printable(f"{reading_sentences(outcome, most)} {ending_sentences(outcome)}".strip())),
        f"Warnings:\n{bullets(outcome.notes)}" if outcome.notes else "",
    ]
    return "\n\n".join(filter(None, parts))


def comparison_details(outcome: Outcome) -> str:
    every = len(outcome.question.names)
    spread = table(*spread_table(outcome, every), left=2 - outcome.question.alone)
    parts = [
        comparison_text(outcome, every),
        f"Percentiles of single runs:\n{spread}" if outcome.means else "",
        f"Decisions:\n{bullets(decision.reason for decision in outcome.decisions)}",
    ]
    return "\n\n".join(filter(None, parts))
