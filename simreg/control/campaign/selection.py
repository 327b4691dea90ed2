"""Which interactions and squares the runs so far call for, under one transform."""

from __future__ import annotations

import functools
import itertools
import math

import attrs
import numpy as np

from simreg.analysis.means import Means, combine
from simreg.analysis.regression.projection import Projection, project
from simreg.analysis.transforms import Transform
from simreg.control.campaign.responses import Observations
from simreg.control.campaign.trial import columns_at
from simreg.factors import Factors, Integers, Mask, Matrix, Vector, has_middle
from simreg.terms import MOST_COLUMNS, Term, Terms, term_widths

# A campaign looks many times, so a term enters only at this level, shared among all the candidates.
ENTER = 0.005
# A term that is in stays at a milder level, or the model would swing with every round.
STAY = 0.02
# A term that moves no point by this share of the tolerance is not worth its runs, however significant.
WORTH = 0.2
# A square needs axial points, and several times the replicates of other terms. It must move more to enter.
SQUARE_WORTH = 0.5
# Of terms that explain the same, one whose factors matter by themselves is likelier. Each adds this weight.
HEREDITY = 0.25
# Only the candidates that explain the most are tested at each step.
SHORTLIST = 60
MOST_EXTRA_TERMS = 60
# An interaction of qualitative factors with more coefficients than this would cost too many points.
WIDEST_TERM = 100
# A column with less than this share of its squared length left over is already in the model.
SPENT = 1e-9


@attrs.frozen(eq=False)
class Candidates:
    """The second-order terms over some main effects. `owners` gives each column's term, by position."""

    terms: Terms
    owners: Integers
    parents: Integers


@attrs.frozen
class Selection:
    """`extras` join the main effects. `wanted` is significant too, but the points cannot estimate all of it.

    `active` names the factors that matter, the largest first. `p` is the strongest evidence for an extra.
    """

    extras: Terms
    wanted: Term | None
    active: tuple[str, ...]
    p: float


@functools.lru_cache(maxsize=32)
def candidates_over(factors: Factors, mains: Terms) -> Candidates:
    widths = term_widths(factors, mains)
    pairs = [
        (i, j)
        for i, j in itertools.combinations(range(len(mains)), 2)
        if widths[i] * widths[j] <= WIDEST_TERM
    ]
    pairs += [(i, i) for i, factor in enumerate(factors) if has_middle(factor)]
    terms = tuple(Term(mains[i].pieces + mains[j].pieces) for i, j in pairs)
    owners = np.repeat(np.arange(len(pairs)), [widths[i] * widths[j] for i, j in pairs])
    return Candidates(terms, owners, np.array(pairs, dtype=np.int64).reshape(-1, 2))


@attrs.frozen(eq=False)
class _Search:
    """`reach` turns a change on the scale of the fit into shares of the tolerance, at each point.

    `levels` and `worths` are the p and the size that each candidate must beat; `weights` break ties.
    """

    means: Means
    reach: Vector
    base: Matrix
    columns: Matrix
    owners: Integers
    levels: Vector
    worths: Vector
    weights: Vector

    def fit(self, chosen: list[int]) -> Projection | None:
        matrix = np.hstack([self.base, *(self.columns[:, self.owners == term] for term in chosen)])
        return project(matrix) if matrix.shape[1] <= MOST_COLUMNS else None

    def judge(self, forms: Matrix, owners: Integers) -> tuple[Vector, Mask]:
        """For the coefficients of these terms' columns: p, and whether each earns its place."""
        found = combine(self.means, forms)
        # A coefficient's form, over its squared length, is the part of its column that the others lack.
        moves = np.abs(forms * self.reach).max(axis=1) * np.abs(found.estimate) / (forms**2).sum(axis=1)
        p = found.p
        return p, (p < self.levels[owners]) & (moves > self.worths[owners])

    def best_addition(self, projection: Projection, barred: list[int]) -> int | None:
        left = projection.residuals(self.columns)
        lengths = np.einsum("ij,ij->j", left, left)
        live = (lengths > SPENT * len(left)) & ~np.isin(self.owners, barred)
        explained = (projection.residuals(self.means.values) @ left) ** 2 / np.where(live, lengths, np.inf)
        # Rounded, so that aliased terms tie on every machine, and the first of them is taken.
        merit = explained * self.weights[self.owners]
        short = np.argsort(-np.round(merit / (merit.max(initial=0) or 1), 9), kind="stable")[:SHORTLIST]
        short = short[live[short]]
        if not len(short):
            return None
        _, earns = self.judge((left[:, short] / lengths[short]).T, self.owners[short])
        return int(self.owners[short[earns.argmax()]]) if earns.any() else None

    def prune(self, chosen: list[int], projection: Projection) -> tuple[list[int], Projection, float]:
        """Take out the weakest term until all earn their place. Also gives the least p."""
        while chosen:
            owners = np.concatenate([self.owners[self.owners == term] for term in chosen])
            p, earns = self.judge(projection.weights[self.base.shape[1] :], owners)
            idle = [term for term in chosen if not earns[owners == term].any()]
            if not idle:
                return chosen, projection, float(p.min())
            weakest = max(idle, key=lambda term: p[owners == term].min())
            chosen = [term for term in chosen if term != weakest]
            projection = self.fit(chosen) or projection
        return chosen, projection, 1.0


