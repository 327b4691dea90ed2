"""One response's runs, grouped by point: what every analysis starts from."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from simreg.design.region import Region
from simreg.factors import Factors, Integers, Mask, Matrix, Point, Vector, code_points
from simreg.rules import Rules

# A point with fewer runs than this has no variance worth the name.
FEW_RUNS = 5


@attrs.frozen(eq=False)
class Sample:
    """A response at n distinct points.

    `variances` are those of one run, and NaN where a point has only one. `values` holds the runs, point after
    point; it is None when only the means were given. `replicates` and `seeds` label the values, where known.
    With `common` seeds, the values that share a replicate label share their seed. `unit` is what one
    value is called: a run, or a subrun. Unless `counted`, only the means' standard errors were given:
    `counts` is then a large stand-in, and neither it nor `variances` may be shown. `bounds` are the least and
    the most that the output can be, as far as its runs show. Where points have few runs, `expected` may hold
    the variance of a run that the trend over all points gives there. The `values` are `withheld` from a saved
    metamodel, whose findings were made with them. `deterministic` is True if the output is known to have no
    noise, and False if replicates that agree do not prove that. By default they do.
    """

    response: str
    region: Region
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
    bounds: tuple[float, float] = attrs.field()
    expected: Vector | None = None
    withheld: bool = False
    deterministic: bool | None = None

    @bounds.default
    def _bounds(self) -> tuple[float, float]:
        """Runs never below 0 are amounts; if never above 1, shares; if at most just 100, percentages."""
        values = self.means if self.values is None else self.values
        least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
        if least < 0:
            return -np.inf, 0.0 if most <= 0 else np.inf
        return 0.0, 1.0 if most <= 1 else 100.0 if most == 100 else np.inf

    @property
    def factors(self) -> Factors:
        return self.region.factors

    @property
    def rules(self) -> Rules:
        return self.region.rules

    @property
    def of_single_runs(self) -> bool:
        return self.values is not None or self.withheld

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
    def steadied(self) -> Vector:
        """The variances, with the `expected` ones standing in for the runs that a point lacks."""
        if self.expected is None:
            return self.variances
        lacking, df = np.maximum(FEW_RUNS - self.counts, 0), self.counts - 1
        steadied: Vector = (lacking * self.expected + df * np.nan_to_num(self.variances)) / (lacking + df)
        return steadied

    @property
    def noiseless(self) -> bool:
        """Whether there are replicates and they all agree, or none and none are needed."""
        return self.pooled_variance == 0 or bool(self.deterministic and not self.pooled_df)

    @property
    def scale(self) -> float:
        """The range of the points' means or, if larger, the pooled run-to-run standard deviation.

        Of many points with few runs, some stand out by luck. Those count for up to two standard errors
        less, as far as a plane through all the points does not bear them out.
        """
        variance = self.pooled_variance / (1 if self.counted else self.counts.min())
        highs = lows = self.means
        if self.expected is not None:
            luck = (
                2 * np.sqrt(np.fmax(self.expected, self.variances) / self.counts) * (self.counts < FEW_RUNS)
            )
            matrix = np.column_stack([np.ones(len(luck)), self.coded])
            off = matrix @ np.linalg.lstsq(matrix, self.means - self.means[0])[0] - (
                self.means - self.means[0]
            )
            highs, lows = self.means + off.clip(-luck, 0), self.means + off.clip(0, luck)
        return float(np.fmax(highs.max() - lows.min(), np.sqrt(variance)))

    def with_factors(self, factors: Factors) -> Sample:
        """The same runs, with their factors read in another way."""
        return attrs.evolve(self, region=attrs.evolve(self.region, factors=factors))

    def with_values(self, values: Vector, *notes: str) -> Sample:
        """The same runs with other values."""
        means, variances = _moments(values, self.counts)
        return attrs.evolve(self, values=values, means=means, variances=variances, notes=self.notes + notes)

    def _select(self, points: Integers | Mask, runs: Mask) -> Sample:
        by_point = {
            name: getattr(self, name) for name in ("coded", "counts", "means", "variances", "expected")
        }
        by_run = {name: getattr(self, name) for name in ("values", "replicates", "seeds")}
        return attrs.evolve(
            self,
            points=tuple(self.points[i] for i in np.arange(len(self.points))[points]),
            **{name: column[points] for name, column in by_point.items() if column is not None},
            **{name: column[runs] for name, column in by_run.items() if column is not None},
        )

    def keep_points(self, positions: Integers) -> Sample:
        """The points at these positions, which must rise."""
        runs = np.zeros(0, dtype=bool) if self.values is None else np.isin(self.owners, positions)
        return self._select(positions, runs)

    def keep_runs(self, keep: Mask) -> Sample:
        """The runs where `keep` is true. A point with none left goes."""
        assert self.values is not None
        counts = np.bincount(self.owners[keep], minlength=len(self.points))
        return attrs.evolve(self._select(counts > 0, keep), counts=counts[counts > 0]).with_values(
            self.values[keep]
        )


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
        Region(factors),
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


def sample_of_groups(groups: Sequence[Vector]) -> Sample:
    """Groups of runs that have no place among factors. Each is a point, labelled by its position."""
    counts, values = np.array([len(group) for group in groups]), np.concatenate(groups)
    points, coded = tuple((place,) for place in range(len(groups))), np.empty((len(groups), 0))
    return Sample("", Region(()), points, coded, counts, *_moments(values, counts), values)
