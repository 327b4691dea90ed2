"""The stores of format 2 in stores/ are never made again: every later release must open them whole.

Each holds its study of `STUDIES`, on a budget of `BUDGET` runs. The JSON beside it is what that showed.
"""

import json
import shutil
from pathlib import Path

import pytest

import simreg

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
KEPT = Path(__file__).with_name("stores")
SQUARE, BUDGET = {"a": (0.0, 1.0), "b": (0.0, 1.0)}, 100
STUDIES = {
    "campaign": lambda store, budget: simreg.Campaign(
        lambda a, b, rng: {"bent": 10 * abs(a - b) + 0.3 * rng.normal(), "flat": a + 0.05 * rng.normal()},
        SQUARE,
        store=store,
        accept_change=True,
    ).run(budget=budget),
    "curves": lambda store, budget: simreg.Campaign(
        lambda a, b, rng: {
            "even": simreg.Curve([a, b + rng.normal()]),
            "odd": simreg.Curve([b, a], [0.5, 2]),
        },
        SQUARE,
        responses="max(even)",
        model="linear",
        store=store,
        accept_change=True,
    ).run(budget=budget),
    "comparison": lambda store, budget: simreg.compare(
        lambda mean, rng: {"wait": rng.normal(mean), "cost": rng.normal(10 - mean, 0.5)},
        {"today": {"mean": 5.0}, "lean": {"mean": 4.5}, "rich": {"mean": 2.0}},
        responses="wait",
        maximize=False,
        constraints={"cost": (None, 6.5)},
        # The kept study had finished. A finer tolerance makes it go on.
        tolerance=0.5 if budget == BUDGET else 0.01,
        seeds="independent",
        budget=budget,
        store=store,
        accept_change=True,
    ),
    "search": lambda store, budget: simreg.optimize(
        lambda a, b, rng: (a - 0.3) ** 2 + (b - 0.8) ** 2 + 0.1 * rng.normal(),
        SQUARE,
        budget=budget,
        seeds="independent",
        store=store,
        accept_change=True,
    ),
}


def shown(answer):
    found = {
        "seeds": answer.runs.seed.tolist(),
        "decisions": [decision.reason for decision in answer.decisions],
        "stopped": answer.stopped,
    }
    if isinstance(answer, simreg.Optimum):
        return found | {"best": answer.best, "estimates": [answer.estimate]}
    if isinstance(answer, simreg.Comparison):
        return found | {"best": answer.best, "estimates": [row.estimate for row in answer.outcome.means]}
    metamodels = answer.metamodels.values()
    estimates = [each.predict({"a": 0.2, "b": 0.7}).estimate.item() for each in metamodels]
    first = next(iter(answer.outcome.history.runs.values())).curves
    found |= {name: [own[1].times.tolist(), own[1].values.tolist()] for name, own in first.items()}
    return found | {"kinds": [each.kind for each in metamodels], "estimates": estimates}


@pytest.mark.parametrize("name", STUDIES)
def test_a_store_of_format_2_opens_whole_and_resumes(name, tmp_path):
    store = shutil.copy(KEPT / f"{name}.db", tmp_path)
    then, now = json.loads((KEPT / f"{name}.json").read_text()), shown(simreg.load(store))
    assert now.pop("estimates") == pytest.approx(then.pop("estimates"), rel=1e-4)
    assert now == then
    assert set(then["seeds"]) < set(STUDIES[name](store, 2 * BUDGET).runs.seed)
