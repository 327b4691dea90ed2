"""A comparison of scenarios, or an estimate of one, as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from simreg.control.scenarios.outcome import PERCENTILES, Outcome
from simreg.report.json.curves import scenario_curve_data
from simreg.runs import count_runs


def spread_rows(outcome: Outcome) -> list[dict[str, Any]]:
    return [
        {"scenario": row.scenario, "response": row.response}
        | {f"p{share}": value for share, value in zip(PERCENTILES, outcome.percentiles(row), strict=True)}
        for row in outcome.means
    ]


def _plain(value: Any) -> Any:
    """An argument may be any object. One that JSON cannot hold is known by its name, or that of its type."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, str | int | float | None):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def comparison_data(
    outcome: Outcome, scenarios: Mapping[str, Mapping[str, Any]], settings: Mapping[str, Any]
) -> dict[str, Any]:
    runs = outcome.history.runs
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
        "decisions": [attrs.asdict(decision) for decision in outcome.decisions],
        "runs": count_runs(runs),
        "failed": sum(len(batch.errors) for batch in runs.values()),
        "runs_needed": outcome.needed,
        "settings": settings,
    }
