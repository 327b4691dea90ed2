"""A polynomial's validation on runs that took no part in the fit."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.fitted import Fit
from simreg.analysis.means import Means, point_means
from simreg.analysis.regression.problem import check_transform, on_scale
from simreg.analysis.sample import Sample
from simreg.analysis.validation.lack_of_fit import Outcome, r_squared
from simreg.analysis.validation.largest_error import largest_error
from simreg.analysis.validation.misfit import believe, errors_at, region_error
from simreg.analysis.validation.verdict import NEW_RUNS, Validation, by_errors, by_test
from simreg.factors import Vector


def check_polynomial(fit: Fit, new: Sample, tolerance: float) -> Validation:
    found = _largest_error(fit, new, tolerance)
    errors = new.means - found.predicted
    noise = np.nan_to_num(new.pooled_variance if new.pooled_df else fit.sample.pooled_variance) / new.counts
    belief = believe(errors_at(new, errors, np.ones(len(errors)), noise))
    return attrs.evolve(found, error=region_error(np.sqrt([belief.safe if belief.real else belief.usual])))


def _largest_error(fit: Fit, new: Sample, tolerance: float) -> Validation:
    """The largest Studentised error in predicting the new points' means (Kleijnen 1981)."""
    found = fit.solution.estimates(fit.rows(new.coded))
    predicted = fit.to_response(found.estimate)
    explained = r_squared(new.means, new.means - predicted)
    # Standard errors without their counts do not say how noisy a lone run is.
    measured = fit.problem.noise == "replicated" and (fit.sample.counted or new.pooled_df)
    if not measured or fit.ranking is not None:
        return by_errors(new, predicted, tolerance=tolerance, explained=explained)
    check_transform(new, fit.transform)
    scaled, known = on_scale(new, fit.transform), fit.problem.sample
    if scaled.pooled_df:
        means = point_means(attrs.evolve(scaled, common=False))
    else:
        # A lone run is taken to be as noisy as the runs at the nearest point of the fit that has replicates.
        donors = np.flatnonzero(known.counts > 1)
        nearest = donors[[np.argmin(np.sum((known.coded[donors] - x) ** 2, axis=1)) for x in new.coded]]
        ones, df = np.ones(len(nearest)), (known.counts[nearest] - 1).astype(float)
        means = Means(scaled.means, known.variances[nearest], 0 * ones, df, ones > 0, ones)
    floor = fit.problem.means.rounding

    def variances_of(given: Means) -> tuple[Vector, Vector]:
        total = np.maximum(given.variances + found.se**2, floor**2)
        share = given.variances / total
        return total, 1 / (share**2 / given.df + (1 - share) ** 2 / found.df)

    test = largest_error(scaled.means - found.estimate, means, variances_of, floor, fit.settings.level)
    outcome = Outcome(float(np.abs(test.t).max()), test.critical, test.p, (test.df,))
    unseen = float(np.max(test.limits / np.abs(fit.transform.slope(new.means))))
    evidence = (predicted, test.t, new.means - predicted)
    return by_test(NEW_RUNS, outcome, new, evidence, unseen=unseen, tolerance=tolerance, explained=explained)
