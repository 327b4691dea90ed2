"""What a comparison of scenarios is asked, and what its controller remembers between rounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from simreg.control.observations import response_names
from simreg.factors import Factor
from simreg.runs import Order

# Only the name of this factor counts. Its value at a point is a scenario's name, which no range holds.
SCENARIO = Factor(0, 1, name="scenario")


@attrs.frozen(eq=False)
class Question:
    """With one name, that scenario's means are wanted; with more, the differences or else the best.

    `controls` maps an output to its known mean in each scenario, and `constraints` one to its bounds, of
    which an open one is infinite. `precision` and `tolerance` are as the user wrote them, or None.
    """

    names: tuple[str, ...]
    baseline: str
    responses: tuple[str, ...] | None = None
    maximize: bool | None = None
    precision: Any = None
    tolerance: Any = None
    confidence: float = 0.95
    common: bool = True
    controls: Mapping[str, Mapping[str, float]] = attrs.field(factory=dict)
    constraints: Mapping[str, tuple[float, float]] = attrs.field(factory=dict)
    batch: int = 1

    @property
    def alone(self) -> bool:
        return len(self.names) == 1

    @property
    def selects(self) -> bool:
        return self.maximize is not None

    @property
    def sign(self) -> float:
        """Times this, less is better."""
        return -1.0 if self.maximize else 1.0

    @property
    def tail(self) -> float:
        """The chance beyond either end of an interval that stands by itself."""
        return (1 - self.confidence) / 2

    def only(self, response: str) -> Question:
        """The question of measuring one response."""
        return attrs.evolve(
            self, responses=(response,), maximize=None, constraints={}, precision=None, tolerance=None
        )

    def response_names(self, outputs: Sequence[str]) -> list[str]:
        amounts = {"precision": self.precision, "tolerance": self.tolerance}
        return response_names(outputs, self.responses, self.controls, self.constraints, amounts)


@attrs.frozen
class State:
    """The scenarios that are still `running`, those set aside as `failed`, and at the end the `best`."""

    running: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()
    best: str | None = None
    ahead: tuple[Order, ...] = ()
