"""Tables that are already in memory: a DataFrame, a mapping of columns, or a list of records."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simreg.errors import SimregError
from simreg.runs import RUN_COLUMNS
from simreg.tables.columns import type_columns
from simreg.tables.formats.records import plain_columns
from simreg.tables.frames import LEVELS
from simreg.tables.header import distinct_names
from simreg.tables.table import Table


def _frame(data: object, source: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        # A named index, as after groupby or pivot, holds columns.
        named = [name for name in data.index.names if name is not None and name not in data.columns]
        if not named:
            return data
        return (
            data.reset_index(named).set_axis(data.index)
            if data.index.nlevels == 1
            else data.reset_index(named)
        )
    if isinstance(data, pd.Series):
        return _frame(data.to_frame() if data.index.names != [None] else data.to_dict(), source)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if hasattr(data, "to_pandas"):
        return _frame(data.to_pandas(), source)
    if not isinstance(data, Mapping | list | tuple):
        raise SimregError(
            "A table is a DataFrame, a mapping of columns, a list of records or paths, "
            f"not {type(data).__name__}."
        )
    columns = plain_columns(data, source)
    try:
        return pd.DataFrame(
            {name: pd.Series(values).reset_index(drop=True) for name, values in columns.items()}
        )
    except ValueError as error:
        raise SimregError(f"{source} has a column that is not a plain list of values ({error}).") from None


def _column_name(label: object) -> str:
    return " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _spell_none(frame: pd.DataFrame) -> None:
    """In a campaign's own table the factors come first and none is ever missing, so None there is a level."""
    names = tuple(frame.columns)
    end = names.index(RUN_COLUMNS[0]) if RUN_COLUMNS[0] in names else 0
    for name in names[:end] if names[end : end + len(RUN_COLUMNS)] == RUN_COLUMNS else ():
        if frame[name].dtype == object and not all(isinstance(cell, str) for cell in frame[name]):
            frame[name] = pd.Categorical(["None" if cell is None else cell for cell in frame[name]])


def _order_levels(frame: pd.DataFrame, declared: object) -> None:
    """A study's table remembers the order of each factor's levels, on which a coefficient's sign depends."""
    for name, levels in declared.items() if isinstance(declared, Mapping) else ():
        if name in frame and (frame[name].isin(levels) | (frame[name].isna() & (None in levels))).all():
            spelled = list(dict.fromkeys("None" if level is None else level for level in levels))
            cells = frame[name].astype(object)
            frame[name] = pd.Categorical(cells.where(cells.notna(), "None"), pd.Index(spelled, dtype=object))


def memory_table(data: object) -> Table:
    source = "The table"
    given = _frame(data, source)
    frame = given.copy(deep=False)
    frame.columns = pd.Index(distinct_names([_column_name(label) for label in given.columns]))
    frame.index, frame.attrs = pd.RangeIndex(len(frame)), {}
    _order_levels(frame, given.attrs.get(LEVELS))
    _spell_none(frame)
    has_numbers = any(dtype.kind in "fiu" for dtype in frame.dtypes)
    return type_columns(Table(frame, source, given.index), keep_labels=has_numbers)
