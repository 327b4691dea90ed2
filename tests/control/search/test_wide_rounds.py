"""With `batch`, rounds are whole batches of runs that are of use."""

import pytest

import simreg
from simreg.runs import count_ordered

FACTORS = {"a": (-5.0, 5.0), "b": (-5.0, 5.0)}


def bowl(a, b):
    return (a - 1) ** 2 + 2 * (b + 2) ** 2 + 0.1 * (a - 1) ** 4


def rounds(found):
    return [count_ordered(plan.orders) for plan in found.outcome.history.plans if plan.orders]


@pytest.mark.parametrize(("budget", "batch"), [(500, 50), (300, 100)])
def test_rounds_are_whole_batches_and_the_budget_is_used(budget, batch):
    found = simreg.optimize(
        lambda a, b, rng: bowl(a, b) + rng.normal(0, 3),
        FACTORS,
        budget=budget,
        batch=batch,
        seeds="independent",
    )
    assert all(size % batch == 0 for size in rounds(found)[:-1])
    # One run of the budget checks a seed.
    assert sum(rounds(found)) == budget - 1
    assert bowl(**found.best) < 0.1 * bowl(0, 0)


def test_without_noise_a_wide_round_holds_points_and_not_replicates():
    found = simreg.optimize(bowl, FACTORS, budget=400, batch=40)
    assert min(rounds(found)[:-1]) >= 40
    assert len(found.runs.drop_duplicates(["a", "b"])) > len(found.runs) / 2
    assert found.best == pytest.approx({"a": 1, "b": -2}, abs=0.01)
