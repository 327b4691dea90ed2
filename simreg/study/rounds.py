"""A controller taken from round to round, as far as the finished runs allow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Generic

import attrs

from simreg.control.plan import History, Plan, State, WindUp
from simreg.runs import Order, Runs, count_ordered
from simreg.study.definition import Study
from simreg.study.schedule import unfinished, without


@attrs.frozen
class Controller(Generic[State]):
    """A kind of study. Its `question` is the first argument of `step` and of `wind_up`.

    `state` is the type of what it remembers, whose annotations say how to store it. `conclusion` names
    the function from the question and a history to the answer's record, which is imported only when needed.
    """

    question: Callable[[Study], Any]
    step: Callable[[Any, State | None, Runs], Plan[State]]
    state: type[State]
    wind_up: Callable[[Any, History[State]], WindUp[State]] | None = None
    conclusion: str | None = None


class Rounds(Generic[State]):
    """The plans so far. The last one is the round under way, or the reason to stop.

    Each of the `earlier` plans is fetched only when it is needed. The study's settings hold from the round
    numbered `first`, so a stop before that round is not the end.
    """

    def __init__(
        self,
        study: Study,
        controller: Controller[State],
        earlier: Sequence[Callable[[], Plan[State]]] = (),
        first: int = 1,
    ) -> None:
        self.question, self._step = controller.question(study), controller.step
        self._plans, self._first = list(earlier), first

    @property
    def count(self) -> int:
        return len(self._plans)

    @property
    def last(self) -> Plan[State]:
        return self._plans[-1]()

    @property
    def finished(self) -> bool:
        return self.count >= self._first and not self.last.orders

    def plans(self, after: int = 0) -> tuple[Plan[State], ...]:
        return tuple(fetch() for fetch in self._plans[after:])

    @property
    def carried(self) -> tuple[Order, ...]:
        """Those of the last plan's orders that the plan before it had ahead."""
        return self._plans[-2]().ahead if self.count > 1 else ()

    def added(self, back: int = 0) -> tuple[Plan[State], int]:
        """The plan so many before the last, and the number of runs that it was the first to name."""
        *earlier, plan = (fetch() for fetch in self._plans[: self.count - back][-2:])
        carried = earlier[0].ahead if earlier else ()
        return plan, count_ordered((*plan.orders, *plan.ahead)) - count_ordered(carried)

    def lacking(self, runs: Runs) -> tuple[Order, ...]:
        return unfinished(self.last.orders, runs) if self._plans else ()

    def advance(self, runs: Runs) -> None:
        """Plan until a round lacks runs, or the controller stops."""
        while not (self.finished or self.lacking(runs)):
            state, ahead = (self.last.state, self.last.ahead) if self._plans else (None, ())
            self._add(self._step(self.question, state, without(runs, ahead)))

    def _add(self, plan: Plan[State]) -> None:
        self._plans.append(lambda: plan)

    def next_round(self, runs: Runs) -> int:
        """The number of the first round that has not begun, which is where new settings can take over."""
        named = tuple(o for o in (*self.last.orders, *self.last.ahead) if o.replicates) if self._plans else ()
        untouched = bool(named) and unfinished(named, runs) == named
        return self.count + (not untouched)
