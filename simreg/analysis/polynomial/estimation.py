"""From a sample and a model to coefficients, before any validation."""

from __future__ import annotations

from simreg.analysis.fitted import Fit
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
from simreg.analysis.regression.ranks import rank_sample
from simreg.analysis.sample import Sample
from simreg.analysis.settings import Settings
from simreg.analysis.transforms import IDENTITY, Transform
from simreg.terms import Terms, model_matrix


def estimate(sample: Sample, terms: Terms, settings: Settings) -> Fit:
    """The fit alone, without its validation."""
    noise = noise_of(sample, deterministic=settings.deterministic, guarded=settings.guarded)
    means = means_of(sample, noise, guarded=settings.guarded)
    regressors, ranking = rank_sample(sample) if settings.estimator == "rank" else (sample, None)
    matrix = model_matrix(regressors.factors, terms, regressors.coded)
    projection = project(matrix)
    if projection is None:
        raise collinearity_error(with_whole(sample, settings.whole), terms, matrix)
    if ranking is not None:
        if settings.transform not in (None, IDENTITY):
            raise NotApplicableError("A transform does not change what ranks say. Leave it out.")
        transform, scaled = IDENTITY, regressors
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
    if transform.power != 1 and sample.values.min() <= 0:
        raise NotApplicableError(
            f"A robust fit transforms each run, and transform={transform.name!r} needs them above zero; "
            f"the least is {sample.values.min():.4g}. Leave the transform out, or use estimator='cls'."
        )
    return sample.with_values(transform.forward(sample.values))
