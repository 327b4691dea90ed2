"""Runs that end far earlier than their fellows, as when an experiment was stopped."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simreg.errors import listing
from simreg.factors import Integers, Mask, Vector
from simreg.tables.names import RUN, columns_for
from simreg.tables.table import Table

# Where most runs reach one limit, a run is early below this share of it.
OF_THE_LIMIT = 0.5
# Where a point's runs end within this share of their median, a run is early below this share of it.
OF_THE_FELLOWS = 0.25


def _early(ends: Vector, owners: Integers) -> tuple[Mask, Vector]:
    """Which runs are early, and where each one's fellows end."""
    limit = np.nanmax(ends)
    if 2 * np.count_nonzero(ends == limit) >= len(ends):
        return ends < OF_THE_LIMIT * limit, np.full(len(ends), limit)
    usual = pd.Series(ends).groupby(owners).transform("median").to_numpy()
    spread = pd.Series(np.abs(ends - usual)).groupby(owners).transform("median").to_numpy()
    return (ends < OF_THE_FELLOWS * usual) & (spread <= OF_THE_FELLOWS * usual), usual


def _span(steps: Vector) -> str:
    low, high = steps.min(), steps.max()
    return f"step {low:,.10g}" if low == high else f"steps {low:,.10g} to {high:,.10g}"


def early_endings(table: Table, owners: Integers, factors: Sequence[str]) -> tuple[str, ...]:
    """The doubt that names them. The table has a row a run, and `owners` gives each row's point."""
    step = table.marks.step
    if step is None or table.frame[step].dtype.kind not in "fiu" or table.frame[step].isna().all():
        return ()
    ends = table.frame[step].to_numpy(dtype=float, na_value=np.nan)
    lengths = (table.frame[column] for column in factors if table.frame[column].dtype.kind in "fiu")
    # The length of a run may be a factor.
    if any((np.abs(column - ends) <= 1).all() for column in lengths):
        return ()
    early, usual = _early(ends, owners)
    if not early.any():
        return ()
    several, names = early.sum() > 1, table.name_rows(early)
    if numbered := columns_for(table, RUN):
        runs = f"run{'s' * int(several)} {listing(table.frame[numbered[0]][early])}"
        names = runs if table.count(numbered[0]) == len(ends) else f"{runs} (last seen in {names})"
    return (
        f"Far shorter than the other runs: {names}, ending at {_span(ends[early])} where others reach "
        f"{_span(usual[early])}. {'They are' if several else 'It is'} in the fit. If the experiment was cut "
        f"short there, take {'their' if several else 'its'} rows out.",
    )
