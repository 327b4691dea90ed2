import numpy as np
import pytest

import simreg

FACTORS = {"low": (0.0, 1.0), "high": (0.0, 1.0), "n": (1, 4)}


def curved(low, high, n, rng):
    assert low < high
    return 3 * low + 4 * (high - 0.5) ** 2 + n / 3 + rng.normal(0, 0.1)


def kinked(low, high, n, rng):
    assert low < high
    return 5 * max(low, 0.3, 0.8 - high) + rng.normal(0, 0.05)


@pytest.mark.parametrize(
    ("simulation", "where"), [(curved, "low < high"), (kinked, lambda low, high: low < high)]
)
def test_no_run_breaks_a_rule(simulation, where, tmp_path):
    result = simreg.Campaign(simulation, FACTORS, where=where, store=tmp_path / "s.db").run()
    assert result.valid and result.failures.empty and "also run" not in result.details()
    truth = np.mean([simulation(0.5, 0.9, 2, np.random.default_rng(seed)) for seed in range(100)])
    for found in (result, simreg.load(tmp_path / "s.db")):
        estimate = found.metamodel.predict({"low": 0.5, "high": 0.9, "n": 2})["estimate"].item()
        assert abs(estimate - truth) < found.metamodel.validation.tolerance
    with pytest.raises(simreg.SimregError, match="another study"):
        simreg.Campaign(simulation, FACTORS, where="2 * low < high", store=tmp_path / "s.db").run()


def test_a_design_that_breaks_a_rule_is_refused():
    with pytest.raises(simreg.SimregError, match="breaks a rule"):
        simreg.Campaign(curved, FACTORS, where="low < high", design=[{"low": 0.5, "high": 0.5, "n": 1}])


@pytest.mark.parametrize("model", [None, "kriging"])
def test_the_answer_keeps_to_the_allowed_triangle(model):
    def plane(low, high, n):
        return 6 * low + n

    metamodel = simreg.Campaign(plane, FACTORS, where="low < high", model=model).run().metamodel
    # On the triangle, 6 * low has the variance 2; n has 1.25.
    assert metamodel.shares.loc["n", "total"] == pytest.approx(1.25 / 3.25, abs=0.08)
    assert metamodel.shares.loc["high", "total"] < 0.01
    effect = next(effect for effect in metamodel.fitted.effects if effect.factor == "low")
    assert 0.6 < effect.end < 0.7 and effect.change == pytest.approx(6 * effect.end, rel=0.02)
    # The model ignores high, and the mean of low is 1/3.
    profile = metamodel.profile("high")["estimate"]
    assert 0 not in profile.index and profile[0.8] == pytest.approx(6 / 3 + 2.5, abs=0.15)
    assert "Blank parts" in metamodel.plot_contour("low", "high").caption
    with pytest.warns(simreg.SimregWarning, match="breaks a rule"):
        metamodel.predict({"low": 0.9, "high": 0.1, "n": 1})
