"""Surfaces whose right metamodel is known, with noise small enough that any seed finds it."""

import numpy as np
import pytest

import simreg
from simreg.analysis.validation.misfit import Reach
from simreg.control.campaign.checks import beyond_replicates

pytestmark = pytest.mark.filterwarnings("error")
UNIT = (-1.0, 1.0)


def campaign(mean, factors, sd=0.05, budget=10_000, **options):
    factors = dict.fromkeys(factors, UNIT) if isinstance(factors, str | list) else factors
    study = simreg.Campaign(lambda rng, **x: mean(**x) + sd * rng.normal(), factors, **options)
    return study.run(budget=budget)


def terms(result):
    return set(result.metamodel.coefficients.index) - {"intercept"}


def kinds(result):
    return [decision.kind for decision in result.decisions]


def test_a_plane_keeps_its_terms_and_is_checked_on_fresh_points_off_the_diagonals():
    result = campaign(lambda a, b: 10 + 2 * a - b, "ab")
    assert (terms(result), result.metamodel.transform, result.stopped) == ({"a", "b"}, None, "precise")
    assert kinds(result)[0] == "start" and "confirm" in kinds(result) and kinds(result)[-1] == "stop"
    inside = result.runs.query("abs(a) < 1 and abs(b) < 1")
    assert (inside.a**2 - inside.b**2).abs().max() > 0.3


def test_a_transform_comes_before_extra_terms():
    result = campaign(lambda a, b: 1 / (2 + a - 0.6 * b), "ab", sd=0.005)
    assert (terms(result), result.metamodel.transform) == ({"a", "b"}, "reciprocal")
    assert "transform" in kinds(result) and "augment" not in kinds(result)


def test_saddle_is_not_called_linear():
    result = campaign(lambda a, b: a + a * a - b * b, "ab")
    assert terms(result) == {"a", "b", "a^2", "b^2"} and result.valid
    np.testing.assert_allclose(result.metamodel.coefficients.estimate[["a^2", "b^2"]], [1, -1], atol=0.1)


@pytest.mark.parametrize("pair", ["ab", "cd"])
def test_aliased_interactions_are_told_apart(pair):
    result = campaign(lambda **x: sum(x.values()) + x[pair[0]] * x[pair[1]], "abcd")
    assert terms(result) == {*"abcd", ":".join(pair)}
    assert result.valid and result.metamodel.coefficients.estimate[":".join(pair)] == pytest.approx(
        1, abs=0.05
    )


def test_interactions_that_cancel_in_the_first_fraction_are_found():
    result = campaign(lambda a, b, c, d: a + b + c + d + 2 * a * b - 2 * c * d, "abcd")
    assert terms(result) == {*"abcd", "a:b", "c:d"} and result.valid


def test_a_bend_in_a_factor_with_no_slope_is_found_among_many():
    names = [f"x{i}" for i in range(10)]
    result = campaign(lambda **x: 2 * x["x0"] + x["x1"] + 2 * x["x7"] ** 2, names)
    assert terms(result) == {*names, "x7^2"} and result.valid


def test_a_factor_is_transformed_when_no_parabola_fits():
    result = campaign(lambda a, b: 3 / a + b - 2, {"a": (0.5, 20.0), "b": UNIT})
    assert terms(result) == {"1/a", "b"} and result.valid


def test_a_many_level_factor_interacts():
    slopes = {"x": 0, "y": 1, "z": 3}
    result = campaign(lambda a, n, rule: slopes[rule] * a + n, {"a": UNIT, "n": (1, 4), "rule": list(slopes)})
    assert {"a:rule[y]", "a:rule[z]"} <= terms(result) and result.valid
    assert set(result.runs.n) <= {1, 2, 3, 4}


def test_polynomials_give_up_a_step_with_its_place_a_ranking_and_a_narrower_region():
    result = campaign(lambda a, b: 5.0 * (b > 0.3) + 0.1 * a, "ab", model="polynomial")
    assert (result.stopped, result.metamodel.validation.verdict) == ("no valid metamodel", "invalid")
    reason = result.decisions[-1].reason
    assert "at a=" in reason and "order: b and a" in reason and "a narrower region" in reason
    assert len(result.runs) < 400


def test_a_given_model_and_design_are_left_as_they_are():
    design = {"a": [-1, -1, 1, 1, 0], "b": [-1, 1, -1, 1, 0]}
    result = campaign(lambda a, b: a + b + 2 * a * b, "ab", model="linear", design=design)
    assert terms(result) == {"a", "b"} and result.metamodel.validation.verdict == "invalid"
    assert len(result.runs.groupby(["a", "b"])) == 5


def test_a_design_gets_the_points_without_which_its_model_cannot_be_tested():
    result = campaign(lambda a, b: a + b, "ab", model="linear", design={"a": [-1, 0, 1], "b": [-1, 0, 1]})
    assert "augment" in kinds(result) and len(result.runs.groupby(["a", "b"])) == 5
    assert result.valid


def test_a_given_model_without_a_design_must_still_predict_fresh_points():
    result = campaign(lambda a, b: a + 2 * a * a - 2 * b * b, "ab", model="linear")
    assert result.metamodel.validation.verdict == "invalid"


def test_a_budget_that_ends_before_any_point_shows_which_factor_bends_does_not_guess_the_square():
    corners = [{"a": a, "b": b} for a, b in [(-1, -1), (-1, 1), (1, -1), (1, 1), (0, 0)]]
    result = campaign(lambda a, b: a + 3 * b * b - 5, "ab", budget=5, model="polynomial", design=corners)
    assert terms(result) == {"a", "b"} and not result.valid


def test_each_response_gets_its_own_model():
    def simulation(a, b, rng):
        return {"flat": a + b + 0.02 * rng.normal(), "bent": a * b + 0.02 * rng.normal(), "cost": 3 * a}

    result = simreg.Campaign(simulation, {"a": UNIT, "b": UNIT}).run()
    assert ["a:b" in each.coefficients.index for each in result.metamodels.values()] == [False, True, False]
    with pytest.raises(simreg.SimregError, match="'flat', 'bent' and 'cost'"):
        _ = result.metamodel


def test_responses_share_their_fresh_points():
    def simulation(a, b, rng):
        return {f"y{i}": (i + 1) * a + b + 0.02 * rng.normal() for i in range(6)}

    result = simreg.Campaign(simulation, {"a": UNIT, "b": UNIT}).run()
    assert len(result.runs.groupby(["a", "b"])) == 5 + 16


def test_a_chance_misfit_on_a_plane_is_replicated_away_and_not_given_up():
    fluke, real = (Reach(error=1.05, least=least, bias=1.04, real=True) for least in (0.1, 0.7))
    assert not beyond_replicates(fluke, 1) and beyond_replicates(real, 1)
