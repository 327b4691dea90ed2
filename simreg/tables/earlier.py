"""A table of runs that a new study may reuse -> each row's arguments, seed and outputs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import PurePath
from typing import Any

import attrs
import numpy as np
import pandas as pd

from simreg.curves import curve_names, summary_name, summed_curve, with_bare_names
from simreg.errors import SimregError, listing
from simreg.expressions import SUMMARIES
from simreg.factors import Factors, factor_names
from simreg.runs import RUN_COLUMNS
from simreg.tables.columns import numbers
from simreg.tables.names import named_role
from simreg.tables.reading import as_table
from simreg.tables.roles.points import spelled_as
from simreg.tables.rows.reduction import one_row_a_run
from simreg.tables.rows.summaries import without_summaries
from simreg.tables.table import Table, matching_names


@attrs.frozen(eq=False)
class EarlierRuns:
    """A row holds the `arguments`' values, the seed if there is one, and the outputs unless it failed."""

    label: str
    arguments: list[str]
    rows: list[tuple[tuple[Any, ...], int | None, dict[str, float]]]
    notes: tuple[str, ...]


def _seeds(table: Table) -> list[int | None]:
    found = matching_names("seed", table.names)
    if not found or not table.holds_numbers(found[0]):
        return [None] * len(table.frame)
    return [None if pd.isna(seed) else abs(int(seed)) % 2**53 for seed in table.frame[found[0]].tolist()]


def _with_summaries(needed: Sequence[str], table: Table) -> list[str]:
    """A curve's summaries come together, if the table has them all. They also give its bare name a value."""
    curves, names = curve_names(table.names), []
    for name in needed:
        curve = summed_curve(name) or name
        names += [summary_name(kind, curve) for kind in SUMMARIES] if curve in curves else []
        names += [name] if name not in curves or name in table.names else []
    return list(dict.fromkeys(names))


def read_earlier_runs(
    data: object, factors: Factors, others: Collection[str], needed: Sequence[str], *, only_needed: bool
) -> EarlierRuns:
    """`others` are the model's other parameters. Every other number is an output, unless `only_needed`."""
    table = as_table(data, [*needed, *factor_names(factors)])
    columns = {
        name: found[0]
        for name in (*factor_names(factors), *others)
        if (found := matching_names(name, table.names))
    }
    aside = {
        *columns.values(),
        *(c for name in (*RUN_COLUMNS, "run") for c in matching_names(name, table.names)),
    }
    outputs = {name: table.column(name, "an output") for name in _with_summaries(needed, table)}
    if not (only_needed and needed):
        aside.update(outputs.values())
        outputs = {c: c for c in table.names if c not in aside and table.holds_numbers(c)} | outputs
    if not outputs:
        raise SimregError(f"{table.source} has no output to reuse. Its columns are {listing(table.names)}.")
    asked = [column for column in outputs.values() if named_role(column) is None]
    settings = [column for column in columns.values() if named_role(column) is None]
    table = one_row_a_run(without_summaries(table, asked), settings, asked, None, None)
    outputs = {name: column for name, column in outputs.items() if column in table.names}
    levels = {factor.name: factor.levels or () for factor in factors}
    values = [spelled_as(table, column, levels.get(name, ())) for name, column in columns.items()]
    results = np.column_stack([numbers(table, column) for column in outputs.values()]).tolist()
    failed = (
        np.asarray(table.frame["status"] == "failed") if "status" in table.names else [False] * len(results)
    )
    rows = [
        (
            tuple(column[i] for column in values),
            seed,
            {} if failed[i] else with_bare_names(dict(zip(outputs, results[i], strict=True)), needed),
        )
        for i, seed in enumerate(_seeds(table))
    ]
    label = PurePath(table.source).name if isinstance(data, str | PurePath) else "the table"
    return EarlierRuns(label, list(columns), rows, (*table.doubts, *table.notes))
