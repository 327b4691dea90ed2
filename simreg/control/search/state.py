"""What a search remembers between rounds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal, TypeAlias

import attrs

from simreg.analysis.kriging.process import Hyperparameters
from simreg.control.plan import Decision
from simreg.control.search.blocks import Block, Measured
from simreg.control.search.choice import Standard
from simreg.control.search.region import Change, TrustRegion
from simreg.factors import Point, Vector

Stage: TypeAlias = Literal[
    "start", "explore", "explored", "race", "survey", "path", "anchor", "fresh", "done"
]


@attrs.frozen(eq=False)
class Reading:
    """One survey, with the runs so far and the fit's estimate of the response at its centre."""

    region: TrustRegion
    block: Block
    runs: int
    estimate: float = math.nan
    se: float = math.nan


@attrs.frozen(eq=False)
class Advice:
    """What the last fit leaves for the rounds after it.

    The path is judged by the `standard`. The fit asks for a `stretch` of the whole region, times `balance`
    for each axis, on the log scale or not. It is `settled` if no step along the axes is worth more runs.
    """

    standard: Standard
    stretch: float
    balance: Vector
    logged: bool
    settled: bool


@attrs.frozen
class Stop:
    """The best point after a round that was no survey, with the runs so far and its estimated response."""

    runs: int
    point: Point
    estimate: float


@attrs.frozen
class Basin:
    """The bottom of another basin, with Kriging's response there, and that less the best basin's."""

    point: Point
    estimate: float
    change: float


@attrs.frozen(eq=False)
class Exploration:
    """The global stage. `firsts` holds the first replicate of each set of seeds that it has used."""

    firsts: tuple[int, ...]
    runs: int = 0
    exact: bool = False
    """Whether one seed serves for all points."""
    hyperparameters: Mapping[int, Hyperparameters] = attrs.field(factory=dict, metadata={"was": "tunings"})
    """Of the last surfaces, by loss."""
    calm: int = 0
    """The rounds in a row in which no other basin promised anything."""
    basins: tuple[Basin, ...] = ()
    descends: bool = True
    """Whether the trust region is to follow."""
    probed: bool = False
    """Whether a yes/no response has been run again, to see if it is random."""
    chances: tuple[str, ...] = ()
    """The responses that the last surfaces took for chances."""
    by_chance: bool = False
    """Whether one of them decides the answer, so that this stage has all the runs."""


@attrs.frozen
class Field:
    """The settings in a race. It is `short` if it ended with too few runs to be sure of the winner."""

    points: tuple[Point, ...]
    short: bool = False


@attrs.frozen(eq=False)
class Search:
    """`block` holds the runs of the `stage` that is under way, and `blocks` the latest finished ones."""

    region: TrustRegion
    block: Block
    stage: Stage = "start"
    blocks: tuple[Measured, ...] = ()
    readings: tuple[Reading, ...] = ()
    advice: Advice | None = None
    replicates: int = 1
    """For each point of the next survey."""
    rivals: tuple[Change, ...] = ()
    """The switches to try in it."""
    retreated: bool = False
    """Whether the last survey's centre failed."""
    replicated: bool = False
    varies: bool = False
    """Whether any two replicates have differed."""
    blurred: bool = False
    """Whether a comparison, or a constrained response, has shown noise that a common seed does not cancel."""
    first_change: float = 0.0
    """The range of the response in the first survey that had any."""
    quiet: int = 0
    """The surveys in a row that left nothing to gain."""
    converged: bool = False
    budget: int = 0
    """The budget under which the search ended."""
    exploration: Exploration | None = None
    race: Field | None = None
    stops: tuple[Stop, ...] = ()
    reused: int = 0
    """The runs that were there before it began."""
    settings: int = 0
    """How many settings the rules allow, if there are rules and that is known."""

    @property
    def centre(self) -> Point:
        return self.region.centre

    @property
    def last_survey(self) -> Measured:
        return next(block for block in reversed(self.blocks) if block.survey)

    @property
    def exact(self) -> bool:
        """Whether one seed is enough to compare points."""
        return self.replicated and not self.blurred

    @property
    def review_due(self) -> bool:
        """Whether it is time to doubt what was settled early: after 1, 2, 4, 8, ... surveys."""
        return len(self.readings).bit_count() == 1

    @property
    def noiseless(self) -> bool:
        return self.replicated and not self.varies


Turn: TypeAlias = tuple[Search, list[Decision]]
"""The search with its next round, and the decisions that led there."""
