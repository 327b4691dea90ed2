"""The verdict on a metamodel, and the evidence for it at each point."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import ROUNDING
from simreg.analysis.sample import Sample
from simreg.analysis.validation.cross_validation import ROUNDING_GROWTH, verdict
from simreg.analysis.validation.lack_of_fit import Outcome
from simreg.analysis.validation.misfit import Reach
from simreg.factors import Level, Vector, name_point, points_frame

if TYPE_CHECKING:
    import pandas as pd

# The name of the "test" where nothing is known of the noise, and errors are held against the tolerance.
PREDICTION_ERRORS = "prediction errors"
NEW_RUNS = "new runs"
# A surface passes through its points, so its gaps are errors of predicting each from the others.
LEFT_OUT = "left-out points"


@attrs.frozen(eq=False)
class Validation:
    """`rejected` is the bare test, and `verdict` also weighs the `misfit` against the `tolerance`.

    `unseen` is the misfit that the noise could hide: cross-validation misses a gap of that size at the
    noisiest point half of the time. Those three are in the response's units. The arrays have an entry for
    each point of the `sample`: the prediction without it, the Studentised error of that, and the gap that
    counts as misfit. They are NaN at a point that cannot be left out.

    `error` is the prediction error that 95% of the region stays within. If the verdict rests on that, and not
    on the test, `reach` has the evidence.
    """

    test: str
    verdict: str
    rejected: bool
    statistic: float
    critical: float
    p: float
    df: tuple[float, ...]
    misfit: float
    tolerance: float
    unseen: float
    r_squared: float
    r_squared_p: float = attrs.field(repr=False)
    sample: Sample = attrs.field(repr=False)
    predicted: Vector = attrs.field(repr=False)
    t: Vector = attrs.field(repr=False)
    gaps: Vector = attrs.field(repr=False)
    error: float = np.nan
    reach: Reach | None = attrs.field(default=None, repr=False)

    @property
    def tested(self) -> int:
        """How many points were predicted."""
        return int(np.sum(~np.isnan(self.predicted)))

    @property
    def blunt(self) -> bool:
        """Whether it passed a test that could not have seen a misfit of the tolerance's size."""
        return (
            self.reach is None and self.verdict in ("valid", "adequate") and self.unseen > self.tolerance > 0
        )

    @property
    def worst(self) -> int:
        """The position of the point with the largest gap."""
        return int(np.argmax(np.where(np.isnan(self.gaps), -1, np.abs(self.gaps))))

    @property
    def worst_point(self) -> dict[str, Level]:
        return name_point(self.sample.factors, self.sample.points[self.worst])

    @property
    def columns(self) -> dict[str, Vector]:
        """The evidence at each point. `ratio` is predicted / observed."""
        observed = self.sample.means
        ratio = self.predicted / np.where(observed == 0, np.nan, observed)
        return {
            "observed": observed,
            "predicted": self.predicted,
            "ratio": ratio,
            "t": self.t,
            "gap": self.gaps,
        }

    @property
    def points(self) -> pd.DataFrame:
        """A row a point: the factors, then `observed`, `predicted`, `ratio`, `t` and `gap`."""
        frame, columns = points_frame(self.sample.factors, self.sample.points), self.columns
        return frame.rename(columns={name: f"{name} (factor)" for name in columns}).assign(**columns)


def largest_t(t: Vector, df: float, alpha: float) -> Outcome:
    """Bonferroni's test of the largest of several Studentised errors."""
    statistic = float(np.abs(t).max())
    p = min(1.0, 2 * len(t) * float(special.stdtr(df, -statistic)))
    return Outcome(statistic, float(-special.stdtrit(df, alpha / (2 * len(t)))), p, (df,))


def _largest(values: Vector) -> float:
    known = values[~np.isnan(values)]
    return float(np.abs(known).max()) if len(known) else np.nan


def by_test(
    test: str,
    outcome: Outcome,
    sample: Sample,
    evidence: tuple[Vector, Vector, Vector],
    *,
    unseen: float,
    tolerance: float,
    explained: float,
) -> Validation:
    """The verdict from a test's outcome. `evidence` is the predictions, their t and the gaps."""
    misfit = _largest(evidence[2])
    return Validation(
        test,
        "untestable" if np.isnan(outcome.statistic) else verdict(outcome.rejected, misfit, tolerance),
        outcome.rejected,
        outcome.statistic,
        outcome.critical,
        outcome.p,
        outcome.df,
        misfit,
        tolerance,
        unseen,
        explained,
        outcome.r_squared_p,
        sample,
        *evidence,
    )


def by_errors(
    sample: Sample, predicted: Vector, *, tolerance: float, explained: float, exact: bool | None = None
) -> Validation:
    """The verdict without a test: any error beyond rounding counts, and is held against the tolerance.

    The statistic is the largest error, and the critical value is the tolerance.
    """
    errors = sample.means - predicted
    misfit = _largest(errors)
    if exact is None:
        exact = misfit <= ROUNDING_GROWTH**2 * ROUNDING * float(np.abs(sample.means).max())
    evidence = (predicted, np.full(len(errors), np.nan), errors)
    outcome = Outcome(misfit, tolerance, np.nan)
    found = by_test(
        PREDICTION_ERRORS, outcome, sample, evidence, unseen=0.0, tolerance=tolerance, explained=explained
    )
    if found.verdict == "untestable":
        return found
    return attrs.evolve(found, rejected=not exact, verdict=verdict(not exact, misfit, tolerance))


def over_region(found: Validation, reach: Reach) -> Validation:
    """The verdict as a promise about the region. A test that fails at the points still counts against it."""
    rejected, failed = found.rejected or reach.real, found.rejected and found.verdict == "invalid"
    verdict = reach.verdict(found.tolerance)
    if verdict == "untestable" and failed and not reach.error <= found.tolerance:
        verdict = "invalid"
    elif verdict == "valid" and rejected:
        verdict = "adequate"
    return attrs.evolve(found, verdict=verdict, rejected=rejected, error=reach.error, reach=reach)
