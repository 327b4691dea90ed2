"""The order in which a round's runs are made, and so where a budget cuts it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from simreg.factors import Factors, Integers, Mask, Point, name_point
from simreg.runs import Order, Runs, Task, run_seeds

# Tasks become Python objects this many at a time, so that a round of a million stays in its columns.
BLOCK = 10_000


@attrs.frozen(eq=False)
class Schedule:
    """Runs still to make, in order. `places` holds each one's index in `points`."""

    points: Sequence[Point]
    places: Integers
    replicates: Integers
    seeds: Integers
    common: bool

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[Task]:
        for start in range(0, len(self), BLOCK):
            block = slice(start, start + BLOCK)
            points = [self.points[place] for place in self.places[block].tolist()]
            yield from zip(points, self.replicates[block].tolist(), self.seeds[block].tolist(), strict=True)

    def cut(self, most: int) -> Schedule:
        """The first `most` runs or, under common seeds, their whole replicates. A first one may be cut."""
        most = max(most, 0)
        if most >= len(self):
            return self
        if self.common and self.replicates[most] > 1:
            most = int(np.searchsorted(self.replicates, self.replicates[most]))
        return Schedule(
            self.points, self.places[:most], self.replicates[:most], self.seeds[:most], self.common
        )


def _numbers(order: Order) -> Integers:
    return np.arange(order.replicates.start, order.replicates.stop, order.replicates.step, dtype=np.int64)


def _unmade(order: Order, runs: Runs) -> Mask:
    numbers = _numbers(order)
    if order.point not in runs:
        return np.ones(len(numbers), dtype=bool)
    made = runs[order.point].replicates
    unmade: Mask = made.take(made.searchsorted(numbers), mode="clip") != numbers
    return unmade


def unfinished(orders: Sequence[Order], runs: Runs) -> tuple[Order, ...]:
    """What is left of the orders."""
    left: list[Order] = []
    for order in orders:
        unmade = _unmade(order, runs)
        count = np.count_nonzero(unmade)
        if count and count == len(unmade):
            left.append(order)
        elif count:
            numbers = _numbers(order)[unmade]
            stretches = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
            left += [Order(order.point, range(int(part[0]), int(part[-1]) + 1)) for part in stretches]
    return tuple(left)


def without(runs: Runs, orders: Sequence[Order]) -> Runs:
    """The runs that are not of these orders."""
    left = dict(runs) if orders else {}
    for order in orders:
        if (batch := left.get(order.point)) is not None:
            left[order.point] = batch.select(~np.isin(batch.replicates, _numbers(order)))
    return {point: batch for point, batch in left.items() if len(batch)} if orders else runs


def cut_in_turn(parts: Sequence[Schedule], most: int) -> list[Schedule]:
    """The first `most` runs of them all. A part gets none unless those before it are whole."""
    kept = []
    for part in parts:
        kept.append(part.cut(most))
        most = most - len(part) if len(kept[-1]) == len(part) else 0
    return kept


def schedule(orders: Sequence[Order], runs: Runs, factors: Factors, seed: int, *, common: bool) -> Schedule:
    """The round's unmade runs, interleaved, so that any first part of it serves each point in proportion.

    The order depends on the whole round, never on which runs are made. So a round that is cut, or killed and
    resumed, holds the same runs on any number of workers.
    """
    if not orders:
        nothing = np.zeros(0, dtype=np.int64)
        return Schedule((), nothing, nothing, nothing, common)
    numbers = [_numbers(order) for order in orders]
    sizes = np.array([len(part) for part in numbers])
    places = np.repeat(np.arange(len(orders)), sizes)
    replicates = np.concatenate(numbers)
    if common:
        seeds = run_seeds(seed, None, replicates)
        turn = replicates.astype(float)
    else:
        named = [name_point(factors, order.point) for order in orders]
        seeds = np.concatenate([run_seeds(seed, *pair) for pair in zip(named, numbers, strict=True)])
        turn = (np.arange(len(places)) - (np.cumsum(sizes) - sizes)[places]) / sizes[places]
    # Points take turns from both ends of the list, since neighbours in a design tend to fail together.
    sequence = np.lexsort((np.minimum(places, len(orders) - 0.5 - places), turn))
    sequence = sequence[np.concatenate([_unmade(order, runs) for order in orders])[sequence]]
    points = [order.point for order in orders]
    return Schedule(points, places[sequence], replicates[sequence], seeds[sequence], common)
