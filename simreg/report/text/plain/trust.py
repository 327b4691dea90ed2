"""How far to trust a metamodel, in the response's units."""

from __future__ import annotations

import math

from simreg.analysis.fitted import Fitted
from simreg.analysis.validation.verdict import PREDICTION_ERRORS, Validation
from simreg.errors import counted
from simreg.report.format import number
from simreg.report.text.words import DUST, place, region_sentence, short


def holds(fitted: Fitted) -> bool:
    return fitted.validation.verdict in ("valid", "adequate")


def fits_every_cell(fitted: Fitted) -> bool:
    """Whether it is just the mean of each combination of choices, which assumes nothing."""
    factors, points = fitted.sample.factors, len(fitted.sample.points)
    whole = all(factor.qualitative for factor in factors) and points == math.prod(f.count for f in factors)
    return whole and not fitted.validation.tested


def label(fitted: Fitted) -> str:
    """A response that never varied has nothing to validate."""
    return fitted.validation.verdict.upper() if fitted.sample.scale else "CONSTANT"


def mark(fitted: Fitted) -> str:
    """What stands beside the numbers of a metamodel that is not to be trusted; nothing if it is."""
    verdict = fitted.validation.verdict
    return f"{verdict.upper()} metamodel" if verdict in ("invalid", "untestable") else ""


def error_size(found: Validation) -> float:
    """The one figure that the verdict holds against the tolerance. Rounding counts as none."""
    if found.reach is not None:
        size = found.error
    else:
        size = max(found.misfit, found.unseen) if found.verdict == "valid" or found.blunt else found.misfit
    return 0.0 if size <= DUST * found.tolerance else size


def _at_the_points(found: Validation) -> str:
    size, tolerance = short(error_size(found)), short(found.tolerance)
    where = f"at the {counted(found.tested, 'point')} that could be checked"
    if found.tested == len(found.sample.points):
        where = f"at the {counted(found.tested, 'point')} that were run"
    if found.verdict == "invalid":
        return f"It is off by {size} at {place(found.worst_point)}, beyond the tolerance of {tolerance}."
    if found.blunt:
        return (
            f"That says little: the runs are so noisy that an error of up to {size} could have gone unseen, "
            f"and the tolerance is {tolerance}."
        )
    if found.verdict == "valid" and found.test == PREDICTION_ERRORS:
        return f"It is exact {where}."
    return f"Good to within {size} {where} (the tolerance is {tolerance})."


def trust_sentences(fitted: Fitted) -> str:
    """What follows the verdict's label."""
    found, sample = fitted.validation, fitted.sample
    if not sample.scale:
        return f"It was {number(sample.means[0])} throughout, so no factor changed it."
    if not found.tested and found.verdict == "untestable" and math.isnan(found.error):
        if fits_every_cell(fitted):
            return "It is simply the mean of each combination, so there is no formula to test."
        return "Every point is needed to fit the metamodel, so none is left to check it."
    if found.reach is not None:
        worst = f" It is worst near {place(found.worst_point)}." if found.verdict == "invalid" else ""
        return region_sentence(found, found.reach) + worst
    text = _at_the_points(found)
    if found.verdict == "invalid" and (fitted.problem.noise == "unreplicated" or fitted.ranking is not None):
        only = "ranks" if fitted.ranking else "single runs"
        text += f" If the simulation is random, that may be noise: {only} cannot tell."
    return text
