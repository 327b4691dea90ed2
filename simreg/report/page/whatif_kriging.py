"""A Kriging metamodel as data, from which `kriging.js` gives what its `predict` gives."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from simreg.analysis.kriging.accuracy import Predictor
from simreg.analysis.kriging.kernel import LEVEL, WAVE_SIZES
from simreg.analysis.kriging.likelihood import JITTER
from simreg.factors import Factor, has_middle
from simreg.report.page.packing import finest, packed


def _levels(factor: Factor) -> int:
    """How many, if each has an axis of its own."""
    return int(factor.count) if factor.qualitative and factor.count > 2 else 0


def surface_data(
    predictor: Predictor, confidence: float, tables: list[dict[str, Any]], room: int
) -> dict[str, Any]:
    """Responses mostly have the same centres, so those go into the shared `tables`, once."""
    surface, tuning, link = predictor.surface, predictor.surface.tuning, predictor.link
    kernel, columns = tuning.kernel, zip(surface.factors, surface.centres.T, strict=True)
    centres = np.column_stack([f.level_index(column) if _levels(f) else column for f, column in columns])
    if (table := packed(centres, finest(["f8"], centres.size, room) or "f4")) not in tables:
        tables.append(table)
    own = zip(kernel.weights, kernel.slant, kernel.bends, kernel.lines, kernel.curves, strict=True)
    return {
        "axes": [
            {"levels": _levels(factor), "bendable": has_middle(factor)}
            | dict(zip(("weight", "slant", "bend", "line", "curve"), sizes, strict=True))
            for factor, sizes in zip(surface.factors, own, strict=True)
        ],
        "smooth": kernel.smooth,
        "rough": kernel.rough,
        "detail": kernel.detail,
        "waves": WAVE_SIZES,
        "level": LEVEL,
        "jitter": JITTER,
        "table": tables.index(table),
        "weights": packed(surface.weights),
        "noise": packed(surface.noise),
        "seedWeights": [packed(column) for column in surface.seed_weights.T],
        "centre": tuning.centre,
        "spread": tuning.spread,
        "link": {"power": link.power, "unit": link.unit, "ends": link.ends},
        "factor": predictor.factor,
        "z": special.ndtri((1 + confidence) / 2),
        "margin": predictor.margin(confidence),
    }
