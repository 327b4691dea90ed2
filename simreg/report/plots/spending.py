"""Where the runs went, and what they bought."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist

from simreg.report.plots import frame
from simreg.report.plots.frame import Plot
from simreg.report.tally import Tally

# Up to this many points get a bar each. More are drawn as dots.
MOST_BARS = 100
# The axis has room for at least this many, so that a lone bar does not fill it.
FEWEST_PLACES = 5


def replicates_plot(tally: Tally) -> Plot:
    heading = f"{tally.unit.capitalize()}s at each point"
    if not tally.points:
        return frame.blank(heading, "No run has been made yet.")
    caption = f"How many {tally.unit}s were made at each point. The table of points gives their settings."
    plot, axes = frame.new_plot(heading, caption)
    numbers, worked = np.arange(1, len(tally.points) + 1), tally.runs - tally.failed
    drawn: list[Artist]
    if len(numbers) <= MOST_BARS:
        drawn = [
            axes.bar(numbers, worked, 0.7, color=frame.BLUE, linewidth=0)[0],
            axes.bar(numbers, tally.failed, 0.7, bottom=worked, color=frame.RED, linewidth=0)[0],
        ]
    else:
        failed = np.where(tally.failed > 0, tally.failed, np.nan)
        drawn = [frame.dots(axes, numbers, worked), frame.dots(axes, numbers, failed, frame.RED)]
    axes.set_xlim(0.3 - 0.01 * len(numbers), 1.01 * max(len(numbers), FEWEST_PLACES) + 0.7)
    axes.set_ylim(0, 1.08 * tally.runs.max())
    axes.xaxis.grid(visible=False)
    frame.number_axis(axes.xaxis, whole=True)
    frame.number_axis(axes.yaxis, whole=True)
    legend = list(zip(drawn, ("worked", "failed"), strict=True)) if tally.failed.any() else []
    return frame.finished(plot, "point number", f"{tally.unit}s", legend=legend)


def precision_plot(by_round: Mapping[str, Sequence[tuple[int, float]]]) -> Plot:
    """`by_round` has, for each response, the runs so far and the widest interval over its goal."""
    heading = "Precision, round by round"
    series = {name: np.array(rounds).T for name, rounds in by_round.items() if rounds}
    if not series:
        return frame.blank(heading, "No round has measured the precision.")
    caption = (
        "The widest interval of any term, or a Kriging surface's error, after each round of runs, as a "
        "multiple of what was asked for. In the band the answer is precise enough. It can jump when the "
        "metamodel changes."
    )
    # The responses that ended furthest from their goal are those that the runs were spent on.
    shown = sorted(series, key=lambda name: -series[name][1, -1])[: len(frame.SERIES)]
    caption += f" Only the {len(shown)} least precise responses are drawn." * (len(series) > len(shown))
    plot, axes = frame.new_plot(heading, caption)
    legend: list[tuple[Artist, str]] = []
    for name, colour in zip(shown, frame.SERIES, strict=False):
        runs, widths = series[name]
        axes.plot(runs, widths, "-", color=colour, linewidth=1.6)
        legend.append((frame.dots(axes, runs, widths, colour), frame.shortened(name)))
    legend.append((axes.axhspan(0, 1, color=frame.PALE, lw=0, zorder=0), "precise enough"))
    axes.axhline(1, color=frame.GREY, lw=1, ls="--")
    axes.set_xlim(0, 1.06 * max(series[name][0].max() for name in shown))
    axes.set_ylim(0, 1.12 * max(1.5, *(series[name][1].max() for name in shown)))
    frame.number_axis(axes.xaxis, whole=True)
    return frame.finished(plot, "runs so far", "interval / the one wanted", legend=legend)
