"""The arithmetic of the Gaussian process, against slow and obvious versions."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging import kernel as kernels
from simreg.analysis.kriging import likelihood, smoothers
from simreg.design.region import Region
from simreg.factors import Factor, read_factors

FACTORS = read_factors({"a": (0.0, 1.0), "n": (1, 6), "on": [False, True], "rule": ["x", "y", "z"]})
KERNEL = kernels.Kernel(
    *np.array([[1.2, 0.7, 0.3, 0.5], [0.4, -0.3, 0.2, 0], [0.3, -0.2, 0, 0], [0.5] * 4, [0.3] * 4]),
    0.9,
    0.2,
    3.0,
    analytic_sd=0.7,
)


def features_at(count, kernel=KERNEL):
    return kernels.features_of(kernel, axes_of(FACTORS, Region(FACTORS).scatter(count)))


def test_the_parts_are_materns_covariances_and_a_rational_quadratic():
    def matern(distance, order):
        scaled = np.sqrt(2 * order) * distance
        return 2 ** (1 - order) / special.gamma(order) * scaled**order * special.kv(order, scaled)

    features = features_at(9)
    apart = np.linalg.norm(features.scaled[1:] - features.scaled[0], axis=1)
    expected = (
        0.9**2 * matern(apart, 2.5) + 0.2**2 * matern(3 * apart, 1.5) + features.basis[1:] @ features.basis[0]
    )
    expected += 0.7**2 * (1 + apart**2 / (2 * 4)) ** -4
    assert_allclose(kernels.covariance(KERNEL, features[:1], features[1:])[0], expected)


def test_the_cost_is_a_normal_likelihood_and_its_gradient_is_right():
    rng, axes = np.random.default_rng(0), axes_of(FACTORS, Region(FACTORS).scatter(25))
    observed = likelihood.TrainingData(axes, rng.normal(size=25), rng.uniform(0.05, 0.2, 25), 0.5)
    packed, features = likelihood._packed(KERNEL, 1.5), features_at(25)
    cost, gradient = likelihood._negative_log_posterior(packed, [observed])
    total = kernels.covariance(KERNEL, features, features) + np.diag(1.5 * observed.noise)
    density = stats.multivariate_normal(cov=total).logpdf(observed.values) + 12.5 * np.log(2 * np.pi)
    assert cost - likelihood._negative_log_prior(packed, observed)[0] == pytest.approx(-density, rel=1e-6)
    slow = optimize.approx_fprime(
        packed, lambda each: likelihood._negative_log_posterior(each, [observed])[0], 1e-7
    )
    assert_allclose(gradient, slow, atol=1e-4)


def test_leaving_out_agrees_with_fitting_again():
    rng, features = np.random.default_rng(1), features_at(20)
    values, noise = rng.normal(size=20), rng.uniform(0.05, 0.2, 20)
    found, prior = (
        smoothers.ExactSmoother(KERNEL, features).smooth(values, noise),
        kernels.covariance(KERNEL, features, features),
    )
    for i in range(20):
        rest = np.arange(20) != i
        weights = np.linalg.solve(prior[rest][:, rest] + np.diag(noise[rest]), prior[i, rest])
        assert found.left_out[i] == pytest.approx(weights @ values[rest], abs=1e-6)
        assert found.variance[i] == pytest.approx(prior[i, i] - weights @ prior[i, rest], abs=1e-6)


def test_a_projection_on_enough_centres_is_nearly_exact(monkeypatch):
    monkeypatch.setattr(smoothers, "MOST_CENTRES", 250)
    kernel = attrs.evolve(KERNEL, rough_sd=1e-3, inverse_lengths=KERNEL.inverse_lengths / 2)
    rng, features = np.random.default_rng(2), features_at(600, kernel)
    values, noise = np.sin(2 * features.warped[:, 0]) + 0.3 * rng.normal(size=600), np.full(600, 0.09)
    exact, near = (
        kind(kernel, features).smooth(values, noise)
        for kind in (smoothers.ExactSmoother, smoothers.ProjectedSmoother)
    )
    assert len(near.weights) == 250
    assert_allclose(near.left_out, exact.left_out, atol=0.03)


def test_scattered_points_take_each_allowed_value_equally_often():
    factors = read_factors({"n": (1, 4), "size": [10, 20, 50, 80], "rate": Factor(1e-3, 10.0, log=True)})
    coded = Region(factors).scatter(256)
    assert [np.unique(column, return_counts=True)[1].tolist() for column in coded.T[:2]] == [[64] * 4] * 2
    assert np.median(factors[2].natural(coded[:, 2])) == pytest.approx(0.1, rel=0.05)
    assert np.array_equal(Region(factors).scatter(300, start=200)[:56], coded[200:])
