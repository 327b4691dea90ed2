"""What all plots share: their size, colours, lettering and axes.

Every look is set on the figure itself, because `rcParams` belong to the user and to all threads.
"""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator
from rich.cells import cell_len

from simreg.analysis.fitted import Fitted
from simreg.factors import Factor, Integers, Vector
from simreg.report.format import number, printable
from simreg.report.plots.fonts import lend_fonts
from simreg.report.text.plain.trust import mark

INK, MUTED, GREY, RULE = "#1d2733", "#566271", "#a3adb9", "#e6e9ee"
BLUE, PALE, ORANGE, RED = "#22629c", "#e3eef8", "#d9822b", "#b3261e"
BROWN = "#8f5a00"
# Okabe and Ito's colours stay apart for colour-blind readers.
SERIES = (BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", INK)
SHADES = LinearSegmentedColormap.from_list("simreg", ["#f3f8fc", "#a9cbe8", "#4b8dc4", "#173f69"])
# Inches. At this width the lettering can be read on a phone, and two plots stand side by side on paper.
WIDTH, HEIGHT = 4.7, 3.3
# A plot with a row for each name grows by this much a row, from the room for its title and its axis.
ROW_HEIGHT, ROWS_MARGIN = 0.23, 1.3
LETTERING = 9.5
# A legend has room for this many characters a line, and a line's or a dot's sample takes some of them.
LEGEND_WIDTH, LEGEND_HANDLE = 66, 6
# Names are cut to this many characters: beside a row or in a legend, and along an axis.
SHORT_NAME, LONG_NAME = 26, 40
# The upright axis has room for a label of this many.
UPRIGHT_LABEL = 32
# Beyond this many dots, one is drawn for each cell of a grid about as fine as a dot.
MOST_DOTS, GRID = 600, (64, 40)
# Up to this many dots are drawn large.
FEW_DOTS = 40


class Plot(Figure):
    """A figure that knows its `heading` and the `caption` that explains it. A `blank` one has only those."""

    heading = ""
    caption = ""
    blank = False

    def draw(self, renderer: RendererBase) -> None:
        if not getattr(renderer, "leaves_fonts_to_the_reader", False):
            lend_fonts(self.findobj(Text))
        super().draw(renderer)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Without pyplot, Jupyter would not show a figure."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=2 * self.dpi)
        return picture.getvalue(), {"width": round(self.get_figwidth() * self.dpi)}


class _Numbers(Formatter):
    """Ticks with the digits that tell them apart: no offset, no common factor and no mathtext."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x, 6)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        step = float(np.abs(np.diff(values)).min(initial=math.inf))
        if not 0 < step < math.inf:
            return [self(value) for value in values]
        digits = min(max(math.ceil(math.log10(np.abs(values).max() / step)) + 2, 4), 15)
        return [number(value * (abs(value) > step * 1e-6), digits) for value in values]


def shortened(name: object, most: int = SHORT_NAME) -> str:
    """A name on one line. A long one loses its middle, since names often differ only at their ends."""
    text = printable(str(name)).replace("\n", " ")
    kept = most // 2
    cut = text
    while cell_len(cut) > most:
        cut, kept = f"{text[:kept]}…{text[1 - kept :]}", kept - 1
    return cut


def new_plot(heading: str, caption: str, *, rows: int = 0) -> tuple[Plot, Axes]:
    """An empty plot, tall enough for so many `rows` of names."""
    height = max(HEIGHT, ROWS_MARGIN + ROW_HEIGHT * rows)
    plot = Plot(figsize=(WIDTH, height), dpi=110, layout="constrained", facecolor="white")
    plot.heading, plot.caption = heading, caption
    axes = plot.add_subplot(facecolor="white", axisbelow=True)
    for side, spine in axes.spines.items():
        spine.set(visible=side == "bottom", color=GREY, linewidth=0.8)
    axes.grid(visible=True, color=RULE, linewidth=0.7, linestyle="-", alpha=1)
    for axis in (axes.xaxis, axes.yaxis):
        number_axis(axis)
    return plot, axes


def number_axis(axis: Axis, *, whole: bool = False, log: bool = False) -> None:
    """Plain numbers along an axis. Call it again after changing the axis's scale."""
    low, high = axis.get_view_interval()
    if log and high > 8 * low:
        axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5), numticks=8))
    else:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=2 - whole))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_Numbers())
    axis.set_tick_params(length=0, pad=5, labelsize=LETTERING, labelcolor=MUTED)


