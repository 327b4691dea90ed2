"""Outputs over time on a page: their section, and the data from which `curves.js` redraws them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from simreg.analysis.curves.differences import ScenarioCurves
from simreg.analysis.curves.fitting import CurveFit
from simreg.analysis.curves.output import CurveOutput
from simreg.errors import listing
from simreg.report.page.blocks import Block, Bullets, Heading, Section, Text, pictures
from simreg.report.page.packing import packed
from simreg.report.page.whatif_kriging import surface_data
from simreg.report.plots import curves as plots
from simreg.report.text.curves import curve_sentences

# Each curve takes some seconds to fit, so a page shows this many.
MOST_CURVES = 4
# A browser works out a surface's variance in the cube of its centres. A curve gets this much of that, about a
# second's worth. Beyond it, each surface has its mean variance everywhere.
MOST_WORK = 2e9


def _section(blocks: Sequence[Block], names: Sequence[str]) -> Section:
    rest = names[MOST_CURVES:]
    more = [Text(f"Not drawn: {listing(rest)}. Each has .curves[name].plot().", "aside")] if rest else []
    return Section("Over time", "Over time", [*blocks, *more])


def curves_section(outputs: Sequence[CurveOutput]) -> Section:
    blocks: list[Block] = []
    for output in outputs[:MOST_CURVES]:
        blocks += [Heading(output.name)] if len(outputs) > 1 else []
        if output.problem:
            blocks.append(Text(output.problem))
            continue
        blocks += [
            Text(" ".join(curve_sentences(output))),
            pictures(plots.curve_plot(output.fit), plots.shares_plot(output)),
            Bullets(output.aligned.notes, "aside"),
        ]
    return _section(blocks, [output.name for output in outputs])


def scenario_curves_section(curves: Mapping[str, ScenarioCurves]) -> Section:
    blocks: list[Block] = []
    for name, compared in list(curves.items())[:MOST_CURVES]:
        blocks += [Heading(name)] if len(curves) > 1 else []
        blocks += [
            pictures(plots.scenarios_plot(compared), plots.differences_plot(compared)),
            Bullets(compared.aligned.notes, "aside"),
        ]
    return _section(blocks, list(curves))


def _curve_data(fit: CurveFit, tables: list[dict[str, Any]], room: int) -> dict[str, Any]:
    kept = plots.corners(fit.components.centre + fit.scores(fit.region) @ fit.components.loadings)
    surfaces = [surface_data(surface, fit.confidence, tables, room) for surface in fit.surfaces]
    if rough := sum(len(each.process.centres) ** 3 for each in fit.surfaces) > MOST_WORK:
        for data, surface in zip(surfaces, fit.surfaces, strict=True):
            sd = surface.process.sd(fit.region) / surface.process.hyperparameters.spread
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


def curves_data(
    outputs: Sequence[CurveOutput], tables: list[dict[str, Any]], room: int
) -> list[dict[str, Any]]:
    return [_curve_data(output.fit, tables, room) for output in outputs[:MOST_CURVES] if not output.problem]
