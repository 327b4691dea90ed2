"""A few estimates of one quantity, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from simreg.report.plots import frame
from simreg.report.plots.frame import Plot

Estimates = Mapping[str, tuple[float, float, float]]
"""By name: an estimate, and the low and the high end of its interval."""
# A few rows need less height than a plot usually has.
HEIGHT = 2.4


def side_by_side(
    heading: str, caption: str, estimates: Estimates, unit: str, lines: Sequence[float] = (), label: str = ""
) -> Plot:
    """`lines` are values to hold the estimates against, and `label` says what they are."""
    plot, axes = frame.new_plot(heading, caption)
    plot.set_figheight(HEIGHT)
    middle, low, high = np.array(list(estimates.values())).T
    drawn = [axes.axvline(value, color=frame.ORANGE, lw=1.2, ls="--") for value in lines]
    frame.intervals(axes, np.arange(len(middle)), middle, low, high)
    frame.name_rows(axes, [frame.shortened(name) for name in estimates])
    return frame.finished(
        plot, frame.shortened(unit, frame.LONG_NAME), legend=[(x, label) for x in drawn[:1]]
    )


def estimates_plot(estimates: Estimates, unit: str, *, target: float) -> Plot:
    caption = (
        "Each dot is an estimate, and its line the interval. The shorter the line, the more precise the "
        "estimate. A line that lies wholly on one side of the target settles the question."
    )
    return side_by_side("The estimates against the target", caption, estimates, unit, [target], "target")
