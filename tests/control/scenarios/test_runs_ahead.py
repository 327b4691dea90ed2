"""A comparison in wide rounds, with runs ahead."""

import itertools

import pytest

import simreg

PLANS = {"a": {"x": 0.0}, "b": {"x": 0.1}, "c": {"x": 3.0}}


def noisy(x, rng):
    return x + rng.normal(0, 1 + x)


@pytest.mark.parametrize("asked", [{"precision": 0.2}, {"maximize": False, "tolerance": 0.1}])
@pytest.mark.parametrize("seeds", ["common", "independent"])
def test_runs_ahead_are_in_the_answer_and_cost_few_more(asked, seeds, tmp_path):
    options = {"seeds": seeds, "batch": 20, **asked}
    found = simreg.compare(noisy, PLANS, **options)
    plans = found.outcome.history.plans
    assert found.stopped == "precise"
    assert any(plan.ahead for plan in plans) or len(found.runs) < 100
    assert all(set(before.ahead) <= set(plan.orders) for before, plan in itertools.pairwise(plans))
    assert found.means["runs"].sum() == len(found.runs)
    for _, runs in found.runs.groupby("scenario"):
        assert runs["replicate"].tolist() == list(range(1, len(runs) + 1))
    assert len(found.runs) <= 1.5 * len(simreg.compare(noisy, PLANS, seeds=seeds, **asked).runs) + 60
    simreg.compare(noisy, PLANS, store=tmp_path / "s.db", budget=len(found.runs) // 2, **options)
    assert simreg.compare(noisy, PLANS, store=tmp_path / "s.db", **options).runs.equals(found.runs)
