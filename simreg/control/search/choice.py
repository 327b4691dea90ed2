"""Which points deserve a run on the path, rivals among them, and which of those to move to."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.control.observations import is_reliable
from simreg.control.search.allowed import settled
from simreg.control.search.blocks import Measured, difference
from simreg.control.search.goal import Goal
from simreg.control.search.region import Change, TrustRegion, switched
from simreg.control.search.subproblem import DOUBT, Outlook, best_step, cautious
from simreg.control.search.survey_points import arms, star
from simreg.factors import Mask, Point, Vector
from simreg.runs import Runs

# A move must look this many standard errors better. A wrong one costs little, and the next survey mends it.
CAUTION = 0.3
# A change of switches must be surer, since the fit starts anew at the other level.
SWITCH_CAUTION = 1.0
# The rivals that a path tries at one time.
MOST_CHALLENGERS = 3
# Two differences that agree to this share of their size are the same but for rounding.
REPEATABLE = 1e-6


@attrs.frozen(eq=False)
class Standard:
    """What points are judged by.

    For each constraint's end: the centre's excess over it with half a margin, its scale, and whether it is
    noisy. `blur` is the noise of a comparison, for each loss.
    """

    excess: Vector
    scales: Vector
    noisy: Mask
    blur: Vector

    def violation(self, change: Vector | float = 0.0) -> float:
        return float((np.maximum(self.excess + change, 0) / self.scales).sum())


def standard_of(outlook: Outlook) -> Standard:
    margins = np.where(outlook.noisy_limits, outlook.margins(outlook.still) / 2, 0)
    scales = np.array([limit.scale for limit in outlook.limits])
    return Standard(
        outlook.excess(outlook.still[None])[0] + margins, scales, outlook.noisy_limits, outlook.blur
    )


@attrs.frozen
class Trial:
    """A point against the centre: how far it breaks the constraints, and the change of the loss."""

    point: Point
    violation: float
    change: float
    se: float

    def rank(self, caution: float = 0.0) -> tuple[float, float]:
        """Feasibility comes first."""
        return self.violation, self.change + caution * self.se


def compare(goal: Goal, runs: Runs, centre: Point, standard: Standard, point: Point) -> Trial:
    """A constraint gets the benefit of the doubt, since the next fit will know more than these few runs."""
    change, se = difference(goal, runs, point, centre, standard.blur)
    return Trial(point, standard.violation(change[1:] - se[1:]), float(change[0]), float(se[0]))


def winner(goal: Goal, runs: Runs, region: TrustRegion, standard: Standard, points: Sequence[Point]) -> Trial:
    """The best of the points that worked, or the centre."""
    centre = region.centre
    trials = [Trial(centre, standard.violation(), 0.0, 0.0)]
    trials += [
        compare(goal, runs, centre, standard, p) for p in points if p != centre and is_reliable(runs, p)
    ]
    return min(trials, key=lambda t: t.rank(CAUTION if region.is_own(t.point) else SWITCH_CAUTION))


def best_surveyed(survey: Measured, standard: Standard) -> Point:
    """The best point of a survey, whose first is the centre: the way on where the fit fails."""
    changes = (survey.means - survey.means[:, :1]).T
    ranks = [(standard.violation(change[1:]), change[0]) for change in changes]
    return survey.points[ranks.index(min(ranks))]


@attrs.frozen
class Prospect:
    """A rival where it stands, and where it is predicted to be best once the axes are adjusted to it."""

    change: Change
    plain: Trial
    adjusted: Trial

    def beats(self, rank: tuple[float, float], caution: float) -> bool:
        return min(self.plain.rank(caution), self.adjusted.rank(caution)) < rank


def prospect(outlook: Outlook, standard: Standard, runs: Runs, change: Change) -> Prospect | None:
    """A rival's surfaces are the centre's, shifted by its runs and tilted by any axial runs of its own."""
    goal, region = outlook.goal, outlook.region
    (rival,) = settled(goal.rules, [switched(region.centre, change)])
    if not is_reliable(runs, rival):
        return None
    shift, se = difference(goal, runs, rival, region.centre, standard.blur)
    if not np.isfinite(shift).all():
        return None
    tilts = np.zeros((len(region.axes), len(shift)))
    stars = (settled(goal.rules, star(region, 1, levels_of)) for levels_of in (rival, None))
    for i, (theirs, ours) in enumerate(zip(*stars, strict=True)):
        if is_reliable(runs, theirs) and is_reliable(runs, ours):
            tilts[i] = (difference(goal, runs, theirs, ours, standard.blur)[0] - shift) / arms(region)[1, i]
    surfaces = tuple(
        attrs.evolve(surface, level=surface.level + shift[j], gradient=surface.gradient + tilt)
        for j, (surface, tilt) in enumerate(
            zip(outlook.surfaces, np.nan_to_num(tilts.T, posinf=0), strict=True)
        )
    )
    there = attrs.evolve(outlook, surfaces=surfaces)
    step = best_step(there, cautious(outlook))[None]
    moves = shift + np.array([surface.change(step)[0] for surface in surfaces])
    # A tilt is the difference of two comparisons, so its error grows with the step.
    se = se * np.sqrt(1 + 2 * np.square(step).sum() * tilts.any())
    adjusted = Trial(region.points(step, rival)[0], standard.violation(moves[1:] - se[1:]), moves[0], se[0])
    return Prospect(change, compare(goal, runs, region.centre, standard, rival), adjusted)


def rivals_blurred(goal: Goal, runs: Runs, region: TrustRegion, rivals: Sequence[Change]) -> bool:
    """Whether a rival's lead over the centre has differed from seed to seed."""
    points = settled(goal.rules, [switched(region.centre, change) for change in rivals])
    calm = np.zeros(len(goal.losses))
    found = (
        difference(goal, runs, point, region.centre, calm) for point in points if is_reliable(runs, point)
    )
    return any(se[0] > REPEATABLE * abs(change[0]) for change, se in found)


def contenders(prospects: Sequence[Prospect], own: tuple[float, float]) -> tuple[Change, ...]:
    """The rivals that may yet be better than the rank that the centre's own switches can reach."""
    return tuple(each.change for each in prospects if each.beats(own, -DOUBT))


def challengers(prospects: Sequence[Prospect], centre: Point, own: tuple[float, float]) -> list[Point]:
    """The points of the likeliest rivals, and all the changes that pay made at once."""
    ahead = [each for each in prospects if each.beats(own, CAUTION)]
    ahead.sort(key=lambda each: min(each.plain.rank(), each.adjusted.rank()))
    points = [trial.point for each in ahead[:MOST_CHALLENGERS] for trial in (each.adjusted, each.plain)]
    paying = [each for each in prospects if each.plain.rank(CAUTION) < (own[0], 0.0)]
    paying.sort(key=lambda each: each.plain.rank(), reverse=True)
    if len({each.change[0] for each in paying}) > 1:
        points.append(switched(centre, *(each.change for each in paying)))
    return points
