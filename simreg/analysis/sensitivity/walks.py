"""Where the other factors stand while one moves, if rules between factors cut the region."""

from __future__ import annotations

import numpy as np

from simreg.design.scatter import moved_inside, region_points
from simreg.factors import Matrix, Vector, code_points, decode_points
from simreg.rules import Rules

# If a factor cannot move at the middle, so many other places are tried.
PLACES = 64


def middle(rules: Rules) -> Vector:
    """The coded centre of the allowed region, or the nearest point that is allowed. Free factors are at 0."""
    factors = rules.factors
    centre = np.round(region_points(factors, rules=rules).mean(axis=0), 1) * rules.bound
    return np.where(
        rules.bound, code_points(factors, moved_inside(rules, decode_points(factors, centre[None])))[0], 0
    )


def allowed_walk(rules: Rules, j: int, values: Vector) -> Matrix:
    """Coded points along factor `j` through the middle, at those of the `values` that the rules allow."""
    centre, others = middle(rules), region_points(rules.factors, PLACES, rules) * rules.bound
    walks = []
    for place in (centre, *others[np.argsort(((others - centre) ** 2).sum(axis=1), kind="stable")]):
        walks.append(np.where(np.arange(len(place)) == j, values[:, None], place))
        if (allowed := rules.allows(walks[-1])).sum() > 1:
            return walks[-1][allowed]
    return walks[0]
