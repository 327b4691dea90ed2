"""A campaign's result as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.control.campaign.outcome import Outcome
from simreg.factors import factor_to_json, name_point
from simreg.report.json.curves import curve_data
from simreg.report.json.metamodel import metamodel_dict
from simreg.runs import count_runs


def campaign_data(outcome: Outcome, settings: Mapping[str, Any]) -> dict[str, Any]:
    history, factors = outcome.history, outcome.question.factors
    return {
        "stopped": history.stopped,
        "metamodels": {name: metamodel_dict(fit, Diagnostics(fit)) for name, fit in outcome.fits.items()},
        "curves": {name: curve_data(output) for name, output in outcome.curves.items()},
        "precision": {
            name: {"reached": track.half_width, "wanted": track.goal}
            for name, track in outcome.state.tracks.items()
        },
        "warnings": outcome.notes,
        "decisions": [attrs.asdict(decision) for decision in outcome.decisions],
        "runs": count_runs(history.runs),
        "failed": sum(len(batch.errors) for batch in history.runs.values()),
        "dropped": len(outcome.state.dropped),
        "runs_needed": outcome.needed,
        "proposed": [
            {"point": name_point(factors, order.point), "runs": len(order.replicates)}
            for order in history.pending
        ],
        "factors": [factor_to_json(factor) for factor in factors],
        "settings": settings,
    }
