import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import simreg

ESTIMATORS = ["cls", "ols", "ewls", "egls", "rank", "lad", "relative", "huber"]


def assert_table(table, fitted, rows=slice(None)):
    expected = np.column_stack([fitted.params, fitted.bse, fitted.conf_int(), fitted.pvalues])[rows]
    assert_allclose(table[["estimate", "se", "low", "high", "p"]], expected, rtol=1e-7, atol=1e-12)


def test_ols_is_statsmodels_in_natural_units_with_unequal_replication(grid_runs):
    runs = grid_runs().sample(80, random_state=0).assign(a=lambda d: 3 + 2 * d.a, b=lambda d: 50 + 10 * d.b)
    ours = simreg.fit(runs, "y", model="log(b) + a + a^2 + a:log(b)", estimator="ols")
    theirs = smf.ols("y ~ np.log(b) + a + I(a**2) + a:np.log(b)", runs).fit()
    assert_table(ours.natural_coefficients, theirs)
    new = pd.DataFrame({"a": [1.5, 4.0], "b": [45.0, 58.0]})
    expected = theirs.get_prediction(new).summary_frame()[["mean", "mean_ci_lower", "mean_ci_upper"]]
    assert_allclose(ours.predict(new), expected)


def test_qualitative_levels_are_measured_from_the_first_in_natural_units():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"r": rng.choice(list("pqr"), 200), "s": rng.choice(list("wxyz"), 200)})
    runs = runs.assign(x=rng.uniform(3, 9, 200), y=rng.normal(size=200))
    levels = {"r": list("pqr"), "s": list("wxyz"), "x": (3.0, 9.0)}
    ours = simreg.fit(runs, "y", levels, model="s:r + r*s*x", estimator="ols").natural_coefficients
    theirs = smf.ols("y ~ r*s*x", runs).fit()
    places = {
        frozenset(name.replace("T.", "").lower().split(":")): j for j, name in enumerate(theirs.params.index)
    }
    assert_table(ours, theirs, [places[frozenset(name.split(":"))] for name in ours.index])


def test_cls_is_hc2_when_the_model_is_saturated(grid_runs):
    runs = grid_runs().query("a != 0 and b != 0")
    ours = simreg.fit(runs, "y", model="interactions").coefficients
    assert_allclose(ours.se, smf.ols("y ~ a * b", runs).fit(cov_type="HC2").bse)


def test_cls_fits_the_means_whatever_the_allocation(grid_runs):
    runs = grid_runs(mean=lambda a, b: a * a + a * b).sample(70, random_state=1)
    means = runs.groupby(["a", "b"], as_index=False).y.mean()
    assert_allclose(simreg.fit(runs, "y").coefficients.estimate, smf.ols("y ~ a + b", means).fit().params)


def test_cls_without_replicates_is_ols_and_says_so(grid_runs):
    runs = grid_runs(m=1)
    ours = simreg.fit(runs, "y", ["a", "b"])
    assert_table(ours.coefficients, smf.ols("y ~ a + b", runs).fit())
    assert "CLS is OLS" in ours.details()


def test_cls_under_common_seeds_is_the_t_interval_of_the_replicates_fits(grid_runs, by_point):
    runs = grid_runs(rho=0.8)
    matrix, wide = by_point(runs)
    expected = stats.ttest_1samp(np.linalg.lstsq(matrix, wide)[0], 0, axis=1).confidence_interval()
    ours = simreg.fit(runs, "y", seeds="common", replicate="replicate").coefficients
    assert_allclose(ours[["low", "high"]].T, expected)


@pytest.mark.parametrize("estimator", ["ewls", "egls"])
def test_weighted_fits_are_statsmodels_gls(grid_runs, by_point, estimator):
    runs = grid_runs(m=30, rho=0.5 if estimator == "egls" else 0)
    matrix, wide = by_point(runs)
    covariance = np.cov(wide) / 30 * (1 if estimator == "egls" else np.eye(9))
    seeds = {"seeds": "common", "replicate": "replicate"} if estimator == "egls" else {}
    ours = simreg.fit(runs, "y", estimator=estimator, intervals="asymptotic", **seeds)
    assert_table(ours.coefficients, sm.GLS(wide.mean(axis=1), matrix, covariance).fit(cov_type="fixed scale"))


