"""An optimisation's result as plain text: the answer first, then how far to trust it."""

from __future__ import annotations

import math

from simreg.control.search.goal import Constraint
from simreg.control.search.outcome import Feasibility, Mean, Outcome
from simreg.errors import counted, listing
from simreg.factors import Factor, Level, describe_point, factor_names, has_middle
from simreg.report.format import number, paragraph, printable, table
from simreg.report.text.metamodel import bullets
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


def title(outcome: Outcome) -> str:
    goal = outcome.goal
    subject = f"{'' if goal.known else 'mean '}{goal.response or 'response'}"
    aim = f"{'highest' if goal.maximize else 'lowest'} {subject}"
    if not outcome.mean.runs:
        return "No setting was found: no run has succeeded near the start"
    if any(each.verdict == "infeasible" for each in outcome.constraints):
        return "No feasible setting was found. This one came nearest to the constraints"
    return f"Best setting {'found' if outcome.fresh else 'so far'} for the {aim}"


def _value(value: Level) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def setting_rows(outcome: Outcome) -> list[list[str]]:
    """For each factor: its name, its best value, its start, and how it was read."""
    goal = outcome.goal
    return [
        [factor.name, _value(best), _value(start), factor.describe()]
        for factor, best, start in zip(goal.factors, outcome.best, goal.start, strict=True)
    ]


def _interval(mean: Mean, sign: float = 1.0) -> tuple[str, str]:
    """The estimate and its interval, with enough digits to tell the ends apart."""
    width = mean.high - mean.low
    if not width > 1e-12 * abs(mean.estimate):
        return number(sign * mean.estimate, 6), ""
    digits = max(3, math.ceil(math.log10(max(abs(mean.estimate) / width, 1))) + 2)
    low, high = sorted((sign * mean.low, sign * mean.high))
    return number(
        sign * mean.estimate, digits
    ), f" (95% interval {number(low, digits)} to {number(high, digits)})"


def estimate_sentence(outcome: Outcome) -> str:
    value, interval = _interval(outcome.mean)
    text, runs = f"There, {outcome.goal.response} is {value}{interval}", outcome.mean.runs
    if outcome.goal.known:
        return f"{text}."
    if outcome.fresh:
        return f"{text}, from {counted(runs, 'fresh run')}."
    return f"{text}. There are no fresh runs: that is from {runs:,} of the search's, which may flatter it."


def start_sentence(outcome: Outcome) -> str:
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
    if goal.sign * change.low > 0 and goal.sign * change.high > 0:
        return f"That is significantly worse than the start: {by}. Prefer the start, if it is feasible."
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


def constraint_sentence(each: Feasibility) -> str:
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


def constraint_sentences(outcome: Outcome) -> list[str]:
    sentences = [constraint_sentence(each) for each in outcome.constraints]
    if len(sentences) > 1 and outcome.feasible and not math.isnan(outcome.confidence):
        sentences.append(f"That all hold at once is {_sureness(outcome.confidence)}.")
    if sentences and outcome.goal.known:
        runs, kind = outcome.mean.runs, "fresh run" if outcome.fresh else "run"
        flattered = "" if outcome.fresh else " of the search's own, which may flatter it"
        sentences[-1] += f" That is from {counted(runs, kind)}{flattered}."
    return sentences


def neighbour_sentence(outcome: Outcome) -> str:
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


BASINS = "Other good basins, by a rough estimate"


def basins_table(outcome: Outcome) -> tuple[list[str], list[list[str]]]:
    """A header and a row a factor, with a column a basin. The last row is the response."""
    goal, basins = outcome.goal, outcome.basins
    rows = [[f.name, *(_value(basin.point[j]) for basin in basins)] for j, f in enumerate(goal.factors)]
    if goal.response not in factor_names(goal.factors):
        rows.append([goal.response or "", *(number(outcome.estimate_in(basin), 3) for basin in basins)])
    return ["", *(f"basin {n}" for n in range(2, len(basins) + 2))], rows


def _on_bound(factor: Factor, value: Level) -> bool:
    return has_middle(factor) and value in (factor.low, factor.high)


def ending_sentences(outcome: Outcome) -> str:
    """Why the search ended, and what kind of optimum this is."""
    history, goal = outcome.history, outcome.goal
    ends = [f.name for f, value in zip(goal.factors, outcome.best, strict=True) if _on_bound(f, value)]
    repeat = ", and one more to check a seed" if history.repeats else ""
    surveyed_only = all(each.replicates for each in outcome.path)
    regions = f" in {counted(len(outcome.path), 'region')}" if surveyed_only else ""
    made = counted(count_runs(history.runs) - goal.reused, "new run" if goal.reused else "run")
    places = f" at {counted(len(history.runs), 'point')}{regions}"
    sentences = [
        _ENDINGS[history.stopped],
        _SCOPES[outcome.scope],
        f"A wider range may do better for {listing(ends)}, now on a bound." if ends else "",
        f"It made {made}{'' if goal.reused else places}{repeat}, of a budget of {goal.budget:,}.",
    ]
    return " ".join(filter(None, sentences))


def optimum_text(outcome: Outcome) -> str:
    parts = [
        printable(title(outcome)),
        table(["factor", "best", "start", "read as"], setting_rows(outcome), left=4),
    ]
    if outcome.mean.runs:
        parts.append(paragraph(printable(f"{estimate_sentence(outcome)} {start_sentence(outcome)}")))
        parts.append(f"Constraints:\n{bullets(constraint_sentences(outcome))}" if outcome.constraints else "")
        parts.append(paragraph(printable(neighbour_sentence(outcome))))
        parts.append(f"{BASINS}:\n\n{table(*basins_table(outcome))}" if outcome.basins else "")
    parts.append(paragraph(printable(ending_sentences(outcome))))
    parts.append(f"Warnings:\n{bullets(outcome.notes)}" if outcome.notes else "")
    return "\n\n".join(filter(None, parts))
