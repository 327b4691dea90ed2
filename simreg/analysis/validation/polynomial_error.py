"""A polynomial's error over the whole region, from what it leaves at the points.

The misfit is taken as a second kind of noise, of one size on the scale of the fit, that replicates do not
average out. That holds well at scattered points, and is cautious at corners, where a misfit is largest. But
in a queue the misfit is where the noise is, and hides there. So a campaign also tries a misfit whose size
follows the noise, and takes the worse of the two.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

from simreg.analysis.geometry import axes_of, distances
from simreg.analysis.means import Means
from simreg.analysis.regression.projection import Projection
from simreg.analysis.regression.solution import covariance_root, from_spread
from simreg.analysis.sample import Sample
from simreg.analysis.transforms import Transform
from simreg.analysis.validation.cross_validation import ROUNDING_GROWTH, residual_variances
from simreg.analysis.validation.misfit import Belief, Errors, Reach, believe, region_error, tail_factor
from simreg.factors import Mask, Matrix, Vector
from simreg.terms import main_effects, term_widths

# A misfit that is real, and above this share of the tolerance, is measured on so many fresh points.
NEAR, MANY_FRESH = 0.5, 40
# A formula with this many coefficients beyond a plane's is as likely a patchwork as a law, and gets less
# credit for showing no misfit.
RICH = 4
# Intervals allow for a misfit that follows the noise as it is at this quantile of the region.
LOUD = 0.75
# A polynomial's error changes slowly, so this many points stand for the region.
FEW_REGION_POINTS = 256
# Common seeds move the whole region at once, so no part of it makes up for a miss, and a campaign stops when
# their spread looks small. So they get this quantile of Student's t.
SEED_QUANTILE = 0.99


@attrs.frozen(eq=False)
class Check:
    """How a campaign tested its metamodel. The masks run over the sample's points.

    Of the `scattered` points, the `fresh` ones came after its terms were chosen, and a promise takes `wanted`
    of those: none, if the region has no others. The coded `region_points` stand for where the model works.
    """

    region_points: Matrix
    scattered: Mask
    fresh: Mask
    wanted: int


@attrs.frozen(eq=False)
class Misfit:
    """The misfit's `variance` at a new point, on the scale of the fit; `likely` is a less cautious figure.

    `at_points` is the same at each point of the fit. It is zero unless the misfit is real.
    """

    reach: Reach
    variance: float
    likely: float
    at_points: Vector


def _calibration(measured: Vector, expected: Vector) -> float:
    """The factor that brings the expected variances to the measured ones, with the quietest counting less."""
    if not len(measured):
        return 0.0
    weights = 1 / (expected + np.median(expected))
    return float(weights @ measured / (weights @ expected))


def _residuals(sample: Sample, means: Means, slopes: Vector, projection: Projection) -> Errors:
    measured = residual_variances(means, projection)[0]
    residuals = projection.residuals(means.values)
    runs = 1.0 if sample.expected is None else sample.expected
    smooth = attrs.evolve(means, variances=runs * slopes**2 / means.counts, deviations=None)
    expected, kept = residual_variances(smooth, projection)[0], 1 - projection.leverage
    testable = projection.testable
    expected *= _calibration(measured[testable], expected[testable])
    dust = (ROUNDING_GROWTH * means.rounding) ** 2
    residuals[residuals**2 <= dust] = 0
    # Points that borrow their variance share its degrees of freedom.
    df = np.maximum(means.df, 1) / np.where(means.borrowed, means.borrowed.sum(), 1)
    return Errors(residuals, kept, measured, expected, df, kept)


def _beyond_noise(found: Errors, means: Means) -> bool:
    """The noise is itself estimated, on few degrees of freedom where most points have one run.

    A common seed can bend the whole surface, so then all the residuals together are worth only two or so.
    """
    if means.deviations is None:
        if not means.borrowed.any() or (df := means.df.max()) > len(found) or not found.expected.all():
            return True
        ratio = float(np.average(found.errors**2 / found.expected, weights=found.share))
        return bool(ratio > special.fdtri(found.share.sum(), df, 0.975))
    return bool(found.errors @ found.errors / special.fdtri(2, found.df.min(), 0.975) > found.measured.sum())


def _belief(found: Errors, testable: Mask, check: Check | None, rich: bool) -> Belief:
    """A formula is fitted to the corners and chosen on earlier points, so a misfit may show only later.

    Where none shows anywhere, it gets the benefit of the doubt: `safe` is then lower, even below `usual`, or
    a true plane would take several times the runs.
    """
    least, _, usual, safe, real = attrs.astuple(believe(found[testable]))
    safe = safe if real else usual
    scattered, fresh = (check.scattered & testable, check.fresh & testable) if check else (testable[:0],) * 2
    for later in filter(np.any, (scattered, fresh)):
        own = believe(found[later])
        lenient = own.usual if later.sum() < scattered.sum() else own.median
        bound = own.safe if own.real else math.sqrt(own.safe * own.usual) if rich else lenient
        least, real = max(least, own.least * own.real), real or own.real
        usual, safe = max(usual, own.usual), max(safe, bound, tail_factor(found[later], sure=own.real))
    return Belief(least, min(usual, safe), usual, safe, real)


def _relative_noise(sample: Sample, slopes: Vector, region: Matrix) -> tuple[Vector, Vector] | None:
    """A run's variance over its mean in the region, on the scale of the fit: at the points, and there."""
    if sample.expected is None:
        return None
    own = sample.expected * slopes**2
    nearest = distances(*(axes_of(sample.factors, coded).values for coded in (region, sample.coded))).argmin(
        axis=1
    )
    return own / own[nearest].mean(), own[nearest] / own[nearest].mean()


