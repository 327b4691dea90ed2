"""Shares and profiles, against closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simreg
from simreg.analysis.kriging.ensemble import kriging_ensemble

BOX = dict.fromkeys("abc", (-1.0, 1.0))


def grid(replicates=2, **levels):
    points = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    return points.loc[points.index.repeat(replicates)].reset_index(drop=True)


def cube(replicates=2):
    return grid(replicates, **dict.fromkeys(BOX, (-1.0, 0.0, 1.0)))


def inside(shares, kind, true):
    shares = shares.sort_index()
    return ((shares[f"{kind}_low"] <= true) & (true <= shares[f"{kind}_high"])).to_numpy()


def test_a_product_is_shared_as_theory_says():
    runs = cube().assign(y=lambda d: d.a + 2 * d.b + 3 * d.a * d.b)
    ours = simreg.fit(runs, "y", BOX, model="interactions")
    # The variances are 1/3, 4/3 and 9/9.
    assert list(ours.shares.index) == ["b", "a", "c"]
    assert_allclose(ours.shares[["first", "total"]], np.array([[4, 7], [1, 4], [0, 0]]) / 8, atol=0.002)
    assert list(ours.pair_shares.index) == [("a", "b")]
    assert ours.pair_shares.share.item() == pytest.approx(3 / 8, abs=0.002)
    assert ours.noise_share == 0
    assert_allclose(ours.profile("b").estimate, 2 * ours.profile("b").index, atol=0.01)
    data = ours.to_dict()
    assert data["shares"][0]["total"] == ours.shares.total["b"] and list(data["profiles"]) == ["b", "a"]


def test_each_kind_of_factor_is_uniform_on_its_own_scale():
    factors = {
        "n": simreg.Factor(1, 3, integer=True),
        "rate": simreg.Factor(1, np.e**3, log=True),
        "rule": list("xyz"),
    }
    runs = grid(n=[1, 2, 3], rate=[1, np.e, np.e**3], rule="xyz")
    runs["y"] = runs.n + np.log(runs.rate) + 3 * (runs.rule == "z")
    ours, variances = simreg.fit(runs, "y", factors), np.array([2 / 3, 9 / 12, 2])
    assert_allclose(ours.shares.total[list(factors)], variances / variances.sum(), atol=0.002)
    assert ours.pair_shares.empty
    assert_allclose(ours.profile("rule").estimate[list("xyz")], [3.5, 3.5, 6.5], atol=0.01)
    assert list(ours.profile("n").index) == [1, 2, 3]
    with pytest.raises(simreg.SimregError, match="Did you mean 'rule'"):
        ours.profile("rules")


def test_shares_are_of_the_response_and_not_of_its_log():
    ours = simreg.fit(cube().assign(y=lambda d: np.exp(2 * d.a + d.b)), "y", BOX, transform="log")
    # For exp(s x) on -1 to 1, the variance over the squared mean is s coth(s) - 1.
    a, b = (s / np.tanh(s) - 1 for s in (2, 1))
    assert_allclose(ours.shares["first"][:2], np.array([a, b]) / (a + b + a * b), atol=0.003)


def test_intervals_hold_the_true_shares_under_noise_and_reach_zero_for_an_idle_factor():
    rng, runs, held, noise = np.random.default_rng(0), cube(4), [], []
    for _ in range(25):
        ours = simreg.fit(runs.assign(y=runs.a + 2 * runs.b + rng.normal(size=len(runs))), "y", BOX)
        held.append(inside(ours.shares, "total", np.array([0.2, 0.8, 0])))
        noise.append(ours.noise_share)
        assert ours.shares.total_high["a"] - ours.shares.total_low["a"] < 0.5
    # 5 misses in 25 have a chance of 0.7% at 95%.
    assert np.sum(held, axis=0).min() >= 21
    assert np.mean(noise) == pytest.approx(1 / (1 + 5 / 3), abs=0.04)


def test_an_invalid_metamodel_leaves_room_for_what_it_misses():
    runs = cube().assign(y=lambda d: 3 * d.a**2 + d.b)
    ours = simreg.fit(runs, "y", BOX)
    assert ours.validation.verdict == "invalid" and ours.shares.total["a"] < 0.01
    assert inside(ours.shares, "total", np.array([4 / 5, 1 / 3, 0]) / (4 / 5 + 1 / 3)).all()


@pytest.fixture(scope="module")
def ishigami():
    a, b, c = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, 130))
    runs = {"a": a, "b": b, "c": c, "y": np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2}
    return simreg.fit(runs, "y", dict.fromkeys("abc", (-np.pi, np.pi)), model="kriging", deterministic=True)


def test_kriging_finds_the_published_shares_of_ishigamis_function(ishigami):
    first, total = np.array([0.3139, 0.4424, 0]), np.array([0.5576, 0.4424, 0.2437])
    assert_allclose(ishigami.shares.total, total, atol=0.03)
    assert inside(ishigami.shares, "first", first).all() and inside(ishigami.shares, "total", total).all()
    assert ishigami.pair_shares.index[0] == ("a", "c") and ishigami.effects.matters.all()
    assert "raises or lowers y, depending on a" in str(ishigami)
    profile = ishigami.profile("b")
    assert_allclose(profile.estimate, 7 * np.sin(profile.index) ** 2, atol=0.3)


def test_draws_of_a_surface_scatter_as_its_own_variance_says(ishigami):
    surface = ishigami.fitted.accuracy.surface
    ensemble = kriging_ensemble(surface, ishigami.fitted.sample.region, 0.95)
    points = ensemble.region.pairs[0, :256]
    ratio = ensemble.draws(points).var(axis=1).mean() / (
        surface.inflation * surface.posterior(points).nominal_variances.mean()
    )
    assert 1 / 2 < ratio < 2
