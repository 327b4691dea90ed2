"""Scenarios' mean curves and their differences, with Student's interval at each time."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

import attrs
import numpy as np
from scipy import special

from simreg.analysis.curves.alignment import Aligned, align
from simreg.errors import SimregError
from simreg.factors import Matrix, Vector
from simreg.runs import Runs


@attrs.frozen(eq=False)
class ScenarioCurves:
    """By scenario, as [estimate low high, time]. The `differences` are from the `baseline`."""

    aligned: Aligned
    baseline: str
    confidence: float
    means: Mapping[str, Matrix]
    differences: Mapping[str, Matrix]


def _band(confidence: float, *signed: Matrix) -> Matrix:
    """Of the sum of independent tables' means, on Welch's degrees of freedom. One run has no interval."""
    estimate: Vector = np.sum([table.mean(axis=0) for table in signed], axis=0)
    if min(map(len, signed)) < 2:
        return np.stack([estimate, np.nan * estimate, np.nan * estimate])
    parts = np.array([(table - table[0]).var(axis=0, ddof=1) / len(table) for table in signed])
    total = parts.sum(axis=0)
    shares = np.divide(parts, total, out=np.ones_like(parts), where=total > 0)
    df = 1 / (np.array([1 / (len(table) - 1) for table in signed]) @ shares**2)
    half = special.stdtrit(df, (1 + confidence) / 2) * np.sqrt(total)
    return np.stack([estimate, estimate - half, estimate + half])


def _compared(aligned: Aligned, baseline: str, confidence: float, common: bool) -> ScenarioCurves:
    """Each batch is a scenario. On `common` seeds a difference rests on the replicates that both have."""
    names = [str(batch.point[0]) for batch in aligned.batches]
    base = aligned.batches[names.index(baseline)] if baseline in names else None
    before, means, differences = None if base is None else aligned.table(base), {}, {}
    for name, batch in zip(names, aligned.batches, strict=True):
        means[name] = _band(confidence, table := aligned.table(batch))
        if base is not None and before is not None and name != baseline:
            _, own, theirs = np.intersect1d(batch.replicates, base.replicates, return_indices=True)
            signed = [table[own] - before[theirs]] if common and len(own) > 1 else [table, -before]
            differences[name] = _band(confidence, *signed)
    return ScenarioCurves(aligned, baseline, confidence, means, differences)


def scenario_curves(
    runs: Runs, baseline: str, confidence: float, *, common: bool
) -> dict[str, ScenarioCurves]:
    """Each output over time of which some run has a finite curve."""
    found, batches = {}, list(runs.values())
    for name in dict.fromkeys(name for batch in batches for name in batch.curves):
        with contextlib.suppress(SimregError):
            found[name] = _compared(align(batches, name), baseline, confidence, common)
    return found
