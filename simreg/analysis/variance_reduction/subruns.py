"""One long run -> a few nearly independent subrun means (the method of batch means)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.special import stdtr

from simreg.analysis.means import Estimates
from simreg.analysis.skewness import allowance
from simreg.analysis.variance_reduction.series import read_series
from simreg.analysis.variance_reduction.warmup import find_warmup
from simreg.errors import SimregError, SimregWarning, check_probability
from simreg.factors import Vector, is_number

# The counts that are tried in turn. More than 20 hardly narrows the interval (Schmeiser, 1982).
COUNTS = (20, 10, 5)
# A handful of means cannot show their own correlation. So it is measured on shorter pieces, as Law and Carson
# (1979) do. Where memory fades exponentially, 0.25 between twelfths leaves under 0.02 between subruns.
PIECES = 12
NEARLY_UNCORRELATED = 0.25
# Beyond this between pieces, the variance of the mean comes out over a tenth too small.
TOO_CORRELATED = 0.6
# The test for a trend is strict, because a model that returns subruns meets it in every run.
DRIFT_LEVEL = 0.001
TREND_PIECES = 10
SHORTEST_SERIES = 2 * COUNTS[-1]


@attrs.frozen(eq=False)
class Subruns:
    """The `means` of subruns of `length` values each, which start after the first `warmup` values.

    It acts as the array of its means, so a simulation can return it as a response. `autocorrelation` is that
    of neighbouring means. `low` and `high` bound the steady-state mean with 95% confidence, unless `warnings`
    says why not.
    """

    means: Vector
    warmup: int
    length: int
    series_length: int
    warnings: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return len(self.means)

    @property
    def autocorrelation(self) -> float:
        return _autocorrelation(self.means)

    @property
    def estimate(self) -> float:
        return float(self.means.mean())

    @property
    def se(self) -> float:
        return float(self.means.std(ddof=1)) / math.sqrt(self.count)

    @property
    def low(self) -> float:
        return self.interval()[0]

    @property
    def high(self) -> float:
        return self.interval()[1]

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Student's interval for the steady-state mean, widened for skewness as in a campaign."""
        check_probability("confidence", confidence)
        count = self.count
        third = np.sum((self.means - self.estimate) ** 3) / (count * (count - 1) * max(count - 2, 1))
        skewness = abs(third) / self.se**3 if self.se else 0.0
        estimate, se, df, seen = np.array([[self.estimate], [self.se], [count - 1], [skewness]])
        mean = Estimates(estimate, se, df, allowance(seen, df))
        half_width = mean.half_width(confidence).item()
        return self.estimate - half_width, self.estimate + half_width

    def cut(self, series: Any) -> Vector:
        """The means of another series of the same run, such as a control, over the same subruns."""
        values = read_series("The series", series)
        if len(values) != self.series_length:
            raise SimregError(
                f"The series has {len(values):,} values, and the one that was cut into subruns had "
                f"{self.series_length:,}. They must match value for value."
            )
        return _means(values[self.warmup :], self.count)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Vector:
        return np.array(self.means, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[float]:
        return map(float, self.means)

    def __getitem__(self, index: Any) -> Any:
        return self.means[index]

    def __str__(self) -> str:
        lines = [
            f"Mean {self.estimate:.5g} (se {self.se:.2g}), 95% interval {self.low:.5g} to {self.high:.5g}",
            f"{self.count} subruns of {self.length:,} values, after a warm-up of {self.warmup:,}; "
            f"autocorrelation {self.autocorrelation:z.2f}",
        ]
        return "\n".join([*lines, *self.warnings])


def subruns(series: Any, *, count: int | None = None, warmup: int | str = "auto") -> Subruns:
    """Delete the warm-up of one long series, and cut the rest into nearly independent subruns.

    `warmup` is a number of values, or "auto" for White's MSER-5 rule. Without a `count`, the subruns are
    lengthened from a twentieth of the series to a fifth until they are nearly uncorrelated. The last few
    values go unused where they do not fill a subrun. A run that is too short or still drifting gives a
    SimregWarning.
    """
    values = read_series("The series", series)
    if count is not None and not _is_whole(count, least=2):
        raise SimregError(f"count must be a whole number of 2 or more, or None, not {count!r}.")
    automatic = isinstance(warmup, str) and warmup == "auto"
    if not automatic and not _is_whole(warmup, least=0):
        raise SimregError(f"warmup must be 'auto', or a whole number of values to delete, not {warmup!r}.")
    needed = int(count or SHORTEST_SERIES)
    if len(values) < needed + (0 if automatic else int(warmup)):
        after = "" if automatic or not warmup else f" after a warm-up of {int(warmup):,}"
        raise SimregError(
            f"The run is too short: it has {len(values):,} values, and the subruns need at least "
            f"{needed:,}{after}. Run the simulation for longer."
        )

    deleted = min(find_warmup(values), len(values) - needed) if automatic else int(warmup)
    kept = values[deleted:]
    count = int(count or _choose_count(kept))
    doubts = _doubts(values, deleted, count)
    for doubt in doubts:
        warnings.warn(doubt, SimregWarning, stacklevel=2)
    return Subruns(_means(kept, count), deleted, len(kept) // count, len(values), doubts)


def _is_whole(value: Any, *, least: int) -> bool:
    return bool(is_number(value) and value % 1 == 0 and value >= least)


def _means(values: Vector, count: int) -> Vector:
    length = len(values) // count
    means: Vector = values[: count * length].reshape(count, length).mean(axis=1)
    return means


def _autocorrelation(means: Vector) -> float:
    if np.ptp(means) == 0:
        return 0.0
    centred = means - means.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _correlation_of_pieces(kept: Vector, count: int) -> float:
    return _autocorrelation(_means(kept, min(len(kept), PIECES * count)))


def _choose_count(kept: Vector) -> int:
    possible = [count for count in COUNTS if count <= len(kept)]
    return next((n for n in possible if _correlation_of_pieces(kept, n) <= NEARLY_UNCORRELATED), COUNTS[-1])


def _trend(kept: Vector) -> int:
    """1 if the series clearly rises, -1 if it clearly falls, and otherwise 0."""
    if len(kept) < TREND_PIECES or np.ptp(means := _means(kept, TREND_PIECES)) == 0:
        return 0
    r = float(np.corrcoef(np.arange(TREND_PIECES), means - means[0])[0, 1])
    t = abs(r) * math.sqrt((TREND_PIECES - 2) / max(1 - r * r, np.finfo(float).eps))
    return int(np.sign(r)) if 2 * stdtr(TREND_PIECES - 2, -t) < DRIFT_LEVEL else 0


def _doubts(values: Vector, deleted: int, count: int) -> tuple[str, ...]:
    """The words hold no figure that differs between runs, so that Python shows each warning only once."""
    kept = values[deleted:]
    if trend := _trend(kept):
        return (
            f"The run is still drifting: its {len(values):,} values keep "
            f"{'rising' if trend > 0 else 'falling'} after the warm-up. Run for longer or delete more, "
            "and check that the system has a steady state at all: an overloaded queue has none.",
        )
    if len(values) < PIECES * COUNTS[-1]:
        return (
            f"The run is too short: {len(values)} values cannot show whether its subruns are uncorrelated. "
            "Run for longer, or make independent runs.",
        )
    if _correlation_of_pieces(kept, count) > TOO_CORRELATED:
        return (
            f"The run is too short: its {len(values):,} values do not make {count} uncorrelated subruns, so "
            "the interval may be too narrow. Run several times as "
            f"long{', or ask for fewer subruns' if count > COUNTS[-1] else ''}.",
        )
    return ()
