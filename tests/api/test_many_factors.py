import itertools
import json

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg import SimregError

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
ACTIVE = {"x2", "x5", "x11"}


def ranges(count):
    return {f"x{j}": (0.0, 1.0) for j in range(count)}


def law(x):
    return 10 + 4 * x["x2"] - 3 * x["x5"] + 8 * (x["x11"] - 0.5) ** 2


def noisy(rng, **x):
    return law(x) + 0.2 * rng.normal()


def run(model=noisy, count=24, budget=300, **options):
    factors = ranges(count) if isinstance(count, int) else count
    return simreg.Campaign(model, factors, seed=3, **options).run(budget=budget, progress=False)


def found(metamodel):
    return set(metamodel.effects.query("matters").index)


def anywhere(count):
    return pd.DataFrame(np.random.default_rng(0).random((300, count)), columns=[*ranges(count)])


def covered(metamodel, mean, count):
    points = anywhere(count)
    predicted = metamodel.predict(points)
    return mean(points).between(predicted["low"], predicted["high"]).mean()


def test_a_thousand_factors_give_an_ordinary_metamodel_that_is_stored_and_saved(tmp_path):
    result = run(count=1_000, store=tmp_path / "study.db")
    metamodel = result.metamodel
    assert result.valid
    assert found(metamodel) == ACTIVE
    assert "x11^2" in metamodel.terms
    assert len(metamodel.effects) == len(metamodel.shares) == len(metamodel.factors) == 1_000
    assert covered(metamodel, law, 1_000) >= 0.9
    assert "the other 997 factors" in str(result)
    assert len(str(result).splitlines()) <= 25
    assert len(result.details().splitlines()) <= 70
    assert len(json.loads(result.to_json())["metamodels"]["y"]["effects"]) == 1_000
    assert result.report(tmp_path / "page.html").stat().st_size < 2e6
    for again in (simreg.load(tmp_path / "study.db").metamodel, simreg.load(metamodel.save(tmp_path / "y"))):
        pd.testing.assert_frame_equal(again.effects, metamodel.effects)
        pd.testing.assert_frame_equal(again.predict(anywhere(1_000)), metamodel.predict(anywhere(1_000)))


def test_a_deterministic_law_is_found_exactly_with_few_repeats():
    result = run(lambda seed, **x: law(x))
    assert len(result.runs) + 1 - len(result.runs.drop_duplicates([*ranges(24)])) <= 5
    assert result.metamodel.predict(anywhere(24))["estimate"].to_numpy() == pytest.approx(law(anywhere(24)))
    assert not run(lambda **x: law(x), deterministic=True).runs.duplicated([*ranges(24)]).any()


def test_the_least_budget_answers_and_says_how_much_may_be_hidden():
    calls = []
    with pytest.raises(SimregError, match="at least 12"):
        run(lambda **x: calls.append(x), count=200, budget=11)
    assert not calls
    for options in ({}, {"batch": 50}, {"seeds": "common"}):
        result = run(count=200, budget=12, **options)
        assert not result.valid
        assert "may still change y by up to" in " ".join(str(result).split())
        assert result.to_dict()["metamodels"]["y"]["screening"]["hidden"] >= 4
        assert covered(result.metamodel, law, 200) >= 0.9


@pytest.mark.parametrize("noise", [0, 0.1])
def test_intervals_count_many_slight_factors(noise):
    def mean(x):
        return law(x) + 0.05 * sum(x[f"x{j}"] for j in range(20, 200))

    metamodel = run(lambda rng, **x: mean(x) + noise * rng.normal(), count=200, budget=150).metamodel
    assert covered(metamodel, mean, 200) >= 0.88
    assert covered(metamodel.simplify(), mean, 200) >= 0.88
    assert noise or metamodel.noise_share == 0


@pytest.mark.parametrize(("count", "most"), [(30, 325), (130, 400)])
def test_a_plane_goes_on_with_all_its_factors(count, most):
    result = run(lambda rng, **x: sum(x.values()) + 0.1 * rng.normal(), count=count, budget=most)
    assert result.stopped == "precise"
    assert found(result.metamodel) == set(result.metamodel.terms) == set(ranges(count))


def test_a_factor_that_was_missed_joins_later():
    calls = itertools.count()
    result = run(lambda rng, **x: noisy(rng, **x) + 4 * (x["x7"] - 0.5) * (next(calls) > 55), precision=2)
    went_on = [
        each.reason.split(". ")[0] for each in result.decisions if each.reason.startswith("Went on with x")
    ]
    assert went_on[:2] == ["Went on with x2, x5 and x11", "Went on with x2, x5, x7 and x11"]
    assert found(result.metamodel) == ACTIVE | {"x7"}


def test_a_larger_budget_later_ends_as_if_it_had_been_given_at_first(tmp_path):
    for budget in (20, 55, 300):
        resumed = run(budget=budget, store=tmp_path / "study.db")
    whole = run()
    pd.testing.assert_frame_equal(resumed.runs, whole.runs)
    assert resumed.decisions == whole.decisions


def test_each_response_has_its_own_factors_and_rules_hold():
    result = run(
        lambda rng, **x: {"y": noisy(rng, **x), "z": x["x20"] + 0.05 * rng.normal()}, where="x2 < x3"
    )
    assert (result.runs["x2"] < result.runs["x3"]).all()
    assert [found(each) for each in result.metamodels.values()] == [ACTIVE, {"x20"}]


def test_a_factor_that_makes_runs_fail_is_kept():
    result = run(lambda rng, **x: noisy(rng, **x) if x["x9"] < 0.85 else 1 / 0, budget=150)
    assert found(result.metamodel) == ACTIVE
    assert "x9" in result.to_dict()["metamodels"]["y"]["screening"]["kept"]


def test_under_common_seeds_no_seed_is_used_twice():
    result = run(seeds="common", batch=16)
    assert result.runs["seed"].is_unique
    assert found(result.metamodel) == ACTIVE


def test_choices_alone_may_act():
    factors = ranges(20) | {"mode": ["a", "b", "c"], "on": [False, True], "idle": ["p", "q", "r"]}
    result = run(lambda rng, mode, on, **x: 3 * (mode == "b") + 2 * on + 0.2 * rng.normal(), factors)
    assert found(result.metamodel) == {"mode", "on"}
    assert result.metamodel.effects.loc["mode", "change"] == pytest.approx(3, abs=0.3)
    assert result.metamodel.profile("idle")["estimate"].to_numpy() == pytest.approx(2, abs=0.2)


def test_reused_runs_screen_too():
    first = run()
    second = simreg.Campaign(noisy, ranges(24), seed=4, reuse=first).run(budget=12, progress=False)
    assert found(second.metamodel) == ACTIVE


def test_ask_and_tell_makes_the_same_runs():
    campaign = simreg.Campaign(None, ranges(24), seed=3)
    while asked := campaign.ask(budget=300):
        for each in asked:
            campaign.tell(each, law(each.point))
    columns = [*ranges(24), "y"]
    pd.testing.assert_frame_equal(
        campaign.result().runs[columns], run(lambda seed, **x: law(x)).runs[columns]
    )


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (1_001, {}, "may have 1,000 factors"),
        (130, {"where": " + ".join(ranges(130)) + " < 70"}, "may bind 120 factors"),
        (200, {"model": "linear", "design": anywhere(200)}, "Leave one of the two out"),
    ],
)
def test_what_cannot_be_screened_is_refused(count, options, cause):
    with pytest.raises(SimregError, match=cause):
        simreg.Campaign(noisy, ranges(count), **options)
