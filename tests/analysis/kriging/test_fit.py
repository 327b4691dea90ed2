"""`fit(model="kriging")` and `fit(model="auto")` on tables whose true means are known."""

import json

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg.analysis.kriging import smoothers

pytestmark = pytest.mark.filterwarnings("error", "ignore::simreg.SimregWarning")


def uniform(names, count, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).random((count, len(names))), columns=list(names))


def runs_of(points, draw, replicates=2):
    table = points.loc[points.index.repeat(replicates)].reset_index(drop=True)
    table["y"] = draw(table, np.random.default_rng(1))
    return table


def judged(metamodel, mean, points):
    """The error over the true means' standard deviation, and the share of them inside the intervals."""
    found, truth = metamodel.predict(points), mean(points)
    return np.sqrt(np.mean((found.estimate - truth) ** 2)) / truth.std(), truth.between(
        found.low, found.high
    ).mean()


def kinked(t):
    return 10 * np.maximum(t.a, t.b) - 3


@pytest.fixture(scope="module")
def kink():
    runs = runs_of(
        uniform("abu", 120), lambda t, rng: kinked(t) + (0.05 + 0.5 * t.a) * rng.normal(size=len(t))
    )
    return simreg.fit(runs, "y", dict.fromkeys("abu", (0.0, 1.0)), model="kriging")


def test_a_kink_under_uneven_noise_is_followed_and_covered(kink):
    points = uniform("abu", 500, seed=2)
    error, covered = judged(kink, kinked, points)
    assert kink.kind == "kriging" and kink.validation.verdict in ("valid", "adequate")
    assert error < 0.07 and covered > 0.88
    assert np.mean((kink.predict(points).estimate - kinked(points)).abs() <= kink.validation.error) > 0.92


def test_effects_are_of_the_whole_surface_and_an_idle_factor_stays_idle(kink):
    effects = kink.effects
    assert effects.matters.to_dict() == {"a": True, "b": True, "u": False}
    assert effects.change["a"] == pytest.approx(5, abs=0.6) and effects.low["u"] <= 0 <= effects.high["u"]


def test_the_closest_polynomial_is_that_of_the_true_surface_and_says_how_close_it_is(kink):
    a, b = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-0.995, 0.995, 200)] * 2))
    columns = {"intercept": a**0, "a": a, "b": b, "a^2": a * a, "b^2": b * b, "a:b": a * b}
    true = np.linalg.lstsq(np.column_stack(list(columns.values())), 5 * np.maximum(a, b) + 2)[0]
    np.testing.assert_allclose(kink.coefficients.estimate[list(columns)], true, atol=0.2)
    assert "closest polynomial" in kink.equation and "closest polynomial" in kink.coefficients.index.name
    assert 0.95 < kink.to_dict()["kriging"]["closest_polynomial"]["explained"] < 1


def test_every_method_of_a_metamodel_works(kink, tmp_path):
    assert json.loads(kink.to_json())["kind"] == "kriging" and kink.details().startswith(
        "Kriging metamodel of y"
    )
    assert kink.natural_coefficients.shape == kink.coefficients.shape and kink.proposed.empty
    assert kink.test_terms(["a", "b"]).rejected and kink.canonical().kind in ("saddle", "ridge", "minimum")
    assert kink.steepest_ascent().estimate.iloc[:4].is_monotonic_increasing
    assert "ols" in kink.compare().estimates and "outlier" in repr(kink.diagnostics)
    simpler, points = kink.simplify(), uniform("abu", 5)
    assert simpler.kind == "kriging" and simpler.predict(points).equals(kink.predict(points))
    assert "Kriging" in kink._repr_html_()
    assert "closest polynomial" in kink.report(tmp_path / "kink.html").read_text(encoding="utf-8")
    assert "closest polynomial" in kink.plot_coefficients().caption


def test_new_runs_pass_a_check_unless_the_model_has_changed(kink):
    same, moved = (
        runs_of(uniform("abu", 60, seed=3), lambda t, rng, d=d: kinked(t) + d + 0.2 * rng.normal(size=len(t)))
        for d in (0, 2)
    )
    assert kink.check(same).verdict in ("valid", "adequate")
    assert kink.check(moved).verdict == "invalid" and kink.check(moved).error > 2


def test_yes_and_no_outputs_with_one_run_a_point_give_shares():
    def chance(t):
        return 1 / (1 + np.exp(-14 * (t.a * t.b - 0.2)))

    metamodel = simreg.fit(
        runs_of(uniform("ab", 300), lambda t, rng: rng.random(len(t)) < chance(t), 1), "y", model="kriging"
    )
    found = metamodel.predict(uniform("ab", 300, seed=2))
    assert found.min().min() >= 0 and found.max().max() <= 1
    assert judged(metamodel, chance, uniform("ab", 300, seed=2))[0] < 0.3


def test_a_wait_that_is_mostly_zero_is_never_negative():
    def wait(t):
        return 20 * np.maximum(t.a + t.b - 1.1, 0)

    metamodel = simreg.fit(
        runs_of(uniform("ab", 100), lambda t, rng: wait(t) * rng.gamma(9, 1 / 9, len(t))),
        "y",
        model="kriging",
    )
    assert metamodel.predict(uniform("ab", 300, seed=2)).min().min() == 0
    assert judged(metamodel, wait, uniform("ab", 300, seed=2))[0] < 0.2


