"""The fewest points to add so that a model can be estimated and cross-validated."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from simreg.design.candidates import distinct, factor_values, is_small, neighbours, sample, unseen
from simreg.design.exchange import Choice, Existing, choose_rows, summarise
from simreg.factors import Factors, Matrix, Point, code_points, decode_points
from simreg.terms import Terms, model_matrix

# Descents for a campaign, which asks often and must not wait.
QUICK_DESCENTS = 4
# Multiplications that one descent is taken to cost at least; dearer problems get fewer descents.
_WORK_A_DESCENT = 3e5
# Ends and middles come first. Halves and quarters of the range are used only where they save a point.
_MOST_HALVINGS = 2
# Rounds of moving the chosen points one factor at a time, where the grid is too large to search whole.
_POLISHES = 3
# New points times coefficients. Above this each round takes seconds, and the first sound answer stands.
_MOST_REFINED = 100_000


def augment_points(
    factors: Factors,
    terms: Terms,
    points: Sequence[Point],
    *,
    testable: bool = True,
    candidates: Sequence[Point] | None = None,
    descents: int = QUICK_DESCENTS,
) -> list[Point]:
    """The fewest new points that make the model estimable and, if `testable`, let any point be left out.

    Of those, the best by D-efficiency that the search finds. Where the factors' values or the `candidates`
    do not allow it, the points that come nearest. The same question always gets the same answer.
    """
    coded = distinct(code_points(factors, points))
    if candidates is None:
        return decode_points(factors, _complete(factors, terms, coded.tobytes(), testable, descents))
    existing = summarise(model_matrix(factors, terms, coded), testable)
    offered = code_points(factors, candidates)
    new = unseen(offered, coded)
    if not existing.fewest or not new:
        return []
    best = _best_descent(existing, model_matrix(factors, terms, offered[new]), descents)
    return [candidates[new[row]] for row in sorted(best.rows)]


@functools.lru_cache(maxsize=128)
def _complete(factors: Factors, terms: Terms, points: bytes, testable: bool, descents: int) -> Matrix:
    coded = np.frombuffer(points).reshape(-1, len(factors))
    existing = summarise(model_matrix(factors, terms, coded), testable)
    if not existing.fewest:
        return coded[:0]
    rng = np.random.default_rng(0)

    def search(pool: Matrix, start: Matrix) -> tuple[Choice, Matrix]:
        pool = np.vstack([start, pool])
        pool = pool[unseen(pool, coded)]
        matrix = model_matrix(factors, terms, pool)
        if len(start):
            choice = choose_rows(existing, matrix, np.ones(len(pool)), tuple(range(len(start))))
        else:
            choice = _best_descent(existing, matrix, descents)
        return choice, pool[sorted(choice.rows)]

    hurried = existing.fewest * existing.basis.shape[1] > _MOST_REFINED
    found: list[tuple[Choice, Matrix]] = []
    size = 0
    for halvings in range(_MOST_HALVINGS + 1):
        values = [factor_values(factor, terms, halvings) for factor in factors]
        if size == (size := sum(map(len, values))):
            break
        choice, new = search(sample(factors, terms, values, rng), coded[:0])
        for _ in range(0 if is_small(values) or not len(new) else _POLISHES):
            if hurried and choice.sound:
                break
            choice, new = search(neighbours(new, values, rng), new)
        found.append((choice, new))
        if choice.sound and (hurried or choice.count == existing.fewest):
            break
    return min(found, key=lambda pair: (pair[0].lacking, pair[0].indispensable, pair[0].count))[1]


def _best_descent(existing: Existing, pool: Matrix, descents: int) -> Choice:
    rng = np.random.default_rng(0)
    affordable = int(descents * _WORK_A_DESCENT / max(pool.size * existing.fewest, _WORK_A_DESCENT))
    preferences = [np.ones(len(pool)), *(rng.uniform(0.1, 1, len(pool)) ** 2 for _ in range(affordable - 1))]
    return min(choose_rows(existing, pool, preference) for preference in preferences)
