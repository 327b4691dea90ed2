import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from simreg.analysis.screening.others import measure_others
from simreg.analysis.screening.search import find_factors, most_factors_act
from simreg.factors import read_factors


def scattered(points, count, seed=0):
    rng = np.random.default_rng(seed)
    return read_factors({f"x{j}": (0.0, 1.0) for j in range(count)}), rng.uniform(-1, 1, (points, count)), rng


@pytest.mark.parametrize(
    ("shape", "active"),
    [
        (lambda x: 20 * x[5] + 0.3 * x[90], {5, 90}),
        (lambda x: x[3] ** 2 + np.maximum(x[8] - 0.33, 0), {3, 8}),
        (lambda x: x[10] * x[150], {10, 150}),
        (lambda x: x[1] * (1 + x[2]), {1, 2}),
        (lambda x: np.sin(np.pi * x[7]), {7}),
    ],
    ids=["unequal", "bend and kink", "pure interaction", "only with another", "wave"],
)
def test_what_acts_is_found_from_fewer_points_than_factors(shape, active):
    factors, coded, rng = scattered(120, 200)
    assert find_factors(factors, coded, shape(coded.T) + 0.05 * rng.normal(size=120), 0.01) == active


def test_skewed_noise_that_follows_a_factor_takes_in_idle_ones_no_more_often_than_the_level():
    false = 0
    for seed in range(100):
        factors, coded, rng = scattered(60, 30, seed)
        false += bool(find_factors(factors, coded, np.exp(2 * coded[:, 0] + rng.normal(size=60)), 0.1) - {0})
    assert false <= stats.binom.ppf(0.99, 100, 0.1)


def test_factors_of_one_size_are_found_together_and_a_few_are_not_most():
    factors, coded, rng = scattered(80, 40)
    plane = coded.sum(axis=1) + 0.1 * rng.normal(size=80)
    assert find_factors(factors, coded, plane, 0.1) == set(range(40))
    assert most_factors_act(factors, coded, plane)
    assert not most_factors_act(factors, coded, coded[:, :6].sum(axis=1) + 0.1 * rng.normal(size=80))


def test_an_others_effect_is_that_of_least_squares():
    factors, coded, rng = scattered(300, 20)
    values = 5 * coded[:, 0] + 0.1 * coded[:, 4] + rng.normal(size=300)
    effect = next(e for e in measure_others(factors, coded, values, [0], 0.95).effects if e.factor == "x4")
    fit = sm.OLS(values, sm.add_constant(coded[:, [0, 4]])).fit()
    assert [effect.low, effect.high] == pytest.approx(2 * fit.conf_int()[2], abs=0.02)


def test_many_slight_factors_show_together():
    factors, coded, rng = scattered(1_000, 101)
    values = 5 * coded[:, 0] + 0.1 * coded[:, 1:].sum(axis=1) + 0.5 * rng.normal(size=1_000)
    others = measure_others(factors, coded, values, [0], 0.95)
    assert others.variance == pytest.approx(100 * 0.1**2 / 3, rel=0.25)
    assert others.hidden >= 0.2
