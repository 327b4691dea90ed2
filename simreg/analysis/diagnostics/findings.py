"""Findings about the runs and the points, each worked out when it is first asked for."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from simreg.analysis.diagnostics.assumptions import EqualVariances, Normality, equal_variances, normality
from simreg.analysis.diagnostics.outliers import LEAST_SCORE, LEVEL, find_outliers
from simreg.analysis.fitted import Fit, Fitted
from simreg.analysis.polynomial.estimation import estimate
from simreg.analysis.regression.box_cox import BoxCox, box_cox
from simreg.analysis.regression.collinearity import Collinearity, near_collinearity, with_whole
from simreg.analysis.regression.ranks import spearman
from simreg.errors import SimregError
from simreg.factors import Integers, Level, name_point
from simreg.kept import kept


@attrs.frozen
class Outlier:
    """A wild run. `expected` is the mean of the other runs at its point, or else the others' prediction."""

    point: dict[str, Level]
    value: float
    expected: float
    seed: int | None
    replicate: int | None


def _lone_outliers(fit: Fit) -> Integers:
    """Without replicates: the point whose externally Studentised residual is beyond Bonferroni's bound."""
    projection, (n, q) = fit.problem.projection, fit.problem.matrix.shape
    residuals = projection.residuals(fit.problem.sample.means)
    squares = residuals**2 / np.where(projection.testable, 1 - projection.leverage, np.inf)
    worst = int(np.argmax(squares))
    if n - q < 2:
        return np.zeros(0, dtype=np.int64)
    others = max(
        (residuals @ residuals - squares[worst]) / (n - q - 1), (n * fit.problem.means.rounding) ** 2
    )
    bound = max(-special.stdtrit(n - q - 1, LEVEL / (2 * n)), LEAST_SCORE)
    return np.array([worst] if squares[worst] > bound**2 * others else [], dtype=np.int64)


@kept
def variance_of(fit: Fitted) -> EqualVariances | None:
    return equal_variances(fit.sample)


@kept
def normality_of(fit: Fitted) -> Normality | None:
    problem, residuals = fit.problem, fit.residuals
    if problem.noise == "deterministic" or np.ptp(residuals) <= len(residuals) * problem.means.rounding:
        residuals = residuals[:0]
    return normality(fit.sample, residuals)


@kept
def box_cox_of(fit: Fitted) -> BoxCox | None:
    return None if fit.ranking else box_cox(fit.sample, fit.problem.matrix, fit.settings.confidence)


@kept
def collinearity_of(fit: Fitted) -> Collinearity:
    """Rules tie factors on purpose, and no run mends that."""
    found = near_collinearity(with_whole(fit.sample, fit.settings.whole), fit.terms)
    return attrs.evolve(found, entangled=(), extra_points=()) if fit.sample.rules else found


@kept
def spearman_of(fit: Fitted) -> dict[str, float]:
    return spearman(fit.sample)


def _tame(fit: Fit | None, wild: Integers) -> Fit | None:
    """The fit without the wild runs, if there are any and it exists."""
    if fit is None or not len(wild):
        return None
    keep = np.ones(int(fit.sample.counts.sum()), dtype=bool)
    keep[wild] = False
    try:
        return estimate(
            fit.sample.keep_runs(keep), fit.terms, attrs.evolve(fit.settings, transform=fit.transform)
        )
    except SimregError:
        return None


@kept
def outliers_of(fit: Fitted) -> tuple[tuple[Outlier, ...], dict[str, float] | None]:
    """With the coefficients that the other runs give."""
    sample, found = fit.sample, []
    if fit.regression and fit.problem.noise == "unreplicated" and sample.values is not None:
        wild = _lone_outliers(fit.regression)
    else:
        wild = find_outliers(sample)
    tame = _tame(fit.regression, wild)
    for position, i in zip(wild, sample.owners[wild], strict=True):
        assert sample.values is not None
        value, m = float(sample.values[position]), int(sample.counts[i])
        expected = sample.means[i] - (value - sample.means[i]) / (m - 1) if m > 1 else np.nan
        if m == 1 and tame:
            expected = tame.to_response(tame.rows(sample.coded[[i]]) @ tame.solution.coefficients)[0]
        seed, replicate = (None if x is None else int(x[position]) for x in (sample.seeds, sample.replicates))
        found.append(
            Outlier(name_point(sample.factors, sample.points[i]), value, float(expected), seed, replicate)
        )
    without = (
        None if tame is None else dict(zip(tame.names, tame.solution.coefficients.tolist(), strict=True))
    )
    return tuple(found), without


FINDINGS = (variance_of, normality_of, box_cox_of, collinearity_of, spearman_of, outliers_of)


class Diagnostics:
    """A finding is None where the runs do not allow it, such as a test of variances without replicates."""

    def __init__(self, fit: Fitted) -> None:
        self.fit = fit

    @property
    def variance(self) -> EqualVariances | None:
        """Whether the runs scatter equally at all points."""
        return variance_of(self.fit)

    @property
    def normality(self) -> Normality | None:
        """Whether the runs are normal about their points' means."""
        return normality_of(self.fit)

    @property
    def box_cox(self) -> BoxCox | None:
        """The power that would make the single runs most like normal noise around the model."""
        return box_cox_of(self.fit)

    @property
    def collinearity(self) -> Collinearity:
        """How well the points tell the terms apart."""
        return collinearity_of(self.fit)

    @property
    def spearman(self) -> dict[str, float]:
        """Each factor's rank correlation with the response."""
        return spearman_of(self.fit)

    @property
    def outliers(self) -> tuple[Outlier, ...]:
        """The wild runs, the wildest first. They are all in the fit."""
        return outliers_of(self.fit)[0]

    @property
    def without_outliers(self) -> dict[str, float] | None:
        """The coefficients, in coded units, had the wild runs been left out."""
        return outliers_of(self.fit)[1]
