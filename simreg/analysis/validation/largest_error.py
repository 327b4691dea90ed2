"""The test of the largest of several Studentised errors, also where their variances rest on very few runs.

Bonferroni's limit on one degree of freedom is in the hundreds, and then no misfit shows. There the level is
halved between two tests that borrow from the other points. One draws each variance towards the others, by as
much as they are alike (Smyth 2004). The other takes every point to be as noisy as the noisiest, which holds
however the variances differ and whatever ties them together.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import Means
from simreg.analysis.sample import FEW_RUNS
from simreg.factors import Vector

ALPHA = 0.20
# The points borrow once their few runs make the limit this many times what known variances would give.
BLIND = 2.0
# What the other points tell of a variance is worth one of these numbers of degrees of freedom: the least
# whose log likelihood is within `PLAUSIBLE` of the best. So few points borrow little.
PRIOR_DF, PLAUSIBLE = np.geomspace(0.25, 64, 17), 0.5
# The logits of the chances at which a standard deviation's distribution is summed.
_LOGITS = np.linspace(-25, 12, 150)

Variances: TypeAlias = Callable[[Means], tuple[Vector, Vector]]
"""From the means' variances to those of the errors, and their degrees of freedom."""


@attrs.frozen(eq=False)
class LargestError:
    """An error is significant beyond its entry in `limits`. `t` is scaled so that one `critical` serves.

    `se` is from the variances as they were measured.
    """

    se: Vector
    t: Vector
    limits: Vector
    df: float
    critical: float
    p: float


def _prior(squares: Vector, df: Vector) -> tuple[float, float]:
    """The sum of squares and the df of the inverse chi-square distribution that the variances come from."""
    unit, prior = squares.max(), PRIOR_DF[:, None]
    squares = squares / unit
    low, high = (np.full(prior.shape, end) for end in (np.log(squares.min()) - 10, 10.0))
    for _ in range(16):
        middle = (low + high) / 2
        rises = np.mean((prior + df) / (1 + squares / np.exp(middle)), axis=1, keepdims=True) < prior
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    kinds, counts = np.unique(df, return_counts=True)
    fit = np.sum(prior * low - (prior + df) * np.log(np.exp(low) + squares), axis=1) / 2
    fit += (special.gammaln((prior + kinds) / 2) - special.gammaln(prior / 2)) @ counts
    least = int(np.argmax(fit >= fit.max() - PLAUSIBLE))
    return float(unit * np.exp(low[least, 0])), float(PRIOR_DF[least])


def _drawn_together(means: Means) -> Means:
    """Common seeds may move all the variances in step, so then nothing is borrowed."""
    df = np.where(means.borrowed, 0, means.df)
    squares = means.variances * means.counts * df
    if means.deviations is not None or np.count_nonzero(squares > 0) < 2:
        return means
    # Two runs of a count often agree, which shows only that the noise is below the count's step.
    squares = np.where(df > 0, np.maximum(squares, squares[squares > 0].min() / 2), 0)
    lent, lent_df = _prior(squares[df > 0], df[df > 0])
    # The prior is itself an estimate, from the other points' runs.
    known = df + 1 / (1 / lent_df + 1 / (df.sum() - df))
    variances = (squares + lent) / (df + lent_df) / means.counts
    return attrs.evolve(means, variances=variances, df=np.maximum(known, 1), borrowed=df < 0)


def _beyond(t: float, count: int, df: float) -> float:
    """The chance that the largest of `count` errors with one estimated variance is beyond t."""
    if count == 1:
        return 2 * float(special.stdtr(df, -t))
    chances = special.expit(_LOGITS)
    deviations, weights = np.sqrt(2 * special.gammaincinv(df / 2, chances) / df), chances * (1 - chances)
    return float(np.average(1 - special.erf(t * deviations / np.sqrt(2)) ** count, weights=weights))


def _limit(alpha: float, count: int, df: float) -> float:
    """The t that `_beyond` gives this chance. It lies between that of one error and Bonferroni's."""
    low, high = -special.stdtrit(df, alpha / 2), -special.stdtrit(df, alpha / (2 * count))
    while high > 1.001 * low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if _beyond(middle, count, df) > alpha else (low, middle)
    return float(high)


def largest_error(
    errors: Vector, means: Means, variances_of: Variances, floor: float, alpha: float
) -> LargestError:
    """No standard error is below the `floor`, which is rounding."""
    count, (variances, df) = len(errors), variances_of(means)
    se, least = np.maximum(np.sqrt(variances), floor), float(df.min())
    share = ALPHA / (2 * count)
    if (
        not 0 < least < FEW_RUNS - 1
        or not variances.any()
        or special.stdtrit(least, share) > BLIND * special.ndtri(share)
    ):
        critical = float(-special.stdtrit(least, alpha / (2 * count)))
        p = min(1.0, 2 * count * float(special.stdtr(least, -np.abs(errors / se).max())))
        return LargestError(se, errors / se, critical * se, least, critical, p)

    steady, df = variances_of(_drawn_together(means))
    own_se, own_critical = np.maximum(np.sqrt(steady), floor), -special.stdtrit(df, alpha / (4 * count))
    own_p = 2 * count * float(special.stdtr(df, -np.abs(errors) / own_se).min())

    unit = means.total_variances.max() / means.counts
    even = variances_of(attrs.evolve(means, variances=unit, deviations=None))[0]
    worst_se = np.maximum(np.sqrt(even * np.max(variances / np.where(even > 0, even, np.inf))), floor)
    sharing = 1 + int(means.borrowed.sum())
    worst_critical = _limit(alpha / 2, sharing, least)
    worst_p = _beyond(float(np.abs(errors / worst_se).max()), sharing, least)

    limits = np.minimum(own_critical * own_se, worst_critical * worst_se)
    critical, shown_df = min((float(own_critical.min()), float(df.max())), (worst_critical, least))
    return LargestError(
        se, critical * errors / limits, limits, shown_df, critical, min(1.0, 2 * min(own_p, worst_p))
    )
