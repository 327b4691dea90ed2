"""The plans of a store of format 1, which kept its runs and decisions but no orders and no state.

All that is known about what simreg 0.1.0 did, and how it worded it, is in this folder.
"""

from __future__ import annotations

import sqlite3
from typing import Any

import attrs

from simreg.control.plan import Plan, WindUp
from simreg.store.contents import Contents
from simreg.study.definition import Study
from simreg.study.rounds import Controller
from simreg.study.stored.format_1.campaign import campaign_plans
from simreg.study.stored.format_1.record import Record, read_record
from simreg.study.stored.format_1.search import search_plans
from simreg.study.stored.plans import plan_row, wind_up_text


def _plans(record: Record) -> tuple[list[Plan[Any]], WindUp[Any] | None]:
    return campaign_plans(record) if record.study.kind == "campaign" else (search_plans(record), None)


def recover(
    connection: sqlite3.Connection, stored: Contents, study: Study, controller: Controller[Any]
) -> Contents:
    """What the store would hold in the present format. Nothing is written."""
    plans, wind_up = _plans(read_record(connection, stored, study))
    stamp = stored.finished.count, len(plans), stored.reason
    return attrs.evolve(
        stored,
        rounds=[plan_row(plan, controller.state) for plan in plans],
        wind_ups={stamp: wind_up_text(wind_up, controller.state)} if wind_up else {},
    )
