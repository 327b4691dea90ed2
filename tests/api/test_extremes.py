"""Numbers and names at the ends of what can be written."""

import sys

import numpy as np
import pytest

import simreg

SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def walled(penalty):
    return lambda a, b, rng: penalty if a + b > 1.4 else (a - 0.6) ** 2 + (b - 0.6) ** 2 + rng.normal(0, 0.01)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("search", ["auto", "local"])
def test_the_largest_float_is_a_penalty_like_any_other(sign, search):
    model, start = walled(sys.float_info.max), {"a": 0.72, "b": 0.72}
    found = simreg.optimize(
        lambda a, b, rng: sign * model(a, b, rng),
        SQUARE,
        start=start,
        maximize=sign < 0,
        search=search,
        budget=150,
    )
    assert found.best == pytest.approx({"a": 0.6, "b": 0.6}, abs=0.08)
    assert "taken for a penalty" in found.warnings[0]


@pytest.mark.parametrize("size", [1e160, -sys.float_info.max])
def test_an_output_whose_variance_overflows_is_refused(size):
    for study in (
        lambda: simreg.Campaign(walled(size), SQUARE).run(budget=40),
        lambda: simreg.estimate(lambda rng: size * rng.random()),
        lambda: simreg.compare(lambda a, rng: size * a * rng.random(), {"p": {"a": 0}, "q": {"a": 1}}),
        lambda: simreg.optimize(lambda a, b: size / 2 * (1 + a), SQUARE, budget=40),
        lambda: simreg.fit([{"a": a, "y": size * a} for a in np.linspace(0, 1, 9)], "y"),
    ):
        with pytest.raises(simreg.SimregError, match="larger units"):
            study()


@pytest.mark.parametrize("seeds", ["common", "independent"])
def test_a_scenario_may_be_one_huge_penalty(seeds):
    plans = {"inside": {"a": 0.6, "b": 0.6}, "beyond": {"a": 1, "b": 1}}
    found = simreg.compare(walled(1e300), plans, seeds=seeds, budget=40)
    assert found.means["estimate"].tolist() == pytest.approx([0, 1e300], abs=0.02, rel=1e-9)
    assert "1e+300" in str(found)


@pytest.mark.parametrize(
    ("low", "high"), [(0, 2**63 - 1), (2**53 + 1, 2**53 + 7), (-(2**60) - 100, -(2**60))]
)
def test_whole_numbers_past_a_floats_digits_stay_in_bounds(low, high):
    def model(n, rng):
        return (n - low) / (high - low) + rng.normal(0, 0.001)

    result = simreg.Campaign(model, {"n": (low, high)}).run(budget=40)
    found = simreg.optimize(model, {"n": (low, high)}, maximize=True, budget=60)
    assert (min(tried := result.runs["n"].tolist()), max(tried)) == (low, high) and str(result)
    assert found.best["n"] == max(found.runs["n"].tolist()) == high


def test_a_name_cannot_steer_a_terminal():
    name = "a\x1b[2J"
    result = simreg.Campaign(lambda rng, **x: x[name] ** 2 + rng.normal(0, 0.01), {name: (0.0, 1.0)}).run()
    with pytest.raises(simreg.SimregError) as refusal:
        simreg.Campaign(lambda **_: 1 / 0, {name: (0.0, 1.0)}).run()
    decisions = " ".join(each.reason for each in result.decisions)
    for text in (result.metamodel.equation, decisions, str(refusal.value)):
        assert "a\\x1b[2J" in text and "\x1b" not in text


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_the_unit_of_an_output_changes_no_interval(unit):
    def studies(unit):
        def model(a, rng):
            return unit * (1 + 5 * a + (1 + a) * rng.normal(0, 0.1))

        campaign = simreg.Campaign(model, {"a": (0.0, 1.0)}).run(budget=40)
        comparison = simreg.compare(model, {"low": {"a": 0}, "high": {"a": 1}}, budget=20)
        best = simreg.optimize(model, {"a": (0.0, 1.0)}, budget=30)
        tables = campaign.metamodel.effects, comparison.differences
        return [(each["high"] - each["low"]).item() / unit for each in tables] + [
            (best.high - best.low) / unit
        ]

    assert studies(unit) == pytest.approx(studies(1.0), rel=0.01)


def test_the_effects_of_a_huge_output_hold_under_a_transform():
    runs = {"a": [0.0, 1.0, 2.0, 3.0], "y": [1e120, 2e120, 4e120, 8e120]}
    effects = simreg.fit(runs, "y", ["a"], transform="log", deterministic=True).effects
    assert effects.loc["a", "change"] == pytest.approx(7e120) and effects.loc["a", "matters"]
