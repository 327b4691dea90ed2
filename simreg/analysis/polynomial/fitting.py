"""From a sample and a model to a fitted, validated metamodel."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from simreg.analysis.fitted import Fit, Fitted
from simreg.analysis.polynomial.draws import polynomial_ensemble
from simreg.analysis.polynomial.effects import polynomial_effects
from simreg.analysis.polynomial.estimation import estimate
from simreg.analysis.polynomial.new_runs import check_polynomial
from simreg.analysis.regression.estimators import ESTIMATORS
from simreg.analysis.regression.problem import NotApplicableError, on_scale
from simreg.analysis.regression.projection import project
from simreg.analysis.regression.solution import FromMeans, Solution
from simreg.analysis.regression.surface import RegressionSurface
from simreg.analysis.sample import Sample
from simreg.analysis.sensitivity.effects import Effect
from simreg.analysis.sensitivity.ensemble import Ensemble
from simreg.analysis.settings import CROSS_VALIDATION, Settings
from simreg.analysis.transforms import IDENTITY
from simreg.analysis.validation.cross_validation import cross_validate
from simreg.analysis.validation.lack_of_fit import INSTEAD, TESTS, Outcome, r_squared
from simreg.analysis.validation.misfit import REGION_SHARE, Reach
from simreg.analysis.validation.polynomial_error import FEW_REGION_POINTS, Misfit, measure_misfit
from simreg.analysis.validation.verdict import Validation, by_errors, by_test, over_region
from simreg.design.ties import find_ties
from simreg.factors import Matrix, Vector
from simreg.terms import Terms, code_terms, has_intercept

# A robust fit is repeated without each point up to this many points. Beyond, one point hardly moves it.
MOST_REFITS = 100
# With fewer points to spare, a misfit is as likely one missing term as a roughness that every estimate
# shares.
LEAST_MISFIT_DF = 6
# A smaller model may not get a verdict that comes later here than the full model's.
VERDICTS = ("valid", "adequate", "untestable", "invalid")


@attrs.frozen(eq=False, slots=False)
class PolynomialFit(Fitted):
    """The solution `with_misfit` counts a misfit at the points as noise.

    At the ends of an effect, a misfit adds the `effect_margin` on the scale of the fit.
    """

    kind: ClassVar[str] = "polynomial"

    surface: RegressionSurface
    regression: Fit
    with_misfit: Solution
    effect_margin: float

    @property
    def polynomial(self) -> Fit:
        return self.regression

    @property
    def cautious(self) -> Solution:
        return self.with_misfit

    @property
    def estimator(self) -> str:
        return self.settings.estimator

    @property
    def used(self) -> set[str]:
        return {name for term in self.terms for name in term.factors}

    @property
    def residuals(self) -> Vector:
        return self.problem.projection.residuals(self.problem.sample.means)

    def _find_effects(self) -> list[Effect]:
        return polynomial_effects(self.regression, self.mean, self.cautious, self.effect_margin, self.ties)

    def ensemble(self) -> Ensemble:
        return polynomial_ensemble(self, self.effect_margin)

    def inferred_noise(self, coded: Matrix) -> float | None:
        if self.problem.noise != "unreplicated":
            return None
        sample, spare = self.sample, len(self.sample.points) - len(self.names)
        return float(np.sum((sample.means - self.mean(sample.coded)) ** 2) / spare) if spare else np.nan

    def validate_on(self, new: Sample) -> Validation:
        return check_polynomial(self.regression, new, self.validation.tolerance)

    def _coded(self, terms: Terms) -> Terms:
        """What a term stands for depends on the others."""
        sample, intercept = self.sample, has_intercept(self.terms)
        return code_terms(
            sample.factors, terms, intercept=intercept, coded=sample.coded, mixtures=self.ties.mixed
        )

    def estimate_terms(self, terms: Terms) -> Fit:
        settings = attrs.evolve(self.settings, transform=self.transform)
        if self.solution.intervals == "exact" and self.ranking is None:
            # Without noise a term can only be held against what the model leaves unexplained.
            settings = attrs.evolve(settings, estimator="ols", intervals=None)
        return estimate(self.sample, self._coded(terms), settings)

    def reduced(self, terms: Terms, note: str) -> Fitted | None:
        settings = attrs.evolve(self.settings, transform=self.transform)
        try:
            smaller = fit_sample(self.sample, self._coded(terms), settings)
        except NotApplicableError:
            return None
        worse = VERDICTS.index(smaller.validation.verdict) > VERDICTS.index(self.validation.verdict)
        return None if worse else attrs.evolve(smaller, notes=(*smaller.notes, note))


def _approximation_error(fit: Fit) -> float:
    """The leave-one-out error that a further point stays within, at the confidence asked for."""
    projection = fit.problem.projection
    residuals = fit.problem.sample.means - fit.problem.matrix @ fit.solution.coefficients
    errors = np.sort(np.abs(residuals[projection.testable]) / (1 - projection.leverage[projection.testable]))
    place = min(math.ceil(fit.settings.confidence * (len(errors) + 1)), len(errors))
    return float(errors[place - 1]) if place else np.nan


def _misfit(fit: Fit, validation: Validation) -> Misfit:
    problem, check = fit.problem, fit.settings.check
    if fit.ranking is not None:
        errors = np.abs(validation.gaps[~np.isnan(validation.gaps)])
        error = float(np.quantile(errors, REGION_SHARE, method="higher")) if len(errors) else np.nan
        return Misfit(Reach(error, np.nan, np.nan, False), 0.0, 0.0, np.zeros(0))
    if check is None:
        ties = find_ties(fit.sample.factors, fit.sample.coded, fit.terms)
        region = ties.restrict(fit.sample.region.sample(FEW_REGION_POINTS))
    rows = fit.rows(check.region_points if check else region if len(region) else fit.sample.coded)
    return measure_misfit(
        fit.sample, problem.means, fit.transform, problem.projection, rows, check, validation.tolerance
    )


def _counts_misfit(fit: Fit, misfit: Misfit) -> bool:
    """Outside a campaign: only in the default intervals, and where enough points are left to measure it."""
    if fit.settings.check is not None:
        return not np.isnan(misfit.variance)
    (points, columns), usual = (
        fit.problem.matrix.shape,
        (fit.settings.estimator, fit.settings.intervals) == ("cls", None),
    )
    measured = fit.problem.noise != "unreplicated" and points - columns >= LEAST_MISFIT_DF
    return usual and measured and misfit.reach.real


def fit_sample(sample: Sample, terms: Terms, settings: Settings) -> PolynomialFit:
    """Fit the terms to the sample and validate them."""
    fit = estimate(sample, terms, settings)
    validation, cautious, limits = _validate(fit), fit.solution, (-math.inf, math.inf)
    misfit = _misfit(fit, validation)
    margin = _approximation_error(fit) if fit.solution.intervals == "exact" else 0.0
    effect_margin = 0.0
    if _counts_misfit(fit, misfit):
        z = float(special.ndtri((1 + settings.confidence) / 2))
        effect_margin = z * math.sqrt(misfit.likely)
        if settings.check is not None or fit.solution.intervals != "exact":
            margin = z * math.sqrt(misfit.variance)
        if misfit.reach.real and fit.problem.noise != "unreplicated":
            means = attrs.evolve(fit.problem.means, variances=fit.problem.means.variances + misfit.at_points)
            uncertainty = FromMeans(attrs.evolve(means, df=_misfit_df(fit)), fit.problem.projection.weights)
            name = "misfit" if cautious.intervals == "exact" else cautious.intervals
            cautious = attrs.evolve(cautious, uncertainty=uncertainty, intervals=name)
    if settings.check is None:
        validation = attrs.evolve(validation, error=misfit.reach.error)
    else:
        reach = misfit.reach
        if fit.problem.noise == "unreplicated":
            # What the fit leaves may all be noise.
            validation, reach = attrs.evolve(validation, rejected=False), attrs.evolve(reach, real=False)
        fit, validation = attrs.evolve(fit, solution=cautious), over_region(validation, reach)
        # An exact formula may rightly go where no run went.
        piles_up = (
            sample.values is not None and not sample.noiseless and np.isin(sample.bounds, sample.values).any()
        )
        limits = sample.bounds if reach.real or piles_up else limits
    # Without noise, the margin is measured on whole errors of prediction, and leaves nothing to add.
    predictive = fit.solution if fit.solution.intervals == "exact" else cautious
    return PolynomialFit(
        sample=sample,
        settings=settings,
        surface=RegressionSurface(limits, fit.formula, predictive, margin, settings.confidence),
        regression=fit,
        validation=validation,
        notes=_notes(fit),
        with_misfit=cautious,
        effect_margin=effect_margin,
    )


def _misfit_df(fit: Fit) -> Vector:
    """A point's misfit is known from the residuals, which share their degrees of freedom."""
    return (
        np.maximum(fit.problem.means.df, 1)
        if fit.problem.noise == "replicated"
        else np.ones(len(fit.sample.points))
    )


