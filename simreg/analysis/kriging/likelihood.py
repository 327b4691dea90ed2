"""The kernel that makes the points' means most likely, under weak priors."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from simreg.analysis.geometry import Axes
from simreg.analysis.kriging.kernel import Kernel, covariance_parts, derivatives, place
from simreg.factors import Matrix, Vector

# The likelihood is summed over blocks of up to this many points, since a block costs the cube of its size.
BLOCK = 650
# Every point gets this share of its prior variance as noise, which keeps the arithmetic sound without any.
JITTER = 1e-9
# The factors' log weights, slopes and curves scatter round their own mean as Student's t with this scale and
# these degrees of freedom. Noisy runs then treat the factors alike, and clear runs can switch one off.
ALIKE, ALIKE_DF = 0.5, 2.0
# The prior standard deviations of a bend's inverse tanh, of the slant, and of the logs of the other sizes.
BEND, SLANT, SIZE = 0.3, 0.5, 1.2
# The middles of those priors. The weights, slopes and curves are shared out among the factors.
USUAL_SIZES = np.array([0.5, 0.7, 0.2])
USUAL_SMOOTH, USUAL_ROUGH, USUAL_DETAIL = 0.6, 0.1, 3.0
# Logs of sizes stay within these bounds, and a bend's inverse tanh within the last.
LEAST_LOG, MOST_LOG, MOST_BEND = -9.0, 4.0, 1.6


@attrs.frozen(eq=False)
class Observed:
    """Standardised means, with the variance of their noise up to a factor.

    The log of that factor has the prior standard deviation `doubt`.
    """

    axes: Axes
    values: Vector
    noise: Vector
    doubt: float


def invert(matrix: Matrix) -> tuple[Matrix, float]:
    """The inverse of a covariance matrix, and the log of its determinant."""
    root = cholesky(matrix)
    log_determinant = 2 * float(np.log(np.diag(root)).sum())
    lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    inverse: Matrix = lower + lower.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse, log_determinant


def cholesky(matrix: Matrix) -> Matrix:
    """The lower root. Where rounding has spoilt the matrix, more and more is added to its diagonal."""
    for extra in (0, 1e-8, 1e-6, 1e-4, 1e-2):
        root, failed = lapack.dpotrf((matrix + np.diag(extra * np.diag(matrix)) if extra else matrix).T, True)
        if not failed:
            return np.asarray(root)
    raise np.linalg.LinAlgError("The covariance of the points is not positive definite.")


def first_kernel(count: int) -> Kernel:
    """A start for the search, for so many factors."""
    usual, none = np.full(count, 1 / math.sqrt(count)), np.zeros(count)
    sizes = USUAL_SIZES[:, None] * usual
    return Kernel(sizes[0], none, none, sizes[1], sizes[2], USUAL_SMOOTH, USUAL_ROUGH, USUAL_DETAIL)


def first_slant(observed: Observed) -> Vector:
    """Along the slopes of a plane."""
    axes = observed.axes
    centred = axes.values - axes.values.mean(axis=0)
    slopes = np.linalg.solve(centred.T @ centred + np.eye(centred.shape[1]), centred.T @ observed.values)
    slant = np.bincount(axes.owners, slopes) * (np.bincount(axes.owners) == 1)
    return np.asarray(SLANT * slant / (np.linalg.norm(slant) or 1), dtype=float)


def _packed(kernel: Kernel, loudness: float) -> Vector:
    sizes = np.log([kernel.weights, kernel.lines, kernel.curves]).ravel()
    rest = np.log([kernel.smooth, kernel.rough, kernel.detail, loudness])
    return np.concatenate([sizes, kernel.slant, np.arctanh(kernel.bends), rest])


def _unpacked(packed: Vector) -> tuple[Kernel, float]:
    weights, lines, curves, slant, bends = packed[:-4].reshape(5, -1)
    smooth, rough, detail, loudness = np.exp(packed[-4:]).tolist()
    own = np.exp(weights), slant.copy(), np.tanh(bends), np.exp(lines), np.exp(curves)
    return Kernel(*own, smooth, rough, detail), loudness


def _prior(packed: Vector, doubt: float) -> tuple[float, Vector]:
    """Minus the log of the prior, and its gradient."""
    rows, rest = packed[:-4].reshape(5, -1), packed[-4:]
    count = rows.shape[1]
    centres = rows[:3].mean(axis=1, keepdims=True)
    apart, off = (
        (rows[:3] - centres) / ALIKE,
        (centres - np.log(USUAL_SIZES[:, None] / math.sqrt(count))) / SIZE,
    )
    pull = (ALIKE_DF + 1) * apart / (ALIKE_DF + apart**2) / ALIKE
    by_size = pull - pull.mean(axis=1, keepdims=True) + off / SIZE / count
    spreads = np.concatenate(
        [np.repeat([SLANT / math.sqrt(count), BEND], count), [SIZE, SIZE, SIZE / 2, doubt]]
    )
    scores = (
        np.concatenate([*rows[3:], rest - np.log([USUAL_SMOOTH, USUAL_ROUGH, USUAL_DETAIL, 1])]) / spreads
    )
    cost = (ALIKE_DF + 1) * np.log1p(apart**2 / ALIKE_DF).sum() + np.sum(off**2) + scores @ scores
    return float(cost / 2), np.concatenate([by_size.ravel(), scores / spreads])


def _cost(packed: Vector, blocks: Sequence[Observed]) -> tuple[float, Vector]:
    """Minus the log of the posterior, and its gradient."""
    kernel, loudness = _unpacked(packed)
    cost, gradient = _prior(packed, blocks[0].doubt)
    for block in blocks:
        placed = place(kernel, block.axes)
        parts = covariance_parts(kernel, placed, placed)
        diagonal = np.diag_indices_from(parts.total)
        parts.total[diagonal] = parts.total[diagonal] * (1 + JITTER) + loudness * block.noise
        pull, log_determinant = invert(parts.total)
        weights = pull @ block.values
        cost += (log_determinant + float(weights @ block.values)) / 2
        pull -= np.outer(weights, weights)
        by = derivatives(kernel, block.axes, placed, parts, pull)
        sizes = [by.weights * kernel.weights, by.lines * kernel.lines, by.curves * kernel.curves]
        rest = [by.smooth * kernel.smooth, by.rough * kernel.rough, by.detail * kernel.detail]
        by_noise = loudness * pull[diagonal] @ block.noise
        gradient += np.concatenate([*sizes, by.slant, by.bends * (1 - kernel.bends**2), rest, [by_noise]]) / 2
    return cost, gradient


def most_likely(
    observed: Observed, start: Kernel, loudness: float, steps: int
) -> tuple[Kernel, float, float]:
    """The kernel, the factor on the noise, and the log posterior, after at most so many steps uphill.

    A kernel without a slant stays so.
    """
    count, parts = len(start.weights), -(-len(observed.values) // BLOCK)
    blocks = [
        Observed(observed.axes[rows], observed.values[rows], observed.noise[rows], observed.doubt)
        for rows in np.array_split(np.random.default_rng(0).permutation(len(observed.values)), parts)
    ]
    sizes, bends = (LEAST_LOG, MOST_LOG), (-MOST_BEND, MOST_BEND)
    bounds = (
        [sizes] * 3 * count + [(-20.0, 20.0) if start.slant.any() else (0.0, 0.0)] * count + [bends] * count
    )
    bounds += [sizes, sizes, (0.0, MOST_LOG), (2 * LEAST_LOG, MOST_LOG)]
    # A step in the slant or a bend moves the surface far more than one in a log does.
    units = np.concatenate(
        [np.repeat([1, 1, 1, 0.2, 0.3], count), [0.7, 0.7, 0.7, min(0.5, 2 * observed.doubt)]]
    )

    def cost(scaled: Vector) -> tuple[float, Vector]:
        value, gradient = _cost(scaled * units, blocks)
        return value, gradient * units

    found = optimize.minimize(
        cost,
        _packed(start, loudness) / units,
        jac=True,
        method="L-BFGS-B",
        bounds=(np.array(bounds) / units[:, None]).tolist(),
        options={"maxfun": steps, "maxiter": steps, "maxcor": 25, "ftol": 1e-5},
    )
    return *_unpacked(np.asarray(found.x * units, dtype=float)), -float(found.fun)
