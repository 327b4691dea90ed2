"""Campaigns on models that no formula fits, judged against their true means."""

import numpy as np
import pandas as pd
import pytest

import simreg

pytestmark = pytest.mark.filterwarnings("error", "ignore::simreg.SimregWarning")
SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
POINTS = pd.DataFrame(np.random.default_rng(0).random((500, 2)), columns=["a", "b"])


def ridge(a, b):
    return 10 * np.abs(a - b) + np.sin(7 * a)


def noisy(a, b, rng):
    return ridge(a, b) + 0.3 * rng.normal()


def said(result):
    return " ".join(str(result).split())


def assert_promise_kept(result, mean=ridge, points=POINTS):
    metamodel = result.metamodel
    found, truth = metamodel.predict(points), mean(**points)
    assert (result.stopped, result.valid, metamodel.kind) == ("precise", True, "kriging")
    assert metamodel.validation.error <= metamodel.validation.tolerance
    assert np.mean(np.abs(found.estimate - truth) > metamodel.validation.tolerance) <= 0.08
    assert np.mean((found.low - 1e-9 <= truth) & (truth <= found.high + 1e-9)) >= 0.8


def test_a_bottleneck_is_followed_and_its_idle_factors_stay_idle():
    def mean(t1, t2, t3, n1, n2, n3, **unused):
        return t1 + t2 + t3 + 100 * np.maximum(np.maximum(t1 / n1, t2 / n2), t3 / n3)

    rng, real = np.random.default_rng(1), [f"{kind}{i}" for kind in "tn" for i in (1, 2, 3)]
    factors = dict(zip(real, [(1.0, 2.0)] * 3 + [(1, 2)] * 3, strict=True)) | {
        f"u{i}": (0.0, 1.0) for i in range(9)
    }
    result = simreg.Campaign(lambda rng, **x: mean(**x) + rng.normal(0, 5), factors, seed=2).run()
    points = {n: rng.integers(1, 3, 500) if n[0] == "n" else rng.uniform(*factors[n], 500) for n in factors}
    assert_promise_kept(result, mean, pd.DataFrame(points))
    assert set(result.metamodel.effects.query("matters").index) == set(real)
    assert "No formula fits y" in next(d.reason for d in result.decisions if d.kind == "kriging")


def test_a_campaign_cut_short_promises_nothing_and_says_what_is_left(tmp_path):
    options = {"tolerance": 0.3, "store": tmp_path / "ridge.db"}
    short = simreg.Campaign(noisy, SQUARE, **options).run(budget=100)
    assert not short.valid and short.metamodel.validation.error > 0.3 and "VALID. Good" not in said(short)
    assert f"about {short.runs_needed:,} more runs" in said(short)
    assert simreg.load(options["store"]).to_json() == short.to_json()
    resumed = simreg.Campaign(noisy, SQUARE, **options).run()
    assert_promise_kept(resumed)
    assert len(resumed.runs) / 5 < 100 + short.runs_needed < 5 * len(resumed.runs)
    undisturbed = simreg.Campaign(noisy, SQUARE, tolerance=0.3).run(workers=2)
    assert resumed.to_json() == undisturbed.to_json() == simreg.load(options["store"]).to_json()


@pytest.mark.parametrize("budget", [5, 6, 12, 18])
def test_no_verdict_is_good_before_fresh_points_have_shown_it(budget):
    result = simreg.Campaign(lambda a, b, rng: a + 0.01 * rng.normal(), SQUARE).run(budget=budget)
    assert result.metamodel.validation.verdict == "untestable" and result.runs_needed > 0


def test_a_deterministic_threshold_gets_one_run_a_point():
    def mean(a, b):
        return 3.0 * (a + b / 2 > 0.8) + b

    result = simreg.Campaign(mean, SQUARE).run()
    assert_promise_kept(result, mean)
    assert result.runs.groupby(["a", "b"]).size().median() == 1


def test_a_bump_that_the_corners_and_the_centre_miss_is_found():
    def mean(a, b):
        return 5 + np.maximum(1 - 12 * ((a - 0.25) ** 2 + (b - 0.72) ** 2), 0) ** 2

    assert_promise_kept(simreg.Campaign(mean, SQUARE).run(), mean)


def test_yes_and_no_outputs_give_shares():
    def chance(a, b):
        return 1 / (1 + np.exp(-25 * (np.minimum(a, b) - 0.4)))

    result = simreg.Campaign(lambda a, b, rng: rng.random() < chance(a, b), SQUARE, tolerance=0.2).run()
    assert_promise_kept(result, chance)
    assert result.metamodel.predict(POINTS).stack().between(0, 1).all()


