"""A controller taken from round to round, as far as the finished runs allow.

Resuming is the same walk over stored runs: the controller is pure, so it orders again what it ordered then.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Generic, TypeAlias

import attrs

from simreg.api.study import Study
from simreg.control.plan import Plan, State
from simreg.execution.schedule import unfinished
from simreg.execution.store import Change
from simreg.factors import Point
from simreg.runs import Order, Runs, count_runs

Controller: TypeAlias = Callable[[Study], Callable[[State | None, Runs], Plan[State]]]


class Rounds(Generic[State]):
    """The plans so far. The last one is the round under way, or the reason to stop."""

    def __init__(self, study: Study, controller: Controller[State], changes: Sequence[Change] = ()) -> None:
        self.plans: list[Plan[State]] = []
        self._study, self._controller = study, controller
        self._changes = list(changes)
        self._step = None if changes else controller(study)
        self._ordered: dict[Point, int] = {}
        """The highest replicate number ordered at each point."""

    def advance(self, runs: Runs) -> tuple[Order, ...]:
        """Plan until a round lacks runs, and return what it lacks. Nothing is lacking at a stop."""
        if not self.plans:
            self._plan(runs)
        while True:
            orders = self.plans[-1].orders
            self._note(orders)
            lacking = unfinished(orders, runs)
            if not lacking and (orders or self._changes):
                self._plan(runs)
            elif count_runs(self._seen(runs)) < count_runs(runs):
                self._adopt(runs)
            else:
                return lacking

    def next_round(self, runs: Runs) -> int:
        """The number of the first round that has not begun, which is where new settings can take over."""
        lacking = self.advance(runs)
        untouched = bool(lacking) and lacking == tuple(o for o in self.plans[-1].orders if o.replicates)
        return len(self.plans) + (not untouched)

    def _note(self, orders: Sequence[Order]) -> None:
        for order in orders:
            if order.replicates:
                self._ordered[order.point] = max(self._ordered.get(order.point, 0), order.replicates[-1])

    def _seen(self, runs: Runs) -> Runs:
        """The runs ordered so far. A store that is being replayed also holds those of later rounds."""
        seen = {}
        for point, highest in self._ordered.items():
            if (batch := runs.get(point)) is not None and batch.replicates[0] <= highest:
                whole = batch.replicates[-1] <= highest
                seen[point] = batch if whole else batch.select(batch.replicates <= highest)
        return seen

    def _plan(self, runs: Runs) -> None:
        due = sum(first <= len(self.plans) + 1 for first, _ in self._changes)
        if self._changes and self.plans and not self.plans[-1].orders:
            due = max(due, 1)
        if due:
            self._step = self._controller(attrs.evolve(self._study, settings=self._changes[due - 1][1]))
            del self._changes[:due]
        assert self._step is not None
        self.plans.append(self._step(self.plans[-1].state if self.plans else None, self._seen(runs)))

    def _adopt(self, runs: Runs) -> None:
        """Plan the last round again with every stored run: another release ordered other ones."""
        self._ordered = {point: int(batch.replicates[-1]) for point, batch in runs.items()}
        self._changes = [(1, settings) for _, settings in self._changes[-1:]]
        self.plans.pop()
        self._plan(runs)
