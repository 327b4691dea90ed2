"""The test that several linear forms in the coefficients are all zero."""

from __future__ import annotations

import numpy as np

from simreg.analysis.regression.problem import NotApplicableError
from simreg.analysis.regression.solution import FromMeans, Solution, covariance_root
from simreg.analysis.regression.weighted import SINGULAR
from simreg.analysis.validation.lack_of_fit import Outcome, f_outcome, hotelling, welch_james
from simreg.factors import Matrix


def wald(solution: Solution, forms: Matrix, alpha: float) -> Outcome:
    """Wald's distance from zero, against the F distribution that suits how its covariance was estimated."""
    uncertainty, size = solution.uncertainty, len(forms)
    if isinstance(uncertainty, FromMeans):
        means = uncertainty.means
        root, df, scaled = covariance_root(means, forms @ uncertainty.weights), float(means.df.min()), False
    else:
        root, df, scaled = forms @ uncertainty.root, uncertainty.df, uncertainty.scaled
    errors = np.linalg.norm(root, axis=1)
    if not np.all(errors > 0):
        raise NotApplicableError(
            "These runs show no noise to test the terms against. Judge them by their size."
        )
    axes, lengths, shares = np.linalg.svd(root / errors[:, None], full_matrices=False)
    if len(lengths) < size or lengths[-1] <= SINGULAR * lengths[0]:
        raise NotApplicableError(
            f"The covariance of these {size} coefficients is singular: too few replicates vary. "
            "Test fewer terms at once, or add replicates."
        )
    distance = float(np.sum((axes.T @ (forms @ solution.coefficients / errors) / lengths) ** 2))
    if isinstance(uncertainty, FromMeans) and means.deviations is None:
        own, lent = np.sum(shares[:, ~means.borrowed] ** 2, axis=0), shares[:, means.borrowed]
        # The points that borrow share one estimate of the variance.
        pooled = (np.sum((lent @ lent.T) ** 2) + np.sum(lent**2) ** 2) / (2 * means.df.max())
        return welch_james(distance, size, float(np.sum(own**2 / means.df[~means.borrowed]) + pooled), alpha)
    return f_outcome(distance / size, size, df, alpha) if scaled else hotelling(distance, size, df, alpha)
