"""Runs: which are wanted, on what seeds, and what came of them."""

from __future__ import annotations

import hashlib
import inspect
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import attrs
import numpy as np

from simreg.curves import Curve
from simreg.errors import SimregError
from simreg.factors import Integers, Level, Mask, Point, Vector, is_number

SEED_KINDS = ("independent", "common")
# The square of a larger output, and so its variance, is near the end of what a float holds.
LARGEST_OUTPUT = 1e150
# The parameters through which a simulation gets its randomness.
RANDOM_PARAMETERS = ("rng", "seed", "streams")
# The columns that a table of runs has beside its factors and outputs.
RUN_COLUMNS = ("replicate", "seed", "status")
# The one output of a simulation that returns a bare number.
SOLE_RESPONSE = "y"
_SEED_MASK = np.uint64(2**31 - 1)
_Part = TypeVar("_Part")


Task: TypeAlias = tuple[Point, int, int]
"""One run to make: its point, replicate number and seed."""


@attrs.frozen
class Order:
    """Runs wanted at one point. Replicates are numbered from 1."""

    point: Point
    replicates: range


@attrs.frozen
class Run:
    """One run for the user to make: what `ask` hands out, and `tell` takes back."""

    point: dict[str, Level] = attrs.field(hash=False)
    replicate: int
    seed: int


class Outcome(NamedTuple):
    """What came of one run. A tuple, because one is made for every run, and sent between processes.

    `misshapen` marks an error in what was returned, which no other seed or point is likely to mend.
    `warnings` are those that `simreg.subruns` attached to an output, which a worker could show to nobody.
    Each of the `curves` has its summaries among the `outputs`. A yes or no stays a bool there.
    """

    outputs: dict[str, float]
    seconds: float
    subruns: dict[str, Vector] | None = None
    error: str | None = None
    misshapen: bool = False
    warnings: tuple[str, ...] = ()
    curves: dict[str, Curve] | None = None


@attrs.frozen(eq=False)
class Batch:
    """Finished runs at one point, in columns, sorted by replicate.

    A failed run has NaN outputs and its traceback in `errors`, under its replicate number. Where a simulation
    returned subruns, `outputs` holds their mean and `subruns` the values, by output and replicate number.
    `curves` are held likewise. The `yes_no` outputs came as bools, so they cannot be above 1.
    """

    point: Point
    replicates: Integers
    seeds: Integers
    outputs: Mapping[str, Vector]
    seconds: Vector
    errors: Mapping[int, str] = attrs.field(factory=dict)
    subruns: Mapping[str, Mapping[int, Vector]] = attrs.field(factory=dict)
    curves: Mapping[str, Mapping[int, Curve]] = attrs.field(factory=dict)
    yes_no: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.replicates)

    @property
    def ok(self) -> Mask:
        return ~np.isin(self.replicates, list(self.errors)) if self.errors else np.ones(len(self), dtype=bool)

    def seed(self, replicate: int) -> int:
        return int(self.seeds[self.replicates == replicate].item())

    def select(self, keep: Mask) -> Batch:
        """The runs where `keep` is true."""
        kept = set(self.replicates[keep].tolist()) if self.errors or self.subruns or self.curves else set()

        def of_kept(held: Mapping[str, Mapping[int, _Part]]) -> dict[str, dict[int, _Part]]:
            return {name: {n: part for n, part in parts.items() if n in kept} for name, parts in held.items()}

        return Batch(
            self.point,
            self.replicates[keep],
            self.seeds[keep],
            {name: values[keep] for name, values in self.outputs.items()},
            self.seconds[keep],
            {number: error for number, error in self.errors.items() if number in kept},
            of_kept(self.subruns),
            of_kept(self.curves),
            self.yes_no,
        )

    def outcomes(self) -> Iterator[Outcome]:
        """Each run as it came, in the order of `replicates`. Only its warnings are lost."""

        def own(held: Mapping[str, Mapping[int, _Part]], number: int) -> dict[str, _Part] | None:
            return {name: parts[number] for name, parts in held.items() if number in parts} or None

        columns = {name: values.tolist() for name, values in self.outputs.items()}
        for name in self.yes_no & columns.keys():
            columns[name] = [bool(value) if value in (0, 1) else value for value in columns[name]]
        for row, number in enumerate(self.replicates.tolist()):
            error, seconds = self.errors.get(number), float(self.seconds[row])
            outputs = {} if error is not None else {name: values[row] for name, values in columns.items()}
            yield Outcome(outputs, seconds, own(self.subruns, number), error, curves=own(self.curves, number))


