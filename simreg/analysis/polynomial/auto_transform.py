"""The choice behind transform="auto"."""

from __future__ import annotations

import contextlib

from simreg.analysis.means import Means
from simreg.analysis.regression.box_cox import allowance, deviance_of
from simreg.analysis.regression.problem import NotApplicableError, check_transform
from simreg.analysis.regression.projection import Projection
from simreg.analysis.sample import Sample
from simreg.analysis.settings import Settings
from simreg.analysis.transforms import IDENTITY, NAMED_TRANSFORMS, Transform
from simreg.analysis.validation.cross_validation import cross_validate
from simreg.factors import Matrix

# A transform is ruled out only at this level: at the usual 0.20, chance would often rule out the true one.
RULED_OUT = 0.01
# Where none fits, a transform must cut the misfit to this share to be worth its less readable coefficients.
WORTHWHILE = 0.75


def choose_transform(
    sample: Sample, means: Means, matrix: Matrix, projection: Projection, settings: Settings
) -> Transform:
    """Of the named transforms that fit the means, the one that Box and Cox's likelihood favours.

    The likelihood alone would trade the fit of the means for equal variances, which CLS does not need.
    """
    strict, usual = {}, {}
    for each in (IDENTITY, *NAMED_TRANSFORMS):
        with contextlib.suppress(NotApplicableError):
            check_transform(sample, each)
            strict[each] = cross_validate(means, each, projection, RULED_OUT)
            usual[each] = cross_validate(means, each, projection, settings.level)
    fitting = [each for each, check in strict.items() if not check.rejected]
    deviance = deviance_of(sample, matrix)
    if not fitting and (sample.pooled_df or deviance is None):
        return min(usual, key=lambda each: usual[each].misfit * (WORTHWHILE if each == IDENTITY else 1))
    tolerance, bonus = settings.tolerance.of(sample.scale), allowance(settings.confidence)

    def cost(each: Transform) -> tuple[bool, float]:
        # The response's own units are the easiest to read, so a transform has to be significantly better.
        unlikeliness = usual[each].statistic ** 2 if deviance is None else deviance(each.power)
        return usual[each].verdict(tolerance) == "invalid", unlikeliness - bonus * (each == IDENTITY)

    return min(fitting or usual, key=cost)
