"""An optimisation's result as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from simreg.control.search.outcome import Feasibility, Outcome
from simreg.factors import factor_to_json, name_point
from simreg.runs import count_runs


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
    goal, runs, mean = outcome.goal, outcome.history.runs, outcome.mean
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
        "decisions": [attrs.asdict(decision) for decision in outcome.decisions],
        "runs": count_runs(runs),
        "failed": sum(len(batch.errors) for batch in runs.values()),
        "factors": [factor_to_json(factor) for factor in goal.factors],
        "settings": settings,
    }
