"""The three layouts of a table of results: a row a run, a column a replicate, or a row a point's mean."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from simreg.errors import SimregError, check_choice, listing
from simreg.factors import is_number
from simreg.tables.cells import folded
from simreg.tables.options import option
from simreg.tables.rows.reduction import ROWS
from simreg.tables.table import Table

ByResponse: TypeAlias = str | Sequence[str] | Mapping[str, str]
"""A column; or one for each response, in their order or by their names."""
KnownMean: TypeAlias = float | Callable[..., float]
# Fewer numbered columns than this are more likely factors than replicates.
FEWEST_HINTED = 3


def as_names(argument: str, written: Any) -> list[str]:
    """One column's name, or several."""
    several = hasattr(written, "__iter__") and not isinstance(written, str)
    names = list(written) if several else [written]
    if hasattr(written, "iloc") and not all(isinstance(name, str) for name in names):
        raise SimregError(f"{argument} must name a column of the table, and not be the column itself.")
    if not names or not all(isinstance(name, str) or is_number(name) for name in names):
        raise SimregError(f"{argument} must be a column's name or a list of names, not {written!r:.80}.")
    if repeated := [name for name, count in Counter(map(str, names)).items() if count > 1]:
        raise SimregError(f"{argument} names {listing(map(repr, repeated))} twice. Keep one.")
    return list(map(str, names))


@attrs.frozen
class Layout:
    """The arguments of `fit` that say how a table holds its runs. By default it has a row a run."""

    replicate: str | Sequence[str] | None = None
    variance: ByResponse | None = None
    se: ByResponse | None = None
    count: ByResponse | int | None = None
    controls: Mapping[str, KnownMean] | None = None
    rows: str | None = None

    def __attrs_post_init__(self) -> None:
        variance, se, count = map(option, ("variance", "se", "count"))
        if self.rows is not None:
            check_choice("rows", self.rows, ROWS)
        if self.variance is not None and self.se is not None:
            raise SimregError(f"Give {variance} (of one run) or {se} (of the mean), not both.")
        if self.variance is not None and self.count is None:
            raise SimregError(
                "One run's variance gives a mean's error only with the number of runs behind it. "
                f"Add {count}: its column, or one number for every row."
            )
        if self.count is not None and not self.summary:
            raise SimregError(
                f"{count} says that each row is a mean. Add the column of one run's {variance}, or of the "
                f"mean's {se}."
            )
        if self.summary and self.replicate is not None:
            raise SimregError(f"A row that is a mean has no replicates. Leave out {option('replicate')}.")
        if self.controls is not None and not isinstance(self.controls, Mapping):
            raise SimregError(
                "controls must map columns to their known means, such as {'service_time': 1.0}."
            )

    @property
    def summary(self) -> bool:
        return self.variance is not None or self.se is not None

    @property
    def replicate_names(self) -> list[str]:
        return [] if self.replicate is None else as_names("replicate", self.replicate)

    def of(self, responses: Sequence[str], response: str) -> Layout:
        """The layout of one of the responses."""
        own: dict[str, Any] = {}
        for argument in ("variance", "se", "count"):
            written = getattr(self, argument)
            if written is None or is_number(written) or (argument == "count" and isinstance(written, str)):
                continue
            if isinstance(written, Mapping):
                written = [written[name] for name in responses if name in written] or list(written.values())
            names = as_names(argument, written)
            if len(names) != len(responses):
                raise SimregError(
                    f"{argument} must name one column for each of the responses "
                    f"{listing(map(repr, responses))}, and it names {listing(map(repr, names))}."
                )
            own[argument] = names[responses.index(response)]
        return attrs.evolve(self, **own)

    @property
    def may_be_wide(self) -> bool:
        """Whether a response may be only a name for the replicates' columns."""
        return self.replicate is not None and (not isinstance(self.replicate, str) or "*" in self.replicate)

    def wanted(self, responses: Sequence[str]) -> list[str]:
        """Names that the table's header is sure to hold."""
        if self.may_be_wide:
            return [name for name in self.replicate_names if "*" not in name]
        return [*responses, *self.replicate_names]


@attrs.frozen
class Columns:
    """Where one response is: in one column, or in one for each replicate."""

    response: str
    values: tuple[str, ...]
    wide: bool = False
    pairing: str | None = None
    spread: str | None = None
    count: str | float | None = None
    controls: Mapping[str, str] = attrs.field(factory=dict)

    @property
    def used(self) -> list[str]:
        named = (*self.values, self.pairing, self.spread, self.count, *self.controls.values())
        return [column for column in named if isinstance(column, str)]


def _replicate_columns(table: Table, names: Sequence[str]) -> list[str]:
    """A name with a star, such as `rep*`, stands for every column that it fits."""
    columns = []
    for name in names:
        if "*" not in name or name in table.names:
            columns.append(table.column(name, "a replicate"))
            continue
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", folded(name)))))
        fitting = [column for column in table.names if pattern.fullmatch(folded(column))]
        columns += fitting or [table.column(name, "a replicate")]
    return list(dict.fromkeys(columns))


def _response_column(table: Table, response: str) -> str:
    try:
        return table.column(response, "the response")
    except SimregError as error:
        stems = Counter(re.sub(r"\d+$", "*", column) for column in table.names[::-1])
        stem, count = stems.most_common(1)[0]
        if count < FEWEST_HINTED:
            raise
        raise SimregError(
            f"{error} If each replicate has a column, name those: {option('replicate', stem)}."
        ) from None


def _locate(table: Table, layout: Layout, responses: Sequence[str], response: str) -> Columns:
    replicates = _replicate_columns(table, layout.replicate_names)
    listed = not isinstance(layout.replicate, str) and table.find(response) is None
    if len(replicates) > 1 or (replicates and listed):
        if len(responses) > 1 or layout.controls:
            raise SimregError(
                "A table with a column a replicate holds one response, and no controls. "
                "Fit each response by itself, or give a row for each run."
            )
        return Columns(response, tuple(replicates), wide=True)
    controls = {name: table.column(name, "a control") for name in layout.controls or ()}
    columns = Columns(response, (_response_column(table, response),), controls=controls)
    if not layout.summary:
        return attrs.evolve(columns, pairing=replicates[0] if replicates else None)
    count: Any = layout.count
    return attrs.evolve(
        columns,
        spread=table.column(layout.variance, "the variance")
        if layout.se is None
        else table.column(layout.se, "the se"),
        count=count if count is None or is_number(count) else table.column(count, "the count"),
    )


def locate_responses(table: Table, layout: Layout, responses: Sequence[str]) -> list[Columns]:
    """Each response's columns."""
    located = [_locate(table, layout.of(responses, response), responses, response) for response in responses]
    for columns in located:
        for column, uses in Counter(columns.used).items():
            if uses > 1:
                raise SimregError(
                    f"The column {column!r} is named for two purposes. Give each its own column."
                )
    return located
