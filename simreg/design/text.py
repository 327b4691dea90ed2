"""A design as text: what it is, what it confuses, and its points."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from simreg.design.limits import coded_factors
from simreg.errors import counted
from simreg.factors import Level, factor_names

if TYPE_CHECKING:
    from simreg.design.record import Design

NUMERALS = dict(enumerate(("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"), 1))
_WIDTH = 100
# Nobody reads more than these on a screen. The attributes, the JSON and the run sheet hold everything.
_MOST_POINTS, _MOST_CHAINS, _MOST_IN_A_LINE, _MOST_LENGTHS = 1024, 64, 16, 5
_MEANINGS = {
    3: "Main effects are clear of each other, but not of two-factor interactions.",
    4: "Main effects are clear of two-factor interactions, but those are not clear of each other.",
    5: "Main effects and two-factor interactions are all clear of each other.",
}


def numeral(resolution: float) -> str:
    return NUMERALS.get(int(resolution), str(resolution))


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
