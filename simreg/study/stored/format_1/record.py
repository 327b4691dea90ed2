"""What a store of format 1 says of its rounds."""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping, Sequence

import attrs

from simreg.control.plan import Decision
from simreg.factors import Point
from simreg.runs import Runs
from simreg.store.contents import Contents, read_decisions
from simreg.study.definition import Study


@attrs.frozen(eq=False)
class Record:
    """`decisions` go by the number of their round.

    `finishes` has each run's point and replicate in the order in which they finished, and so round by round.
    """

    study: Study
    stored: Contents
    runs: Runs
    decisions: Mapping[int, tuple[Decision, ...]]
    finishes: Sequence[tuple[Point, int]]

    def study_at(self, number: int) -> Study:
        """With the settings under which that round was planned."""
        held = [settings for first, settings in self.stored.changes if first <= number]
        return attrs.evolve(self.study, settings=held[-1])

    def runs_up_to(self, highest: Mapping[Point, int]) -> Runs:
        """The runs as an earlier round saw them, given the last replicate at each point by then."""
        return {
            point: self.runs[point].select(self.runs[point].replicates <= last)
            for point, last in highest.items()
        }


def read_record(connection: sqlite3.Connection, stored: Contents, study: Study) -> Record:
    decisions = {
        number: tuple(Decision(*row) for row in rows) for number, rows in read_decisions(connection).items()
    }
    if stored.finished.count and not decisions:
        raise ValueError("it has runs but no decisions")
    points = dict(enumerate(stored.finished.known, 1))
    rows = connection.execute("SELECT point, replicate FROM runs ORDER BY id")
    finishes = [(points[point], replicate) for point, replicate in rows]
    return Record(study, stored, stored.finished.runs(), decisions, finishes)
