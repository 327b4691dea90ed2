"""The simplest metamodel that holds on a table of runs, from a plane to Kriging."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.kriging.estimation import point_weights
from simreg.analysis.kriging.fitting import fit_kriging
from simreg.analysis.polynomial.fitting import fit_sample
from simreg.analysis.regression.problem import NotApplicableError
from simreg.analysis.sample import Sample
from simreg.analysis.settings import Settings
from simreg.analysis.transforms import IDENTITY
from simreg.errors import SimregError
from simreg.terms import Terms

# Where none is shown to hold, a simpler one is kept unless its squared error is larger by this share.
AS_GOOD = 0.1


def _holds(fitted: Fitted) -> bool:
    found = fitted.validation
    return found.verdict in ("valid", "adequate") and found.error <= found.tolerance


def _best(fits: Sequence[Fitted]) -> Fitted:
    """By the errors of predicting each point from the others, which noise raises alike for all."""
    whole = [fit for fit in fits if np.isfinite(fit.validation.predicted).all()]
    if not whole:
        return fits[0]
    sample, errors = whole[0].sample, [fit.sample.means - fit.validation.predicted for fit in whole]
    weights = point_weights(sample, errors, np.nan_to_num(sample.pooled_variance) / sample.counts)
    scores = [float(weights @ each**2) for each in errors]
    return next(fit for fit, score in zip(whole, scores, strict=True) if score <= (1 + AS_GOOD) * min(scores))


def fit_simplest(sample: Sample, models: Sequence[Terms], settings: Settings, *, kriging: bool) -> Fitted:
    """`models` go from the simplest up. Unless a transform is given, each is also tried with the best."""
    fits: list[Fitted] = []
    transforms = (IDENTITY, None) if settings.transform in (IDENTITY, None) else (settings.transform,)
    for terms in dict.fromkeys(models):
        for transform in transforms:
            try:
                fits.append(fit_sample(sample, terms, attrs.evolve(settings, transform=transform)))
            except SimregError:
                # A richer model that the points cannot carry is simply no candidate.
                if not fits:
                    raise
            if _holds(fits[-1]):
                return _noted(fits[-1], "the simplest metamodel that holds")
    if kriging:
        with contextlib.suppress(NotApplicableError):
            fits.append(fit_kriging(sample, settings))
        if _holds(fits[-1]) and _best(fits) is fits[-1]:
            return _noted(fits[-1], "Kriging, since no polynomial holds")
    return _noted(_best(fits), "the simplest of the metamodels that predict best")


def _noted(fitted: Fitted, choice: str) -> Fitted:
    return attrs.evolve(fitted, notes=(f"The choice of model fell on {choice}.", *fitted.notes))
