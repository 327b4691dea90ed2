"""Each factor's effect along a polynomial."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Sequence

import attrs
import numpy as np
from scipy import special

from simreg.analysis.fitted import Fit
from simreg.analysis.regression.problem import NotApplicableError
from simreg.analysis.regression.solution import FromMeans, Solution
from simreg.analysis.sensitivity.effects import (
    DUST,
    STEPS,
    Effect,
    MeanAt,
    Walk,
    by_importance,
    describe_effect,
    plain_to_see,
)
from simreg.analysis.validation.joint import wald
from simreg.design.estimability import decompose
from simreg.design.ties import Ties
from simreg.factors import Factor, Matrix, Vector
from simreg.terms import Column, Term, column_levels, level_columns, numeric_column, term_columns

# A residual below this share of the response's range is rounding.
ROUNDING = 1e-9
# A coefficient with normal weights keeps a third of all the points' degrees of freedom (Satterthwaite).
SHARED_DF = 3


def _path(ties: Ties, j: int, bends: bool) -> Matrix:
    """Coded points along a factor, with the others in the middle unless they are tied to it.

    A level takes along what it is nested in. The other parts of a mixture share the rest in proportion to
    their ranges (Piepel 1982).
    """
    factors, factor = ties.factors, ties.factors[j]
    values = factor.code(factor.levels) if factor.qualitative else np.linspace(-1, 1, STEPS if bends else 2)
    if any(j in group for group in ties.cells) and factor.qualitative:
        values = np.unique(ties.coded[:, j])
    coded = np.zeros((len(values), len(factors)))
    coded[:, j] = values
    for outer in (each.outer for each in ties.nestings if each.inner == j):
        coded[:, outer] = ties.coded[np.unique(ties.coded[:, j], return_index=True)[1], outer]
    for mixture in ties.mixtures:
        others = {k: (factors[k].low, factors[k].high - factors[k].low) for k in mixture.parts if k != j}
        rest = mixture.total - (factor.natural(values) if j in mixture.parts else np.zeros(len(values)))
        lows, ranges = np.sum(list(others.values()), axis=0)
        for k, (low, width) in others.items():
            coded[:, k] = factors[k].code(low + width * np.clip((rest - lows) / ranges, 0, 1))
    return coded


def _averaged_rows(fit: Fit, coded: Matrix, held: Collection[int]) -> Matrix:
    """The model matrix, averaged over the levels of the qualitative factors that are not `held`."""
    factors, rows = fit.problem.sample.factors, fit.rows(coded)
    averaged = {each.name for j, each in enumerate(factors) if each.qualitative and j not in held}
    for term, columns in term_columns(factors, fit.terms).items() if averaged else ():
        if averaged.isdisjoint(term.factors):
            continue
        # Averaged over its levels, a contrast is 0.
        rows[:, columns] = 0
        if term.coding:
            own = [j for j, each in enumerate(factors) if each.qualitative and each.name in term.factors]
            cells = fit.sample.coded[np.unique(fit.sample.coded[:, own], axis=0, return_index=True)[1]]
            fixed = [j for j in own if j in held]
            matches = np.all(coded[:, None, fixed] == cells[:, fixed], axis=2)
            levels = matches @ level_columns(factors, term.coding.columns, cells)
            product = numeric_column(factors, term, coded if fit.ranking is None else fit.ranking.code(coded))
            rows[:, columns] = levels / np.maximum(matches.sum(axis=1, keepdims=True), 1) * product
    return rows


def _walk(fit: Fit, cautious: Solution, margin: float, values: Vector, rows: Matrix) -> Walk:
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
        # In units of the larger slope, whose fourth power may be beyond a float.
        unit = float(np.abs(slopes).max()) or 1.0
        form = slopes[1] / unit * rows[last] - slopes[0] / unit * rows[first]
        noise = unit * float(cautious.estimates(form[None, :]).half_width(confidence)[0])
        return math.hypot(noise, *(slopes * margin))

    return Walk(values, profile, half_width)


def _own_forms(fit: Fit, factor: Factor, term: Term, place: slice) -> list[Vector]:
    """The forms in a term's coefficients that are zero if the factor does nothing there.

    Coefficients for each level count by their differences. A contrast within a level is the inner factor's.
    """
    forms, seen = [], dict[Column, Vector]()
    for position, column in enumerate(column_levels(fit.sample.factors, term), place.start):
        form = (np.arange(len(fit.solution.coefficients)) == position).astype(float)
        others = tuple(each for each in column if each.factor != factor.name)
        if factor.qualitative and others == column:
            continue
        if all(each.base is not None for each in column if each.factor == factor.name):
            forms.append(form)
        elif others in seen and all(each.base is None for each in others):
            forms.append(form - seen[others])
        seen[others] = form
    return forms


def _chance(cautious: Solution, forms: Sequence[Vector]) -> float:
    """The p of the forms together. Without a joint test it is Bonferroni's, and 0 where none is known."""
    basis = decompose(np.array(forms))[2] if forms else np.zeros((0, 0))
    if not len(basis):
        return 1.0
    with contextlib.suppress(NotApplicableError):
        if cautious.intervals != "exact":
            return wald(cautious, basis, 0.5).p
    found = cautious.estimates(basis)
    dust = DUST * np.abs(cautious.coefficients).max()
    return len(basis) * float(np.where(np.abs(found.estimate) > dust, np.nan_to_num(found.p), 1).min())


