"""A telephone exchange in SimPy, after the case study of Hopmans and Kleijnen on regression estimation.

The paper does not give its wiring. The one here is ours: a grading that loses about as many calls.
"""

from __future__ import annotations

from heapq import heapreplace

import attrs
import numpy as np
import simpy
from simpy.events import ProcessGenerator

from simreg.errors import SimregError
from simreg.factors import Mask, Vector
from simreg.models.inputs import Randomness, check_positive, generators, whole
from simreg.models.wiring import Wiring, hunting_orders, standard_grading

STANDARD_LINES = 42
# The reference exchange is the best control when it loses as many calls as the grading does. That takes about
# one line fewer for each seven that a group cannot reach. Any other number would be as unbiased.
UNREACHABLE_PER_LINE = 7


@attrs.frozen(eq=False)
class CallLog:
    """One entry a call, in order of arrival. The unit of time is the mean holding time."""

    gaps: Vector
    holding: Vector
    lost: Mask
    lost_by_reference: Mask


def telephone(
    traffic: float = 28.7,
    lines: int | None = None,
    wiring: Wiring | None = None,
    calls: int = 10_665,
    subruns: int = 1,
    warmup: int = 1000,
    *,
    streams: Randomness = None,
) -> dict[str, float | Vector]:
    """The percentage of calls lost, as `blocking`, and a control variate for it, `reference_blocking`.

    `traffic` erlang are spread evenly over the groups of callers. A call takes the first free line that its
    group can reach, and is lost if there is none. Give either the number of `lines` of the standard grading
    (42 by default) or a `wiring`. With several `subruns` of `calls` calls, each output has a value a subrun.

    The control is the blocking of a slightly smaller exchange with full availability, offered the same calls.
    `reference_mean` gives its mean.
    """
    calls, subruns, warmup = whole("calls", calls), whole("subruns", subruns), whole("warmup", warmup, 0)
    log = call_log(traffic, lines, wiring, warmup + calls * subruns, streams=streams)

    def percentage(lost: Mask) -> float | Vector:
        shares: Vector = 100 * lost[warmup:].reshape(subruns, calls).mean(axis=1)
        return shares if subruns > 1 else float(shares[0])

    return {"blocking": percentage(log.lost), "reference_blocking": percentage(log.lost_by_reference)}


def call_log(
    traffic: float = 28.7,
    lines: int | None = None,
    wiring: Wiring | None = None,
    calls: int = 10_665,
    *,
    streams: Randomness = None,
) -> CallLog:
    """What happened to each call, starting with every line free."""
    check_positive(traffic=traffic)
    calls, hunts = whole("calls", calls), _hunts(lines, wiring)
    arrivals, durations, callers = generators(streams, "arrivals", "holding", "callers")
    gaps = arrivals.exponential(1 / traffic, calls)
    holding = durations.exponential(1.0, calls)
    reach = [hunts[group] for group in callers.integers(len(hunts), size=calls).tolist()]
    return CallLog(
        gaps,
        holding,
        _lost_in_grading(gaps, holding, reach, _count_lines(hunts)),
        _lost_at_full_availability(gaps, holding, _reference_lines(hunts)),
    )


def reference_mean(traffic: float = 28.7, lines: int | None = None, wiring: Wiring | None = None) -> float:
    """The known mean of the output `reference_blocking`, in percent."""
    return 100 * erlang_b(traffic, _reference_lines(_hunts(lines, wiring)))


def erlang_b(traffic: float, lines: int) -> float:
    """The share of calls lost when every call can reach every line."""
    check_positive(traffic=traffic)
    blocking = 1.0
    for line in range(1, whole("lines", lines, 0) + 1):
        blocking = traffic * blocking / (line + traffic * blocking)
    return blocking


def _hunts(lines: int | None, wiring: Wiring | None) -> list[list[int]]:
    if wiring is None:
        wiring = standard_grading(STANDARD_LINES if lines is None else lines)
    elif lines is not None:
        raise SimregError("Give either lines or wiring: a wiring already fixes the number of lines.")
    return hunting_orders(wiring)


def _count_lines(hunts: list[list[int]]) -> int:
    return len(set().union(*hunts))


def _reference_lines(hunts: list[list[int]]) -> int:
    lines = _count_lines(hunts)
    unreachable = lines - sum(map(len, hunts)) / len(hunts)
    return lines - round(unreachable / UNREACHABLE_PER_LINE)


def _lost_in_grading(gaps: Vector, holding: Vector, reach: list[list[int]], lines: int) -> Mask:
    env = simpy.Environment()
    # Nothing waits for a line, so the end of a call needs no event: it is enough to know when it comes.
    free_from = [0.0] * lines
    lost = np.zeros(len(gaps), dtype=bool)

    def callers() -> ProcessGenerator:
        for call, (gap, duration) in enumerate(zip(gaps.tolist(), holding.tolist(), strict=True)):
            yield env.timeout(gap)
            now = env.now
            for line in reach[call]:
                if free_from[line] <= now:
                    free_from[line] = now + duration
                    break
            else:
                lost[call] = True

    env.run(env.process(callers()))
    return lost


def _lost_at_full_availability(gaps: Vector, holding: Vector, lines: int) -> Mask:
    free_from = [0.0] * lines
    lost = np.zeros(len(gaps), dtype=bool)
    for call, (now, duration) in enumerate(zip(gaps.cumsum().tolist(), holding.tolist(), strict=True)):
        if free_from[0] <= now:
            heapreplace(free_from, now + duration)
        else:
            lost[call] = True
    return lost
