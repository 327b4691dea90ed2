"""Where the surfaces say to go: the best step within limits, and the path of ever longer ones."""

from __future__ import annotations

import itertools

import attrs
import numpy as np

from simreg.control.search.allowed import allows, best_allowed, obeying, walls
from simreg.control.search.goal import Goal
from simreg.control.search.region import FIRST_WIDTH, GRAIN, TrustRegion
from simreg.control.search.surface import Surface
from simreg.control.search.survey_points import span
from simreg.factors import Mask, Matrix, Point, Vector

# A step aims this many standard errors inside a constraint: those of the fit and of the fresh runs together,
# so that the answer is feasible and the fresh runs can mostly show it.
SAFETY = 1.8
# The cost of breaking a constraint by its change across the region, in such changes of the response.
PENALTY = 1e3
# The longest step on a path, in half-widths along every axis.
LONGEST = 8
# A path goes this share of the way to a bound that has not been run yet. Its boldest step goes all the way.
SHARE_OF_ROOM = 0.85
# Steps nearer to each other than this share of their length are not both worth running.
ALIKE = 0.1
# A gain is ruled out when it is this many standard errors beyond the prediction.
DOUBT = 2.5
# A doubtful step goes no further than this share of the way to the survey's points.
TRUSTED = 0.5
# It is also shrunk, as James and Stein shrink many means: the more axes, the more, up to a limit.
DAMPING, MOST_DAMPING = 0.125, 3.0


@attrs.frozen(eq=False)
class Outlook:
    """The surfaces of the response and of the constraints' ends, in a region.

    `step_limits` holds the lowest and highest offsets of a step: the bounds, or short of a failed point.
    `safe` marks the bounds that have been run with no harm.
    """

    goal: Goal
    region: TrustRegion
    surfaces: tuple[Surface, ...]
    step_limits: Matrix
    safe: Mask

    @property
    def objective(self) -> Surface:
        return self.surfaces[0]

    @property
    def limits(self) -> tuple[Surface, ...]:
        return self.surfaces[1:]

    @property
    def blur(self) -> Vector:
        return np.array([surface.noise.blur for surface in self.surfaces])

    @property
    def noisy_limits(self) -> Mask:
        return np.array([limit.noise.total > 0 for limit in self.limits], dtype=bool)

    @property
    def still(self) -> Vector:
        return np.zeros(len(self.region.axes))

    def allows(self, offsets: Matrix) -> Mask:
        return allows(self.goal.rules, self.region, offsets)

    def point(self, step: Vector) -> Point:
        """Where a step leads, or the centre if rounding takes it to where nothing is allowed."""
        found = obeying(self.goal.rules, self.region, self.region.points(step[None]))
        return found[0] if found else self.region.centre

    def excess(self, offsets: Matrix) -> Matrix:
        """How far each offset (a row) is predicted to lie beyond each constraint's end (a column)."""
        columns = [limit.level + limit.change(offsets) for limit in self.limits]
        return np.array(columns).reshape(len(columns), len(offsets)).T

    def margins(self, offset: Vector) -> Vector:
        """How far inside each constraint's end a step to this offset should stay."""
        return np.array(
            [
                min(
                    SAFETY * np.sqrt(limit.error(offset[None])[0] ** 2 + limit.noise.total / self.goal.fresh)
                    + GRAIN * np.abs(limit.gradient[~self.region.discrete]).sum(),
                    loss.widest_margin,
                )
                for limit, loss in zip(self.limits, self.goal.losses[1:], strict=True)
            ]
        )

    def violation(self, excess: Matrix) -> Vector:
        """One figure for each row of excesses, which is zero if it is feasible."""
        total: Vector = np.maximum(excess, 0) @ np.array([1 / limit.scale for limit in self.limits])
        return total


def best_step(outlook: Outlook, box: Matrix, radius: float = np.inf, stiffness: float = 1.0) -> Vector:
    """The best offset that can be run within the box and the radius. Less stiffness goes past the optimum."""
    step = outlook.still
    if not len(step):
        return step
    box = np.clip(box, *outlook.step_limits)
    objective = attrs.evolve(outlook.objective, hessian=stiffness * _convex(outlook.objective))
    outlook = attrs.evolve(outlook, surfaces=(objective, *outlook.limits))
    # The margins depend on the step, so the step is found again with its own.
    for _ in range(2 if outlook.limits else 1):
        margins = outlook.margins(step)
        step = _solve(outlook, margins, box, radius, step)
    step = _made_whole(outlook, margins, box, radius, step) if outlook.region.discrete.any() else step
    if outlook.allows(step[None])[0]:
        return step

    def cost(offsets: Matrix) -> Vector:
        broken = outlook.violation(outlook.excess(offsets) + margins)
        return objective.change(offsets) / objective.scale + PENALTY * broken

    return best_allowed(outlook.goal.rules, outlook.region, cost, step, box)


