"""Fractions that keep the main effects and some chosen interactions on different columns.

The requirement is a graph: a node for each factor, an edge for each wanted two-factor interaction. It is
first matched onto the columns of the best fraction of a size. If it does not fit there, a backtracking search
tries the other fractions of that size.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from simreg.design.catalogue import best_columns, include, products
from simreg.design.words import Columns, resolution_of
from simreg.factors import Mask, Matrix

Required: TypeAlias = Sequence[tuple[int, ...]]
"""The wanted interactions, each as the positions of its factors."""

# Either search can take exponential time to find nothing. This many steps take about a tenth of a second.
_MOST_STEPS = 2_000
# A search that goes wrong early rarely recovers, so several short ones beat one long one.
_ATTEMPTS = 4
# A step costs in proportion to the points; above this many, a search gets fewer steps.
_CHEAP_POINTS = 256


class _OutOfStepsError(Exception):
    pass


def _product(columns: Mapping[int, int] | Sequence[int], positions: Iterable[int]) -> int:
    return functools.reduce(operator.xor, (columns[j] for j in positions), 0)


def separates(columns: Columns, required: Required) -> bool:
    """Whether the mean, the main effects and the wanted interactions all have columns of their own."""
    used = [0, *columns, *(_product(columns, each) for each in required)]
    return len(set(used)) == len(used)


def place(count: int, required: Required, bits: int, resolution: int) -> tuple[Columns | None, bool]:
    """Columns in 2^bits points that meet the requirement, or None; and whether the search was complete."""
    best = best_columns(count, bits)
    highest = resolution_of(best, bits)
    if highest < resolution or 1 + count + len(required) > 2**bits:
        return None, True
    if separates(best, required):
        return best, True
    order = _order(count, required)
    if matched := _match(best, required, order):
        return matched, True
    complete = True
    for wanted in sorted({resolution, max(resolution, int(min(highest, 4)))}, reverse=True):
        for attempt in range(_ATTEMPTS):
            try:
                found = _backtrack(order, required, bits, wanted, attempt)
            except _OutOfStepsError:
                complete = False
                continue
            if found:
                return found, True
            complete = True
            break
    return None, complete


def _order(count: int, required: Required) -> list[int]:
    """The most constrained factor first, so that a dead end shows early."""
    degrees = Counter(itertools.chain(*required))
    ties: Counter[int] = Counter()
    order: list[int] = []
    for _ in range(count):
        order.append(max(set(range(count)) - set(order), key=lambda j: (ties[j], degrees[j], -j)))
        ties.update(j for each in required if order[-1] in each for j in each)
    return order


def _match(columns: Columns, required: Required, order: list[int]) -> Columns | None:
    """Map the requirement graph into the graph of those interactions that are clear of main effects."""
    import networkx as nx

    taken = {0, *columns}
    clear: nx.Graph[int] = nx.Graph()
    clear.add_nodes_from(columns)
    clear.add_edges_from((a, b) for a, b in itertools.combinations(columns, 2) if a ^ b not in taken)
    wanted: nx.Graph[int] = nx.Graph()
    involved = set(itertools.chain(*required))
    wanted.add_nodes_from(j for j in order if j in involved)
    wanted.add_edges_from((each[0], each[1]) for each in required if len(each) == 2)
    steps = itertools.count(step=1 + len(required) // 32)

    class Matcher(nx.isomorphism.GraphMatcher):
        def semantic_feasibility(self, column: int, factor: int) -> bool:
            if next(steps) > _MOST_STEPS:
                raise _OutOfStepsError
            placed = {**self.core_2, factor: column}
            used = [_product(placed, each) for each in required if all(j in placed for j in each)]
            return len(set(used) - taken) == len(used)

    try:
        found = next(Matcher(clear, wanted).subgraph_monomorphisms_iter(), None)
    except _OutOfStepsError:
        return None
    if found is None:
        return None
    placed = {factor: column for column, factor in found.items()}
    spare = (column for column in columns if column not in found)
    return tuple(placed.get(j) or next(spare) for j in range(len(columns)))


def _backtrack(
    order: list[int], required: Required, bits: int, resolution: int, attempt: int
) -> Columns | None:
    """Give each factor in turn a free column: in the first attempt, the one that adds least aberration."""
    rng = np.random.default_rng(attempt)
    everything = np.arange(2**bits)
    steps = itertools.count(step=max(1, 2**bits // _CHEAP_POINTS))
    partners: dict[int, list[set[int]]] = {j: [set()] for j in order}
    for each in required:
        last = max(each, key=order.index)
        partners[last].append(set(each) - {last})
    placed: dict[int, int] = {}

    def extend(counts: Matrix, used: Mask, span: int) -> bool:
        if len(placed) == len(order):
            return span == 1 << bits
        if next(steps) > _MOST_STEPS:
            raise _OutOfStepsError
        factor = order[len(placed)]
        shifts = np.array([_product(placed, others) for others in partners[factor]])
        if len(set(shifts.tolist())) < len(shifts):
            return False
        # All the columns outside the span of those so far are alike, so the first stands for them.
        free = everything[: span + 1]
        free = free[~used[free ^ shifts[:, None]].any(axis=0) & ~counts[: resolution - 1, free].any(axis=0)]
        for column in rng.permutation(free) if attempt else free[np.lexsort(counts[::-1, free])]:
            placed[factor] = int(column)
            more, now_used = counts.copy(), used.copy()
            include(more, column)
            now_used[column ^ shifts] = True
            if extend(more, now_used, 2 * span if column == span else span):
                return True
        placed.pop(factor, None)
        return False

    found = extend(products((), bits), everything == 0, 1)
    columns = tuple(placed[j] for j in sorted(placed))
    return columns if found and resolution_of(columns, bits) >= resolution else None
