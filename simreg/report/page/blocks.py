"""What a page is made of. The template `blocks.html` has a macro for each kind of block, under its name.

All text is plain: it is escaped when the page is rendered.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs
from markupsafe import Markup

from simreg.control.plan import Decision
from simreg.report.plots.frame import Plot
from simreg.report.plots.svg import inline_svg

Tone: TypeAlias = Literal["good", "doubt", "bad"]
# A point of a hundred factors would make a table's cell, and a page of them, too long.
LONGEST_CELL = 300


@attrs.frozen
class Heading:
    """A `mark`, here and elsewhere, warns that the numbers are not to be trusted."""

    text: str
    mark: str = ""


@attrs.frozen
class Text:
    text: str
    style: Literal["plain", "aside"] = "plain"


@attrs.frozen
class Formula:
    """An equation. A long one goes behind a `fold`."""

    text: str
    fold: str = ""

    @property
    def parts(self) -> list[str]:
        """Lines break between these, and so not inside a number."""
        return re.split(r" (?=[-+#] )", self.text)


@attrs.frozen
class Bullets:
    lines: Sequence[str]
    style: Literal["plain", "aside", "warnings"] = "plain"


@attrs.frozen
class Verdict:
    tone: Tone
    label: str
    headline: str
    evidence: str


@attrs.frozen
class Table:
    """The first `left` columns hold text, and the others numbers. A table with a `fold` opens on a click."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    note: str = ""
    fold: str = ""
    mark: str = ""


@attrs.frozen
class Listing:
    """Text whose lines are kept, such as a traceback, behind a `fold`."""

    fold: str
    text: str


@attrs.frozen
class Pictures:
    """Each is an <svg> element and its caption."""

    pictures: Sequence[tuple[Markup, str]]


@attrs.frozen
class Decisions:
    decisions: Sequence[Decision]


@attrs.frozen
class WhatIf:
    """`data` goes to the script, and is described in `whatif.py`."""

    data: Mapping[str, Any]


Block: TypeAlias = (
    Heading | Text | Formula | Bullets | Verdict | Table | Listing | Pictures | Decisions | WhatIf
)


@attrs.frozen
class Section:
    """`name` is its link in the page's menu. A section without blocks is left out."""

    name: str
    title: str
    blocks: Sequence[Block]
    mark: str = ""


@attrs.frozen
class Page:
    title: str
    facts: Sequence[str]
    sections: Sequence[Section]


def pictures(*plots: Plot) -> Pictures:
    """The plots that have something to show."""
    return Pictures([(inline_svg(plot), plot.caption) for plot in plots if not plot.blank])


def cut(text: str, most: int = LONGEST_CELL) -> str:
    return text if len(text) <= most else f"{text[:most]}…"


def rest_note(count: int, shown: int, where: str) -> str:
    """A note under a table that was cut short."""
    return f"The first {shown:,} of {count:,}. All are in {where}." if count > shown else ""
