"""Scenarios side by side: their means, their differences from the baseline, and their single runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from simreg.control.scenarios.outcome import Outcome, Row
from simreg.report.plots import frame
from simreg.report.plots.estimates import side_by_side
from simreg.report.plots.frame import Plot
from simreg.report.scenario_order import MOST_ROWS, shown

# A plot of a few rows needs less height than a plot usually has.
LEAST_HEIGHT = 2.2


def _rows(outcome: Outcome, rows: Sequence[Row], response: str) -> list[Row]:
    found = {row.scenario: row for row in rows if row.response == response}
    return [found[name] for name in shown(outcome, MOST_ROWS) if name in found]


def _caption(outcome: Outcome, caption: str) -> str:
    return caption + f" Only {MOST_ROWS} scenarios are drawn." * (len(outcome.question.names) > MOST_ROWS)


def _sized(plot: Plot, rows: Sequence[Row]) -> Plot:
    plot.set_figheight(max(LEAST_HEIGHT, frame.ROWS_MARGIN + 1.3 * frame.ROW_HEIGHT * len(rows)))
    return plot


def _estimates(rows: Sequence[Row]) -> dict[str, tuple[float, float, float]]:
    return {row.scenario: (row.estimate, row.low, row.high) for row in rows}


def differences_plot(outcome: Outcome, response: str) -> Plot:
    heading, rows = "Change from the baseline", _rows(outcome, outcome.differences, response)
    if not rows:
        return frame.blank(heading, "That takes runs of the baseline and of another scenario.")
    caption = (
        "Each dot is a scenario's mean less the baseline's, and its line the interval. A line that does not "
        "cross the dashed one is a real difference. The intervals all hold together."
    )
    label = frame.shortened(outcome.question.baseline)
    unit = f"change in {response}"
    return _sized(side_by_side(heading, _caption(outcome, caption), _estimates(rows), unit, [0], label), rows)


def means_plot(outcome: Outcome, response: str) -> Plot:
    rows = _rows(outcome, outcome.means, response)
    caption = "Each dot is a mean, and its line the interval."
    if not outcome.question.alone:
        caption += " Two lines may overlap although the scenarios differ: the changes say which do."
    bounds = list(filter(math.isfinite, outcome.question.constraints.get(response, ())))
    plot = side_by_side("The means", _caption(outcome, caption), _estimates(rows), response, bounds, "bound")
    return _sized(plot, rows)


def spread_plot(outcome: Outcome, response: str) -> Plot:
    rows = _rows(outcome, outcome.means, response)
    caption = (
        "How single runs scatter: the good days and the bad. Half of them lie in the thick bar, and one in "
        "twenty beyond each end of the thin line. With few runs, those ends are rough."
    )
    plot, axes = frame.new_plot("The spread of single runs", _caption(outcome, caption))
    places = np.arange(len(rows))
    p5, p25, p50, p75, p95 = np.array([outcome.percentiles(row) for row in rows]).T
    legend = [
        (axes.hlines(places, p5, p95, color=frame.GREY, linewidth=1.6), "5% to 95%"),
        (axes.hlines(places, p25, p75, color=frame.BLUE, linewidth=7), "25% to 75%"),
        (frame.dots(axes, p50, places, frame.ORANGE, ms=6.5), "median"),
    ]
    frame.name_rows(axes, [frame.shortened(row.scenario) for row in rows])
    return _sized(frame.finished(plot, frame.shortened(response, frame.LONG_NAME), legend=legend), rows)
