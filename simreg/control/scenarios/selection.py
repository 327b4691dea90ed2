"""Which scenario leads, and which of the others could still beat it by more than the tolerance.

Each round holds every scenario against the present leader. So none is dropped for good: one that lost to a
leader which was merely lucky, or which turns out to break a constraint, is taken up again.
"""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from simreg.analysis.amounts import amount_for, read_amount
from simreg.analysis.intervals import Figures
from simreg.arguments import PRECISION
from simreg.control.scenarios.question import Question
from simreg.control.scenarios.responses import Observations
from simreg.factors import Mask, Vector

# A mean this close to its bound, in a run's standard deviations, is too close to call: its estimate decides.
BORDERLINE = 0.1


@attrs.frozen(eq=False)
class Feasibility:
    """By scenario. One that is `close` to a bound is met or broken by its estimate alone.

    `growth` is the factor on its runs that would settle one that is neither.
    """

    met: Mask
    broken: Mask
    close: Mask
    growth: Vector


@attrs.frozen(eq=False)
class Standing:
    """By scenario, against the `leader`, which is None if each breaks a constraint.

    One that is `worse` is clearly so. One that is `tied` is not, but it cannot be better by more than the
    `tolerance`. The others that are not broken are undecided, and their runs must grow by `growth`,
    less their `ripening`.
    """

    leader: int | None
    tolerance: float
    feasibility: Feasibility
    worse: Mask
    tied: Mask
    growth: Vector
    ripening: Vector | float = 1.0


def _risk(question: Question, rivals: int) -> float:
    """The risk of a wrong choice, shared between the ways to make one, with one share for looking often."""
    return (1 - question.confidence) / (rivals + 1)


def _feasibility(question: Question, seen: Observations) -> Feasibility:
    size = len(seen.names)
    met, broken, close = np.ones(size, dtype=bool), np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    growth, judged = np.zeros(size), seen.good >= seen.pilot
    for name, (least, most) in question.constraints.items():
        observed = seen.responses[name]
        low, high = observed.response.mean_limits(_risk(question, size * len(question.constraints)))
        mean, zone = observed.sample.means, BORDERLINE * observed.spreads
        if isinstance(question.tolerance, Mapping) and name in question.tolerance:
            zone = observed.amount(
                read_amount(name, question.tolerance[name]), observed.scales, question.tail
            )
        inside, outside = (least <= low) & (high <= most), (high < least) | (most < low)
        seems_met, width = (least <= mean) & (mean <= most), np.maximum(high - mean, mean - low)
        near = ~inside & ~outside & (width <= zone)
        own_met, own_broken = inside | (near & seems_met), outside | (near & ~seems_met)
        room = np.maximum(np.minimum(np.abs(mean - least), np.abs(mean - most)), zone)
        needed = np.divide(width, room, out=np.full(size, 2.0), where=(room > 0) & (width > 0)) ** 2
        growth = np.maximum(growth, np.where(own_met | own_broken, 0, np.maximum(needed, 1.01)))
        met, broken, close = met & own_met & judged, broken | (own_broken & judged), close | near
    return Feasibility(met, broken, close, np.where(broken, 0, growth))


def _leader(question: Question, seen: Observations, allowed: Mask) -> tuple[int, Figures]:
    """The best of those that have run most, unless one with fewer runs is clearly better on its own seeds."""
    response = next(iter(seen.responses.values())).response
    front = allowed & (seen.made == seen.made[allowed].max())
    leader = int(np.argmin(np.where(front, question.sign * response.sample.means, np.inf)))
    former = ~allowed
    while True:
        found, former[leader] = response.differences(leader), True
        ahead = -question.sign * found.estimate - found.margin(_risk(question, len(allowed) - 1))
        # Failed runs can leave two scenarios of the front with different seeds.
        ahead = np.where(front, -question.sign * found.estimate, ahead)
        if not np.any(better := (ahead > 0) & ~former):
            return leader, found
        leader = int(np.argmax(np.where(better, ahead, -np.inf)))


def standing(question: Question, seen: Observations) -> Standing:
    feasibility, size = _feasibility(question, seen), len(seen.names)
    if feasibility.broken.all():
        none = np.zeros(size, dtype=bool)
        return Standing(None, np.nan, feasibility, none, none, np.zeros(size))
    leader, found = _leader(question, seen, ~feasibility.broken)
    name, observed = next(iter(seen.responses.items()))
    fallback = amount_for("precision", question.precision, name, PRECISION).written
    amount = amount_for("tolerance", question.tolerance or fallback, name, str(fallback))
    tolerance = float(observed.amount(amount, observed.scales, question.tail)[leader])

    behind, exposure = question.sign * found.estimate, observed.response.exposure(leader, question.sign)
    margin, clear = (found.margin(tail, exposure) for tail in (_risk(question, size - 1), question.tail))
    if question.baseline in seen.names:
        # The answer says what the winner gains on the baseline, by an interval that must then bear it out.
        base = seen.names.index(question.baseline)
        clear[base] = found.margin(question.joint_tail(size - 1))[base]
    rivals = ~feasibility.broken & (np.arange(size) != leader)
    beaten = (
        rivals & (behind + tolerance >= margin) & (np.minimum(seen.good, seen.good[leader]) >= seen.pilot)
    )
    worse = beaten & (behind > clear)
    # One that seems to trail by more than the tolerance is no tie. It goes on until it is one or the other.
    tied = beaten & ~worse & (behind <= tolerance)
    needed = np.where(beaten, clear / np.fmax(behind, tolerance), margin / (np.abs(behind) + tolerance)) ** 2
    growth = np.where(rivals & ~worse & ~tied, np.fmax(needed, 1.01), 0)
    growth[leader] = feasibility.growth[leader]
    if not feasibility.met[leader]:
        worse, tied = np.zeros((2, size), dtype=bool)
    return Standing(
        leader, tolerance, feasibility, worse, tied, growth, found.ripening(_risk(question, size - 1))
    )
