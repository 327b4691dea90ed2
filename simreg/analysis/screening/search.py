"""A sparse regression that finds the few factors that act, from far fewer points than there are factors.

Terms enter one by one, each a curve alone or times an earlier term, as in Friedman's MARS (1991). Every
factor's values were drawn apart from the others', so an idle one is independent of whatever the fit has left.
So a misfit costs its t test some power, and does not make it find more. The tests share their
level by weights (Bonferroni's inequality), and a term's evidence is the log of its share over its p.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterator, Sequence

import attrs
import numpy as np
from scipy import linalg, special

from simreg.analysis.screening.curves import Curves, curves_of, kinks_and_steps
from simreg.analysis.threads import one_thread
from simreg.factors import Factors, Integers, Mask, Matrix, Vector, has_middle

# How the level is shared: a new factor alone, with a term of known ones, with another new one, or in a plane.
ALONE, WITH_KNOWN, PAIRED, IN_A_PLANE = 0.75, 0.15, 0.05, 0.05
# A term in factors that are already in finds nothing new, so its level is its own.
REFINING = 0.2
# Factors of one size hide each other, so the search goes on until the evidence has fallen by this much.
PATIENCE = 9.0
MOST_STEPS, MOST_PARENTS, MOST_KINKED = 80, 24, 24
# Among more factors than this, no metamodel is more than a plane, so no further terms are sought.
MOST_INSIDE = 120
# Terms that are too slight to enter explain at most this share of the variance, if every factor has one.
NEGLIGIBLE = 1e-3
# A fit leaves at least this many degrees of freedom.
LEAST_DF = 5
# A response is also searched on another scale if its skewness is beyond this.
SKEWED = 0.6
# The median of the squared t of idle factors is 0.45. This is far beyond it.
MOSTLY_ACTIVE = 3.0
# A column with less than this share of its squared length outside the fit is in it already.
SPANNED = 1e-8


@attrs.frozen(eq=False)
class _Term:
    """A curve, or a product of several. Its test has this `level`."""

    column: Vector
    factors: frozenset[int]
    level: float


@attrs.frozen(eq=False)
class Leftover:
    """What a fit with this orthonormal `basis` leaves of the values."""

    basis: Matrix
    residuals: Vector

    @property
    def df(self) -> int:
        return len(self.basis) - len(self.basis.T)

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    def outside(self, columns: Matrix) -> Matrix:
        return np.asarray(columns - self.basis @ (self.basis.T @ columns))

    def direction(self, column: Vector) -> Vector:
        new = self.outside(column)
        return np.asarray(new / math.sqrt(new @ new) if new @ new > SPANNED * (column @ column) else 0 * new)

    def with_column(self, column: Vector) -> Leftover:
        if not (new := self.direction(column)).any():
            return self
        return Leftover(np.column_stack([self.basis, new]), self.residuals - new * (new @ self.residuals))


def _fit(columns: Matrix, values: Vector) -> Leftover:
    basis, triangle, _ = linalg.qr(
        np.column_stack([np.ones(len(values)), columns]), mode="economic", pivoting=True
    )
    basis = basis[:, np.diag(triangle) ** 2 > SPANNED * len(values)]
    return Leftover(basis, values - basis @ (basis.T @ values))


def _evidence(left: Leftover, term: _Term, least: float, *, tied: bool) -> float:
    """A few wild runs would flatter a column that is large just there.

    So the t is the lesser of the usual one and MacKinnon and White's HC3 (1985), by the term's own leverages.
    Where most values are `tied`, as a rare event's are, a column can take in all the rest and leave nothing
    to measure by, so there the residuals before it count too.
    """
    new = left.direction(term.column)
    if (size := float(new @ left.residuals)) ** 2 <= least or left.df <= LEAST_DF:
        return -math.inf
    after, own = left.residuals - size * new, new * new
    usual, robust = after @ after / (left.df - 1), own @ (after / np.maximum(1 - own, SPANNED)) ** 2
    variance = float(np.max([usual, robust, tied * own @ left.residuals**2, least * SPANNED]))
    p = 2 * special.stdtr(left.df - 1, -abs(size) / math.sqrt(variance))
    # Beyond where p vanishes, the larger t must still win.
    return math.log(term.level) - (math.log(p) if p > 1e-300 else -700 - math.log(size**2 / variance))


class _Search:
    """`inside` are the factors of the `terms`, and those that were known before."""

    def __init__(
        self, factors: Factors, coded: Matrix, curves: Curves, values: Vector, known: Collection[int]
    ) -> None:
        self.factors, self.coded, self.curves, self.values = factors, coded, curves, values
        self.inside = np.isin(np.arange(len(factors)), list(known))
        self.given = curves.columns[:, np.flatnonzero(curves.of(self.inside)[: curves.slopes])]
        self.left, self.terms = _fit(self.given, values), list[_Term]()
        self.least = NEGLIGIBLE / len(factors) * float(values @ values)
        tied = np.unique(values, return_counts=True)[1].max() > len(values) / 2
        self._evidence = functools.partial(_evidence, least=self.least, tied=bool(tied))
        self._lengths = len(values) - np.square(self.left.basis.T @ curves.columns).sum(axis=0)
        self._gather_own()

    def _gather_own(self) -> None:
        """The curves of the factors that are inside."""
        chosen = np.flatnonzero(self.curves.of(self.inside))
        bent = [j for j in np.flatnonzero(self.inside) if has_middle(self.factors[j])]
        kinks = {j: kinks_and_steps(self.coded[:, j]) for j in bent * (len(bent) <= MOST_KINKED)}
        self._own = np.hstack([self.curves.columns[:, chosen], *kinks.values()])
        self._owners = np.concatenate(
            [self.curves.owners[chosen], *([j] * each.shape[1] for j, each in kinks.items())]
        )
        self._plain = int(np.sum(chosen < self.curves.plain))

    def add(self, term: _Term) -> None:
        self.terms.append(term)
        self.left = self.left.with_column(term.column)
        self._lengths -= np.square(self.left.basis[:, -1] @ self.curves.columns)
        if not self.inside[list(term.factors)].all():
            self.inside[list(term.factors)] = True
            self._gather_own()

    def _parents(self) -> tuple[Matrix, list[frozenset[int]]]:
        """The slopes of the factors that are inside, and the first terms that are more than a slope."""
        slopes = np.flatnonzero(self.curves.of(self.inside)[: self.curves.slopes])
        sizes = np.abs(self.values @ self.curves.columns[:, slopes])
        slopes = slopes[np.argsort(-sizes, kind="stable")[:MOST_PARENTS]]
        straight, count = self.curves.columns[:, slopes], len(self.values)
        terms = [
            term for term in self.terms if np.abs(term.column @ straight).max(initial=0) < (1 - 1e-6) * count
        ][: MOST_PARENTS // 2]
        return (
            np.column_stack([straight, *(term.column for term in terms)]),
            [frozenset({j}) for j in self.curves.owners[slopes].tolist()] + [term.factors for term in terms],
        )

    def _alone(self, columns: Matrix, lengths: Vector, levels: Vector) -> tuple[int, float]:
        """The likeliest of the columns, whose squared `lengths` are those outside the fit."""
        lengths = np.where(lengths > SPANNED * len(self.values), lengths, np.inf)
        shares = (self.left.residuals @ columns) ** 2 / lengths / self.left.squares
        best = int(np.argmax(np.log(levels) - self.left.df / 2 * np.log(np.maximum(1 - shares, 1e-300))))
        return best, float(levels[best])

    def _products(self, parents: Matrix, columns: Matrix, wanted: Mask | bool) -> tuple[int, int]:
        weighted = parents * self.left.residuals[:, None]
        scores = np.square(weighted.T @ columns) / (np.square(weighted).sum(axis=0) + self.least)[:, None]
        parent, column = np.unravel_index(np.argmax(scores * wanted), scores.shape)
        return int(parent), int(column)

    def refinements(self) -> Iterator[_Term]:
        own, owners, (parents, lineage) = self._own, self._owners, self._parents()
        if not own.size:
            return
        counts = np.where(np.arange(len(owners)) < self._plain, self._plain, len(owners))
        best, level = self._alone(own, np.square(self.left.outside(own)).sum(axis=0), REFINING / counts)
        yield _Term(own[:, best], frozenset({int(owners[best])}), level)
        for width in {self._plain, len(owners)}:
            i, j = self._products(parents, own[:, :width], wanted=True)
            column, level = parents[:, i] * own[:, j], REFINING / width / len(lineage)
            yield _Term(column, lineage[i] | {int(owners[j])}, level)

    def newcomers(self, level: float) -> Iterator[_Term]:
        curves, (parents, lineage), count = self.curves, self._parents(), len(self.factors)
        new = ~curves.of(self.inside)
        best, own = self._alone(curves.columns, self._lengths * new, level * ALONE / count * curves.weights)
        if new[best]:
            yield _Term(curves.columns[:, best], frozenset({int(curves.owners[best])}), own)
        if lineage and new.any():
            i, j = self._products(parents, curves.columns[:, : curves.plain], new[: curves.plain])
            own = level * WITH_KNOWN / count / len(lineage) * float(curves.weights[j])
            column = parents[:, i] * curves.columns[:, j]
            yield _Term(column, lineage[i] | {int(curves.owners[j])}, own)

    def pair(self, level: float) -> _Term:
        """Two factors that do nothing but together. This takes the square of their number."""
        slopes, owners = self.curves.columns[:, : self.curves.slopes], self.curves.owners
        new = np.flatnonzero(~self.inside[owners[: self.curves.slopes]])
        i, j = 0, 0
        if len(new):
            apart = owners[new, None] != owners[new]
            i, j = new[list(self._products(slopes[:, new], slopes[:, new], apart))]
        level *= 2 * PAIRED / self.curves.slopes**2
        return _Term(slopes[:, i] * slopes[:, j], frozenset(owners[[i, j]].tolist()), level)

    def run(self, level: float) -> list[_Term]:
        """The terms up to where the evidence is greatest. At a `level` of 0, no factor is added."""
        total, most, kept, paired = 0.0, 0.0, 0, -1
        for _ in range(min(MOST_STEPS, self.left.df // 2) if self.inside.sum() <= MOST_INSIDE else 0):
            if self.left.squares <= self.least or total < most - PATIENCE:
                break
            terms = [*self.refinements(), *(self.newcomers(level) if level else ())]
            scored = [(self._evidence(self.left, term), term) for term in terms]
            if level and paired < kept and all(evidence < 0 for evidence, _ in scored):
                paired, term = kept, self.pair(level)
                scored.append((self._evidence(self.left, term), term))
            evidence, term = max(scored, key=lambda pair: pair[0])
            if evidence == -math.inf or (evidence < 0 and not level):
                break
            self.add(term)
            if (total := total + evidence) > most:
                most, kept = total, len(self.terms)
        return self.terms[:kept]

    def _support(self, terms: Sequence[_Term], j: int) -> float:
        """The evidence for a factor when it enters last."""
        others = [term.column for term in terms if j not in term.factors]
        left, total, most = _fit(np.column_stack([self.given, *others]), self.values), 0.0, -math.inf
        for term in (term for term in terms if j in term.factors):
            total += max(self._evidence(left, term), math.log(term.level))
            left, most = left.with_column(term.column), max(most, total)
        return most

    def confirmed(self, terms: Sequence[_Term], known: Collection[int]) -> set[int]:
        """The factors of the terms, less those that only stood in for a later one."""
        while found := {j for term in terms for j in term.factors}.difference(known):
            support, weakest = min((self._support(terms, j), j) for j in found)
            if support > 0:
                break
            terms = [term for term in terms if weakest not in term.factors]
        return found


def _plane(curves: Curves, values: Vector) -> tuple[Integers, Vector, int]:
    """The plane through all the factors: each slope's factor, its squared t, and the degrees of freedom."""
    owners = curves.owners[: curves.slopes]
    # The last of a factor's indicators follows from the others.
    free = np.flatnonzero((np.bincount(owners)[owners] == 1) | (owners == np.append(owners[1:], -1)))
    if (df := len(values) - len(free) - 1) < LEAST_DF:
        return owners[free], np.zeros(len(free)), LEAST_DF
    columns = curves.columns[:, free]
    inverse = np.linalg.inv(columns.T @ columns + SPANNED * np.eye(len(free)))
    slopes = inverse @ (values @ columns)
    variances = np.diag(inverse) * (np.sum((values - columns @ slopes) ** 2) / df + SPANNED)
    return owners[free], slopes**2 / variances * (slopes**2 > NEGLIGIBLE / len(free)), df


