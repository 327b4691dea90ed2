"""The estimators side by side."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.means import Estimates
from simreg.analysis.polynomial.estimation import estimate
from simreg.analysis.regression.estimators import ESTIMATORS
from simreg.analysis.regression.problem import NotApplicableError
from simreg.analysis.regression.robust import check_size
from simreg.analysis.regression.weighted import by_variances
from simreg.analysis.transforms import IDENTITY
from simreg.factors import Vector
from simreg.kept import kept
from simreg.terms import INTERCEPT, term_columns

# Two estimators disagree only if one has this many times the evidence needed: a close call is no dispute.
CLEAR = 5
# Past this many runs times coefficients, a robust fit's resamples would hold up the comparison for seconds.
MOST_ROBUST_CELLS = 100_000


@attrs.frozen(eq=False)
class SideBySide:
    """The coefficients by each estimator, why the others are `absent`, and the `disputed` coefficients."""

    names: list[str]
    found: dict[str, Estimates]
    absent: dict[str, str]
    disputed: tuple[str, ...]
    level: float


@kept
def weighted_beside(fit: Fitted) -> Vector | None:
    """The EWLS coefficients to show beside those of CLS, where they exist."""
    if fit.estimator != "cls" or fit.problem.noise != "replicated":
        return None
    try:
        return by_variances(fit.problem.sample, fit.problem.matrix).coefficients
    except NotApplicableError:
        return None


def _by(fit: Fitted, name: str) -> Estimates:
    if name == fit.estimator:
        return fit.coefficients
    if name == "egls" and not fit.sample.common:
        raise NotApplicableError("With independent seeds EGLS is the same as EWLS.")
    runs = len(fit.sample.means if fit.sample.values is None else fit.sample.values)
    if ESTIMATORS[name].robust and runs * len(fit.names) > MOST_ROBUST_CELLS:
        check_size(fit.problem)
        raise NotApplicableError(f"It is slow on {runs:,} runs. Ask for it with estimator={name!r}.")
    transform = IDENTITY if name == "rank" else fit.transform
    settings = attrs.evolve(fit.settings, estimator=name, intervals=None, transform=transform)
    return estimate(fit.sample, fit.terms, settings).coefficients


def side_by_side(fit: Fitted) -> SideBySide:
    """A coefficient is disputed if one estimator clearly finds it and another does not, or their signs clash.

    OLS has no say, since its errors assume what simulations seldom give. Ranks have a say on main effects
    only, since ranking bends a surface.
    """
    found, absent, level = {}, {}, 1 - fit.settings.confidence
    for name in ESTIMATORS:
        try:
            found[name] = _by(fit, name)
        except NotApplicableError as error:
            absent[name] = str(error)
    main = np.zeros(len(fit.names), dtype=bool)
    for term, columns in term_columns(fit.sample.factors, fit.terms).items():
        main[columns] = len(term.pieces) == 1
    voters = [name for name in found if name != "ols"]
    p = np.array([np.where(main | (name != "rank"), found[name].p, np.nan) for name in voters])
    # A falling transform, such as the reciprocal, turns every sign but those of the ranks.
    signs = np.array(
        [np.sign(found[n].estimate) * (1 if n == "rank" else fit.transform.direction) for n in voters]
    )
    opposed = np.any((p < level) & (signs > 0), axis=0) & np.any((p < level) & (signs < 0), axis=0)
    split = opposed | (np.any(p < level / CLEAR, axis=0) & np.any(p > level, axis=0))
    disputed = tuple(
        name for name, doubt in zip(fit.names, split, strict=True) if doubt and name != INTERCEPT
    )
    return SideBySide(fit.names, found, absent, disputed, level)
