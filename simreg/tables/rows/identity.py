"""Which run each row belongs to, and what tells a run's rows apart: a step, an agent or a metric.

A repeated run number need not mean that rows are of one run: many tables count from 1 at every point. There a
run is its number together with the settings, which are the columns that keep the value of its first row.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import attrs
import numpy as np
import pandas as pd

from simreg.factors import Integers, Mask, Vector
from simreg.tables.columns import LARGEST_WHOLE, numbers
from simreg.tables.grouping import group_rows, order_by_group
from simreg.tables.names import NUMBER, RUN, bare, columns_named, identifiers, named_role
from simreg.tables.options import option
from simreg.tables.table import Table

_STEP = re.compile(rf"(?:time|sim|model)?(?:step|tick){NUMBER}?")
# Names that a factor or an output may have as well.
_TIME = re.compile(
    r"(?:sim|simulation|model)?(?:time|t|clock)(?:s|sec|min|h|days?)?|steps|ticks|iter|iteration"
    rf"|(?:second|minute|hour|day|week|month|quarter|year|period|round|generation|epoch|cycle){NUMBER}?"
)
_BEING = "(?:agent|turtle|entity|customer|patient|person|individual|household|job|vehicle|node)"
_AGENT_ID, _AGENT = re.compile(f"{_BEING}id|uniqueid|who"), re.compile(f"{_BEING}{NUMBER}?|module|item")
_BATCH = re.compile(f"(?:block|batch){NUMBER}?")
# Few factors have so many evenly spaced levels, and few tables repeat a run's number so often by accident.
MANY = 10
# So many rows show whether a run has several.
PROBED_ROWS = 10_000
# A setting is in the first row of every run. A few runs may lack that row.
LEAST_ANCHORED = 0.8


@attrs.frozen(eq=False)
class RunRows:
    """`runs` numbers each row's run, from 0. `columns` told the runs apart.

    Unless `sure`, the rows of a run may also be separate runs that were given one number. `doubts` say what
    else the columns may mean.
    """

    runs: Integers
    columns: tuple[str, ...] = ()
    step: str | None = None
    agent: str | None = None
    sure: bool = True
    doubts: tuple[str, ...] = ()

    @property
    def repeated(self) -> bool:
        return int(self.runs.max()) + 1 < len(self.runs)


def stand_together(groups: Integers) -> bool:
    """Whether the rows of a group nearly always follow each other."""
    count = int(groups.max()) + 1
    return 10 * (int(np.count_nonzero(np.diff(groups))) + 1 - count) <= min(count, len(groups) - count)


def _is_even(values: Vector, fewest: int) -> bool:
    """Whether the values are evenly spaced, but for some at which runs ended."""
    gaps = np.diff(np.unique(values[np.abs(values) < LARGEST_WHOLE]))
    return len(gaps) + 1 >= fewest and 3 * np.isclose(gaps, np.median(gaps), rtol=0.01).sum() >= 2 * len(gaps)


def _is_clock(values: Vector, fewest: int) -> bool:
    """Evenly spaced from the start: 0, 5, 10 or 5, 10, 15, but not 80, 85, 90."""
    first = np.unique(values)[:2]
    return _is_even(values, fewest) and 0 <= first[0] <= first[1] / 2


def _floats(table: Table, column: str) -> Vector:
    return pd.to_numeric(table.frame[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _fixed_by(table: Table, key: Sequence[str], columns: Collection[str]) -> list[str]:
    """Those of the columns that vary in the table, but never between rows with the same key."""
    count = table.count(*key)
    return [
        column
        for column in columns
        if not _BATCH.fullmatch(bare(column))
        and table.count(column) > 1
        and table.count(*key, column) == count
    ]


def _is_series(groups: Integers, steps: Vector) -> bool:
    """Whether the steps are a clock's, and not where the runs of several joined tables ended."""
    count, different = int(groups.max()) + 1, len(group_rows([groups, steps])[1])
    if different == count or np.isnan(steps).all():
        return False
    start = np.nanmin(steps)
    together = count > 1 and stand_together(groups)
    if 2 * len(np.unique(groups[steps == start])) >= count and (start <= 1 or together):
        return True
    order = order_by_group(groups)
    rises = np.diff(steps[order])[np.diff(groups[order]) == 0] >= 0
    return (together and bool(rises.all())) or (different >= MANY * count and _is_even(steps, MANY))


