"""What must be known better before a campaign may stop, and by how much."""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

from simreg.analysis.means import Estimates, combine, may_hide_events
from simreg.analysis.validation.misfit import Reach
from simreg.control.campaign.checks import beyond_replicates
from simreg.control.campaign.question import State
from simreg.control.campaign.trial import FINEST_GAP, Trial
from simreg.factors import Integers, Mask, Matrix, Vector, describe_point
from simreg.terms import column_names, has_intercept

# No interval rests on fewer degrees of freedom. Guarded intervals are widened for what these cannot show.
LEAST_DF = 10
# A round aims this much past the goal, or a campaign would creep up and stop at its luckiest look.
OVERSHOOT = 1.02
# "Valid" must not mean "too noisy to tell": a gap's standard error may be this share of the tolerance.
GAP_SE = 0.5
# No gap plus this many of its standard errors may be more than as many tolerances.
GAP_MARGIN = 1.5
# A real misfit within a factor of two of the tolerance is measured to this share of it, whichever side it
# seems to be on. Stopping as soon as it looked clearly in or out would pick the runs that mislead.
BORDERLINE_SE = 0.2
# The noise in the coefficients may add up to this many tolerances at the region's worst corner.
NOISE_MARGIN = 1.5
# Counts that stay at zero are followed for this many runs, which shows an event that comes once in 170.
RARE_RUNS = 500
# Of a large design's points, the neediest so many set a round's allocation.
MOST_ROWS = 200
# The error over the region is a rough guide to the runs, so a round for it grows by between these factors.
REGION_GROWTH = (1.2, 2.0)


@attrs.frozen(eq=False)
class Target:
    """Variances that must fall by `growth`. A row of `shares` divides one of them over the points."""

    kind: str
    reason: str
    shares: Matrix
    growth: Vector


def _goal(trial: Trial) -> float:
    """The wanted half-width after the transform: the same share of the scale as before it."""
    sample = trial.observed.sample
    if trial.means is trial.observed.means or not sample.scale:
        return trial.observed.precision
    noise = math.sqrt(float(np.mean(trial.means.total_variances * trial.means.counts)))
    return trial.observed.precision * max(float(np.ptp(trial.means.values)), noise) / sample.scale


def _promised(trial: Trial) -> slice:
    """The coefficients that the precision is about: all but the intercept, unless that is the only one."""
    return slice(1 if trial.model.terms and has_intercept(trial.model.terms) else 0, None)


def measure(trial: Trial, state: State, confidence: float) -> State:
    """Record the precision that the response has reached."""
    if trial.observed.certain:
        return state
    widest = float(trial.coefficients.half_width(confidence)[_promised(trial)].max())
    return state.with_track(trial.observed.sample.response, half_width=widest, goal=_goal(trial))


def _target(kind: str, reason: str, trial: Trial, forms: Matrix, growth: Vector) -> Target:
    parts = forms**2 * (trial.means.total_variances * trial.caution + trial.means.rounding**2)
    return Target(kind, reason, parts / parts.sum(axis=1, keepdims=True), OVERSHOOT * growth)


def _neediest(growth: Vector) -> Integers:
    rows = np.argsort(-growth, kind="stable")[:MOST_ROWS]
    return rows[growth[rows] > 1]


def _growth_to(found: Estimates, confidence: float, wanted: float) -> Vector:
    """The factor on the runs that brings each half-width down. More runs also shrink t."""
    normal = -special.ndtri((1 - confidence) / 2)
    excess, growth = found.multiplier(confidence) - normal, np.ones(len(found.se))
    for _ in range(8):
        growth = np.sqrt(growth) * (normal + excess / np.maximum(growth, 1) ** 0.75) * found.se / wanted
    return growth


def precision_target(trial: Trial, confidence: float) -> Target | None:
    sample, found, wanted = trial.observed.sample, trial.coefficients, _goal(trial)
    widths = found.half_width(confidence)
    growth = np.where(widths > wanted, np.maximum(_growth_to(found, confidence, wanted), 1.001), 0)
    growth = np.maximum(growth, np.where(found.df < LEAST_DF, (LEAST_DF + 1) / (found.df + 1), 0))
    growth[: _promised(trial).start] = 0
    # What only rounding keeps wide, no number of runs will narrow.
    growth[found.se <= trial.means.rounding * np.linalg.norm(trial.projection.weights, axis=1)] = 0
    if not len(rows := _neediest(growth)):
        return None
    j = rows[0]
    name = f"the coefficient {column_names(sample.factors, trial.model.terms)[j]} of {sample.response}"
    reason = f"{name} is known to +/-{widths[j]:.3g}, and +/-{wanted:.3g} is wanted"
    if widths[j] <= wanted:
        reason = f"{name} rests on {found.df[j]:.1f} degrees of freedom, and needs {LEAST_DF}"
    return _target("replicate", reason, trial, trial.projection.weights[rows], growth[rows])


