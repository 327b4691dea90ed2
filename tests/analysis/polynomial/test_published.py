"""Answers that others have published."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import simreg

CHEMREACT = {"Time": (80.0, 90.0), "Temp": (170.0, 180.0)}
POWERS = {"Norris": 1, "Pontius": 2, "Wampler1": 5, "Wampler4": 5}


def digits(found, certified):
    """The fewest correct digits, as NIST counts them."""
    error = np.abs(np.subtract(found, certified)) / np.where(certified, np.abs(certified), 1)
    return -np.log10(max(error.max(), 1e-15))


def nist_fit(table, name):
    model = " + ".join(f"x^{k}" for k in range(1, POWERS[name] + 1)) if name in POWERS else "linear"
    return simreg.fit(table, "y", model=model, estimator="ols").natural_coefficients


@pytest.mark.parametrize("name", ["Norris", "Pontius", "Longley"])
def test_ten_digits_on_nist(shared_data, published, name):
    certified = published["nist"][name]
    ours = nist_fit(shared_data / certified["file"], name)
    assert digits(ours.estimate, certified["coef"]) >= 10
    assert digits(ours.se, certified["se"]) >= 10


@pytest.mark.parametrize("name", ["Wampler1", "Wampler4"])
def test_no_fewer_digits_than_statsmodels_on_wampler(shared_data, published, name):
    certified = published["nist"][name]
    table = pd.read_csv(shared_data / certified["file"])
    ours, theirs = nist_fit(table, name), sm.OLS(table.y, np.vander(table.x, 6, increasing=True)).fit()
    assert digits(ours.estimate, certified["coef"]) >= digits(theirs.params, certified["coef"])
    assert digits(ours.se, certified["se"]) >= min(digits(theirs.bse, certified["se"]), 12)


def test_chemreact_first_order(shared_data, published):
    expected = published["chemreact"]["chemreact_block1_first_order"]
    table = pd.read_csv(shared_data / "chemreact.csv").query("Block == 1")
    ours = simreg.fit(table, "Yield", CHEMREACT, estimator="ols", test="lack-of-fit")
    assert_allclose(ours.coefficients.estimate, list(expected["coef"].values()), atol=1e-5)
    assert_allclose(ours.coefficients.se, list(expected["se"].values()), atol=1e-5)
    assert_allclose(
        [ours.validation.statistic, ours.validation.p], [expected["lof_F"], expected["lof_p"]], atol=1e-4
    )
    with pytest.warns(simreg.SimregWarning, match="invalid"):
        step = ours.steepest_ascent().loc[1.0]
    assert_allclose([(step.Time - 85) / 5, (step.Temp - 175) / 5], expected["steepest_ascent"], atol=1e-7)


def test_chemreact_second_order(shared_data, published):
    expected = published["chemreact"]["chemreact_second_order_with_block"]
    factors, model = {**CHEMREACT, "Block": "qualitative"}, "Block + Time * Temp + Time^2 + Temp^2"
    ours = simreg.fit(
        shared_data / "chemreact.csv", "Yield", factors, model=model, estimator="ols", test="lack-of-fit"
    )
    table = pd.concat([ours.natural_coefficients[1:2], ours.coefficients[2:]])
    assert_allclose(table.estimate, list(expected["coef"].values())[1:], atol=1e-6)
    assert_allclose(table.se, list(expected["se"].values())[1:], atol=1e-6)
    centre = ours.predict({"Time": 85, "Temp": 175, "Block": 1}).estimate
    assert_allclose(centre, expected["coef"]["Intercept"], atol=1e-6)
    assert_allclose(
        [ours.validation.statistic, *ours.validation.df], [expected["lof_F"], *expected["lof_df"]], atol=1e-4
    )
    found = ours.canonical()
    assert found.kind == "maximum"
    assert_allclose(list(found.point.values()), expected["stationary_natural"], atol=1e-4)
    assert_allclose(found.eigenvalues, expected["eigenvalues"], atol=1e-7)


def test_the_poisons_power(shared_data, published):
    factors = {"poison": "qualitative", "treat": "qualitative"}
    ours = simreg.fit(shared_data / "poisons.csv", "time", factors, transform="auto")
    assert ours.diagnostics.box_cox.power == pytest.approx(published["poisons"]["lam"], abs=0.001)
    assert ours.transform == "reciprocal"


def test_no_quadratic_fits_assemble_to_order(shared_data):
    options = {"replicate": [f"rep{r}" for r in range(1, 11)], "model": "quadratic"}
    assert simreg.fit(shared_data / "ato.csv", "y", **options).validation.verdict == "invalid"
    classic = simreg.fit(shared_data / "ato.csv", "y", test="lack-of-fit", **options).validation
    assert (round(classic.statistic, 1), classic.df) == (983.9, (1955, 18000))


def test_the_container_terminals_new_runs():
    """Table 2 of Kleijnen's tutorial. A level for each new run makes a metamodel with its predictions."""
    observed = [8332, 3002, 729, 1725, 1893, 685, 2977, 8469, 608, 1674]
    predicted = [8715, 2919, 743, 1774, 1814, 684, 3058, 8415, 595, 1624]
    observed_variance = [22102, 1156, 544, 625, 4444, 107, 4761, 10885, 152, 514]
    predicted_variance = [30494, 5092, 964, 1142, 1205, 847, 8308, 20808, 920, 1138]
    t = [-1.67, 1.05, -0.36, -1.16, 1.05, 0.03, -0.71, 0.30, 0.40, 1.23]

    def table(y, variance):
        return {"case": list("abcdefghij"), "y": y, "se": np.sqrt(variance), "n": [10**6] * 10}

    metamodel = simreg.fit(table(predicted, predicted_variance), "y", ["case"], se="se", count="n")
    check = metamodel.check(table(observed, observed_variance))
    # The table's y and predictions are rounded to whole numbers.
    assert_allclose(check.points.t, t, atol=0.015)
    assert (round(check.statistic, 2), round(check.critical, 2), check.verdict) == (1.67, 2.33, "valid")
