"""Responses that lack different runs are measured apart, each group as if it were all of the campaign."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from simreg.control.campaign.experiment import Experiment, experiment_of
from simreg.control.campaign.question import Question, State
from simreg.control.gaps import gaps_in, mostly_lacking, needing
from simreg.control.observations import response_names
from simreg.control.plan import Decision
from simreg.errors import listing
from simreg.runs import Runs, output_names


@attrs.frozen(eq=False)
class Group:
    """The responses of `question`, and the `runs` with those that lack them as failures.

    `names` is None if these are all the responses, and no run lacks one. Runs are made for a group that
    `steers`.
    """

    question: Question
    runs: Runs
    names: tuple[str, ...] | None = None
    steers: bool = True

    def seen(self, state: State) -> tuple[Experiment, State]:
        """Its experiment, and its part of the state."""
        experiment = experiment_of(self.question, self.runs, state)
        if self.names is None:
            return experiment, state
        tracks = {name: track for name, track in state.tracks.items() if name in experiment.observed}
        certain = bool(experiment.observed) and all(each.certain for each in experiment.observed.values())
        return experiment, attrs.evolve(state, tracks=tracks, deterministic=certain)

    def joined(self, state: State, own: State) -> State:
        """The whole state, after its `own` part has changed."""
        if self.names is None:
            return own
        tracks = {name: track for name, track in state.tracks.items() if name not in self.names}
        failed = tuple(dict.fromkeys((*state.failed, *own.failed)))
        return attrs.evolve(own, tracks={**tracks, **own.tracks}, failed=failed, deterministic=False)

    def explained(self, decision: Decision) -> Decision:
        """What is said of failures must not be taken for the whole simulation."""
        if self.names is None or "the simulation" not in decision.reason:
            return decision
        return attrs.evolve(
            decision, reason=f"{decision.reason} A run without {listing(self.names)} counts as failed here."
        )


def _only(amount: Any, names: list[str]) -> Any:
    return {name: amount[name] for name in names if name in amount} if isinstance(amount, Mapping) else amount


def groups_of(question: Question, runs: Runs) -> list[Group]:
    """Those that lack the fewest runs come first, and the first always steers."""
    if not (outputs := output_names(runs)):
        return [Group(question, runs)]
    amounts = {"precision": question.precision, "tolerance": question.tolerance}
    by_gaps: dict[bytes, list[str]] = {}
    for name in response_names(outputs, question.responses, question.controls, (), amounts):
        by_gaps.setdefault(gaps_in(runs, name).tobytes(), []).append(name)
    lost = sorted((int(np.frombuffer(gaps, bool).sum()), names) for gaps, names in by_gaps.items())
    if not lost[-1][0]:
        return [Group(question, runs)]
    return [
        Group(
            attrs.evolve(
                question, responses=tuple(names), **{k: _only(v, names) for k, v in amounts.items()}
            ),
            needing(runs, names),
            tuple(names),
            steers=not place or not mostly_lacking(runs, names[0]),
        )
        for place, (_, names) in enumerate(lost)
    ]
