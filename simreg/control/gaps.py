"""Runs that succeeded, and yet lack a finite value of some output. They still serve the other outputs."""

from __future__ import annotations

from collections.abc import Collection

import attrs
import numpy as np

from simreg.errors import counted
from simreg.factors import Mask
from simreg.runs import Batch, Runs

# No run is made for a response that more than this share of the runs lack. It gets what the others pay for.
MOSTLY = 0.5


def lacking(batch: Batch, name: str) -> Mask:
    """The successful runs where the output is missing, NaN or infinite."""
    values = batch.outputs.get(name)
    return batch.ok if values is None else batch.ok & ~np.isfinite(values)


def gaps_in(runs: Runs, name: str) -> Mask:
    """For each successful run, point after point, whether it lacks the output."""
    return np.concatenate([np.zeros(0, dtype=bool), *(lacking(b, name)[b.ok] for b in runs.values())])


def mostly_lacking(runs: Runs, name: str) -> bool:
    gaps = gaps_in(runs, name)
    return bool(gaps.sum() > MOSTLY * len(gaps))


def no_value(name: str) -> str:
    return f"The output {name!r} is missing or not finite."


def _needing(batch: Batch, names: Collection[str]) -> Batch:
    lost = {n: no_value(name) for name in names for n in batch.replicates[lacking(batch, name)].tolist()}
    return attrs.evolve(batch, errors=dict(sorted({**lost, **batch.errors}.items()))) if lost else batch


def needing(runs: Runs, names: Collection[str]) -> Runs:
    """The runs as these outputs see them: one that lacks any counts as failed."""
    return {point: _needing(batch, names) for point, batch in runs.items()}


def gap_note(runs: Runs, name: str, *, steers: bool = True) -> str:
    """Empty if no run lacks the response. One that `steers` has had runs made for it."""
    gaps = gaps_in(runs, name)
    if not (count := int(gaps.sum())):
        return ""
    if count == len(gaps):
        return f"{name} is missing or not finite in all {counted(count, 'run')}."
    seed = next(int(b.seeds[own][0]) for b in runs.values() if (own := lacking(b, name)).any())
    aside = "" if steers else " No run is made for its sake, so it may be less precise than was asked."
    return (
        f"{name} is missing or not finite in {count:,} of {len(gaps):,} runs, such as that with seed {seed}. "
        f"Its figures leave those out, so they are biased if it is the high or the low values that are lost."
        f"{aside} The other outputs keep those runs."
    )
