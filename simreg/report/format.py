"""Numbers, tables and JSON as every result writes them."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from simreg.errors import printable as printable

# Text is wrapped to fit an ordinary terminal, and a page of the manual.
WIDTH = 100


def number(value: float, digits: int = 4) -> str:
    """A number to about `digits` figures, without an exponent where it is of ordinary size."""
    if math.isnan(value):
        return "-"
    if 10**digits <= abs(value) + 0.5 < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def p_value(p: float) -> str:
    return "-" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def abridged(name: str, most: int) -> str:
    """A name of more than `most` characters loses its middle."""
    half = most // 2 - 1
    return name if len(name) <= most else f"{name[:half]}...{name[-half:]}"


def paragraph(text: str, lead: str = "") -> str:
    """Wrapped text. `lead`, such as "- ", starts the first line, and the others are indented to match."""
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def bullets(lines: Iterable[str], lead: str = "- ") -> str:
    return "\n".join(paragraph(printable(line), lead) for line in lines if line)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """An indented table whose first `left` columns are aligned left, and the others right."""
    from rich.cells import cell_len

    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(j: int, cell: str) -> str:
        space = " " * (widths[j] - cell_len(cell))
        return cell + space if j < left else space + cell

    return "\n".join("  ".join(["", *map(padded, range(len(row)), row)]).rstrip() for row in cells)


def plain_data(value: Any) -> Any:
    """Lists, dicts and scalars only. JSON has no NaN or infinity, so those become None."""
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict_json(value: Any) -> str:
    return json.dumps(plain_data(value), indent=2, allow_nan=False)
