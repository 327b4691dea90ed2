"""A Kriging metamodel as data: for the JSON, and for `kriging.js` to give what its `predict` gives."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from simreg.analysis.kriging.fitting import KrigingFit
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.factors import Factor, has_middle
from simreg.report.families.packing import finest, packed


def _levels(factor: Factor) -> int:
    """How many, if each has an axis of its own."""
    return int(factor.count) if factor.qualitative and factor.count > 2 else 0


def surface_data(
    surface: KrigingSurface, confidence: float, tables: list[dict[str, Any]], room: int
) -> dict[str, Any]:
    """Responses mostly have the same centres, so those go into the shared `tables`, once."""
    process, hyperparameters, link = surface.process, surface.process.hyperparameters, surface.link
    kernel, columns = hyperparameters.kernel, zip(process.factors, process.centres.T, strict=True)
    centres = np.column_stack([f.level_index(column) if _levels(f) else column for f, column in columns])
    if (table := packed(centres, finest(["f8"], centres.size, room) or "f4")) not in tables:
        tables.append(table)
    own = zip(
        kernel.inverse_lengths,
        kernel.direction,
        kernel.warping,
        kernel.linear_sd,
        kernel.wave_sd,
        strict=True,
    )
    return {
        "axes": [
            {"levels": _levels(factor), "bendable": has_middle(factor)}
            | dict(zip(("weight", "slant", "bend", "line", "curve"), sizes, strict=True))
            for factor, sizes in zip(process.factors, own, strict=True)
        ],
        "analytic": kernel.analytic_sd,
        "smooth": kernel.smooth_sd,
        "rough": kernel.rough_sd,
        "detail": kernel.rough_rate,
        "waves": kernel.wave_sizes,
        "level": kernel.level_variance,
        "jitter": process.jitter,
        "table": tables.index(table),
        "weights": packed(process.weights),
        "noise": packed(process.noise),
        "seedWeights": [packed(column) for column in process.seed_weights.T],
        "centre": hyperparameters.centre,
        "spread": hyperparameters.spread,
        "link": {"power": link.power, "unit": link.unit, "ends": link.ends},
        "factor": surface.inflation,
        "z": special.ndtri((1 + confidence) / 2),
        "margin": surface.margin(confidence),
    }


def panel_data(fitted: KrigingFit, room: int, responses: int, tables: list[dict[str, Any]]) -> dict[str, Any]:
    return {"surface": surface_data(fitted.surface, fitted.settings.confidence, tables, room)}


def json_data(fitted: KrigingFit) -> dict[str, Any]:
    closest = {"explained": fitted.closest.explained, "gap": fitted.closest.gap}
    centres = len(fitted.kriged.process.centres)
    return {
        "scale": fitted.kriged.link.name,
        "bounds": fitted.limits,
        "centres": centres,
        "closest_polynomial": closest,
    }
