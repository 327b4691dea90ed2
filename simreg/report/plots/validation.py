"""Whether a metamodel predicts the points that it was not fitted to."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist

from simreg.analysis.fitted import Fitted
from simreg.analysis.validation.cross_validation import cross_validate
from simreg.analysis.validation.verdict import PREDICTION_ERRORS
from simreg.factors import Vector
from simreg.report.families import family_of, is_formula
from simreg.report.plots import frame
from simreg.report.plots.frame import Plot

_UNTESTABLE = "No point can be left out of the fit, so none can be predicted from the others."


def _errors(fitted: Fitted) -> tuple[Vector, float]:
    """Each point's error, simulated less predicted, and the limit that it is held against."""
    validation = fitted.validation
    if validation.test == PREDICTION_ERRORS:
        return validation.gaps, validation.tolerance
    if not is_formula(fitted):
        return validation.t, validation.critical
    # Under another test, the validation's own critical value is not one for t.
    check = cross_validate(fitted.means, fitted.transform, fitted.problem.projection, fitted.settings.level)
    return np.copysign(validation.t, fitted.sample.means - validation.predicted), check.critical


def validation_plot(fitted: Fitted) -> Plot:
    heading, validation = "Predicted against simulated", fitted.validation
    if not validation.tested:
        return frame.blank(heading, _UNTESTABLE)
    caption = (
        "Each dot is one point: a setting of the factors that was simulated. It was left out of the fit "
        "and predicted from the others. The nearer the dots lie to the diagonal, the better."
    )
    simulated, predicted = fitted.sample.means, validation.predicted
    if np.isinf(predicted).any():
        caption += f" Not drawn: {np.isinf(predicted).sum():,} with an unbounded prediction."
    plot, axes = frame.new_plot(heading, caption)
    ends = np.array([simulated.min(), simulated.max()])
    band = axes.fill_between(
        ends, ends - validation.tolerance, ends + validation.tolerance, color=frame.PALE, linewidth=0
    )
    legend: list[tuple[Artist, str]] = [(axes.plot(ends, ends, "-", color=frame.GREY, lw=1)[0], "exact")]
    legend.append((band, "tolerance"))
    errors, limit = _errors(fitted)
    beyond = (np.abs(errors) > limit) & (np.abs(validation.gaps) > validation.tolerance)
    if validation.verdict != "invalid" and np.any(np.abs(predicted - simulated) > validation.tolerance):
        plot.caption += " Leaving a point out overstates its error, so a dot outside the band may pass."
    if validation.reach is not None and fitted.sample.pooled_variance > 0:
        plot.caption += " Most points have few runs, so their own noise scatters the dots too."
    frame.dots(axes, simulated, np.where(beyond, np.nan, predicted))
    if beyond.any():
        legend.append(
            (frame.dots(axes, simulated, np.where(beyond, predicted, np.nan), frame.ORANGE), "a large miss")
        )
    response = frame.shortened(fitted.sample.response)
    return frame.finished(
        plot, f"simulated {response}", f"predicted {response}", fitted=fitted, legend=legend
    )


def errors_plot(fitted: Fitted) -> Plot:
    heading, validation = "Prediction errors against their limits", fitted.validation
    if not validation.tested:
        return frame.blank(heading, _UNTESTABLE)
    if validation.test == PREDICTION_ERRORS:
        unit, within = f"error in {frame.shortened(fitted.sample.response)}", "within the tolerance"
        caption = (
            "How far the simulation lies above or below each of those predictions. The band is the tolerance."
        )
    else:
        unit, within = "error / its standard error (t)", family_of(fitted).error_band
        caption = (
            "How far the simulation lies above or below each of those predictions, measured against "
            f"{family_of(fitted).error_scale}. Chance explains a dot inside the band. One outside is a miss, "
            "which matters only if it is also large."
        )
    plot, axes = frame.new_plot(heading, caption)
    errors, limit = _errors(fitted)
    numbers, beyond = np.arange(1, len(errors) + 1), np.abs(errors) > limit
    legend: list[tuple[Artist, str]] = [
        (axes.axhspan(-limit, limit, color=frame.PALE, lw=0, zorder=0), within)
    ]
    for level, style in ((-limit, "--"), (0, "-"), (limit, "--")):
        axes.axhline(level, color=frame.GREY, lw=1, ls=style)
    frame.dots(axes, numbers, np.where(beyond, np.nan, errors))
    if beyond.any():
        legend.append((frame.dots(axes, numbers, np.where(beyond, errors, np.nan), frame.ORANGE), "a miss"))
    axes.use_sticky_edges = False
    axes.margins(0.05, 0.12)
    frame.number_axis(axes.xaxis, whole=True)
    return frame.finished(plot, "point number", unit, fitted=fitted, legend=legend)
