"""What a page says about the runs themselves, and about how to make them again."""

from __future__ import annotations

import itertools
import platform
import re
from collections.abc import Collection, Mapping, Sequence
from importlib import metadata
from os import PathLike
from typing import Any

import attrs
import numpy as np

from simreg.control.plan import Decision
from simreg.errors import counted, listing
from simreg.factors import Factor, Factors, Point, describe_point, factor_names
from simreg.report.page.blocks import Block, Decisions, Heading, Listing, Table, Text, cut, rest_note
from simreg.report.tally import Tally
from simreg.runs import Runs

# These bound the size of the page, however long the study.
MOST_CELLS, MOST_POINTS, MOST_FAILURES, MOST_DECISIONS = 6000, 200, 200, 120
MOST_TRACEBACKS, LONGEST_TEXT, MOST_ITEMS = 3, 4000, 60
# A longer table of failed runs opens on a click.
FEW_FAILURES = 10
_PACKAGES = ("numpy", "scipy", "pandas", "simpy", "matplotlib")
_FOLDERS = re.compile(r"^(?:[A-Za-z]:|~)?[\\/].*[\\/]", re.DOTALL)


@attrs.frozen
class Origin:
    """What was asked: the `simulation`'s name, if known, its `fixed` arguments, and the `settings`.

    `version` is simreg's own. A store knows the `stored_versions` that made its runs, which may be older.
    """

    simulation: str
    fixed: Mapping[str, Any]
    settings: Mapping[str, Any]
    version: str
    stored_versions: Sequence[Mapping[str, str]] = ()


def written(value: Any, depth: int = 2) -> str:
    """A setting, for strangers to read: a path loses its folders, and an object shows only its type."""
    if isinstance(value, PathLike | str):
        return repr(_FOLDERS.sub("…/", str(value)))
    if value is None or isinstance(value, int | float | np.number | np.bool_):
        return str(value)
    if isinstance(value, list | tuple | dict) and (len(value) > MOST_ITEMS or not depth):
        return f"({counted(len(value), 'item')})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{written(k, 0)}: {written(v, depth - 1)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(written(item, depth - 1) for item in value)}]"
    return f"<{type(value).__name__}>"


def how_to_repeat(factors: Factors, origin: Origin) -> list[Block]:
    given = {name: value for name, value in origin.settings.items() if value not in (None, {}, [])}
    fixed, settings = (
        [[name, cut(written(x), LONGEST_TEXT)] for name, x in each.items()] for each in (origin.fixed, given)
    )
    simulation = [["simulation", origin.simulation]] if origin.simulation else []
    versions = [f"simreg {origin.version}", f"Python {platform.python_version()} on {platform.system()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _PACKAGES]
    stored = [
        listing(f"{name} {version}" for name, version in each.items()) for each in origin.stored_versions
    ]
    made = f"The stored runs were made with {'; and with '.join(stored)}. " if stored else ""
    alike = itertools.groupby(factors, Factor.describe)
    return [
        Table(["factor", "read as"], [[", ".join(f.name for f in group), how] for how, group in alike], 2),
        Table(["fixed argument", "value"], fixed, 2),
        Table(["setting", "value"], [*simulation, *settings], 2),
        Text(f"{made}This report was made with {listing(versions)}.", "aside"),
    ]


def points_table(tally: Tally) -> Table:
    most = min(MOST_POINTS, MOST_CELLS // len(tally.factors))
    counts = {f"{tally.unit}s": tally.runs} | ({"failed": tally.failed} if tally.failed.any() else {})
    rows = [
        [
            f"{i + 1:,}",
            *(f"{value:.6g}" if isinstance(value, float) else str(value) for value in point),
            *(f"{column[i]:,}" for column in counts.values()),
        ]
        for i, point in enumerate(tally.points[:most])
    ]
    note = rest_note(len(tally.points), len(rows), "the table of runs")
    return Table(["point", *factor_names(tally.factors), *counts], rows, 0, note, "The table of points")


def decisions(made: Sequence[Decision]) -> list[Block]:
    """A long list loses its middle."""
    if (skipped := len(made) - MOST_DECISIONS) > 0:
        gap = Decision("…", f"{counted(skipped, 'more decision')}, which are in .decisions.")
        made = [*made[: MOST_DECISIONS // 2], gap, *made[-MOST_DECISIONS // 2 :]]
    return [Heading("The decisions, in order"), Decisions(made)]


def lost_runs(factors: Factors, runs: Runs, dropped: Collection[tuple[Point, int]] = ()) -> list[Block]:
    """The runs that failed or were dropped, with their seeds; nothing if there are none."""
    rows, tracebacks, count, before = list[list[str]](), dict[str, Listing](), 0, 0
    for point, batch in runs.items():
        causes = {
            **{number: "Dropped as an outlier." for at, number in dropped if at == point},
            **batch.errors,
        }
        for replicate in sorted(causes)[: MOST_FAILURES - len(rows)]:
            place = int(np.searchsorted(batch.replicates, replicate))
            *lines, cause = causes[replicate].strip().splitlines() or [""]
            labels = (before + place + 1, batch.seeds[place])
            rows.append([cut(describe_point(factors, point)), cut(cause), *map(str, labels)])
            if lines and len(tracebacks) < MOST_TRACEBACKS:
                whole = Listing(f"The traceback of run {labels[0]}", causes[replicate][-LONGEST_TEXT:])
                tracebacks.setdefault("\n".join(lines), whole)
        count, before = count + len(causes), before + len(batch)
    if not count:
        return []
    note = "With a store, the command 'simreg replay STORE RUN' makes a run again. "
    note += rest_note(count, len(rows), "the table of runs")
    fold = "The runs, with their seeds" if count > FEW_FAILURES else ""
    return [
        Heading(f"{counted(count, 'run')} {'failed or dropped' if dropped else 'failed'}"),
        Table(["point", "cause", "run", "seed"], rows, 2, note, fold),
        *tracebacks.values(),
    ]
