"""What a document says about the runs themselves, and about how to make them again."""

from __future__ import annotations

import functools
import itertools
import platform
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from importlib import metadata
from os import PathLike
from typing import Any

import attrs
import numpy as np

from simreg.control.plan import Decision
from simreg.errors import counted, listing
from simreg.factors import Factor, Factors, Point, describe_point, factor_names
from simreg.report.cells import Cell, count_cell, level_cell
from simreg.report.document import (
    Block,
    Decisions,
    Document,
    Form,
    Heading,
    Listing,
    Section,
    Table,
    Text,
    cut,
    rest_note,
)
from simreg.report.tally import Tally
from simreg.runs import Runs

# These bound the size of the page, however long the study.
MOST_CELLS, MOST_POINTS, MOST_FAILURES, MOST_DECISIONS = 6000, 200, 200, 120
MOST_TRACEBACKS, LONGEST_TEXT, MOST_ITEMS = 3, 4000, 60
# A longer table of failed runs opens on a click.
FEW_FAILURES = 10
_PACKAGES = ("numpy", "scipy", "pandas", "simpy", "matplotlib")
_FOLDERS = re.compile(r"^(?:[A-Za-z]:|~)?[\\/].*[\\/]", re.DOTALL)
# Every page ends with these three. A kind of answer may give the start of each.
diagnostics_section = functools.partial(Section, "Diagnostics", "Diagnostics: is anything odd?")
runs_section = functools.partial(Section, "Runs", "Where the runs went")
repeat_section = functools.partial(Section, "Repeat", "How to repeat it")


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


def _setting(value: Any) -> str | Cell:
    shown = cut(written(value), LONGEST_TEXT)
    return Cell(shown, value) if isinstance(value, int | float) else shown


def _how_to_repeat(factors: Factors, origin: Origin) -> list[Block]:
    given = {name: value for name, value in origin.settings.items() if value not in (None, {}, [])}
    fixed, settings = ([[name, _setting(x)] for name, x in each.items()] for each in (origin.fixed, given))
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


def _points(tally: Tally, form: Form) -> Table:
    most = form.most(min(MOST_POINTS, MOST_CELLS // len(tally.factors)))
    counts = {f"{tally.unit}s": tally.runs} | ({"failed": tally.failed} if tally.failed.any() else {})
    rows = [
        [count_cell(i + 1), *map(level_cell, point), *(count_cell(column[i]) for column in counts.values())]
        for i, point in enumerate(tally.points[:most])
    ]
    note = rest_note(len(tally.points), len(rows), "the table of runs")
    return Table(["point", *factor_names(tally.factors), *counts], rows, 0, note, "The table of points")


def _decisions(made: Sequence[Decision], form: Form) -> list[Block]:
    """A long list loses its middle."""
    most = form.most(MOST_DECISIONS)
    if (skipped := len(made) - most) > 0:
        gap = Decision("…", f"{counted(skipped, 'more decision')}, which are in .decisions.")
        made = [*made[: most // 2], gap, *made[-most // 2 :]]
    return [Heading("The decisions, in order"), Decisions(made)] if made else []


def _lost_runs(
    factors: Factors, runs: Runs, dropped: Collection[tuple[Point, int]], form: Form
) -> list[Block]:
    """The runs that failed or were dropped, with their seeds; nothing if there are none."""
    rows, tracebacks, count, before = list[list[str | Cell]](), dict[str, Listing](), 0, 0
    for point, batch in runs.items():
        causes = {
            **{number: "Dropped as an outlier." for at, number in dropped if at == point},
            **batch.errors,
        }
        for replicate in sorted(causes)[: form.most(MOST_FAILURES) - len(rows)]:
            place = int(np.searchsorted(batch.replicates, replicate))
            *lines, cause = causes[replicate].strip().splitlines() or [""]
            labels = (before + place + 1, int(batch.seeds[place]))
            rows.append([cut(describe_point(factors, point)), cut(cause), *map(level_cell, labels)])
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


@attrs.frozen(eq=False)
class Record:
    """How an answer came about. With `scenarios`, its points are names, and not settings of factors.

    `origin` may read a store, so only a page calls it.
    """

    origin: Callable[[], Origin]
    tally: Tally
    runs: Runs = attrs.field(factory=dict)
    decisions: Sequence[Decision] = ()
    dropped: Collection[tuple[Point, int]] = ()
    scenarios: bool = False

    def _facts(self) -> list[str]:
        origin, tally, points = self.origin(), self.tally, len(self.tally.points)
        found = [
            origin.simulation.removeprefix("<lambda>"),
            counted(int(tally.runs.sum()), tally.unit),
            *([] if self.scenarios else [counted(points, "point"), counted(len(tally.factors), "factor")]),
            f"{tally.failed.sum():,} failed" if tally.failed.any() else "",
            f"{origin.settings.get('seeds')} seeds" if points > 1 else "",
        ]
        return [fact for fact in found if fact]

    def _after(self, sections: Sequence[Section], form: Form) -> list[Section]:
        factors, points = ((), []) if self.scenarios else (self.tally.factors, [_points(self.tally, form)])
        found = {section.name: section for section in sections}
        for own in (
            diagnostics_section(_lost_runs(self.tally.factors, self.runs, self.dropped, form)),
            runs_section([*points, *_decisions(self.decisions, form)]),
            repeat_section(_how_to_repeat(factors, self.origin())),
        ):
            start = found.pop(own.name, None)
            found[own.name] = attrs.evolve(start, blocks=[*start.blocks, *own.blocks]) if start else own
        return list(found.values())

    def added_to(self, document: Document) -> Document:
        """It gets the facts, and the record's sections after its own. One that it has begun is continued."""
        return attrs.evolve(
            document, facts=self._facts, sections=lambda form: self._after(document.sections(form), form)
        )
