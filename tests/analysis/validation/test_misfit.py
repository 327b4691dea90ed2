"""Misfit told from noise, on errors whose parts are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simreg
from simreg.analysis.noise import fit_noise
from simreg.analysis.validation.misfit import Errors, believe, region_error, tail_factor
from simreg.design.region import Region
from simreg.factors import read_factors

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")


def pairs_of_runs(rng, count, misfit):
    """Two exponential runs a point, with variance 1."""
    runs = misfit * rng.normal(size=(count, 1)) + rng.exponential(size=(count, 2)) - 1
    ones = np.ones(count)
    return Errors(runs.mean(axis=1), ones, runs.var(axis=1, ddof=1) / 2, ones / 2, ones, ones)


def test_skewed_noise_is_taken_out_of_a_misfit_without_bias():
    belief = believe(pairs_of_runs(np.random.default_rng(0), 40_000, 0.5))
    assert belief.real and belief.usual == pytest.approx(0.25, abs=0.03)


def test_noise_alone_is_seldom_called_a_misfit_and_the_safe_bound_mostly_holds():
    rng = np.random.default_rng(1)
    assert sum(believe(pairs_of_runs(rng, 30, 0)).real for _ in range(300)) <= stats.binom.ppf(
        0.999, 300, 0.05
    )
    held = sum(believe(pairs_of_runs(rng, 30, 1)).safe >= 1 for _ in range(300))
    assert held >= stats.binom.ppf(0.001, 300, 0.9)


def test_the_regions_error_is_a_quantile_of_the_mixture():
    assert region_error(np.full(10, 2.0)) == pytest.approx(2 * 1.959964, rel=1e-5)
    assert region_error(np.repeat([0.0, 1.0], [90, 10])) == pytest.approx(stats.norm.ppf(0.75), rel=1e-4)
    assert region_error(np.repeat([1.0, np.inf], [90, 10])) == np.inf


def test_the_trend_of_the_noise_is_found_from_two_runs_a_point():
    factors, rng = read_factors({"a": (0.0, 1.0), "b": (0.0, 1.0)}), np.random.default_rng(2)
    coded = Region(factors).scatter(600)
    true = np.exp(3 * coded[:, 0])
    trend = fit_noise(factors, coded, coded[:, 1], true * rng.chisquare(1, 600), np.ones(600))
    assert np.abs(np.log(trend.at(coded, coded[:, 1]) / true)).mean() < 0.25


def test_a_polynomial_on_a_table_owns_up_to_its_misfit():
    rng = np.random.default_rng(3)
    points = pd.DataFrame(rng.random((680, 8)), columns=list("abuvwxyz"))
    truth = 10 * np.maximum(points.a, points.b)
    runs = points[:80].assign(out=truth).loc[lambda t: t.index.repeat(20)]
    metamodel = simreg.fit(runs.assign(out=runs.out + 0.1 * rng.normal(size=1600)), "out")
    found = metamodel.predict(points[80:])
    assert truth[80:].between(found.low, found.high).mean() > 0.92
    assert metamodel.validation.error == pytest.approx(
        (found.estimate - truth).abs().quantile(0.95), rel=0.35
    )
    assert metamodel.effects.matters[["a", "b"]].all() and metamodel.effects.matters.sum() <= 3


def test_a_test_too_blunt_to_see_the_tolerance_says_that_first():
    runs = pd.DataFrame({"a": [0, 0, 1, 1, 2, 2], "y": [0, 9, 1, 11, 3, 10]})
    text = " ".join(repr(simreg.fit(runs, "y").validation).split())
    assert text.startswith("VALID. That says little: a misfit of up to")


@pytest.mark.parametrize(
    ("count", "large", "shown"), [(60, 0, False), (60, 1, True), (400, 12, False), (400, 13, True)]
)
def test_a_promise_counts_large_errors_that_a_bad_five_percent_would_often_give(count, large, shown):
    """With a chance of 5%, none of 60 is large in 4.6% of samples, and at most 12 of 400 are in 3.6%."""
    errors, ones = np.where(np.arange(count) < large, 100.0, 1.0), np.ones(count)
    assert (tail_factor(Errors(errors, ones, 0 * ones, 0 * ones, ones, ones), sure=True) > 100) == shown


def test_a_lake_that_tips_keeps_the_tolerance_that_its_verdict_promises():
    def peaks(b, q, inflow, rng, lakes):
        level, top = np.zeros((lakes, np.size(b))), 0.0
        for _ in range(40):
            level = (1 - b) * level + level**q / (1 + level**q) + rng.normal(inflow, 0.003, level.shape)
            top = np.maximum(top, level.mean(axis=0))
        return top

    factors, rng = {"b": (0.1, 0.45), "q": (2.0, 4.5), "inflow": (0.05, 0.09)}, np.random.default_rng(0)
    points = {name: rng.uniform(*ends, 2000) for name, ends in factors.items()}
    result = simreg.Campaign(lambda b, q, inflow, rng: peaks(b, q, inflow, rng, 10).item(), factors).run()
    errors = np.abs(result.metamodel.predict(points).estimate - peaks(**points, rng=rng, lakes=50))
    assert result.valid and np.mean(errors > result.metamodel.validation.tolerance) <= 0.06
