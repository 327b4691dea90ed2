"""What a controller says to the driver, and what the driver hands back at the end."""

from __future__ import annotations

from typing import Generic, TypeVar

import attrs

from simreg.runs import Order, Runs

State = TypeVar("State")


@attrs.frozen
class Decision:
    """One thing that the controller did, and why, in plain words with the numbers."""

    kind: str
    reason: str

    def __str__(self) -> str:
        return self.reason


@attrs.frozen(eq=False)
class Plan(Generic[State]):
    """One round: the runs to make next or, with no orders, the reason to stop.

    `state` is all that the controller remembers, and it gets it back with the finished runs. `outlook` is its
    guess at the number of runs in all, for a progress bar. A `pilot` round is one that any answer needs, so
    no run is spared in it to check a seed. A budget may cut any round but the first; and a first that is a
    pilot, down to its `outlook`.
    """

    state: State
    decisions: tuple[Decision, ...] = ()
    orders: tuple[Order, ...] = ()
    stopped: str | None = None
    outlook: int | None = None
    pilot: bool = False

    @property
    def ahead(self) -> tuple[Order, ...]:
        """Runs that follow the orders, for workers that would wait for the round's slowest run.

        The next step does not see them, whichever have finished. Its orders must include these as they
        are, so it cannot stop. It knows them from its state, which has this field if it ever runs ahead.
        """
        return getattr(self.state, "ahead", ())


@attrs.frozen(eq=False)
class WindUp(Generic[State]):
    """What an unfinished study adds to its last plan to give an answer. It plays no part in going on.

    `state` is the one to answer from, `decisions` close the study's own, `needed` is about how many more runs
    it would take, and `notes` are warnings.
    """

    state: State
    decisions: tuple[Decision, ...] = ()
    needed: int = 0
    notes: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class History(Generic[State]):
    """A study as it stands.

    `runs` holds every finished run, those of an unfinished last round too, and `pending` the rest of that
    round and of its runs ahead. `stopped` is the last plan's reason, or else "budget", "time" or
    "interrupted". `notes` are the driver's own warnings, such as a model that gave two answers on one seed.
    `repeats` counts the runs made again to find that out, which count against the budget but are not among
    `runs`. `seconds` is the wall time of all calls of `run`, and `store` the file that holds the study, if
    any. `wind_up` is there if one was made from exactly these plans and runs, and so is the store's packed
    `answer`. `remarks` say where the answer's figures come from.
    """

    plans: tuple[Plan[State], ...]
    runs: Runs
    stopped: str
    pending: tuple[Order, ...] = ()
    notes: tuple[str, ...] = ()
    repeats: int = 0
    seconds: float = 0.0
    store: str | None = None
    wind_up: WindUp[State] | None = None
    answer: bytes | None = attrs.field(default=None, repr=False)
    remarks: tuple[str, ...] = ()

    @property
    def decisions(self) -> tuple[Decision, ...]:
        return tuple(decision for plan in self.plans for decision in plan.decisions)
