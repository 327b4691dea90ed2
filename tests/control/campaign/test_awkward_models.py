"""Output that is deterministic, rare, huge, wild or missing."""

import itertools

import numpy as np
import pytest

import simreg

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def said(result):
    return " ".join(str(result).split())


def test_a_deterministic_model_costs_four_repeats_and_one_to_check_a_seed():
    result = simreg.Campaign(lambda a, b: 3 * a + a * b - 1.5, SQUARE).run()
    counts = result.runs.groupby(["a", "b"]).size()
    assert sorted(counts, reverse=True) == [2] * 4 + [1] * (len(counts) - 4)
    assert result.valid and "deterministic" in said(result)
    assert result.metamodel.natural_coefficients.estimate["a:b"] == pytest.approx(1)


def test_a_model_that_fixes_its_own_seed_is_told_so():
    result = simreg.Campaign(lambda a, b, rng: a + np.random.default_rng(1).normal(), SQUARE).run()
    assert "setting its own seed" in said(result)


def test_a_model_that_ignores_its_seed_is_told_so():
    own = np.random.default_rng(1)
    result = simreg.Campaign(lambda a, b, seed: a + 0.05 * own.normal(), SQUARE).run()
    assert any("same seed" in warning for warning in result.warnings)


def test_counts_that_stay_at_zero_are_followed_and_not_called_certain():
    result = simreg.Campaign(lambda a, b, rng: 0, SQUARE).run()
    assert len(result.runs) >= 500 and "no certainty" in said(result)
    assert (result.metamodel.coefficients.high > 0).all()


def test_a_rare_event_that_the_pilot_missed_is_found():
    def rare(a, b, rng):
        return rng.random() < 0.01 + 0.02 * a

    results = (simreg.Campaign(rare, SQUARE, seed=seed).run(budget=600) for seed in itertools.count())
    result = next(each for each in results if not each.runs.query("replicate <= 5").y.any())
    assert result.runs.y.sum() > 0 and result.stopped == "budget"


@pytest.mark.parametrize(("shift", "unit"), [(1e12, 1), (0, 1e12), (0, 1e-12), (-50, 1), (-1, 1)])
def test_the_size_and_sign_of_a_response_do_not_matter(shift, unit):
    result = simreg.Campaign(lambda a, b, rng: shift + unit * (2 * a + 0.2 * rng.normal()), SQUARE).run()
    assert result.stopped == "precise" and result.valid and len(result.runs) < 400
    assert result.metamodel.coefficients.estimate["a"] / unit == pytest.approx(1, abs=0.2)


def test_a_constant_response_works():
    result = simreg.Campaign(lambda a, b: 7.5, SQUARE).run()
    assert result.stopped == "precise" and len(result.runs) == 5 + 16 + 4
    np.testing.assert_allclose(result.metamodel.coefficients.estimate, [7.5, 0, 0], atol=1e-12)


def test_a_failing_corner_is_walked_round_and_reported():
    def fragile(a, b, rng):
        if a + b > 1.7:
            raise OverflowError("the queue exploded")
        return 2 * a - b + 0.05 * rng.normal()

    result = simreg.Campaign(fragile, SQUARE).run()
    assert result.stopped == "precise" and result.valid
    assert result.metamodel.coefficients.estimate["a"] == pytest.approx(1, abs=0.1)
    assert "a=1, b=1" in result.warnings[0] and "bias" in result.warnings[0]
    assert result.failures.traceback.str.contains("exploded").all()
    assert list(result.failures.index) == list(result.runs.query("status == 'failed'").index)


def test_runs_that_fail_now_and_then_are_counted_and_made_up_for():
    def flaky(a, b, rng):
        return np.nan if rng.random() < 0.1 else a + 0.3 * rng.normal()

    result = simreg.Campaign(flaky, SQUARE).run()
    failed = (result.runs.status == "failed").sum()
    assert result.stopped == "precise" and f"{failed} of the {len(result.runs)} runs failed" in said(result)


def wild_campaign(**options):
    """The first run at one corner is 100 standard deviations out."""
    first = simreg.Campaign(None, SQUARE, **options).ask()[1]
    wild = first.seed

    def simulation(a, b, seed):
        noise = np.random.default_rng([seed, int(1e6 * a), int(1e6 * b)]).normal()
        return 5 * a + b + 0.1 * noise + 10 * (seed == wild and {"a": a, "b": b} == first.point)

    return simreg.Campaign(simulation, SQUARE, **options).run(), wild


def test_a_wild_run_is_rerun_kept_and_named_by_its_seed():
    result, seed = wild_campaign()
    assert any(d.kind == "rerun" and str(seed) in d.reason for d in result.decisions)
    assert set(result.runs.status) == {"ok"} and str(seed) in said(result)


def test_a_dropped_run_stays_in_the_record():
    result, seed = wild_campaign(outliers="drop")
    assert result.runs.query("status == 'dropped'").seed.tolist() == [seed]
    assert str(seed) in said(result)
    assert result.metamodel.coefficients.estimate["a"] == pytest.approx(2.5, abs=0.1)


def test_common_seeds_stay_paired_through_reruns_and_new_points():
    result, _ = wild_campaign(seeds="common")
    assert {"rerun", "confirm"} <= {decision.kind for decision in result.decisions}
    assert result.runs.groupby(["a", "b"]).seed.agg(tuple).nunique() == 1


def test_common_seeds_that_cancel_the_noise_save_runs_on_the_effects():
    # They do nothing for the response's level, so the tolerance is left wide.
    def shifted(a, b, rng):
        return a + b + rng.normal() * (1 + a / 10)

    common, independent = (
        simreg.Campaign(shifted, SQUARE, seeds=s, tolerance=1).run() for s in ("common", "independent")
    )
    assert common.valid and len(common.runs) < len(independent.runs)
    assert "Common seeds" in said(common)


def test_subruns_make_one_run_a_point_a_pilot():
    result = simreg.Campaign(lambda a, b, rng: a + 0.1 * rng.normal(size=20), SQUARE).run(budget=15)
    assert result.stopped == "precise" and result.runs.replicate.max() == 1
    assert result.metamodel.coefficients.se["a"] == pytest.approx(0.1 / (20 * 6) ** 0.5, rel=0.35)
