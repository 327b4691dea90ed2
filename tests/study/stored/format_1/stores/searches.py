"""More searches, which simreg 0.1.0 made by running this file. Beside each is what that showed of it."""

import functools
import itertools
import json
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import simreg

FOLDER = Path(__file__).parent
SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def exact(a, n, mode):
    return 3 * (a - 0.4) ** 4 + 0.1 * (n - 4) ** 2 + {"x": 0, "y": 1, "z": -a}[mode]


def frail(a, b, rng):
    if a + b > 1.15 or rng.random() < 0.05:
        raise ValueError("too much")
    return {"cost": (a - 0.8) ** 2 + (b - 0.6) ** 2 + rng.normal(0, 0.02), "load": a + rng.normal(0, 0.05)}


MIXED = {"a": (0.0, 1.0), "n": (1, 9), "mode": ["x", "y", "z"]}
BOUNDED = {"constraints": {"load": (None, 0.55)}, "seeds": "independent", "budget": 150}
# Name: the simulation, its factors, the other arguments, and the run during which Ctrl-C was pressed.
SEARCHES = {
    "search_exact": (exact, MIXED, {"budget": 90}, None),
    "search_bounded": (frail, SQUARE, BOUNDED, None),
    "search_in_path": (frail, SQUARE, BOUNDED, 22),
}


def shown(optimum):
    data = optimum.to_dict()
    facts = {key: data[key] for key in ("stopped", "decisions", "runs", "best", "fresh")}
    facts |= {"centres": [each["centre"] for each in data["path"]], "estimate": f"{optimum.estimate:.6g}"}
    return facts | {"terms": list(optimum.metamodel.coefficients.index)}


def search(name, store, calls, interrupted=None, **changes):
    simulation, factors, options, _ = SEARCHES[name]
    numbers = itertools.count(1)

    @functools.wraps(simulation)
    def counted(**arguments):
        if next(numbers) == interrupted:
            raise KeyboardInterrupt
        calls.append(arguments)
        return simulation(**arguments)

    return simreg.optimize(counted, factors, store=store, accept_change=True, **options | changes)


if __name__ == "__main__":
    for name, (*_, interrupted) in SEARCHES.items():
        store = FOLDER / f"{name}.db"
        with suppress(KeyboardInterrupt):
            search(name, store, [], interrupted)
        with closing(sqlite3.connect(store, isolation_level=None)) as connection:
            # The path of this file is of no use elsewhere.
            connection.executescript(
                "UPDATE study SET value = '{}' WHERE name = 'origin'; "
                "DELETE FROM study WHERE name = 'model'; "
                "UPDATE runs SET error = 'ValueError: too much' WHERE error IS NOT NULL; VACUUM"
            )
        store.with_suffix(".json").write_text(json.dumps(shown(simreg.load(store))) + "\n", encoding="utf-8")
