"""Where the surfaces put the best point, and the points of most expected improvement on it."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from simreg.analysis.posterior import Posterior
from simreg.control.search.exploration.surrogates import Surrogates
from simreg.control.search.goal import Goal
from simreg.control.search.subproblem import SAFETY
from simreg.control.sequential.batch import Belief, Criterion, greedy_batch
from simreg.control.sequential.criteria import (
    expected_improvement,
    feasibility,
    fixed,
    in_turn,
    novelty,
    product,
)
from simreg.design.candidates import distinct, runnable, unseen
from simreg.design.region import STEPS
from simreg.factors import Matrix, Vector, has_middle

# Candidates come from all over the region, and from clouds round this many good points.
SCATTERED, CLOUD, LEADS = 400, 300, 10
# The widths of the clouds, in coded units: the first round points that were run, the rest round candidates.
WIDTHS = (0.3, 0.1)
# The same for the search for a basin's bottom.
FINE_WIDTHS = (0.1, 0.04, 0.015, 0.005)
# A round's points are chosen among this many candidates, and twice its own number.
SHORTLIST = 100
# A surface is too sure of what it has not seen, so every other point sees its spread this much wider.
BOLDNESS = 2.0
# Points that differ by less than this in every coded factor are within a trust region of each other.
NEAR = 0.35
# A point's height counts with this share of its standard deviation when the best is chosen.
CAUTION = 0.3
# A margin for a chance counts this share of the fresh runs' variance.
CHANCE_MARGIN = 0.25
# A pick is taken to have at least this variance, since what is left below it is rounding.
LEAST_NOISE = 1e-12


def cloud(goal: Goal, round_points: Matrix, width: float, count: int, rng: np.random.Generator) -> Matrix:
    """Allowed points near these. Most differ in a few factors, and some of those by a jump to any value."""
    factors, size = goal.factors, (count, len(goal.factors))
    coded = round_points[np.arange(count) % len(round_points)]
    axes = np.array([has_middle(factor) for factor in factors])
    widths = np.maximum(width, [1.5 / factor.count for factor in factors]) * axes
    moved = coded + widths * rng.normal(size=size) * rng.random((count, 1))
    jumps = rng.random(size) < width / len(factors) * np.where(axes, 1, 2)
    moved = np.where(jumps, rng.uniform(-1.1, 1.1, size), moved).clip(-1, 1)
    moved = goal.rules.settle(runnable(factors, np.round(moved * STEPS) / STEPS))
    return distinct(moved[goal.region.contains(moved)])


def _each_shortfall(surrogates: Surrogates, coded: Matrix) -> Iterator[tuple[bool, Vector]]:
    """For each barrier, with whether it is a chance's."""
    goal = surrogates.goal
    for limit, loss in zip(surrogates.limits, goal.losses[1:], strict=True):
        chance, posterior = loss.response in goal.chances, limit.posterior(coded)
        # A margin that made the verdict on a chance likely would give up much of the gain.
        fresh = goal.fresh_for_chance / CHANCE_MARGIN if chance else goal.fresh
        margin = SAFETY * np.sqrt(posterior.sd**2 + (limit.noise + limit.seed_noise) / fresh)
        yield chance, np.maximum(posterior.mean + margin.clip(0, loss.widest_margin / limit.warp.span), 0)
    if surrogates.failures is not None:
        yield False, np.maximum(surrogates.failures.posterior(coded).mean, 0)


def shortfalls(surrogates: Surrogates, coded: Matrix) -> Vector:
    """How far points are from being feasible by a margin that fresh runs could confirm."""
    return sum((own for _, own in _each_shortfall(surrogates, coded)), np.zeros(len(coded)))


def is_by_chance(surrogates: Surrogates, ranked: Matrix) -> bool:
    """Whether the goal is a chance, or a bound on one is all that bars a point as good as the first."""
    goal = surrogates.goal
    if not goal.chances or goal.response in goal.chances:
        return bool(goal.chances)
    barred, heights = np.zeros((2, len(ranked)), dtype=bool), surrogates.heights(ranked)
    for chance, own in _each_shortfall(surrogates, ranked):
        barred[int(chance)] |= own > 0
    return bool(barred[1, 0] or np.any(barred[1] & ~barred[0] & (heights <= heights[0])))


