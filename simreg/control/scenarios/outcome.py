"""The answer of a comparison, from its runs as they stand."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import attrs
import numpy as np

from simreg.analysis.curves.differences import ScenarioCurves, scenario_curves
from simreg.analysis.intervals import joint_tail
from simreg.analysis.side_by_side import change_table, mean_table
from simreg.analysis.variance_reduction.common_seeds import SeedGain, paired_gain
from simreg.control.gaps import gap_note, lacking
from simreg.control.observations import works
from simreg.control.plan import Decision, History
from simreg.control.price import Price
from simreg.control.scenarios import cautions
from simreg.control.scenarios.controller import has_answer, need
from simreg.control.scenarios.price import find_price
from simreg.control.scenarios.question import Question, State
from simreg.control.scenarios.responses import Observations, Observed, gather
from simreg.control.scenarios.selection import standing
from simreg.control.sequential.race import Standing
from simreg.errors import counted, listing
from simreg.factors import Integers, Matrix, Vector
from simreg.kept import kept
from simreg.runs import Runs, count_ordered, count_runs, output_names

Status = Literal["best", "leads", "tied", "contender", "ruled out", "infeasible", "failed"]
UNFINISHED = {
    "budget": "the budget is spent",
    "time": "the time limit has passed",
    "interrupted": "it was interrupted, or still waits for runs",
}
PERCENTILES = (5, 25, 50, 75, 95)


@attrs.frozen
class Row:
    """A mean, or a difference from the baseline, with its interval."""

    scenario: str
    response: str
    estimate: float
    low: float
    high: float
    runs: int


@attrs.frozen(eq=False, slots=False)
class Outcome:
    """`statuses` is empty unless the best was asked for. `needed` is about how many more runs it takes.

    `twins` maps each scenario that gave the outputs of another, on every seed, to that one.
    """

    question: Question
    history: History[State]
    responses: tuple[str, ...] = ()
    means: tuple[Row, ...] = ()
    differences: tuple[Row, ...] = ()
    statuses: Mapping[str, Status] = attrs.field(factory=dict)
    tolerance: float = math.nan
    gains: Mapping[str, SeedGain] = attrs.field(factory=dict)
    needed: int = 0
    notes: tuple[str, ...] = ()
    twins: Mapping[str, str] = attrs.field(factory=dict)

    @property
    def finished(self) -> bool:
        return self.history.stopped not in UNFINISHED

    @property
    def decisions(self) -> tuple[Decision, ...]:
        if self.finished:
            return self.history.decisions
        reason = (
            f"Stopped after {counted(count_runs(self.history.runs), 'run')}, because "
            f"{UNFINISHED[self.history.stopped]}. About {self.needed:,} more are needed."
        )
        return (*self.history.decisions, Decision("stop", reason))

    @property
    def replications(self) -> int:
        return max((row.runs for row in self.means), default=0)

    @kept
    def curves(self) -> dict[str, ScenarioCurves]:
        asked = self.question
        return scenario_curves(self.history.runs, asked.baseline, asked.confidence, common=asked.common)

    @kept
    def price(self) -> Price | None:
        return find_price(self.question, self.history.runs, self.needed)

    def having(self, *statuses: Status) -> list[str]:
        return [name for name, status in self.statuses.items() if status in statuses]

    @property
    def best(self) -> str | None:
        return next(iter(self.having("best", "leads")), None)

    @property
    def contenders(self) -> list[str]:
        if not self.question.selects:
            return list(self.question.names)
        return [*self.having("best", "leads"), *self.having("tied", "contender")]

    def single_runs(self, scenario: str, response: str) -> Vector:
        """The successful runs as they came, without any adjustment for controls."""
        batch = self.history.runs[scenario,]
        return batch.outputs[response][batch.ok & ~lacking(batch, response)]

    def percentiles(self, row: Row) -> Vector:
        return np.percentile(self.single_runs(row.scenario, row.response), PERCENTILES)


def conclude(question: Question, history: History[State]) -> Outcome:
    seen, pending = gather(question, history.runs), count_ordered(history.pending)
    failed = history.plans[-1].state.failed
    statuses: dict[str, Status] = {}
    if question.selects:
        statuses = {name: "failed" if name in failed else "contender" for name in question.names}
    notes = [*history.notes, *_failure_notes(question, history, failed)]
    if seen is None:
        notes += filter(None, (gap_note(history.runs, name) for name in output_names(history.runs)))
        return Outcome(question, history, statuses=statuses, needed=pending, notes=tuple(notes))
    tolerance = math.nan
    if question.selects:
        found = standing(question, seen)
        statuses |= _statuses(seen, found, history.plans[-1].state.best)
        tolerance = found.tolerance
        notes += _borderline_notes(seen, found)
    twins = cautions.find_twins(question, history.runs, seen)
    notes += [*cautions.of_twins(twins), *cautions.of_constancy(question, seen)]
    means, differences, gains = list[Row](), list[Row](), {}
    views = [seen, *(own for name in seen.aside if (own := gather(question.only(name), history.runs)))]
    responses = {name: own for own in views for name in own.responses}
    notes += _gap_notes(question, history.runs, seen, responses)
    for name, own in responses.items():
        observed = own.responses[name]
        base = own.names.index(question.baseline) if question.baseline in own.names else 0
        notes += observed.sample.notes
        # The winner's mean is flattered by having won, which intervals that hold together allow for.
        tail = joint_tail(question.confidence, len(own.names)) if question.selects else question.tail
        means += _rows(own, observed, mean_table(observed.response, base, tail), observed.good, signed=False)
        if question.baseline in own.names and len(own.names) > 1:
            differences += _differences(question, own, observed, base)
            if question.common and (gain := paired_gain(observed.response, base)):
                gains[name] = gain
    needed = need(question, seen).still_needed(seen.made) if pending and has_answer(question, seen) else 0
    return Outcome(
        question,
        history,
        tuple(responses),
        tuple(means),
        tuple(differences),
        statuses,
        tolerance,
        gains,
        max(needed, pending),
        tuple(dict.fromkeys(notes)),
        twins,
    )


def _rows(
    seen: Observations, observed: Observed, table: Matrix, runs: Integers, *, signed: bool
) -> list[Row]:
    """Without the ends that the runs cannot give. A mean that was never below zero is taken not to be."""
    if observed.rare:
        table[:, 1:] = -np.inf if signed else observed.sample.bounds[0], np.inf
    elif observed.fixed and not seen.shows_fixed:
        table[:, 1:] = np.nan
    cells = zip(seen.names, table.tolist(), runs.tolist(), strict=True)
    return [Row(name, observed.sample.response, x, low, high, count) for name, (x, low, high), count in cells]


def _differences(question: Question, seen: Observations, observed: Observed, base: int) -> list[Row]:
    found, tail = observed.response.differences(base), joint_tail(question.confidence, len(seen.names) - 1)
    runs = found.counts // observed.parts if question.common else observed.good
    rows = _rows(seen, observed, change_table(observed.response, base, found, tail), runs, signed=True)
    return [row for row in rows if row.scenario != question.baseline]


def _statuses(seen: Observations, found: Standing, best: str | None) -> dict[str, Status]:
    """`best` is the winner that the controller named, if it has finished."""
    leader = best or (None if found.leader is None else seen.names[found.leader])

    def status(i: int, name: str) -> Status:
        if name == leader:
            return "best" if best else "leads"
        if found.screening.broken[i]:
            return "infeasible"
        return "ruled out" if found.worse[i] else "tied" if best else "contender"

    return {name: status(i, name) for i, name in enumerate(seen.names)}


def _borderline_notes(seen: Observations, found: Standing) -> list[str]:
    names = [repr(seen.names[i]) for i in np.flatnonzero(found.screening.close & ~found.worse)]
    note = f"In {listing(names)}, a constrained mean is too close to its bound to call. Its estimate decided."
    return [note] if names else []


def _gap_notes(
    question: Question, runs: Runs, seen: Observations, shown: Mapping[str, Observations]
) -> Iterator[str]:
    for name in (*seen.responses, *seen.aside):
        if note := gap_note(runs, name, steers=name in seen.responses):
            given = shown[name].names if name in shown else ()
            absent = [repr(each) for each in question.names if each not in given and works(runs, (each,))]
            yield note + (
                f" It has no figures for {listing(absent)}." if absent and not question.alone else ""
            )


def _failure_notes(question: Question, history: History[State], failed: tuple[str, ...]) -> list[str]:
    batches = {str(point[0]): batch for point, batch in history.runs.items() if batch.errors}
    if not batches:
        return []
    counts = listing(f"{len(b.errors):,} of {len(b):,} in {name!r}" for name, b in batches.items())
    cause = next(iter(next(iter(batches.values())).errors.values())).strip().splitlines() or [""]
    notes = [
        f"Runs failed: {counts}. The figures describe the other runs, so they are biased if it is the high "
        f"or the low ones that fail. The first failure: {cause[-1]}"
    ]
    if failed:
        notes.append(f"Left out, because most runs failed there: {listing(map(repr, failed))}.")
    if question.baseline in failed and not question.alone:
        notes.append("The baseline failed, so there are no differences. Name another `baseline`.")
    return notes