def _tested_solution(fit: Fit, cautious: Solution, misfit: float) -> Solution:
    """Without noise every coefficient looks sure, yet that of an idle factor takes up some of any misfit.

    So the misfit counts as noise. Where it has not been measured, the residuals stand for it, and share
    their degrees of freedom among the points.
    """
    problem, (points, columns) = fit.problem, fit.problem.matrix.shape
    residuals = problem.sample.means - problem.matrix @ fit.solution.coefficients
    exact = points == columns or np.abs(residuals).max() <= ROUNDING * problem.sample.scale
    if cautious.intervals != "exact" or fit.ranking is not None or exact:
        return cautious
    spread = misfit or math.hypot(*residuals) / math.sqrt(points - columns)
    df = np.full(points, 1.0 if misfit else min(SHARED_DF * (points - columns) / points, 1.0))
    means = attrs.evolve(problem.means, variances=np.full(points, spread**2), df=df)
    return attrs.evolve(
        cautious, uncertainty=FromMeans(means, problem.projection.weights), intervals="misfit"
    )


def polynomial_effects(fit: Fit, mean: MeanAt, cautious: Solution, margin: float, ties: Ties) -> list[Effect]:
    """The effect of each factor in the model, where a misfit adds the `margin` at each of its ends.

    A factor matters if one of its coefficients is significant, by Bonferroni's inequality over them. A
    campaign chose the terms too, so there the inequality is over all the factors as well. Where a
    coefficient is not an effect, as in a mixture or with one for each level, the test is a joint one.
    An effect that is plain to see matters too.
    """
    factors = fit.sample.factors
    misfit = margin / special.ndtri((1 + fit.settings.confidence) / 2)
    solution = _tested_solution(fit, cautious, misfit)
    columns, found = term_columns(factors, fit.terms), solution.estimates(np.eye(len(fit.names)))
    if (check := fit.settings.check) is not None:
        # At the corners of a fraction, a misfit can line up with any term. Only what it cannot explain
        # counts.
        aliased = misfit * np.abs(fit.problem.projection.weights[:, ~check.scattered]).sum(axis=1)
        found = attrs.evolve(found, estimate=np.maximum(np.abs(found.estimate) - aliased, 0))
    # With no measure of the noise at all, every coefficient that is not zero counts.
    p = np.where(np.isnan(found.se), found.estimate == 0, found.p)
    family, walks, tested = 1 if fit.settings.check is None else len(factors), [], []
    for j, factor in enumerate(factors):
        own = {term: p[place] for term, place in columns.items() if factor.name in term.factors}
        mixed = any(j in mixture.parts for mixture in ties.mixtures)
        if not own:
            continue
        outers = [each.outer for each in ties.nestings if each.inner == j]
        coded = _path(ties, j, bends=mixed or len(own) > 1 or len(next(iter(own)).pieces) > 1)
        held = [j, *outers]
        if rules := fit.sample.rules:
            values = factor.code(factor.levels) if factor.levels else np.linspace(-1, 1, STEPS)
            steps = np.unique(factor.code(factor.decode(values))) if rules.bound[j] else coded[:, j]
            coded, held = fit.sample.region.line(j, steps), [j, *np.flatnonzero(rules.bound)]
        rows, level = _averaged_rows(fit, coded, held), (1 - fit.settings.confidence) / family
        if mixed or any(term.coding for term in own):
            shared = [term for term in own if not mixed or len(term.factors) > 1]
            forms = [form for term in shared for form in _own_forms(fit, factor, term, columns[term])]
            forms += [] if outers else list(rows[1:] - rows[0])
            clear = [term.factors for term in own] if _chance(solution, forms) < level else []
        else:
            level /= sum(map(len, own.values()))
            clear = [term.factors for term, chances in own.items() if np.any(chances < level)]
        # How a change depends on the others is looked up by moving this factor alone, which a tie forbids.
        free = not mixed and not any(j in group for group in ties.cells)
        walks.append(_walk(fit, solution, margin, coded[:, j], rows))
        tested.append((j, _walk(fit, cautious, margin, coded[:, j], rows), clear, free))
    listed = [
        describe_effect(
            fit.sample,
            mean,
            fit.settings.confidence,
            j,
            walk,
            bool(clear) or plain,
            [name for names in clear for name in names if name != factors[j].name and free],
            uneven=fit.transform.power != 1 and free,
        )
        for (j, walk, clear, free), plain in zip(
            tested, plain_to_see(walks, fit.settings.confidence), strict=True
        )
    ]
    return by_importance(listed)
