"""Slices through a metamodel: along one factor, or over two, with the others held still."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simreg.analysis.fitted import Fitted
from simreg.analysis.importance import profile_of, shares_of
from simreg.errors import SimregError, suggestion
from simreg.factors import Factor, Level, Matrix, Vector, code_points, describe_point, factor_names
from simreg.report.format import number
from simreg.report.plots import frame
from simreg.report.plots.frame import Plot

# A curve, or a side of a map, is drawn through this many values.
STEPS = 41
# More levels than this cannot be named along an axis, and more held factors not in a caption.
MOST_LEVELS, MOST_HELD = 12, 4
# Near a pole of its transform a metamodel runs off to infinity. It is drawn to this many times the range of
# the simulated means beyond them.
FURTHEST = 2.0

Held = Mapping[str, Level] | None


def by_importance(fitted: Fitted) -> list[Factor]:
    """The factors in the metamodel, the one with the largest share first."""
    named, used = {factor.name: factor for factor in fitted.sample.factors}, fitted.used
    return [named[share.factor] for share in shares_of(fitted).factors if share.factor in used]


def pairs(fitted: Fitted, factors: Sequence[Factor]) -> list[tuple[Factor, Factor]]:
    """The pairs of these factors that interact, the strongest first; or else just the first two."""
    shares = {frozenset(pair.factors): pair.share for pair in shares_of(fitted).pairs}
    every = {
        pair: shares.get(frozenset(factor_names(pair)), 0) for pair in itertools.combinations(factors, 2)
    }
    return sorted((pair for pair in every if every[pair]), key=lambda pair: -every[pair]) or list(every)[:1]


def arranged(pair: Sequence[Factor]) -> tuple[str, str]:
    """The factor for the axis, and the one with a line for each value: a qualitative one, if any."""
    first, second = pair
    swap = first.qualitative and first.count < second.count
    return (second.name, first.name) if swap else (first.name, second.name)


def _factor(fitted: Fitted, name: str) -> Factor:
    names = factor_names(fitted.sample.factors)
    if name not in names and name in factor_names(fitted.all_factors):
        raise SimregError(f"The screening found no effect of {name!r}, so the metamodel is level along it.")
    if name not in names:
        raise SimregError(f"{name!r} is not a factor. {suggestion(name, names)}")
    return fitted.sample.factors[names.index(name)]


def _pair(fitted: Fitted, names: Sequence[str | None], usual: Sequence[Factor]) -> list[Factor] | None:
    """The two factors that were named; for one that was not, the most telling of the `usual` ones."""
    given = [None if name is None else _factor(fitted, name) for name in names]
    if given[0] is not None and given[0] == given[1]:
        raise SimregError(f"The plot needs two different factors, and both are {names[0]!r}.")
    best = [pair for pair in pairs(fitted, usual) if all(f is None or f in pair for f in given)]
    spare = [factor for factor in (best[0] if best else usual) if factor not in given]
    if len(spare) < given.count(None):
        return None
    return [factor or spare.pop(0) for factor in given]


def _slice(fitted: Fitted, moving: Mapping[Factor, Vector], at: Held) -> tuple[Matrix, str]:
    """Coded points on which some factors move, and a sentence on where the others stand."""
    factors = fitted.sample.factors
    if not isinstance(at := {} if at is None else at, Mapping):
        raise SimregError(f"at must map factors to values, such as {{'servers': 2}}, not {at!r}.")
    for name, value in at.items():
        if not (factor := _factor(fitted, name)).allows(value):
            raise SimregError(f"at gives {name} the value {value!r}, but it is {factor.describe()}.")
    centre = fitted.sample.region.middle
    held = {f: at.get(f.name, f.decode([own])[0]) for f, own in zip(factors, centre, strict=True)}
    coded = code_points(factors, [tuple(held.values())]).repeat(len(next(iter(moving.values()))), axis=0)
    for factor, values in moving.items():
        coded[:, factors.index(factor)] = values
    used = fitted.used
    still = {factor: value for factor, value in held.items() if factor.name in used and factor not in moving}
    if len(still) > MOST_HELD:
        return coded, " The other factors are held still" + (
            "." if at else ", in the middle of their ranges."
        )
    return coded, f" Held still: {describe_point(tuple(still), tuple(still.values()))}." if still else ""


def _predicted(fitted: Fitted, coded: Matrix) -> list[Vector]:
    """Blank where a rule between the factors is broken."""
    allowed = fitted.sample.rules.allows(coded)
    return [np.where(allowed, values, np.nan) for values in fitted.predict(coded)]


def _steps(factor: Factor) -> Vector:
    if factor.qualitative:
        return factor.code((factor.levels or ())[:MOST_LEVELS])
    return np.linspace(-1, 1, STEPS)


def _drawable(plot: Plot, fitted: Fitted, values: Vector) -> Vector:
    """The values, cut off where they run away. The plot's caption then says so."""
    highest = fitted.sample.means.max() + FURTHEST * fitted.sample.scale
    if fitted.transform.power > 0 or not np.any(values > highest):
        return values
    note = f" Values above {number(highest, 3)} are drawn at that level."
    plot.caption += note * (note not in plot.caption)
    return np.where(values > highest, highest, values)


