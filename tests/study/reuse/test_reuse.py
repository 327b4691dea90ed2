import numpy as np
import pytest

import simreg

FACTORS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
CALLS = []


def shop(a, b, rng, c=2.0):
    CALLS.append((a, b, c))
    return {"cost": 5 + 3 * a - b + c + rng.normal(0, 0.3), "wait": 2 + a + 2 * b + rng.normal(0, 0.2)}


def another_shop(a, b, rng):
    return {"cost": a + rng.normal(0, 0.1), "wait": b + rng.normal(0, 0.1)}


def run(factors=FACTORS, simulation=shop, budget=10_000, **options):
    CALLS.clear()
    return simreg.Campaign(simulation, factors, **{"responses": "cost", **options}).run(budget=budget)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("reuse") / "first.db"


@pytest.fixture(scope="module")
def first(store):
    return run(store=store)


def test_a_wider_range_starts_from_every_earlier_run(first):
    wider = run({**FACTORS, "a": (0.0, 1.25)}, reuse=first, budget=len(first.runs) - 1)
    assert wider.valid and wider.reused == len(first.runs)
    assert len(wider.runs) - wider.reused in (len(CALLS), len(CALLS) - 1)
    assert set(first.runs["seed"]) <= set(wider.runs["seed"]) and wider.runs["seed"].is_unique
    assert wider.metamodel.fitted.sample.counts.sum() == len(wider.runs)
    low, high = wider.metamodel.predict({"a": 1.25, "b": 0.0}).iloc[0][["low", "high"]]
    assert low < 10.75 < high
    assert f"Reused {len(first.runs)} of the {len(first.runs)} runs" in str(wider)
    assert f"Spent {len(wider.runs) - wider.reused} new runs" in str(wider)


def test_runs_outside_the_region_are_counted_with_their_reason(first, store):
    narrow = run({**FACTORS, "a": (0.0, 0.6)}, reuse=[store, first])
    outside, inside = int((first.runs["a"] > 0.6).sum()), int((first.runs["a"] <= 0.6).sum())
    assert narrow.to_dict()["reuse"] == {
        "used": inside,
        "unused": {"lie outside the range of a": 2 * outside, "were given twice": inside},
    }


@pytest.mark.parametrize("table", [False, True])
def test_a_new_factor_takes_the_value_that_it_had(first, table):
    more = run({**FACTORS, "c": (1.0, 4.0)}, reuse=first.runs if table else first)
    assert set(more.runs["c"][more.runs["seed"].isin(first.runs["seed"])]) == {2.0}
    assert more.reused == len(first.runs)
    assert more.metamodel.effects.loc["c", "low"] < 3 < more.metamodel.effects.loc["c", "high"]


def test_runs_of_another_model_or_argument_are_not_used(first, store):
    with pytest.warns(simreg.SimregWarning, match="another value of c"):
        assert not simreg.Campaign(shop, FACTORS, fixed={"c": 3.0}, reuse=first).result().reused
    with pytest.warns(simreg.SimregWarning, match="another model"):
        assert not simreg.Campaign(another_shop, FACTORS, reuse=store).result().reused


def test_common_seeds_stay_paired_or_are_counted_once():
    paired = run(seeds="common", precision="30%")
    again = run(seeds="common", precision="30%", responses="wait", reuse=paired)
    assert again.reused == len(paired.runs) and again.metamodel.fitted.sample.common
    apart = run(reuse=paired)
    assert apart.reused == paired.runs["seed"].nunique() and apart.runs["seed"].is_unique


def test_the_new_store_resumes_without_its_source(first, store, tmp_path):
    options = {"factors": {**FACTORS, "b": (-1.0, 1.0)}, "precision": "3%"}
    whole = run(**options, reuse=store)
    assert run(**options, reuse=store, store=tmp_path / "new.db", budget=25).stopped == "budget"
    resumed = run(**options, store=tmp_path / "new.db")
    assert resumed.to_dict() == whole.to_dict() == simreg.load(tmp_path / "new.db").to_dict()


def test_a_changed_question_points_to_reuse(first, store):
    with pytest.raises(simreg.SimregError, match=r"reuse='first\.db'"):
        run({**FACTORS, "a": (0.0, 2.0)}, store=store)
    with pytest.raises(simreg.SimregError, match="both this study's store and in reuse"):
        run(store=store, reuse=store)


def test_a_table_without_seeds_is_taken_on_trust():
    rng = np.random.default_rng(1)
    rows = [{"a": a, "b": b, "cost": shop(a, b, rng)["cost"]} for a, b in rng.random((30, 2))]
    result = run(reuse=[rows, rows])
    assert result.reused == 30 and "taken on trust" in result.warnings[0]
    with pytest.raises(simreg.SimregError, match="name the responses"):
        run(reuse=rows, responses=None)


def test_a_new_scenario_joins_a_comparison_on_the_same_seeds():
    scenarios, options = {"today": {"a": 0.2}, "more": {"a": 0.6}}, {"fixed": {"b": 0.5}, "responses": "cost"}
    first = simreg.compare(shop, scenarios, **options)
    scenarios = {"less": {"a": 0.0}, "as now": {"a": 0.2}, "more": {"a": 0.6}}
    again = simreg.compare(shop, scenarios, reuse=first, **options)
    assert again.reused == len(first.runs)
    # The noise is all common, so it cancels only if the seeds are paired.
    assert again.differences["estimate"].tolist() == pytest.approx([0.6, 1.8])
    alone = simreg.estimate(shop, fixed={"a": 0.6, "b": 0.5}, reuse=first, responses="cost")
    assert alone.reused == (first.runs["scenario"] == "more").sum()


def test_a_store_that_began_with_a_table_has_its_curves(tmp_path):
    def growth(a, rng):
        return {"size": simreg.Curve(a * np.arange(9.0) + rng.normal(0, 0.1, 9))}

    options = {"simulation": growth, "responses": "final(size)", "budget": 20}
    table = run({"a": (0.0, 1.0)}, **options).runs
    run({"a": (0.0, 1.5)}, **options, reuse=table, store=tmp_path / "all.db")
    assert simreg.load(tmp_path / "all.db", responses="max(size)").reused == len(table)
    run({"a": (0.0, 1.5)}, **options, reuse=table[["a", "final(size)"]], store=tmp_path / "one.db")
    with pytest.raises(simreg.SimregError, match=f"{len(table)} of the runs .* reused from a table"):
        simreg.load(tmp_path / "one.db", responses="max(size)")


def test_a_table_with_a_control_gives_its_responses_too():
    def model(a, rng):
        luck = rng.normal()
        return {"y": 5 * a + luck + rng.normal(0, 0.1), "luck": luck}

    question = {"factors": {"a": (0.0, 1.0)}, "controls": {"luck": 0}}
    runs = simreg.Campaign(model, **question).run(budget=20).runs
    result = simreg.Campaign(model, reuse=runs, **question).run(budget=10)
    assert result.reused == len(runs) and list(result.metamodels) == ["y"]
