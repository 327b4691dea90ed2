"""Runs that are wild even for the tail that the other runs show."""

from __future__ import annotations

import numpy as np

from simreg.analysis.sample import Sample
from simreg.factors import Integers


def find_outliers(sample: Sample) -> Integers:
    """The positions in `sample.values` of the wild runs, the wildest first."""
    if sample.values is None:
        return np.zeros(0, dtype=np.int64)
    owners, m = sample.owners, sample.counts[sample.owners]
    deviations = sample.values - sample.means[owners]
    with np.errstate(all="ignore"):
        others = ((m - 1) * sample.variances[owners] - deviations**2 * m / (m - 1)) / (m - 2)
        t = np.abs(deviations) * np.sqrt(m / (m - 1) / np.maximum(others, np.nanmedian(sample.variances)))
    wild = np.flatnonzero((t > 10) & (m >= 5) & (others > 0))
    return wild[np.argsort(-t[wild])]
