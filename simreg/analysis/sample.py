"""One response's runs, grouped by point: what every analysis starts from."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.factors import Factors, Integers, Mask, Matrix, Point, Vector, code_points


@attrs.frozen(eq=False)
class Sample:
    """A response at n distinct points.

    `variances` are those of one run, and NaN where a point has only one. `values` holds the runs, point after
    point; it is None when only the means were given. `replicates` and `seeds` label the values, where known.
    With `common` seeds, the values that share a replicate label share their seed. `unit` is what one
    value is called: a run, or a subrun. Unless `counted`, only the means' standard errors were given:
    `counts` is then a large stand-in, and neither it nor `variances` may be shown.
    """

    response: str
    factors: Factors
    points: tuple[Point, ...]
    coded: Matrix
    counts: Integers
    means: Vector
    variances: Vector
    values: Vector | None = None
    replicates: Integers | None = None
    seeds: Integers | None = None
    common: bool = False
    notes: tuple[str, ...] = ()
    unit: str = "run"
    counted: bool = True

    @property
    def owners(self) -> Integers:
        """For each value, the position of its point."""
        return np.repeat(np.arange(len(self.points)), self.counts)

    @property
    def pooled_df(self) -> int:
        return int(self.counts.sum()) - len(self.counts)

    @property
    def pooled_variance(self) -> float:
        """The run-to-run variance over all points; NaN without replicates."""
        squares = np.nansum((self.counts - 1) * self.variances)
        return float(squares / self.pooled_df) if self.pooled_df else np.nan

    @property
    def noiseless(self) -> bool:
        """Whether there are replicates, and they all agree."""
        return self.pooled_variance == 0

    @property
    def scale(self) -> float:
        """The range of the points' means or, if larger, the pooled run-to-run standard deviation."""
        variance = self.pooled_variance / (1 if self.counted else self.counts.min())
        return float(np.fmax(np.ptp(self.means), np.sqrt(variance)))

    def with_values(self, values: Vector, *notes: str) -> Sample:
        """The same runs with other values."""
        means, variances = _moments(values, self.counts)
        return attrs.evolve(self, values=values, means=means, variances=variances, notes=self.notes + notes)

    def keep_runs(self, keep: Mask) -> Sample:
        """The runs where `keep` is true. A point with none left goes."""
        assert self.values is not None
        counts = np.bincount(self.owners[keep], minlength=len(self.points))
        return attrs.evolve(
            self,
            points=tuple(point for point, count in zip(self.points, counts, strict=True) if count),
            coded=self.coded[counts > 0],
            counts=counts[counts > 0],
            replicates=None if self.replicates is None else self.replicates[keep],
            seeds=None if self.seeds is None else self.seeds[keep],
        ).with_values(self.values[keep])


def _moments(values: Vector, counts: Integers) -> tuple[Vector, Vector]:
    starts = np.cumsum(counts) - counts
    # Measured from a point's first run, equal runs have exactly no variance, and huge ones keep digits.
    deviations = values - np.repeat(values[starts], counts)
    shifts = np.add.reduceat(deviations, starts) / counts
    deviations -= np.repeat(shifts, counts)
    squares = np.add.reduceat(np.square(deviations, out=deviations), starts)
    return values[starts] + shifts, squares / np.where(counts > 1, counts - 1, np.nan)


def sample_of_runs(
    response: str,
    factors: Factors,
    points: Sequence[Point],
    counts: Integers,
    values: Vector,
    *,
    replicates: Integers | None = None,
    seeds: Integers | None = None,
    common: bool = False,
    notes: Sequence[str] = (),
) -> Sample:
    """A sample from finite `values`: the first point's runs, then the second's. Every count is 1 or more."""
    coded = code_points(factors, points)
    means, variances = _moments(values, counts)
    labels = (replicates, seeds)
    return Sample(
        response,
        factors,
        tuple(points),
        coded,
        counts,
        means,
        variances,
        values,
        *labels,
        common,
        tuple(notes),
    )
