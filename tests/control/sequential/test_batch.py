"""The greedy batcher and its criteria, against slow and obvious versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simreg.analysis.posterior import Certain
from simreg.control.sequential import criteria
from simreg.control.sequential.batch import Belief, greedy_batch

X = np.sort(np.random.default_rng(0).random(25))
COV = np.exp(-(((X[:, None] - X) / 0.2) ** 2)) * np.outer(1 + X, 1 + X)
NOISE = 0.05 + X / 10


class Normal:
    mean = np.sin(5 * X)
    cov = COV
    sd = np.sqrt(np.diag(COV))


def given(picks):
    """The covariance of a normal distribution, given noisy runs at these positions."""
    return COV - COV[:, picks] @ np.linalg.solve(
        COV[np.ix_(picks, picks)] + np.diag(NOISE[picks]), COV[picks]
    )


def test_a_belief_is_the_posterior_given_its_picks():
    belief = Belief(Normal(), NOISE)
    for row in (3, 17, 3):
        belief.pick(row)
    assert_allclose(belief.cov, given([3, 17, 3]), atol=1e-12)
    assert_allclose(belief.sd(), np.sqrt(np.diag(given([3, 17, 3]))))


@pytest.mark.parametrize("again", [False, True])
def test_each_pick_leaves_the_least_integrated_variance(again):
    weights, picks = np.exp(-4 * X), []
    for _ in range(20):
        allowed = [row for row in range(len(X)) if again or row not in picks]
        picks.append(min(allowed, key=lambda row: weights @ np.diag(given([*picks, row]))))
    assert (
        greedy_batch(Normal(), criteria.integrated_variance(weights), 20, noise=NOISE, again=again) == picks
    )
    assert (len(set(picks)) < 20) == again


def test_expected_improvement_is_the_mean_gain_below_the_bar():
    found = criteria.expected_improvement(0.2, boldness=2)(Belief(Normal()))
    for row in (0, 12, 24):
        law = stats.norm(Normal.mean[row], 2 * Normal.sd[row])
        assert found[row] == pytest.approx(law.expect(lambda y: 0.2 - y, ub=0.2))


def test_criteria_multiply_and_take_turns():
    both = criteria.product(criteria.fixed(X), criteria.feasibility([Normal(), Normal()]))
    assert_allclose(both(Belief(Normal())), X * stats.norm.cdf(0, Normal.mean, Normal.sd) ** 2)
    ends = criteria.in_turn([criteria.fixed(X), criteria.fixed(1 - X)], first=1)
    assert greedy_batch(Normal(), ends, 4, noise=NOISE) == [0, 24, 1, 23]


def test_what_is_certain_is_picked_by_its_worth_and_once():
    criterion = criteria.product(criteria.fixed(np.array([1.0, 3.0, 2.0])), criteria.novelty)
    assert greedy_batch(Certain(np.zeros(3)), criterion, 5) == [1, 2, 0]
