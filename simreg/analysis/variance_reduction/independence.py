"""Whether the lists that runs returned behave as independent subruns do.

If they do not, their spread says nothing of the error of their mean. Each test gives a score that is about
standard normal for independent values, and a size. Runs on one seed count once.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from simreg.factors import Integers, Vector
from simreg.runs import Batch

# A campaign looks in every round, and a false alarm costs runs, so a score must be this high.
CLEAR = 3.3
# A correlation below this moves the variance of a mean by less than a tenth.
SLIGHT = 0.05
# A slow drift that hides in the noise of single values shows in the means of this many stretches.
STRETCHES = 10
# The order within runs is judged on at most about this many values.
MOST_VALUES = 2_000_000


def doubt_about_subruns(batches: Sequence[Batch], name: str, *, heeded: bool = True) -> str | None:
    """A note for the user, if an output's lists cannot be taken for subruns."""
    held = [batch.subruns[name] for batch in batches if batch.subruns.get(name)]
    if not held:
        return None
    lists = [values for own in held for values in own.values()]
    seeds = np.concatenate([b.seeds[np.isin(b.replicates, list(b.subruns.get(name, ())))] for b in batches])
    count = 1 + int(np.searchsorted(np.cumsum([len(values) for values in lists]), MOST_VALUES))
    some = lists[:count], seeds[:count]
    if _correlated(*some) or _correlated([_stretches(values) for values in some[0]], some[1]):
        found = "trend, or are correlated with their neighbours"
    elif _patterned(*some):
        found = "follow the same pattern in every run"
    elif _apart([list(own.values()) for own in held], len(np.unique(seeds))):
        found = "are more alike within a run than between runs"
    else:
        return None
    outcome = (
        "Each run counts once, by their mean, and the variance comes from replicates."
        if heeded
        else "This older study took them so, and its precision is false: start a new one, with `reuse`."
    )
    return (
        f"The values in the list {name} {found}, so they are not independent subruns. {outcome} Return an "
        "output over time as simreg.Curve(values), and one long steady run as simreg.subruns(values)."
    )


def _stretches(values: Vector) -> Vector:
    length = max(len(values) // STRETCHES, 1)
    means: Vector = values[: len(values) // length * length].reshape(-1, length).mean(axis=1)
    return means


def _correlated(lists: Sequence[Vector], seeds: Integers) -> bool:
    """By von Neumann's ratio: the squared steps of a list, over its variance."""
    sizes = np.array([len(values) for values in lists])
    values, starts = np.concatenate(lists), np.cumsum(sizes) - sizes
    values -= np.repeat(values[starts], sizes)
    steps = np.diff(values, prepend=0.0)
    steps[starts] = 0
    values -= np.repeat(np.add.reduceat(values, starts) / sizes, sizes)
    squares = np.add.reduceat(values**2, starts)
    if not (telling := (squares > 0) & (sizes > 2)).any():
        return False
    correlations = 1 - np.add.reduceat(steps**2, starts)[telling] / squares[telling] / 2
    precisions = (sizes[telling] ** 2.0 - 1) / (sizes[telling] - 2)
    by_seed = np.bincount(np.unique(seeds[telling], return_inverse=True)[1], np.sqrt(precisions))
    return bool(
        abs(correlations @ precisions) > max(CLEAR * np.linalg.norm(by_seed), SLIGHT * precisions.sum())
    )


def _patterned(lists: Sequence[Vector], seeds: Integers) -> bool:
    """Whether a value depends on its place in the list, as in a season or a start-up: Friedman's test."""
    length = min(map(len, lists))
    table = np.array([lists[i][:length] for i in np.unique(seeds, return_index=True)[1]])
    ordered = np.sort(table, axis=1)
    ranks = np.array(
        [
            row.searchsorted(own) + row.searchsorted(own, "right")
            for row, own in zip(ordered, table, strict=True)
        ]
    )
    ranks -= length
    if len(table) < 2 or not (total := float(np.sum(ranks**2.0))):
        return False
    ratio = float(np.sum(ranks.sum(axis=0) ** 2.0)) / total
    score = -special.ndtri(special.chdtrc(length - 1, ratio * (length - 1)))
    return bool(score > CLEAR and (ratio - 1) / (len(table) - 1) > SLIGHT)


def _apart(points: Sequence[Sequence[Vector]], seeds: int) -> bool:
    """Whether the runs at a point differ by more than their subruns explain: an F test at each, combined."""
    ratios, dfs = [], []
    for lists in (lists for lists in points if len(lists) > 1):
        sizes, means = np.array([(len(values), values.mean()) for values in lists]).T
        df, between = sizes.sum() - len(lists), sizes @ (means - np.average(means, weights=sizes)) ** 2
        if np.ptp(means) > 0:
            within = sum(values.var() * len(values) for values in lists) / df
            ratios.append(between / (len(lists) - 1) / max(within, 1e-12 * between))
            dfs.append((len(lists) - 1, df))
    if not ratios:
        return False
    among, inside = np.array(dfs).T
    scores = -special.ndtri(special.fdtrc(among, inside, ratios).clip(1e-12, 0.9999))
    # Common seeds make the points' scores copies of each other.
    sharing = max(1.0, float(among.sum()) / max(seeds - 1, 1))
    score = scores @ np.sqrt(among) / np.sqrt(among.sum() * sharing)
    return bool(score > CLEAR and np.average(ratios, weights=among) > 1 + 4 * SLIGHT)
