"""Outputs over time as data, from which `curves.js` redraws them."""

from __future__ import annotations

from typing import Any

from simreg.analysis.curves.fitting import CurveFit
from simreg.report import plots
from simreg.report.families.kriging import surface_data
from simreg.report.families.packing import packed

# A browser works out a surface's variance in the cube of its centres. A curve gets this much of that, about a
# second's worth. Beyond it, each surface has its mean variance everywhere.
MOST_WORK = 2e9


def curve_data(fit: CurveFit, tables: list[dict[str, Any]], room: int) -> dict[str, Any]:
    kept = plots.curves.corners(
        fit.components.centre + fit.scores(fit.region_points) @ fit.components.loadings
    )
    surfaces = [surface_data(surface, fit.confidence, tables, room) for surface in fit.surfaces]
    if rough := sum(len(each.process.centres) ** 3 for each in fit.surfaces) > MOST_WORK:
        for data, surface in zip(surfaces, fit.surfaces, strict=True):
            sd = surface.process.posterior(fit.region_points).sd / surface.process.hyperparameters.spread
            data |= {"usualDoubt": (sd**2).mean(), "noise": None}
    return {
        "name": fit.name,
        "confidence": fit.confidence,
        "checked": fit.fresh > 0,
        "rough": rough,
        "times": packed(fit.times[kept]),
        "centre": packed(fit.components.centre[kept]),
        "loadings": [packed(row[kept], "f4") for row in fit.components.loadings],
        "floor": packed(fit.truncation_variances[kept], "f4"),
        "rest": packed(fit.residual_variances[kept], "f4"),
        "surfaces": surfaces,
        "sizes": fit.score_squares,
        "multiplier": fit.multiplier,
        "limits": fit.bounds,
        "span": fit.span,
    }
