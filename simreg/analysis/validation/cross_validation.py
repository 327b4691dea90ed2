"""Leave out each point, with all its replicates, and predict it (Kleijnen 1992)."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.means import Means
from simreg.analysis.regression.projection import Projection
from simreg.analysis.transforms import Transform
from simreg.analysis.validation.largest_error import ALPHA as ALPHA
from simreg.analysis.validation.largest_error import largest_error
from simreg.factors import Mask, Vector

# Rounding grows on its way through a fit, by up to this much in an ordinary design.
ROUNDING_GROWTH = 10


@attrs.frozen(eq=False)
class CrossValidation:
    """An entry for each point. Those that cannot be left out have NaN for `predicted` and 0 for `t`.

    `errors` (the mean less its prediction from the others) and their `se` are on the scale of the fit.
    `predicted`, `gaps` (the mean less the full fit) and `gap_se` are in the response's units. So is
    `unseen`, the largest gap that would not be significant.
    """

    testable: Mask
    predicted: Vector
    errors: Vector
    se: Vector
    t: Vector
    gaps: Vector
    gap_se: Vector
    df: float
    critical: float
    p: float
    misfit: float
    unseen: float

    @property
    def statistic(self) -> float:
        return float(np.abs(self.t).max()) if self.testable.any() else np.nan

    @property
    def rejected(self) -> bool:
        return self.statistic > self.critical

    def verdict(self, tolerance: float) -> str:
        return verdict(self.rejected, self.misfit, tolerance) if self.testable.any() else "untestable"


def verdict(rejected: bool, misfit: float, tolerance: float) -> str:
    """No polynomial is exactly true, so a rejection counts only if the misfit matters in practice."""
    return "valid" if not rejected else "adequate" if misfit <= tolerance else "invalid"


def residual_variances(means: Means, projection: Projection) -> tuple[Vector, Vector]:
    """The diagonal of (I - H) S (I - H) in n q^2 steps, and a lower bound on its Satterthwaite df."""
    basis, leverage, own = projection.basis, projection.leverage, means.variances
    spread = np.einsum("ij,ij->i", basis @ (basis.T @ (basis * own[:, None])), basis)
    from_own = own * (1 - leverage) ** 2
    from_others = np.maximum(spread - own * leverage**2, 0)
    variances, df = from_own + from_others, np.full(len(own), means.df.min())
    if means.deviations is not None:
        shares = projection.residuals(means.deviations)
        variances += np.einsum("ir,ir->i", shares, shares)
    elif np.ptp(means.df) > 0 and not means.borrowed.any():
        share = np.divide(from_own, variances, out=np.zeros(len(own)), where=variances > 0)
        df = 1 / (share**2 / means.df + (1 - share) ** 2 / df)
    return variances, df


def cross_validate(
    means: Means, transform: Transform, projection: Projection, alpha: float
) -> CrossValidation:
    """The test of a least squares fit to `means`, which are still in the response's units.

    Without noise there is nothing to test against: any error beyond rounding rejects, and the misfit is the
    largest error in predicting a point from the others.
    """
    fitted = means.transformed(transform)
    testable = projection.testable
    residuals = np.where(testable, projection.residuals(fitted.values), 0.0)
    tested = testable if testable.any() else ~testable

    def variances_of(given: Means) -> tuple[Vector, Vector]:
        variances, df = residual_variances(given, projection)
        return variances[tested], df[tested]

    floor = ROUNDING_GROWTH * fitted.rounding
    test = largest_error(residuals[tested], fitted, variances_of, floor, alpha)
    se, t, slopes = np.full(len(tested), floor), np.zeros(len(tested)), np.abs(transform.slope(means.values))
    se[tested], t[tested] = test.se, test.t
    kept = np.where(testable, 1 - projection.leverage, np.nan)
    predicted = transform.inverse(fitted.values - residuals / kept)
    gaps = means.values - transform.inverse(fitted.values - residuals)
    errors = gaps if means.total_variances.any() else np.where(testable, means.values - predicted, 0.0)
    return CrossValidation(
        testable=testable,
        predicted=predicted,
        errors=residuals / kept,
        se=se / kept,
        t=t,
        gaps=gaps,
        gap_se=np.where(testable, se / slopes, 0.0),
        df=test.df,
        critical=test.critical,
        p=test.p,
        misfit=float(np.abs(errors).max()),
        unseen=float(np.max(test.limits / slopes[tested])) if testable.any() else np.nan,
    )