def test_asymptotic_intervals_warn_below_25_replicates(grid_runs):
    with pytest.warns(simreg.SimregWarning, match="too narrow below 25"):
        simreg.fit(grid_runs(), "y", estimator="ewls", intervals="asymptotic")


def test_raos_interval_and_test_follow_their_formulas(grid_runs, by_point):
    runs = grid_runs(rho=0.5)
    matrix, wide = by_point(runs)
    gls = sm.GLS(wide.mean(axis=1), matrix, np.cov(wide) / 12).fit(cov_type="fixed scale")
    ours = simreg.fit(runs, "y", estimator="egls", test="rao", seeds="common", replicate="replicate")
    half = stats.t.isf(0.025, 5) * gls.bse * np.sqrt((11 + gls.ssr) / 5)
    assert_allclose(ours.coefficients.high, gls.params + half)
    assert ours.validation.statistic == pytest.approx(6 / (6 * 11) * gls.ssr)
    assert ours.validation.critical == pytest.approx(stats.f.isf(0.2, 6, 6))


def test_the_jackknife_of_ewls_uses_the_pseudovalues(grid_runs, by_point):
    runs = grid_runs()
    matrix, wide = by_point(runs)

    def ewls(y):
        return sm.WLS(y.mean(axis=1), matrix, 1 / y.var(axis=1)).fit().params

    pseudovalues = [12 * ewls(wide) - 11 * ewls(np.delete(wide, r, axis=1)) for r in range(12)]
    ours = simreg.fit(runs, "y", estimator="ewls").coefficients
    assert_allclose(ours.se, stats.sem(pseudovalues))
    assert set(ours.df) == {11}


def test_ewls_on_means_and_variances_covers_with_few_replicates(grid_runs):
    summary = grid_runs(m=1).assign(n=5)
    truth, rng, covered = 2 * summary.a, np.random.default_rng(0), []
    for _ in range(150):
        runs = (1 + 0.8 * summary.a.to_numpy()[:, None]) * rng.normal(size=(9, 5))
        table = summary.assign(y=truth + runs.mean(axis=1), v=runs.var(axis=1, ddof=1))
        row = simreg.fit(table, "y", ["a", "b"], estimator="ewls", variance="v", count="n").coefficients.loc[
            "a"
        ]
        covered.append(row.low <= 2 <= row.high)
    assert np.mean(covered) > 0.95 - 3 * (0.95 * 0.05 / 150) ** 0.5


@pytest.mark.parametrize("seeds", [{}, {"seeds": "common", "replicate": "replicate"}])
def test_the_bootstrap_of_cls_finds_its_standard_errors_and_repeats(grid_runs, seeds):
    runs = grid_runs(m=5, rho=0.9)
    first, again = (simreg.fit(runs, "y", intervals="bootstrap", **seeds).coefficients for _ in range(2))
    assert_allclose(first.se, simreg.fit(runs, "y", **seeds).coefficients.se, rtol=0.08)
    assert first.equals(again)


def scattered(n=41):
    rng = np.random.default_rng(3)
    a, b = rng.uniform(0, 4, (2, n))
    return pd.DataFrame({"a": a, "b": b, "y": 20 + 2 * a - b + rng.standard_t(2, n)})


