"""Tables that come as JSON or as Python objects: a list of records, or a mapping of columns."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simreg.errors import SimregError, listing
from simreg.tables.cells import cleaned
from simreg.tables.grid import check_cells
from simreg.tables.header import distinct_names
from simreg.tables.table import Table

# An object, or a list of objects or lists. NetLogo's "[run number]" also starts with a bracket.
JSON_START = re.compile(r'\s*(?://.*\s*)*+(?:\{\s*["}]|\[\s*[\[{\]])')
_SPACE = re.compile(r"(?:\s|//[^\r\n]*)*+")
_SHAPES = (
    'a list of records, [{"a": 1, "y": 2.5}, ...], or a mapping of columns, {"a": [1, ...], "y": [2.5, ...]}'
)


def _is_list(value: object) -> bool:
    return isinstance(
        value, list | tuple | range | pd.Series | pd.Index | pd.api.extensions.ExtensionArray
    ) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _leaves(record: Mapping[Any, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in record.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, str(key)))
        else:
            yield (*path, str(key)), value


def _record_columns(records: Sequence[Mapping[Any, Any]], source: str) -> dict[str, Any]:
    """Nested records are flattened. An inner name stands alone unless it occurs twice."""
    flat = [dict(_leaves(record)) for record in records]
    paths = list(dict.fromkeys(path for record in flat for path in record))
    check_cells(len(flat), len(paths), source)
    uses = Counter(path[-1] for path in paths)
    return {
        path[-1] if uses[path[-1]] == 1 else ".".join(path): [record.get(path, math.nan) for record in flat]
        for path in paths
    }


def _mapping_columns(data: Mapping[Any, Any], source: str) -> dict[Any, Any]:
    lists = {name: values for name, values in data.items() if _is_list(values)}
    nested = [
        name for name, values in lists.items() if len(values) and isinstance(next(iter(values)), Mapping)
    ]
    if nested:
        return plain_columns(max((lists[name] for name in nested), key=len), source)
    if {"columns", "data"} <= lists.keys():
        return plain_columns([lists["columns"], *lists["data"]], source)
    if data and all(isinstance(inner, Mapping) for inner in data.values()):
        # pandas numbers the rows: in the inner keys by default, and in the outer ones on request.
        if all(str(key).isdigit() for inner in data.values() for key in inner):
            keys = list(dict.fromkeys(key for inner in data.values() for key in inner))
            return {name: [inner.get(key, math.nan) for key in keys] for name, inner in data.items()}
        return _record_columns(list(data.values()), source)
    lengths = {name: len(values) for name, values in lists.items()}
    if len(set(lengths.values())) > 1:
        counts = listing(f"{name!r} has {length:,}" for name, length in lengths.items())
        raise SimregError(f"{source} has columns of different lengths: {counts}. Give each a value a row.")
    height = next(iter(lengths.values()), 1)
    return {name: lists[name] if name in lists else [value] * height for name, value in data.items()}


def plain_columns(data: object, source: str) -> dict[Any, Any]:
    """Name -> values, from any usual way to write a table. A lone value in a mapping fills its column."""
    if isinstance(data, Mapping):
        return _mapping_columns(data, source)
    if isinstance(data, list | tuple):
        if all(isinstance(row, Mapping) for row in data):
            return _record_columns(data, source)
        if all(_is_list(row) and len(row) == len(data[0]) for row in data) and all(
            isinstance(name, str) for name in data[0]
        ):
            return {name: [row[j] for row in data[1:]] for j, name in enumerate(distinct_names(data[0]))}
    raise SimregError(f"{source} does not have the shape of a table with named columns. Give {_SHAPES}.")


def _documents(text: str) -> Iterator[Any]:
    """The one document of a JSON file, or the many of JSON Lines."""
    decoder = json.JSONDecoder()
    position = 0
    while (gap := _SPACE.match(text, position)) and gap.end() < len(text):
        document, position = decoder.raw_decode(text, gap.end())
        yield document


def _cell(value: Any) -> Any:
    return cleaned(value) if isinstance(value, str) else "" if value is None else value


def json_table(text: str, source: str) -> Table:
    """The table in JSON text, its cells still raw."""
    try:
        documents = list(_documents(text))
        columns = plain_columns(documents[0] if len(documents) == 1 else documents, source)
    except json.JSONDecodeError as error:
        raise SimregError(
            f"{source}, line {error.lineno}, column {error.colno}: the JSON cannot be read ({error.msg}). "
            "Look there for a missing quotation mark or bracket, or a comma after the last item."
        ) from None
    except (RecursionError, ValueError):
        raise SimregError(
            f"{source} is nested too deeply, or has too long a number. Give {_SHAPES}."
        ) from None
    frame = pd.DataFrame(
        {i: pd.Series(map(_cell, values), dtype=object) for i, values in enumerate(columns.values())}
    )
    frame.columns = pd.Index(distinct_names([cleaned(name) for name in columns]))
    return Table(frame, source, np.arange(1, len(frame) + 1), "record")
