"""Formulas mean what they do in statsmodels, and tied factors stay tied."""

import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm

import simreg
from simreg import design

FACTORS = ["g", "h", "k", "x", "z", "n"]


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(itertools.product("abc", "uv", "pqr", range(5)), columns=["g", "h", "k", "n"])
    frame = frame.assign(x=rng.uniform(1, 5, len(frame)), z=rng.uniform(-1, 3, len(frame)))
    return frame.assign(y=3 + frame.x * (frame.g == "a") + rng.normal(size=len(frame)))


def by_equation(metamodel, frame):
    """What the printed equation gives at each row."""
    text = metamodel.equation.partition(" = ")[2].partition("#")[0]
    text = re.sub(r"\[(\w+)=(\w+)\]", r"(\1 == '\2')", text).replace("^", "**")
    return eval(text, {"log": np.log, **{name: frame[name].to_numpy() for name in frame}})


@pytest.mark.parametrize(
    "formula",
    [
        *("g + g:h", "h:g + g", "g:h", "g/h/k", "k + g:h:k", "g:h + g:k", "g + h + g:h:k"),
        *("g + g:x", "x + g:x", "h:x", "g/(x + z)", "g + g:h:x", "g*x + g:x:z", "g + g:I(x**2)"),
        *("0 + x", "x*z - 1", "0 + g + x", "0 + g:h", "0 + x + g:x", "0 + g + h + g:np.log(x)"),
        *("(g + x + z)**2 - x:z", "(g + h)*x", "C(n) + x + I(x**2)"),
    ],
)
def test_a_formula_fits_as_in_statsmodels(runs, formula):
    ours, theirs = (
        simreg.fit(runs, "y", FACTORS, model=formula, estimator="ols"),
        smf.ols(f"y ~ {formula}", runs).fit(),
    )
    assert len(ours.coefficients) == len(theirs.params)
    expected = theirs.get_prediction(runs)
    mean, low, high = ours.fitted.predict(ours.fitted.sample.coded)
    order = pd.DataFrame(ours.fitted.sample.points, columns=FACTORS).merge(runs.reset_index())["index"]
    assert_allclose(mean, expected.predicted_mean[order], atol=1e-9)
    rows = ours.fitted.polynomial.rows(ours.fitted.sample.coded)
    assert_allclose(ours.fitted.solution.estimates(rows).se, expected.se_mean[order], atol=1e-9)
    assert np.all((low <= mean) & (mean <= high))
    if "C(" not in formula:
        assert_allclose(by_equation(ours, runs), theirs.fittedvalues, atol=0.05)


@pytest.mark.parametrize("name", ["nested", "nested_reused"])
def test_lines_within_plants_get_the_nested_f(case, name):
    ours = simreg.fit(case(name), "y", model="plant + plant:line", estimator="ols")
    theirs = anova_lm(smf.ols("y ~ plant + plant:line", case("nested_reused")).fit()).loc["plant:line"]
    found = ours.test_terms("plant:line")
    assert found.df == (9, 48)
    assert_allclose([found.statistic, found.p], [theirs["F"], theirs["PR(>F)"]])
    assert found.statistic == pytest.approx(3.520, abs=5e-4)
    assert ours.proposed.empty
    assert simreg.fit(case(name), "y", model="plant/line").effects.matters["line"]


def test_effects_of_nested_factors_are_between_means_that_exist(case):
    runs = case("nested").query("line != 'N4'")
    ours, lines = (
        simreg.fit(runs, "y", model="line %in% plant + plant"),
        runs.groupby(["plant", "line"]).y.mean(),
    )
    assert ours.effects.change["line"] == pytest.approx(np.ptp(lines))
    assert ours.effects.change["plant"] == pytest.approx(np.ptp(lines.groupby("plant").mean()))
    assert_allclose(ours.predict(lines.reset_index()).estimate, lines)
    assert any("each line has one plant" in note for note in ours.notes)
    with pytest.warns(simreg.SimregWarning, match="each line has one plant"):
        ours.predict({"plant": "S", "line": "N1"})


def test_a_missing_line_is_not_proposed(case):
    runs = case("nested_reused").query("line != 'L4' or plant != 'N'")
    ours = simreg.fit(runs, "y", model="plant/line")
    assert len(ours.coefficients) == 11
    assert ours.proposed.empty


def test_each_rule_has_a_slope(case):
    ours = simreg.fit(case("slopes"), "y", model="rule + rule:load")
    assert_allclose(ours.natural_coefficients.estimate[["rule[fifo]:load", "rule[spt]:load"]], [2, 4])
    assert ours.effects.change["load"] == pytest.approx(2 * (2 + 4) / 2)


def test_a_coefficient_for_each_level_does_not_make_the_factor_matter(case):
    alike = case("slopes").assign(y=lambda d: d.y - 2 * d.load * (d.rule == "spt"))
    for model in ("rule + rule:load", "0 + rule + load"):
        assert simreg.fit(alike, "y", model=model).effects.matters.to_dict() == {"load": True, "rule": False}


