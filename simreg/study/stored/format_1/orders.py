"""The runs that each round of a campaign ordered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from simreg.factors import Point
from simreg.runs import Order, count_ordered
from simreg.study.stored.format_1.record import Record
from simreg.study.stored.format_1.wording import Aim

# A round at most doubled the largest number of runs at a point, or added this many to check an outlier.
RERUNS = 4


def orders_between(before: Mapping[Point, int], after: Mapping[Point, int]) -> tuple[Order, ...]:
    """The orders that take the points from one number of runs to another."""
    ranges = {point: range(before.get(point, 0) + 1, last + 1) for point, last in after.items()}
    return tuple(Order(point, replicates) for point, replicates in ranges.items() if replicates)


def highest_replicates(record: Record, count: int) -> dict[Point, int]:
    """Each point's last replicate among the first so many runs, the points in the order of their entry."""
    highest = Counter[Point]()
    for point, replicate in record.finishes[:count]:
        highest[point] = max(highest[point], replicate)
    return {point: highest[point] for point in record.runs if highest[point]}


def unfinished_orders(
    record: Record, aim: Aim, before: Mapping[Point, int], likely: Sequence[Order], *, asked: bool
) -> tuple[Order, ...]:
    """The whole of a round that the store has only part of.

    The `likely` orders are taken if they agree with the sentence and the runs. If not, the round is made up:
    it closes every gap between replicates, and if it was `asked`, it has every run that may be told.
    """
    reached = highest_replicates(record, len(record.finishes))
    if aim.purpose in ("start", "repair", "check", "augment"):
        # New settings may have voided an earlier plan, whose points stay entered.
        new = [point for point in record.stored.finished.known if point not in before]
        chosen = new if asked else sorted(new, key=lambda point: point in reached)[-aim.points :]
        wanted = {point: aim.runs // aim.points for point in new if point in chosen}
    elif aim.purpose == "pilot":
        wanted = dict.fromkeys(before, aim.replicates)
    else:
        wanted = {**before, **{order.point: order.replicates[-1] for order in likely}}
        if count_ordered(likely) != aim.runs or any(n > wanted.get(p, 0) for p, n in reached.items()):
            wanted = _made_up(aim, before, reached, asked=asked)
    return orders_between(before, wanted | {p: n for p, n in reached.items() if n > wanted.get(p, 0)})


def _made_up(
    aim: Aim, before: Mapping[Point, int], reached: Mapping[Point, int], *, asked: bool
) -> dict[Point, int]:
    if asked:
        most = max(before.values()) + max(*before.values(), RERUNS)
        return {point: min(most, count + aim.runs) for point, count in before.items()}
    each, odd = divmod(max(aim.runs - sum(reached.values()) + sum(before.values()), 0), len(reached))
    return {point: count + each + (i < odd) for i, (point, count) in enumerate(reached.items())}
