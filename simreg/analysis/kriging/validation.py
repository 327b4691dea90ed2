"""A Kriging surface's verdict, from its errors at points left out, or at new ones."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.amounts import Amount
from simreg.analysis.fitted import Fitted
from simreg.analysis.kriging.accuracy import INFLATION_PRIOR, Accuracy
from simreg.analysis.kriging.conditioning import Kriged
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.means import MOST_DF
from simreg.analysis.sample import Sample
from simreg.analysis.settings import Settings
from simreg.analysis.validation.lack_of_fit import r_squared
from simreg.analysis.validation.misfit import Reach, believe, errors_at, region_error, tail_factor
from simreg.analysis.validation.verdict import LEFT_OUT, NEW_RUNS, Validation, by_test, largest_t, over_region


def validate(sample: Sample, accuracy: Accuracy, settings: Settings) -> Validation:
    """The verdict is on the region. The largest Studentised error is there for those who look for it."""
    found, reach, t = accuracy.errors, accuracy.reach, accuracy.scores
    tested = by_test(
        LEFT_OUT,
        largest_t(t, MOST_DF, settings.level),
        sample,
        (sample.means - found.errors, t, accuracy.gaps),
        unseen=reach.error,
        tolerance=settings.tolerance.of(sample.scale),
        explained=r_squared(sample.means, found.errors),
    )
    constant = not sample.scale and not np.any(np.abs(found.errors) > 1e-9 * np.abs(sample.means))
    return over_region(attrs.evolve(tested, rejected=False), Reach(0, 0, 0, False) if constant else reach)


def check_surface(fitted: Fitted, surface: KrigingSurface, kriged: Kriged, new: Sample) -> Validation:
    posterior, noise = surface.posterior(new.coded), kriged.run_variances(new.coded) / new.counts
    found = errors_at(new, new.means - posterior.mean, posterior.nominal_variances, noise)
    belief = believe(found, INFLATION_PRIOR)
    nominal = surface.posterior(fitted.sample.region.sample()).nominal_variances
    inflations = max(belief.safe, tail_factor(found)), belief.least
    error, least = (region_error(np.sqrt(inflation * nominal)) for inflation in inflations)
    reach = Reach(error, least, error, belief.real, len(found), 1)
    settings = attrs.evolve(fitted.settings, tolerance=Amount(fitted.validation.tolerance, relative=False))
    return attrs.evolve(validate(new, Accuracy(surface, reach, found), settings), test=NEW_RUNS)
