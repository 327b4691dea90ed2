"""The path of a search: how the response improved, and how the factors moved."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist

from simreg.control.search.outcome import Neighbour, Outcome
from simreg.control.sequential.confirm import Feasibility
from simreg.factors import code_points
from simreg.report.plots import frame
from simreg.report.plots.estimates import side_by_side
from simreg.report.plots.frame import Plot
from simreg.runs import count_runs

_NO_PATH = "The search ended before its first round was finished."


def gain_plot(outcome: Outcome) -> Plot:
    heading, means = "The answer against the start", {"start": outcome.at_start, "answer": outcome.mean}
    if not outcome.mean.runs:
        return frame.blank(heading, "No run has succeeded at the answer.")
    caption = f"The mean {outcome.goal.response} at the start and at the answer, each with its 95% interval."
    if outcome.goal.common:
        caption += " The two share their seeds, so their difference is often known better than either."
    found = {name: (mean.estimate, mean.low, mean.high) for name, mean in means.items() if mean.runs}
    return side_by_side(heading, caption, found, outcome.goal.response or "")


def constraint_plot(found: Feasibility, neighbour: Neighbour | None = None) -> Plot:
    constraint, mean = found.constraint, found.mean
    caption = (
        f"The mean {constraint.response} at the answer, with its 95% interval. The further that lies on the "
        "allowed side of the bound, the surer it is that the constraint is met."
    )
    bounds = [bound for bound in (constraint.low, constraint.high) if np.isfinite(bound)]
    heading = f"The constraint on {frame.shortened(constraint.response, 20)}"
    estimates = {"answer": (mean.estimate, mean.low, mean.high)}
    if neighbour and neighbour.constraint.constraint == constraint:
        beyond = neighbour.constraint.mean
        estimates["next better"] = (beyond.estimate, beyond.low, beyond.high)
    return side_by_side(heading, caption, estimates, constraint.response, bounds, "bound")


def progress_plot(outcome: Outcome) -> Plot:
    heading = "Progress of the search"
    if not outcome.path:
        return frame.blank(heading, _NO_PATH)
    caption = (
        f"The estimated {outcome.goal.response} at each stop on the way. Where the line flattens, more runs "
        "were buying little. The last dot is the answer, with its 95% interval."
    )
    if outcome.constraints:
        caption += " The line may go the wrong way where the search had to meet a constraint."
    plot, axes = frame.new_plot(heading, caption)
    runs, estimates = np.array([(stop.runs, stop.estimate) for stop in outcome.path]).T
    mean, end = outcome.mean, count_runs(outcome.history.runs)
    axes.plot(runs, estimates, "-", color=frame.BLUE, linewidth=1.6)
    axes.plot([end, end], [mean.low, mean.high], "-", color=frame.ORANGE, linewidth=1.6)
    legend = [
        (frame.dots(axes, runs, estimates), "on the way"),
        (frame.dots(axes, [end], [mean.estimate], frame.ORANGE, ms=8), "the answer"),
    ]
    axes.set_xlim(0, 1.05 * end)
    frame.number_axis(axes.xaxis, whole=True)
    return frame.finished(plot, "runs so far", frame.shortened(outcome.goal.response), legend=legend)


def path_plot(outcome: Outcome) -> Plot:
    heading, factors = "The path through the factors", outcome.goal.factors
    if not outcome.path:
        return frame.blank(heading, _NO_PATH)
    runs = [0, *(stop.runs for stop in outcome.path), count_runs(outcome.history.runs)]
    coded = code_points(factors, [outcome.goal.start, *(stop.centre for stop in outcome.path), outcome.best])
    shown = sorted(np.argsort(-np.ptp(coded, axis=0), kind="stable")[: len(frame.SERIES)])
    caption = (
        "Where each factor stood within its range, from the start to the answer. A line that has settled "
        "shows a factor whose best value was found."
    )
    caption += f" Only the {len(shown)} factors that moved most are drawn." * (len(factors) > len(shown))
    plot, axes = frame.new_plot(heading, caption)
    legend: list[tuple[Artist, str]] = []
    for j, colour in zip(shown, frame.SERIES, strict=False):
        steps = "steps-post" if factors[j].qualitative else "default"
        (line,) = axes.plot(runs, coded[:, j], "-", color=colour, linewidth=1.6, drawstyle=steps)
        frame.dots(axes, runs[-1:], coded[-1:, j], colour)
        legend.append((line, frame.shortened(factors[j].name)))
    axes.set_yticks([-1, 0, 1], ["low", "middle", "high"])
    axes.set(xlim=(0, 1.05 * runs[-1]), ylim=(-1.08, 1.08))
    frame.number_axis(axes.xaxis, whole=True)
    return frame.finished(plot, "runs so far", "place in its range", legend=legend)