def test_a_deterministic_table_is_interpolated():
    runs = runs_of(uniform("ab", 60), lambda t, rng: np.sin(6 * t.a) * t.b, 1)
    metamodel = simreg.fit(runs, "y", model="kriging", deterministic=True)
    np.testing.assert_allclose(metamodel.predict(runs).estimate, runs.y, atol=5e-4)
    assert metamodel.validation.verdict == "adequate"


def test_log_integer_and_qualitative_factors():
    def mean(t):
        return np.abs(np.log10(t.rate)) + t.rule.map({"x": 0, "y": 2, "z": -1}) * np.minimum(t.n, 3)

    rng = np.random.default_rng(0)
    points = pd.DataFrame(
        {
            "rate": 10 ** rng.uniform(-2, 2, 400),
            "n": rng.integers(1, 7, 400),
            "rule": rng.choice(list("xyz"), 400),
        }
    )
    factors = {"rate": simreg.Factor(0.01, 100.0, log=True), "n": (1, 6), "rule": list("xyz")}
    runs = runs_of(points[:120], lambda t, rng: mean(t) + 0.1 * rng.normal(size=len(t)))
    metamodel = simreg.fit(runs, "y", factors, model="kriging")
    assert judged(metamodel, mean, points[120:])[0] < 0.05
    assert metamodel.effects.loc["rule", ["start", "end"]].tolist() == ["z", "y"]


def test_common_seeds_leave_their_luck_in_the_intervals():
    luck = np.array([0.9, -0.4, 1.3, 0.2, 0.5])
    runs = runs_of(
        uniform("ab", 50), lambda t, rng: kinked(t) + np.tile(luck, 50) + 0.01 * rng.normal(size=250), 5
    )
    metamodel = simreg.fit(
        runs.assign(rep=np.tile(range(5), 50)), "y", model="kriging", seeds="common", replicate="rep"
    )
    found = metamodel.predict({"a": 0.8, "b": 0.3})
    assert (found.high - found.estimate).item() == pytest.approx(2.776 * luck.std(ddof=1) / 5**0.5, rel=0.1)
    # The luck cancels in a difference.
    assert (metamodel.effects.high - metamodel.effects.low).max() < 0.8


def test_a_table_of_means_and_a_given_transform():
    points = uniform("ab", 60)
    table = points.assign(y=np.exp(4 * np.maximum(points.a, points.b)), se=0.05, n=10)
    metamodel = simreg.fit(table, "y", ["a", "b"], model="kriging", se="se", count="n", transform="log")
    assert metamodel.transform == "log" and metamodel.equation.startswith("log(y) = ")
    assert metamodel.predict({"a": 0.7, "b": 0.2}).estimate.item() == pytest.approx(np.exp(2.8), rel=0.05)


def test_many_points_go_through_an_approximation_that_the_notes_name(monkeypatch):
    monkeypatch.setattr(smoothers, "MOST_CENTRES", 100)
    runs = runs_of(uniform("ab", 350), lambda t, rng: kinked(t) + 0.3 * rng.normal(size=len(t)), 1)
    metamodel = simreg.fit(runs, "y", model="kriging")
    error, covered = judged(metamodel, kinked, uniform("ab", 300, seed=2))
    assert error < 0.06 and covered > 0.85 and any("FITC" in note for note in metamodel.notes)


@pytest.mark.parametrize("values", [0.0, 7.5])
def test_a_constant_is_a_flat_surface(values):
    metamodel = simreg.fit(runs_of(uniform("ab", 12), lambda t, rng: values), "y", model="kriging")
    assert metamodel.predict({"a": 0.5, "b": 0.5}).estimate.item() == pytest.approx(values)
    assert not metamodel.effects.matters.any() and metamodel.validation.verdict == "valid"


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (lambda: uniform("aby", 50_001), {}, "up to 50,000 distinct points"),
        (lambda: uniform([*map(str, range(121)), "y"], 130), {}, "up to 120 factors"),
        (lambda: uniform("ay", 3), {}, "at least 4 distinct points"),
        (lambda: uniform("aby", 20), {"estimator": "ols"}, "choices for a polynomial"),
        (lambda: uniform("aby", 20) - 0.5, {"transform": "log"}, "zero or more"),
    ],
)
def test_what_kriging_cannot_do_is_refused(table, options, message):
    with pytest.raises(simreg.SimregError, match=message):
        simreg.fit(table(), "y", model="kriging", **options)


@pytest.mark.parametrize("replicates", [1, 4])
@pytest.mark.parametrize(
    ("mean", "kind", "extras"),
    [
        (lambda t: 3 * t.a - t.b, "polynomial", 0),
        (lambda t: 8 * (t.a - 0.5) * (t.b - 0.5), "polynomial", 1),
        (lambda t: 8 * (t.a - 0.5) ** 2 - t.b, "polynomial", 3),
        (lambda t: np.sin(9 * t.a) * t.b, "kriging", None),
    ],
)
def test_auto_takes_the_simplest_metamodel_that_holds(mean, kind, extras, replicates):
    runs = runs_of(uniform("ab", 70), lambda t, rng: mean(t) + 0.15 * rng.normal(size=len(t)), replicates)
    metamodel = simreg.fit(runs, "y", model="auto")
    assert metamodel.kind == kind and (extras is None or len(metamodel.terms) == 2 + extras)


def test_a_factor_called_auto_is_still_a_term():
    runs = runs_of(uniform(["auto", "b"], 9), lambda t, rng: t.auto + rng.normal(size=len(t)))
    assert simreg.fit(runs, "y", model="auto").terms == ["auto"]
