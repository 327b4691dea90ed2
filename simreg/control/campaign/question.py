"""What a campaign is asked, and what its controller remembers between rounds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import attrs

from simreg.analysis.transforms import IDENTITY, Transform
from simreg.control.sequential.fit import Memory
from simreg.design.region import Region
from simreg.factors import Factors, Point
from simreg.rules import Rules
from simreg.runs import Order
from simreg.terms import Terms

# The fewest observations a point from which its variance is worth estimating.
PILOT = 5


@attrs.frozen
class Reuse:
    """What is known of the runs that a campaign starts from.

    `held_back` are the positions of points that an earlier campaign scattered over its `region`. The runs are
    `paired` if every point had the same seeds.
    """

    held_back: tuple[int, ...] = ()
    region: Factors = ()
    paired: bool = True
    count: int = 0


@attrs.frozen(eq=False)
class Question:
    """None for `terms`, `transform`, `design` or `responses` leaves that to the controller.

    `controls` maps an output to its known mean, or to None where that is recorded with each run. `precision`
    and `tolerance` are as the user wrote them. `kind` is that of metamodel, if it is not left open.
    """

    region: Region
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
    kind: Literal["polynomial", "kriging"] | None = None
    seed: int = 0
    batch: int = 1
    reuse: Reuse = attrs.field(factory=Reuse)
    deterministic: bool = False

    @property
    def factors(self) -> Factors:
        return self.region.factors

    @property
    def rules(self) -> Rules:
        return self.region.rules

    @property
    def formula_transform(self) -> Transform | None:
        """Where Kriging was asked for, a formula only stands in until there are points enough."""
        return None if self.kind == "kriging" else self.transform

    @property
    def fixed_points(self) -> bool:
        """Whether points may be added only where the model cannot do without."""
        return self.design is not None and self.terms is not None


@attrs.frozen
class Model:
    terms: Terms
    transform: Transform = IDENTITY


@attrs.frozen
class Track(Memory):
    """One response's progress.

    `model` is the best formula. The scattered points from `fresh_from` on came after the `checked` one was
    chosen, which `changes` counts. `augments` counts the rounds that added points for it. If `kriging` has
    taken over, the memory is of its surface; it may since have `handed_back` to a formula.

    `half_width` is a formula's widest interval so far, on the scale of the fit, or a surface's error; `goal`
    is what it must come down to. `hopeless` says what is left to do, once nothing makes a metamodel fit.
    """

    model: Model
    checked: Model | None = None
    fresh_from: int = 0
    changes: int = 0
    augments: int = 0
    hopeless: str = ""
    half_width: float | None = None
    goal: float | None = None
    kriging: bool = False
    handed_back: bool = False


@attrs.frozen
class Screen:
    """What a campaign of many factors knows of them, by their positions.

    Rules bind the `tied` ones. Others were `found` for each response, when so many runs were last `looked`
    at. Once they are `settled`, the rest of the state is in those factors alone, unless `all_act`.
    """

    tied: tuple[int, ...] = ()
    found: Mapping[str, tuple[int, ...]] = attrs.field(factory=dict)
    looked: int = 0
    settled: bool = False
    all_act: bool = False


@attrs.frozen(eq=False)
class State:
    """`pilot` is the number of runs that a new point gets; 0 until the first runs show what is needed.

    `failed` holds the points where the simulation does not work. `suspects` holds each outlier that was
    rerun, as (point, replicate). Those whose reruns are `awaited` map to the response in which they stood
    out, their value, and the last replicate before the reruns.

    The `scattered` points are in the order of their rounds, and took so many `drawn` from the sequence. Once
    the runs are `unpaired`, each gets a seed of its own. `format_1` marks a state that was recovered from a
    store of that format, and whose verdicts are still those of the papers' test.

    So many of the first scattered points were `reused`, and test nothing. Other reused ones are still
    `unseen`. A `lean` campaign has no pilot: it runs a point once, until the noise calls for more.

    The runs `ahead` join the next round. The points that are `fresh_ahead` are scattered only then, and take
    the sequence up to `drawn_ahead`.

    A campaign of many factors has a `screen`. Its points here are then in the factors that were kept.
    """

    tracks: Mapping[str, Track] = attrs.field(factory=dict)
    pilot: int = 0
    deterministic: bool = False
    failed: tuple[Point, ...] = ()
    repairs: int = 0
    scattered: tuple[Point, ...] = ()
    drawn: int = 0
    unpaired: bool = False
    reused: int = 0
    unseen: tuple[Point, ...] = ()
    suspects: frozenset[tuple[Point, int]] = frozenset()
    awaited: Mapping[tuple[Point, int], tuple[str, float, int]] = attrs.field(factory=dict)
    reruns: int = 0
    dropped: frozenset[tuple[Point, int]] = frozenset()
    format_1: bool = False
    ahead: tuple[Order, ...] = ()
    fresh_ahead: tuple[Point, ...] = ()
    drawn_ahead: int = 0
    lean: bool = False
    screen: Screen | None = None

    def with_track(self, response: str, **changes: Any) -> State:
        return self.replacing(response, attrs.evolve(self.tracks[response], **changes))

    def replacing(self, response: str, track: Track) -> State:
        return attrs.evolve(self, tracks={**self.tracks, response: track})
