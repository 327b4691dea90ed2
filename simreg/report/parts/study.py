"""What the document and the JSON of every kind of study have."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import attrs

from simreg.control.plan import Decision, History
from simreg.control.price import Price
from simreg.control.scenarios.outcome import UNFINISHED
from simreg.errors import counted
from simreg.factors import Factors
from simreg.report.document import DETAILS, Block, Bullets, Document, Form, Text
from simreg.report.parts.record import Origin, Record
from simreg.report.tally import tally_runs
from simreg.runs import count_runs

# A smaller saving than this share of the runs is within the error of its forecast.
LEAST_SAVING = 0.1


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


def price_sentence(price: Price | None) -> str:
    if price is None:
        return ""
    said = f"{price.response} sets the price"
    if price.without is None:
        return f"{said}, since the choice rests on it."
    if price.without > (1 - LEAST_SAVING) * price.runs:
        return f"{said}, but dropping it would save little: the rest needs about as many runs."
    return f"{said}: dropping it would save about {price.runs - price.without:,} of {price.runs:,} runs."


def price_data(price: Price | None) -> dict[str, Any] | None:
    if price is None:
        return None
    saved = None if price.without is None else price.runs - price.without
    return {"response": price.response, "runs": price.runs, "saved": saved}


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
