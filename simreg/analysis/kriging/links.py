"""The scales on which a surface may be smooth.

The process describes a transform of the mean, never the mean of transformed runs. So there is no bias to
undo, and runs of zero do no harm to a log.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

from simreg.analysis.sample import Sample
from simreg.factors import Vector

# A mean is told from its bound down to this share of the largest.
NEAREST = 1e-4
# A power's inverse can run away, so it stops at this multiple of the largest mean.
FURTHEST = 4.0


@attrs.frozen
class Link:
    """Box and Cox's `power` of the response over `unit`; or with no power, the logit of that share.

    The share is held between `nearest` and `furthest`.
    """

    power: float | None = 1.0
    unit: float = 1.0
    nearest: float = attrs.field(factory=lambda: NEAREST)
    furthest: float = attrs.field(factory=lambda: FURTHEST)

    @property
    def name(self) -> str:
        named = {None: "logit", 1.0: "plain", 0.5: "square root", 0.0: "log", -1.0: "reciprocal"}
        return named.get(self.power) or f"power {self.power:g}"

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the most that the surface can mean."""
        if self.power == 1:
            return -math.inf, math.inf
        low, high = self.forward(np.array([-np.inf, np.inf]))
        return float(low), float(high)

    def serves_for(self, other: Link) -> bool:
        """Whether a surface fitted under this link can go on where the runs now call for the other."""
        return self.power == other.power and 1 / 2 < other.unit / self.unit < 2

    def forward(self, means: Vector) -> Vector:
        shares: Vector = means / self.unit
        if self.power is None:
            return special.logit(shares.clip(self.nearest, 1 - self.nearest))
        if self.power == 1:
            return shares
        return np.asarray(special.boxcox(shares.clip(self.nearest, self.furthest), self.power), dtype=float)

    def inverse(self, heights: Vector) -> Vector:
        heights = heights.clip(*self.ends)
        if self.power is None:
            return self.unit * special.expit(heights)
        shares = heights if self.power == 1 else special.inv_boxcox(heights, self.power)
        return np.asarray(self.unit * shares, dtype=float)

    def slope(self, heights: Vector) -> Vector:
        """The derivative of the inverse."""
        shares = self.inverse(heights) / self.unit
        return self.unit * (shares * (1 - shares) if self.power is None else shares ** (1 - self.power))

    def variances(self, heights: Vector, sd: Vector) -> Vector:
        """In the response's units, from the chord over two standard deviations to each side."""
        return ((self.inverse(heights + 2 * sd) - self.inverse(heights - 2 * sd)) / 4) ** 2


def power_link(sample: Sample, power: float) -> Link:
    return Link(power, float(np.abs(sample.means).max()) or 1.0)


def candidate_links(sample: Sample) -> list[Link]:
    """Those that suit what the output can be. A mean that varies little is as smooth on any scale."""
    low, high = sample.bounds
    links = [power_link(sample, 1.0)]
    if low == 0 and sample.means.min() < sample.means.max() / 2:
        links += [power_link(sample, 0.5), power_link(sample, 0.0)]
    if low == 0 and 0.6 * high < sample.means.max() <= high:
        links.append(Link(None, high))
    return links
