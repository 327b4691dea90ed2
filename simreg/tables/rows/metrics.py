"""Long tables, with a row for each metric of each run -> a column for each metric that is asked for."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import attrs
import pandas as pd

from simreg.errors import SimregError, listing, suggestion
from simreg.factors import Mask
from simreg.tables.columns import retyped
from simreg.tables.grouping import level_codes
from simreg.tables.names import columns_named, named_role
from simreg.tables.options import option
from simreg.tables.table import Table

_KIND = "(?:metric|measure|variable|var|stat|statistic|kpi|indicator|output|outcome|response|scalar|reporter)"
_NAME = re.compile(rf"{_KIND}(?:name)?|name|key|tag|quantity")
_VALUE = re.compile(rf"(?:{_KIND}|result)?(?:values?|val)|result")
_MODULE = re.compile("module")


@attrs.frozen
class Metrics:
    """`column` says which metric a row holds. Those that were asked for are now the `spread` columns."""

    column: str
    spread: tuple[str, ...]


def _labels(table: Table, column: str) -> list[str]:
    return [str(cell) for cell in level_codes(table.frame[column])[1]]


def _refuse_pooling(table: Table, column: str, value: str) -> None:
    labels = _labels(table, column)
    raise SimregError(
        f"{table.source} has a row for each metric, so {value!r} mixes {listing(map(repr, labels))}. "
        f"Name one as the response: {option('response', labels[0])}. If they are settings, add {column!r} to "
        f"{option('factors')}."
    )


def _value_column(table: Table, column: str, factors: Collection[str]) -> str:
    """By its name; or else the one column of numbers that follows the metrics' names."""
    later = table.names[table.names.index(column) + 1 :]
    numeric = [c for c in later if table.holds_numbers(c) and not named_role(c) and c not in factors]
    found = columns_named(table, _VALUE, [column, *factors]) or numeric
    if len(found) != 1:
        raise SimregError(
            f"{table.source} has a row for each metric in the column {column!r}, and does not say which "
            f"column holds their values{f': {listing(map(repr, found))}' if found else ''}. Name that "
            "column 'value'."
        )
    return found[0]


def spread_metrics(
    table: Table, responses: Sequence[str], factors: Collection[str]
) -> tuple[Table, Metrics | None]:
    """With a column for each response or factor that the table has as a metric. No row is dropped yet."""
    named = [column for name in factors if (column := table.find(name))]
    own = (table.marks.file, table.marks.step, *(table.marks.run or ()))
    texts = [column for column in table.text_columns if column not in (*named, *own)]
    likely = [column for column in columns_named(table, _NAME) if column in texts]
    values = columns_named(table, _VALUE)
    lacking = [name for name in responses if table.find(name) is None]
    if not lacking:
        asked = [column for column in map(table.find, responses) if column in values]
        for column in likely if asked else ():
            # Where nothing else varies, the names are those of scenarios.
            others = [c for c in table.names if c not in (column, *values) and not named_role(c)]
            if 1 < table.count(column) < len(table.frame) and table.count(*others) > 1:
                _refuse_pooling(table, column, str(asked[0]))
        return table, None
    module = next(iter(columns_named(table, _MODULE)), None)
    holders = (c for c in [*likely, *texts] if c != module and table.metric_rows(c, lacking[0], module).any())
    if (holder := next(holders, None)) is None:
        if likely and values:
            known = _labels(table, likely[0])
            raise SimregError(
                f"{table.source} has no metric {lacking[0]!r} in the column {likely[0]!r}, and no column of "
                f"that name. {suggestion(lacking[0], known)}"
            )
        return table, None
    value = _value_column(table, holder, named)
    spread = {
        name: table.frame[value].where(rows)
        for name in dict.fromkeys([*lacking, *factors])
        if table.find(name) is None and (rows := table.metric_rows(holder, name, module)).any()
    }
    rest = table.frame if value in own else table.frame.drop(columns=value)
    frame = pd.concat([rest, pd.DataFrame(spread)], axis=1)
    table = attrs.evolve(table, frame=frame).noted(
        f"{table.source} has a row for each metric. Those of {listing(spread)} are used, from the column "
        f"{value!r}."
    )
    text = [name for name, column in spread.items() if column.dtype.kind == "O"]
    return retyped(table, text), Metrics(holder, tuple(spread))


def holds_metric(table: Table, metrics: Metrics) -> Mask:
    """The rows with a value of a metric that was asked for."""
    return table.frame[list(metrics.spread)].notna().any(axis=1).to_numpy()
