"""The settings that a study is about, and points spread over them.

Every such point begins as a share of each factor, which `_coded` turns into a value. So that alone says how
likely each value is.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from simreg.design.allowed import THIN, WALKERS, first_walkers, walk
from simreg.factors import Factor, Factors, Mask, Matrix, Point, Vector, code_points, decode_points
from simreg.rules import NO_RULES, Rules

# A continuous factor's range is cut into this many steps, so that its values are short.
STEPS = 1_000
# A mean over the region is taken over this many points.
REGION_POINTS = 1_024
# The share of the box that rules allow is measured on this many.
PROBES = 8_192
# Points that are to be run follow the sequence in this many factors. The others are shuffled in such blocks.
UNSHUFFLED, BLOCK = 6, 16
# Shares of variance and profiles are found on at most this many pairs of points.
PAIRS = 8_192
# If a factor cannot move at the middle, so many other places are tried.
PLACES = 64
# A coded value that is this far past the end of its range is still at that end.
ROUNDING = 1e-9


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
    if factor.outgrows_floats:
        return np.asarray(2 * np.floor(shares * float(factor.count)) / float(factor.count - 1) - 1)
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
    if _room(rules) < THIN:
        rng, found = np.random.default_rng(0 if seed is None else abs(seed) + 1), [_first_walkers(rules)]
        while WALKERS * (len(found) - 1) < count:
            found.append(walk(rules, place, found[-1], rng))
        return place(np.vstack(found[1:]))[:count]
    drawn = math.ceil(1.2 * count / _room(rules))
    while len(coded := (coded := place(_shares(width, drawn, seed)))[rules.allows(coded)]) < count:
        drawn *= 2
    return coded[:count]


@functools.lru_cache(maxsize=8)
def _first_walkers(rules: Rules) -> Matrix:
    return first_walkers(rules, functools.partial(_place, rules.factors, rules))


@functools.lru_cache(maxsize=8)
def _room(rules: Rules) -> float:
    """About the share of the box that the rules allow."""
    return float(rules.allows(_place(rules.factors, rules, _shares(len(rules.factors), PROBES, None))).mean())


@functools.lru_cache(maxsize=2)
def _pairs(region: Region) -> Matrix:
    factors, rules = region.factors, region.rules
    halves = np.hsplit(_sobol(2 * len(factors), PAIRS.bit_length() - 1, 0), 2)
    pairs = np.stack([_place(factors, NO_RULES, shares) for shares in halves])
    if rules:
        # The factors that no rule binds stay as even as they were.
        inside = region.sample(2 * PAIRS)[np.random.default_rng(0).permutation(2 * PAIRS)]
        pairs[:, :, rules.bound] = inside.reshape(pairs.shape)[:, :, rules.bound]
    return pairs


@attrs.frozen
class Region:
    """The box of the factors' ranges, less what the rules forbid. Its points are coded, and can be run."""

    factors: Factors
    rules: Rules = NO_RULES

    @property
    def box(self) -> Region:
        return attrs.evolve(self, rules=NO_RULES)

    def contains(self, coded: Matrix) -> Mask:
        inside: Mask = (np.abs(coded) <= 1 + ROUNDING).all(axis=1) & self.rules.allows(coded)
        return inside

    def sample(self, count: int = REGION_POINTS) -> Matrix:
        """Points that stand for the region. They are plain random, so that they line up with no runs."""
        return self._points(0, count, None)

    def scatter(self, count: int, *, start: int = 0, seed: int = 0) -> Matrix:
        """Points to run, from a scrambled Sobol sequence. Any stretch fills the gaps of those before."""
        return self._points(start, count, seed)

    def _points(self, start: int, count: int, seed: int | None) -> Matrix:
        end = start + count
        if not self.rules:
            return _place(self.factors, self.rules, _shares(len(self.factors), end, seed)[start:])
        return _allowed(self.rules, max(1 << (end - 1).bit_length(), WALKERS), seed)[start:end]

    @property
    def pairs(self) -> Matrix:
        """Two independent samples, as [sample, point, factor]. Any first 2^m points of them are even."""
        return _pairs(self)

    @property
    def middle(self) -> Vector:
        """The centre, or the nearest point that is allowed. Factors that no rule binds are at 0."""
        factors, bound = self.factors, self.rules.bound
        if not self.rules:
            return np.zeros(len(factors))
        centre = np.round(self.sample().mean(axis=0), 1) * bound
        inside = self.moved_inside(decode_points(factors, centre[None]))
        return np.where(bound, code_points(factors, inside)[0], 0)

    def moved_inside(self, points: Sequence[Point]) -> list[Point]:
        """A point that breaks a rule gives way to a near one, which differs only where rules bind."""
        if not self.rules or not points:
            return list(points)
        factors, bound = self.factors, self.rules.bound
        coded, pool = code_points(factors, points), self.sample(4 * REGION_POINTS)[:, bound]
        moved = list(points)
        for i in np.flatnonzero(~self.rules.allows(coded)):
            coded[i, bound] = pool[((pool - coded[i, bound]) ** 2).sum(axis=1).argmin()]
            moved[i] = decode_points(factors, coded[i : i + 1])[0]
        return moved

    def line(self, j: int, values: Vector) -> Matrix:
        """Points along factor `j` through the middle, at those of the coded `values` that the rules allow."""
        centre, others = self.middle, self.sample(PLACES) * (self.rules.bound if self.rules else 0)
        lines = []
        for place in (centre, *others[np.argsort(((others - centre) ** 2).sum(axis=1), kind="stable")]):
            lines.append(np.where(np.arange(len(place)) == j, values[:, None], place))
            if (allowed := self.rules.allows(lines[-1])).sum() > 1:
                return lines[-1][allowed]
        return lines[0]
