"""The sentences about a campaign or a fit agree with its figures."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.kriging.effects import kriging_effects
from simreg.analysis.validation.misfit import Reach
from simreg.control.campaign.reasons import kriging_needed
from simreg.report.text.plain.matters import remarks
from simreg.report.text.words import variance_sentence

UNIT = (0.0, 1.0)


def said(answer):
    return " ".join(str(answer).split())


def scattered(count, names):
    return pd.DataFrame(np.random.default_rng(1).random((count, len(names))), columns=list(names))


@pytest.mark.parametrize(("model", "slowest_large"), [(None, 5), (None, 4.5), ("kriging", 5)])
def test_a_level_that_a_rule_ties_to_another_factor_keeps_its_share(model, slowest_large, tmp_path):
    def output(machine, speed, rng):
        return 50 * (machine == "large") + speed + rng.normal(0, 0.5)

    rules = ["machine == 'large' or speed < 5", f"machine == 'small' or speed >= {slowest_large}"]
    factors, store = {"machine": ["small", "large"], "speed": (1.0, 10.0)}, tmp_path / "tied.db"
    result = simreg.Campaign(output, factors, where=rules, model=model, store=store).run(budget=50)
    assert "machine cannot move alone" in said(result) and "No clear effect" not in said(result)
    assert f"({rules[0]}) and ({rules[1]})" in said(result)
    assert result.metamodel.effects.matters["machine"] and result.metamodel.shares.total["machine"] > 0.9
    assert np.ptp(result.metamodel.profile("machine").estimate) == pytest.approx(50, abs=5)
    assert str(simreg.load(store)) == str(result)
    with pytest.warns(simreg.SimregWarning, match=re.escape(f"({rules[0]}) and (")):
        result.metamodel.predict({"machine": "small", "speed": 9})


def test_a_large_and_sure_effect_matters_whatever_the_test_of_relevance_found():
    runs = scattered(20, "abc").assign(y=lambda d: np.exp(2 * d.a) + 3 * d.b)
    fitted = simreg.fit(runs, "y", model="kriging", deterministic=True).fitted
    effects = kriging_effects(fitted, fitted.surface, np.zeros(3, dtype=bool))
    assert {effect.factor for effect in effects if effect.matters} == {"a", "b"}


def test_a_share_that_may_be_large_is_not_called_no_effect():
    runs = scattered(8, "abc").assign(y=lambda d: 4 * d.a + np.random.default_rng(0).normal(0, 0.7, 8))
    found = simreg.fit(runs, "y", model="linear")
    unclear = found.shares.total_high[~found.effects.matters]
    assert found.effects.matters["a"] and f"Still open, from nothing up to {unclear.max():.0%}" in said(found)


def test_idle_factors_do_not_matter_for_taking_up_the_misfit_of_a_deterministic_model():
    runs = scattered(14, "abcdefgh").assign(y=lambda d: np.exp(d.a) + np.exp(d.b))
    matters = simreg.fit(runs, "y", model="linear", deterministic=True).effects.matters
    assert set(matters.index[matters]) == {"a", "b"}


def test_slight_factors_are_not_lumped_with_those_that_only_lack_a_row():
    runs = scattered(20, "abc").assign(y=lambda d: 3 * d.a + d.b + 0.01 * d.c)
    fitted = simreg.fit(runs, "y", dict.fromkeys("abc", UNIT), deterministic=True).fitted
    assert remarks(fitted, 1)[0] == "Smaller, at most 10%: b. Slight, at most 1%: c."


def test_under_a_rule_a_profile_follows_the_factor_and_not_what_comes_with_it():
    factors = {"low": UNIT, "high": UNIT}
    result = simreg.Campaign(lambda low, high: 6 * low - high, factors, where="low < high").run()
    profile = result.metamodel.profile("high").estimate
    # On the triangle, the mean of low is 1/3.
    assert profile.to_numpy() == pytest.approx(2 - profile.index.to_numpy(), abs=0.1)
    assert (np.diff(profile) < 0).all()


@pytest.mark.parametrize(("least", "none_fits"), [(32.8, False), (50.0, True)])
def test_no_formula_is_said_to_fit_only_beside_an_error_beyond_the_tolerance(least, none_fits):
    observed = SimpleNamespace(sample=SimpleNamespace(response="y"), tolerance=46.1)
    trial = SimpleNamespace(observed=observed, fails=False)
    experiment = SimpleNamespace(question=SimpleNamespace(common=False))
    reason = kriging_needed(experiment, trial, Reach(60.0, least, 55.0, real=True)).reason
    assert ("No formula fits" in reason) == none_fits and f"off by {least:g}" in reason


def test_variances_far_apart_are_not_said_to_be_possibly_equal():
    runs = pd.DataFrame({"a": [0.0, 0, 1, 1, 2, 2], "y": [0, 0.01, 1, 1.5, 2, 3.83]})
    text = variance_sentence(Diagnostics(simreg.fit(runs, "y").fitted))
    assert (
        re.search(r"though the largest standard deviation is 18\d times", text) and "may be equal" not in text
    )


@pytest.mark.parametrize("where", ['rule in ("fifo", "spt")', 'rule != "edd"', lambda rule: rule != "edd"])
def test_a_rule_may_leave_out_a_level(where, tmp_path):
    def wait(rule, a, rng):
        return a + len(rule) + rng.normal(0, 0.05)

    factors, store = {"rule": ["edd", "fifo", "spt"], "a": UNIT}, tmp_path / "levels.db"
    simreg.Campaign(wait, factors, where=where, store=store).run(budget=10)
    result = simreg.Campaign(wait, factors, where=where, store=store).run()
    assert result.valid and set(result.runs.rule) == {"fifo", "spt"}
    assert str(simreg.load(store)) == str(result)
    assert result.metamodel.predict({"rule": "spt", "a": 0.5}).estimate.item() == pytest.approx(3.5, abs=0.1)
    with pytest.raises(simreg.SimregError, match="no level 'edd'"):
        result.metamodel.predict({"rule": "edd", "a": 0.5})


def test_a_search_keeps_away_from_a_level_that_is_left_out():
    def cost(rule, a):
        return (a - 0.3) ** 2 + len(rule)

    factors = {"rule": ["sq", "fifo", "spt"], "a": UNIT}
    found = simreg.optimize(cost, factors, where='rule != "sq"', budget=80, search="local")
    assert found.best["rule"] == "spt" and "sq" not in set(found.runs.rule)


def test_a_rule_that_leaves_one_level_is_refused_with_the_remedy():
    with pytest.raises(simreg.SimregError, match=r"always False.*`fixed`"):
        simreg.Campaign(lambda express, a: a, {"express": [False, True], "a": UNIT}, where="not express")


def test_before_the_noise_is_known_no_budget_is_said_to_finish():
    text = said(simreg.Campaign(lambda a, b, rng: a + rng.normal(0, 2), {"a": UNIT, "b": UNIT}).run(budget=6))
    assert "may call for many more" in text and "would be needed" not in text and "settle for" not in text


def test_an_exact_fit_on_single_runs_speaks_of_no_replicates_and_no_intervals():
    factors = dict.fromkeys("abc", UNIT)
    text = said(simreg.Campaign(lambda a, b, c: 2 * a + b, factors, deterministic=True).run(budget=6))
    assert "It seems exact" in text and not re.search("replicates|intervals|settle for", text)


def test_a_surface_is_not_warned_of_the_collinearity_of_the_polynomial_that_sums_it_up():
    runs = scattered(20, "ab").assign(c=lambda d: d.a + 0.02 * np.sin(40 * d.b), y=lambda d: d.c + d.b)
    factors = ["a", "b", "c"]
    assert "hardly tell" in said(simreg.fit(runs, "y", factors, model="linear"))
    assert "hardly tell" not in said(simreg.fit(runs, "y", factors, model="kriging"))
