"""Runs' curves in a store: their numbers as bytes, and each set of times once."""

from __future__ import annotations

import hashlib
import sqlite3
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from simreg.curves import Curve

_DOUBLES = "<f8"


def _times_id(connection: sqlite3.Connection, curve: Curve) -> int | None:
    """None for 0, 1, 2 and so on, which would take as much room again where runs stop at different steps."""
    if np.array_equal(curve.times, np.arange(len(curve))):
        return None
    data = curve.times.astype(_DOUBLES).tobytes()
    digest = hashlib.blake2b(data, digest_size=16).digest()
    connection.execute("INSERT OR IGNORE INTO times VALUES (NULL, ?, ?)", [digest, data])
    return int(connection.execute("SELECT id FROM times WHERE digest = ?", [digest]).fetchone()[0])


def write_curves(
    connection: sqlite3.Connection, point: int, replicate: int, curves: Mapping[str, Curve]
) -> None:
    for name, curve in curves.items():
        row = [point, replicate, name, _times_id(connection, curve), curve.values.astype(_DOUBLES).tobytes()]
        connection.execute("INSERT OR IGNORE INTO curves VALUES (NULL, ?, ?, ?, ?, ?)", row)


def read_curves(connection: sqlite3.Connection) -> dict[tuple[int, int], dict[str, Curve]]:
    """By the number of the point and of the replicate."""
    found: dict[tuple[int, int], dict[str, Curve]] = defaultdict(dict)
    for point, replicate, name, numbers, number, times in connection.execute(
        "SELECT point, replicate, name, curves.numbers, curves.times, times.numbers "
        "FROM curves LEFT JOIN times ON times.id = curves.times ORDER BY curves.id"
    ):
        own = None if number is None else np.frombuffer(times, _DOUBLES)
        found[point, replicate][name] = Curve(np.frombuffer(numbers, _DOUBLES), own)
    return dict(found)