@pytest.mark.parametrize(
    ("name", "cause", "model"),
    [("nested", "each line has one plant", "plant + plant:line"), ("shares", "sum to 100", "0 + a + b + c")],
)
def test_tied_factors_are_named_with_the_model_that_fits_them(case, name, cause, model):
    with pytest.raises(simreg.CollinearityError, match=f"{cause}.*{re.escape(repr(model))}") as refused:
        simreg.fit(case(name), "y")
    assert refused.value.extra_points.empty


@pytest.mark.parametrize("estimator", ["cls", "ols", "huber"])
def test_shares_are_fitted_without_an_intercept(case, estimator):
    ours = simreg.fit(case("shares"), "y", model="0 + a + b + c", estimator=estimator)
    slopes = ours.natural_coefficients.estimate
    assert_allclose(slopes, [0.199, 0.500, 0.101], atol=5e-4 if estimator == "cls" else 0.01)
    # From an even blend of the others to the part alone.
    assert ours.effects.change["b"] == pytest.approx(100 * (slopes["b"] - (slopes["a"] + slopes["c"]) / 2))
    assert json.loads(ours.to_json())["model"] == "0 + a + b + c"


def test_a_mixture_takes_a_block_and_products(case):
    runs = pd.concat(
        [case("shares").assign(day=day, y=lambda d, i=i: d.y + i) for i, day in enumerate("xyz")]
    )
    ours = simreg.fit(runs, "y", model="0 + interactions(a, b, c) + day")
    theirs = smf.ols("y ~ a + b + a:b + a:c + b:c + day", runs).fit()
    assert_allclose(by_equation(ours, runs), theirs.fittedvalues, atol=0.05)
    assert_allclose(ours.natural_coefficients.estimate[["day[y]", "day[z]"]], [1, 2])
    with pytest.raises(simreg.SimregError, match="sum to 100"):
        ours.steepest_ascent()


def test_proposed_blends_keep_their_sum(case):
    corners, model = case("shares").query("a == 100 or b == 100 or c == 100"), "0 + interactions(a, b, c)"
    with pytest.raises(simreg.CollinearityError) as refused:
        simreg.fit(corners, "y", model=model)
    untestable = simreg.fit(corners, "y", model="0 + a + b + c")
    for points in (
        refused.value.extra_points,
        untestable.proposed,
        design.augment(corners, model).new_points,
    ):
        assert len(points)
        assert_allclose(points.sum(axis=1), 100)


def test_rounded_shares_are_a_mixture_too():
    blends = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.5, 0.5, 0), (0, 0.5, 0.5), (0.33, 0.33, 0.33)]
    runs = pd.DataFrame(blends, columns=list("abc")).assign(y=[1, 2, 3, 1.4, 2.6, 2.1])
    ours = simreg.fit(runs, "y", list("abc"))
    assert any("sum to 1." in note for note in ours.notes)
    assert all(sum(p.values()) == pytest.approx(1) for p in ours.diagnostics.collinearity.extra_points)


def test_a_block_stands_beside_a_quadratic(runs):
    theirs = smf.ols("y ~ x * z + I(x**2) + I(z**2) + C(n)", runs).fit()
    for model, factors in (("quadratic + C(n)", ["x", "z", "n"]), ("quadratic(x, z) + factor(n)", None)):
        ours = simreg.fit(runs, "y", factors, model=model)
        assert ours.terms == ["x", "z", "x:z", "x^2", "z^2", "n"]
        assert ours.natural_coefficients.se["x^2"] == pytest.approx(theirs.bse["I(x ** 2)"])


@pytest.mark.parametrize("method", ["backward", "stepwise"])
def test_a_simplified_model_means_what_it_says(runs, method):
    smaller = simreg.fit(runs, "y", FACTORS, model="0 + h + z + g:x + g:k").simplify(method)
    again = simreg.fit(runs, "y", FACTORS, model=smaller.to_dict()["model"])
    assert "z" not in smaller.terms
    assert_allclose(smaller.coefficients, again.coefficients)


def test_a_product_of_coded_factors_is_pointed_out(runs):
    assert any("as in R" in note for note in simreg.fit(runs, "y", model="x + x:z").notes)
    assert not any("as in R" in note for note in simreg.fit(runs, "y", model="x * z").notes)


def two_slopes(load, rule, rng):
    return load * {"fifo": 2, "spt": 4}[rule] + rng.normal(0, 0.05)


def test_a_campaign_keeps_such_a_model_in_its_store(tmp_path):
    factors, store = {"load": (1.0, 3.0), "rule": ["fifo", "spt"]}, tmp_path / "slopes.db"
    ran = simreg.Campaign(two_slopes, factors, model="0 + rule:load", store=store).run().metamodel
    assert_allclose(ran.natural_coefficients.estimate, [2, 4], atol=0.05)
    assert simreg.load(store).metamodel.equation == ran.equation