def _in_a_plane(curves: Curves, values: Vector, level: float) -> set[int]:
    """Where many factors act, none stands out until all are fitted together."""
    owners, squares, df = _plane(curves, values)
    return set(owners[squares > special.stdtrit(df, level / 2 / len(owners)) ** 2].tolist())


def in_deviations(values: Vector) -> tuple[Vector, float]:
    """The values in standard deviations from their mean, and that deviation. No square overflows."""
    size = float(np.abs(values).max()) or 1.0
    spread = float(np.std(values / size)) if np.ptp(values / size) > 1e-13 else 0.0
    return (values / size - np.mean(values / size)) / (spread or math.inf), spread * size


def _scales(values: Vector) -> list[Vector]:
    """On a skewed response a few points outweigh the rest, so its log or its ranks are searched first."""
    plain = in_deviations(values)[0]
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if abs(skewness := np.mean(plain**3)) < SKEWED or len(distinct) <= 2:
        return [plain]
    ranks = (np.cumsum(counts) - counts / 2)[places] / len(values)
    tamed = np.log(values) if skewness > 0 < values.min() else special.ndtri(ranks)
    return [in_deviations(tamed)[0], plain]


@one_thread
def find_factors(factors: Factors, coded: Matrix, values: Vector, level: float) -> set[int]:
    """The positions of the factors that act. The chance of an idle one among them is at most the `level`."""
    curves, scales, found = curves_of(factors, coded), _scales(values), set[int]()
    level /= len(scales)
    for scale in filter(np.any, scales):
        search = _Search(factors, coded, curves, scale, found)
        found |= search.confirmed(search.run(level), found)
        if not (plane := _in_a_plane(curves, scale, level * IN_A_PLANE)) <= found:
            search = _Search(factors, coded, curves, scale, found := found | plane)
            found |= search.confirmed(search.run(level), found)
    return found


@one_thread
def most_factors_act(factors: Factors, coded: Matrix, values: Vector) -> bool:
    """That shows in the median t of a plane, long before each of them can be told from the noise."""
    _, squares, df = _plane(curves_of(factors, coded), in_deviations(values)[0])
    return df >= len(squares) / 2 + LEAST_DF and float(np.median(squares)) > MOSTLY_ACTIVE


@one_thread
def leftover(factors: Factors, coded: Matrix, values: Vector) -> Leftover:
    """What a flexible fit in all these factors leaves."""
    search = _Search(factors, coded, curves_of(factors, coded), values, range(len(factors)))
    search.run(0)
    return search.left
