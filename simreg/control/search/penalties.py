"""Outputs too large to compute with, such as the largest float, by which a model says "not here"."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.errors import SimregError, counted
from simreg.factors import Vector
from simreg.runs import LARGEST_OUTPUT, Runs

# What such an output counts as. It dwarfs any ordinary one, and its square over theirs is still a float.
PENALTY = 1e100


def _values(runs: Runs, name: str) -> Vector:
    own = (batch.outputs[name] for batch in runs.values() if name in batch.outputs)
    values = np.concatenate([np.empty(0), *own])
    return np.compress(np.isfinite(values), values)


def with_penalties(runs: Runs, response: str, sign: float, names: Sequence[str]) -> Runs:
    """Times `sign`, less of the `response` is better. A huge value of it that is no penalty is refused."""
    for name in names:
        values = _values(runs, name)
        if not (huge := values[np.abs(values) > LARGEST_OUTPUT]).size:
            continue
        if name == response and (np.any(sign * huge < 0) or (huge.size == values.size and np.ptp(huge))):
            raise SimregError(
                f"{name} is {huge[np.argmin(sign * huge)]:.3g} in a run, and beyond {LARGEST_OUTPUT:g} one "
                "value cannot be weighed against another. Return its logarithm, or give it in larger units."
            )
        runs = {
            point: attrs.evolve(batch, outputs={**batch.outputs, name: _lowered(batch.outputs[name])})
            for point, batch in runs.items()
        }
    return runs


def _lowered(values: Vector) -> Vector:
    return np.where(np.abs(values) > LARGEST_OUTPUT, np.copysign(PENALTY, values), values)


def penalty_notes(runs: Runs, names: Sequence[str]) -> list[str]:
    """From the runs `with_penalties`, in which they have become one size."""
    return [
        f"In {counted(count, 'run')}, {name} was huge. That was taken for a penalty, and counts as "
        f"{PENALTY:g} in every figure."
        for name in names
        if (count := int(np.sum(np.abs(_values(runs, name)) == PENALTY)))
    ]