def test_lad_is_the_median_regression():
    runs = scattered()
    ours = simreg.fit(runs, "y", estimator="lad").natural_coefficients
    assert_allclose(ours.estimate, smf.quantreg("y ~ a + b", runs).fit(p_tol=1e-10).params, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")
def test_least_relative_error_is_lad_of_the_rows_divided_by_the_response():
    runs = scattered()
    divided = sm.add_constant(runs[["a", "b"]]).div(runs.y, axis=0)
    expected = sm.QuantReg(np.ones(len(runs)), divided).fit(p_tol=1e-10).params
    assert_allclose(
        simreg.fit(runs, "y", estimator="relative").natural_coefficients.estimate, expected, rtol=1e-4
    )


def test_huber_is_statsmodels_rlm():
    runs = scattered()
    ours, theirs = (
        simreg.fit(runs, "y", estimator="huber").natural_coefficients,
        smf.rlm("y ~ a + b", runs).fit(),
    )
    assert_allclose(ours.estimate, theirs.params, rtol=1e-6)
    assert_allclose(ours.se, theirs.bse, rtol=0.35)


def test_rank_regression_is_ols_on_ranks_with_spearmans_coefficients(grid_runs):
    runs = grid_runs().sample(90, random_state=0).round(1)
    ours = simreg.fit(runs, "y", estimator="rank")
    assert_table(ours.natural_coefficients, smf.ols("y ~ a + b", runs.rank()).fit())
    assert ours.diagnostics.spearman == pytest.approx(runs.corr("spearman").y[["a", "b"]].to_dict())


def test_rank_regression_predicts_any_monotone_curve_by_interpolation():
    x = np.arange(1.0, 9)
    ours = simreg.fit({"x": x, "y": np.exp(x)}, "y", estimator="rank")
    assert ours.validation.verdict == "valid"
    assert_allclose(ours.predict({"x": [3, 3.5]}).estimate, [np.exp(3), (np.exp(3) + np.exp(4)) / 2])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_responses_units_change_nothing(grid_runs, estimator):
    runs = grid_runs(m=5).assign(a=lambda d: d.a + 0.1 * d.b**2)
    plain = simreg.fit(runs, "y", estimator=estimator)
    for unit in (1e12, -1e-12):
        scaled = simreg.fit(runs.assign(y=runs.y * unit), "y", estimator=estimator)
        assert_allclose(scaled.coefficients.p[1:], plain.coefficients.p[1:], rtol=0.02)
        assert scaled.validation.verdict == plain.validation.verdict


@pytest.mark.parametrize(
    ("change", "options", "why"),
    [
        (lambda d: d[d.replicate < 9], {"estimator": "egls"}, "more replicates than points.*at least 1 more"),
        (lambda d: d[1:], {"estimator": "egls"}, "every replicate at every point"),
        (lambda d: d.assign(y=d.a + d.replicate), {"estimator": "egls"}, "singular"),
        (lambda d: d.assign(y=d.y.where(d.a < 1, 3)), {"estimator": "ewls"}, "variance of zero.*'cls'"),
        (lambda d: d.assign(y=d.a), {"estimator": "ewls"}, "deterministic"),
        (lambda d: d.assign(y=d.y * d.a), {"estimator": "relative"}, "is zero in 36.*'lad'"),
        (lambda d: d, {"intervals": "rao"}, "only to 'egls'"),
        (lambda d: d, {"estimator": "lad", "intervals": "jackknife"}, "does not apply"),
        (lambda d: d.assign(y=d.y - 10), {"transform": "log"}, "above zero.* at a=-1"),
        (lambda d: d.assign(y=d.y * 1e12), {"transform": -2}, "Rescale the response"),
        (lambda d: d[d.replicate < 5], {"test": "rao"}, "Rao's test.*test='cross-validation'"),
        (lambda d: d, {"estimator": "rank", "transform": "log"}, "Leave it out"),
    ],
)
def test_a_method_that_does_not_apply_says_why_and_what_to_use(grid_runs, change, options, why):
    with pytest.raises(simreg.SimregError, match=why):
        simreg.fit(change(grid_runs()), "y", seeds="common", replicate="replicate", **options)


def test_compare_lists_what_applies_and_why_the_rest_is_absent(grid_runs):
    compared = simreg.fit(grid_runs(m=6, rho=0.5), "y", seeds="common", replicate="replicate").compare()
    assert list(compared.estimates) == [name for name in ESTIMATORS if name != "egls"]
    assert "more replicates than points" in compared.absent["egls"]
    assert compared.agree


def test_compare_notices_an_effect_that_lives_in_the_tail(grid_runs):
    runs = grid_runs(mean=lambda a, b: 10 + a, m=60)
    runs.loc[(runs.b == 1) & (runs.replicate < 8), "y"] += 30
    runs.loc[(runs.b == 1) & (runs.replicate >= 8), "y"] -= 0.25
    compared = simreg.fit(runs, "y").compare()
    assert compared.disputed == ("b",)
    assert "disagree" in str(compared)
