"""Samples, linear forms and cross-validation, against slow and obvious versions."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simreg import SimregError
from simreg.analysis.amounts import Amount, amount_for, read_amount
from simreg.analysis.means import combine, point_means
from simreg.analysis.polynomial.fitting import fit_sample
from simreg.analysis.regression.projection import project
from simreg.analysis.settings import Settings
from simreg.analysis.transforms import IDENTITY, read_transform
from simreg.analysis.validation.cross_validation import cross_validate
from simreg.terms import main_effects, model_matrix


def noisy(n=7, m=6, seed=0):
    rng = np.random.default_rng(seed)
    return 10 + rng.uniform(0.2, 2, (n, 1)) * (rng.normal(size=(n, m)) + rng.normal(size=m))


def linear(sample):
    return model_matrix(sample.factors, main_effects(sample.factors), sample.coded)


def test_variances_keep_their_digits_beside_a_huge_mean(sample_of):
    sample = sample_of(1e12 + np.array([[1, 2, 3], [0.1, 0.1, 0.1]]))
    assert sample.variances.tolist() == [1, 0]


def test_a_point_goes_with_its_last_run(sample_of):
    sample = sample_of([[1, 3], [5, 7], [2, 8]])
    kept = sample.keep_runs(np.array([True, True, False, False, False, True]))
    assert kept.points == (sample.points[0], sample.points[2])
    assert (kept.means.tolist(), kept.seeds.tolist()) == ([2, 8], [1000, 1001, 1005])


def test_scale_is_the_noise_when_that_exceeds_the_range(sample_of):
    assert sample_of([[0, 2], [10, 12]]).scale == 10
    assert sample_of([[0, 20], [1, 21]]).scale == pytest.approx(200**0.5)


@pytest.mark.parametrize(("common", "reference"), [(False, stats.ttest_ind), (True, stats.ttest_rel)])
def test_a_difference_is_welchs_or_the_paired_t_test(sample_of, common, reference):
    runs = noisy(n=2)
    found = combine(point_means(sample_of(runs, common)), np.array([[1.0, -1.0]]))
    expected = reference(*runs, **({} if common else {"equal_var": False}))
    assert_allclose([found.df[0], found.p[0]], [expected.df, expected.pvalue])


def test_a_guarded_interval_is_wider_and_agrees_with_its_p(sample_of):
    sample = sample_of(np.random.default_rng(0).lognormal(size=(2, 8)))
    plain, guarded = (combine(point_means(sample, guarded=g), np.array([[1.0, 0]])) for g in (False, True))
    assert guarded.half_width(0.95) > plain.half_width(0.95)
    assert_allclose(guarded.half_width(1 - guarded.p[0]), guarded.estimate)


@pytest.mark.parametrize("common", [False, True])
def test_cross_validation_equals_refitting_without_each_point(sample_of, common):
    runs = noisy()
    sample, (n, m) = sample_of(runs, common), runs.shape
    matrix, covariance = linear(sample), np.cov(runs) / m * (1 if common else np.eye(n))
    found = cross_validate(point_means(sample), IDENTITY, project(matrix), 0.2)
    for i in range(n):
        form = np.insert(-matrix[i] @ np.linalg.pinv(np.delete(matrix, i, axis=0)), i, 1)
        assert found.t[i] == pytest.approx(form @ sample.means / np.sqrt(form @ covariance @ form))
    assert found.critical == pytest.approx(stats.t.isf(0.2 / (2 * n), m - 1))


def test_dependent_columns_have_no_projection():
    x = np.arange(5.0)
    assert project(np.column_stack([x**0, x, 3 - 2 * x])) is None


@pytest.mark.parametrize("written", ["sqrt", "log", "reciprocal", -0.75, 2])
def test_a_transform_has_its_inverse_and_its_slope(written):
    transform, y = read_transform(written), np.array([0.3, 2.0, 50.0])
    assert transform.name == written
    assert_allclose(transform.inverse(transform.forward(y)), y)
    slope = (transform.forward(y + 1e-6) - transform.forward(y - 1e-6)) / 2e-6
    assert_allclose(transform.slope(y), slope, rtol=1e-5)
    assert transform.direction == np.sign(slope[0])


def test_amounts_are_absolute_or_shares_of_the_scale():
    assert (read_amount("tolerance", "5%").of(40), read_amount("tolerance", 3).of(40)) == (2, 3)
    assert amount_for("tolerance", {"wait": 1}, "cost", "10%") == Amount(10, relative=True)
    for bad in (0, "-5%", "wide", True, None):
        with pytest.raises(SimregError, match="tolerance must be"):
            read_amount("tolerance", bad)


@pytest.mark.parametrize("transform", [None, "log"])
def test_a_campaigns_verdict_is_that_of_its_own_cross_validation(sample_of, transform):
    settings = Settings(transform=read_transform(transform), guarded=True, responses=2)
    verdicts = set()
    for seed, bend in enumerate(np.geomspace(0.01, 30, 25)):
        a = sample_of(noisy()).coded[:, :1]
        sample = sample_of(50 + 20 * a + bend * a**2 + 0.1 * noisy(seed=seed))
        check = cross_validate(
            point_means(sample, guarded=True), settings.transform, project(linear(sample)), 0.1
        )
        verdict = fit_sample(sample, main_effects(sample.factors), settings).validation.verdict
        assert verdict == check.verdict(0.1 * sample.scale)
        verdicts.add(verdict)
    assert {"adequate", "invalid"} <= verdicts


def test_a_campaign_does_not_take_no_events_for_certainty(sample_of):
    sample, settings = sample_of(np.zeros((6, 5))), Settings(guarded=True)
    doubting = fit_sample(sample, main_effects(sample.factors), settings)
    sure = fit_sample(sample, doubting.terms, attrs.evolve(settings, deterministic=True))
    assert doubting.coefficients.se.min() > 0.01
    assert sure.coefficients.se.max() < 1e-100
