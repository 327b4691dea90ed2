"""The studies in this folder's stores. simreg 0.1.0 made them by running this file, and none is made again.

Beside each store is what that release showed of it.
"""

import itertools
import json
import math
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

import simreg

FOLDER = Path(__file__).parent
SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
# On these all 15 interactions enter in one round, which is more than a sentence lists.
CORNERS = [dict(zip("abcdef", corner, strict=True)) for corner in itertools.product((-1.0, 1.0), repeat=6)]


def growth(a, b, rng):
    return math.exp(1 + 2 * a + b + 1.5 * a * b) / b * (1 + rng.normal(0, 0.03))


def waves(a, b, rng):
    return {"height": math.sin(9 * a) * math.cos(7 * b) + rng.normal(0, 0.02), "calm sea": a + 2 * b}


def noisy(a, b, rng):
    return a + 2 * b + 2 * a * b + (1 + 2 * a) * rng.normal(0, 0.4)


def wild(a, b, rng):
    return a + b + rng.normal(0, 0.2) + 30 * (rng.random() < 0.06)


def tangled(rng, **x):
    return sum(u * v for u, v in itertools.combinations(x.values(), 2))


def bowl(a, b, rng):
    return (a - 0.3) ** 2 + (b - 0.6) ** 2 + rng.normal(0, 0.02)


# Name: the simulation, its factors, the other arguments, and the budget.
CAMPAIGNS = {
    "transformed": (growth, {"a": (0.0, 1.0), "b": (0.3, 1.5)}, {"tolerance": "3%"}, 1000),
    "hopeless": (waves, SQUARE, {}, 1000),
    "many_terms": (tangled, dict.fromkeys("abcdef", (-1.0, 1.0)), {"design": CORNERS}, 1000),
    "dropped": (wild, SQUARE, {"outliers": "drop"}, 1000),
    "budget": (noisy, SQUARE, {"seeds": "common", "precision": 0.05}, 120),
    "in_pilot": (noisy, SQUARE, {}, 12),
    "gaps": (noisy, SQUARE, {"precision": 0.1}, 130),
}
# Name: the budgets given in turn, and the run during which Ctrl-C was pressed.
SEARCHES = {"search": ((60, 120), None), "search_interrupted": ((120,), 50)}


def shown(answer):
    """The parts of an answer that a store must keep."""
    data = answer.to_dict()
    facts = {"stopped": answer.stopped, "decisions": data["decisions"], "warnings": answer.warnings}
    facts |= {"runs": len(answer.runs), "seeds": int(answer.runs.seed.sum())}
    if isinstance(answer, simreg.Optimum):
        return facts | {"best": answer.best, "estimate": f"{answer.estimate:.6g}"}
    return facts | {
        "equations": {name: each.equation for name, each in answer.metamodels.items()},
        "verdicts": {name: each.validation.verdict for name, each in answer.metamodels.items()},
        **{key: data[key] for key in ("runs_needed", "proposed", "dropped")},
    }


def outputs(simulation, run):
    return simulation(**run.point, rng=np.random.default_rng(run.seed))


def _tell_out_of_order(campaign, simulation, budget):
    """As workers leave a round when they are killed. Returns the runs that were handed out and not told."""
    told = 0
    while told + len(runs := campaign.ask()) <= budget:
        for run in runs:
            campaign.tell(run, outputs(simulation, run))
        told += len(runs)
    for run in runs[-2::-3]:
        campaign.tell(run, outputs(simulation, run))
    return [[run.point, run.replicate, run.seed] for run in campaign.ask()]


def _search(store, budgets, interrupted):
    calls = itertools.count(1)

    def simulation(a, b, rng):
        if next(calls) == interrupted:
            raise KeyboardInterrupt
        return bowl(a, b, rng)

    for budget in budgets:
        with suppress(KeyboardInterrupt):
            simreg.optimize(simulation, SQUARE, budget=budget, store=store)


def _keep(store, untold=()):
    with closing(sqlite3.connect(store, isolation_level=None)) as connection:
        # The path of this file is of no use elsewhere.
        connection.executescript("UPDATE study SET value = '{}' WHERE name = 'origin'; VACUUM")
    kept = {"shown": shown(simreg.load(store)), "untold": untold}
    store.with_suffix(".json").write_text(json.dumps(kept) + "\n", encoding="utf-8")


if __name__ == "__main__":
    for name, (simulation, factors, options, budget) in CAMPAIGNS.items():
        store, untold = FOLDER / f"{name}.db", []
        campaign = simreg.Campaign(simulation, factors, store=store, **options)
        if name in ("in_pilot", "gaps"):
            untold = _tell_out_of_order(campaign, simulation, budget)
        else:
            campaign.run(budget=budget)
        _keep(store, untold)
    for name, search in SEARCHES.items():
        _search(FOLDER / f"{name}.db", *search)
        _keep(FOLDER / f"{name}.db")