def ranking(surrogates: Surrogates, coded: Matrix) -> Matrix:
    """The points from best to worst. Feasibility comes first."""
    posterior = surrogates.posterior(coded)
    heights = posterior.mean + CAUTION * posterior.sd
    # Of points with one response, as with one number of nurses, the best is furthest inside the constraints.
    slack = sum((limit.posterior(coded).mean for limit in surrogates.limits), 0 * heights)
    ranked: Matrix = coded[np.lexsort((slack, heights, shortfalls(surrogates, coded)))]
    return ranked


def bottom(surrogates: Surrogates, coded: Vector) -> Vector:
    """The best point close to this one."""
    rng, best = np.random.default_rng(0), coded[None]
    for width in FINE_WIDTHS:
        near = cloud(surrogates.goal, best, width, CLOUD // 3, rng)
        near = near[np.abs(near - coded).max(axis=1) < NEAR]
        best = ranking(surrogates, np.vstack([best, near]))[:1]
    found: Vector = best[0]
    return found


@attrs.frozen(eq=False)
class Proposal:
    """`elsewhere` is the most that a point out of the best one's reach promises, in the heights' units."""

    coded: Matrix
    elsewhere: float


def _acquisition(
    surrogates: Surrogates, bar: float, coded: Matrix, replicates: int
) -> tuple[Posterior, float, list[Criterion]]:
    """The posterior that picks will narrow, a pick's noise, and a plain and a bold criterion.

    An objective that is known has nothing to learn, so the first barrier keeps its picks apart.
    """
    objective, barriers = surrogates.posterior(coded), [each.posterior(coded) for each in surrogates.barriers]
    guide = surrogates.objective or next(iter(surrogates.barriers), None)
    noise = 0.0 if guide is None else guide.noise / replicates

    def criterion(boldness: float) -> Criterion:
        if surrogates.objective is None:
            return product(
                fixed(np.maximum(bar - objective.mean, 0)), feasibility(barriers, boldness), novelty
            )
        return product(expected_improvement(bar, noise, boldness), feasibility(barriers, boldness))

    narrowed = barriers[0] if surrogates.objective is None and barriers else objective
    return narrowed, noise, [criterion(1.0), criterion(BOLDNESS)]


def propose(
    surrogates: Surrogates, ranked: Matrix, seen: Matrix, count: int, replicates: int, turn: int
) -> Proposal:
    """New points, from a pool that closes in on the most promising places."""
    goal, rng = surrogates.goal, np.random.default_rng(turn)
    heights = surrogates.heights(ranked)
    # Until a point is feasible, any that is would be an improvement.
    bar = float(heights.max() + np.ptp(heights) if shortfalls(surrogates, ranked[:1])[0] else heights[0])
    pool = goal.region.scatter(SCATTERED + count, start=turn * SCATTERED, seed=goal.seed + 1)
    leads, kept = _apart(ranked), SHORTLIST + 2 * count
    for width in WIDTHS:
        pool = np.vstack([pool, cloud(goal, leads, width, CLOUD + count, rng)])
        if not len(pool := pool[unseen(pool, seen)]):
            return Proposal(pool, 0.0)
        posterior, _, criteria = _acquisition(surrogates, bar, pool, replicates)
        orders = np.argsort([-criterion(Belief(posterior)) for criterion in criteria], kind="stable")
        pool = pool[list(dict.fromkeys(orders.T.ravel().tolist()))]
        leads = np.vstack([ranked[0], _apart(pool)])
        pool = distinct(np.vstack([leads[1:], pool[:kept]]))
    posterior, noise, criteria = _acquisition(surrogates, bar, pool, replicates)
    far = np.abs(pool - ranked[0]).max(axis=1) > NEAR
    elsewhere = float(criteria[-1](Belief(posterior)).max(initial=0, where=far))
    chosen = greedy_batch(posterior, in_turn(criteria, turn * count), count, noise=noise + LEAST_NOISE)
    return Proposal(pool[chosen], elsewhere)


def _apart(ranked: Matrix) -> Matrix:
    """The first few points that are not near an earlier one."""
    leads: list[Vector] = []
    while len(ranked) and len(leads) < LEADS:
        leads.append(ranked[0])
        ranked = ranked[np.abs(ranked - ranked[0]).max(axis=1) > NEAR]
    return np.array(leads)
