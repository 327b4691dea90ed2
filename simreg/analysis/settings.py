"""What is asked of a fit."""

from __future__ import annotations

import attrs

from simreg.analysis.amounts import Amount
from simreg.analysis.regression.estimators import ESTIMATORS, INTERVALS
from simreg.analysis.transforms import IDENTITY, Transform
from simreg.analysis.validation.cross_validation import ALPHA
from simreg.analysis.validation.lack_of_fit import TESTS
from simreg.analysis.validation.polynomial_error import Check
from simreg.errors import check_choice, check_probability

CROSS_VALIDATION = "cross-validation"
DEFAULT_TOLERANCE = Amount(10, relative=True)


@attrs.frozen(kw_only=True)
class Settings:
    """The choices of `simreg.fit`, checked.

    A `transform` of None is chosen from the data. `responses` counts the responses that share `alpha`.
    `deterministic=None` lets the replicates tell. `guarded` is for a campaign, whose number of runs was
    chosen from the runs themselves: its intervals allow for skewness. Proposed runs give whole numbers to
    the factors named in `whole`. With a `check`, the verdict is on the region.
    """

    transform: Transform | None = IDENTITY
    estimator: str = "cls"
    intervals: str | None = None
    test: str = CROSS_VALIDATION
    confidence: float = 0.95
    alpha: float = ALPHA
    tolerance: Amount = DEFAULT_TOLERANCE
    responses: int = 1
    deterministic: bool | None = None
    guarded: bool = False
    whole: tuple[str, ...] = ()
    check: Check | None = None

    def __attrs_post_init__(self) -> None:
        check_choice("estimator", self.estimator, ESTIMATORS)
        if self.intervals is not None:
            check_choice("intervals", self.intervals, INTERVALS)
        check_choice("test", self.test, [CROSS_VALIDATION, *TESTS])
        check_probability("confidence", self.confidence)
        check_probability("alpha", self.alpha)

    @property
    def level(self) -> float:
        """The significance level of one response's validation, by Bonferroni's inequality."""
        return self.alpha / self.responses
