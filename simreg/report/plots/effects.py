"""What matters: the factors' effects and the terms' coefficients, sorted, with their intervals."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.means import Estimates
from simreg.analysis.polynomial.estimation import estimate
from simreg.analysis.regression.estimators import ASYMPTOTIC_REPLICATES
from simreg.analysis.regression.problem import NotApplicableError
from simreg.analysis.regression.resampling import MANY_RUNS
from simreg.analysis.sensitivity.effects import Effect
from simreg.errors import counted
from simreg.report.families import is_formula
from simreg.report.format import number
from simreg.report.plots import frame
from simreg.report.plots.frame import Plot
from simreg.report.text.words import closeness_sentence

# More rows than this do not fit a page. The smallest are left out, and counted.
MOST_ROWS = 30
# So many terms are drawn or, if that is more, as many as there are factors.
USUAL_TERMS = 15
NO_TERMS = "The metamodel is a constant: no factor is in it."


def _left_out(count: int, noun: str) -> str:
    return f" Not drawn: {counted(count, f'smaller {noun}')}." if count else ""


def _row_name(effect: Effect) -> str:
    turn = "" if effect.turns is None else " (peaks)" if effect.turns[1] > 0 else " (dips)"
    return frame.shortened(effect.factor, frame.SHORT_NAME - len(turn)) + turn


def effects_plot(fitted: Fitted) -> Plot:
    heading, found = "The effect of each factor", fitted.effects
    if not found:
        return frame.blank(heading, NO_TERMS)
    caption = "Each bar is the change as one factor goes from one end of its range to the other."
    if any(factor.qualitative and factor.count > 2 for factor in fitted.sample.factors):
        caption += (
            " A choice among several levels goes from the one that gives least to the one that gives most."
        )
    if fitted.cautious.intervals != "exact":
        caption += f" The thin line is its {fitted.settings.confidence * 100:g}% interval."
    if not all(effect.matters for effect in found):
        caption += " A grey bar may be mere noise."
    if any(effect.turns for effect in found):
        caption += " A pale bar reaches to the peak or the dip on the way."
    shown = found[:MOST_ROWS]
    plot, axes = frame.new_plot(
        heading, caption + _left_out(len(found) - len(shown), "effect"), rows=len(shown)
    )
    change, low, high = frame.finite(np.array([(e.change, e.low, e.high) for e in shown])).T
    colours = [(frame.BLUE if e.change > 0 else frame.ORANGE) if e.matters else frame.GREY for e in shown]
    rows = np.arange(len(shown))
    thickness = min(0.66, 0.18 * len(shown))
    axes.barh(rows, np.nan_to_num(change), thickness, color=colours, linewidth=0, zorder=1.5)
    for row, moved in (
        (row, e.turns[1]) for row, e in enumerate(shown) if e.turns and np.isfinite(e.turns[1])
    ):
        axes.barh(row, moved, thickness, color=frame.BLUE if moved > 0 else frame.ORANGE, alpha=0.25, lw=0)
    axes.hlines(rows, low, high, color=frame.INK, linewidth=1.1)
    axes.axvline(0, color=frame.GREY, lw=1)
    frame.name_rows(axes, [_row_name(effect) for effect in shown])
    for row, effect in enumerate(shown):
        size = f"{'+' * (effect.change > 0)}{number(effect.change, 3)}".replace("inf", "∞")
        frame.beside_row(axes, row, size, muted=not effect.matters)
    return frame.finished(plot, f"change in {frame.shortened(fitted.sample.response)}", fitted=fitted)


def _second_opinion(fitted: Fitted) -> dict[str, Estimates]:
    """EWLS beside CLS, or CLS beside any other estimator, where the runs allow it."""
    if fitted.ranking is not None or not is_formula(fitted):
        return {}
    name, counts = "ewls" if fitted.settings.estimator == "cls" else "cls", fitted.sample.counts
    plenty = name == "ewls" and counts.sum() > MANY_RUNS and counts.min() >= ASYMPTOTIC_REPLICATES
    # With plenty of runs the jackknife is slow, and no longer needed.
    intervals = "asymptotic" if plenty else None
    settings = attrs.evolve(fitted.settings, estimator=name, intervals=intervals, transform=fitted.transform)
    try:
        return {name: estimate(fitted.sample, fitted.terms, settings).coefficients}
    except NotApplicableError:
        return {}


def coefficients_plot(fitted: Fitted) -> Plot:
    heading, names, confidence = "The terms of the metamodel", fitted.names, fitted.settings.confidence
    if not fitted.terms:
        return frame.blank(heading, NO_TERMS)
    found = {fitted.estimator: fitted.coefficients, **_second_opinion(fitted)}
    first = int(names[0] == "intercept")
    order = first + np.argsort(-np.abs(found[fitted.estimator].estimate[first:]), kind="stable")
    order = order[: min(max(len(fitted.sample.factors), USUAL_TERMS), MOST_ROWS)]
    caption = "The weight of each term in the formula, with every factor's range counted alike."
    if fitted.solution.intervals != "exact":
        caption += " A term whose line crosses zero may be mere noise."
    if closeness := closeness_sentence(fitted):
        heading, caption = "The terms of the closest polynomial", f"{caption} {closeness}"
    if "ewls" in found and "cls" in found:
        caption += " CLS treats all points alike, and EWLS trusts the quiet ones more. They should agree."
    if fitted.transform.direction < 0:
        caption += " The formula is for the reciprocal, so the signs are reversed."
    plot, axes = frame.new_plot(
        heading, caption + _left_out(len(names) - 1 - len(order), "term"), rows=len(order)
    )
    axes.axvline(0, color=frame.GREY, lw=1)
    legend, apart = [], min(0.36, 0.07 * len(order))
    for i, (name, each) in enumerate(found.items()):
        rows = np.arange(len(order)) + apart * (i - (len(found) - 1) / 2)
        middle, half = each.estimate[order], each.half_width(confidence)[order]
        drawn = frame.intervals(axes, rows, middle, middle - half, middle + half, frame.SERIES[i])
        legend.append((drawn, name.upper()))
    frame.name_rows(axes, [frame.shortened(names[j]) for j in order])
    return frame.finished(plot, f"coefficient of {scale_name(fitted)}", fitted=fitted, legend=legend)


def scale_name(fitted: Fitted) -> str:
    """What was fitted: the response, a transform of it, or its rank."""
    response = frame.shortened(fitted.sample.response, 20)
    return f"rank({response})" if fitted.ranking else fitted.transform.label(response)
