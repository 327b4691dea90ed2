"""Factors that the points show not to be free of each other: nested ones, and those with a constant sum."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import attrs
import numpy as np

from simreg.design import candidates
from simreg.design.completion import QUICK_DESCENTS, augment_points
from simreg.errors import listing
from simreg.factors import Factors, Mask, Matrix, Point, code_points, decode_points, factor_names
from simreg.terms import Piece, Terms

# Two levels, or two blends, go together by chance in many a small design.
FEWEST_COMBINATIONS = 3
# Shares are often rounded, as thirds are to 0.33. A sum may stray by this share of its parts' usual range.
ROUNDED = 0.025


@attrs.frozen
class Nesting:
    """Each level of the factor at `inner` comes with one value of that at `outer`."""

    inner: int
    outer: int


@attrs.frozen
class Mixture:
    """The factors at these positions sum to the `total`, give or take the `slack`."""

    parts: tuple[int, ...]
    total: float
    slack: float


@attrs.frozen(eq=False)
class Ties:
    """What the `coded` points show. Only the combinations that were run exist of each group in `cells`."""

    factors: Factors
    coded: Matrix
    nestings: tuple[Nesting, ...]
    mixtures: tuple[Mixture, ...]
    cells: tuple[tuple[int, ...], ...]

    def __bool__(self) -> bool:
        return bool(self.mixtures or self.cells)

    def names(self, positions: Sequence[int]) -> list[str]:
        return [self.factors[j].name for j in positions]

    @property
    def mixed(self) -> list[list[str]]:
        """The names in each mixture."""
        return [self.names(mixture.parts) for mixture in self.mixtures]

    @property
    def findings(self) -> list[str]:
        """Each tie in words."""
        sums = [f"{listing(self.names(m.parts))} sum to {m.total:.6g}" for m in self.mixtures]
        pairs = (self.names([each.inner, each.outer]) for each in self.nestings)
        return sums + [
            f"{inner} is nested in {outer}: each {inner} has one {outer}" for inner, outer in pairs
        ]

    def allows(self, coded: Matrix) -> Mask:
        """Which points can exist."""
        allowed = np.ones(len(coded), dtype=bool)
        for mixture in self.mixtures:
            sums = _values(self.factors, coded, mixture.parts).sum(axis=1)
            allowed &= np.abs(sums - mixture.total) <= mixture.slack
        for group in map(list, self.cells):
            run = set(map(tuple, self.coded[:, group].round(9).tolist()))
            allowed &= np.array(
                [tuple(cell) in run for cell in coded[:, group].round(9).tolist()], dtype=bool
            )
        return allowed

    def among(self, names: Collection[str]) -> Ties:
        """The ties between these factors alone."""
        own = {j for j, factor in enumerate(self.factors) if factor.name in names}
        return attrs.evolve(
            self,
            nestings=tuple(each for each in self.nestings if {each.inner, each.outer} <= own),
            mixtures=tuple(each for each in self.mixtures if own.issuperset(each.parts)),
            cells=tuple(group for group in self.cells if own.issuperset(group)),
        )

    def restrict(self, pool: Matrix) -> Matrix:
        """The pool's points, with the tied factors as at a point that was run, or a blend of such."""
        if not self:
            return pool
        pool = np.resize(pool, (max(len(pool), candidates.POOL_SIZE), pool.shape[1]))
        donors = self.coded[np.random.default_rng(0).integers(len(self.coded), size=(4, len(pool)))]
        for parts in (list(mixture.parts) for mixture in self.mixtures):
            for start, count in enumerate((1, 2, 4)):
                pool[start::3, parts] = donors[:count, start::3].mean(axis=0)[:, parts]
        for group in map(list, self.cells):
            pool[:, group] = donors[0][:, group]
        pool = candidates.distinct(candidates.runnable(self.factors, pool))
        exact = attrs.evolve(
            self, mixtures=tuple(attrs.evolve(m, slack=1e-9 * m.total) for m in self.mixtures)
        )
        return pool[exact.allows(pool)]


def _values(factors: Factors, coded: Matrix, positions: Sequence[int]) -> Matrix:
    return np.column_stack([factors[j].natural(coded[:, j]) for j in positions])


def _nestings(factors: Factors, coded: Matrix) -> list[Nesting]:
    found: list[Nesting] = []
    for inner in (j for j, factor in enumerate(factors) if factor.qualitative):
        _, first, levels = np.unique(coded[:, inner], return_index=True, return_inverse=True)
        follows = np.all(coded == coded[first[levels]], axis=0) & (np.ptp(coded, axis=0) > 0)
        for outer in np.flatnonzero(follows).tolist() if len(first) >= FEWEST_COMBINATIONS else ():
            if outer != inner and Nesting(outer, inner) not in found:
                found.append(Nesting(inner, outer))
    return found


