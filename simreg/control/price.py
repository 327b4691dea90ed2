"""Which of a study's responses costs the most runs."""

from __future__ import annotations

import attrs


@attrs.frozen
class Price:
    """The study takes so many `runs` in all, or is expected to, because of this `response`.

    It would take about so many `without` it. That is None if the question cannot do without it.
    """

    response: str
    runs: int
    without: int | None
