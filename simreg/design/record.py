"""`Design`: the points to run, and what they can tell apart."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from simreg.design import structure
from simreg.design.limits import coded_factors
from simreg.design.text import describe
from simreg.errors import SimregError, listing
from simreg.factors import (
    Factors,
    Matrix,
    Point,
    decode_points,
    factor_names,
    factor_to_json,
    name_point,
    points_frame,
)
from simreg.terms import INTERCEPT, term

if TYPE_CHECKING:
    import pandas as pd

# Their products make 4,095 words. Each further generator doubles that.
MOST_EXPANDED = 12


class WordLengths(dict[int, float]):
    """Holds only the lengths that occur, and gives 0 for the others."""

    def __missing__(self, length: int) -> int:
        return 0


def _read_only(coded: Matrix) -> Matrix:
    own: Matrix = np.asarray(coded, dtype=float) + 0.0
    own.flags.writeable = False
    return own


@attrs.frozen(eq=False, repr=False, slots=False)
class Design:
    """Points at which to run a simulation. `print` it to see them with their aliases."""

    kind: str
    factors: Factors
    coded: Matrix = attrs.field(converter=_read_only)
    """A row a point and a column a factor, each factor's range mapped to -1 .. 1."""
    cube: int = attrs.field(default=0, kw_only=True)
    """How many of the first points form a two-level design. Resolution and words describe those."""
    axial: float | None = attrs.field(default=None, kw_only=True)
    """In a central composite design, the axial points' distance from the centre over the cube's."""
    existing: tuple[Point, ...] = attrs.field(default=(), kw_only=True)
    """The first points, exactly as given, where the design extends another."""
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    def __len__(self) -> int:
        return len(self.coded)

    @cached_property
    def rows(self) -> list[Point]:
        """The points as tuples, in the user's units."""
        return [*self.existing, *decode_points(self.factors, self.coded[len(self.existing) :])]

    @property
    def points(self) -> pd.DataFrame:
        """All the points, in the user's units."""
        return points_frame(self.factors, self.rows)

    @property
    def new_points(self) -> pd.DataFrame:
        """The points still to run: those that `augment` or `fold_over` added, or else all."""
        return self.points.iloc[len(self.existing) :]

    def rows_for(self, factors: Factors) -> list[Point]:
        """The points as values of other factors, matched by name; a design without units takes on theirs."""
        own, names = factor_names(self.factors), factor_names(factors)
        unitless = self.factors == coded_factors(own)
        if sorted(own) == sorted(names):
            order = [own.index(name) for name in names]
        elif unitless and len(own) == len(names):
            order = list(range(len(own)))
        else:
            raise SimregError(
                f"The design has the factors {listing(own)}, but the study has {listing(names)}. "
                "Build the design from the study's factors."
            )
        if unitless:
            return decode_points(factors, self.coded[:, order])
        return [tuple(row[j] for j in order) for row in self.rows]

    @cached_property
    def _fraction(self) -> structure.Regular | None:
        return structure.regular_fraction(self._signs) if self.cube else None

    @property
    def _signs(self) -> Matrix:
        cube = self.coded[: self.cube]
        return np.where(cube > cube.min(axis=0), 1.0, -1.0)

    @cached_property
    def word_lengths(self) -> WordLengths:
        """Length -> the number of words of that length in the defining relation."""
        return WordLengths(structure.word_lengths(self._signs, self._fraction) if self.cube else {})

    @property
    def resolution(self) -> float | None:
        """The shortest word's length: infinite for a full factorial, None for a design without a cube."""
        return min(self.word_lengths, default=math.inf) if self.cube else None

    @property
    def generators(self) -> list[str]:
        """Such as 'd = a:b:c'. `fractional(generators=...)` builds the same fraction from them."""
        names = factor_names(self.factors)
        words = self._fraction.generators if self._fraction else {}
        return [f"{term(names[j]).name} = {word.written(names, without=j)}" for j, word in words.items()]

    @property
    def defining_relation(self) -> list[str]:
        """The words that equal I, shortest first. Beyond 12 generators, only the generators' words."""
        if self._fraction is None:
            return []
        words = list(self._fraction.generators.values())
        if len(words) <= MOST_EXPANDED:
            words = structure.defining_words(self._fraction)
        names = factor_names(self.factors)
        return [word.written(names) for word in words]

    @cached_property
    def _chains(self) -> list[list[tuple[str, bool]]]:
        return structure.alias_chains(self.coded, factor_names(self.factors))

    @cached_property
    def aliases(self) -> dict[str, list[str]]:
        """Each main effect and two-factor interaction -> the others that it cannot be told from."""
        groups = [[name for name, _ in chain] for chain in self._chains]
        found = {name: group[:i] + group[i + 1 :] for group in groups for i, name in enumerate(group)}
        del found[INTERCEPT]
        return found

    @property
    def alias_chains(self) -> list[str]:
        """The same, a line a group and with signs: 'a = b:d = -c:e'."""
        chains = [chain for chain in self._chains if len(chain) > 1]
        return [" = ".join("-" * negative + name for name, negative in chain) for chain in chains]

    def to_dict(self) -> dict[str, Any]:
        """Plain data. A full factorial's resolution is None here, since JSON has no infinity."""
        points = [name_point(self.factors, row) for row in self.rows]
        return {
            "kind": self.kind,
            "factors": [factor_to_json(factor) for factor in self.factors],
            "runs": len(self),
            "resolution": min(self.word_lengths, default=None),
            "word_lengths": dict(self.word_lengths),
            "generators": self.generators,
            "defining_relation": self.defining_relation,
            "aliases": self.alias_chains,
            "axial": self.axial,
            "notes": list(self.notes),
            "points": points,
            **({"new_points": points[len(self.existing) :]} if self.existing else {}),
            "coded": self.coded.tolist(),
        }

    def __str__(self) -> str:
        return describe(self)

    def __repr__(self) -> str:
        return f"<Design: {self.kind}, {len(self.factors)} factors, {len(self)} points>"
