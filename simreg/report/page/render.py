"""From a document to HTML: a page, or a notebook's cell."""

from __future__ import annotations

import base64
import functools
import hashlib
import re
from collections.abc import Iterable, Iterator
from importlib import resources

import jinja2
from markupsafe import Markup, escape

from simreg.report.document import CELL, PAGE, Block, Document, Group, Pictures, WhatIf
from simreg.report.format import printable
from simreg.report.plots.svg import inline_svg

# Hebrew, Arabic and their neighbours. Unless it is set apart, such a name swaps the numbers beside it.
_LETTER = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT = re.compile(f"[{_LETTER}]+(?:[ _-][{_LETTER}]+)*")


def _bare(value: object) -> Markup:
    """Text for a place that takes no elements, such as an attribute."""
    return escape(printable(str(value)))


def _text(value: object) -> Markup:
    """Whatever a template prints goes through here."""
    return (
        value
        if isinstance(value, Markup)
        else Markup(_RIGHT_TO_LEFT.sub(r"<bdi>\g<0></bdi>", str(_bare(value))))
    )


def _ungrouped(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from _ungrouped(block.blocks) if isinstance(block, Group) else [block]


def _drawn(block: Pictures) -> list[tuple[Markup, str]]:
    """Each <svg> element, and its caption."""
    return [(inline_svg(plot), plot.caption) for plot in block.draw() if not plot.blank]


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "bare": _bare,
        "kind": lambda block: type(block).__name__,
        "digest": _digest,
        "drawn": _drawn,
        "ungrouped": _ungrouped,
    }
    return templates


def _source(*names: str) -> Markup:
    folder = resources.files(__package__) / "templates"
    return Markup("".join((folder / name).read_text(encoding="utf-8") for name in names))


def _digest(source: str) -> str:
    """By this the page's security policy knows its own style and script from any other."""
    return f"sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}"


def page_html(document: Document) -> str:
    sections = document.contents(PAGE)
    scripted = any(isinstance(block, WhatIf) for section in sections for block in _ungrouped(section.blocks))
    style, script = (
        _source("blocks.css", "page.css"),
        _source("predict.js", "kriging.js", "curves.js", "whatif.js", "rules.js") if scripted else "",
    )
    return (
        _templates()
        .get_template("page.html")
        .render(title=document.title, facts=document.facts(), sections=sections, style=style, script=script)
    )


def cell_html(document: Document) -> str:
    """It has no script, and no style that reaches outside it."""
    title, blocks = (
        document.cell_title or document.title,
        document.closed([*document.answer(CELL), *document.glance()]),
    )
    return (
        _templates().get_template("cell.html").render(title=title, blocks=blocks, style=_source("blocks.css"))
    )
