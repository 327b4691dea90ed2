import numpy as np
import pytest

from simreg.analysis.sample import sample_of_runs
from simreg.analysis.skewness import l_skewness, mean_skewness
from simreg.factors import read_factors


def sample(*groups):
    points = [(float(i),) for i in range(len(groups))]
    counts = np.array([len(group) for group in groups])
    return sample_of_runs("y", read_factors({"a": (0.0, 1.0)}), points, counts, np.concatenate(groups))


def test_l_skewness_is_that_of_the_distribution():
    draws = np.random.default_rng(0).standard_exponential((100, 200))
    # The exponential's is 1/3 (Hosking 1990), and one estimate has a standard error near 0.035.
    assert l_skewness(sample(*draws)).mean() == pytest.approx(1 / 3, abs=0.015)
    assert l_skewness(sample(*-draws)).mean() == pytest.approx(-1 / 3, abs=0.015)


def test_l_skewness_of_three_runs_is_their_second_difference_over_their_range():
    found = l_skewness(sample([7.0, 1.0, 2.0], [3.0, 3.0, 3.0, 3.0], [1.0, 2.0]))
    np.testing.assert_allclose(found, [(7 - 2 * 2 + 1) / (7 - 1), 0, 0])


def test_a_point_that_missed_its_tail_takes_the_shape_of_the_others():
    rng = np.random.default_rng(0)
    level = np.linspace(0, 1, 10)
    assert mean_skewness(sample(level, *rng.lognormal(size=(4, 100))))[0] > 1
    assert abs(mean_skewness(sample(level, *rng.normal(size=(4, 100))))[0]) < 0.3
