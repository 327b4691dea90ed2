"""One simulation under several named sets of arguments. A point holds only the name."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from simreg.execution.simulation import Model, wrap
from simreg.factors import Level, Point
from simreg.runs import Outcome, Run, Task


@attrs.frozen
class ScenarioRun(Run):
    """A run as users see it: its `point` holds the arguments of the `scenario`."""

    scenario: str

    @classmethod
    def of(cls, run: Run, scenarios: Mapping[str, Mapping[str, Any]]) -> ScenarioRun:
        name = str(*run.point.values())
        return cls(dict(scenarios[name]), run.replicate, run.seed, name)


@attrs.frozen(eq=False, kw_only=True)
class ScenarioModel(Model):
    """A model for each scenario, and the line that stands above its errors."""

    models: dict[Level, Model]
    headings: dict[Level, str]

    def call(self, point: Point, seed: int, rng: np.random.Generator | None = None) -> Any:
        return self.models[point[0]].call((), seed, rng)

    def run_each(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        for (point, _, _), outcome in zip(tasks, super().run_each(tasks), strict=True):
            if outcome.error is not None:
                outcome = outcome._replace(error=self.headings[point[0]] + outcome.error)
            yield outcome


def wrap_scenarios(
    simulation: Callable[..., Any], scenarios: Mapping[str, Mapping[str, Any]], fixed: Mapping[str, Any]
) -> ScenarioModel:
    """A scenario's arguments take the place of `fixed` ones of the same name."""
    models: dict[Level, Model] = {}
    headings: dict[Level, str] = {}
    for name, own in scenarios.items():
        models[name] = wrap(simulation, (), {**fixed, **own})
        shown = ", ".join(f"{argument}={reprlib.repr(value)}" for argument, value in own.items())
        headings[name] = f"With {shown}:\n" if own else ""
    first = attrs.asdict(next(iter(models.values())), recurse=False)
    return ScenarioModel(**first, models=models, headings=headings)
