import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.multivariate import test_mvmean as hotelling
from statsmodels.stats.oneway import anova_oneway

import simreg


def test_a_joint_test_under_ols_is_the_partial_f(grid_runs):
    runs = grid_runs()
    ours = simreg.fit(runs, "y", model="quadratic", estimator="ols").test_terms(["b:a", "a^2 + b^2"])
    full = smf.ols("y ~ a * b + I(a**2) + I(b**2)", runs).fit()
    assert_allclose([ours.statistic, ours.p], full.compare_f_test(smf.ols("y ~ a + b", runs).fit())[:2])


def test_a_joint_test_of_a_qualitative_factor_is_welchs(grid_runs):
    runs = grid_runs(mean=lambda a, b: 0.3 * a).assign(rule=lambda d: d.a.map({-1: "p", 0: "q", 1: "r"}))
    ours = simreg.fit(runs, "y", ["rule"]).test_terms("rule")
    theirs = anova_oneway(runs.y, runs.rule, use_var="unequal")
    assert_allclose([ours.statistic, ours.p], [theirs.statistic, theirs.pvalue])


def test_a_joint_test_under_common_seeds_is_hotellings(grid_runs, by_point):
    runs = grid_runs(mean=lambda a, b: 0.1 * a, rho=0.7)
    ours = simreg.fit(runs, "y", seeds="common", replicate="replicate").test_terms(["a", "b"])
    theirs = hotelling(np.linalg.lstsq(*by_point(runs))[0][1:].T)
    assert_allclose([ours.statistic, ours.p], [theirs.statistic, theirs.pvalue])


def test_a_joint_test_refuses_what_it_cannot_do(grid_runs):
    ours = simreg.fit(grid_runs(m=2), "y", seeds="common", replicate="replicate")
    with pytest.raises(simreg.SimregError, match="no term 'a:b'"):
        ours.test_terms(["a:b"])
    with pytest.raises(simreg.SimregError, match="singular"):
        ours.test_terms(["a", "b"])


@pytest.mark.parametrize("method", ["backward", "stepwise"])
@pytest.mark.parametrize("sd", [0, 0.1])
def test_selection_keeps_the_terms_that_an_interaction_contains(grid_runs, method, sd):
    runs = grid_runs(mean=lambda a, b: 5 + 2 * a * b, sd=lambda a, b: sd)
    smaller = simreg.fit(runs, "y", model="quadratic", confidence=0.999, alpha=0.001).simplify(method)
    assert (smaller.terms, smaller.validation.verdict) == (["a", "b", "a:b"], "valid")


def test_a_simplified_model_predicts_without_the_factors_that_it_dropped(grid_runs):
    runs = grid_runs(mean=lambda a, b: 5 + a, sd=lambda a, b: 0)
    smaller = simreg.fit(runs, "y", model="quadratic").simplify()
    assert smaller.equation == "y = 5 + 1 * a"
    assert smaller.predict({"a": 0.5}).estimate[0] == pytest.approx(5.5)
