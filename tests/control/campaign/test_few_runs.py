import math

import numpy as np
import pytest

import simreg

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def box(count):
    return {f"x{j}": (0.0, 1.0) for j in range(count)}


def tilted(rng, **x):
    return 10 + sum((j + 1) * value for j, value in enumerate(x.values())) + 0.1 * rng.normal()


def repeats(result, factors):
    return len(result.runs) - len(result.runs.drop_duplicates(list(factors)))


def counting(simulation):
    def counted(**point):
        calls.append(point)
        return simulation(**point)

    calls = []
    return counted, calls


@pytest.mark.parametrize("seeds", ["independent", "common"])
def test_the_factors_plus_three_runs_give_an_answer_whose_intervals_hold(seeds):
    covered = []
    for count in (1, 2, 3, 5, 10):
        result = simreg.Campaign(tilted, box(count), seeds=seeds).run(budget=count + 3)
        points = {name: np.random.default_rng(j).random(50) for j, name in enumerate(box(count))}
        truth = 10 + sum((j + 1) * values for j, values in enumerate(points.values()))
        found = result.metamodel.predict(points)
        assert len(result.runs) == count + 3 and not result.valid and result.runs_needed > 0
        assert np.sqrt(np.mean((found.estimate - truth) ** 2)) < truth.std()
        covered.append(np.mean((found.low <= truth) & (truth <= found.high)))
    # A campaign's points miss together, so one of five may be unlucky.
    assert np.mean(covered) >= 0.8


def test_too_small_a_budget_is_refused_before_any_run():
    simulation, calls = counting(lambda **x: 1.0)
    with pytest.raises(simreg.SimregError, match="at least 12"):
        simreg.Campaign(simulation, box(10)).run(budget=11)
    assert not calls


def test_a_larger_budget_ends_as_if_it_had_been_given_at_first(tmp_path):
    def kinked(a, b, rng):
        return 4 * abs(a - b) + 0.1 * rng.normal()

    for budget in (5, 9, 23, 40, 70):
        stepwise = simreg.Campaign(kinked, SQUARE, store=tmp_path / "study.db").run(budget=budget)
    assert stepwise.to_json() == simreg.Campaign(kinked, SQUARE).run(budget=70).to_json()


@pytest.mark.parametrize(("told", "most"), [(False, 5), (True, 0)])
def test_a_deterministic_model_costs_at_most_five_repeats_and_none_if_it_is_known_to_be(told, most):
    simulation, calls = counting(lambda a, b: math.sin(5 * a) * math.cos(3 * b))
    result = simreg.Campaign(lambda a, b: simulation(a=a, b=b), SQUARE, deterministic=told).run()
    assert result.valid and len(calls) - len({tuple(point.values()) for point in calls}) == most


def test_a_fixed_design_of_a_deterministic_model_is_run_once():
    design = simreg.design.full_factorial(SQUARE, levels=3)
    result = simreg.Campaign(
        lambda a, b: a - 2 * b, SQUARE, design=design, model="linear", deterministic=True
    ).run()
    assert len(result.runs) == 9 and result.valid


def test_whole_numbers_that_agree_do_not_make_a_model_deterministic():
    result = simreg.Campaign(lambda a, b: {"cost": 80.5 * a + b, "lots": int(9 * a)}, SQUARE).run(budget=26)
    assert any("lots did not vary" in each and "by chance" in each for each in result.warnings)
    assert any(each.startswith("cost") and "treated as deterministic" in each for each in result.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_a_risk_beside_a_fixed_cost_is_not_taken_for_absent(seed):
    def shift(a, b, rng):
        return {"cost": 80.5 * a + b, "late": rng.random() < 0.15}

    late = simreg.Campaign(shift, SQUARE, seed=seed).run(budget=60).metamodels["late"]
    assert late.predict({"a": 0.5, "b": 0.5}).high.item() > 0.1


def test_a_surface_that_no_formula_fits_is_hardly_replicated_while_its_noise_is_small():
    result = simreg.Campaign(lambda a, b, rng: math.sin(6 * a * b) + 0.01 * rng.normal(), SQUARE).run(
        budget=50
    )
    assert result.metamodel.kind == "kriging" and repeats(result, SQUARE) <= 10


def test_a_point_that_failed_by_chance_is_tried_again():
    unlucky = simreg.Campaign(None, SQUARE).ask()[0].seed

    def flaky(a, b, seed):
        return math.nan if seed == unlucky else a + 0.05 * np.random.default_rng(seed).normal()

    result = simreg.Campaign(flaky, SQUARE).run()
    assert result.valid and not any("failed at (" in each for each in result.warnings)


@pytest.mark.parametrize(("never", "bounded"), [(False, True), (0.0, False)])
def test_an_output_that_was_always_zero_has_a_bounded_mean_only_if_it_is_a_chance(never, bounded, tmp_path):
    result = simreg.Campaign(lambda a, b: never, SQUARE).run(budget=60)
    assert (result.metamodel.predict({"a": 0.5, "b": 0.5}).high.item() < 1) == bounded
    assert ("no upper bound" in result.report(tmp_path / "page.html").read_text(encoding="utf-8")) != bounded


@pytest.mark.parametrize("seeds", ["independent", "common"])
def test_a_chance_that_no_run_showed_is_bounded_by_its_trials(seeds):
    result = simreg.Campaign(lambda a, b: False, SQUARE, seeds=seeds).run(budget=4)
    trials = result.runs["seed"].nunique()
    found = result.metamodel.predict({"a": 0.5, "b": 0.5}).iloc[0]
    assert found["low"] == 0 and 1 - 0.05 ** (1 / trials) - 1e-9 <= found["high"] <= 1
    assert f"up to {1 - 0.05 ** (1 / trials):.1%} of them" in " ".join(result.warnings)


def test_the_interval_of_a_rare_chance_stays_within_0_and_1():
    result = simreg.Campaign(lambda a, b: False, SQUARE, seeds="common").run(budget=60)
    found = result.metamodel.predict({"a": [0, 1], "b": [0, 1]})
    assert (found["low"] == 0).all() and found["high"].between(0.01, 1).all()
    assert "Common seeds did not" not in str(result)


def test_a_response_that_its_transform_does_not_admit_leaves_the_others_their_answer():
    def model(a, b):
        return {"gain": a - 0.5, "cost": 1.5 + a + b}

    result = simreg.Campaign(model, SQUARE, transform="sqrt", deterministic=True).run(budget=6)
    assert list(result.metamodels) == ["cost"]
    assert any(each.startswith("gain has no metamodel: transform='sqrt'") for each in result.warnings)


def test_reused_replicates_that_differ_overrule_deterministic():
    runs = {"a": [0.5, 0.5], "b": [0.5, 0.5], "y": [1.0, 2.0]}
    result = simreg.Campaign(lambda a, b: a + b, SQUARE, deterministic=True, reuse=runs).run(budget=8)
    assert any("in spite of deterministic=True" in each for each in result.warnings)


def test_a_true_plane_is_not_called_invalid_before_its_noise_is_known():
    def noisy(a, b, c, rng):
        return 10 + a + b + rng.normal()

    results = [
        simreg.Campaign(noisy, dict.fromkeys("abc", (0.0, 1.0)), seed=s).run(budget=8) for s in range(6)
    ]
    assert {result.metamodel.validation.verdict for result in results} == {"untestable"}
