"""A first guess at the factors that a surface depends on.

Among many idle factors, the search for a kernel that starts by treating all alike does not find the few that
matter. A stepwise regression on curves and their products does, and the search then starts from those.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from simreg.analysis.geometry import Axes
from simreg.analysis.kriging.kernel import Kernel
from simreg.factors import Integers, Matrix, Vector

# A factor's curves are Legendre's polynomials up to this degree.
DEGREE = 4
# The chance that a step takes in a term by luck. A false find costs little, so this is lenient.
LEVEL = 0.1
MOST_STEPS = 40
# A term that explains less than this share of the variance is not worth a step, even without noise.
LEAST_GAIN = 1e-3
# A kernel is sought among the factors that were found if they are at most this share of all. From this many
# factors on it is sought only there, since the search cannot find its way among all.
SPARSE, WIDE = 0.75, 20


def _curves(axes: Axes) -> tuple[Matrix, Integers]:
    """The slopes first, and each column's factor."""
    higher = legendre.legvander(axes.values[:, axes.bent], DEGREE)[:, :, 2:]
    columns = np.hstack([axes.values, higher.reshape(len(axes), -1)])
    return columns - columns.mean(axis=0), np.concatenate([axes.owners, axes.bendable.repeat(DEGREE - 1)])


def _stepwise(axes: Axes, values: Vector) -> set[int]:
    """Each term is a curve by itself, or times a slope or an earlier term."""
    curves, owners = _curves(axes)
    count, width = len(values), len(axes.owners)
    parents = np.column_stack([np.ones(count), curves[:, :width]])
    lineage = [set(), *({owner} for owner in axes.owners.tolist())]
    basis, left, found = np.full((count, 1), count**-0.5), values - values.mean(), set[int]()
    least = LEAST_GAIN * (left @ left)
    for spare in range(count - 2, max(count - 2 - MOST_STEPS, count // 2), -1):
        gains = ((parents.T * left) @ curves) ** 2 / (parents.T**2 @ curves**2 + 1e-12)
        for rows in (gains[:1], gains):
            parent, curve = np.unravel_index(rows.argmax(), rows.shape)
            term = parents[:, parent] * curves[:, curve]
            new = term - basis @ (basis.T @ term)
            new /= np.linalg.norm(new) + 1e-12
            gain, needed = (new @ left) ** 2, special.stdtrit(spare, LEVEL / 2 / rows.size) ** 2
            if gain > max(least, needed * (left @ left - gain) / spare) and 4 * rows.max() >= gains.max():
                break
        else:
            return found
        basis, left = np.column_stack([basis, new]), left - new * (new @ left)
        parents = np.column_stack([parents, term])
        lineage.append(lineage[parent] | {int(owners[curve])})
        found |= lineage[-1]
    return found


def screen(axes: Axes, values: Vector) -> list[int]:
    """The positions of the factors that seem active.

    At corners all curves look alike, so the other points are also heard by themselves.
    """
    inner = np.flatnonzero((np.abs(axes.values[:, axes.bent]) < 1).any(axis=1))
    found = _stepwise(axes, values)
    if DEGREE < len(inner) < len(values):
        found |= _stepwise(axes[inner], values[inner])
    return sorted(found)


def searched_factors(kernel: Kernel) -> list[int]:
    """The factors whose sizes are searched: all, or of very many the few that are active."""
    count, active = len(kernel.inverse_lengths), kernel.active
    return active if count >= WIDE and 0 < len(active) <= SPARSE * count else list(range(count))
