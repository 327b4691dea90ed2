"""Choose rows to add to a model matrix: full rank first, then no leverage of 1, then few, then D-optimal.

A matrix that lacks d of its rank needs exactly d more rows, and at least d + 1 if each row must be one that
can be left out. The search reaches full rank by pivoting, adds rows until none is indispensable, and then
alternates Fedorov's exchange with dropping a row. It stops at that bound, or when a drop cannot be repaired.
"""

from __future__ import annotations

import attrs
import numpy as np

from simreg.design.estimability import decompose, is_indispensable
from simreg.factors import Integers, Matrix, Vector

# A row that leaves the others' span by less than this would give an estimate made of rounding errors.
_LEAST_RESIDUAL = 1e-6
# An exchange that keeps less of the determinant than this is as good as singular.
_LEAST_RATIO = 1e-4
# Scores are compared at this many digits, so that ties fall the same way on every machine.
_DIGITS = 7
# Only the exchanges that are best for the determinant have their leverages worked out.
_SHORTLIST = 128
# Nearly all of the gain comes in the first passes.
_MOST_PASSES = 6
# Multiplications that one exchange may spend, about a second's worth: big models get fewer passes.
_MOST_WORK = 2e9


@attrs.frozen(eq=False)
class Existing:
    """The points already there, however many, reduced to what the search needs."""

    scales: Vector
    basis: Matrix
    """Orthonormal rows that span the points' rows. With `scales` they give the same X'X."""
    watched: Matrix
    """The rows that cannot be left out yet. The others never come to be so."""
    testable: bool

    @property
    def fewest(self) -> int:
        """No fewer new rows than this can do."""
        lacking: int = self.basis.shape[1] - len(self.basis)
        return lacking + (self.testable and lacking + len(self.watched) > 0)


@attrs.frozen(order=True)
class Choice:
    """Rows of a pool. Of two choices the better sorts first."""

    lacking: int
    indispensable: int
    count: int
    loss: float
    """Minus the log determinant of X'X."""
    rows: tuple[int, ...]

    @property
    def sound(self) -> bool:
        return not (self.lacking or self.indispensable)


def summarise(matrix: Matrix, testable: bool) -> Existing:
    left, scales, basis = decompose(matrix)
    return Existing(scales, basis, matrix[is_indispensable(_squares(left)) & testable], testable)


def choose_rows(existing: Existing, pool: Matrix, preference: Vector, start: tuple[int, ...] = ()) -> Choice:
    """One descent to a local optimum. `preference` weighs the greedy picks, so that descents can differ."""
    rows, basis = _span(existing.basis, pool, preference, start)
    search = _Search(
        (existing.scales[:, None] * existing.basis) @ basis.T,
        existing.watched @ basis.T,
        pool @ basis.T,
        existing.testable,
        lacking=pool.shape[1] - len(basis),
    )
    best = search.exchange(search.cover(rows, preference))
    while best.count > existing.fewest - best.lacking and (fewer := search.drop(list(best.rows))) is not None:
        trial = search.exchange(fewer)
        if trial.indispensable > best.indispensable:
            break
        best = trial
    return best


def _squares(rows: Matrix) -> Vector:
    squares: Vector = np.einsum("ij,ij->i", rows, rows)
    return squares


def _span(
    basis: Matrix, pool: Matrix, preference: Vector, start: tuple[int, ...]
) -> tuple[list[int], Matrix]:
    """Gram-Schmidt with pivoting: after `start`, take the row farthest from the span while there is one."""
    rank, width = basis.shape
    residuals = _squares(pool) - _squares(pool @ basis.T)
    basis = np.vstack([basis, np.zeros((width - rank, width))])
    rows, waiting = list(start), list(start)
    while rank < width and len(pool):
        given = bool(waiting)
        row = waiting.pop() if given else int(np.argmax(np.round(residuals * preference, 2 * _DIGITS - 3)))
        direction = pool[row]
        for _ in range(2):  # Once leaves too much of the rounding error.
            direction = direction - (basis[:rank] @ direction) @ basis[:rank]
        length = np.linalg.norm(direction)
        if length > _LEAST_RESIDUAL:
            basis[rank] = direction / length
            residuals -= (pool @ basis[rank]) ** 2
            rank += 1
            rows += [] if given else [row]
        elif not given:
            break
    return rows, basis[:rank]


