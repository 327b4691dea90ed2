"""A model tried on a response's observations: its fit, its test, and how sure its failure is."""

from __future__ import annotations

import functools
from typing import TypeAlias
from weakref import WeakKeyDictionary

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import Estimates, Means, combine
from simreg.analysis.regression.projection import Projection, project
from simreg.analysis.sample import FEW_RUNS
from simreg.analysis.validation.cross_validation import CrossValidation, cross_validate
from simreg.control.campaign.question import Model
from simreg.control.campaign.responses import Observations
from simreg.factors import Factors, Matrix, Point, Vector, code_points
from simreg.terms import Terms, model_matrix

# A gap measured to this share of the tolerance is taken at its face value: more runs would not settle it.
FINEST_GAP = 1 / 8
# Remedies are bought once a gap is surely beyond this share of the tolerance.
SURE_MISFIT = 0.75


@attrs.frozen(eq=False)
class Trial:
    """`means` are on the scale of the fit.

    `caution` is how much larger each point's variance may well be than its runs show. `gap_se` allows for
    that or, if it is more, for the few runs behind each standard error.
    """

    model: Model
    observed: Observations
    means: Means
    projection: Projection
    test: CrossValidation
    caution: Vector
    gap_se: Vector

    @property
    def verdict(self) -> str:
        return self.test.verdict(self.observed.tolerance)

    @property
    def fails(self) -> bool:
        """Invalid, and not by the luck of the runs."""
        if self.verdict != "invalid":
            return False
        tolerance, gaps = self.observed.tolerance, np.abs(self.test.gaps)
        sure = (gaps - 2 * self.gap_se > SURE_MISFIT * tolerance) | (self.gap_se <= FINEST_GAP * tolerance)
        if self.observed.sample.expected is not None:
            # A few skewed runs can be far out by chance. Such points are judged together, not one by one.
            sure &= self.observed.sample.counts >= FEW_RUNS
        return self.observed.certain or bool(np.any(sure & (gaps > tolerance)))

    @property
    def worst(self) -> int:
        """The position of the point with the largest gap."""
        return int(np.abs(self.test.gaps).argmax())

    @functools.cached_property
    def coefficients(self) -> Estimates:
        return combine(self.means, self.projection.weights)


@functools.lru_cache(maxsize=32)
def columns_at(factors: Factors, terms: Terms, points: tuple[Point, ...]) -> Matrix:
    """The model matrix. Round after round asks for the same few, so they are kept."""
    return model_matrix(factors, terms, code_points(factors, points))


def _caution(means: Means) -> Vector:
    """Small variances drawn towards the others, by as much of their scatter as chance explains.

    Skewed runs that missed their tail have a low mean and a small variance. If that variance alone decided
    the point's runs, it would get no more, and every such mean would stay too low.
    """
    caution, varies = np.ones(len(means.values)), means.variances > 0
    if varies.sum() > 2:
        logs = np.log((means.variances * means.counts)[varies])
        # The variance of a log variance, where the kurtosis is that of a gamma distribution.
        chance = np.log1p(2 / means.df + 1.5 * means.skewness**2)[varies]
        real = max(logs.var(ddof=1) - chance.mean(), 0)
        typical = logs.mean() + chance.mean() / 2
        caution[varies] = np.exp(np.maximum(typical - logs, 0) * chance / (chance + real))
    return caution


_Fit: TypeAlias = tuple[Means, Projection, CrossValidation, Vector, Vector]
# A round's stages ask for the same formulas again and again. A `Trial` would keep its observations alive, so
# only its numbers are kept here, and they go when the round's observations do.
_fits: WeakKeyDictionary[Observations, dict[Model, _Fit | None]] = WeakKeyDictionary()


def try_model(observed: Observations, model: Model) -> Trial | None:
    """None if the points cannot estimate the model, or the means do not admit its transform."""
    fits = _fits.setdefault(observed, {})
    if model not in fits:
        fits[model] = _fit(observed, model)
    return None if (fit := fits[model]) is None else Trial(model, observed, *fit)


def _fit(observed: Observations, model: Model) -> _Fit | None:
    sample = observed.sample
    projection = project(columns_at(sample.factors, model.terms, sample.points))
    if projection is None or not model.transform.admits(sample.means):
        return None
    test = cross_validate(observed.means, model.transform, projection, observed.alpha)
    means = observed.means.transformed(model.transform)
    caution = _caution(means)
    few = special.stdtrit(means.df, 0.975) / special.ndtri(0.975)
    return means, projection, test, caution, test.gap_se * np.maximum(few, caution**0.5)