def select_terms(
    observed: Observations, mains: Terms, transform: Transform, kept: Terms, start: Terms = ()
) -> Selection:
    """Stepwise selection, from the main effects plus `start`. Terms in `kept` stay on milder evidence."""
    sample = observed.sample
    candidates = candidates_over(sample.factors, mains)
    base = columns_at(sample.factors, mains, sample.points)
    means = observed.means.transformed(transform)
    reach = 1 / (np.abs(transform.slope(sample.means)) * observed.tolerance)
    projection = project(base)
    assert projection is not None
    sizes = _main_sizes(sample.factors, mains, means, projection, float(np.median(reach)))
    active = tuple(sample.factors[i].name for i in np.argsort(-sizes, kind="stable") if sizes[i])
    if not candidates.terms:
        return Selection((), None, active, 1.0)
    levels = np.full(len(candidates.terms), ENTER / len(candidates.owners))
    levels[_positions(candidates, kept)] = STAY
    worths = np.where(candidates.parents[:, 0] == candidates.parents[:, 1], SQUARE_WORTH, WORTH)
    worths[_positions(candidates, kept + start)] = WORTH
    columns = columns_at(sample.factors, candidates.terms, sample.points)[:, 1:]
    weights = 1 + HEREDITY * (sizes[candidates.parents] > 0).sum(axis=1)
    search = _Search(means, reach, base, columns, candidates.owners, levels, worths, weights)

    chosen, wanted, p = _positions(candidates, start), list[int](), 1.0
    if chosen:
        started = search.fit(chosen)
        chosen, projection, p = search.prune(chosen, started) if started else ([], projection, p)
    tried = list(chosen)
    while len(chosen) < MOST_EXTRA_TERMS and (term := search.best_addition(projection, tried)) is not None:
        tried.append(term)
        if larger := search.fit([*chosen, term]):
            chosen, projection = [*chosen, term], larger
        else:
            wanted.append(term)
    chosen, _, p = search.prune(chosen, projection)
    extras = tuple(candidates.terms[term] for term in sorted(chosen))
    return Selection(extras, candidates.terms[wanted[0]] if wanted else None, active, p)


def _positions(candidates: Candidates, terms: Terms) -> list[int]:
    wanted = {term for term in terms if len(term.pieces) == 2}
    return [i for i, term in enumerate(candidates.terms) if term in wanted] if wanted else []


def _main_sizes(factors: Factors, mains: Terms, means: Means, projection: Projection, reach: float) -> Vector:
    """Each factor's largest coefficient, or 0 if it is not significant or not worth knowing."""
    found = combine(means, projection.weights[1:])
    sizes = np.abs(found.estimate)
    sizes *= (found.p < STAY / math.sqrt(len(sizes))) & (sizes * reach > WORTH)
    widths = term_widths(factors, mains)
    return np.maximum.reduceat(sizes, np.cumsum(widths) - widths)
