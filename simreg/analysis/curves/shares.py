"""Each factor's total share of the variation of the mean curve, at each time."""

from __future__ import annotations

import numpy as np

from simreg.analysis.curves.fitting import CurveFit
from simreg.analysis.sensitivity.ensemble import power_of_two
from simreg.analysis.sensitivity.sobol import Swaps
from simreg.analysis.threads import one_thread
from simreg.factors import Matrix, Vector

# So many covariances are worked out in about two seconds. They buy the pairs of points, within these bounds.
CELLS, FEWEST_PAIRS, MOST_PAIRS = 5e7, 128, 1_024
# Where the curves' variance is below this many times that of their error, its shares would be the error's.
CLEAR = 2.0


@one_thread
def shares_over_time(fit: CurveFit) -> Matrix:
    """A row a time and a column a factor. All are 0 at a time when no factor has a clear effect."""
    shares, count = np.zeros((len(fit.times), len(fit.factors))), len(fit.factors)
    if not fit.surfaces:
        return shares
    work = 2 * (count + 1) * sum(len(each.process.centres) for each in fit.surfaces)
    pairs = power_of_two(CELLS / work, FEWEST_PAIRS, MOST_PAIRS)
    swaps, loadings = (
        Swaps(fit.scores, fit.region),
        fit.components.loadings,
    )

    def variance(differences: Matrix) -> Vector:
        """At each time, from the differences between two independent sets of scores."""
        rows = differences.reshape(-1, len(loadings))
        return np.asarray(np.sum(rows.T @ rows @ loadings * loadings, axis=0) / max(2 * len(rows), 1))

    for j in range(count):
        both = np.stack([swaps.values((), pairs), swaps.values((j,), pairs)])
        both = both[:, :, swaps.allowed((j,), pairs)]
        whole = variance(both[:, 0] - both[:, 1])
        np.divide(
            variance(both[0] - both[1]), whole, out=shares[:, j], where=whole > CLEAR * fit.mean_variances
        )
    return shares.clip(0, 1)
