"""The wiring of a telephone exchange: which lines each group of callers can reach, and in what order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

from simreg.errors import SimregError, listing
from simreg.models.inputs import whole

if TYPE_CHECKING:
    import networkx as nx

Wiring: TypeAlias = "nx.Graph[Any]"

# Real gradings have dozens of groups and lines; a graph far beyond that only fills the memory.
MOST_IN_GRADING = 1000


def grading(groups: int = 4, own: int = 6, paired: int = 4, common: int = 10) -> Wiring:
    """A straight grading, as a directed graph with an edge from each group to each line that it can reach.

    A group hunts over its `own` lines, then the `paired` lines that it shares with one neighbour, then the
    lines `common` to all. The defaults make 42 lines. With only common lines, availability is full.
    """
    import networkx as nx

    groups = whole("groups", groups, 1, MOST_IN_GRADING)
    own, paired, common = (
        whole(name, count, 0, MOST_IN_GRADING)
        for name, count in (("own", own), ("paired", paired), ("common", common))
    )
    if own + paired + common == 0:
        raise SimregError("A grading needs at least one line: raise own, paired or common.")
    wiring: Wiring = nx.DiGraph()
    for group in range(groups):
        lines = [
            *(f"own {group + 1}.{line + 1}" for line in range(own)),
            *(f"paired {group // 2 + 1}.{line + 1}" for line in range(paired)),
            *(f"common {line + 1}" for line in range(common)),
        ]
        for order, line in enumerate(lines):
            wiring.add_edge(f"group {group + 1}", line, order=order)
    return wiring


def standard_grading(lines: int) -> Wiring:
    """Four groups on this many lines. From 36 lines up, only the number of common lines changes."""
    lines = whole("lines", lines, 1, MOST_IN_GRADING)
    own, paired = min(6, lines // 6), min(4, lines // 9)
    return grading(4, own, paired, common=lines - 4 * own - 2 * paired)


def hunting_orders(wiring: Wiring) -> list[list[int]]:
    """For each group, the lines that it tries, numbered from 0.

    In a directed graph the edges run from groups to lines. In an undirected one the groups are the nodes with
    `bipartite=0`, as is the custom in networkx. A group hunts by its edges' `order`, or else as they were
    added.
    """
    import networkx as nx

    if not isinstance(wiring, nx.Graph) or wiring.is_multigraph():
        raise SimregError(
            f"wiring must be a networkx DiGraph or Graph, not a {type(wiring).__name__}. "
            "Make one with simreg.models.grading(), or nx.DiGraph({'group': ['line 1', 'line 2']})."
        )
    if wiring.is_directed():
        groups = [node for node in wiring if wiring[node]]
    else:
        groups = [node for node, marks in wiring.nodes(data=True) if marks.get("bipartite") == 0]
    hunts = [_hunt(wiring, group) for group in groups]
    numbers = {line: i for i, line in enumerate(dict.fromkeys(line for hunt in hunts for line in hunt))}
    if not numbers:
        raise SimregError(
            "The wiring joins no group of callers to a line. Give a DiGraph with edges from groups to lines, "
            "or mark the groups of a Graph with bipartite=0."
        )
    if both := [repr(group) for group in groups if group in numbers]:
        raise SimregError(
            f"In the wiring, {listing(both)} would be both a group and a line. "
            "Every edge must run from a group to a line."
        )
    return [[numbers[line] for line in hunt] for hunt in hunts]


def _hunt(wiring: Wiring, group: Any) -> list[Any]:
    edges = wiring[group]
    if not any("order" in marks for marks in edges.values()):
        return list(edges)
    try:
        return sorted(edges, key=lambda line: float(edges[line]["order"]))
    except (KeyError, TypeError, ValueError):
        raise SimregError(
            f"Give every edge of the group {group!r} a number as its `order`, or none."
        ) from None