@attrs.frozen(eq=False)
class _Search:
    """The problem in coordinates in which the existing and the chosen rows together have full rank."""

    root: Matrix
    watched: Matrix
    pool: Matrix
    testable: bool
    lacking: int

    def whiten(self, rows: list[int]) -> tuple[Matrix, Matrix, Choice]:
        """The pool, and the watched and chosen rows, in coordinates where X'X is the identity."""
        triangle = np.linalg.qr(np.vstack([self.root, self.pool[rows]]), mode="r")
        inverse = np.linalg.inv(triangle)
        pool = self.pool @ inverse
        held = np.vstack([self.watched @ inverse, pool[rows]])
        stuck = int(is_indispensable(_squares(held)).sum()) if self.testable else 0
        loss = round(-2 * float(np.log(np.abs(np.diag(triangle))).sum()), _DIGITS)
        return pool, held, Choice(self.lacking, stuck, len(rows), loss, tuple(rows))

    def cover(self, rows: list[int], preference: Vector) -> list[int]:
        """Add the row that frees the most indispensable ones, for as long as any does."""
        if not self.testable or not len(self.pool):
            return rows
        pool, held, _ = self.whiten(rows)
        held = held[is_indispensable(_squares(held))]
        variances, leverages, cross = _squares(pool), _squares(held), held @ pool.T
        dispersion = np.eye(pool.shape[1])
        while len(leverages):
            freed = ~is_indispensable(leverages[:, None] - cross**2 / (1 + variances))
            counts = freed.sum(axis=0)
            counts[rows] = 0
            if not counts.any():
                break
            row = int(np.argmax((counts == counts.max()) * np.round((1 + variances) * preference, _DIGITS)))
            step = dispersion @ pool[row] / np.sqrt(1 + variances[row])
            shared = pool @ step
            own = cross[:, row] / np.sqrt(1 + variances[row])
            still = ~freed[:, row]
            leverages, cross = (leverages - own**2)[still], cross[still] - np.outer(own[still], shared)
            variances = variances - shared**2
            dispersion -= np.outer(step, step)
            rows = [*rows, row]
        return rows

    def drop(self, rows: list[int]) -> list[int] | None:
        """Without the row whose loss leaves the fewest indispensable; None if the rank needs them all."""
        _, held, _ = self.whiten(rows)
        leverages = _squares(held)
        own = leverages[len(self.watched) :]
        spare = np.flatnonzero(~is_indispensable(own))
        if not len(spare):
            return None
        after = leverages[:, None] + (held @ held[len(self.watched) + spare].T) ** 2 / (1 - own[spare])
        after[len(self.watched) + spare, np.arange(len(spare))] = 0
        worst = spare[np.lexsort((np.round(own[spare], _DIGITS), is_indispensable(after).sum(axis=0)))[0]]
        return rows[:worst] + rows[worst + 1 :]

    def exchange(self, rows: list[int]) -> Choice:
        """Swap each chosen row for the best in the pool, until no swap gains."""
        pool, held, choice = self.whiten(rows)
        work = len(rows) * (pool.size + held.size * _SHORTLIST + held.size * held.shape[1])
        for _ in range(min(_MOST_PASSES, int(_MOST_WORK / max(work, 1)))):
            swapped = self._sweep(pool, held, choice)
            if swapped == list(choice.rows):
                break
            pool, held, trial = self.whiten(swapped)
            if trial >= choice:
                break
            choice = trial
        return choice

    def _sweep(self, pool: Matrix, held: Matrix, choice: Choice) -> list[int]:
        rows, stuck = list(choice.rows), choice.indispensable
        dispersion, variances = np.eye(pool.shape[1]), _squares(pool)
        for position, old in enumerate(choice.rows):
            cross = pool @ (dispersion @ pool[old])
            ratios = np.round((1 + variances) * (1 - variances[old]) + cross**2, _DIGITS)
            ratios[rows] = 0
            short = np.flatnonzero(ratios > (_LEAST_RATIO if stuck else 1))
            if not len(short):
                continue
            short = short[np.argsort(-ratios[short], kind="stable")[:_SHORTLIST]]
            slot = len(self.watched) + position
            counts = np.zeros(len(short), dtype=np.int64)
            if self.testable:
                counts = _stuck_after(held, slot, dispersion, pool[short], variances[short])
            best = int(np.argmin(counts))
            if (counts[best], -ratios[short[best]]) >= (stuck, -1):
                continue
            rows[position], stuck = int(short[best]), int(counts[best])
            held[slot] = pool[rows[position]]
            for row, sign in ((rows[position], 1), (old, -1)):
                step = dispersion @ pool[row]
                weight = sign / (1 + sign * variances[row])
                dispersion -= weight * np.outer(step, step)
                variances -= weight * (pool @ step) ** 2
        return rows


def _stuck_after(held: Matrix, slot: int, dispersion: Matrix, new: Matrix, variances: Vector) -> Integers:
    """For each new row, how many rows are indispensable once it has replaced the one in `slot`."""
    spread = held @ dispersion
    cross = spread @ new.T
    scaled = cross / (1 + variances)
    # Sherman-Morrison twice: the new row goes in, and then the old one out.
    leverages = np.einsum("ij,ij->i", spread, held)[:, None] - cross * scaled
    with_old = (spread @ held[slot])[:, None] - scaled * cross[slot]
    slack = 1 - leverages[slot]
    leverages[slot], with_old[slot] = variances / (1 + variances), scaled[slot]
    counts: Integers = is_indispensable(leverages + with_old**2 / slack).sum(axis=0)
    return counts
