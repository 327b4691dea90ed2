"""The section on outputs over time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from simreg.analysis.curves.differences import ScenarioCurves
from simreg.analysis.curves.output import CurveOutput
from simreg.errors import listing
from simreg.report import plots
from simreg.report.document import Block, Bullets, Heading, Pictures, Section, Text
from simreg.report.text.curves import curve_sentences

# Each curve takes some seconds to fit, so a page shows this many.
MOST_CURVES = 4
Curve = TypeVar("Curve")


def _section(curves: Mapping[str, Curve], told: Callable[[Curve], list[Block]]) -> Section:
    blocks: list[Block] = []
    for name, curve in list(curves.items())[:MOST_CURVES]:
        blocks += [Heading(name), *told(curve)] if len(curves) > 1 else told(curve)
    if rest := list(curves)[MOST_CURVES:]:
        blocks.append(Text(f"Not drawn: {listing(rest)}. Each has .curves[name].plot().", "aside"))
    return Section("Over time", "Over time", blocks)


def _fitted(output: CurveOutput) -> list[Block]:
    if output.problem:
        return [Text(output.problem)]
    return [
        Text(" ".join(curve_sentences(output))),
        Pictures(lambda: [plots.curves.curve_plot(output.fit), plots.curves.shares_plot(output)]),
        Bullets(output.aligned.notes, "aside"),
    ]


def _compared(curves: ScenarioCurves) -> list[Block]:
    return [
        Pictures(lambda: [plots.curves.scenarios_plot(curves), plots.curves.differences_plot(curves)]),
        Bullets(curves.aligned.notes, "aside"),
    ]


def curves_section(outputs: Sequence[CurveOutput]) -> Section:
    return _section({output.name: output for output in outputs}, _fitted)


def scenario_curves_section(curves: Mapping[str, ScenarioCurves]) -> Section:
    return _section(curves, _compared)
