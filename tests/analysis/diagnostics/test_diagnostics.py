import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

import simreg
from simreg.analysis.diagnostics.assumptions import equal_variances, normality, squared_ranks
from simreg.analysis.diagnostics.outliers import find_outliers

REPEATS = 100
CORRECT = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "rare counts": lambda rng, shape: rng.poisson(0.05, shape),
    "unequal": lambda rng, shape: np.geomspace(1, 70, shape[0])[:, None] * rng.normal(size=shape),
}


def at_most(rate):
    return rate + 3 * (rate * (1 - rate) / REPEATS) ** 0.5


@pytest.mark.parametrize("draw", CORRECT.values(), ids=CORRECT)
@pytest.mark.parametrize("shape", [(40, 5), (10, 20)])
def test_correct_output_is_seldom_flagged(sample_of, draw, shape):
    rng, blank = np.random.default_rng(0), sample_of(np.zeros(shape))
    samples = (blank.with_values(draw(rng, shape).ravel().astype(float)) for _ in range(REPEATS))
    assert np.mean([len(find_outliers(sample)) > 0 for sample in samples]) < at_most(0.05)


@pytest.mark.parametrize("common", [False, True])
def test_one_wild_run_in_200_is_found_among_five_replicates(sample_of, common):
    rng, blank, missed = np.random.default_rng(0), sample_of(np.zeros((40, 5)), common), 0
    for _ in range(REPEATS):
        runs = 0.6 * rng.normal(size=(40, 5)) + 0.8 * rng.normal(size=5 if common else (40, 5))
        values, wild = runs.ravel(), rng.integers(200)
        values[wild] += rng.choice([-11, 11])
        missed += find_outliers(blank.with_values(values)).tolist() != [wild]
    assert missed / REPEATS < at_most(0.05)


def test_wild_runs_do_not_mask_each_other(sample_of):
    runs = np.random.default_rng(0).normal(size=(20, 20))
    runs[[2, 9, 15], [3, 0, 7]] += 25
    assert sorted(find_outliers(sample_of(runs))) == [43, 180, 307]


def test_a_seed_that_is_extreme_everywhere_is_no_wild_run(sample_of):
    runs = np.random.default_rng(0).normal(size=(10, 30)) + 12 * (np.arange(30) == 4)
    assert not len(find_outliers(sample_of(runs, common=True)))


def test_an_outlier_is_kept_and_shown_with_its_seed_and_influence(grid_runs):
    runs = grid_runs().assign(seed=lambda d: 5000 + d.index)
    runs.loc[100, "y"] += 40
    ours = simreg.fit(runs, "y")
    (outlier,) = ours.diagnostics.outliers
    assert (outlier.seed, outlier.point, outlier.value) == (5100, {"a": 1, "b": 1}, runs.y[100])
    without = simreg.fit(runs.drop(100), "y").coefficients.estimate
    assert ours.diagnostics.without_outliers == pytest.approx(without.to_dict())
    assert "seed 5100" in " ".join(str(ours).split())


def test_without_replicates_an_outlier_shows_in_the_residuals():
    x = np.linspace(0, 1, 30)
    y = x + np.random.default_rng(0).normal(0, 0.05, 30) + (np.arange(30) == 7)
    (outlier,) = simreg.fit({"x": x, "y": y}, "y").diagnostics.outliers
    assert outlier.expected == pytest.approx(x[7], abs=0.05)


def test_squared_ranks_follow_conovers_formula():
    groups = [np.random.default_rng(m).normal(0, m, m) for m in (4, 7, 9)]
    squares = stats.rankdata(np.concatenate([abs(g - g.mean()) for g in groups])) ** 2
    sums, mean = np.array([part.sum() for part in np.split(squares, [4, 11])]), squares.mean()
    expected = (np.sum(sums**2 / [4, 7, 9]) - 20 * mean**2) / ((np.sum(squares**2) - 20 * mean**2) / 19)
    assert squared_ranks(np.concatenate(groups), np.array([4, 7, 9])) == pytest.approx(expected)


def test_few_replicates_at_many_points_do_not_pass_for_unequal_variances(sample_of):
    runs = np.random.default_rng(0).normal(size=(500, 3))
    assert equal_variances(sample_of(runs)).p > 0.001
    assert equal_variances(sample_of(runs * np.geomspace(1, 10, 500)[:, None])).p < 0.001


def test_unequal_variances_do_not_pass_for_skewness(sample_of):
    rng, spread = np.random.default_rng(0), np.geomspace(1, 70, 20)[:, None]
    assert normality(sample_of(spread * rng.normal(size=(20, 30))), None).p > 0.001
    skewed = normality(sample_of(spread * rng.exponential(size=(20, 30))), None)
    assert skewed.p < 0.001
    assert 1 < skewed.skewness < 2.5


def test_box_cox_without_terms_is_scipys():
    y = np.random.default_rng(0).gamma(3, size=60)
    found = simreg.fit({"x": np.arange(60) % 3, "y": y}, "y", model="1").diagnostics.box_cox
    _, power, interval = stats.boxcox(y, alpha=0.05)
    assert_allclose([found.power, found.low, found.high], [power, *interval], atol=1e-4)


def test_aliased_terms_are_named_with_the_runs_that_mend_them():
    half = pd.DataFrame({"a": [-1, 1, -1, 1], "b": [-1, -1, 1, 1], "c": [1, -1, -1, 1], "y": [1.0, 2, 4, 3]})
    with pytest.raises(simreg.CollinearityError, match="c and a:b") as raised:
        simreg.fit(half, "y", model="a + b + c + a:b")
    assert (raised.value.aliased, len(raised.value.extra_points)) == (("c", "a:b"), 1)
    mended = pd.concat([half, raised.value.extra_points.assign(y=2.0)])
    assert len(simreg.fit(mended, "y", model="a + b + c + a:b").coefficients) == 5


def test_near_collinearity_is_measured_and_mended():
    rng = np.random.default_rng(0)
    a = rng.uniform(size=15)
    runs = pd.DataFrame({"a": a, "b": a + rng.normal(0, 0.02, 15), "y": rng.normal(size=15)})
    found = simreg.fit(runs, "y").diagnostics.collinearity
    assert found.entangled == ("a", "b")
    assert found.inflation["a"] == pytest.approx(variance_inflation_factor(runs.assign(y=1.0).to_numpy(), 0))
    mended = pd.concat([runs, pd.DataFrame(found.extra_points).assign(y=0.0)])
    assert not simreg.fit(mended, "y").diagnostics.collinearity.entangled
