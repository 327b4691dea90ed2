"""The maximum a posteriori kernel: the marginal likelihood of the points' means, times weak priors."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from simreg.analysis.geometry import Axes
from simreg.analysis.kriging.kernel import Kernel, covariance_parts, derivatives, features_of
from simreg.factors import Matrix, Vector

# The likelihood is summed over blocks of up to this many points, since a block costs the cube of its size.
BLOCK = 650
# Every point gets this share of its prior variance as noise, which keeps the arithmetic sound without any.
JITTER = 1e-9
# The factors' log inverse lengths and additive sizes scatter round their own mean as Student's t with this
# scale and these df. Noisy runs then treat the factors alike, and clear runs can switch one off.
ALIKE, ALIKE_DF = 0.5, 2.0
# The prior standard deviations of a warping's inverse tanh, of the direction, and of the other sizes' logs.
WARPING, DIRECTION, SIZE = 0.3, 0.5, 1.2
# The middles of those priors. The inverse lengths and additive sizes are shared out among the factors.
USUAL_SIZES = np.array([0.5, 0.7, 0.2])
USUAL_SMOOTH, USUAL_ROUGH, USUAL_RATE = 0.6, 0.1, 3.0
# A kernel with an analytic part has this usual size of it. Its other parts and its noise may vanish, so their
# priors have tails like those of Student's t on so many df.
USUAL_ANALYTIC, VANISHING_DF = 1.0, 2.0
# The usual sizes of its Matern parts. With those tails, the priors of the sizes can be narrower than SIZE.
ANALYTIC_SMOOTH, ANALYTIC_ROUGH, ANALYTIC_SIZE = 0.2, 0.04, 0.7
# A factor has so many numbers with which to meet the runs exactly: a slope, a warping and a direction.
FREE_NUMBERS = 3
# Derivatives by differences take a step of this many of the prior's standard deviations.
NUDGE = 1e-4
# Stands for the log of the size of a part that a kernel does not have.
ABSENT = -99.0
# Logs of sizes stay within these bounds, and a warping's inverse tanh within the last.
LEAST_LOG, MOST_LOG, MOST_WARPING = -9.0, 4.0, 1.6


@attrs.frozen(eq=False)
class TrainingData:
    """Standardised means, with the variance of their noise up to a factor.

    The log of that factor has the prior standard deviation `noise_prior_sd`. If replicates `measured` the
    noise, that prior is their likelihood, which rules out a far smaller noise but not a far larger one.
    """

    axes: Axes
    values: Vector
    noise: Vector
    noise_prior_sd: float
    measured: bool = False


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


def initial_kernel(count: int, analytic_sd: float = 0.0) -> Kernel:
    """A start for the search, for so many factors."""
    usual, none = np.full(count, 1 / math.sqrt(count)), np.zeros(count)
    sizes = USUAL_SIZES[:, None] * usual
    own = sizes[0], none, none, sizes[1], sizes[2]
    return Kernel(*own, USUAL_SMOOTH, USUAL_ROUGH, USUAL_RATE, analytic_sd=analytic_sd)


def initial_direction(data: TrainingData) -> Vector:
    """Along the slopes of a plane."""
    axes = data.axes
    centred = axes.values - axes.values.mean(axis=0)
    slopes = np.linalg.solve(centred.T @ centred + np.eye(centred.shape[1]), centred.T @ data.values)
    direction = np.bincount(axes.owners, slopes) * (np.bincount(axes.owners) == 1)
    return np.asarray(DIRECTION * direction / (np.linalg.norm(direction) or 1), dtype=float)


def room(points: int, count: int) -> float:
    """From 0, where the hyperparameters of so many factors could fit any values, to 1 at twice the points."""
    return min(max(points / (FREE_NUMBERS * (count + 1)) - 1, 0), 1)


def _packed(kernel: Kernel, noise_scale: float) -> Vector:
    sizes = np.log([kernel.inverse_lengths, kernel.linear_sd, kernel.wave_sd]).ravel()
    rest = np.log([kernel.smooth_sd, kernel.rough_sd, kernel.rough_rate, noise_scale])
    analytic = math.log(kernel.analytic_sd) if kernel.analytic_sd else ABSENT
    return np.concatenate([sizes, kernel.direction, np.arctanh(kernel.warping), rest, [analytic]])


def _unpacked(packed: Vector) -> tuple[Kernel, float]:
    inverse_lengths, linear, waves, direction, warping = packed[:-5].reshape(5, -1)
    smooth, rough, rate, noise_scale, analytic = np.exp(packed[-5:]).tolist()
    own = np.exp(inverse_lengths), direction.copy(), np.tanh(warping), np.exp(linear), np.exp(waves)
    return Kernel(*own, smooth, rough, rate, analytic_sd=analytic * float(packed[-1] > ABSENT)), noise_scale


def _spreads(analytic: bool, data: TrainingData) -> Vector:
    """The prior standard deviations of the factors' three mean sizes, and of the last five packed numbers."""
    size = ANALYTIC_SIZE if analytic else SIZE
    return np.array([size] * 5 + [SIZE / 2, data.noise_prior_sd, size if analytic else np.inf])