def _curve(
    plot: Plot,
    fitted: Fitted,
    factor: Factor,
    steps: Vector,
    found: Sequence[Vector],
    colour: str,
    shift: float,
) -> Artist:
    """One line with its interval. Over a qualitative factor it is a row of dots, moved aside by `shift`."""
    axes = plot.axes[0]
    estimate, low, high = (_drawable(plot, fitted, values[: len(steps)]) for values in found)
    if factor.qualitative:
        places = np.arange(len(steps)) + shift
        axes.vlines(places, low, high, color=colour, linewidth=1.4)
        return frame.dots(axes, places, estimate, colour)
    values = factor.natural(steps)
    axes.fill_between(values, low, high, color=colour, alpha=0.16, linewidth=0)
    return axes.plot(values, estimate, "-", color=colour, linewidth=2)[0]


def _along(plot: Plot, fitted: Fitted, factor: Factor, legend: Sequence[tuple[Artist, str]]) -> Plot:
    axes = plot.axes[0]
    if factor.qualitative:
        levels = (factor.levels or ())[:MOST_LEVELS]
        room = 48 // len(levels)
        slanted = max(len(str(level)) for level in levels) > room and len(levels) > 4
        looks: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axes.set_xticks(
            range(len(levels)), [frame.shortened(x, 18 if slanted else room) for x in levels], **looks
        )
        axes.set_xlim(-0.5, len(levels) - 0.5)
        axes.xaxis.grid(visible=False)
        plot.caption += f" Only the first {MOST_LEVELS} levels are drawn." * (factor.count > MOST_LEVELS)
    else:
        frame.factor_axis(axes, "x", factor)
    names = frame.shortened(factor.name, frame.LONG_NAME), frame.shortened(fitted.sample.response)
    return frame.finished(plot, *names, fitted=fitted, legend=legend)


def _chief(fitted: Fitted, name: str | None) -> Factor:
    return (*by_importance(fitted), *fitted.sample.factors)[0] if name is None else _factor(fitted, name)


def profile_plot(fitted: Fitted, name: str | None = None, at: Held = None) -> Plot:
    factor = _chief(fitted, name)
    coded, held = _slice(fitted, {factor: _steps(factor)}, at)
    caption = (
        f"The predicted {fitted.sample.response} as {factor.name} alone changes, with its "
        f"{fitted.settings.confidence * 100:g}% interval.{held}"
    )
    return _profile(fitted, factor, _steps(factor), _predicted(fitted, coded), caption)


def average_profile_plot(fitted: Fitted, name: str | None = None) -> Plot:
    factor = _chief(fitted, name)
    found = profile_of(fitted, factor.name)
    others = ", averaged over the other factors" if len(fitted.sample.factors) > 1 else ""
    caption = (
        f"The predicted {fitted.sample.response} along {factor.name}{others}, "
        f"with its {fitted.settings.confidence * 100:g}% interval."
    )
    steps, ends = factor.code(found.values), np.array([found.estimate, found.low, found.high])
    if factor.qualitative:
        # A level that the rules forbid stays blank.
        every = np.full((3, int(factor.count)), np.nan)
        every[:, factor.level_index(steps)] = ends
        steps, ends = _steps(factor), every
    return _profile(fitted, factor, steps, list(ends), caption)


def _profile(fitted: Fitted, factor: Factor, steps: Vector, found: Sequence[Vector], caption: str) -> Plot:
    plot, axes = frame.new_plot(f"The effect of {frame.shortened(factor.name)}", caption)
    legend = [(_curve(plot, fitted, factor, steps, found, frame.BLUE, 0), "predicted")]
    # On the scale of all that was simulated, a small effect looks small.
    axes.update_datalim([(1, fitted.sample.means.min()), (1, fitted.sample.means.max())], updatex=False)
    if len(fitted.sample.factors) > 1:
        return _along(plot, fitted, factor, ())
    column = fitted.sample.coded[:, 0]
    places = factor.level_index(column) + 0.1 if factor.qualitative else factor.natural(column)
    simulated = frame.dots(axes, places, fitted.sample.means, frame.INK, clip_on=factor.qualitative)
    return _along(plot, fitted, factor, [*legend, (simulated, "simulated")])


