"""From a document to plain text."""

from __future__ import annotations

from collections.abc import Iterable
from typing import assert_never

from simreg.report.document import (
    DETAILS,
    PRINT,
    Block,
    Bullets,
    Decisions,
    Document,
    Form,
    Formula,
    Group,
    Heading,
    Listing,
    Pictures,
    Table,
    Text,
    Verdict,
    WhatIf,
)
from simreg.report.format import abridged, bullets, paragraph, printable, table

# Holds a term together while an equation is wrapped.
_GLUE = "\0"


def _say(text: str, lead: str = "") -> str:
    return paragraph(printable(text), lead)


def _formula(block: Formula) -> str:
    text = printable(block.text)
    glued = text.replace(" * ", f"{_GLUE}*{_GLUE}").replace(" + ", f" +{_GLUE}").replace(" - ", f" -{_GLUE}")
    return paragraph(glued, block.lead).replace(_GLUE, " ")


def _table(block: Table, form: Form) -> str:
    if not block.rows:
        return ""
    rows = [list(map(str, row)) for row in (block.header, *block.rows)]
    header, *body = ([abridged(cell, form.letters) for cell in row] for row in rows)
    if block.prose:
        leads = table([*header[:-1], "|"], [[*row[:-1], "|"] for row in body], len(header)).splitlines()
        text = "\n".join(_say(row[-1], lead[:-1]) for lead, row in zip(leads, rows, strict=True))
    else:
        text = table(header, body, block.left)
    return f"{text}\n{_say(block.note, '  ')}" if block.note else text


def _block(block: Block, form: Form) -> str:
    match block:
        case Heading(text, mark):
            return _say(f"{text} [{mark}]:" if mark else f"{text}:")
        case Text(text, style, lead):
            return printable(text) if style == "title" else _say(text, lead)
        case Formula():
            return _formula(block)
        case Bullets(lines, style, lead):
            return "Warnings:\n" * bool(lines and style == "warnings") + bullets(lines, lead)
        case Verdict():
            return _say(block.printed)
        case Table():
            return _table(block, form)
        case Listing(fold, text):
            return printable(f"{fold}:\n{text}")
        case Decisions(decisions):
            return bullets(decision.reason for decision in decisions)
        case Group(blocks):
            return "\n".join(filter(None, (_block(each, form) for each in blocks)))
        case Pictures() | WhatIf():
            return ""
        case _:
            assert_never(block)


def blocks_text(blocks: Iterable[Block], form: Form = PRINT) -> str:
    return ("\n" if form.tight else "\n\n").join(filter(None, (_block(block, form) for block in blocks)))


def answer_text(document: Document) -> str:
    for form in document.screens():
        if (text := blocks_text(document.closed(document.answer(form)), form)).count("\n") < form.lines:
            break
    return text


def details_text(document: Document) -> str:
    return blocks_text(document.closed(document.details()), DETAILS)
