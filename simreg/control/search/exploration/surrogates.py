"""A surface for each of a search's losses, over the whole region."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import attrs
import numpy as np

from simreg.analysis.kriging.process import Hyperparameters
from simreg.analysis.posterior import Certain, Posterior
from simreg.control.observations import usable
from simreg.control.search.blocks import loss_values
from simreg.control.search.formula import formula_at
from simreg.control.search.goal import Goal
from simreg.control.search.state import Exploration
from simreg.control.sequential.chances import ChanceSurface, Logit, fit_chance
from simreg.control.sequential.losses import Losses, LossSurface, fit_loss
from simreg.factors import Integers, Matrix, Point, Vector, code_points, decode_points
from simreg.runs import Runs

# A fit's cost grows with the cube of its rows. Of more, it takes the best half and an even part of the rest.
MOST_ROWS = 400
# The place of the failures among the losses: a point is taken to work if under half of its runs fail.
FAILURES = -1

Surface: TypeAlias = LossSurface | ChanceSurface


@attrs.frozen(eq=False)
class Surrogates:
    """`points` were run, and worked. A goal that is known from the factors has no `objective`."""

    goal: Goal
    points: list[Point]
    coded: Matrix
    objective: Surface | None
    limits: tuple[Surface, ...]
    failures: Surface | None
    hyperparameters: Mapping[int, Hyperparameters]

    @property
    def barriers(self) -> tuple[Surface, ...]:
        """All that must stay below zero."""
        return self.limits if self.failures is None else (*self.limits, self.failures)

    def posterior(self, coded: Matrix) -> Posterior:
        """Of the objective."""
        if self.objective is not None:
            return self.objective.posterior(coded)
        goal = self.goal
        assert goal.formula is not None
        values = goal.sign * formula_at(goal.formula, goal.factors, decode_points(goal.factors, coded))
        finite = np.isfinite(values)
        return Certain(np.where(finite, values, np.abs(values[finite]).max(initial=0)))

    def heights(self, coded: Matrix) -> Vector:
        return self.posterior(coded).mean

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


def _chance_surfaces(goal: Goal, runs: Runs, points: list[Point]) -> dict[int, Surface]:
    """Runs on one seed may all have the same luck, so together they count as one."""
    if not goal.chances:
        return {}
    batches = [batch for point in points if len(batch := usable(runs[point]))]
    owners = np.repeat(np.arange(len(batches)), [len(batch) for batch in batches])
    _, seeds, sharers = np.unique(
        np.concatenate([batch.seeds for batch in batches]), return_inverse=True, return_counts=True
    )
    weights, coded = 1 / sharers[seeds], code_points(goal.factors, [batch.point for batch in batches])
    # No runs can tell a smaller chance than this from none.
    counts, least = np.bincount(owners, weights).astype(float), min(1 / goal.fresh_for_chance, 0.5)
    surfaces: dict[int, Surface] = {}
    for place, loss in enumerate(goal.losses):
        if loss.response in goal.chances:
            yes = np.bincount(owners, weights * np.concatenate([b.outputs[loss.response] for b in batches]))
            zero = float(np.clip(loss.bound if place else yes.sum() / counts.sum(), least, 1 - least))
            surfaces[place] = fit_chance(
                goal.factors,
                coded,
                yes.astype(float),
                counts,
                Logit(loss.sign, zero, loss.bound),
                bound=place != 0,
            )
    return surfaces


def fit_surrogates(goal: Goal, runs: Runs, exploration: Exploration, seeded: bool) -> Surrogates:
    """`seeded` says that points share seeds that matter."""
    rows, factors = _gather(goal, runs, exploration, seeded), goal.factors
    coded, ran = code_points(factors, rows.points), rows.counts > 0
    # On the one seed of an exact stage there is no noise. Runs from before and after it may have any.
    exact = exploration.exact & ((rows.rounds == 1) | (not seeded))
    several = () if exploration.exact else (runs[point] for point in dict.fromkeys(rows.points))
    repeats = [loss_values(b, goal.losses)[:, b.ok] for b in several if len(b) - len(b.errors) > 1]
    wanted = {
        loss: Losses(
            factors,
            coded[ran],
            rows.losses[ran, loss],
            rows.counts[ran],
            exact[ran],
            [each[loss] for each in repeats],
            rows.rounds[ran] if seeded else None,
            len(exploration.firsts) + 1,
        )
        for loss in range(goal.known, len(goal.losses))
        if goal.losses[loss].response not in goal.chances
    }
    if (rows.failed >= 0.5).any():
        wanted[FAILURES] = Losses(
            factors, coded, rows.failed - 0.5, np.ones(len(coded)), np.zeros_like(exact)
        )
    fitted = {
        loss: fit_loss(losses, exploration.hyperparameters.get(loss), bound=loss != 0)
        for loss, losses in wanted.items()
    }
    surfaces = {**fitted, **_chance_surfaces(goal, runs, list(dict.fromkeys(rows.points)))}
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
        {loss: surface.hyperparameters for loss, surface in fitted.items()},
    )