Runs: TypeAlias = Mapping[Point, Batch]
"""The runs so far: one batch a point, the points in the order in which they were first ordered."""


def join_batches(batches: Sequence[Batch]) -> Batch:
    """One batch from several at the same point, whatever order they finished in."""
    if len(batches) == 1:
        return batches[0]
    replicates = np.concatenate([batch.replicates for batch in batches])
    order = np.argsort(replicates, kind="stable")

    def output(name: str) -> Vector:
        parts = [b.outputs[name] if name in b.outputs else np.full(len(b), np.nan) for b in batches]
        return np.concatenate(parts)[order]

    def joined(held: Iterable[Mapping[str, Mapping[int, _Part]]]) -> dict[str, dict[int, _Part]]:
        found: dict[str, dict[int, _Part]] = {}
        for name, parts in (item for each in held for item in each.items()):
            found.setdefault(name, {}).update(parts)
        return found

    return Batch(
        batches[0].point,
        replicates[order],
        np.concatenate([batch.seeds for batch in batches])[order],
        {name: output(name) for name in dict.fromkeys(name for batch in batches for name in batch.outputs)},
        np.concatenate([batch.seconds for batch in batches])[order],
        dict(sorted((number, error) for batch in batches for number, error in batch.errors.items())),
        joined(batch.subruns for batch in batches),
        joined(batch.curves for batch in batches),
        frozenset().union(*(batch.yes_no for batch in batches)),
    )


def count_runs(runs: Runs) -> int:
    return sum(len(batch) for batch in runs.values())


def count_ordered(orders: Iterable[Order]) -> int:
    return sum(len(order.replicates) for order in orders)


def output_names(runs: Runs) -> list[str]:
    return list(dict.fromkeys(name for batch in runs.values() for name in batch.outputs))


def run_seeds(seed: int, point: Mapping[str, Level] | None, replicates: Sequence[int] | Integers) -> Integers:
    """The seeds of these replicates, in 1 .. 2^31 - 1. With `point=None` they are the common seeds.

    The replicate numbers go through a permutation keyed by the campaign's seed and the point's values. So a
    point's seeds never repeat, and neighbours share no pattern that a linear generator could pass on.
    Stores rely on these values: they must never change.
    """
    values = sorted((name, float(v) if type(v) is int else v) for name, v in (point or {}).items())
    digest = hashlib.blake2b(json.dumps([seed, values]).encode(), digest_size=32).digest()
    keys = np.frombuffer(digest, dtype="<u4").astype(np.uint64).reshape(4, 2)

    def permute(numbers: np.ndarray[tuple[int, ...], np.dtype[np.uint64]]) -> Integers:
        for offset, multiplier in keys:
            numbers = ((numbers + offset) & _SEED_MASK) * (multiplier | np.uint64(1)) & _SEED_MASK
            numbers ^= numbers >> np.uint64(15)
        return numbers.astype(np.int64)

    seeds = permute(np.concatenate([[0], np.asarray(replicates)]).astype(np.uint64))
    # Zero is no seed. No replicate is numbered 0, so the seed that it would get is free to stand in.
    return np.where(seeds[1:] == 0, seeds[0], seeds[1:])


def mean_at(control: str, mean: Any, arguments: Mapping[str, Any]) -> float:
    """A control's known mean at one point: a number, or a function that gets the `arguments` it names."""
    if callable(mean):
        parameters = inspect.signature(mean).parameters
        takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        try:
            mean = mean(
                **{name: value for name, value in arguments.items() if takes_all or name in parameters}
            )
        except TypeError as error:
            raise SimregError(
                f"The known mean of {control!r} cannot be computed: {error}. It is given the factors by name."
            ) from error
    if not is_number(mean) or not math.isfinite(mean):
        raise SimregError(
            f"The known mean of {control!r} must be a finite number or a function of the factors, "
            f"not {mean!r}."
        )
    return float(mean)
