"""What each factor does to the response, in the response's own units."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import combine
from simreg.factors import Factor, Level, Vector
from simreg.terms import term_columns

if TYPE_CHECKING:
    from simreg.analysis.polynomial.fitting import Fitted

# A factor's range is walked in this many steps, to find where the response turns.
STEPS = 41
# How an effect depends on the other factors is looked up at this many of the points, at most.
MOST_SETTINGS = 64
# A turn, or a dependence on other factors, is worth a mention from this share of the effect.
NOTABLE = 0.15
# A change below this share of the swing is what rounding left of none.
DUST = 1e-12
# The chance of claiming that common seeds helped, when they did nothing.
GAIN_LEVEL = 0.05


@attrs.frozen
class Effect:
    """The change in the response as a factor goes from `start` to `end`, with its interval.

    The other factors stand in the middle of their ranges, and qualitative ones are averaged. A qualitative
    factor of three levels or more goes from its lowest level to its highest. `swing` is the response's whole
    range on the way. If it `turns` there, that is the factor's value and how far the response has then moved.
    If the change depends on the `partners`, `between` holds its least and its most over the points.
    """

    factor: str
    start: Level
    end: Level
    change: float
    low: float
    high: float
    swing: float
    matters: bool
    turns: tuple[float, float] | None = None
    partners: tuple[str, ...] = ()
    between: tuple[float, float] | None = None

    @property
    def size(self) -> float:
        """The most that the factor moves the response."""
        return max(self.swing, *map(abs, self.between or (0.0,)))


@attrs.frozen(eq=False)
class Walk:
    """The mean response at coded `values` of one factor.

    `half_width` takes the positions of two of them and a confidence, and gives that of their difference.
    """

    values: Vector
    profile: Vector
    half_width: Callable[[Sequence[int], float], float]


def _between(fit: Fitted, j: int, ends: Vector) -> tuple[float, float]:
    """The least and the most change, with the other factors as at the points."""
    others = fit.sample.coded[:: -(-len(fit.sample.coded) // MOST_SETTINGS)]
    coded = np.vstack([others, others])
    coded[:, j] = np.repeat(ends, len(others))
    before, after = fit.mean(coded).reshape(2, -1)
    known = np.isfinite(before) & np.isfinite(after)
    changes = after[known] - before[known]
    return (float(changes.min()), float(changes.max())) if known.any() else (np.nan, np.nan)


def _turn(factor: Factor, values: Vector, profile: Vector) -> tuple[float, float] | None:
    """Where the response goes furthest beyond its values at both ends, if by a notable share."""
    beyond = np.maximum(profile - max(profile[[0, -1]]), min(profile[[0, -1]]) - profile)
    at = int(np.argmax(beyond))
    if factor.qualitative or not beyond[at] > NOTABLE * np.ptp(profile):
        return None
    return float(factor.natural(values[at])), float(profile[at] - profile[0])


def describe_effect(
    fit: Fitted, j: int, walk: Walk, matters: bool, partners: Sequence[str], *, uneven: bool
) -> Effect:
    """If the metamodel is `uneven`, a change can depend on the other factors even without `partners`."""
    factor, values, profile = fit.sample.factors[j], walk.values, walk.profile
    ends, pairs = [0, len(values) - 1], 1.0
    if factor.qualitative and len(values) > 2:
        # The two levels were picked for being furthest apart, so the interval holds for all pairs at once.
        ends, pairs = list(np.argsort(profile, kind="stable")[[0, -1]]), len(values) * (len(values) - 1) / 2
    with np.errstate(invalid="ignore"):
        change, swing = float(profile[ends[1]] - profile[ends[0]]), float(np.ptp(profile))
        change = 0.0 if abs(change) <= DUST * swing < np.inf else change
        turns = _turn(factor, values, profile) if matters else None
    half = walk.half_width(ends, 1 - (1 - fit.settings.confidence) / pairs) if np.isfinite(change) else np.nan
    start, end = factor.decode(values[ends])
    effect = Effect(factor.name, start, end, change, change - half, change + half, swing, matters, turns)
    if matters and (partners or uneven):
        least, most = _between(fit, j, values[ends])
        if most - least > NOTABLE * max(abs(least), abs(most)):
            return attrs.evolve(effect, partners=tuple(dict.fromkeys(partners)), between=(least, most))
    return effect


def by_importance(effects: Sequence[Effect]) -> list[Effect]:
    """Those that matter first, and then by size."""
    return sorted(effects, key=lambda effect: (not effect.matters, -np.nan_to_num(effect.size, nan=np.inf)))


def _walk(fit: Fitted, j: int, bends: bool) -> Walk:
    """Along a polynomial. Averaged over its levels, a qualitative factor's columns are 0."""
    factors = fit.sample.factors
    factor = factors[j]
    values = factor.code(factor.levels) if factor.qualitative else np.linspace(-1, 1, STEPS if bends else 2)
    coded = np.zeros((len(values), len(factors)))
    coded[:, j] = values
    rows = fit.rows(coded)
    averaged = {each.name for each in factors if each.qualitative} - {factor.name}
    for term, columns in term_columns(factors, fit.terms).items() if averaged else ():
        if averaged.intersection(term.factors):
            rows[:, columns] = 0
    fitted = rows @ fit.solution.coefficients
    profile = fit.to_response(fitted)

    def half_width(ends: Sequence[int], confidence: float) -> float:
        """By the delta method, with a misfit at each end."""
        first, last = ends
        with np.errstate(all="ignore"):
            slopes = 1 / fit.transform.slope(profile[[first, last]])
            if fit.ranking is not None:
                rise = (profile[last] - profile[first]) / (fitted[last] - fitted[first])
                slopes = np.full(2, np.nan_to_num(rise))
        if not np.all(np.isfinite(slopes)):
            return np.nan
        form = slopes[1] * rows[last] - slopes[0] * rows[first]
        noise = float(fit.cautious.estimates(form[None, :]).half_width(confidence)[0])
        return math.hypot(noise, *(slopes * fit.effect_margin))

    return Walk(values, profile, half_width)


