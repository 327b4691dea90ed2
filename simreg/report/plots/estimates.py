"""Several estimates of one quantity, side by side."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from simreg.report.plots import frame
from simreg.report.plots.frame import Plot


def estimates_plot(estimates: Mapping[str, tuple[float, float, float]], unit: str, *, target: float) -> Plot:
    """Each estimate comes with the low and the high end of its interval."""
    caption = (
        "Each dot is an estimate, and its line the interval. The shorter the line, the more precise the "
        "estimate. A line that lies wholly on one side of the target settles the question."
    )
    plot, axes = frame.new_plot("The estimates against the target", caption, rows=len(estimates))
    middle, low, high = np.array(list(estimates.values())).T
    line = axes.axvline(target, color=frame.ORANGE, lw=1.2, ls="--")
    frame.intervals(axes, np.arange(len(middle)), middle, low, high)
    frame.name_rows(axes, [frame.shortened(name) for name in estimates])
    return frame.finished(plot, unit, legend=[(line, "target")])
