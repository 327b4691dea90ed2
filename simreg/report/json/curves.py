"""Outputs over time as plain data."""

from __future__ import annotations

from typing import Any

from simreg.analysis.curves.differences import ScenarioCurves
from simreg.analysis.curves.output import CurveOutput
from simreg.factors import Matrix, factor_names, name_point

BAND = ("estimate", "low", "high")


def _band(band: Matrix) -> dict[str, Any]:
    return dict(zip(BAND, band, strict=True))


def curve_data(output: CurveOutput) -> dict[str, Any]:
    """With the curve in the middle of the region. One that cannot be fitted has only `notes`, to say why."""
    if output.problem:
        return {"notes": [output.problem]}
    fit = output.fit
    return {
        "times": fit.times,
        "middle": {
            "point": name_point(fit.factors, fit.middle),
            **_band(fit.predict(fit.coded_middle)[:, 0]),
        },
        "shares": dict(zip(factor_names(fit.factors), output.shares.T, strict=True)),
        "error": fit.error,
        "fresh": fit.fresh,
        "notes": fit.aligned.notes,
    }


def scenario_curve_data(compared: ScenarioCurves) -> dict[str, Any]:
    return {
        "times": compared.aligned.times,
        "means": {name: _band(band) for name, band in compared.means.items()},
        "differences": {name: _band(band) for name, band in compared.differences.items()},
        "notes": compared.aligned.notes,
    }
