"""Surfaces' posteriors, against statsmodels and against the conditional normal distribution written out."""

import copy
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import simreg
from simreg.analysis import skewness
from simreg.analysis.kriging import kernel, links, process
from simreg.factors import code_points

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
FACTORS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
NEW = pd.DataFrame({"a": [0.1, 0.12, 0.5, 0.9, 1.0], "b": [0.3, 0.3, 0.5, 0.2, 1.0]})
CODED = 2 * NEW.to_numpy() - 1
DRAWS = 20_000


def runs(replicates):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((30, 2)).repeat(replicates, axis=0), columns=["a", "b"])
    table["rep"] = np.arange(len(table)) % replicates
    table["plane"] = 5 + table.a - 2 * table.b + 0.1 * rng.normal(size=len(table))
    table["wavy"] = 9 + np.sin(6 * table.a) + 3 * (table.b - 0.4).abs() + 0.1 * rng.normal(size=len(table))
    return table


@pytest.fixture(scope="module")
def metamodels():
    table, common = runs(4), {"seeds": "common", "replicate": "rep"}
    return {
        "plane": simreg.fit(table, "plane", FACTORS),
        "misfit": simreg.fit(table, "wavy", FACTORS, transform="log"),
        "ranks": simreg.fit(table, "plane", FACTORS, estimator="rank"),
        "kriging": simreg.fit(table, "wavy", FACTORS, model="kriging"),
        "log": simreg.fit(table, "wavy", FACTORS, model="kriging", transform="log", **common),
    }


def test_a_polynomials_posterior_is_that_of_least_squares():
    table = runs(1)
    theirs = smf.ols("plane ~ a * b", table).fit()
    ours = simreg.fit(table, "plane", FACTORS, model="interactions").fitted.surface.posterior(CODED)
    rows, predicted = np.column_stack([np.ones(5), NEW, NEW.a * NEW.b]), theirs.get_prediction(NEW)
    assert_allclose(ours.mean, predicted.predicted_mean)
    assert_allclose(ours.sd, predicted.se_mean)
    assert_allclose(ours.cov, rows @ theirs.cov_params().to_numpy() @ rows.T)
    assert_allclose(np.transpose(ours.interval(0.8)), predicted.conf_int(alpha=0.2))


def test_a_processs_posterior_is_the_conditional_normal_distribution(metamodels):
    fitted = metamodels["kriging"].fitted
    found, fit = fitted.surface.process, fitted.surface.process.hyperparameters
    features = found.features(np.vstack([CODED, fitted.sample.coded]))
    prior = fit.spread**2 * kernel.covariance(fit.kernel, features, features)
    gain = prior[:5, 5:] @ np.linalg.inv(prior[5:, 5:] + fit.spread**2 * np.diag(found.noise))
    cov, ours = prior[:5, :5] - gain @ prior[5:, :5], fitted.surface.posterior(CODED)
    expected = fit.link.unit * (fit.centre + gain @ (fitted.sample.means / fit.link.unit - fit.centre))
    assert_allclose(ours.mean, expected, rtol=1e-6)
    assert_allclose(ours.latent.cov, cov, atol=1e-5 * cov.max())
    honest = fitted.surface.inflation * (fit.link.unit**2 * cov + fitted.surface.floor * np.eye(5))
    assert_allclose(ours.cov, honest, atol=1e-5 * honest.max())


@pytest.mark.parametrize("name", ["plane", "misfit", "ranks", "kriging", "log"])
def test_the_covariance_has_the_standard_deviations_on_its_diagonal(metamodels, name):
    posterior = metamodels[name].fitted.surface.posterior(CODED)
    assert_allclose(np.diag(posterior.cov), posterior.sd**2, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "slack"), [("plane", 0), ("misfit", 0.02), ("kriging", 0.02), ("log", 0.02)]
)
def test_draws_have_the_mean_and_the_covariance(metamodels, name, slack):
    """The slack is for the delta method, and for Kriging's draws that share their waves."""
    posterior = metamodels[name].fitted.surface.posterior(CODED)
    draws, sd = posterior.draws(DRAWS, np.random.default_rng(1)), posterior.sd
    assert np.abs((np.median(draws, axis=1) - posterior.mean) / sd).max() < 4 * 1.25 / DRAWS**0.5
    assert np.abs((np.cov(draws) - posterior.cov) / np.outer(sd, sd)).max() < 4 * (2 / DRAWS) ** 0.5 + slack


