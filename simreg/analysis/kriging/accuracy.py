"""How wrong a surface really is: its own idea of that, scaled by how it did on points it had not seen."""

from __future__ import annotations

import math

import attrs
import numpy as np

from simreg.analysis.kriging.conditioning import Kriged, replicate_df
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.means import MOST_DF
from simreg.analysis.validation.misfit import Errors, Reach, believe, region_error, tail_factor
from simreg.factors import Integers, Matrix, Vector

# A surface is never trusted to be much better in one place than in the others: this share of its mean
# variance is added everywhere.
FLOOR = 0.1
# A verdict takes this many fresh points. Fewer could all miss a bad twentieth of the region, once in twenty.
FRESH_POINTS = 60
# Before any evidence, a surface's variances are about right: an inflation of 1, with this sd in its log.
INFLATION_PRIOR = (1.0, 0.8)
# Points that were left out helped to fit the kernel, so the log of the inflation that they show has this
# much more sd. Fresh points settle it.
FLATTERY = 0.45
# The points whose noise is above this quantile are also judged by themselves.
NOISY = 0.7


@attrs.frozen(eq=False)
class Forecasts:
    """Predictions of the sample's points at `positions`, made before those were run, and their variances."""

    positions: Integers
    means: Vector
    variances: Vector


@attrs.frozen(eq=False)
class Accuracy:
    """`errors` are those of predicting points that the surface was not fitted to."""

    surface: KrigingSurface
    reach: Reach
    errors: Errors

    @property
    def variances(self) -> Vector:
        found = self.errors
        return np.maximum(
            self.surface.inflation * found.shape + np.maximum(found.measured, found.expected), 1e-300
        )

    @property
    def scores(self) -> Vector:
        """The errors over their standard deviations."""
        return self.errors.errors / np.sqrt(self.variances)

    @property
    def gaps(self) -> Vector:
        """The part of each error that is likely to be misfit."""
        return self.errors.errors * (self.surface.inflation * self.errors.shape / self.variances)


def errors_of(kriged: Kriged, positions: Integers, means: Vector, variances: Vector) -> Errors:
    """Those of some predictions of the sample's points."""
    sample, noise = kriged.sample, kriged.noise[positions]
    counts = sample.counts[positions]
    own = (replicate_df(sample)[positions] > 0) & (not sample.common)
    measured = np.where(own, sample.variances[positions] / counts, noise)
    df = np.where(own, counts - 1, MOST_DF)
    return Errors(sample.means[positions] - means, variances, measured, noise, df, np.ones(len(counts)))


def assess_accuracy(kriged: Kriged, region_points: Matrix, forecasts: Forecasts | None = None) -> Accuracy:
    """By the forecasts; or with none, as on a table, by predicting each point from the others."""
    sample, process, link = kriged.sample, kriged.process, kriged.link
    latent = process.posterior(region_points)
    nominal = link.variances(latent.mean, latent.sd)
    floor = max(FLOOR * float(nominal.mean()), (1e-12 * float(np.abs(sample.means).max())) ** 2, 1e-300)
    own = link.variances(kriged.left_out, kriged.left_out_sd) + floor
    everywhere = errors_of(kriged, np.arange(len(own)), sample.means - kriged.errors, own)
    unspent, fresh = kriged.unspent, 0 if forecasts is None else len(forecasts.positions)
    left_out = believe(attrs.evolve(everywhere, share=unspent * everywhere.share), INFLATION_PRIOR)
    # Tuning shrinks the errors that are seen by that share, and its own error adds as much to those that are
    # not. This is the factor of generalised cross-validation (Craven and Wahba 1979).
    optimism = unspent**-2
    least, inflation = left_out.least, optimism * max(left_out.safe, tail_factor(everywhere))
    promised = 0.0
    if forecasts is not None and fresh:
        later = errors_of(kriged, forecasts.positions, forecasts.means, forecasts.variances)
        belief = believe(later, (optimism * left_out.median, math.hypot(left_out.spread, FLATTERY)))
        # Forecasts that did better than the points left out may have been lucky.
        least, inflation = min(least, belief.least), max(left_out.usual, belief.safe, tail_factor(later))
        promised = tail_factor(later, sure=True)
    if kriged.noise.any():
        # Quiet points show small errors clearly, and would outvote the noisy ones, where large errors hide.
        runs = kriged.noise * sample.counts
        noisy = believe(everywhere[runs >= np.quantile(runs, NOISY)], INFLATION_PRIOR)
        inflation = max(inflation, math.sqrt(noisy.usual * noisy.safe))
    shared = np.square(latent.seed_errors).sum(axis=1) * link.slope(latent.mean) ** 2
    factors = max(inflation, promised), least
    error, lowest = (region_error(np.sqrt(each * (nominal + floor) + shared)) for each in factors)
    reach = Reach(error, lowest, error, left_out.real, fresh, 0 if forecasts is None else FRESH_POINTS)
    return Accuracy(KrigingSurface(sample.bounds, process, floor, inflation), reach, everywhere)
