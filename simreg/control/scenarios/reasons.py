"""The controller's decisions, in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simreg.control.plan import Decision
from simreg.control.scenarios.precision import Precision
from simreg.control.scenarios.question import Question
from simreg.control.scenarios.responses import Observations
from simreg.control.sequential.race import Standing
from simreg.errors import listing


def set_aside(names: Sequence[str]) -> tuple[Decision, ...]:
    reason = f"Set {listing(map(repr, names))} aside, because most runs failed there."
    return (Decision("failure", reason),) if names else ()


def rested(question: Question, names: Sequence[str]) -> tuple[Decision, ...]:
    why = (
        "cannot beat the leader by more than the tolerance"
        if question.selects
        else f"can be told from {question.baseline!r} precisely enough"
    )
    why += ", or cannot meet the constraints" if question.constraints else ""
    return (Decision("drop", f"Stopped running {listing(map(repr, names))}, which {why}."),) if names else ()


def watching(name: str) -> str:
    return f"{name} has hardly varied so far, which may hide a rare event"


def unbounded(names: Sequence[str]) -> str:
    return f"{listing(names)} varied too seldom for the runs to bound a mean"


def measuring(question: Question, seen: Observations, precisions: Sequence[Precision]) -> str:
    if all(each.certain or each.fixed for each in seen.responses.values()):
        return "the output did not vary between replicates"
    worst = max(precisions, key=lambda each: each.growth.max())
    i = int(np.argmax(worst.growth))
    subject = f"the mean of {worst.response}" if question.alone else f"the change in {worst.response}"
    where = "" if question.alone else f" with {seen.names[i]!r}"
    known = f"{subject}{where} is known to +/-{worst.widths[i]:.3g}"
    if worst.growth[i] <= 1:
        done = "everything is as precise as was asked" if question.precision else "the question is answered"
        return f"{done}: {known} (+/-{worst.wanted[i]:.3g} was wanted)"
    if seen.responses[worst.response].sample.noiseless:
        return watching(worst.response)
    return f"{known}, and +/-{worst.wanted[i]:.3g} is wanted"


def selecting(question: Question, seen: Observations, standing: Standing) -> str:
    if standing.leader is None:
        return "every scenario breaks a constraint"
    leader, by = repr(seen.names[standing.leader]), f"by more than {standing.tolerance:.3g}"
    rivals = [repr(seen.names[i]) for i in np.flatnonzero(standing.growth > 1) if i != standing.leader]
    if rivals:
        return f"{leader} leads, but has not yet been told apart from {listing(rivals)}"
    if not standing.screening.met[standing.leader]:
        return f"{leader} leads, but may break a constraint"
    return f"no {'feasible ' if question.constraints else ''}scenario beats {leader} {by}"
