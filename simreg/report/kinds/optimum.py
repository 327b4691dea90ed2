"""An optimisation's result: the answer first, then how far to trust it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.fitted import Fitted
from simreg.control.search.outcome import Outcome
from simreg.control.sequential.confirm import Constraint, Feasibility, Mean
from simreg.errors import counted, listing
from simreg.factors import Factor, Level, describe_point, factor_names, factor_to_json, has_middle, name_point
from simreg.report import plots
from simreg.report.cells import Cell, level_cell, number_cell
from simreg.report.document import (
    Block,
    Document,
    Form,
    Heading,
    Pictures,
    Section,
    Table,
    Text,
    Tone,
    Verdict,
    listed,
)
from simreg.report.format import number
from simreg.report.parts.answer import verdict
from simreg.report.parts.record import Origin, runs_section
from simreg.report.parts.sections import fit_sections
from simreg.report.parts.study import record_data, seed_check, study_document
from simreg.report.subject import Subject
from simreg.report.tally import tally_runs
from simreg.runs import count_runs

_ENDINGS = {
    "converged": "The search converged: more runs would not improve on this point.",
    "budget": "The search used its budget without converging, so a larger one may do better.",
    "time": "The time limit passed before the search was finished.",
    "interrupted": "The search was interrupted before it was finished.",
}
_SCOPES = {
    "local": "The optimum is local: a search from another start may find a better one.",
    "global": "It looked over the whole region, but a basin between its points can have been missed.",
    "exhaustive": "It tried every setting.",
}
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
# A setting is given in full, so that it can be copied.
SETTING_DIGITS = 10


def _title(outcome: Outcome) -> str:
    goal = outcome.goal
    subject = f"{'' if goal.known else 'mean '}{goal.response or 'response'}"
    aim = f"{'highest' if goal.maximize else 'lowest'} {subject}"
    if not outcome.mean.runs:
        return "No setting was found: no run has succeeded near the start"
    if any(each.verdict == "infeasible" for each in outcome.constraints):
        return "No feasible setting was found. This one came nearest to the constraints"
    return f"Best setting {'found' if outcome.fresh else 'so far'} for the {aim}"


def _interval(mean: Mean, sign: float = 1.0) -> tuple[str, str]:
    """The estimate and its interval, with enough digits to tell the ends apart."""
    width = mean.high - mean.low
    if not width > 1e-12 * abs(mean.estimate):
        return number(sign * mean.estimate, 6), ""
    if mean.high == math.inf and math.isfinite(mean.low):
        return number(mean.estimate, 6), " (the runs set no upper bound)"
    digits = max(3, math.ceil(math.log10(max(abs(mean.estimate) / width, 1))) + 2)
    low, high = sorted((sign * mean.low, sign * mean.high))
    return number(
        sign * mean.estimate, digits
    ), f" (95% interval {number(low, digits)} to {number(high, digits)})"


def _estimate_sentence(outcome: Outcome) -> str:
    value, interval = _interval(outcome.mean)
    text, runs = f"There, {outcome.goal.response} is {value}{interval}", outcome.mean.runs
    if outcome.goal.known:
        return f"{text}."
    if outcome.fresh:
        return f"{text}, from {counted(runs, 'fresh run')}."
    return f"{text}. There are no fresh runs: that is from {runs:,} of the search's, which may flatter it."


def _start_sentence(outcome: Outcome) -> str:
    goal, change = outcome.goal, outcome.change
    if change is None:
        return "That is the start: nothing better was found."
    if not change.runs:
        return "It cannot be compared with the start, whose runs failed."
    size, interval = _interval(change, math.copysign(1, change.estimate))
    by = f"{size} {'lower' if change.estimate < 0 else 'higher'}{interval}"
    if goal.known and outcome.start_feasible:
        return f"That is {by} than at the start." if change.estimate else "That is the same as at the start."
    if outcome.improved:
        return f"That is significantly better than the start: {by}."
    if not outcome.start_feasible:
        return f"That is {by} than at the start, which breaks the constraints."
    if outcome.start_in_doubt and goal.sign * change.estimate > 0:
        return f"That is {by} than at the start, which was not shown to meet the constraints."
    if goal.sign * change.low > 0 and goal.sign * change.high > 0:
        return f"That is significantly worse than the start: {by}. Prefer the start."
    return f"That is not significantly better than the start: {by}."


def _bounds(constraint: Constraint) -> str:
    if math.isinf(constraint.low):
        return f"at most {constraint.high:g}"
    return (
        f"at least {constraint.low:g}"
        if math.isinf(constraint.high)
        else f"{constraint.low:g} to {constraint.high:g}"
    )


def _sureness(confidence: float) -> str:
    return "over 99% sure" if confidence > 0.99 else f"{math.floor(100 * confidence)}% sure"


def _constraint_sentence(each: Feasibility) -> str:
    value, interval = _interval(each.mean)
    text = f"{each.constraint.response} must be {_bounds(each.constraint)}, and is {value}{interval}"
    if math.isnan(each.confidence):
        return f"{text}: too few runs to judge."
    if each.mean.low == each.mean.high:
        return f"{text}: {'met' if each.met else 'NOT met'}."
    if each.verdict == "infeasible":
        return f"{text}: NOT met ({_sureness(1 - each.confidence)})."
    if each.verdict == "feasible":
        return f"{text}: met ({_sureness(each.confidence)})."
    lean = "probably met" if each.confidence > 0.5 else "in doubt"
    return (
        f"{text}: {lean} (only {_sureness(each.confidence)} that it holds). A larger budget would settle it."
    )


def _constraint_sentences(outcome: Outcome) -> list[str]:
    sentences = [_constraint_sentence(each) for each in outcome.constraints]
    if len(sentences) > 1 and outcome.feasible and not math.isnan(outcome.confidence):
        sentences.append(f"That all hold at once is {_sureness(outcome.confidence)}.")
    if sentences and outcome.goal.known:
        runs, kind = outcome.mean.runs, "fresh run" if outcome.fresh else "run"
        flattered = "" if outcome.fresh else " of the search's own, which may flatter it"
        sentences[-1] += f" That is from {counted(runs, kind)}{flattered}."
    return sentences


def _neighbour_sentence(outcome: Outcome) -> str:
    """What stops the next step."""
    if (found := outcome.neighbour) is None:
        return ""
    goal, check = outcome.goal, found.constraint
    moved = [j for j, value in enumerate(found.point) if value != outcome.best[j]]
    place = describe_point(tuple(goal.factors[j] for j in moved), tuple(found.point[j] for j in moved))
    gain = (
        ""
        if goal.response in factor_names(goal.factors)
        else f" ({goal.response} {_interval(found.mean)[0]})"
    )
    value, interval = _interval(check.mean)
    evidence = f"{check.constraint.response} is {value}{interval}, from {counted(check.mean.runs, 'run')}"
    if check.met:
        return f"The next better setting, {place}{gain}, may do too, but that was not shown: {evidence}."
    fails = "fails" if check.verdict == "infeasible" else "probably fails"
    return f"The next better setting, {place}{gain}, {fails}: {evidence}."


def _on_bound(factor: Factor, value: Level) -> bool:
    return has_middle(factor) and value in (factor.low, factor.high)


def _ending_sentences(outcome: Outcome) -> str:
    """Why the search ended, and what kind of optimum this is."""
    history, goal = outcome.history, outcome.goal
    ends = [f.name for f, value in zip(goal.factors, outcome.best, strict=True) if _on_bound(f, value)]
    surveyed_only = all(each.replicates for each in outcome.path)
    regions = f" in {counted(len(outcome.path), 'region')}" if surveyed_only else ""
    made = counted(count_runs(history.runs) - goal.reused, "new run" if goal.reused else "run")
    places = f" at {counted(len(history.runs), 'point')}{regions}"
    made += f"{'' if goal.reused else places}{seed_check(history)}"
    sentences = [
        _ENDINGS[history.stopped],
        _SCOPES[outcome.scope],
        f"A wider range may do better for {listing(ends)}, now on a bound." if ends else "",
        f"It made {made}, of a budget of {goal.budget:,}.",
    ]
    return " ".join(filter(None, sentences))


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
    if not outcome.start_feasible or outcome.start_in_doubt or (outcome.goal.known and outcome.constraints):
        return "good", "FEASIBLE", "Fresh runs confirm that this setting meets the constraints."
    return "doubt", "NO CLEAR GAIN", "No setting was shown to beat the start."


def _setting(outcome: Outcome) -> Table:
    goal = outcome.goal
    rows: list[list[str | Cell]] = [
        [factor.name, *(level_cell(value, SETTING_DIGITS) for value in values), factor.describe()]
        for factor, *values in zip(goal.factors, outcome.best, goal.start, strict=True)
    ]
    return Table(["factor", "best", "start", "read as"], rows, 4)


def _basins(outcome: Outcome) -> Table:
    """A row a factor, with a column a basin. The last row is the response."""
    goal, basins = outcome.goal, outcome.basins
    rows: list[list[str | Cell]] = [
        [factor.name, *(level_cell(basin.point[j], SETTING_DIGITS) for basin in basins)]
        for j, factor in enumerate(goal.factors)
    ]
    if goal.response not in factor_names(goal.factors):
        rows.append([goal.response or "", *(number_cell(outcome.estimate_in(basin), 3) for basin in basins)])
    return Table(["", *(f"basin {n}" for n in range(2, len(basins) + 2))], rows)


def _answer(outcome: Outcome) -> list[Block]:
    if not outcome.mean.runs:
        return [_setting(outcome), Verdict(*_status(outcome), printed="")]
    evidence = f"{_estimate_sentence(outcome)} {_start_sentence(outcome)}"
    basins: list[Block] = [Heading("Other good basins, by a rough estimate"), _basins(outcome)]
    return [
        _setting(outcome),
        Verdict(*_status(outcome), evidence, printed=evidence),
        listed("Constraints:", _constraint_sentences(outcome)),
        Text(_neighbour_sentence(outcome)),
        *(basins if outcome.basins else []),
    ]


def _checks(outcome: Outcome, fitted: Fitted | None) -> Section:
    blocks: list[Block] = []
    if outcome.mean.runs:
        search, shown = plots.search, outcome.constraints[:MOST_CONSTRAINTS]
        blocks += [
            Text(_FRESH if outcome.fresh else _NOT_FRESH),
            Pictures(
                lambda: [
                    search.gain_plot(outcome),
                    *(search.constraint_plot(c, outcome.neighbour) for c in shown),
                ]
            ),
        ]
    if fitted is not None:
        blocks += [Heading("The metamodel near the answer"), Text(_SCOPE), verdict(fitted)]
        blocks.append(Pictures(lambda: [plots.validation.validation_plot(fitted)]))
    return Section("Validation", "Validation: does the answer hold up?", blocks)


def describe(outcome: Outcome, origin: Callable[[], Origin]) -> Document:
    factors = outcome.goal.factors

    def path() -> list[plots.frame.Plot]:
        return [plots.search.progress_plot(outcome), plots.search.path_plot(outcome)]

    def sections(form: Form) -> list[Section]:
        fitted, tally = (
            None if outcome.goal.known else outcome.near,
            tally_runs(factors, outcome.history.runs),
        )
        subjects = [] if fitted is None else [Subject(fitted, Diagnostics(fitted))]
        return [
            _checks(outcome, fitted),
            *fit_sections(subjects, form, near=name_point(factors, outcome.best)),
            runs_section([Pictures(lambda: [*path(), plots.spending.replicates_plot(tally)])]),
        ]

    own = Document(
        title=_title(outcome),
        answer=lambda _: _answer(outcome),
        glance=lambda: [Pictures(path)],
        sections=sections,
    )
    return study_document(own, outcome, factors, origin, lambda _: _ending_sentences(outcome))


def _feasibility(each: Feasibility) -> dict[str, Any]:
    return {
        "bounds": [each.constraint.low, each.constraint.high],
        "estimate": each.mean.estimate,
        "low": each.mean.low,
        "high": each.mean.high,
        "confidence": each.confidence,
        "verdict": each.verdict,
    }


def basins_data(outcome: Outcome) -> list[dict[str, Any]]:
    return [
        {"point": name_point(outcome.goal.factors, each.point), "estimate": outcome.estimate_in(each)}
        for each in outcome.basins
    ]


def neighbour_data(outcome: Outcome) -> dict[str, Any] | None:
    if (found := outcome.neighbour) is None:
        return None
    return {
        "point": name_point(outcome.goal.factors, found.point),
        "estimate": found.mean.estimate,
        "runs": found.constraint.mean.runs,
        "constraint": {"response": found.constraint.constraint.response, **_feasibility(found.constraint)},
    }


def optimum_data(outcome: Outcome, settings: Mapping[str, Any]) -> dict[str, Any]:
    goal, mean = outcome.goal, outcome.mean
    return {
        "best": name_point(goal.factors, outcome.best),
        "response": goal.response,
        "estimate": mean.estimate,
        "low": mean.low,
        "high": mean.high,
        "fresh": outcome.fresh,
        "stopped": outcome.history.stopped,
        "improved": outcome.improved,
        "change": outcome.change and attrs.asdict(outcome.change),
        "start": {"point": name_point(goal.factors, goal.start), "estimate": outcome.at_start.estimate},
        "feasible": outcome.feasible,
        "constraints": {each.constraint.response: _feasibility(each) for each in outcome.constraints},
        "neighbour": neighbour_data(outcome),
        "scope": outcome.scope,
        "basins": basins_data(outcome),
        "warnings": outcome.notes,
        "path": [
            {**attrs.asdict(each), "centre": name_point(goal.factors, each.centre)} for each in outcome.path
        ],
        **record_data(outcome),
        "factors": [factor_to_json(factor) for factor in goal.factors],
        "settings": settings,
    }