@attrs.frozen
class _Search:
    """`numbered` columns number the runs. If they are `nested`, each number has its own settings."""

    table: Table
    factors: Sequence[str]
    responses: Collection[str]
    numbered: list[str]
    free: list[str]
    nested: bool

    def agent(self) -> str | None:
        taken = [*self.factors, *self.responses]
        many = (
            column
            for column in columns_named(self.table, _AGENT, taken)
            if self.nested or bare(column) == "module" or self.table.count(column) >= MANY
        )
        return next(iter(columns_named(self.table, _AGENT_ID, taken)), None) or next(many, None)

    def step(self, groups: Integers) -> tuple[str | None, tuple[str, ...]]:
        """The column of steps, and the doubt if it may as well be a factor, or a factor may as well be it."""
        table, marks = self.table, self.table.marks
        if marks.step and (marks.run is not None or marks.step not in self.factors):
            return marks.step, ()
        named = columns_named(table, _STEP, self.factors)
        for column in [*named, *columns_named(table, _TIME, [*self.factors, *self.responses])]:
            values = _floats(table, column)
            if not _is_series(groups, values) and not (self.nested and _is_even(values, MANY)):
                continue
            long = _is_even(values, MANY)
            if column in named and (self.nested or long or (_is_clock(values, 3) and np.nanmin(values) == 0)):
                return column, ()
            if self.nested and _is_even(values, 3) and named_role(column) is None:
                return column, ()
            if column in self.responses or not (long or (_is_clock(values, 4) and not named_role(column))):
                continue
            if self.factors or (long and self.numbered):
                return column, (
                    f"{column} is taken for the clock of a run, so only its last value counts. If it is a "
                    f"setting, name it in {option('factors')}; if it numbers replicates, give "
                    f"{option('rows', 'runs')}.",
                )
            return None, (
                f"{column} is taken for a factor, but it counts up as a clock does. If the rows are steps of "
                f"a run, name the real factors in {option('factors')}, and the last step is used.",
            )
        return None, ()

    def _anchors(self, groups: Integers, step: str | None, details: list[str]) -> Mask:
        """The rows that are like their group's first: at its first step, of its first agent and metric."""
        order = (
            np.arange(len(groups)) if step is None else np.argsort(_floats(self.table, step), kind="stable")
        )
        first = order[np.unique(groups[order], return_index=True)[1]]
        kinds = self.table.groups(details)[0]
        return np.asarray(kinds == kinds[first][groups])

    def with_settings(
        self, groups: Integers, step: str | None, details: list[str]
    ) -> tuple[Integers, list[str]]:
        """Split the groups by the settings, and then where tables with the same numbers were joined."""
        table, key = self.table, list(self.numbered)
        anchors = self._anchors(groups, step, details)
        starts = table.select(anchors)
        for column in dict.fromkeys([*self.factors, *self.free]) if table.marks.run is None else ():
            if (count := starts.count(*key)) == len(starts.frame):
                break
            split = starts.count(*key, column)
            if (
                column not in details
                and split > count
                and split >= LEAST_ANCHORED * table.count(*key, column)
            ):
                key.append(column)
        groups = table.groups(key)[0]
        places, first = table.groups([*key, *details])
        if len(first) == len(places):
            return groups, key
        if step is None:
            turns = pd.Series(places).groupby(places).cumcount()
        else:
            turns = pd.Series(self._anchors(groups, step, details)).groupby(groups).cumsum()
        return group_rows([groups, turns.to_numpy()])[0], key

    def unexplained(self) -> RunRows:
        """Where no column says what a run's rows are, they are those that nothing but outputs tells apart."""
        table, key = self.table, [*self.numbered, *columns_named(self.table, _BATCH, self.responses)]
        fixed = _fixed_by(table, key, self.free) if self.nested else []
        # Numbers that are not those of points: several have the same settings.
        proven = bool(fixed) and RUN in map(named_role, key) and 2 * table.count(*fixed) <= table.count(*key)
        if table.marks.run is None and not proven and not (self.factors and set(self.factors) <= set(fixed)):
            steady = [column for column in self.free if 2 * table.count(column) <= len(table.frame)]
            levels = [column for column in steady if not _is_clock(_floats(table, column), MANY)]
            key += [*self.factors, *levels] if self.factors else steady if self.nested else self.free
        # A row without a number is a run of its own.
        blank = table.frame[[c for c in self.numbered if c != table.marks.file]].isna().all(axis=1)
        runs = group_rows([table.groups(key)[0], np.where(blank, np.arange(len(blank)), -1)])[0]
        many = bool(np.median(np.bincount(runs)) >= MANY)
        sure = (self.nested and many) or ((proven or table.marks.run is not None) and stand_together(runs))
        return RunRows(runs, tuple(self.numbered), sure=sure)


