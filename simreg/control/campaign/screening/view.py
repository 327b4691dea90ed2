"""A campaign as its controller sees it in some of the factors, with the others as a kind of noise.

Runs that differ only in the others are replicates there. So each replicate that the controller orders is
made at new values of the others, and goes on screening them.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Sequence

import attrs
import numpy as np

from simreg.analysis.kriging.fitting import MOST_FACTORS
from simreg.analysis.transforms import IDENTITY
from simreg.control.campaign.question import Question, Reuse, Screen, State
from simreg.design.region import Region
from simreg.factors import Integers, Point
from simreg.rules import RecalledRule, Rules
from simreg.runs import Batch, Order, Runs, join_batches
from simreg.terms import main_effects


def _rules_in(rules: Rules, positions: Sequence[int]) -> Rules:
    functions = (
        attrs.evolve(rule, points=rule.points[:, list(positions)]) if isinstance(rule, RecalledRule) else rule
        for rule in rules.functions
    )
    return Rules(tuple(rules.factors[j] for j in positions), rules.written, tuple(functions))


def _renumbered(batch: Batch, first: int) -> Batch:
    numbers = np.arange(first, first + len(batch))
    new = dict(zip(batch.replicates.tolist(), numbers.tolist(), strict=True))
    return attrs.evolve(
        batch,
        replicates=numbers,
        errors={new[number]: error for number, error in batch.errors.items()},
        subruns={name: {new[n]: each for n, each in held.items()} for name, held in batch.subruns.items()},
        curves={name: {new[n]: each for n, each in held.items()} for name, held in batch.curves.items()},
    )


@attrs.frozen(eq=False, slots=False)
class View:
    """Of the `whole` question and `all_runs`, in the factors at these `positions`."""

    whole: Question
    all_runs: Runs
    positions: tuple[int, ...]

    @property
    def is_whole(self) -> bool:
        return len(self.positions) == len(self.whole.factors)

    @functools.cached_property
    def question(self) -> Question:
        """Every run has a seed of its own. Past the factors that Kriging takes, the metamodel is a plane."""
        whole, factors = self.whole, tuple(self.whole.factors[j] for j in self.positions)
        region = Region(factors, _rules_in(whole.rules, self.positions)) if whole.rules else Region(factors)
        names = {factor.name for factor in factors}
        terms = whole.terms and tuple(term for term in whole.terms if names.issuperset(term.factors))
        question = attrs.evolve(
            whole, region=region, terms=terms, design=None, common=False, reuse=Reuse(paired=False)
        )
        if len(factors) <= MOST_FACTORS:
            return question
        plane, transform = terms or main_effects(factors), whole.transform or IDENTITY
        return attrs.evolve(question, terms=plane, transform=transform, kind="polynomial")

    def seen(self, point: Point) -> Point:
        return tuple(point[j] for j in self.positions)

    def placed(self, seen: Point, among: Point) -> Point:
        """The point with the factors in view at these values, and the others as in `among`."""
        values = list(among)
        for j, value in zip(self.positions, seen, strict=True):
            values[j] = value
        return tuple(values)

    @functools.cached_property
    def groups(self) -> dict[Point, list[Batch]]:
        """The batches behind each point in view."""
        groups: dict[Point, list[Batch]] = {}
        for batch in filter(len, self.all_runs.values()):
            groups.setdefault(self.seen(batch.point), []).append(batch)
        return groups

    @functools.cached_property
    def runs(self) -> Runs:
        def joined(point: Point, batches: list[Batch]) -> Batch:
            firsts: Integers = np.cumsum([1, *map(len, batches)])
            parts = [_renumbered(batch, int(first)) for batch, first in zip(batches, firsts, strict=False)]
            return attrs.evolve(join_batches(parts), point=point)

        return {point: joined(point, batches) for point, batches in self.groups.items()}

    def origins(self, runs: Iterable[tuple[Point, int]]) -> frozenset[tuple[Point, int]]:
        """Runs in view, as the point and the replicate at which each was made."""
        return frozenset(
            [(batch.point, n) for batch in self.groups[point] for n in batch.replicates.tolist()][number - 1]
            for point, number in runs
        )

    def first_state(self, screen: Screen) -> State:
        """The runs so far chose the factors, so they test nothing. They stand in for the classic points."""
        scattered = tuple(self.runs)[1:]
        return State(
            pilot=1, scattered=scattered, reused=len(scattered), unpaired=True, lean=True, screen=screen
        )


def in_view(question: Question, screen: Screen, more: Collection[int] = ()) -> tuple[int, ...]:
    """Those that were found, and those that rules bind; all, if that is most; and never none."""
    count = len(question.factors)
    positions = {*screen.tied, *more, *(j for found in screen.found.values() for j in found)}
    if screen.all_act or 2 * len(positions) > count:
        return tuple(range(count))
    return tuple(sorted(positions)) or (0,)


def one_run_each(question: Question, runs: Runs, points: Iterable[Point]) -> tuple[Order, ...]:
    """A common seed goes with a replicate's number, so there each run takes one that no point has had."""
    last = {point: int(batch.replicates[-1]) for point, batch in runs.items() if len(batch)}
    taken, orders = max(last.values(), default=0), []
    for point in points:
        taken = last[point] = 1 + (taken if question.common else last.get(point, 0))
        orders.append(Order(point, range(taken, taken + 1)))
    return tuple(orders)
