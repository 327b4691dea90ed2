"""A saved metamodel's predictions at the points of a table, as a table of their own."""

from __future__ import annotations

import os
from typing import Any

import pandas as pd

from simreg.api.curves import MeanCurve
from simreg.api.load import load
from simreg.api.metamodel import Metamodel
from simreg.errors import SimregError
from simreg.factors import points_frame
from simreg.tables.roles.points import read_points
from simreg.tables.writing import table_text as table_text


def predictions(
    saved: str | os.PathLike[str], points: Any, curve: str | None, *, intervals: bool
) -> pd.DataFrame:
    """The factors beside the prediction: a row a point or, of a curve, a row a point and time."""
    found = load(saved)
    if not isinstance(found, Metamodel | MeanCurve):
        raise SimregError(f"{saved} is a store. Save its metamodel first: simreg report STORE --save PATH")
    if curve is not None and isinstance(found, Metamodel):
        found = found.curves[curve]
    if isinstance(found, MeanCurve):
        factors, names = found.output.factors, ["time"]
        if curve not in (None, found.output.name):
            raise SimregError(f"{saved} holds the curve {found.output.name!r}, and not {curve!r}.")
    else:
        factors, names = found.needed_factors, []
    given = points_frame(factors, read_points(points, factors))
    predicted = found.predict(given, intervals=intervals).rename_axis(columns=None)
    predicted = (predicted.reset_index(names) if names else predicted).reset_index(drop=True)
    given = given.loc[given.index.repeat(len(predicted) // len(given))].reset_index(drop=True)
    return given.rename(columns={name: f"{name} (factor)" for name in predicted}).join(predicted)
