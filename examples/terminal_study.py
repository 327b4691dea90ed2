"""The container terminal of Kleijnen's tutorial, step by step: design, fit, validate, refit and simplify.

    python examples/terminal_study.py

The steps are the paper's, and the model and its numbers are ours. A campaign takes such steps by itself; here
they are taken by hand, as one would for runs that are made elsewhere.
"""

import pandas as pd

import simreg
from simreg.models import terminal

FACTORS = {
    "ship_size": (200.0, 1000.0),
    "production": (50_000.0, 200_000.0),
    "dwell": (3.0, 9.0),
    "size_shape": ["constant", "exponential"],
    "arrivals": ["scheduled", "poisson"],
    "dwell_shape": ["constant", "exponential"],
}
# The paper's 1 = 56 and 3 = 45. They keep the six suspected interactions clear of the main effects.
GENERATORS = ["ship_size = arrivals:dwell_shape", "dwell = size_shape:arrivals"]
SUSPECTED = ["ship_size:dwell", *(f"production:{other}" for other in FACTORS if other != "production")]
MODEL = " + ".join([*FACTORS, *SUSPECTED])
SUBRUNS = 9


def simulate(points: pd.DataFrame, days: int, first_seed: int) -> pd.DataFrame:
    """One long run at each point, and a row for each of its subruns."""
    runs = [
        pd.DataFrame({**point, **terminal(**point, days=days, subruns=SUBRUNS, streams=seed)})
        for seed, point in enumerate(points.to_dict("records"), first_seed)
    ]
    return pd.concat(runs, ignore_index=True)


def main(days: int = 365) -> None:
    first = simulate(simreg.design.fractional(FACTORS, generators=GENERATORS).points, days, first_seed=1)
    new = simulate(simreg.design.latin_hypercube(FACTORS, 10).points, days, first_seed=101)

    for response in ("average", "q90"):
        print(f"== {response}: 16 points, then 10 new ones to validate ==\n")
        print(simreg.fit(first, response, FACTORS, model=MODEL).check(new))

        print(f"\n== {response}: refitted on all 26 points, and simplified ==\n")
        refitted = simreg.fit(pd.concat([first, new]), response, FACTORS, model=MODEL)
        print(f"{refitted.simplify().details()}\n")


if __name__ == "__main__":
    main()