def interaction_plot(fitted: Fitted, x: str | None = None, lines: str | None = None, at: Held = None) -> Plot:
    heading, pair = "Two factors together", _pair(fitted, (x, lines), by_importance(fitted))
    if pair is None:
        return frame.blank(heading, "An interaction needs two factors in the metamodel.")
    along, other = pair if x or lines else (_factor(fitted, name) for name in arranged(pair))
    levels = list(other.levels or ()) if other.qualitative else list(dict.fromkeys(other.decode([-1, 0, 1])))
    caption = (
        f"The effect of {along.name}, in one colour for each value of {other.name}. Where the colours do not "
        "run parallel, what one factor does depends on the other."
    )
    plot, _ = frame.new_plot(heading, caption)
    shown, steps = levels[: len(frame.SERIES)], _steps(along)
    legend: list[tuple[Artist, str]] = [(Line2D([], [], linewidth=0), f"{frame.shortened(other.name)}:")]
    for i, level in enumerate(shown):
        coded, held = _slice(fitted, {along: steps, other: other.code([level]).repeat(len(steps))}, at)
        shift = 0.1 * (i - (len(shown) - 1) / 2)
        line = _curve(plot, fitted, along, steps, _predicted(fitted, coded), frame.SERIES[i], shift)
        value = f"{level:.4g}" if isinstance(level, float) else frame.shortened(level, 18)
        legend.append((line, value))
    plot.caption += held + f" Only the first {len(shown)} values are drawn." * (len(levels) > len(shown))
    return _along(plot, fitted, along, legend)


def contour_plot(fitted: Fitted, x: str | None = None, y: str | None = None, at: Held = None) -> Plot:
    heading = f"A map of {frame.shortened(fitted.sample.response)}"
    pair = _pair(fitted, (x, y), [factor for factor in by_importance(fitted) if not factor.qualitative])
    if pair is None:
        return frame.blank(heading, "A map needs two quantitative factors in the metamodel.")
    if named := [factor.name for factor in pair if factor.qualitative]:
        raise SimregError(f"{named[0]} is qualitative, so it has no place on a map. Use plot_interaction.")
    across, up = pair
    grid = np.meshgrid(_steps(across), _steps(up))
    coded, held = _slice(fitted, {across: grid[0].ravel(), up: grid[1].ravel()}, at)
    caption = f"The predicted {fitted.sample.response} over {across.name} and {up.name}: darker is higher."
    plot, axes = frame.new_plot(heading, caption + held)
    allowed = fitted.sample.rules.allows(coded)
    if not allowed.any():
        return frame.blank(heading, "The rules allow no setting of these two factors there.")
    plot.caption += " Blank parts break a rule between the factors." * (not allowed.all())
    heights = np.ma.masked_array(_drawable(plot, fitted, fitted.mean(coded)), ~allowed)
    if not heights.max() - heights.min() > 1e-12 * np.abs(heights).max():
        return frame.blank(heading, "The prediction is the same all over these two factors.")
    levels = MaxNLocator(16, steps=[1, 2, 5, 10]).tick_values(heights.min(), heights.max())
    surface = across.natural(grid[0]), up.natural(grid[1]), heights.reshape(STEPS, STEPS)
    shades = axes.contourf(*surface, levels=levels, cmap=frame.SHADES)
    axes.contour(*surface, levels=levels, colors="white", linewidths=0.5, linestyles="solid")
    run = np.unique(fitted.sample.coded[:, [fitted.sample.factors.index(factor) for factor in pair]], axis=0)
    run = run[np.abs(run).max(axis=1) <= 1]
    if len(run) <= frame.FEW_DOTS:
        plot.caption += " The dots show where the simulation was run."
        places = across.natural(run[:, 0]), up.natural(run[:, 1])
        frame.dots(axes, *places, frame.INK, clip_on=False, in_layout=False)
    frame.factor_axis(axes, "x", across)
    frame.factor_axis(axes, "y", up)
    axes.grid(visible=False)
    key = plot.colorbar(shades, ax=axes, aspect=24, pad=0.03)
    key.ax.spines[:].set_visible(False)
    frame.number_axis(key.ax.yaxis)
    return frame.finished(
        plot, frame.shortened(across.name, frame.LONG_NAME), frame.shortened(up.name), fitted=fitted
    )
