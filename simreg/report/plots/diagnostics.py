"""How the runs scatter: from point to point, around the metamodel, and against the normal distribution."""

from __future__ import annotations

import numpy as np
from scipy import special

from simreg.analysis.diagnostics.assumptions import FEWEST_RUNS
from simreg.analysis.fitted import Fitted
from simreg.factors import Vector
from simreg.report.plots import frame
from simreg.report.plots.frame import Plot

# Where a point's other runs tie, as counts do, they are still granted this share of its sum of squares.
LEAST_REST = 1e-4


def _residuals(fitted: Fitted) -> tuple[Vector, Vector]:
    """The fit at each point, and how far the point's mean lies above it, in the response's units."""
    predicted = fitted.mean(fitted.sample.coded)
    return predicted, fitted.sample.means - predicted


def variances_plot(fitted: Fitted) -> Plot:
    heading, sample = "Noise at each point", fitted.sample
    if not sample.counted:
        return frame.blank(heading, "Standard errors without a count of runs do not give the noise of a run.")
    if not sample.pooled_variance > 0:
        return frame.blank(heading, "There are no replicates that differ, so there is no noise to show.")
    caption = (
        "How much single runs differ from each other at each point, against the point's mean. If the dots "
        "rise or fall, some settings are noisier than others, and need more runs for the same precision."
    )
    plot, axes = frame.new_plot(heading, caption)
    pooled = axes.axhline(sample.pooled_variance**0.5, color=frame.GREY, lw=1, ls="--")
    frame.dots(axes, sample.means, np.sqrt(sample.variances))
    axes.set_ylim(0, 1.1 * np.nanmax(sample.variances) ** 0.5)
    label = f"simulated {frame.shortened(sample.response)}"
    return frame.finished(
        plot, label, "standard deviation of a run", legend=[(pooled, "all points together")]
    )


def residuals_plot(fitted: Fitted) -> Plot:
    caption = (
        "How far each point's mean lies above or below the metamodel. A shapeless cloud around zero is "
        "good. A curve or a slope is something that the metamodel has missed."
    )
    predicted, residuals = _residuals(fitted)
    errors = np.sqrt(fitted.means.total_variances)
    bars = errors.any() and len(errors) <= frame.MOST_DOTS // 4
    plot, axes = frame.new_plot(
        "Residuals", caption + " Each line is a standard error each way." * bool(bars)
    )
    axes.axhline(0, color=frame.GREY, lw=1)
    if bars:
        known = np.isfinite(residuals)
        ends = (residuals - errors)[known], (residuals + errors)[known]
        axes.vlines(predicted[known], *ends, color=frame.GREY, linewidth=1)
    frame.dots(axes, predicted, residuals)
    # Magnified, rounding errors would look like a pattern.
    least = max(fitted.validation.tolerance / 100, 1e-9 * float(np.abs(fitted.sample.means).max())) or 1
    reach = max(least, 1.1 * np.nanmax(frame.finite(np.abs(residuals) + errors * bars), initial=0))
    axes.set_ylim(-reach, reach)
    label = f"predicted {frame.shortened(fitted.sample.response)}"
    return frame.finished(plot, label, "simulated less predicted", fitted=fitted)


def _scores(fitted: Fitted) -> Vector:
    """Runs or, without replicates, residuals, on a scale where normal noise is standard normal.

    Measured in its own point's standard deviations, none of five runs can lie beyond two, and normal noise
    would look bent. So a run is held against the others at its point, and that t becomes a normal score.
    """
    sample = fitted.sample
    if fitted.problem.noise == "unreplicated":
        residuals = fitted.residuals
        varies = residuals.std() > len(residuals) * fitted.problem.means.rounding
        return residuals / residuals.std() if varies else residuals[:0]
    if sample.values is None:
        return np.zeros(0)
    usable = ((sample.counts >= FEWEST_RUNS) & (sample.variances > 0))[sample.owners]
    owners = sample.owners[usable]
    m, deviations = sample.counts[owners], sample.values[usable] - sample.means[owners]
    share = deviations**2 * m / ((m - 1) ** 2 * sample.variances[owners])
    t = np.sqrt((m - 2) * share / np.maximum(1 - share, LEAST_REST))
    sizes = special.ndtri(special.stdtr(m - 2, -t).clip(np.finfo(float).tiny))
    scores: Vector = np.copysign(sizes, deviations)
    return scores


def normal_plot(fitted: Fitted) -> Plot:
    heading, scores = "Normal plot", np.sort(_scores(fitted))
    if len(scores) < FEWEST_RUNS:
        return frame.blank(heading, "A normal plot needs three single runs that vary at a point.")
    lone = fitted.problem.noise == "unreplicated"
    what = "residual" if lone else "run"
    caption = (
        f"Each dot is a {what}, in order of size. If the noise follows the bell curve, the dots follow the "
        "line. A bend means that it is lopsided, and a dot far from the rest is an outlier."
    )
    plot, axes = frame.new_plot(heading, caption)
    # Blom's plotting positions.
    expected = special.ndtri((np.arange(1, len(scores) + 1) - 0.375) / (len(scores) + 0.25))
    axes.plot(expected[[0, -1]], expected[[0, -1]], "-", color=frame.GREY, lw=1)
    frame.dots(axes, expected, scores)
    labels = "expected of normal noise", f"{what}, in standard deviations"
    return frame.finished(plot, *labels, fitted=fitted if lone else None)
