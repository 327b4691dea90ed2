"""What is asked of a simulation, checked at the door."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import EllipsisType
from typing import Any

import attrs

from simreg.arguments import Paths, Where
from simreg.design.region import Region
from simreg.errors import SimregError, check_choice
from simreg.execution.data_files import data_hashes
from simreg.execution.provenance import Provenance, provenance
from simreg.execution.simulation import check_signature, float_parameters
from simreg.factors import Factor, Factors, Level, factor_names, read_factors
from simreg.rules import NO_RULES, Rules
from simreg.runs import RANDOM_PARAMETERS, RUN_COLUMNS, SEED_KINDS, Outcome, Task
from simreg.study.limits import read_count
from simreg.study.where import checked_rules, rule_settings

# Above the cores that one user gets of a cluster, and a round of this size is still planned in seconds.
MOST_BATCH = 10_000


@attrs.frozen
class Study:
    """A study of any kind, as far as the driver needs to know it.

    `simulation` is None for ask and tell, and for a study read from its store. `settings` is the rest of
    the question, in plain JSON, and `adjustable` its keys that may differ when a store is resumed. Every run
    must give the `needed` outputs; with `only_needed` the others are merely recorded, and may be NaN or
    absent. `known` gives constants of a point, which join its runs' outputs. `accept_change` lets a store go
    on with a model whose source has changed. `check_outputs` gets the output names of the first successful
    run, and may refuse them. `reads` are the model's data files, which count as part of its source.
    `provenance` is what its runs were made with, once there are any.
    `earlier` holds the reused runs that it starts from, and the setting "reuse" their record.
    Where there are `scenarios`, a point is the name of one, and the simulation gets its arguments instead.
    `former_defaults` are what earlier releases took for the settings that the user left out.
    """

    kind: str
    simulation: Callable[..., Any] | None
    factors: Factors
    fixed: Mapping[str, Any]
    seeds: str
    seed: int
    settings: Mapping[str, Any] = attrs.field(factory=dict)
    adjustable: frozenset[str] = frozenset()
    needed: tuple[str, ...] = ()
    known: Callable[[dict[str, Level]], Mapping[str, float]] | None = None
    store: str | os.PathLike[str] | None = None
    only_needed: bool = False
    accept_change: bool = False
    check_outputs: Callable[[list[str]], object] | None = None
    reads: tuple[str, ...] = ()
    rules: Rules = NO_RULES
    earlier: Sequence[tuple[Task, Outcome]] = attrs.field(default=(), repr=False)
    scenarios: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    former_defaults: Mapping[str, Any] = attrs.field(factory=dict)
    provenance: Provenance | None = attrs.field(default=None, repr=False)

    def traced(self, data: Mapping[str, str] | None = None) -> Provenance:
        """What a run would be made with now. `data` has the hashes of what it reads, if they are at hand."""
        if data is None:
            data = data_hashes(self.reads, Path(self.store) if self.store else None)
        return provenance(self.simulation, self.fixed, self.scenarios, data)

    @property
    def region(self) -> Region:
        return Region(self.factors, self.rules)

    @property
    def batch(self) -> int:
        """The least runs in a round."""
        return int(self.settings.get("batch", 1))

    @property
    def reused(self) -> int:
        return sum(self.settings.get("reuse", {}).get("counts", ()))

    @property
    def stream(self) -> int:
        """What the runs' seeds are made from: the `seed`, unless reused runs may have had those."""
        return int(self.settings.get("reuse", {}).get("stream", self.seed))

    def asking(self, settings: Mapping[str, Any], adjustable: frozenset[str], **rest: Any) -> Study:
        """With the settings of its kind, beside those that every kind has."""
        return attrs.evolve(
            self, settings={**settings, **self.settings}, adjustable=adjustable | self.adjustable, **rest
        )


def read_study(
    kind: str,
    simulation: Callable[..., Any] | None,
    factors: Mapping[str, Any] | Factors | EllipsisType = ...,
    fixed: Mapping[str, Any] | None = None,
    seeds: str = "independent",
    seed: int = 0,
    store: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    *,
    batch: int = 1,
    reads: Paths = None,
    where: Where = None,
    equalities: bool = False,
) -> Study:
    """The study, from the arguments that every kind takes. Each kind then adds its settings.

    A kind that takes no `factors` has to supply the points, and to check the simulation's signature.
    """
    if isinstance(factors, tuple) and all(isinstance(factor, Factor) for factor in factors):
        factors = {factor.name: factor for factor in factors}
    continuous = () if simulation is None else float_parameters(simulation)
    read = () if factors is ... else read_factors(factors, continuous=continuous)  # type: ignore[arg-type]
    fixed = {} if fixed is None else fixed
    if not isinstance(fixed, Mapping) or not all(isinstance(name, str) for name in fixed):
        raise SimregError(
            f"fixed must map parameter names to values, such as {{'servers': 2}}, not {fixed!r}."
        )
    _check_names(factor_names(read), fixed)
    if simulation is not None and read:
        check_signature(simulation, factor_names(read), fixed)
    check_choice("seeds", seeds, SEED_KINDS)
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise SimregError(f"seed must be a whole number, such as 0, not {seed!r}.")
    if store is not None and (not isinstance(store, str | os.PathLike) or store in ("", ":memory:")):
        raise SimregError(f"store must be the path of a file, such as 'study.db', or None, not {store!r}.")
    if read_count("batch", batch) > MOST_BATCH:
        raise SimregError(f"batch={batch:,} is above the limit of {MOST_BATCH:,} runs in a round.")
    rules = checked_rules(where, read, equalities=equalities)
    return Study(
        kind,
        simulation,
        read,
        dict(fixed),
        seeds,
        int(seed),
        rule_settings(rules) | ({"batch": int(batch)} if batch > 1 else {}),
        frozenset({"batch"}),
        store=store,
        accept_change=accept_change,
        reads=_paths(reads),
        rules=rules,
    )


def _paths(written: Any) -> tuple[str, ...]:
    paths = written if isinstance(written, list | tuple) else [] if written is None else [written]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise SimregError(
            f"reads must be the path of a file or a folder, or a list of them, not {written!r}."
        )
    found = [os.path.expanduser(path) for path in paths]
    for path in found:
        if not (os.path.isfile(path) or os.path.isdir(path)):
            raise SimregError(f"reads names {path!r}, which is no file or folder, seen from {os.getcwd()}.")
    return tuple(map(os.path.abspath, found))


def _check_names(names: list[str], fixed: Mapping[str, Any]) -> None:
    for name in names:
        if name in (*RANDOM_PARAMETERS, *RUN_COLUMNS):
            raise SimregError(
                f"The factor {name!r} has a reserved name: simreg passes rng, seed and streams itself, and "
                "adds the columns replicate, seed and status to the runs. Rename the factor."
            )
        if name in fixed:
            raise SimregError(f"{name!r} is both a factor and in `fixed`. Take it out of one of them.")
    for name in RANDOM_PARAMETERS:
        if name in fixed:
            raise SimregError(
                f"{name!r} cannot be in `fixed`: simreg gives each run its own. "
                "To choose the random numbers, set the study's `seed`."
            )