def _convex(surface: Surface) -> Matrix:
    """The curvature along each canonical axis, raised where in doubt, so that noise takes no long step."""
    curvatures, directions = np.linalg.eigh(surface.hessian)
    curvatures = np.hypot(np.maximum(curvatures, 0), surface.curvature_error(directions.T))
    hessian: Matrix = (directions * curvatures) @ directions.T
    return hessian


def _solve(outlook: Outlook, margins: Vector, box: Matrix, radius: float, start: Vector) -> Vector:
    """The continuous problem. Each constraint has a costly slack, so that there is always a solution."""
    from scipy.optimize import minimize

    objective, count, slacks = outlook.objective, len(start), len(margins)
    gradient, hessian = objective.gradient / objective.scale, objective.hessian / objective.scale
    slopes, room = walls(outlook.goal.rules, outlook.region)
    if not slacks:
        newton = -np.linalg.lstsq(hessian, gradient)[0]
        inside = np.all((box[0] <= newton) & (newton <= box[1])) and newton @ newton <= radius**2
        if inside and np.all(slopes @ newton <= room) and np.allclose(hessian @ newton, -gradient):
            return newton.astype(float)
    scales = np.array([limit.scale for limit in outlook.limits])

    def cost(z: Vector) -> tuple[float, Vector]:
        bend = hessian @ z[:count]
        value = z[:count] @ (gradient + bend / 2) + z[count:].sum()
        return float(value), np.concatenate([gradient + bend, np.ones(slacks)])

    def spare(z: Vector) -> Vector:
        excess = (outlook.excess(z[None, :count])[0] + margins) / scales
        return np.append(z[count:] / PENALTY - excess, 1 - z[:count] @ z[:count] / radius**2)

    def spare_slopes(z: Vector) -> Matrix:
        rows = [-(limit.gradient + limit.hessian @ z[:count]) / limit.scale for limit in outlook.limits]
        return np.hstack([[*rows, -2 * z[:count] / radius**2], np.eye(slacks + 1, slacks) / PENALTY])

    first = np.append(np.clip(start, *box), np.zeros(slacks))
    first[count:] = PENALTY * np.maximum(-spare(first)[:-1], 0)
    kept: list[dict[str, object]] = [{"type": "ineq", "fun": spare, "jac": spare_slopes}]
    if len(room):
        rows = np.pad(slopes, ((0, 0), (0, slacks)))
        kept.append({"type": "ineq", "fun": lambda z: room - rows @ z, "jac": lambda z: -rows})
    found = minimize(  # type: ignore[call-overload]
        cost,
        first,
        jac=True,
        method="SLSQP",
        bounds=[*zip(*box, strict=True), *[(0, None)] * slacks],
        constraints=kept,
        options={"ftol": 1e-10, "maxiter": 50 + 5 * count},
    )
    step: Vector = np.clip(np.nan_to_num(found.x[:count]), *box)
    return step


def _made_whole(outlook: Outlook, margins: Vector, box: Matrix, radius: float, relaxed: Vector) -> Vector:
    """The step with its discrete axes at values that exist, and the others adjusted to those."""
    region = outlook.region
    # Whole numbers often meet a constraint without noise exactly, and a run will show whether they do.
    allowed = np.where(outlook.noisy_limits, margins, -margins)

    def ranks(offsets: Matrix) -> list[tuple[float, float]]:
        violations = outlook.violation(outlook.excess(offsets) + allowed).round(4)
        violations[~outlook.allows(offsets)] = np.inf
        return list(zip(violations.tolist(), outlook.objective.change(offsets).tolist(), strict=True))

    def best(offsets: Matrix) -> Vector:
        chosen: Vector = offsets[min(enumerate(ranks(offsets)), key=lambda pair: pair[1])[0]]
        return chosen

    rounded: Vector = region.rounded(relaxed[None])[0]
    step, around = rounded, region.neighbours(rounded)
    near = np.clip(around, *box).round(9) == around.round(9)
    for _ in range(len(step)):
        moves = [
            (i, value)
            for i in np.flatnonzero(region.discrete)
            for value in (rounded[i], *around[near[:, i], i])
            if value != step[i]
        ]
        # Along a ridge or a constraint, one factor can only go up if another comes down.
        changes = [(), *((move,) for move in moves), *itertools.combinations(moves, 2)]
        trials = np.tile(step, (len(changes), 1))
        for row, change in zip(trials, changes, strict=True):
            for i, value in change:
                row[i] = value
        step, before = best(trials), step
        if np.array_equal(step, before):
            break
    if region.discrete.all():
        return step
    options = np.unique([step, rounded, np.where(region.discrete, 0.0, relaxed)], axis=0)
    adjusted = []
    for option in options:
        whole = float(np.square(option[region.discrete]).sum())
        fixed = np.where(region.discrete, option, box)
        adjusted.append(_solve(outlook, margins, fixed, (radius**2 + whole) ** 0.5, option))
    return best(np.array(adjusted))


