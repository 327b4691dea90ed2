"""EMA Workbench results: a table of experiments, and an array for each outcome with a row an experiment."""

from __future__ import annotations

import io
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simreg.errors import SimregError, listing
from simreg.tables.columns import type_columns
from simreg.tables.grid import check_cells
from simreg.tables.header import distinct_names
from simreg.tables.table import Marks, Table, matching_names

EMA = "EMA Workbench"
EXPERIMENTS = "experiments.csv"
METADATA = ("metadata.json", "outcomes metadata.csv")
_RUN, _REPLICATION, _STEP = "[run id]", "[replication]", "[step]"


@attrs.frozen
class _Outcome:
    """`load` is called only for an outcome that is asked for. A `series` is known to run over time."""

    load: Callable[[], NDArray[Any]]
    series: bool = False


_Outcomes: TypeAlias = Mapping[str, _Outcome]


def _csv(content: bytes, header: bool = False) -> NDArray[Any]:
    frame = pd.read_csv(io.BytesIO(content), header=0 if header else None, skip_blank_lines=False, dtype=str)
    return frame.replace({"True": "1", "False": "0"}).to_numpy(dtype=float)


def _npy(content: bytes) -> NDArray[Any]:
    """Its header may claim any size, so the numbers are taken from where they lie."""
    stream, form = io.BytesIO(content), np.lib.format
    read = form.read_array_header_1_0 if form.read_magic(stream) == (1, 0) else form.read_array_header_2_0
    shape, by_columns, dtype = read(stream)
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(
        shape, order="F" if by_columns else "C"
    )


def _outcomes(files: Mapping[str, bytes]) -> _Outcomes:
    def outcome(kind: str, file: str) -> _Outcome:
        series = kind == "TimeSeriesOutcome"
        return _Outcome(
            lambda: _npy(files[file]) if file.endswith("npy") else _csv(files[file], series), series
        )

    listed = json.loads(files[METADATA[0]])["outcomes"]
    return {str(name): outcome(kind, file) for kind, name, file in listed}


def _old_outcomes(files: Mapping[str, bytes]) -> _Outcomes:
    """Before version 2.1 a line gives a name and a shape, and three dimensions take a file a layer."""
    shapes = dict(re.findall(r"(?m)^([^,\r\n]+),(.*)", files[METADATA[1]].decode()))

    def load(name: str) -> NDArray[Any]:
        shape = re.findall(r"\d+", shapes[name])
        if len(shape) < 3:
            return _csv(files[f"{name}.csv"])
        return np.stack([_csv(files[f"{name}_{i}.csv"]) for i in range(int(shape[-1]))], axis=-1)

    return {name: _Outcome(lambda name=name: load(name), "TIME" in shapes) for name in shapes}  # type: ignore[misc]


def _asked(outcomes: _Outcomes, height: int, source: str, wanted: Sequence[str]) -> dict[str, NDArray[Any]]:
    """The outcomes that are asked for, each as experiments by replications by values."""
    arrays = {}
    for name in (found for each in wanted for found in matching_names(each, outcomes)):
        values = np.asarray(outcomes[name].load(), dtype=float)
        inner = [size for size in values.shape[1:] if size != 1]
        if values.shape[:1] != (height,) or len(inner) > 2 or not values.size:
            raise SimregError(
                f"{source} holds {EMA} results, whose outcome {name!r} has the shape {values.shape}, for "
                f"{height:,} experiments. Reduce it to one number for each."
            )
        arrays[name] = values.reshape(height, *[1, 1, *inner][-2:])
    if len({values.shape for values in arrays.values()}) > 1:
        raise SimregError(f"{source}: {listing(map(repr, arrays))} differ in shape. Fit each by itself.")
    return arrays


def _table(experiments: pd.DataFrame, outcomes: _Outcomes, source: str, wanted: Sequence[str]) -> Table:
    arrays = _asked(outcomes, len(experiments), source, wanted)
    shape = next((values.shape for values in arrays.values()), (len(experiments), 1, 1))
    check_cells(math.prod(shape), experiments.shape[1] + len(outcomes), source)
    owners, replications, steps = np.indices(shape).reshape(3, -1)
    own: dict[str, Any] = {_RUN: owners} if shape[1:] != (1, 1) else {}
    own |= {_REPLICATION: replications} if shape[1] > 1 else {}
    run = tuple(own)
    series = shape[2] > 1 and all(outcomes[name].series for name in arrays)
    own |= {_STEP: steps} if series else {}
    # The outcomes that are not asked for keep their names, to be offered and to be listed as left out.
    own |= {name: arrays[name].ravel() if name in arrays else np.nan for name in outcomes}
    rows = experiments.take(owners).reset_index(drop=True)
    frame = pd.concat([rows, pd.DataFrame(own, index=rows.index)], axis=1)
    names = distinct_names([str(name) for name in frame.columns])
    table = Table(
        frame.set_axis(names, axis=1),
        source,
        owners,
        "experiment",
        (f"{source} is read as {EMA} results, of {len(experiments):,} experiments.",),
        outputs=tuple(names[rows.shape[1] + len(run) :]),
        marks=Marks(EMA, run=run or None, step=_STEP if series else None, settled=True),
    )
    return type_columns(table)


def archive_table(
    experiments: pd.DataFrame, files: Mapping[str, bytes], source: str, wanted: Sequence[str]
) -> Table:
    """From the files that `save_results` packs, by their names."""
    try:
        outcomes = _outcomes(files) if METADATA[0] in files else _old_outcomes(files)
        return _table(experiments, outcomes, source, wanted)
    except SimregError:
        raise
    except Exception as error:  # Damage shows in pandas, numpy, json or the tokenizer, each in its own way.
        problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip()[:200]
        raise SimregError(
            f"{source} is an {EMA} archive that cannot be read: {problem}. Save the results again."
        ) from None


def results_table(experiments: pd.DataFrame, outcomes: Mapping[Any, Any], wanted: Sequence[str]) -> Table:
    """From the pair that `perform_experiments` returns."""
    held = {str(name): _Outcome(np.asarray(v).view, "TIME" in outcomes) for name, v in outcomes.items()}
    plain = experiments.astype(dict.fromkeys(experiments.select_dtypes("category"), object))
    try:
        return _table(plain, held, "The table", wanted)
    except (TypeError, ValueError) as error:
        raise SimregError(f"The outcomes of {EMA} results must be arrays of numbers ({error}).") from None
