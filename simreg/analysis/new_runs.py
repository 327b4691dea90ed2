"""Validation on runs that took no part in the fit."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.amounts import Amount
from simreg.analysis.kriging.accuracy import INFLATION_PRIOR, Accuracy
from simreg.analysis.kriging.fitting import KrigingFit, validate
from simreg.analysis.means import MOST_DF, Means, point_means
from simreg.analysis.polynomial.fitting import Fitted
from simreg.analysis.regression.problem import check_transform, on_scale
from simreg.analysis.sample import Sample
from simreg.analysis.validation.lack_of_fit import Outcome, r_squared
from simreg.analysis.validation.largest_error import largest_error
from simreg.analysis.validation.misfit import Errors, Reach, believe, region_error, tail_factor
from simreg.analysis.validation.verdict import NEW_RUNS, Validation, by_errors, by_test
from simreg.factors import Vector


def check_new_runs(fitted: Fitted, new: Sample) -> Validation:
    """The new runs count as independent of the fit. If they reuse its seeds, the test is conservative."""
    if isinstance(fitted, KrigingFit):
        return _check_surface(fitted, new)
    found = _largest_error(fitted, new)
    errors = new.means - found.predicted
    noise = (
        np.nan_to_num(new.pooled_variance if new.pooled_df else fitted.sample.pooled_variance) / new.counts
    )
    belief = believe(_errors(new, errors, np.ones(len(errors)), noise))
    return attrs.evolve(found, error=region_error(np.sqrt([belief.safe if belief.real else belief.usual])))


def _errors(new: Sample, errors: Vector, shape: Vector, noise: Vector) -> Errors:
    measured, df = np.where(new.counts > 1, new.variances / new.counts, noise), new.counts - 1.0
    return Errors(errors, shape, measured, noise, np.where(df > 0, df, MOST_DF), np.ones(len(errors)))


def _check_surface(fitted: KrigingFit, new: Sample) -> Validation:
    surface, kriged = fitted.accuracy.surface, fitted.kriged
    runs = kriged.process.hyperparameters.noise_scale * kriged.trend.at(
        new.coded, kriged.process.heights(new.coded)
    )
    found = _errors(
        new, new.means - surface.mean(new.coded), surface.nominal_variances(new.coded), runs / new.counts
    )
    belief, nominal = (
        believe(found, INFLATION_PRIOR),
        surface.nominal_variances(fitted.sample.region.sample()),
    )
    factors = max(belief.safe, tail_factor(found)), belief.least
    error, least = (region_error(np.sqrt(factor * nominal)) for factor in factors)
    reach = Reach(error, least, error, belief.real, len(found), 1)
    settings = attrs.evolve(fitted.settings, tolerance=Amount(fitted.validation.tolerance, relative=False))
    return attrs.evolve(validate(new, Accuracy(surface, reach, found), settings), test=NEW_RUNS)


def _largest_error(fitted: Fitted, new: Sample) -> Validation:
    """The largest Studentised error in predicting the new points' means (Kleijnen 1981)."""
    found = fitted.solution.estimates(fitted.rows(new.coded))
    predicted, tolerance = fitted.to_response(found.estimate), fitted.validation.tolerance
    explained = r_squared(new.means, new.means - predicted)
    # Standard errors without their counts do not say how noisy a lone run is.
    measured = fitted.problem.noise == "replicated" and (fitted.sample.counted or new.pooled_df)
    if not measured or fitted.ranking is not None:
        return by_errors(new, predicted, tolerance=tolerance, explained=explained)
    check_transform(new, fitted.transform)
    scaled, known = on_scale(new, fitted.transform), fitted.problem.sample
    if scaled.pooled_df:
        means = point_means(attrs.evolve(scaled, common=False))
    else:
        # A lone run is taken to be as noisy as the runs at the nearest point of the fit that has replicates.
        donors = np.flatnonzero(known.counts > 1)
        nearest = donors[[np.argmin(np.sum((known.coded[donors] - x) ** 2, axis=1)) for x in new.coded]]
        ones, df = np.ones(len(nearest)), (known.counts[nearest] - 1).astype(float)
        means = Means(scaled.means, known.variances[nearest], 0 * ones, df, ones > 0, ones)
    floor = fitted.problem.means.rounding

    def variances_of(given: Means) -> tuple[Vector, Vector]:
        total = np.maximum(given.variances + found.se**2, floor**2)
        share = given.variances / total
        return total, 1 / (share**2 / given.df + (1 - share) ** 2 / found.df)

    test = largest_error(scaled.means - found.estimate, means, variances_of, floor, fitted.settings.level)
    outcome = Outcome(float(np.abs(test.t).max()), test.critical, test.p, (test.df,))
    unseen = float(np.max(test.limits / np.abs(fitted.transform.slope(new.means))))
    evidence = (predicted, test.t, new.means - predicted)
    return by_test(NEW_RUNS, outcome, new, evidence, unseen=unseen, tolerance=tolerance, explained=explained)