def cautious(outlook: Outlook) -> Matrix:
    """The box that stops short of bounds that are not known to be safe."""
    region = outlook.region
    return np.where(outlook.safe | region.discrete, region.bounds, SHARE_OF_ROOM * region.bounds)


def near_step(outlook: Outlook) -> Vector:
    """A step to take untested: inside the survey, and well inside if noise could have feigned its gain."""
    region, objective = outlook.region, outlook.objective
    box = np.clip(span(region), *cautious(outlook))
    step = best_step(outlook, box)
    gain, se = abs(objective.change(step[None])[0]), objective.error(step[None], of_change=True)[0]
    if not gain or gain > DOUBT * se:
        return step
    box = np.where((outlook.safe & (box == region.bounds)) | region.discrete, box, TRUSTED * box)
    return best_step(
        outlook, box, stiffness=1 + min(DAMPING * (len(step) + 2) * (se / gain) ** 2, MOST_DAMPING)
    )


def far_step(outlook: Outlook) -> Vector:
    return best_step(outlook, cautious(outlook), LONGEST * len(outlook.still) ** 0.5)


def path(outlook: Outlook, far: Vector) -> Matrix:
    """Steps worth running, the most promising first: the far one, shorter ones, and bolder ones.

    On a plane this is the path of steepest descent. With curvature it bends towards the stationary point, as
    the path of ridge analysis does.
    """
    length, box = float(np.linalg.norm(far)), cautious(outlook)
    if not length:
        return np.empty((0, len(far)))
    steps = [far, best_step(outlook, box, length / 2)]
    if np.isclose(far, box)[box != outlook.region.bounds].any():
        steps.append(best_step(outlook, outlook.step_limits, 2 * length))
    steps.append(best_step(outlook, box, 2 * length, stiffness=0.5))
    steps += [best_step(outlook, box, length / part) for part in (4, 8) if length / part > 0.5]
    kept = [outlook.still, far]
    for step in steps[1:]:
        apart = np.linalg.norm(np.array(kept) - step, axis=1).min() > ALIKE * np.linalg.norm(step)
        if (
            apart
            or np.isclose(step, outlook.region.bounds).sum() > np.isclose(far, outlook.region.bounds).sum()
        ):
            kept.append(step)
    return np.array(kept[1:])


def possible_gain(outlook: Outlook, steps: list[Vector]) -> float:
    """The largest gain that the runs do not rule out, at these steps or at nearer ones."""
    region = outlook.region
    shares = np.array([1, 0.3, 0.1, 0.03, 0.01])[:, None, None]
    lengths = np.where(region.discrete, region.steps, shares * np.clip(span(region), *outlook.step_limits))
    singles = np.vstack([np.diag(side)[region.discrete] for side in region.steps])
    swaps = (singles[:, None] + singles)[np.triu_indices(len(singles), 1)]
    probes = np.vstack([*steps, swaps, *(np.diag(row) for side in lengths for row in side)])
    hoped = DOUBT * outlook.objective.error(probes, of_change=True) - outlook.objective.change(probes)
    # A slope that lasts to the edge of a small region may go on far beyond it.
    edges = (np.abs(probes) >= 1) & ~region.discrete
    hoped *= np.max(edges * FIRST_WIDTH / region.widths, axis=1, initial=1)
    excess = outlook.excess(probes)
    for j, limit in enumerate(outlook.limits):
        excess[:, j] -= DOUBT * limit.error(probes)
    return float(hoped.max(initial=0, where=(outlook.violation(excess) == 0) & outlook.allows(probes)))
