import simreg
from simreg.control.campaign import trial


def test_no_formula_is_fitted_twice_on_the_same_observations(monkeypatch):
    fitted, fit = [], trial._fit
    monkeypatch.setattr(trial, "_fit", lambda *both: fitted.append(both) or fit(*both))
    simreg.Campaign(
        lambda a, b, rng: a * a + b + 0.3 * rng.normal(), {"a": (0.0, 1.0), "b": (0.0, 1.0)}
    ).run()
    assert len(fitted) == len(set(fitted)) > 1