def _negative_log_prior(packed: Vector, data: TrainingData) -> tuple[float, Vector]:
    """With its gradient."""
    rows, analytic = packed[:-5].reshape(5, -1), packed[-1] > ABSENT
    count = rows.shape[1]
    centres = rows[:3].mean(axis=1)
    apart = (rows[:3] - centres[:, None]) / ALIKE
    pull = (ALIKE_DF + 1) * apart / (ALIKE_DF + apart**2) / ALIKE
    own_spreads = np.repeat([DIRECTION / math.sqrt(count), WARPING], count)
    own = rows[3:].ravel() / own_spreads
    parts = (ANALYTIC_SMOOTH, ANALYTIC_ROUGH) if analytic else (USUAL_SMOOTH, USUAL_ROUGH)
    usual = np.log([*USUAL_SIZES / math.sqrt(count), *parts, USUAL_RATE, 1, USUAL_ANALYTIC])
    spreads = _spreads(analytic, data)
    scores = (np.concatenate([centres, packed[-5:]]) - usual) / spreads
    # A size may fall far more easily than it may rise, but the analytic part grows with smoothness.
    free = scores < 0
    free[-3], free[-1] = False, True
    tails = analytic * room(len(data.values), count) / VANISHING_DF * free
    costs = np.divide(np.log1p(tails * scores**2), tails, out=scores**2, where=tails > 0)
    slopes = scores / (1 + tails * scores**2) / spreads
    if data.measured:
        excess, shape = math.expm1(-packed[-2]), data.noise_prior_sd**-2
        costs[-2], slopes[-2] = 2 * shape * (packed[-2] + excess), -shape * excess
    by_size = pull - pull.mean(axis=1, keepdims=True) + slopes[:3, None] / count
    cost = (ALIKE_DF + 1) * np.log1p(apart**2 / ALIKE_DF).sum() + own @ own + costs.sum()
    return float(cost / 2), np.concatenate([by_size.ravel(), own / own_spreads, slopes[3:]])


def _negative_log_posterior(packed: Vector, blocks: Sequence[TrainingData]) -> tuple[float, Vector]:
    """With its gradient."""
    kernel, noise_scale = _unpacked(packed)
    cost, gradient = _negative_log_prior(packed, blocks[0])
    for block in blocks:
        features = features_of(kernel, block.axes)
        parts = covariance_parts(kernel, features, features)
        diagonal = np.diag_indices_from(parts.total)
        parts.total[diagonal] = parts.total[diagonal] * (1 + JITTER) + noise_scale * block.noise
        adjoint, log_determinant = invert(parts.total)
        weights = adjoint @ block.values
        cost += (log_determinant + float(weights @ block.values)) / 2
        adjoint -= np.outer(weights, weights)
        by = derivatives(kernel, block.axes, features, parts, adjoint)
        sizes = [
            by.inverse_lengths * kernel.inverse_lengths,
            by.linear_sd * kernel.linear_sd,
            by.wave_sd * kernel.wave_sd,
        ]
        rest = [
            by.smooth_sd * kernel.smooth_sd,
            by.rough_sd * kernel.rough_sd,
            by.rough_rate * kernel.rough_rate,
            noise_scale * adjoint[diagonal] @ block.noise,
            by.analytic_sd * kernel.analytic_sd,
        ]
        gradient += np.concatenate([*sizes, by.direction, by.warping * (1 - kernel.warping**2), rest]) / 2
    return cost, gradient


