"""Scenarios' mean curves and their differences, with a comparison's interval at each time."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

import attrs
import numpy as np

from simreg.analysis.curves.alignment import Aligned, align
from simreg.analysis.intervals import read_response
from simreg.analysis.sample import sample_of_groups
from simreg.analysis.side_by_side import change_table, mean_table
from simreg.errors import SimregError
from simreg.factors import Matrix
from simreg.runs import Runs


@attrs.frozen(eq=False)
class ScenarioCurves:
    """By scenario, as [estimate low high, time]. The `differences` are from the `baseline`."""

    aligned: Aligned
    baseline: str
    confidence: float
    means: Mapping[str, Matrix]
    differences: Mapping[str, Matrix]


def _compared(aligned: Aligned, baseline: str, confidence: float, common: bool) -> ScenarioCurves:
    """Each batch is a scenario. On `common` seeds a difference rests on the replicates that both have."""
    names, tail = [str(batch.point[0]) for batch in aligned.batches], (1 - confidence) / 2
    table = np.vstack([aligned.table(batch) for batch in aligned.batches])
    replicates, ends = np.concatenate([b.replicates for b in aligned.batches]), aligned.counts.cumsum()[:-1]
    means, differences = np.empty((2, len(names), 3, len(aligned.times)))
    certain, base = True, names.index(baseline) if baseline in names else 0
    for time, values in enumerate(table.T):
        sample = attrs.evolve(sample_of_groups(np.split(values, ends)), replicates=replicates, common=common)
        # Until some runs differ, nothing random has happened.
        certain = certain and sample.noiseless
        response = read_response(sample, confidence, certain=certain)
        means[:, :, time] = mean_table(response, base, tail)
        if baseline in names and len(names) > 1:
            differences[:, :, time] = change_table(response, base, response.differences(base), tail)
    others = {name: each for name, each in zip(names, differences, strict=True) if name != baseline}
    by_name = dict(zip(names, means, strict=True))
    return ScenarioCurves(aligned, baseline, confidence, by_name, others if baseline in names else {})


def scenario_curves(
    runs: Runs, baseline: str, confidence: float, *, common: bool
) -> dict[str, ScenarioCurves]:
    """Each output over time of which some run has a finite curve."""
    found, batches = {}, list(runs.values())
    for name in dict.fromkeys(name for batch in batches for name in batch.curves):
        with contextlib.suppress(SimregError):
            found[name] = _compared(align(batches, name), baseline, confidence, common)
    return found
