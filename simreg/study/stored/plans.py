"""A controller's plans as the rows of a store."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simreg.control.plan import Decision, Plan, State, WindUp
from simreg.runs import Order
from simreg.store.codec import decode, encode
from simreg.store.contents import Round
from simreg.store.file import sound_content

_ORDERS = tuple[Order, ...]
# Subscripted with the type of a controller's state, which only the running program knows.
_WIND_UP: Any = WindUp


def plan_row(plan: Plan[State], state: type[State]) -> Round:
    return Round(
        [(decision.kind, decision.reason) for decision in plan.decisions],
        encode(plan.orders, _ORDERS),
        plan.stopped,
        None if plan.outlook is None else int(plan.outlook),
        bool(plan.pilot),
        encode(plan.state, state),
    )


def plan_fetcher(row: Round, state: type[State], path: Path) -> Callable[[], Plan[State]]:
    """Decodes the plan when it is first asked for. `tell` needs only the last of them."""

    @functools.cache
    def fetch() -> Plan[State]:
        with sound_content(path):
            return Plan(
                decode(row.state, state),
                tuple(Decision(*decision) for decision in row.decisions),
                decode(row.orders, _ORDERS),
                row.stopped,
                None if row.outlook is None else int(row.outlook),
                bool(row.pilot),
            )

    return fetch


def wind_up_text(wind_up: WindUp[State], state: type[State]) -> str:
    return encode(wind_up, _WIND_UP[state])


def read_wind_up(text: str, state: type[State]) -> WindUp[State]:
    wind_up: WindUp[State] = decode(text, _WIND_UP[state])
    return wind_up
