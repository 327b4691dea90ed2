"""The runs made at each point, numbered as the plots and the page's tables number them."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.analysis.sample import Sample
from simreg.factors import Factors, Integers, Point
from simreg.runs import Runs


@attrs.frozen(eq=False)
class Tally:
    """`runs` includes those that `failed`. A fit may count in the `unit` "subrun" or "mean"."""

    factors: Factors
    points: Sequence[Point]
    runs: Integers
    failed: Integers
    unit: str = "run"


def tally_sample(sample: Sample) -> Tally:
    counts, unit = (sample.counts, sample.unit) if sample.counted else (np.ones_like(sample.counts), "mean")
    return Tally(sample.factors, sample.points, counts, np.zeros_like(counts), unit)


def tally_runs(factors: Factors, runs: Runs, first: Sequence[Point] = ()) -> Tally:
    """The points of a fit go `first`, so that a point has the same number in every plot."""
    points = list(dict.fromkeys([*first, *runs]))
    counts = np.array([(len(runs[p]), len(runs[p].errors)) for p in points], dtype=np.int64).reshape(-1, 2)
    return Tally(factors, points, counts[:, 0], counts[:, 1])
