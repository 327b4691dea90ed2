import numpy as np
from scipy import stats

from simreg.runs import run_seeds


def test_a_points_seeds_are_distinct_in_range_and_evenly_spread():
    seeds = run_seeds(0, {"a": 0.5}, np.arange(1, 200_001))
    assert len(np.unique(seeds)) == len(seeds)
    assert seeds.min() >= 1 and seeds.max() <= 2**31 - 1
    assert stats.kstest(seeds / 2**31, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(seeds[1:], seeds[:-1])[0, 1]) < 4 / len(seeds) ** 0.5


def test_a_seed_depends_on_the_values_and_not_on_their_order_or_type():
    seeds = run_seeds(3, {"a": 1, "b": "x"}, [1, 2, 3]).tolist()
    assert run_seeds(3, {"b": "x", "a": 1.0}, [3, 1]).tolist() == [seeds[2], seeds[0]]
    assert not set(seeds) & set(run_seeds(3, {"a": 2, "b": "x"}, [1, 2, 3]))
    assert not set(seeds) & set(run_seeds(4, {"a": 1, "b": "x"}, [1, 2, 3]))


def test_seeds_stay_those_that_stores_hold():
    assert run_seeds(0, {"arrival": 0.4, "service": 1.0}, [1, 2]).tolist() == [1994403986, 351473707]
