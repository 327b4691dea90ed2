"""What the document and the JSON of every kind of study have."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import attrs

from simreg.control.plan import Decision, History
from simreg.control.scenarios.outcome import UNFINISHED
from simreg.errors import counted
from simreg.factors import Factors
from simreg.report.document import DETAILS, Block, Bullets, Document, Form, Text
from simreg.report.parts.record import Origin, Record
from simreg.report.tally import tally_runs
from simreg.runs import count_runs


class Outcome(Protocol):
    @property
    def history(self) -> History[Any]: ...

    @property
    def decisions(self) -> Sequence[Decision]: ...

    @property
    def notes(self) -> Sequence[str]:
        """The study's warnings."""


def seed_check(history: History[Any]) -> str:
    """What follows a count of runs."""
    return ", and one more to check a seed" if history.repeats else ""


def usual_ending(history: History[Any]) -> str:
    """How many runs it made and, if it is unfinished, why it stopped."""
    why = f" It stopped because {UNFINISHED[history.stopped]}." if history.stopped in UNFINISHED else ""
    return f"It made {counted(count_runs(history.runs), 'run')}{seed_check(history)}.{why}"


def study_document(
    own: Document,
    outcome: Outcome,
    factors: Factors,
    origin: Callable[[], Origin],
    ending: Callable[[Form], str],
    *,
    scenarios: bool = False,
) -> Document:
    """A kind's `own` document, with the rest of a study round it.

    The answer gets its title, and is followed by its `ending` and the warnings. Its details follow all that.
    Its sections are followed by the record of the runs.
    """

    def answer(form: Form) -> list[Block]:
        title = Text(own.title if form.printed else "", "title")
        return [title, *own.answer(form), Text(ending(form)), Bullets(outcome.notes, "warnings")]

    def details() -> list[Block]:
        return [*answer(DETAILS), *own.details()]

    runs = outcome.history.runs
    record = Record(origin, tally_runs(factors, runs), runs, outcome.decisions, scenarios=scenarios)
    return record.added_to(attrs.evolve(own, answer=answer, details=details))


def record_data(outcome: Outcome) -> dict[str, Any]:
    runs = outcome.history.runs
    return {
        "decisions": [attrs.asdict(decision) for decision in outcome.decisions],
        "runs": count_runs(runs),
        "failed": sum(len(batch.errors) for batch in runs.values()),
    }
