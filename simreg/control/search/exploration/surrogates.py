"""A Kriging surface for each loss, over the whole region.

Under common seeds each round's seeds are one more qualitative factor, so what a seed does to all its points
is told apart from what the factors do. The mean is the surface at a level
of that factor that was never run.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging.kernel import Kernel, covariance, features_of
from simreg.analysis.kriging.likelihood import TrainingData, initial_kernel, maximize_posterior
from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.process import Hyperparameters, Process
from simreg.analysis.kriging.smoothers import smoother_of
from simreg.control.search.blocks import loss_values
from simreg.control.search.formula import formula_at
from simreg.control.search.goal import Goal
from simreg.control.search.state import Exploration
from simreg.factors import Factor, Factors, Integers, Mask, Matrix, Point, Vector, code_points, decode_points
from simreg.runs import Runs

# A fit's cost grows with the cube of its rows. Of more, it takes the best half and an even part of the rest.
MOST_ROWS = 400
# The steps of the search for a kernel: from scratch, and from the last round's.
COLD_STEPS, WARM_STEPS = 30, 12
# Up to this many rows it also sets out from a kernel whose lengths are this many times shorter than usual.
FEW_ROWS, RUGGED = 60, 10.0
# Before the runs say more, a change of seed matters this share as much as a factor does...
SEED_SHARE = 0.2
# ...and a run's own noise is this share of the variance, give or take this much in its log.
USUAL_NOISE, NO_NOISE, NOISE_PRIOR_SD = 0.02, 1e-6, 3.0
# Replicates that scatter by less than this share show the noise, give or take this much. A larger scatter may
# be that of common seeds.
QUIET, SHOWN_PRIOR_SD = 0.1, 0.8
# A loss is straight up to its median. Above, it bends to a log over this many times the drop to the least.
STRAIGHT = 1.0
# The place of the failures among the losses: a point is taken to work if under half of its runs fail.
FAILURES = -1


@attrs.frozen
class Warp:
    """Presses a loss's high values together, or else a few walls would hide the shape of the valleys."""

    knee: float
    span: float
    both_ways: bool = False

    def forward(self, values: Vector) -> Vector:
        scaled = (values - self.knee) / self.span
        return np.where((scaled > 0) | self.both_ways, np.arcsinh(scaled), scaled)

    def inverse(self, heights: Vector) -> Vector:
        return self.knee + self.span * np.where((heights > 0) | self.both_ways, np.sinh(heights), heights)


def _warp(values: Vector, loss: int) -> Warp:
    """A constraint's keeps zero, which is its bound."""
    knee = 0.0 if loss else float(np.median(values))
    span = np.median(np.abs(values)) if loss else STRAIGHT * (knee - values.min())
    return Warp(knee, float(span or np.abs(values - knee).max() or 1), both_ways=bool(loss))


@attrs.frozen(eq=False, slots=False)
class LossSurface:
    """One loss, warped. A run has the variance `noise` of its own, and `seed_noise` from its seed."""

    process: Process
    warp: Warp
    noise: float
    seeded: bool

    def _at_new_seed(self, coded: Matrix) -> Matrix:
        return np.column_stack([coded, np.ones(len(coded))]) if self.seeded else coded

    @functools.cached_property
    def seed_noise(self) -> float:
        if not self.seeded:
            return 0.0
        twins, hyperparameters = self.process.centres[[0, 0]], self.process.hyperparameters
        twins[1, -1] = 1
        features = self.process.features(twins)
        return float(
            -np.diff(covariance(hyperparameters.kernel, features, features)[0])[0] * hyperparameters.spread**2
        )

    def heights(self, coded: Matrix) -> Vector:
        return self.process.posterior(self._at_new_seed(coded)).mean

    def sd(self, coded: Matrix) -> Vector:
        """The standard deviations of the heights."""
        return np.sqrt(
            np.maximum(self.process.posterior(self._at_new_seed(coded)).sd ** 2 - self.seed_noise, 1e-18)
        )

    def covariance(self, coded: Matrix) -> Matrix:
        return self.process.posterior(self._at_new_seed(coded)).cov


