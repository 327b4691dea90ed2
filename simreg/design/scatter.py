"""Points scattered evenly over the whole region, as many as are wanted."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from simreg.design.allowed import THIN, WALKERS, first_walkers, walk
from simreg.factors import Factor, Factors, Matrix, Point, Vector, code_points, decode_points
from simreg.rules import NO_RULES, Rules

# A continuous factor's range is cut into this many steps, so that its values are short.
STEPS = 1_000
# A mean over the region is taken over this many points.
REGION_POINTS = 1_024
# The share of the box that rules allow is measured on this many.
PROBES = 8_192
# Points that are to be run follow the sequence in this many factors. The others are shuffled in such blocks.
UNSHUFFLED, BLOCK = 6, 16


def _sobol(width: int, bits: int, seed: int) -> Matrix:
    from scipy.stats import qmc

    return qmc.Sobol(width, seed=np.random.default_rng(abs(seed))).random_base2(bits)


@functools.lru_cache(maxsize=8)
def _shuffled(width: int, bits: int, seed: int) -> Matrix:
    """Each factor's values stay even.

    On a short stretch of the plain sequence in many factors, a curve in one mimics an interaction of others,
    and the next stretch, which is to test the fit, bears the mistake out.
    """
    shares = _sobol(width, bits, seed)
    blocks = shares.reshape(-1, BLOCK, width)[:, :, UNSHUFFLED:]
    order = np.random.default_rng(abs(seed)).random(blocks.shape).argsort(axis=1)
    shuffled = np.take_along_axis(blocks, order, axis=1).reshape(len(shares), -1)
    return np.hstack([shares[:, :UNSHUFFLED], shuffled])


def _coded(factor: Factor, shares: Vector) -> Vector:
    """Each level, and each whole number, is equally likely. A factor on a log scale is even on that."""
    if factor.levels is not None:
        return factor.code(factor.levels).take((shares * len(factor.levels)).astype(int))
    if not factor.integer:
        return 2 * np.round(STEPS * shares) / STEPS - 1
    low, high = factor.low - 0.5, factor.high + 0.5
    values = low * (high / low) ** shares if factor.log else low + (high - low) * shares
    return factor.code(np.round(values).clip(factor.low, factor.high))


def _place(factors: Factors, rules: Rules, shares: Matrix) -> Matrix:
    coded = np.column_stack(
        [_coded(factor, column) for factor, column in zip(factors, shares.T, strict=True)]
    )
    return rules.settle(coded) if rules else coded


def _shares(width: int, count: int, seed: int | None) -> Matrix:
    """The first points of a scrambled Sobol sequence or, with no seed, of a plain random one."""
    if seed is None:
        return np.random.default_rng(0).random((count, width))
    return _shuffled(width, max((count - 1).bit_length(), 8), seed)[:count]


@functools.lru_cache(maxsize=32)
def _allowed(rules: Rules, count: int, seed: int | None) -> Matrix:
    """The first `count` points of the sequence that obey the rules; in a thin region, those of walkers."""
    place, width = functools.partial(_place, rules.factors, rules), len(rules.factors)
    if room(rules) < THIN:
        rng, found = np.random.default_rng(0 if seed is None else abs(seed) + 1), [_first_walkers(rules)]
        while WALKERS * (len(found) - 1) < count:
            found.append(walk(rules, place, found[-1], rng))
        return place(np.vstack(found[1:]))[:count]
    drawn = math.ceil(1.2 * count / room(rules))
    while len(coded := (coded := place(_shares(width, drawn, seed)))[rules.allows(coded)]) < count:
        drawn *= 2
    return coded[:count]


@functools.lru_cache(maxsize=8)
def _first_walkers(rules: Rules) -> Matrix:
    return first_walkers(rules, functools.partial(_place, rules.factors, rules))


@functools.lru_cache(maxsize=8)
def room(rules: Rules) -> float:
    """About the share of the box that the rules allow."""
    return float(rules.allows(_place(rules.factors, rules, _shares(len(rules.factors), PROBES, None))).mean())


def _points(factors: Factors, rules: Rules, start: int, count: int, seed: int | None) -> Matrix:
    if not rules:
        return _place(factors, rules, _shares(len(factors), start + count, seed)[start:])
    return _allowed(rules, max(1 << (start + count - 1).bit_length(), WALKERS), seed)[start : start + count]


def scattered(
    factors: Factors, count: int, *, start: int = 0, seed: int = 0, rules: Rules = NO_RULES
) -> Matrix:
    """Coded points of a scrambled Sobol sequence. Any stretch of it fills the gaps of the ones before."""
    return _points(factors, rules, start, count, seed)


def region_points(factors: Factors, count: int = REGION_POINTS, rules: Rules = NO_RULES) -> Matrix:
    """Coded points that stand for the region. They are plain random, so that they line up with no runs."""
    return _points(factors, rules, 0, count, None)


def even_pairs(factors: Factors, bits: int, rules: Rules = NO_RULES) -> Matrix:
    """Two independent samples of 2^bits coded points, as [sample, point, factor]. Any first 2^m are even."""
    halves = np.hsplit(_sobol(2 * len(factors), bits, 0), 2)
    pairs = np.stack([_place(factors, NO_RULES, shares) for shares in halves])
    if rules:
        # The factors that no rule binds stay as even as they were.
        inside = region_points(factors, 2 << bits, rules)[np.random.default_rng(0).permutation(2 << bits)]
        pairs[:, :, rules.bound] = inside.reshape(pairs.shape)[:, :, rules.bound]
    return pairs


def moved_inside(rules: Rules, points: Sequence[Point]) -> list[Point]:
    """A point that breaks a rule gives way to a near one, which differs only in factors that rules bind."""
    if not rules or not points:
        return list(points)
    factors, bound = rules.factors, rules.bound
    coded, pool = code_points(factors, points), region_points(factors, 4 * REGION_POINTS, rules)[:, bound]
    moved = list(points)
    for i in np.flatnonzero(~rules.allows(coded)):
        coded[i, bound] = pool[((pool - coded[i, bound]) ** 2).sum(axis=1).argmin()]
        moved[i] = decode_points(factors, coded[i : i + 1])[0]
    return moved
