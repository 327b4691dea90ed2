"""A race of finalists: which leads, and which of the others could still beat it by more than a tolerance.

Each round holds every finalist against the present leader. So none is dropped for good: one that lost to a
leader which was merely lucky, or which turns out to break a constraint, is taken up again.
"""

from __future__ import annotations

import functools

import attrs
import numpy as np

from simreg.analysis.intervals import Response, joint_tail
from simreg.factors import Mask, Vector


@attrs.frozen(eq=False)
class Bounded:
    """A response whose mean must lie within bounds. Once known to within the `zone`, its estimate decides."""

    response: Response
    low: float
    high: float
    zone: Vector | float = 0.0


@attrs.frozen(eq=False)
class Screening:
    """By finalist, the constraints. One that is `close` to a bound is met or broken by its estimate alone.

    `growth` is the factor on its runs that would settle one that is neither.
    """

    met: Mask
    broken: Mask
    close: Mask
    growth: Vector


@attrs.frozen(eq=False)
class Standing:
    """By finalist, against the `leader`, which is None if each breaks a constraint.

    Each is `behind` by so many standard errors. One that is `ahead`, or `worse`, is clearly so. One that is
    `tied` is not worse, but it cannot be better by more than the `tolerance`. The others that are not broken
    are undecided, and their runs must grow by `growth`, less their `ripening`.
    """

    leader: int | None
    tolerance: float
    screening: Screening
    behind: Vector
    ahead: Mask
    worse: Mask
    tied: Mask
    growth: Vector
    ripening: Vector | float = 1.0


@attrs.frozen(eq=False, slots=False)
class Race:
    """The finalists are the points of the `goal`. Times `sign`, less is better.

    Only those with runs enough to be `judged` can be beaten, or meet or break a constraint. A race is not
    `final` if fresh runs will judge its winner. It then only shares out runs, and each question stands alone.
    """

    goal: Response
    sign: float
    constraints: tuple[Bounded, ...]
    judged: Mask
    final: bool = True

    def _risk(self, ways: int) -> float:
        """The risk of a wrong choice, shared between the ways to make one and one more for looking often."""
        return (1 - self.goal.confidence) / (ways + 1 if self.final else 2)

    @functools.cached_property
    def screening(self) -> Screening:
        size, judged = len(self.judged), self.judged
        met, (broken, close), growth = (
            np.ones(size, dtype=bool),
            np.zeros((2, size), dtype=bool),
            np.zeros(size),
        )
        for each in self.constraints:
            low, high = each.response.mean_limits(self._risk(size * len(self.constraints)))
            mean, least, most = each.response.sample.means, each.low, each.high
            inside, outside = (least <= low) & (high <= most), (high < least) | (most < low)
            seems_met, width = (least <= mean) & (mean <= most), np.maximum(high - mean, mean - low)
            near = ~inside & ~outside & (width <= each.zone)
            own_met, own_broken = inside | (near & seems_met), outside | (near & ~seems_met)
            room = np.maximum(np.minimum(np.abs(mean - least), np.abs(mean - most)), each.zone)
            needed = np.divide(width, room, out=np.full(size, 2.0), where=(room > 0) & (width > 0)) ** 2
            growth = np.maximum(growth, np.where(own_met | own_broken, 0, np.maximum(needed, 1.01)))
            met, broken, close = met & own_met & judged, broken | (own_broken & judged), close | near
        return Screening(met, broken, close, np.where(broken, 0, growth))

    def leader(self, allowed: Mask, front: Mask) -> int:
        """The best of the `front`, unless another that is `allowed` is clearly better on its own seeds."""
        leader = int(np.argmin(np.where(front, self.sign * self.goal.sample.means, np.inf)))
        if not self.goal.sample.common and np.array_equal(front, allowed):
            return leader
        former = ~allowed
        while True:
            found, former[leader] = self.goal.differences(leader), True
            # Two of the front may have had different seeds.
            ahead = -self.sign * found.estimate - np.where(front, 0, found.margin(self._risk(len(front) - 1)))
            if not np.any(better := (ahead > 0) & ~former):
                return leader
            leader = int(np.argmax(np.where(better, ahead, -np.inf)))

    def standing(self, leader: int, tolerance: float = 0.0, shown: int | None = None) -> Standing:
        """An answer says what the winner gains on the one that is `shown`, by an interval that must agree."""
        screening, size, found = self.screening, len(self.judged), self.goal.differences(leader)
        behind, exposure = self.sign * found.estimate, self.goal.exposure(leader, self.sign)
        risk, alone = self._risk(size - 1), (1 - self.goal.confidence) / 2
        margin, clear = found.margin(risk, exposure), found.margin(alone, exposure)
        if shown is not None:
            clear[shown] = found.margin(joint_tail(self.goal.confidence, size - 1))[shown]
        rivals = ~screening.broken & (np.arange(size) != leader)
        beaten = rivals & (behind + tolerance >= margin) & self.judged & self.judged[leader]
        worse = beaten & (behind > clear)
        # One that seems to trail by more than the tolerance is no tie. It goes on until it is either.
        tied = beaten & ~worse & (behind <= tolerance)
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = np.where(
                beaten, clear / np.fmax(behind, tolerance), margin / (np.abs(behind) + tolerance)
            )
            scores = np.nan_to_num(behind / found.estimates.se)
        growth = np.where(rivals & ~worse & ~tied, np.fmax(needed**2, 1.01), 0)
        growth[leader] = screening.growth[leader]
        if not screening.met[leader]:
            worse, tied = np.zeros((2, size), dtype=bool)
        ahead = -behind > margin
        return Standing(
            leader, tolerance, screening, scores, ahead, worse, tied, growth, found.ripening(risk)
        )