def gap_target(trial: Trial, scattered: Mask) -> Target | None:
    """The test must be able to see a misfit that matters. One near the tolerance must be decided.

    Once there are `scattered` points, the region's target does that, and only a corner that seems off is
    settled.
    """
    sample, tolerance = trial.observed.sample, trial.observed.tolerance
    gaps = np.abs(trial.test.gaps)
    wanted = np.full(len(gaps), GAP_SE * tolerance)
    if not trial.fails:
        wanted = np.clip(tolerance - gaps / GAP_MARGIN, FINEST_GAP * tolerance, wanted)
        wanted[(gaps > tolerance) & trial.test.rejected] = FINEST_GAP * tolerance
    borderline = trial.test.rejected & (gaps > tolerance / 2) & (gaps < 2 * tolerance)
    wanted[borderline] = np.minimum(wanted[borderline], BORDERLINE_SE * tolerance)
    growth = (trial.gap_se / wanted) ** 2
    # A gap that looks large may be luck, so it is narrowed by steps, not straight down to the finest.
    growth = np.minimum(growth, np.maximum((trial.gap_se / (GAP_SE * tolerance)) ** 2, 2))
    growth[trial.test.se * (1 - trial.projection.leverage) <= 20 * trial.means.rounding] = 0
    if scattered.any():
        growth[scattered | (gaps <= tolerance)] = 0
        growth = np.minimum(growth, (trial.gap_se / (GAP_SE * tolerance)) ** 2)
    if not len(rows := _neediest(growth)):
        return None
    i = rows[0]
    forms = -trial.projection.basis[rows] @ trial.projection.basis.T
    forms[np.arange(len(rows)), rows] += 1
    reason = (
        f"at {describe_point(sample.factors, sample.points[i])} the mean of {sample.response} is "
        f"{gaps[i]:.3g} from the fit (se {trial.test.gap_se[i]:.2g}), too noisy to hold against a "
        f"tolerance of {tolerance:.3g}"
    )
    return _target(
        "confirm" if trial.verdict == "invalid" else "replicate", reason, trial, forms, growth[rows]
    )


def prediction_target(trial: Trial) -> Target | None:
    """Among the 2^k corners, the worst error is about sqrt(2 log 2^k) standard errors of a prediction."""
    sample, projection = trial.observed.sample, trial.projection
    slope = np.abs(trial.model.transform.slope(sample.means))
    points = np.argsort(-projection.leverage * trial.means.total_variances / slope**2, kind="stable")[
        :MOST_ROWS
    ]
    forms = projection.basis[points] @ projection.basis.T
    worst = (
        combine(trial.means, forms).se
        / slope[points]
        * math.sqrt(2 * math.log(2) * (len(sample.factors) + 1))
    )
    growth = (worst / (NOISE_MARGIN * trial.observed.tolerance)) ** 2
    growth[worst * slope[points] <= 100 * trial.means.rounding] = 0
    if not len(rows := _neediest(growth)):
        return None
    reason = (
        f"noise could put a prediction of {sample.response} off by {worst[rows[0]]:.3g}, "
        f"against a tolerance of {trial.observed.tolerance:.3g}"
    )
    return _target("replicate", reason, trial, forms[rows], growth[rows])


def region_target(trial: Trial, reach: Reach, fresh: Mask) -> Target | None:
    """The points together must rule out an error beyond the tolerance. The `fresh` ones count most."""
    observed = trial.observed
    if not reach.error > observed.tolerance or beyond_replicates(reach, observed.tolerance):
        return None
    reason = (
        f"the noise could hide an error of {reach.error:.3g} in {observed.sample.response}, "
        f"against a tolerance of {observed.tolerance:.3g}"
    )
    forms = np.where(fresh, 1.0, 0.5)[None]
    growth = np.clip([(reach.error / observed.tolerance) ** 2], *REGION_GROWTH)
    return _target("replicate", reason, trial, forms, growth)


def rare_event_target(trial: Trial) -> Target | None:
    sample = trial.observed.sample
    runs = int(sample.counts.sum())
    if not may_hide_events(sample) or sample.scale or runs >= RARE_RUNS:
        return None
    reason = f"{sample.response} was {sample.means[0]:g} in all {runs:,} runs, which may hide a rare event"
    return Target(
        "replicate",
        reason,
        np.full((1, len(sample.counts)), 1 / len(sample.counts)),
        np.array([RARE_RUNS / runs]),
    )
