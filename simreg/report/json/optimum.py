"""An optimisation's result as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from simreg.control.search.outcome import Outcome
from simreg.factors import factor_to_json, name_point
from simreg.runs import count_runs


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
        "constraints": {
            each.constraint.response: {
                "bounds": [each.constraint.low, each.constraint.high],
                "estimate": each.mean.estimate,
                "low": each.mean.low,
                "high": each.mean.high,
                "confidence": each.confidence,
                "verdict": each.verdict,
            }
            for each in outcome.constraints
        },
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
