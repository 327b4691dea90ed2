"""An answer as blocks, which know nothing of how they will be shown.

`terminal.py` prints them, and the template `blocks.html` has a macro for each, under its name. All text is
plain: a renderer escapes it. What is slow is held as a function, which only the forms that show it call.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs

from simreg.control.plan import Decision
from simreg.report.cells import Cell

if TYPE_CHECKING:
    from simreg.report.plots.frame import Plot

Tone: TypeAlias = Literal["good", "doubt", "bad"]
ALL = sys.maxsize
# A point of a hundred factors would make a table's cell, and a page of them, too long.
LONGEST_CELL = 300


@attrs.frozen(kw_only=True)
class Form:
    """What there is room for. A `brief` form has the answer alone, and a `whole` one cuts no table short.

    The other fields squeeze a `printed` answer onto a screen of so many `lines`. `letters` bounds a name in a
    table, and a `tight` screen has no blank lines.
    """

    printed: bool = False
    brief: bool = False
    whole: bool = False
    lines: int = ALL
    rows: int = ALL
    notes: int = ALL
    terms: int = ALL
    letters: int = ALL
    tight: bool = False

    def most(self, usual: int) -> int:
        """The rows of a table that usually stops at so many."""
        return ALL if self.whole else min(usual, self.rows)


PAGE, CELL = Form(), Form(brief=True)
PRINT, DETAILS = Form(printed=True, brief=True), Form(printed=True, brief=True, whole=True)


@attrs.frozen
class Heading:
    """A `mark`, here and elsewhere, warns that the numbers are not to be trusted."""

    text: str
    mark: str = ""


@attrs.frozen
class Text:
    """A `lead`, here and elsewhere, starts the block in print, and its other lines are indented to match."""

    text: str
    style: Literal["plain", "aside", "title"] = "plain"
    lead: str = ""


@attrs.frozen
class Formula:
    """An equation. A long one goes behind a `fold`."""

    text: str
    fold: str = ""
    lead: str = "  "

    @property
    def parts(self) -> list[str]:
        """Lines break between these, and so not inside a number."""
        return re.split(r" (?=[-+#] )", self.text)


@attrs.frozen
class Bullets:
    lines: Sequence[str]
    style: Literal["plain", "aside", "warnings"] = "plain"
    lead: str = "- "


@attrs.frozen
class Verdict:
    """How far to trust the answer. Print has no colours or badges, and says `printed` in its place."""

    tone: Tone
    label: str
    headline: str
    evidence: str = ""
    printed: str = attrs.field(kw_only=True)


@attrs.frozen
class Table:
    """The first `left` columns are aligned as text. A table with a `fold` opens on a click.

    Whatever shows a number is a `Cell`. With `prose`, the last column holds sentences, which wrap.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    left: int = 1
    note: str = ""
    fold: str = ""
    mark: str = ""
    prose: bool = False


@attrs.frozen
class Listing:
    """Text whose lines are kept, such as a traceback, behind a `fold`."""

    fold: str
    text: str


@attrs.frozen
class Pictures:
    """Those plots that have something to show, each with its caption. Print leaves them out."""

    draw: Callable[[], Iterable[Plot]]


@attrs.frozen
class Decisions:
    decisions: Sequence[Decision]


@attrs.frozen
class WhatIf:
    """`data` is for the page's script, and is described in `page/whatif/`."""

    data: Callable[[], Mapping[str, Any]]


@attrs.frozen
class Group:
    """Blocks that belong together, with no blank line between them in print."""

    blocks: Sequence[Block]


Block: TypeAlias = (
    Heading | Text | Formula | Bullets | Verdict | Table | Listing | Pictures | Decisions | WhatIf | Group
)


@attrs.frozen
class Section:
    """`name` is its link in the page's menu. A section without blocks is left out."""

    name: str
    title: str
    blocks: Sequence[Block]
    mark: str = ""


@attrs.frozen(kw_only=True)
class Document:
    """All that is said about one answer.

    Every form opens with the `answer`. A notebook adds the `glance`, and a page the `facts` and the
    `sections`. The `details` are for a statistician. Print takes the first of the `screens` that fits, or
    else the last. A notebook has no facts, so a `cell_title` may say more than the title. The `remarks`,
    about where the figures come from, close every form.
    """

    title: str
    answer: Callable[[Form], Sequence[Block]]
    glance: Callable[[], Sequence[Block]] = tuple
    facts: Callable[[], Sequence[str]] = tuple
    sections: Callable[[Form], Sequence[Section]] = lambda form: ()
    details: Callable[[], Sequence[Block]] = tuple
    screens: Callable[[], Sequence[Form]] = lambda: (PRINT,)
    cell_title: str = ""
    remarks: Sequence[str] = ()

    def closed(self, blocks: Sequence[Block]) -> list[Block]:
        return [*blocks, Text(" ".join(self.remarks), "aside")]

    def contents(self, form: Form) -> list[Section]:
        """Every section, from the answer to the remarks."""
        answer = Section("Answer", "The answer", self.answer(form))
        *others, last = answer, *(section for section in self.sections(form) if section.blocks)
        return [*others, attrs.evolve(last, blocks=self.closed(last.blocks))]


def listed(introduction: str, lines: Iterable[str]) -> Group:
    """Bullets under a line that introduces them; nothing if there are none."""
    kept = list(filter(None, lines))
    return Group([Text(introduction), Bullets(kept)] if kept else [])


def cut(text: str, most: int = LONGEST_CELL) -> str:
    return text if len(text) <= most else f"{text[:most]}…"


def rest_note(count: int, shown: int, where: str) -> str:
    """A note under a table that was cut short."""
    return f"The first {shown:,} of {count:,}. All are in {where}." if count > shown else ""