def _search(table: Table, factors: Sequence[str], responses: Collection[str]) -> _Search:
    marks, taken = table.marks, [*factors, *responses]
    numbered = identifiers(table, taken) if marks.run is None else list(marks.run)
    others = [column for column in numbered if not _TIME.fullmatch(bare(column))]
    # Beside another number, an iteration may be a step.
    if marks.tool is None and others and table.count(*numbered) >= MANY * table.count(*others):
        numbered = others
    free = [c for c in table.names if c not in (*numbered, *responses, *table.outputs, marks.file)]
    nested = marks.run is not None or bool(numbered and _fixed_by(table, numbered, free))
    if marks.file and marks.file not in factors:
        nested = nested or bool(numbered and _fixed_by(table, [*numbered, marks.file], free) and marks.tool)
        numbered.append(marks.file)
    return _Search(table, factors, responses, numbered, free, nested)


def _may_repeat(table: Table, taken: Collection[str], factors: Sequence[str]) -> bool:
    """A quick look, so that a table with a row a run costs next to nothing."""
    if table.marks.tool or any(columns_named(table, name, factors) for name in (_STEP, _AGENT, _AGENT_ID)):
        return True
    if any(_is_even(_floats(table, column), 3) for column in columns_named(table, _TIME, [*taken, *factors])):
        return True
    head = table.select(np.arange(min(len(table.frame), PROBED_ROWS)))
    return (
        bool(identifiers(table, [*taken, *factors])) and _search(head, factors, taken).unexplained().repeated
    )


def find_runs(
    table: Table, factors: Sequence[str], responses: Collection[str], metric: str | None = None
) -> RunRows:
    """`factors` are the columns that the user named as such. `metric` names a row's metric."""
    each = RunRows(np.arange(len(table.frame)))
    if metric is None and not _may_repeat(table, responses, factors):
        return each
    search = _search(table, factors, responses)
    groups, first = table.groups(search.numbered)
    if len(first) == len(groups):
        return attrs.evolve(each, columns=tuple(search.numbered))
    step, doubts = search.step(groups)
    if step in table.flaws:
        table.settle(str(step))
    if step is not None and step == table.marks.step and not _is_series(groups, numbers(table, step)):
        step = None
    agent = search.agent()
    details = [column for column in (step, agent, metric) if column]
    if details:
        runs, key = groups, search.numbered
        if not (search.nested and stand_together(groups)):
            runs, key = search.with_settings(groups, step, details)
        if step is None and not search.nested:
            runs = group_rows([runs, *(table.frame[c] for c in factors if c not in details)])[0]
        # A doubtful clock that leaves no setting is the one factor.
        if not doubts or step is None or _fixed_by(table, key, search.free):
            return RunRows(runs, tuple(key), step, agent, doubts=doubts)
        doubts = ()
    if set(search.numbered) <= {table.marks.file}:
        return attrs.evolve(each, doubts=doubts)
    return attrs.evolve(search.unexplained(), doubts=doubts)
