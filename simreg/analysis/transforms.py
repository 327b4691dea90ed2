"""Transforms of a response. They act on the points' means, so a metamodel still describes the mean."""

from __future__ import annotations

import math

import attrs
import numpy as np

from simreg.errors import SimregError, suggestion
from simreg.factors import Vector, is_number

NAMED_POWERS = {"sqrt": 0.5, "log": 0.0, "reciprocal": -1.0}
# Box and Cox's transform subtracts 1 from the power, which leaves too few digits of one as small as this.
LEAST_POWERED = 1e-10


@attrs.frozen
class Transform:
    """A power of the response; 0 is the log. A Box-Cox power is (y^p - 1) / p, and a named one plain y^p."""

    power: float = 1.0
    box_cox: bool = False

    @property
    def name(self) -> str | float | None:
        """As a user writes it."""
        if self.box_cox:
            return self.power
        return next((name for name, power in NAMED_POWERS.items() if power == self.power), None)

    @property
    def direction(self) -> int:
        """-1 if the transform falls as the response rises, and otherwise 1."""
        return -1 if self.power < 0 and not self.box_cox else 1

    def label(self, response: str) -> str:
        """The left side of the equation."""
        if self.box_cox and self.power:
            return f"({response}^{self.power:g} - 1) / {self.power:g}"
        return {1.0: "{}", 0.5: "sqrt({})", 0.0: "log({})", -1.0: "1 / {}"}[self.power].format(response)

    def admits(self, means: Vector) -> bool:
        """Whether they are above zero where that is needed, and floats can hold what becomes of them."""
        if self.power != 1 and not np.all(means > 0):
            return False
        with np.errstate(over="ignore", under="ignore"):
            squares = self.slope(means) ** 2
            swamped = self.box_cox and np.max(means**self.power) < LEAST_POWERED
        return not swamped and bool(np.all(np.isfinite(squares) & (squares > 0)))

    def forward(self, y: Vector) -> Vector:
        if self.power == 0:
            return np.log(y)
        powered: Vector = y**self.power
        return (powered - 1) / self.power if self.box_cox else powered

    def slope(self, y: Vector) -> Vector:
        """The derivative, for the delta method."""
        slope: Vector = y ** (self.power - 1) * (1.0 if self.box_cox or self.power == 0 else self.power)
        return slope

    def inverse(self, z: Vector) -> Vector:
        """Back to the response's units. Past the edge of the transform's range, that is 0 or infinity."""
        with np.errstate(divide="ignore", over="ignore"):
            if self.power == 0:
                return np.exp(z)
            powered = z * self.power + 1 if self.box_cox else z
            y: Vector = powered if self.power == 1 else np.maximum(powered, 0.0) ** (1 / self.power)
            return y


IDENTITY = Transform()
NAMED_TRANSFORMS = tuple(Transform(power) for power in NAMED_POWERS.values())


def read_transform(written: object) -> Transform | None:
    """A transform from its name or Box-Cox power. None stands for "auto", which the data must settle."""
    if written is None:
        return IDENTITY
    if isinstance(written, str) and written in (*NAMED_POWERS, "auto"):
        return None if written == "auto" else Transform(NAMED_POWERS[written])
    if is_number(written) and math.isfinite(power := float(written)):  # type: ignore[arg-type]
        return Transform(power, box_cox=True)
    raise SimregError(
        f"transform={written!r} is neither a known name nor a Box-Cox power. "
        + suggestion(written, [*NAMED_POWERS, "auto"])
    )
