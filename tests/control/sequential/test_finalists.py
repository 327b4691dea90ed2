"""The race of finalists, on runs that are laid out by hand."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

from simreg.analysis.intervals import read_response
from simreg.analysis.sample import sample_of_groups
from simreg.control.sequential.race import Bounded, Race

# The normal distribution in 100 runs, whose mean has a standard error of 0.1.
NOISE = stats.norm.ppf(np.arange(0.5, 100) / 100)


def response(*means):
    return read_response(sample_of_groups([mean + NOISE for mean in means]), 0.95)


def race(means, *constraints, **options):
    return Race(response(*means), 1.0, constraints, np.ones(len(means), dtype=bool), **options)


def test_rivals_are_worse_tied_or_undecided():
    found = race([0.0, 1.0, 0.1, -0.1]).standing(0, tolerance=0.3)
    assert found.worse.tolist() == [False, True, False, False]
    assert found.tied.tolist() == [False, False, True, False]
    assert (found.growth > 1).tolist() == [False, False, False, True]


def test_the_best_that_breaks_no_constraint_leads():
    finalists = race([0.0, 1.0, 2.0], Bounded(response(6.0, 5.0, 4.0), -math.inf, 5.05))
    assert finalists.screening.broken.tolist() == [True, False, False]
    assert finalists.screening.met.tolist() == [False, False, True]
    allowed = ~finalists.screening.broken
    assert finalists.leader(allowed, allowed) == 1
    # Nothing is ruled out by a leader that may itself break the constraint.
    assert not finalists.standing(1).worse.any()


def test_lucky_seeds_do_not_make_a_leader():
    # The second ran only on the 50 lowest seeds, on each of which it is worse.
    sample = sample_of_groups([NOISE, NOISE[:50] + 0.2])
    sample = attrs.evolve(sample, common=True, replicates=np.r_[1:101, 1:51])
    both = np.ones(2, dtype=bool)
    assert sample.means[1] < sample.means[0]
    assert Race(read_response(sample, 0.95), 1.0, (), both).leader(both, both) == 0


def test_only_a_final_race_shares_its_risk_between_the_rivals():
    # Each trails by 2.4 standard errors: beyond the quantile of 2.5%, and short of that of 5% / 20.
    means = [0.0, *[2.4 * 0.1 * 2**0.5] * 19]
    assert race(means, final=False).standing(0).worse.sum() == 19
    assert not race(means).standing(0).worse.any()


def test_a_huge_penalty_does_not_pass_the_others_noise_off_as_rounding():
    found = race([0.0, 0.1, 1e30]).standing(0)
    assert found.worse.tolist() == [False, False, True]
    assert found.behind[1] == pytest.approx(0.5**0.5, rel=0.01)