@attrs.frozen(eq=False)
class Surrogates:
    """`points` were run, and worked. A goal that is known from the factors has no `objective`."""

    goal: Goal
    points: list[Point]
    coded: Matrix
    objective: LossSurface | None
    limits: tuple[LossSurface, ...]
    failures: LossSurface | None
    hyperparameters: Mapping[int, Hyperparameters]

    @property
    def barriers(self) -> tuple[LossSurface, ...]:
        """All that must stay below zero."""
        return self.limits if self.failures is None else (*self.limits, self.failures)

    def heights(self, coded: Matrix) -> Vector:
        if self.objective is not None:
            return self.objective.heights(coded)
        goal = self.goal
        assert goal.formula is not None
        values = goal.sign * formula_at(goal.formula, goal.factors, decode_points(goal.factors, coded))
        return np.where(np.isfinite(values), values, np.abs(values[np.isfinite(values)]).max(initial=0))

    def sd(self, coded: Matrix) -> Vector:
        return np.zeros(len(coded)) if self.objective is None else self.objective.sd(coded)

    def responses(self, coded: Matrix) -> Vector:
        """In the response's own units."""
        heights = self.heights(coded)
        return self.goal.sign * (heights if self.objective is None else self.objective.warp.inverse(heights))


@attrs.frozen(eq=False)
class _Rows:
    """A row for each point and round. `losses` has a column a loss, with NaN where no run succeeded."""

    points: list[Point]
    rounds: Integers
    counts: Vector
    losses: Matrix
    failed: Vector


def _gather(goal: Goal, runs: Runs, exploration: Exploration, seeded: bool) -> _Rows:
    rows = []
    for point, batch in runs.items():
        ok = batch.ok
        values = loss_values(batch, goal.losses) if ok.any() else np.zeros((len(goal.losses), len(batch)))
        rounds = np.searchsorted(exploration.firsts, batch.replicates, side="right") * seeded
        for turn in np.unique(rounds):
            own = rounds == turn
            count = int((own & ok).sum())
            means = values[:, own & ok].sum(axis=1) / (count or np.nan)
            rows.append((point, turn, count, means, 1 - count / own.sum()))
    if len(rows) > MOST_ROWS:
        rows.sort(
            key=lambda row: (np.nan_to_num(row[3][1:]).max(initial=0), np.nan_to_num(row[3][0], nan=np.inf))
        )
        half = MOST_ROWS // 2
        rows = rows[:half] + [rows[i] for i in np.linspace(half, len(rows) - 1, half).astype(int)]
    points, *columns = zip(*rows, strict=True)
    return _Rows(list(points), *map(np.array, columns))


def _seed_weight(kernel: Kernel, share: float) -> Kernel:
    shares = np.append(np.ones(len(kernel.inverse_lengths) - 1), share)
    return attrs.evolve(
        kernel, inverse_lengths=kernel.inverse_lengths * shares, linear_sd=kernel.linear_sd * shares
    )


@attrs.frozen(eq=False)
class _Data:
    """One loss's means, of so many runs each. A run's noise is `usual` up to a factor, as a share of the
    variance. `repeats` holds the runs of each point that has several.
    """

    factors: Factors
    coded: Matrix
    values: Vector
    counts: Vector
    usual: Vector
    repeats: Sequence[Vector] = ()


def _best_kernel(
    observed: TrainingData, count: int, last: Hyperparameters | None, seeded: bool
) -> tuple[Kernel, float]:
    """A rugged surface passes for a smooth and noisy one, and no small step leads between the two."""
    smooth = initial_kernel(count)
    if last is None or len(last.kernel.inverse_lengths) != count:
        starts = [(smooth, 1.0, COLD_STEPS)]
    else:
        starts = [(last.kernel, last.noise_scale, WARM_STEPS)]
    if last is None or len(observed.values) <= FEW_ROWS:
        rugged = np.where(np.arange(count) < count - seeded, RUGGED, 1) * smooth.inverse_lengths
        starts.append((attrs.evolve(smooth, inverse_lengths=rugged, smooth_sd=1.0), 1.0, WARM_STEPS))
    return max((maximize_posterior(observed, *start) for start in starts), key=lambda fit: fit[2])[:2]