def maximize_posterior(
    data: TrainingData, start: Kernel, noise_scale: float, steps: int
) -> tuple[Kernel, float, float]:
    """The kernel, the noise scale, and the log posterior, after at most so many steps uphill.

    A kernel without a direction, or without an analytic part, stays so.
    """
    count, parts = len(start.inverse_lengths), -(-len(data.values) // BLOCK)
    blocks = [
        attrs.evolve(data, axes=data.axes[rows], values=data.values[rows], noise=data.noise[rows])
        for rows in np.array_split(np.random.default_rng(0).permutation(len(data.values)), parts)
    ]
    sizes, warping = (LEAST_LOG, MOST_LOG), (-MOST_WARPING, MOST_WARPING)
    bounds = (
        [sizes] * 3 * count
        + [(-20.0, 20.0) if start.direction.any() else (0.0, 0.0)] * count
        + [warping] * count
    )
    bounds += [sizes, sizes, (0.0, MOST_LOG), (2 * LEAST_LOG, MOST_LOG)]
    bounds.append(sizes if start.analytic_sd else (ABSENT, ABSENT))
    # A step in the direction or a warping moves the surface far more than one in a log does.
    units = np.concatenate(
        [np.repeat([1, 1, 1, 0.2, 0.3], count), [0.7, 0.7, 0.7, min(0.5, 2 * data.noise_prior_sd), 0.5]]
    )

    def cost(scaled: Vector) -> tuple[float, Vector]:
        value, gradient = _negative_log_posterior(scaled * units, blocks)
        return value, gradient * units

    found = optimize.minimize(
        cost,
        _packed(start, noise_scale) / units,
        jac=True,
        method="L-BFGS-B",
        bounds=(np.array(bounds) / units[:, None]).tolist(),
        options={"maxfun": steps, "maxiter": steps, "maxcor": 25, "ftol": 1e-5},
    )
    return *_unpacked(np.asarray(found.x * units, dtype=float)), -float(found.fun)


def effective_parameters(data: TrainingData, kernel: Kernel, noise_scale: float) -> float:
    """How many hyperparameters the runs decide, and not the priors (MacKay 1992).

    That is the trace of Fisher's information over the posterior's curvature, in Laplace's approximation.
    """

    def total(packed: Vector) -> Matrix:
        own, scale = _unpacked(packed)
        features = features_of(own, data.axes)
        prior = covariance_parts(own, features, features).total
        return prior + np.diag(JITTER * np.diag(prior) + scale * data.noise)

    count, best = len(kernel.inverse_lengths), _packed(kernel, noise_scale)
    shared = _spreads(True, data)
    own = [ALIKE] * 3 + [DIRECTION / math.sqrt(count) * kernel.direction.any(), WARPING]
    spreads = np.concatenate([np.repeat(own, count), shared[3:]])
    # Each row is one standard deviation of the prior. The first three move the factors' sizes together.
    together = shared[0] * (np.arange(len(best)) // count == np.arange(3)[:, None])
    moves = np.vstack([together, np.diag(spreads)[spreads > 0]])
    at_best = total(best)
    unroot = lapack.dtrtri(cholesky(at_best), lower=True)[0]
    changes = np.array(
        [(unroot @ (total(best + NUDGE * move) - at_best) @ unroot.T).ravel() for move in moves]
    )
    information = np.linalg.eigvalsh(changes @ changes.T).clip(0) / (2 * NUDGE**2)
    return float(np.sum(information / (1 + information)))


def best_of_starts(data: TrainingData, starts: Sequence[tuple[Kernel, float, int]]) -> tuple[Kernel, float]:
    """The kernel and the noise scale at the highest of the ends. The first wins ties."""
    return max((maximize_posterior(data, *start) for start in starts), key=lambda end: end[2])[:2]