def _left_out(fit: Fit) -> Vector:
    """Each point's prediction from the others, on the scale of the fit."""
    problem, estimator = fit.problem, ESTIMATORS[fit.settings.estimator]
    sample, matrix, testable = problem.sample, problem.matrix, problem.projection.testable
    kept = np.where(testable, 1 - problem.projection.leverage, np.nan)
    if not estimator.robust:
        return sample.means - problem.projection.residuals(sample.means) / kept
    predicted: Vector = sample.means - (sample.means - matrix @ fit.solution.coefficients) / kept
    for i in np.flatnonzero(testable) if len(matrix) <= MOST_REFITS else ():
        rest = np.delete(matrix, i, axis=0)
        if (projection := project(rest)) is not None:
            others = attrs.evolve(sample, means=np.delete(sample.means, i), values=None)
            smaller = attrs.evolve(problem, matrix=rest, projection=projection)
            predicted[i] = matrix[i] @ estimator.solve(smaller, others, False)
    return predicted


def _validate(fit: Fit) -> Validation:
    """The test is of the terms, whatever the estimator: weighted fits reject true models too often."""
    sample, settings, problem = fit.sample, fit.settings, fit.problem
    tolerance, testable = settings.tolerance.of(sample.scale), problem.projection.testable
    fitted = problem.matrix @ fit.solution.coefficients
    explained = r_squared(problem.sample.means, problem.sample.means - fitted)
    if settings.test != CROSS_VALIDATION:
        problem.needs_noise(f"test={settings.test!r}", INSTEAD)
    if fit.ranking is not None:
        if settings.test != CROSS_VALIDATION:
            raise NotApplicableError(
                "Rank regression has no test: its predictions are judged. Leave test out."
            )
        return by_errors(sample, fit.to_response(_left_out(fit)), tolerance=tolerance, explained=explained)
    check = cross_validate(fit.means, fit.transform, problem.projection, settings.level)
    if problem.noise != "replicated":
        predicted = (
            fit.to_response(_left_out(fit)) if ESTIMATORS[settings.estimator].robust else check.predicted
        )
        return by_errors(
            sample, predicted, tolerance=tolerance, explained=explained, exact=not check.rejected
        )
    if not testable.any():
        outcome = Outcome(np.nan, np.nan, np.nan)
    elif settings.test == CROSS_VALIDATION:
        outcome = Outcome(check.statistic, check.critical, check.p, (check.df,))
    else:
        tested = attrs.evolve(problem, sample=on_scale(sample, fit.transform))
        outcome = TESTS[settings.test](tested, settings.level)
    gaps = check.gaps if settings.estimator == "cls" else sample.means - fit.to_response(fitted)
    evidence = (check.predicted, np.where(testable, check.t, np.nan), np.where(testable, gaps, np.nan))
    return by_test(
        settings.test,
        outcome,
        sample,
        evidence,
        unseen=check.unseen,
        tolerance=tolerance,
        explained=explained,
    )


def _notes(fit: Fit) -> tuple[str, ...]:
    sample, settings, noise = fit.sample, fit.settings, fit.problem.noise
    notes = []
    if settings.transform is None:
        chosen = "no transform" if fit.transform == IDENTITY else f"the {fit.transform.name}"
        notes.append(f"transform='auto' chose {chosen}.")
    if noise == "unreplicated" and settings.estimator == "cls":
        notes.append("With no replicates CLS is OLS: the intervals take the residuals for noise of one size.")
    if noise == "deterministic" and sample.pooled_df and not settings.deterministic:
        notes.append(
            "The replicates agree at every point, so the output is treated as deterministic. "
            "If the model is random, its runs may all have had the same seed."
        )
    if noise == "replicated" and settings.deterministic:
        notes.append("The replicates differ, so the output is treated as random, not as deterministic.")
    lone = int(fit.means.borrowed.sum())
    if lone and (settings.estimator == "cls" or settings.test == CROSS_VALIDATION):
        notes.append(
            f"{lone:,} of the {len(sample.points):,} points had one run, and borrowed the pooled variance."
        )
    return (*notes, *fit.solution.notes)
