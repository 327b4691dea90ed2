"""`Design`: the points to run, what they can tell apart, and that as text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from simreg.design import structure
from simreg.design.limits import coded_factors
from simreg.design.notation import numeral
from simreg.errors import SimregError, counted, listing
from simreg.factors import (
    Factors,
    Level,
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
_WIDTH = 100
# Nobody reads more than these on a screen. The attributes, the JSON and the run sheet hold everything.
_MOST_POINTS, _MOST_CHAINS, _MOST_IN_A_LINE, _MOST_LENGTHS = 1024, 64, 16, 5
_MEANINGS = {
    3: "Main effects are clear of each other, but not of two-factor interactions.",
    4: "Main effects are clear of two-factor interactions, but those are not clear of each other.",
    5: "Main effects and two-factor interactions are all clear of each other.",
}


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


def _headline(design: Design) -> str:
    parts = [counted(len(design.factors), "factor"), counted(len(design), "point")]
    if design.existing:
        parts[1] += f" ({len(design) - len(design.existing):,} new)"
    if design.axial is not None:
        parts.append(f"axial distance {design.axial:.5g}")
    if design.resolution not in (None, math.inf):
        on_cube = "a cube of " * (design.cube < len(design))
        parts.append(f"{on_cube}resolution {numeral(min(design.word_lengths))}")
    return f"{design.kind[0].upper()}{design.kind[1:]} design: {', '.join(parts)}."


def describe(design: Design, *, points: bool = True) -> str:
    blocks = [[_headline(design), *map(_wrapped, design.notes)]]
    if design.factors != coded_factors(factor_names(design.factors)):
        blocks.append(["Factors", *(f"  {factor.name}: {factor.describe()}" for factor in design.factors)])
    if design.word_lengths:
        blocks.append(_confounding(design))
    if points and len(design) > len(design.existing):
        blocks.append(_points(design))
    text = "\n\n".join("\n".join(block) for block in blocks)
    return "".join(char if char == "\n" or char.isprintable() else ascii(char)[1:-1] for char in text)


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent * 2, break_on_hyphens=False
    )


def _some(items: Sequence[str], joint: str, total: int | None = None) -> str:
    if len(items) <= _MOST_IN_A_LINE and total in (None, len(items)):
        return joint.join(items)
    shown = items[: _MOST_IN_A_LINE // 3]
    rest = (total or len(items)) - len(shown)
    return joint.join([*shown, f"... ({rest:,} more)" if rest < 10**9 else f"... (about {rest:.1e} more)"])


def _confounding(design: Design) -> list[str]:
    if generators := design.generators:
        relation = _some(design.defining_relation, " = ", 2 ** len(generators) - 1)
        lengths = [f"{count:,} of length {length}" for length, count in design.word_lengths.items()]
        details = [
            f"Generators: {_some(generators, ', ')}",
            f"Defining relation: I = {relation}",
            "Words: " + ", ".join(lengths[:_MOST_LENGTHS] + ["..."] * (len(lengths) > _MOST_LENGTHS)),
        ]
    else:
        details = ["The fraction is not regular: an interaction biases several effects, each in part."]
    chains = design.alias_chains
    return [
        "Aliases",
        _wrapped(_MEANINGS[min(*design.word_lengths, max(_MEANINGS))], "  "),
        *(_wrapped(_some(chain.split(" = "), " = "), "    ") for chain in chains[:_MOST_CHAINS]),
        *[f"    ... ({len(chains) - _MOST_CHAINS:,} more groups)"] * (len(chains) > _MOST_CHAINS),
        *(_wrapped(detail, "  ") for detail in details),
    ]


def _cell(value: Level) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value).replace("\n", "\\n")


def _points(design: Design) -> list[str]:
    first = len(design.existing)
    shown = design.rows[first : first + _MOST_POINTS]
    rows = [["", *factor_names(design.factors)]]
    rows += [[str(number), *map(_cell, row)] for number, row in enumerate(shown, first + 1)]
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    rest = len(design) - first - len(shown)
    return [
        "New points" if first else "Points",
        *("".join(map(str.rjust, row, widths)) for row in rows),
        *[f"  ... ({rest:,} more; a run sheet holds them all)"] * (rest > 0),
    ]
