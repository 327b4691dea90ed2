"""From a sample and a model to coefficients, before any validation."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.means import Estimates, Means
from simreg.analysis.polynomial.auto_transform import choose_transform
from simreg.analysis.regression.collinearity import collinearity_error, with_whole
from simreg.analysis.regression.estimators import ESTIMATORS, solve
from simreg.analysis.regression.problem import (
    NotApplicableError,
    Problem,
    check_transform,
    means_of,
    noise_of,
    on_scale,
)
from simreg.analysis.regression.projection import project
from simreg.analysis.regression.ranks import Ranking, rank_sample
from simreg.analysis.regression.solution import Solution
from simreg.analysis.sample import Sample
from simreg.analysis.settings import Settings
from simreg.analysis.transforms import IDENTITY, Transform
from simreg.factors import Matrix, Vector
from simreg.terms import Terms, column_names, model_matrix


@attrs.frozen(eq=False, slots=False)
class Fit:
    """Coefficients, and the way between the scale of the fit and the response's units.

    `sample` and `means` are in the response's units, and `problem` is on the scale of the fit.
    """

    sample: Sample
    terms: Terms
    settings: Settings
    transform: Transform
    ranking: Ranking | None
    means: Means
    problem: Problem
    solution: Solution

    @property
    def names(self) -> list[str]:
        return column_names(self.sample.factors, self.terms)

    @property
    def coefficients(self) -> Estimates:
        """In coded units."""
        return self.solution.estimates(np.eye(len(self.solution.coefficients)))

    @property
    def estimator(self) -> str:
        return self.settings.estimator

    @property
    def residuals(self) -> Vector:
        """What the fit leaves at each point, on a scale where the noise is taken to be of one size."""
        return self.problem.projection.residuals(self.problem.sample.means)

    def rows(self, coded: Matrix) -> Matrix:
        """The model matrix at coded points."""
        coded = coded if self.ranking is None else self.ranking.code(coded)
        return model_matrix(self.problem.sample.factors, self.terms, coded)

    def to_response(self, fitted: Vector) -> Vector:
        """From the scale of the fit to the response's units."""
        return self.transform.inverse(fitted) if self.ranking is None else self.ranking.response.value(fitted)


def estimate(sample: Sample, terms: Terms, settings: Settings) -> Fit:
    """The fit alone, without its validation."""
    noise = noise_of(sample, deterministic=settings.deterministic, guarded=settings.guarded)
    means = means_of(sample, noise, guarded=settings.guarded)
    ranking = rank_sample(sample) if settings.estimator == "rank" else None
    regressors = sample if ranking is None else ranking.sample
    matrix = model_matrix(regressors.factors, terms, regressors.coded)
    projection = project(matrix)
    if projection is None:
        raise collinearity_error(with_whole(sample, settings.whole), terms, matrix)
    if ranking is not None:
        if settings.transform not in (None, IDENTITY):
            raise NotApplicableError("A transform does not change what ranks say. Leave it out.")
        transform, scaled = IDENTITY, ranking.sample
        noise = noise if scaled.pooled_df or noise == "deterministic" else "unreplicated"
        scaled_means = means_of(scaled, noise, guarded=False)
    else:
        transform = settings.transform or choose_transform(sample, means, matrix, projection, settings)
        check_transform(sample, transform)
        robust = ESTIMATORS[settings.estimator].robust
        scaled = _transformed_runs(sample, transform) if robust else on_scale(sample, transform)
        scaled_means = means.transformed(transform)
    problem = Problem(scaled, scaled_means, noise, matrix, projection)
    solution = solve(problem, settings.estimator, settings.intervals)
    return Fit(sample, terms, settings, transform, ranking, means, problem, solution)


def _transformed_runs(sample: Sample, transform: Transform) -> Sample:
    if sample.values is None or transform == IDENTITY:
        return on_scale(sample, transform)
    if not transform.admits(sample.values):
        raise NotApplicableError(
            f"A robust fit transforms each run, and transform={transform.name!r} needs them above zero; "
            f"the least is {sample.values.min():.4g}. Leave the transform out, or use estimator='cls'."
        )
    return sample.with_values(transform.forward(sample.values))