def test_common_seeds_are_given_up_with_a_word_when_kriging_starts():
    result = simreg.Campaign(noisy, SQUARE, seeds="common").run()
    assert_promise_kept(result)
    assert any("a seed of its own" in decision.reason for decision in result.decisions)
    assert result.runs.query("replicate > 10").seed.is_unique


def test_a_control_saves_runs_for_a_surface():
    def model(a, b, rng):
        work = rng.normal()
        return {"y": ridge(a, b) + 3 * work + 0.2 * rng.normal(), "work": work}

    controlled = simreg.Campaign(model, SQUARE, controls={"work": 0}, tolerance=1).run()
    assert_promise_kept(controlled)
    plain = simreg.Campaign(model, SQUARE, responses="y", tolerance=1).run(
        budget=2 * len(controlled.runs) + 1
    )
    assert plain.stopped == "budget"


def test_subruns_need_no_replicates():
    result = simreg.Campaign(lambda a, b, rng: ridge(a, b) + rng.normal(size=20), SQUARE).run()
    assert_promise_kept(result)
    assert len(result.runs) < 1.3 * len(result.runs.groupby(["a", "b"]))


def test_a_region_that_fails_is_learnt_and_left_out_of_the_promise():
    def fragile(a, b, rng):
        if a + b > 1.4:
            raise OverflowError("the queue exploded")
        return noisy(a, b, rng)

    result = simreg.Campaign(fragile, SQUARE, tolerance=0.5).run()
    assert_promise_kept(result, points=POINTS.query("a + b < 1.35"))
    # Of the region, 18% fails.
    assert (result.runs.status == "failed").mean() < 0.12 and "failed at" in result.warnings[0]


@pytest.mark.parametrize("sd", [0, 1.5])
def test_a_region_of_few_points_is_run_whole_and_then_replicated(sd):
    heights = np.random.default_rng(5).uniform(0, 10, (4, 4))
    result = simreg.Campaign(
        lambda a, b, rng: heights[a, b] + sd * rng.normal(), {"a": (0, 3), "b": (0, 3)}
    ).run()
    cells = pd.DataFrame(np.indices((4, 4)).reshape(2, -1).T, columns=["a", "b"])
    errors = (result.metamodel.predict(cells).estimate - heights.ravel()).abs()
    assert result.valid and np.sum(errors > result.metamodel.validation.tolerance) <= 1


def test_each_response_gets_its_own_kind_of_metamodel():
    def model(a, b, rng):
        return {"flat": a + b + 0.05 * rng.normal(), "bent": noisy(a, b, rng), "cost": 3 * a}

    result = simreg.Campaign(model, SQUARE).run()
    assert result.valid and [each.kind for each in result.metamodels.values()] == [
        "polynomial",
        "kriging",
        "polynomial",
    ]


def test_kriging_can_be_asked_for():
    asked = simreg.Campaign(lambda a, b, rng: a + 0.05 * rng.normal(), SQUARE, model="kriging").run()
    assert_promise_kept(asked, lambda a, b: a)


def test_kriging_can_be_ruled_out_and_the_store_can_then_go_on_with_it(tmp_path):
    barred = simreg.Campaign(noisy, SQUARE, model="polynomial", store=tmp_path / "ridge.db").run()
    assert (barred.stopped, barred.metamodel.kind) == ("no valid metamodel", "polynomial")
    assert barred.metamodel.validation.verdict == "invalid" and "goes on with Kriging" in said(barred)
    found = barred.metamodel.predict(POINTS)
    assert ridge(**POINTS).between(found.low, found.high).mean() > 0.85
    resumed = simreg.Campaign(noisy, SQUARE, store=tmp_path / "ridge.db").run()
    assert_promise_kept(resumed)
    assert set(barred.runs.seed) < set(resumed.runs.seed)


@pytest.mark.parametrize("model", [None, "linear", "kriging"])
def test_a_given_transform_survives_counts_of_zero_at_scattered_points(model):
    def counts(a, b, rng):
        return rng.poisson((1 + a + b) ** 2) * (rng.random() < 0.6) / 0.6

    result = simreg.Campaign(counts, SQUARE, transform="sqrt", model=model, tolerance=2.5, precision=2).run()
    first = result.runs.query("replicate <= 2").groupby(["a", "b"]).y.max()
    assert (first == 0).any() and result.metamodel.transform == "sqrt"


def test_a_formula_through_every_point_of_the_region_is_as_good_as_its_noise():
    means = dict(zip("abcde", [0, 2, 1, 2, 0], strict=True))
    result = simreg.Campaign(lambda rule, rng: means[rule] + 0.3 * rng.normal(), {"rule": list(means)}).run()
    found = result.metamodel.predict({"rule": list(means)})
    assert result.valid and "the mean of every point" in said(result)
    np.testing.assert_allclose(
        found.estimate, list(means.values()), atol=result.metamodel.validation.tolerance
    )
