"""OMNeT++ scalars, from .sca files or opp_scavetool's CSV -> a row for each scalar of each run."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from simreg.errors import SimregError
from simreg.tables.cells import folded
from simreg.tables.grid import Grid, check_cells
from simreg.tables.header import PROBED_ROWS
from simreg.tables.table import Marks, Table, metric_spellings, spelling
from simreg.tables.units import without_units

OMNET = "OMNeT++"
RESULT_FILE = re.compile(
    r"\s*+(?:#.*+\s*+)*+(?:file .*+\s*+)?(?:version \d+\s++run \S|run \S.*+\s++(?:attr|scalar) )"
)
RECORDS = ("run", "type", "module", "name", "attrname", "attrvalue")
"""How the header of opp_scavetool's CSV-R starts."""
ONLY_SCALARS = "Give the folder of .sca files, or export only the scalars: opp_scavetool export -T s."
_OWN = ("run", "configname", "repetition", "module", "name", "value")
_FIELDS = ("count", "mean", "stddev", "min", "max", "sum")
_TOKEN = re.compile(r'"((?:[^"\\]|\\.)*+)"|(\S+)')
_VARIABLE = re.compile(r"(?:^|, )\$(\w+)=")


@attrs.define
class _Run:
    """`scalars` holds each one's line, module, name and value."""

    line: int
    attributes: dict[str, str] = attrs.field(factory=dict)
    variables: dict[str, str] = attrs.field(factory=dict)
    scalars: list[tuple[int, str, str, object]] = attrs.field(factory=list)

    @property
    def settings(self) -> dict[str, str]:
        """The iteration variables. Before version 5.1 they stand only in one attribute."""
        parts = _VARIABLE.split(self.attributes.get("iterationvars", ""))
        found = self.variables or dict(zip(parts[1::2], parts[2::2], strict=True))
        return {
            f"${name}" if name in _OWN or name.isdigit() else name: value.strip('"')
            for name, value in found.items()
            if name != "repetition"
        }


def _table(runs: dict[str, _Run], source: str, wanted: Sequence[str]) -> Table:
    if not runs:
        raise SimregError(f"{source} is an {OMNET} result file with no run in it.")
    asked = set(map(spelling, wanted))
    known = {scalar[1:3] for run in runs.values() for scalar in run.scalars}
    # A network may record thousands of scalars. If none is asked for, all stay, to be offered.
    kept = {pair for pair in known if not asked.isdisjoint(metric_spellings(*pair))} or known
    # A run without them stays too, to be counted as missing.
    scalars = [
        [scalar for scalar in run.scalars if scalar[1:3] in kept] or [(run.line, "", "", "")]
        for run in runs.values()
    ]
    records = [
        {"run": name, **{key: run.attributes[key] for key in _OWN[1:3] if key in run.attributes}}
        | run.settings
        for name, run in runs.items()
    ]
    check_cells(sum(map(len, scalars)), len({key for record in records for key in record}) + 3, source)
    owners = np.repeat(np.arange(len(runs)), list(map(len, scalars)))
    settings = pd.DataFrame(records, dtype=object).take(owners).reset_index(drop=True)
    values = pd.DataFrame([row for rows in scalars for row in rows], dtype=object)
    frame = pd.concat([settings, values.iloc[:, 1:].set_axis(_OWN[3:], axis=1)], axis=1)
    return Table(frame, source, values[0].to_numpy(), marks=Marks(OMNET, run=("run",), settled=True))


def _tokens(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or re.sub(r"\\(.)", r"\1", inner) for inner, bare in _TOKEN.findall(line)]


def _entries(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.splitlines(), 1):
        if line.lstrip().startswith(
            ("run", "attr", "itervar", "scalar", "statistic", "field", "vector", "par")
        ):
            yield number, _tokens(line)


def result_file_table(text: str, source: str, wanted: Sequence[str]) -> Table:
    """The scalars in a .sca file. A statistic's fields are scalars too, named as in `delay:stats:mean`."""
    runs: dict[str, _Run] = {}
    run, statistic, heading, vectors = _Run(0), ["", ""], True, False
    for line, (kind, *parts) in _entries(text):
        if kind == "run" and parts:
            run, heading = runs.setdefault(" ".join(parts), _Run(line)), True
        elif kind in ("attr", "itervar") and heading and len(parts) == 2:
            (run.attributes if kind == "attr" else run.variables)[parts[0]] = parts[1]
        elif kind == "scalar" and len(parts) == 3:
            run.scalars.append((line, parts[0], parts[1], parts[2]))
        elif kind == "statistic" and len(parts) == 2:
            statistic = parts
        elif kind == "field" and len(parts) == 2 and parts[0] in _FIELDS:
            run.scalars.append((line, statistic[0], f"{statistic[1]}:{parts[0]}", parts[1]))
        # From here on an attribute belongs to a result, not to the run.
        heading &= kind not in ("scalar", "statistic", "par", "vector")
        vectors |= kind == "vector"
    if vectors and not any(run.scalars for run in runs.values()):
        raise SimregError(f"{source} holds {OMNET} vectors, and no scalars. {ONLY_SCALARS}")
    return _table(runs, source, wanted)


def _runs_of_records(names: list[str], rows: Iterable[tuple[int, Sequence[object]]]) -> dict[str, _Run]:
    runs: dict[str, _Run] = {}
    for line, row in rows:
        cells = dict(zip(names, row, strict=True))
        name, kind, module, result, key, value = (str(cells[column]) for column in RECORDS)
        if (kind := folded(kind)) in ("type", ""):
            continue
        run = runs.setdefault(name, _Run(line))
        if kind in ("runattr", "itervar"):
            (run.attributes if kind == "runattr" else run.variables)[key] = value
        elif kind == "scalar":
            run.scalars.append((line, module, result, cells.get("value", "")))
        elif kind in ("statistic", "histogram"):
            run.scalars += [(line, module, f"{result}:{f}", cells[f]) for f in _FIELDS if f in cells]
    return runs


def records_table(grid: Grid, source: str, wanted: Sequence[str]) -> Table | None:
    """The scalars in opp_scavetool's CSV-R; None if the grid is no such export."""
    for i, row in enumerate(grid.cells[:PROBED_ROWS]):
        names = [str(cell).casefold() for cell in row]
        if set(RECORDS) <= set(names):
            runs = _runs_of_records(names, zip(grid.lines[i:].tolist(), grid.cells[i:], strict=True))
            if not any(run.scalars for run in runs.values()):
                raise SimregError(f"{source} is an {OMNET} export without scalars. {ONLY_SCALARS}")
            return _table(runs, source, wanted)
    return None


def marked_omnet(table: Table) -> Table:
    """With the iteration variables as numbers, here and in opp_scavetool's CSV for spreadsheets."""
    labels = [name.casefold() for name in table.names]
    if table.marks.tool == OMNET and table.frame["run"].nunique() == 1:
        raise SimregError(
            f"{table.source} is one {OMNET} run. A folder of them is a table: give the folder that holds the "
            ".sca files of all the runs."
        )
    if table.marks.tool != OMNET and not {"run", "repetition", "module"} <= set(labels):
        return table
    return without_units(table, [name for name in table.names if name.casefold() not in (*_OWN, "file")])
