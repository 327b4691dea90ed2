"""Outputs over time: mean curves with their bands, the factors' shares, and scenarios' differences."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist

from simreg.analysis.curves.differences import ScenarioCurves
from simreg.analysis.curves.fitting import CurveFit
from simreg.analysis.curves.output import CurveOutput
from simreg.factors import Integers, Matrix, Vector, decode_points, describe_point
from simreg.report.plots import frame
from simreg.report.plots.frame import Plot

# A line has at most about this many corners: more than the picture has room to show.
MOST_CORNERS = 400


def corners(lines: Matrix) -> Integers:
    """The times worth drawing: the highest and the lowest of each stretch, so that no spike is lost."""
    if lines.shape[1] <= MOST_CORNERS:
        return np.arange(lines.shape[1])
    stretches = np.array_split(np.arange(lines.shape[1]), MOST_CORNERS // 2)
    ends = [
        (own[lines[:, own].max(axis=0).argmax()], own[lines[:, own].min(axis=0).argmin()])
        for own in stretches
    ]
    return np.union1d(ends, [0, lines.shape[1] - 1])


def _bands(
    heading: str,
    caption: str,
    label: str,
    times: Vector,
    bands: Mapping[str, Matrix],
    *,
    changes: bool = False,
) -> Plot:
    """`changes` are from a baseline, which has the first colour."""
    colours = frame.SERIES[changes:]
    plot, axes = frame.new_plot(
        heading, caption + f" Only {len(colours)} are drawn." * (len(bands) > len(colours))
    )
    legend: list[tuple[Artist, str]] = []
    for (name, band), colour in zip(bands.items(), colours, strict=False):
        kept = corners(band[:1])
        axes.fill_between(times[kept], *band[1:, kept], color=colour, alpha=0.2, linewidth=0)
        line = axes.plot(times[kept], band[0, kept], color=colour, linewidth=1.6)[0]
        legend += [(line, frame.shortened(name, frame.LONG_NAME))] if name else []
    if changes:
        axes.axhline(0, color=frame.MUTED, linewidth=1, linestyle="--")
    axes.margins(x=0)
    return frame.finished(plot, "time", label, legend=legend)


def curve_plot(fit: CurveFit, coded: Matrix | None = None) -> Plot:
    where = ", with every factor in the middle" if coded is None else ""
    caption = f"The predicted mean of {fit.name}{where}, and its {100 * fit.confidence:g}% band."
    names = (
        [""] if coded is None else [describe_point(fit.factors, p) for p in decode_points(fit.factors, coded)]
    )
    bands = fit.predict(fit.coded_middle if coded is None else coded).swapaxes(0, 1)
    return _bands("The mean curve", caption, fit.name, fit.times, dict(zip(names, bands, strict=True)))


def shares_plot(output: CurveOutput) -> Plot:
    heading, shares = "What matters, over time", output.shares
    if not shares.any():
        return frame.blank(heading, f"No factor has a clear effect on {output.name} at any time.")
    shown = np.argsort(-shares.mean(axis=0), kind="stable")[: len(frame.SERIES)]
    caption = (
        f"Each factor's share of the variation in {output.name} at each time, alone or with others. So the "
        "shares may add up to over 100%. The lines break where no factor has a clear effect."
    )
    caption += f" Only the {len(shown)} largest are drawn." * (len(output.factors) > len(shown))
    plot, axes = frame.new_plot(heading, caption)
    legend: list[tuple[Artist, str]] = []
    for j, colour in zip(shown, frame.SERIES, strict=False):
        kept = corners(shares.T[[j]])
        percents = np.where(shares.any(axis=1), 100 * shares[:, j], np.nan)[kept]
        line = axes.plot(output.fit.times[kept], percents, color=colour, linewidth=1.6)[0]
        legend.append((line, frame.shortened(output.factors[j].name)))
    axes.set_ylim(-2, 102)
    axes.margins(x=0)
    return frame.finished(plot, "time", "total share, %", legend=legend)


def scenarios_plot(compared: ScenarioCurves) -> Plot:
    aligned, means = compared.aligned, compared.means
    caption = f"The mean of {aligned.name}, with its {100 * compared.confidence:g}% interval at each time."
    order = sorted(means, key=lambda name: name != compared.baseline)
    bands = {name * (len(means) > 1): means[name] for name in order}
    return _bands("The mean over time", caption, aligned.name, aligned.times, bands)


def differences_plot(compared: ScenarioCurves) -> Plot:
    heading, aligned = "Change from the baseline, over time", compared.aligned
    if not compared.differences:
        return frame.blank(heading, "That takes runs of the baseline and of another scenario.")
    caption = (
        f"Each scenario's mean of {aligned.name} less that of {compared.baseline}. The interval holds for "
        "one time, so a band may leave the dashed line here and there by chance."
    )
    return _bands(
        heading, caption, f"change in {aligned.name}", aligned.times, compared.differences, changes=True
    )