def measure_misfit(
    sample: Sample,
    means: Means,
    transform: Transform,
    projection: Projection,
    rows: Matrix,
    check: Check | None,
    tolerance: float,
) -> Misfit:
    """`means` are on the scale of the fit, and `rows` is the model matrix over the region."""
    testable, fitted = projection.testable, means.values - projection.residuals(means.values)
    # At the fit and not at the mean, the slope of the transform has none of the point's own noise.
    slopes = transform.slope(transform.inverse(fitted).clip(sample.means.min(), sample.means.max()))
    found, heights = _residuals(sample, means, slopes, projection), rows @ (projection.weights @ means.values)
    noise = from_spread(covariance_root(means, projection.weights), 1).estimates(rows, heights).se ** 2
    if check and means.deviations is not None:
        noise = noise * (special.stdtrit(means.seed_df, SEED_QUANTILE) / special.ndtri(0.975)) ** 2
    spread = 1 + from_spread(projection.weights, 1).estimates(rows, heights).se ** 2

    # A formula that passes through every point of the region has no misfit, only noise.
    whole = check is not None and not check.wanted

    def error(variances: Vector) -> float:
        deviations = np.sqrt(variances)
        with np.errstate(invalid="ignore"):
            width = transform.inverse(heights + 2 * deviations) - transform.inverse(heights - 2 * deviations)
        return region_error(np.abs(width) / 4) if testable.any() or whole else np.nan

    rich = rows.shape[1] - 1 - sum(term_widths(sample.factors, main_effects(sample.factors))) >= RICH
    belief = (
        _belief(found, testable, check, rich) if testable.any() or not whole else Belief(0, 0, 0, 0, False)
    )
    usual, safe, real = belief.usual, belief.safe * spread, belief.real
    if check and testable.any() and (relative := _relative_noise(sample, slopes, check.region_points)):
        loud = _belief(attrs.evolve(found, shape=found.shape * relative[0]), testable, check, rich)
        safe = max(safe, loud.safe * relative[1] * spread, key=error)
        usual, real = max(usual, loud.usual * float(np.quantile(relative[1], LOUD))), real or loud.real
    real, bias = real and _beyond_noise(found[testable], means), error(safe)
    fresh, wanted = (int(np.sum(check.fresh & testable)), check.wanted) if check else (0, 0)
    wanted = max(wanted, MANY_FRESH) if wanted and real and bias > NEAR * tolerance else wanted
    reach = Reach(error(noise + safe), error(belief.least * spread), bias, real, fresh, wanted)
    own_misfit = (found.errors**2 - found.measured) / np.where(testable, found.shape, np.inf)
    at_points = np.maximum(own_misfit, belief.median) if real else np.zeros(len(testable))
    return Misfit(reach, usual, usual if real else belief.median, at_points)
