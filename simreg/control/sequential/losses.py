"""A surface of a loss, to steer by where runs are few: a goal to lower, or a bound to stay below.

It is not the surface of `fit.py`, which learns its noise from replicates and measures its own accuracy. On
few runs that one takes a rugged loss for noise. This one has one noise, which its prior takes to be small.

Under common seeds each round's seeds are one more qualitative factor, so what a seed does to all its points
is told apart from what the factors do. The mean is the surface at a level of that factor that was never run.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging.kernel import Kernel, covariance, features_of
from simreg.analysis.kriging.likelihood import TrainingData, best_of_starts, initial_kernel
from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.process import Hyperparameters, Process, ProcessPosterior
from simreg.analysis.kriging.smoothers import smoother_of
from simreg.analysis.posterior import Posterior
from simreg.factors import Factor, Factors, Integers, Mask, Matrix, Vector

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


def _warp(values: Vector, bound: bool) -> Warp:
    """That of a `bound` keeps zero."""
    knee = 0.0 if bound else float(np.median(values))
    span = np.median(np.abs(values)) if bound else STRAIGHT * (knee - values.min())
    return Warp(knee, float(span or np.abs(values - knee).max() or 1), both_ways=bound)


@attrs.frozen(eq=False)
class Losses:
    """One loss's means at coded points, of so many runs each. Some may be `exact`, with no noise to speak of.

    `repeats` holds the runs of each point that has several. Where points share seeds that matter, `rounds`
    says which of so many `seed_sets` each was run on.
    """

    factors: Factors
    coded: Matrix
    means: Vector
    counts: Vector
    exact: Mask
    repeats: Sequence[Vector] = ()
    rounds: Integers | None = None
    seed_sets: int = 0


@attrs.frozen(eq=False, slots=False)
class LossSurface:
    """One loss, warped. A run has the variance `noise` of its own, and `seed_noise` from its seed.

    The next round's fit starts from the `hyperparameters`.
    """

    process: Process
    hyperparameters: Hyperparameters
    warp: Warp
    noise: float
    seeded: bool

    @functools.cached_property
    def seed_noise(self) -> float:
        if not self.seeded:
            return 0.0
        twins = self.process.centres[[0, 0]]
        twins[1, -1] = 1
        features = self.process.features(twins)
        drop = -np.diff(covariance(self.process.kernel, features, features)[0])[0]
        return float(drop * self.hyperparameters.spread**2)

    def posterior(self, points: Matrix) -> LossPosterior:
        at_new_seed = np.column_stack([points, np.ones(len(points))]) if self.seeded else points
        return LossPosterior(self.process.posterior(at_new_seed), self.seed_noise)


@attrs.frozen(eq=False)
class LossPosterior(Posterior):
    """`sd` is of the mean over all seeds. `cov` and `draws` are on one new seed, as a round's runs are."""

    _on_new_seed: ProcessPosterior
    _seed_noise: float

    @property
    def mean(self) -> Vector:
        return self._on_new_seed.mean

    @property
    def sd(self) -> Vector:
        return np.sqrt(np.maximum(self._on_new_seed.sd**2 - self._seed_noise, 1e-18))

    @property
    def cov(self) -> Matrix:
        return self._on_new_seed.cov

    def draws(self, count: int, rng: np.random.Generator) -> Matrix:
        return self._on_new_seed.draws(count, rng)


def _starts(
    count: int, rows: int, last: Hyperparameters | None, seeded: bool
) -> list[tuple[Kernel, float, int]]:
    """A rugged surface passes for a smooth and noisy one, and no small step leads between the two."""
    smooth = initial_kernel(count)
    if last is None or len(last.kernel.inverse_lengths) != count:
        starts = [(smooth, 1.0, COLD_STEPS)]
    else:
        starts = [(last.kernel, last.noise_scale, WARM_STEPS)]
    if last is None or rows <= FEW_ROWS:
        rugged = np.where(np.arange(count) < count - seeded, RUGGED, 1) * smooth.inverse_lengths
        starts.append((attrs.evolve(smooth, inverse_lengths=rugged, smooth_sd=1.0), 1.0, WARM_STEPS))
    return starts


def _noise_prior(losses: Losses, warp: Warp, spread: float) -> tuple[Vector, float]:
    """A run's standardised variance at each point, and the standard deviation of its log."""
    if df := sum(len(runs) - 1 for runs in losses.repeats):
        shown = sum(len(runs) * warp.forward(runs).var() for runs in losses.repeats) / df / spread**2
        if NO_NOISE < shown < QUIET:
            return np.full(len(losses.means), shown), SHOWN_PRIOR_SD
    return np.where(losses.exact, NO_NOISE, USUAL_NOISE), NOISE_PRIOR_SD


def fit_loss(losses: Losses, last: Hyperparameters | None, *, bound: bool) -> LossSurface:
    """`last` is of the round before. A `bound` is met where its loss is below zero."""
    factors, coded, shares = losses.factors, losses.coded, np.ones(len(losses.factors))
    if losses.rounds is not None:
        # The last level stands for a new seed.
        seeds = Factor(levels=range(losses.seed_sets + 1), qualitative=True, name="seed")
        factors, coded = (*factors, seeds), np.column_stack([coded, seeds.code(losses.rounds.tolist())])
        shares = np.append(shares, SEED_SHARE)
    warp, axes, seeded = _warp(losses.means, bound), axes_of(factors, coded), losses.rounds is not None
    heights = warp.forward(losses.means)
    centre, spread = float(heights.mean()), float(heights.std()) or 1.0
    standard, (usual, prior_sd) = (heights - centre) / spread, _noise_prior(losses, warp, spread)
    shrunk = attrs.evolve(axes, values=axes.values * shares[axes.owners])
    data = TrainingData(shrunk, standard, usual / losses.counts, prior_sd)
    kernel, noise_scale = best_of_starts(data, _starts(len(factors), len(coded), last, seeded))
    found = Hyperparameters(Link(), kernel, centre, spread, noise_scale)
    kernel = attrs.evolve(
        kernel, inverse_lengths=kernel.inverse_lengths * shares, linear_sd=kernel.linear_sd * shares
    )
    noise = noise_scale * data.noise
    weights = smoother_of(kernel, features_of(kernel, axes)).weights(standard, noise)
    process = Process(factors, attrs.evolve(found, kernel=kernel), coded, weights, noise, np.zeros((0, 0)))
    return LossSurface(process, found, warp, float(noise_scale * usual.min() * spread**2), seeded)
