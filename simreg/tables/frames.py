"""Runs, made and proposed, as the DataFrames that users hold."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simreg.factors import Factors, Point, name_point, points_frame
from simreg.runs import Order, Runs, output_names, run_seeds

if TYPE_CHECKING:
    import pandas as pd

LEVELS = "simreg.levels"
"""The key in a frame's `attrs` under which each qualitative factor has its levels, in their order."""


def _joined(parts: Iterable[NDArray[Any]], dtype: type) -> NDArray[Any]:
    return np.concatenate([np.empty(0, dtype=dtype), *parts])


def _repeated(factors: Factors, points: Sequence[Point], counts: Sequence[int]) -> pd.DataFrame:
    rows = np.repeat(np.arange(len(points)), np.array(counts, dtype=int))
    return points_frame(factors, points).take(rows).reset_index(drop=True)


def runs_frame(factors: Factors, runs: Runs, dropped: Collection[tuple[Point, int]] = ()) -> pd.DataFrame:
    """A row a run: the factors, `replicate`, `seed`, `status` and the outputs. Runs count from 1."""
    import pandas as pd

    batches = list(runs.values())
    frame = _repeated(factors, list(runs), [len(batch) for batch in batches])
    frame["replicate"] = _joined((batch.replicates for batch in batches), int)
    frame["seed"] = _joined((batch.seeds for batch in batches), int)
    gone = _joined(
        (np.isin(b.replicates, [number for point, number in dropped if point == b.point]) for b in batches),
        bool,
    )
    ok = _joined((batch.ok for batch in batches), bool)
    frame["status"] = np.array(["failed", "ok", "dropped"], dtype=object)[np.where(gone, 2, ok)]
    outputs = {
        name: _joined((b.outputs.get(name, np.full(len(b), np.nan)) for b in batches), float)
        for name in output_names(runs)
    }
    frame = pd.concat([frame, pd.DataFrame(outputs, index=frame.index)], axis="columns")
    frame.index = (frame.index + 1).rename("run")
    frame.attrs[LEVELS] = {each.name: list(each.levels or ()) for each in factors if each.qualitative}
    return frame


def failures_frame(factors: Factors, runs: Runs) -> pd.DataFrame:
    """The failed rows of `runs_frame`, with each one's `traceback` in place of the outputs."""
    frame = runs_frame(factors, runs)
    failed = frame.loc[frame["status"] == "failed", :"seed"]
    return failed.assign(traceback=[b.errors[number] for b in runs.values() for number in sorted(b.errors)])


def orders_frame(factors: Factors, orders: Sequence[Order], seeds: str, seed: int) -> pd.DataFrame:
    """A row for each run that is wanted: the factors, `replicate` and `seed`."""
    frame = _repeated(factors, [order.point for order in orders], [len(order.replicates) for order in orders])
    frame["replicate"] = _joined((np.array(order.replicates, dtype=int) for order in orders), int)
    frame["seed"] = _joined(
        (
            run_seeds(seed, None if seeds == "common" else name_point(factors, o.point), o.replicates)
            for o in orders
        ),
        int,
    )
    return frame
