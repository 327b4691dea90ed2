"""What a study's runs were made with, recorded when they are made: its model, arguments and data."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from simreg.execution.trace import Trace, Tracer
from simreg.factors import Level
from simreg.runs import RANDOM_PARAMETERS

# A longer text is data, and no level of a factor.
LONGEST_LEVEL = 1000

Argument: TypeAlias = Level | Trace
Arguments: TypeAlias = dict[str, Argument]


@attrs.frozen
class Provenance:
    """`model` is None where the user makes the runs. `changed` names a part that differed between runs."""

    model: Trace | None
    defaults: Arguments
    fixed: Arguments
    scenarios: dict[str, Arguments]
    data: dict[str, str]
    changed: str | None = None

    def _traces(self) -> Iterator[tuple[Any, Trace]]:
        """The defaults are among the model's parts."""
        for place, arguments in ((None, self.fixed), *self.scenarios.items()):
            yield from (((place, n), own) for n, own in arguments.items() if isinstance(own, Trace))
        if self.model:
            yield None, self.model

    def _joined(self, other: Provenance, join: Callable[[Trace, Trace], Trace]) -> Provenance:
        def one(mine: Any, theirs: Any) -> Any:
            if isinstance(mine, dict):
                return {name: one(own, (theirs or {}).get(name)) for name, own in mine.items()}
            return join(mine, theirs) if isinstance(mine, Trace) and isinstance(theirs, Trace) else mine

        names = ("model", "defaults", "fixed", "scenarios")
        return attrs.evolve(self, **{n: one(getattr(self, n), getattr(other, n)) for n in names})

    def after_runs(self, later: Provenance) -> Provenance:
        return self._joined(later, Trace.after_runs)

    def with_state_of(self, earlier: Provenance) -> Provenance:
        return self._joined(
            earlier, lambda new, old: attrs.evolve(new, state=sorted({*new.state, *old.state}))
        )

    def followed_by(self, now: Provenance, *, accepted: bool) -> Provenance:
        """For more runs. If a change is `accepted`, the earlier ones count as made with what there is now."""
        theirs = dict(now._traces())
        changes = [n for key, own in self._traces() if key in theirs for n in own.changes(theirs[key])]
        changes += [name for name, own in self.data.items() if now.data.get(name) != own]
        changed = None if accepted else self.changed or (changes[-1] if changes else None)
        return attrs.evolve(now.with_state_of(self), changed=changed)


def as_argument(tracer: Tracer, name: str, value: Any) -> Argument:
    """What a factor could be stays as it is."""
    level = value.item() if isinstance(value, np.generic) else value
    if isinstance(level, float) and math.isfinite(level):
        return float(level)
    if level is None or type(level) in (bool, int) or (type(level) is str and len(level) <= LONGEST_LEVEL):
        return level  # type: ignore[no-any-return]
    return tracer.argument(name, value)


def defaults(simulation: Callable[..., Any] | None) -> dict[str, Any]:
    """The values that the model's parameters take where none is given."""
    try:
        parameters = inspect.signature(simulation).parameters if simulation else {}
    except (TypeError, ValueError):
        return {}
    return {
        name: each.default
        for name, each in parameters.items()
        if each.default is not each.empty and name not in RANDOM_PARAMETERS
    }


def provenance(
    simulation: Callable[..., Any] | None,
    fixed: Mapping[str, Any],
    scenarios: Mapping[str, Mapping[str, Any]],
    data: Mapping[str, str],
) -> Provenance:
    tracer = Tracer(simulation)

    def traced(arguments: Mapping[str, Any]) -> Arguments:
        return {name: as_argument(tracer, name, value) for name, value in arguments.items()}

    return Provenance(
        None if simulation is None else tracer.model(),
        traced(defaults(simulation)),
        traced(fixed),
        {name: traced(own) for name, own in scenarios.items()},
        dict(data),
    )


def read_provenance(stored: Mapping[str, Any]) -> Provenance:
    """From what `attrs.asdict` gave."""

    def read(arguments: Mapping[str, Any]) -> Arguments:
        return {name: Trace(**own) if isinstance(own, dict) else own for name, own in arguments.items()}

    return Provenance(
        stored["model"] and Trace(**stored["model"]),
        read(stored["defaults"]),
        read(stored["fixed"]),
        {name: read(own) for name, own in stored["scenarios"].items()},
        stored["data"],
        stored["changed"],
    )
