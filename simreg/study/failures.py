"""When a run counts as failed, and when failures should stop a study."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping

import attrs

from simreg.curves import default_responses, summed_curve
from simreg.errors import SimregError, listing, suggestion
from simreg.execution.outputs import as_wanted, failure
from simreg.factors import Factors, Point, describe_point, factor_names
from simreg.runs import RUN_COLUMNS, SOLE_RESPONSE, Outcome, Task
from simreg.store.finished_runs import FinishedRuns

# A model is broken if all runs fail until this many seeds have been tried. They lie at different points, so a
# failing corner or side does not do it, and a model that fails one run in five does it once in 3,000 studies.
# Where many points share each seed, fewer seeds will do once LONGEST_STREAK runs have failed.
FIRST_SEEDS, FEWEST_SEEDS = 5, 3
# This many failures at points that can succeed, in a row or as this share of their runs, are not bad luck.
MANY_FAILURES = 20
FAILING_SHARE = 0.4
# A search may spend a round or two where the model never works, but not this many runs in a row.
LONGEST_STREAK = 100
# Sums taken in another order, by threads or another processor, differ by less than this share.
REPEAT_TOLERANCE = 1e-9


def describe_run(factors: Factors, task: Task) -> str:
    return f"{describe_point(factors, task[0])} with seed {task[2]}"


@attrs.frozen
class OutputRules:
    """What a run must give. With `only_needed`, outputs beyond `needed` are merely recorded.

    A run fails only if it has no finite value of any response. The `controls` are none.
    """

    factors: Factors
    needed: tuple[str, ...]
    only_needed: bool
    check_first: Callable[[list[str]], object] | None
    controls: Collection[str] = ()

    def judge(self, outcome: Outcome, names: tuple[str, ...], *, first: bool = False) -> Outcome:
        """The outcome, or a failure in its place. `names` are the outputs of earlier runs, if any succeeded.

        Until one has, outputs of the wrong shape raise an error, since every run would have them. So
        they do in the `first` run after reused ones.
        """
        if outcome.curves or outcome.subruns or tuple(outcome.outputs) != names:
            outcome = self._conformed(outcome, names)
        outputs = outcome.outputs
        if outcome.error is not None and outputs:
            # A program gave some outputs that could not be read.
            spared = self.only_needed and all(math.isfinite(outputs.get(n, math.nan)) for n in self.needed)
            outcome = outcome._replace(error=None) if spared else failure(outcome.error, outcome.seconds)
        if outcome.error is not None:
            if outcome.misshapen and not names:
                raise SimregError(outcome.error)
            return outcome
        if tuple(outputs) != names:
            if names and not first and not outputs.keys().isdisjoint(self._responses(names)):
                outputs = dict.fromkeys(self.needed if self.only_needed else names, math.nan) | outputs
                outcome, problem = outcome._replace(outputs=outputs), self._misnamed(outputs, ())
            else:
                problem = self._misnamed(outputs, names)
            if problem and (first or not names):
                raise SimregError(problem)
            if problem:
                return failure(problem, outcome.seconds)
        if not names and self.check_first:
            self.check_first(list(outputs))
        return outcome if math.isfinite(sum(outputs.values())) else self._with_gaps(outcome)

    def _responses(self, outputs: Iterable[str]) -> list[str]:
        named = self.needed if self.only_needed else default_responses(outputs)
        return [name for name in named if name not in self.controls]

    def _with_gaps(self, outcome: Outcome) -> Outcome:
        """What is not finite becomes NaN, as it does in a store."""
        outputs, responses = outcome.outputs, self._responses(outcome.outputs)
        if responses and not any(math.isfinite(outputs[name]) for name in responses):
            value = outputs[responses[0]]
            return failure(
                f"The output {responses[0]!r} is {'NaN' if value != value else value}.", outcome.seconds
            )
        judged = self.needed if self.only_needed else outputs
        return outcome._replace(
            outputs=outputs | {name: math.nan for name in judged if math.isinf(outputs[name])}
        )

    def judge_told(self, outcome: Outcome, names: tuple[str, ...]) -> Outcome:
        """As `judge`, but a slip in an answer is always refused: the one who told it can tell it again."""
        outputs = self._conformed(outcome, names).outputs
        problem = outcome.error if outcome.misshapen else outputs and self._misnamed(outputs, names)
        if problem:
            raise SimregError(problem)
        return self.judge(outcome, names)

    def _conformed(self, outcome: Outcome, names: tuple[str, ...]) -> Outcome:
        outcome = as_wanted(outcome, (*self.needed, *names))
        if outcome.curves and names and not self.only_needed and not any(map(summed_curve, names)):
            # The first run ended at once, so its one row gave the study plain names for the final values.
            plain = {n: v for n, v in outcome.outputs.items() if summed_curve(n) not in outcome.curves}
            return outcome._replace(outputs=plain)
        return outcome

    def _misnamed(self, outputs: dict[str, float], names: tuple[str, ...]) -> str | None:
        for name in outputs:
            if name in factor_names(self.factors):
                bare = list(outputs) == [SOLE_RESPONSE]
                return f"The output {name!r} has the name of a factor. " + (
                    "A bare number gets that name, so return it under another, such as {'cost': value}."
                    if bare
                    else "Rename one of them, or leave it out of what the simulation returns."
                )
            if name in RUN_COLUMNS:
                return f"The output {name!r} has a name reserved for a column of the runs. Rename the output."
        for name in self.needed:
            if name not in outputs and (curve := summed_curve(name)) in outputs:
                return f"{name!r} sums up a curve, and {curve!r} is one number. Return it as a simreg.Curve."
            if name not in outputs:
                return f"The simulation gave no output {name!r}. {suggestion(name, outputs)}"
        if names and not self.only_needed and set(outputs) != set(names):
            return (
                f"The run gave {listing(map(repr, outputs))}, but earlier runs gave "
                f"{listing(map(repr, names))}. Return the same outputs every time, or name the responses."
            )
        return None


class FailureWatch:
    """Stops a study whose model is broken, and lets one go on that fails only in a part of its region.

    It counts one sitting's runs alone, so that a study can be resumed once the cause is mended. Runs that
    fail on one `common` seed are one piece of bad luck, unless that seed is known to work.
    """

    def __init__(self, factors: Factors, finished: FinishedRuns, *, common: bool) -> None:
        self._factors, self._finished, self._common = factors, finished, common
        self._first: dict[Task, str | None] = {}
        self._first_seeds: set[int] = set()
        self._successes = 0
        self._good_seeds: Counter[int] = Counter()
        self._bad_seeds: Counter[int] = Counter()
        self._failures: Counter[Point] = Counter()
        self._streak: list[Task] = []

    @property
    def _first_suffice(self) -> bool:
        return len(self._first_seeds) >= (FEWEST_SEEDS if len(self._first) >= LONGEST_STREAK else FIRST_SEEDS)

    def expect(self, tasks: Iterable[Task]) -> None:
        """Note the first runs in the order of the rounds: failures often come back sooner than successes."""
        for task in () if self._finished.has_success else tasks:
            if self._first_suffice:
                return
            self._first.setdefault(task)
            self._first_seeds.add(task[2])

    def see(self, task: Task, error: str | None) -> None:
        if error is None:
            self._successes += 1
            self._streak.clear()
            if self._common:
                self._good_seeds[task[2]] += 1
            return
        self._failures[task[0]] += 1
        self._bad_seeds[task[2]] += 1
        self._streak.append(task)
        if self._finished.has_success:
            if reason := self._too_many():
                raise SimregError(
                    f"Stopped because of many failures: {reason}. The finished runs are kept. "
                    f"The last failure was at {describe_run(self._factors, task)}:\n\n{error}"
                )
        elif task in self._first:
            self._first[task] = error
            if self._first_suffice:
                self.see_end()

    def see_end(self) -> None:
        """No more seeds are to be tried, so a model that has never worked is taken to be broken."""
        if self._first and not self._finished.has_success and None not in self._first.values():
            first, shown = next(iter(self._first.items()))
            raise SimregError(
                f"The simulation failed on each of its first {len(self._first):,} runs. "
                f"The first was at {describe_run(self._factors, first)}:\n\n{shown}"
            )

    def _apart(self, seeds: Counter[int]) -> int:
        """How many of the failures on these seeds an unlucky seed does not explain."""
        return sum(min(count, 1 + self._good_seeds[seed]) for seed, count in seeds.items())

    def _too_many(self) -> str | None:
        points = [point for point, _, _ in self._streak]
        if len(points) >= LONGEST_STREAK or sum(map(self._finished.works_at, points)) >= MANY_FAILURES:
            if len(set(points)) == 1:
                del self._streak[0]
            elif self._apart(Counter(seed for _, _, seed in self._streak)) >= FIRST_SEEDS:
                return f"the last {len(points):,} runs all failed"
        # The worst point is left out, so that one corner that seldom works cannot stop the rest.
        counts = sorted(count for point, count in self._failures.items() if self._finished.works_at(point))
        elsewhere = sum(counts[:-1])
        often = sum(counts) >= MANY_FAILURES and elsewhere >= FAILING_SHARE * (elsewhere + self._successes)
        if often and self._apart(self._bad_seeds) >= MANY_FAILURES:
            failed = self._failures.total()
            return f"{failed:,} of {failed + self._successes:,} runs failed, at {len(self._failures)} points"
        return None


def differing_outputs(first: Mapping[str, float], again: Mapping[str, float]) -> list[str]:
    return [
        name
        for name, value in again.items()
        if math.isfinite(first.get(name, math.nan))
        and not math.isclose(first[name], value, rel_tol=REPEAT_TOLERANCE)
    ]


def repeat_notes(factors: Factors, finished: FinishedRuns) -> list[str]:
    """A warning for each run that did not give the same again on its seed."""
    notes = []
    for repeat in finished.repeats:
        point, replicate, _ = repeat.task
        batch = finished.runs()[point]
        row = int(batch.replicates.searchsorted(replicate))
        first = {name: float(values[row]) for name, values in batch.outputs.items()}
        again = repeat.outcome.outputs
        changes = [
            f"gave {n} = {first[n]:.10g}, then {again[n]:.10g}" for n in differing_outputs(first, again)
        ]
        if repeat.outcome.error is not None:
            changes = ["succeeded once and failed once"]
        if changes:
            notes.append(
                f"The model gave different outputs for the same seed: the run at "
                f"{describe_run(factors, repeat.task)} {changes[0]}. So this study cannot be reproduced "
                "exactly, and common seeds cannot help. Draw all random numbers from the `rng`, `seed` or "
                "`streams` argument, and keep no state between runs."
            )
    return notes