def _fit_loss(
    data: _Data, loss: int, last: Hyperparameters | None, seeded: bool
) -> tuple[LossSurface, Hyperparameters]:
    """The surface, and the hyperparameters for the next round to start from."""
    warp, factors, usual, prior_sd = _warp(data.values, loss), data.factors, data.usual, NOISE_PRIOR_SD
    heights = warp.forward(data.values)
    centre, spread = float(heights.mean()), float(heights.std()) or 1.0
    if df := sum(len(runs) - 1 for runs in data.repeats):
        shown = sum(len(runs) * warp.forward(runs).var() for runs in data.repeats) / df / spread**2
        if NO_NOISE < shown < QUIET:
            usual, prior_sd = np.full(len(usual), shown), SHOWN_PRIOR_SD
    standard, axes, noise = (heights - centre) / spread, axes_of(factors, data.coded), usual / data.counts
    shares = np.where(seeded & (axes.owners == len(factors) - 1), SEED_SHARE, 1)
    observed = TrainingData(attrs.evolve(axes, values=axes.values * shares), standard, noise, prior_sd)
    kernel, noise_scale = _best_kernel(observed, len(factors), last, seeded)
    hyperparameters = Hyperparameters(Link(), kernel, centre, spread, noise_scale)
    kernel, noise = _seed_weight(kernel, SEED_SHARE if seeded else 1), noise_scale * noise
    weights = smoother_of(kernel, features_of(kernel, axes)).weights(standard, noise)
    process = Process(
        factors, attrs.evolve(hyperparameters, kernel=kernel), data.coded, weights, noise, np.zeros((0, 0))
    )
    return LossSurface(process, warp, float(noise_scale * usual.min() * spread**2), seeded), hyperparameters


def fit_surrogates(goal: Goal, runs: Runs, exploration: Exploration, seeded: bool) -> Surrogates:
    """`seeded` says that points share seeds that matter."""
    rows, factors = _gather(goal, runs, exploration, seeded), goal.factors
    plain = coded = code_points(factors, rows.points)
    if seeded:
        # The last level stands for a new seed.
        seeds = Factor(levels=range(len(exploration.firsts) + 2), qualitative=True, name="seed")
        factors, coded = (*factors, seeds), np.column_stack([coded, seeds.code(rows.rounds.tolist())])
    ran: Mask = rows.counts > 0
    # On the one seed of an exact stage there is no noise. Runs from before and after it may have any.
    usual = np.where(exploration.exact & ((rows.rounds == 1) | (not seeded)), NO_NOISE, USUAL_NOISE)
    several = () if exploration.exact else (runs[point] for point in dict.fromkeys(rows.points))
    repeats = [loss_values(b, goal.losses)[:, b.ok] for b in several if len(b) - len(b.errors) > 1]
    wanted = {
        loss: _Data(
            factors,
            coded[ran],
            rows.losses[ran, loss],
            rows.counts[ran],
            usual[ran],
            [r[loss] for r in repeats],
        )
        for loss in range(goal.known, len(goal.losses))
    }
    if (rows.failed >= 0.5).any():
        ones = np.ones(len(plain))
        wanted[FAILURES] = _Data(goal.factors, plain, rows.failed - 0.5, ones, USUAL_NOISE * ones)
    fits = {
        loss: _fit_loss(data, loss, exploration.hyperparameters.get(loss), seeded and loss != FAILURES)
        for loss, data in wanted.items()
    }
    surfaces = {loss: surface for loss, (surface, _) in fits.items()}
    points = list(
        dict.fromkeys(p for p, failed in zip(rows.points, rows.failed, strict=True) if failed < 0.5)
    )
    return Surrogates(
        goal,
        points,
        code_points(goal.factors, points),
        surfaces.get(0),
        tuple(surfaces[loss] for loss in range(1, len(goal.losses))),
        surfaces.get(FAILURES),
        {loss: found for loss, (_, found) in fits.items()},
    )
