"""Each factor's effect along a polynomial."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from simreg.analysis.polynomial.estimation import Fit
from simreg.analysis.regression.solution import Solution
from simreg.analysis.sensitivity.effects import STEPS, Effect, MeanAt, Walk, by_importance, describe_effect
from simreg.terms import term_columns


def _walk(fit: Fit, cautious: Solution, margin: float, j: int, bends: bool) -> Walk:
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
        noise = float(cautious.estimates(form[None, :]).half_width(confidence)[0])
        return math.hypot(noise, *(slopes * margin))

    return Walk(values, profile, half_width)


def polynomial_effects(fit: Fit, mean: MeanAt, cautious: Solution, margin: float) -> list[Effect]:
    """The effect of each factor in the model, where a misfit adds the `margin` at each of its ends.

    A factor matters if one of its coefficients is significant, by Bonferroni's inequality over them. A
    campaign chose the terms too, so there the inequality is over all the factors as well.
    """
    factors = fit.sample.factors
    columns, found = term_columns(factors, fit.terms), cautious.estimates(np.eye(len(fit.names)))
    if (check := fit.settings.check) is not None:
        # At the corners of a fraction, a misfit can line up with any term. Only what it cannot explain
        # counts.
        misfit = margin / special.ndtri((1 + fit.settings.confidence) / 2)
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
            walk = _walk(fit, cautious, margin, j, bends=len(own) > 1 or len(next(iter(own)).pieces) > 1)
            listed.append(
                describe_effect(
                    fit.sample,
                    mean,
                    fit.settings.confidence,
                    j,
                    walk,
                    bool(clear),
                    partners,
                    uneven=fit.transform.power != 1,
                )
            )
    return by_importance(listed)