def factor_axis(axes: Axes, which: str, factor: Factor) -> None:
    """Make "x" or "y" the axis of a quantitative factor, over its range."""
    scale = "log" if factor.log else "linear"
    axes.set(**{f"{which}scale": scale, f"{which}lim": (factor.low, factor.high)})
    number_axis(axes.xaxis if which == "x" else axes.yaxis, whole=factor.integer, log=factor.log)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """A row for each name, from the top down."""
    axes.set_yticks(range(len(names)), names, color=INK)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.yaxis.grid(visible=False)


def beside_row(axes: Axes, row: int, text: str, *, muted: bool) -> None:
    """A row's figure, to the right of the plot."""
    place: dict[str, Any] = {
        "xycoords": axes.get_yaxis_transform(),
        "xytext": (6, 0),
        "textcoords": "offset points",
    }
    axes.annotate(text, (1, row), va="center", size=LETTERING, color=MUTED if muted else INK, **place)


def _visible(x: Vector, y: Vector) -> Integers:
    """The dots that are worth drawing. One that stands apart always is."""
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(known) <= MOST_DOTS:
        return known
    across, up = (
        np.rint((values - values.min()) / (np.ptp(values) or 1) * cells)
        for values, cells in zip((x[known], y[known]), GRID, strict=True)
    )
    return known[np.unique(across * (GRID[1] + 1) + up, return_index=True)[1]]


def dots(axes: Axes, x: Any, y: Any, colour: str = BLUE, **looks: Any) -> Artist:
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    shown = _visible(x, y)
    size, edge = (6.5, 0.6) if len(x) <= FEW_DOTS else (4.0, 0.0) if len(x) <= MOST_DOTS else (3.0, 0.0)
    usual: dict[str, Any] = {
        "color": colour,
        "ms": size,
        "mfc": colour,
        "mec": "white",
        "mew": edge,
        "zorder": 3,
    }
    return axes.plot(x[shown], y[shown], "o", **(usual | looks))[0]


def finite(values: Vector) -> Vector:
    """What is infinite is not drawn."""
    return np.where(np.isfinite(values), values, np.nan)


def intervals(axes: Axes, rows: Any, middle: Vector, low: Vector, high: Vector, colour: str = BLUE) -> Artist:
    """A dot on a level line in each of the rows."""
    axes.hlines(rows, finite(low), finite(high), color=colour, linewidth=1.4)
    return dots(axes, middle, rows, colour, ms=5.5)


def _legend(plot: Plot, entries: Sequence[tuple[Artist, str]]) -> None:
    widths = [LEGEND_HANDLE + cell_len(label) for _, label in entries]
    # matplotlib hides a label that starts with an underscore, so the labels go in afterwards.
    legend = plot.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        loc="outside lower center",
        ncols=len(entries) if sum(widths) <= LEGEND_WIDTH else max(1, LEGEND_WIDTH // max(widths)),
        frameon=False,
        fontsize=LETTERING - 0.5,
        handlelength=1.3,
        handletextpad=0.5,
        columnspacing=1.3,
        borderpad=0.2,
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, color=MUTED)


def finished(
    plot: Plot,
    x: str,
    y: str = "",
    *,
    fitted: Fitted | None = None,
    legend: Sequence[tuple[Artist, str]] = (),
) -> Plot:
    """The plot with its lettering. It is marked if its `fitted` is not to be trusted."""
    axes = plot.axes[0]
    axes.set_xlabel(x, size=LETTERING, color=INK, labelpad=6)
    axes.set_ylabel(shortened(y, UPRIGHT_LABEL), size=LETTERING, color=INK, labelpad=6)
    plot.suptitle(plot.heading, x=0.012, ha="left", size=LETTERING + 1.5, weight="bold", color=INK)
    if fitted is not None and mark(fitted):
        colour = RED if fitted.validation.verdict == "invalid" else BROWN
        axes.set_title(mark(fitted), loc="right", size=LETTERING, weight="bold", color=colour)
    if legend:
        _legend(plot, legend)
    for text in plot.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
    return plot


def blank(heading: str, reason: str) -> Plot:
    """A plot that says why there is nothing to draw."""
    plot, axes = new_plot(heading, reason)
    plot.blank = True
    axes.set_axis_off()
    axes.text(0.5, 0.5, textwrap.fill(reason, 48), ha="center", va="center", size=LETTERING, color=MUTED)
    return finished(plot, "")
