"""When a formula is worth going on with, and when Kriging should take over."""

from __future__ import annotations

import numpy as np

from simreg.analysis.validation.misfit import Reach
from simreg.analysis.validation.polynomial_error import NEAR
from simreg.control.campaign.checks import SLIGHT, check_size
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import PILOT, Model, Track
from simreg.control.campaign.stopping_rule import Target, gap_target, precision_target, prediction_target
from simreg.control.campaign.trial import Trial
from simreg.factors import Integers
from simreg.terms import main_effects

# A formula that keeps changing after its checks is following a shape that no formula has.
MOST_CHANGES = 2
# A tolerance this many times finer than the error so far takes so many runs that they should be spread: where
# it is also finer than the precision, and where it is not.
OUT_OF_REACH = {True: 5, False: 25}
# A corner is little of the region. It may ask for this many times the runs that the precision does.
CORNER_COST = 4.0
# What a corner asks for is a guess until the runs are this many times those of the pilot and the first check.
FIRST_LOOK = 1.8
# Without noise Kriging is far closer on the same runs, so a formula must keep to this share of the tolerance.
NEGLIGIBLE = 0.02
# A misfit is gross if half the gaps are beyond this many standard errors. Otherwise so many of the points
# with the largest gaps get so many runs.
GROSS, SUSPECTS, CONFIRMING = 2.0, 4, 3


def _out_of_reach(trial: Trial, reach: Reach) -> bool:
    observed = trial.observed
    return reach.error > OUT_OF_REACH[observed.tolerance < observed.precision] * observed.tolerance


def _stuck_in_a_corner(experiment: Experiment, trial: Trial) -> bool:
    """Near the pole of a reciprocal, or where a square takes off, the least noise moves a prediction far."""

    def growth(*targets: Target | None) -> float:
        return max((float(target.growth.max()) for target in targets if target), default=1.0)

    question, observed = experiment.question, trial.observed
    opening = PILOT * np.count_nonzero(experiment.turns < 0) + 2 * check_size(experiment)
    plane = trial.model == Model(main_effects(question.factors))
    if plane or observed.certain or observed.sample.counts.sum() < FIRST_LOOK * opening:
        return False
    corners = growth(gap_target(trial, experiment.turns >= 0), prediction_target(trial))
    return corners > CORNER_COST * growth(precision_target(trial, question.confidence))


def holds(experiment: Experiment, trial: Trial, track: Track, reach: Reach, *, lean: bool) -> bool:
    tolerance, classic, sample = trial.observed.tolerance, experiment.turns < 0, trial.observed.sample
    if lean and sample.noiseless and reach.real and reach.bias > NEGLIGIBLE * tolerance:
        return False
    # Among many scattered points, one is far out by chance. They count together.
    misses = trial.fails and (reach.real or classic[trial.worst])
    # Where every point has been run, there is nowhere to spread the runs to.
    unreachable = _out_of_reach(trial, reach) and not experiment.exhausted
    if misses or unreachable or track.changes > MOST_CHANGES:
        return False
    # The misfit that called for Kriging may have been chance. That is believed once, and then only on proof,
    # or the two would take turns.
    if track.kriging and (reach.real or (track.handed_back and reach.error > tolerance)):
        return False
    # Settling whether a misfit is just in or just out costs more runs than following it.
    near = reach.bias > NEAR * tolerance and reach.least > SLIGHT * tolerance
    if reach.real and (near or np.abs(trial.test.gaps[classic]).max(initial=0) > tolerance):
        return False
    return not _stuck_in_a_corner(experiment, trial)


def unconfirmed(experiment: Experiment, trial: Trial) -> Integers:
    """The points to run again before a misfit is believed: single runs stray far where the noise is loud.

    None if it is gross at most of the points, or has stood up to replicates. None in wide rounds either: it
    would take a whole batch, whose new points bring new suspects, and Kriging can still hand back.
    """
    sample, gaps = trial.observed.sample, np.abs(trial.test.gaps)
    worst = np.argsort(-gaps, kind="stable")[:SUSPECTS]
    if not sample.pooled_variance > 0 or experiment.question.batch > SUSPECTS * CONFIRMING:
        return worst[:0]
    if np.median(gaps - GROSS * trial.test.gap_se) > 0:
        # One wild run at a corner tilts the whole fit.
        return worst[: int(experiment.counts[worst[0]] == 1)]
    few = worst[experiment.counts[worst] < CONFIRMING]
    return few if 2 * len(few) > len(worst) else worst[:0]
