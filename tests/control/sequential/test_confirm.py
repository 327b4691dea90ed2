"""Fresh runs judged, against scipy's intervals and tests."""

import math

import numpy as np
import pytest
from scipy import stats

from simreg.control.sequential.confirm import Constraint, change_from, feasibility_at, mean_at
from simreg.runs import Batch

BEST, START = (1,), (0,)


def runs_of(best, start=()):
    given = {point: np.array(values, dtype=float) for point, values in ((BEST, best), (START, start))}
    numbers = {point: np.arange(1, len(values) + 1) for point, values in given.items() if len(values)}
    return {point: Batch(point, n, n, {"y": given[point]}, 0.0 * n) for point, n in numbers.items()}


def test_only_the_fresh_replicates_count():
    found = mean_at(runs_of([-50.0, -60.0, 1.5, 2.5, 3.5]), "y", BEST, range(3, 6))
    assert (found.estimate, found.runs) == (2.5, 3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_allowance_for_skewness_goes_on_the_side_of_the_long_tail(sign):
    values = 100 + sign * stats.expon.ppf(np.arange(0.5, 30) / 30)
    found = mean_at(runs_of(values), "y", BEST, None)
    short, long = (found.low, found.high)[::sign]
    student = stats.t.interval(0.95, 29, values.mean(), stats.sem(values))[::sign]
    assert short == pytest.approx(student[0])
    assert sign * (long - student[1]) > 0.1


def test_a_share_has_the_exact_interval_and_test():
    runs = runs_of([1] * 2 + [0] * 38)
    found = feasibility_at(runs, Constraint("y", -math.inf, 0.2), BEST, None)
    assert (found.mean.low, found.mean.high) == pytest.approx(stats.binomtest(2, 40).proportion_ci())
    assert 1 - found.confidence == pytest.approx(stats.binomtest(2, 40, 0.2, "less").pvalue)
    broken = feasibility_at(runs, Constraint("y", 0.2, math.inf), BEST, None)
    assert broken.confidence == pytest.approx(1 - found.confidence)


def test_a_bound_at_the_end_of_the_interval_leaves_its_tail_of_doubt():
    runs = runs_of(np.random.default_rng(0).lognormal(size=12))
    high = feasibility_at(runs, Constraint("y", -math.inf, 1), BEST, None).mean.high
    assert feasibility_at(runs, Constraint("y", -math.inf, high), BEST, None).confidence == pytest.approx(
        0.975
    )


def test_a_change_is_paired_only_under_common_seeds():
    shared = np.random.default_rng(0).normal(size=10)
    runs = runs_of(shared + 0.5, shared)
    paired, apart = (change_from(runs, "y", BEST, None, START, None, common=each) for each in (True, False))
    assert (paired.low, paired.high) == pytest.approx((0.5, 0.5))
    welch = stats.ttest_ind(shared + 0.5, shared, equal_var=False).confidence_interval()
    assert apart.low < welch.low < welch.high < apart.high


def test_one_run_has_no_interval_but_may_be_compared_with_several():
    runs = runs_of([1.1, 0.9, 1.2, 0.8, 1.0, 1.05], [9.5])
    assert math.isnan(mean_at(runs, "y", START, None).low)
    assert change_from(runs, "y", BEST, None, START, None, common=True).high < 0
    assert mean_at(runs, "y", (7,), None).runs == 0