def polynomial_effects(fit: Fitted) -> list[Effect]:
    """The effect of each factor in the model.

    A factor matters if one of its coefficients is significant, by Bonferroni's inequality over them. A
    campaign chose the terms too, so there the inequality is over all the factors as well.
    """
    factors = fit.sample.factors
    columns, found = term_columns(factors, fit.terms), fit.cautious.estimates(np.eye(len(fit.names)))
    if (check := fit.settings.check) is not None:
        # At the corners of a fraction, a misfit can line up with any term. Only what it cannot explain
        # counts.
        misfit = fit.effect_margin / special.ndtri((1 + fit.settings.confidence) / 2)
        aliased = misfit * np.abs(fit.problem.projection.weights[:, ~check.scattered]).sum(axis=1)
        found = attrs.evolve(found, estimate=np.maximum(np.abs(found.estimate) - aliased, 0))
    # With no measure of the noise at all, every coefficient that is not zero counts.
    p = np.where(np.isnan(found.se), found.estimate == 0, found.p)
    family, listed = 1 if fit.settings.check is None else len(factors), []
    for j, factor in enumerate(factors):
        own = {term: p[place] for term, place in columns.items() if factor.name in term.factors}
        if own:
            level = (1 - fit.settings.confidence) / sum(map(len, own.values())) / family
            clear = [term.factors for term, chances in own.items() if np.any(chances < level)]
            partners = [name for names in clear for name in names if name != factor.name]
            walk = _walk(fit, j, bends=len(own) > 1 or len(next(iter(own)).pieces) > 1)
            listed.append(
                describe_effect(fit, j, walk, bool(clear), partners, uneven=fit.transform.power != 1)
            )
    return by_importance(listed)


@attrs.frozen
class SeedGain:
    """The slopes' variance under common seeds, as a `share` of what independent seeds would give."""

    share: float
    helped: bool


def seed_gain(fit: Fitted) -> SeedGain | None:
    """None without common seeds, or without slopes."""
    means, slopes = fit.problem.means, fit.problem.projection.weights[1:]
    if means.deviations is None or not len(slopes) or fit.kind != "polynomial":
        return None
    independent = attrs.evolve(means, variances=means.total_variances, deviations=None)
    apart, together = (combine(each, slopes).se ** 2 for each in (independent, means))
    share = float(together.sum() / apart.sum())
    df = float(means.df.min() * apart.sum() ** 2 / np.sum(apart**2))
    return SeedGain(share, bool(share < special.chdtri(df, 1 - GAIN_LEVEL) / df))
