"""What a campaign is asked, and what its controller remembers between rounds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from simreg.analysis.transforms import IDENTITY, Transform
from simreg.factors import Factors, Point
from simreg.terms import Terms

PRECISION, TOLERANCE = "5%", "10%"
# The fewest observations a point from which its variance is worth estimating.
PILOT = 5


@attrs.frozen(eq=False)
class Question:
    """None for `terms`, `transform`, `design` or `responses` leaves that to the controller.

    `controls` maps an output to its known mean, or to None where that is recorded with each run.
    `precision` and `tolerance` are as the user wrote them.
    """

    factors: Factors
    responses: tuple[str, ...] | None
    controls: Mapping[str, float | None]
    common: bool
    precision: Any
    tolerance: Any
    confidence: float
    terms: Terms | None
    transform: Transform | None
    design: tuple[Point, ...] | None
    allocation: str
    drop_outliers: bool

    @property
    def fixed_points(self) -> bool:
        """Whether points may be added only where the model cannot do without."""
        return self.design is not None and self.terms is not None


@attrs.frozen
class Model:
    terms: Terms
    transform: Transform = IDENTITY


@attrs.frozen
class Track:
    """One response's progress.

    `checked` is the model that last had to predict fresh points. `augments` counts the rounds that added
    points for this response. `half_width` is the widest interval so far, on the scale of the fit, and `goal`
    what it must come down to. `hopeless` says what is left to do, once no remedy makes a model fit.
    """

    model: Model
    checked: Model | None = None
    augments: int = 0
    hopeless: str = ""
    half_width: float | None = None
    goal: float | None = None


@attrs.frozen(eq=False)
class State:
    """`pilot` is the number of runs that a new point gets; 0 until the first runs show what is needed.

    `failed` holds the points where the simulation does not work. `suspects` holds each outlier that was
    rerun, as (point, replicate). Those whose reruns are `awaited` map to the response in which they stood
    out, their value, and the last replicate before the reruns. `fresh` holds the points of the `checks`.
    `format_1` marks a state that was recovered from a store of that format.
    """

    tracks: Mapping[str, Track] = attrs.field(factory=dict)
    pilot: int = 0
    deterministic: bool = False
    failed: tuple[Point, ...] = ()
    repairs: int = 0
    fresh: frozenset[Point] = frozenset()
    checks: int = 0
    suspects: frozenset[tuple[Point, int]] = frozenset()
    awaited: Mapping[tuple[Point, int], tuple[str, float, int]] = attrs.field(factory=dict)
    reruns: int = 0
    dropped: frozenset[tuple[Point, int]] = frozenset()
    format_1: bool = False

    def with_track(self, response: str, **changes: Any) -> State:
        track = attrs.evolve(self.tracks[response], **changes)
        return attrs.evolve(self, tracks={**self.tracks, response: track})
