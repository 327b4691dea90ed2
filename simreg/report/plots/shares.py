"""The factors' shares of the variation: bars for one response, and a heat map for several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from simreg.analysis.fitted import Fitted
from simreg.analysis.importance import clear_factors, shares_of
from simreg.errors import counted
from simreg.report.plots import frame
from simreg.report.plots.frame import Plot
from simreg.report.text.plain.matters import SLIGHT, percent, share_text
from simreg.report.text.plain.trust import mark

# More bars, or more rows and columns of a map, do not fit a page. The smallest are left out, and counted.
MOST_BARS, MOST_RESPONSES, MOST_COLUMNS = 20, 40, 12
TOGETHER = "#9cc2e3"
# On a cell darker than this share, the lettering is white.
DARK = 0.55


def shares_plot(fitted: Fitted) -> Plot:
    heading, found, clear = "Shares of the variation", shares_of(fitted), clear_factors(fitted)
    if not clear:
        return frame.blank(heading, "No factor has a clear effect, so there is nothing to share out.")
    shown = found.factors[:MOST_BARS]
    caption = (
        f"How much of the variation in the average {fitted.sample.response} each factor accounts for. "
        f"The thin line is the {fitted.settings.confidence * 100:g}% interval of the whole bar."
    )
    caption += " A grey bar may be mere noise." * any(
        e.factor not in clear and e.total >= SLIGHT for e in shown
    )
    if rest := len(found.factors) - len(shown):
        caption += f" Not drawn: {counted(rest, 'smaller share')}."
    plot, axes = frame.new_plot(heading, caption, rows=len(shown))
    first, total, low, high = 100 * np.array([(e.first, e.total, e.total_low, e.total_high) for e in shown]).T
    rows, thickness = np.arange(len(shown)), min(0.66, 0.18 * len(shown))
    for ends, colour in ((total, TOGETHER), (first, frame.BLUE)):
        colours = [colour if each.factor in clear else frame.GREY for each in shown]
        axes.barh(rows, ends, thickness, color=colours, linewidth=0, zorder=1.5)
    axes.hlines(rows, low, high, color=frame.INK, linewidth=1.1)
    axes.set_xlim(0, min(1.05 * high.max(), 100))
    frame.name_rows(axes, [frame.shortened(each.factor) for each in shown])
    for row, each in enumerate(shown):
        size = share_text(fitted, each) if fitted.validation.verdict == "invalid" else percent(each.total)
        frame.beside_row(axes, row, size, muted=each.factor not in clear)
    legend = [(Patch(color=frame.BLUE), "alone"), (Patch(color=TOGETHER), "together with others")]
    return frame.finished(plot, "share of the variation, %", fitted=fitted, legend=legend)


def _clear_shares(fitted: Fitted) -> dict[str, float]:
    clear = clear_factors(fitted)
    return {share.factor: share.total for share in shares_of(fitted).factors if share.factor in clear}


def share_map(fits: Sequence[Fitted]) -> Plot:
    heading, shown = "Which factors matter for which response", fits[:MOST_RESPONSES]
    shares = [_clear_shares(fitted) for fitted in shown]
    names = list(dict.fromkeys(factor.name for fitted in shown for factor in fitted.sample.factors))
    names.sort(key=lambda name: -sum(each.get(name, 0) ** 2 for each in shares))
    caption = (
        "Each factor's share of each response's variation, in percent, alone or with others. An empty cell "
        "has no clear effect."
    )
    labels = [frame.shortened(fitted.sample.response, 20) + " (?)" * bool(mark(fitted)) for fitted in shown]
    caption += " A question mark flags a metamodel that has not passed its test." * any(map(mark, shown))
    for rest, noun in (
        (len(names) - MOST_COLUMNS, "lesser factor"),
        (len(fits) - len(shown), "more response"),
    ):
        caption += f" Not drawn: {counted(rest, noun)}." if rest > 0 else ""
    names = names[:MOST_COLUMNS]
    grid = np.array([[each.get(name, 0.0) for name in names] for each in shares])
    plot, axes = frame.new_plot(heading, caption, rows=len(shown) + 2)
    edges = np.arange(len(names) + 1) - 0.5, np.arange(len(shown) + 1) - 0.5
    axes.pcolormesh(*edges, grid, cmap=frame.SHADES, vmin=0, vmax=1, edgecolors="white", linewidth=1)
    for (row, column), share in np.ndenumerate(grid):
        if share >= SLIGHT:
            colour = "white" if share > DARK else frame.INK
            axes.text(column, row, f"{100 * share:.0f}", ha="center", va="center", size=8.5, color=colour)
    frame.name_rows(axes, labels)
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    crowded = len(names) * max(map(len, names)) > 32
    columns = [frame.shortened(name, 18) for name in names]
    axes.set_xticks(range(len(names)), columns, color=frame.INK, **(slanted if crowded else {}))
    axes.grid(visible=False)
    axes.spines["bottom"].set_visible(False)
    return frame.finished(plot, "")
