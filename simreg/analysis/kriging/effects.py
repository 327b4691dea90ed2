"""Each factor's effect along a Kriging surface."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from simreg.analysis.fitted import Fitted
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.sensitivity.effects import (
    STEPS,
    Effect,
    Walk,
    by_importance,
    describe_effect,
    plain_to_see,
)
from simreg.factors import Factors, Mask, Matrix, Vector, has_middle

# Factors with no middle are averaged over at most this many of their settings.
MOST_AVERAGED = 24


def kriging_effects(fitted: Fitted, surface: KrigingSurface, matters: Mask) -> list[Effect]:
    """A factor's partners are those with which it shares a term of the closest polynomial."""
    walks = [_walk(fitted, surface, j) for j in range(len(matters))]
    matters = matters | plain_to_see(walks, fitted.settings.confidence)
    return by_importance([_effect(fitted, walk, matters, j) for j, walk in enumerate(walks)])


def _walk(fitted: Fitted, surface: KrigingSurface, j: int) -> Walk:
    factors, factor = fitted.sample.factors, fitted.sample.factors[j]
    values = np.linspace(-1, 1, STEPS) if factor.count > STEPS and not factor.levels else _allowed(factors, j)
    others = _middle(factors, j)
    if rules := fitted.sample.rules:
        allowed = fitted.sample.region.line(j, values)
        values, others[:, rules.bound] = allowed[:, j], allowed[0, rules.bound]

    def at(steps: Vector) -> Matrix:
        coded = np.tile(others, (len(steps), 1))
        coded[:, j] = np.repeat(steps, len(others))
        return coded

    def half_width(ends: Sequence[int], confidence: float) -> float:
        form = np.repeat([-1.0, 1.0], len(others))[None] / len(others)
        variance = max(surface.posterior(at(values[list(ends)])).cov_of(form).item(), 0)
        return float(special.ndtri((1 + confidence) / 2)) * math.sqrt(variance)

    return Walk(values, fitted.mean(at(values)).reshape(len(values), -1).mean(axis=1), half_width)


def _effect(fitted: Fitted, walk: Walk, matters: Mask, j: int) -> Effect:
    factor = fitted.sample.factors[j]
    shared = (term.factors for term in fitted.terms if factor.name in term.factors)
    partners = [name for names in shared for name in names if name != factor.name]
    return describe_effect(
        fitted.sample,
        fitted.mean,
        fitted.settings.confidence,
        j,
        walk,
        bool(matters[j]),
        partners,
        uneven=matters.sum() > 1,
    )


def _allowed(factors: Factors, j: int) -> Vector:
    factor = factors[j]
    return factor.code(factor.levels or np.arange(factor.low, factor.high + 1))


def _middle(factors: Factors, moving: int) -> Matrix:
    """Coded settings to average over: each factor nearest its middle or, if it has none, at each value."""
    centre = [factor.code(factor.decode([0]))[0] if has_middle(factor) else 0.0 for factor in factors]
    free = [j for j, factor in enumerate(factors) if j != moving and not has_middle(factor)]
    count = math.prod(int(factors[j].count) for j in free)
    coded = np.tile(centre, (min(count, MOST_AVERAGED), 1))
    cells = np.indices([int(factors[j].count) for j in free]) if count <= MOST_AVERAGED else None
    rng = np.random.default_rng(0)
    for i, j in enumerate(free):
        turns = rng.permutation(len(coded)) % int(factors[j].count) if cells is None else cells[i].ravel()
        coded[:, j] = _allowed(factors, j)[turns]
    return coded