def _mixtures(factors: Factors, coded: Matrix) -> list[Mixture]:
    """Each amount is regressed on the earlier ones. The last part of a mixture has slopes of -1 and 0."""
    amounts = [j for j, f in enumerate(factors) if not f.qualitative and f.low >= 0 and np.ptp(coded[:, j])]
    if len(amounts) < 2:
        return []
    values = _values(factors, coded, amounts)
    ranges = np.ptp(values, axis=0)
    scaled = (values - values.mean(axis=0)) / ranges
    gram, found, free = scaled.T @ scaled / len(scaled), [], [0]
    for last in range(1, len(amounts)):
        slopes = np.linalg.solve(gram[np.ix_(free, free)], gram[free, last])
        left = gram[last, last] - slopes @ gram[free, last]
        parts = [*np.compress(np.abs(slopes * ranges[last] / ranges[free] + 1) < 0.2, free).tolist(), last]
        sums, slack = values[:, parts].sum(axis=1), ROUNDED * float(np.median(ranges[parts]))
        if np.ptp(sums) <= slack and len(np.unique(values[:, parts], axis=0)) >= FEWEST_COMBINATIONS:
            total = next(
                rounded
                for digits in range(1, 18)
                if abs((rounded := float(f"{sums.mean():.{digits}g}")) - sums.mean())
                <= 2 * np.ptp(sums) + 1e-12 * sums.mean()
            )
            found.append(Mixture(tuple(amounts[i] for i in parts), total, 2 * np.ptp(sums) + 1e-9 * total))
        elif left > 1e-12:
            free.append(last)
    return found


def find_ties(factors: Factors, coded: Matrix, terms: Terms = ()) -> Ties:
    """A nested term among the `terms` has columns only for what was run, and so confines its factors too."""
    if len(coded) < FEWEST_COMBINATIONS:
        return Ties(factors, coded, (), (), ())
    nestings, names = _nestings(factors, coded), factor_names(factors)
    cells: list[tuple[int, ...]] = [(each.outer, each.inner) for each in nestings]
    for each in terms:
        if each.coding and any(own.base is None for column in each.coding.columns for own in column):
            group = [j for j in map(names.index, each.factors) if factors[j].qualitative]
            if len(np.unique(coded[:, group], axis=0)) < np.prod([factors[j].count for j in group]):
                cells.append(tuple(group))
    return Ties(factors, coded, tuple(nestings), tuple(_mixtures(factors, coded)), tuple(cells))


def possible_points(
    factors: Factors, terms: Terms, points: Sequence[Point], *, testable: bool, descents: int = QUICK_DESCENTS
) -> list[Point]:
    """As `augment_points`, but only among points that keep to the ties."""
    offered = None
    if ties := find_ties(factors, code_points(factors, points), terms):
        values = [candidates.factor_values(factor, terms, 1) for factor in factors]
        pool = ties.restrict(candidates.sample(factors, terms, values, np.random.default_rng(0)))
        offered = decode_points(factors, pool)
    return augment_points(factors, terms, points, testable=testable, candidates=offered, descents=descents)


def way_round(ties: Ties, aliased: Sequence[str]) -> str:
    """The ties that confuse these factors, and the model to write. Empty if there are none."""
    if not (findings := ties.among(aliased).findings):
        return ""
    names = [Piece(factor.name).name for factor in ties.factors]
    written = dict(enumerate(names))
    for inner in dict.fromkeys(each.inner for each in ties.nestings):
        outers = [each.outer for each in ties.nestings if each.inner == inner]
        written[inner] = ":".join(names[j] for j in (*outers, inner))
        # A number that belongs to a level says nothing that the level does not.
        if not all(ties.factors[j].qualitative for j in outers) or _counts(ties, outers) == _counts(
            ties, [inner]
        ):
            del written[inner]
    for mixture in ties.mixtures[1:]:
        del written[mixture.parts[-1]]
    model = " + ".join(["0"] * bool(ties.mixtures) + sorted(written.values(), key=lambda t: t.count(":")))
    advice = f"Use the model {model!r}"
    if ties.mixtures:
        blend = ", ".join(names[j] for j in ties.mixtures[0].parts)
        advice += f", which has no intercept. For curvature add interactions({blend}), and no squares"
    return (
        f"In these runs {'; '.join(findings)}. So their terms are aliased, whatever runs are added. {advice}."
    )


def _counts(ties: Ties, positions: Sequence[int]) -> int:
    return len(np.unique(ties.coded[:, list(positions)], axis=0))
