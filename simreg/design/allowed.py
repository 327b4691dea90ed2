"""Points that obey the rules between factors, as evenly spread as those that fill a box."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from simreg.errors import SimregError, listing
from simreg.factors import Matrix, Vector
from simreg.rules import Rules

# Where a smaller share of the box is allowed, too many draws would be thrown away, and walkers take over.
THIN = 0.02
WALKERS = 512
# The walkers close in on the region for at most so many generations, each of so many moves.
GENERATIONS, MOVES = 80, 6
# Inside it they make this many moves for each factor between one set of points and the next.
MIXING = 8
# A function gives no direction to close in from, so this many more points are tried for a first hit.
BLIND_DRAWS = 100_000

Place = Callable[[Matrix], Matrix]
"""Shares of each factor's range -> coded points."""


def _move(shares: Matrix, accepts: Callable[[Matrix], np.ndarray], rng: np.random.Generator) -> Matrix:
    """A Metropolis step, which keeps an even spread even: along one axis, or between two walkers."""
    count, width = shares.shape
    along = np.eye(width)[rng.integers(width, size=count)] * rng.normal(size=(count, 1))
    between = (shares[rng.permutation(count)] - shares[rng.permutation(count)]) / np.sqrt(width)
    steps = np.where(rng.random((count, 1)) < 0.5, along * 10 ** rng.uniform(-2, 0, (count, 1)), between)
    tried = shares + steps
    taken = np.all((tried >= 0) & (tried < 1), axis=1)
    taken[taken] = accepts(tried[taken]) if taken.any() else ()
    return np.where(taken[:, None], tried, shares)


def _close_in(rules: Rules, place: Place, rng: np.random.Generator) -> Matrix:
    """Subset simulation (Au and Beck 2001): keep the walkers nearest to the rules, and spread them."""
    shares = rng.random((WALKERS, len(rules.factors)))
    scales = np.maximum(rules.excesses(place(shares)).mean(axis=0), np.finfo(float).tiny)

    def excess(tried: Matrix) -> Vector:
        total: Vector = (rules.excesses(place(tried)) / scales).sum(axis=1)
        return total

    def within(limit: float, tried: Matrix) -> np.ndarray:
        return excess(tried) <= limit

    for _ in range(GENERATIONS):
        if not (now := excess(shares)).any():
            break
        nearest = now.argsort(kind="stable")[: WALKERS // 4]
        shares = np.repeat(shares[nearest], 4, axis=0)
        for _ in range(MOVES):
            shares = _move(shares, functools.partial(within, now[nearest[-1]]), rng)
    return shares


def first_walkers(rules: Rules, place: Place) -> Matrix:
    """Shares of the ranges at which every rule holds, or a refusal."""
    rng = np.random.default_rng(0)
    shares = _close_in(rules, place, rng)
    if rules.functions:
        shares = np.vstack([shares, rng.random((BLIND_DRAWS, len(rules.factors)))])
    found = shares[rules.allows(place(shares))]
    if not len(found):
        raise SimregError(
            f"No setting within the factors' ranges was found that obeys {listing(map(repr, rules.texts))}. "
            "Loosen a rule, or widen a range. No run was made."
        )
    walkers: Matrix = found[np.arange(WALKERS) % len(found)]
    return walkers


def walk(rules: Rules, place: Place, shares: Matrix, rng: np.random.Generator) -> Matrix:
    """The walkers, after enough moves inside the region to forget where they were."""
    for _ in range(MIXING * len(rules.factors)):
        shares = _move(shares, lambda tried: rules.allows(place(tried)), rng)
    return shares