def test_a_mean_needs_no_variance_relevance_or_polynomial(monkeypatch):
    monkeypatch.setattr("simreg.analysis.kriging.fitting.find_relevance", None)
    monkeypatch.setattr("simreg.analysis.kriging.fitting.closest_polynomial", None)
    metamodel = simreg.fit(runs(2), "wavy", FACTORS, model="kriging")
    expected = metamodel.predict(NEW)[["estimate"]]
    monkeypatch.setattr(process.ProcessPosterior, "_explained", None)
    assert metamodel.predict(NEW, intervals=False).equals(expected)


@pytest.mark.parametrize("name", ["misfit", "ranks", "log"])
def test_estimates_alone_are_those_with_intervals(metamodels, name):
    many = pd.DataFrame(np.random.default_rng(2).random((process.MANY_POINTS + 1, 2)), columns=["a", "b"])
    for points in (NEW.set_axis([*"vwxyz"]), many):
        alone = metamodels[name].predict(points, intervals=False)
        assert alone.equals(metamodels[name].predict(points)[["estimate"]])


def test_a_point_beyond_what_numbers_can_hold_is_refused(metamodels):
    with pytest.raises(simreg.SimregError, match="Stay inside"):
        metamodels["kriging"].predict({"a": 1e200, "b": 0.5}, intervals=False)


def test_many_points_are_predicted_as_few_are_and_in_little_memory():
    rng, count = np.random.default_rng(3), 100_000
    table = pd.DataFrame({"a": rng.random(count), "on": rng.random(count) < 0.5})
    table["rule"], table["n"] = rng.choice([*"xyz"], count), rng.integers(1, 7, count)
    table["y"] = np.sin(9 * table.a) * table.n + table.on + (table.rule == "y")
    fitted = simreg.fit(table[:150], "y", model="kriging", deterministic=True).fitted
    coded = code_points(fitted.sample.factors, list(table.itertuples(index=False)))
    tracemalloc.start()
    many = fitted.mean(coded)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(many[::100], fitted.mean(coded[::100]), rtol=0, atol=1e-8)
    # The covariances with the 150 points would take 150 times the result's room.
    assert peak < 10 * many.nbytes


@pytest.mark.parametrize("name", ["misfit", "ranks", "log"])
def test_a_copy_of_a_fit_is_whole(metamodels, name):
    fitted = metamodels[name].fitted
    for twin in (pickle.loads(pickle.dumps(fitted)), copy.deepcopy(fitted)):
        assert np.array_equal(twin.predict(CODED), fitted.predict(CODED))
        assert (twin.effects, twin.names) == (fitted.effects, fitted.names)


def test_a_surface_predicts_the_same_after_the_constants_change(metamodels, monkeypatch):
    def skewed(a, b, rng):
        return 5 + a + rng.exponential()

    campaign = simreg.Campaign(skewed, FACTORS, model="linear").run(budget=60, progress=False)
    fits = [metamodels["log"].fitted, campaign.metamodel.fitted]
    before = [fit.predict(CODED) for fit in fits]
    changed = {
        kernel: ("WAVE_SIZES", "LEVEL_VARIANCE"),
        process: ("JITTER",),
        links: ("NEAREST", "FURTHEST"),
        skewness: ("SHARE", "EXTRA_DF", "LEAD_DF", "MOST_SKEWNESS", "SEEN", "PAIRED", "UNCANCELLED"),
    }
    for module, names in changed.items():
        for name in names:
            monkeypatch.setattr(module, name, getattr(module, name) / 10)
    assert np.array_equal([pickle.loads(pickle.dumps(fit)).predict(CODED) for fit in fits], before)
