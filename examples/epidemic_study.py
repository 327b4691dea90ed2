"""An epidemic: how high its peak is, its whole course at any setting, and what vaccination changes.

    python examples/epidemic_study.py

The model returns a curve, and stops on the day when nobody is sick.
"""

import simreg
from simreg.models import epidemic

FACTORS = {"contacts": (0.2, 0.6), "duration": (4.0, 10.0), "vaccinated": (0.0, 0.4)}
TOWN = {"contacts": 0.4, "duration": 7.0}


def main(days: int = 120, budget: int = 500) -> None:
    result = simreg.Campaign(epidemic, FACTORS, fixed={"days": days}, responses="max(sick)").run(
        budget=budget
    )
    print(result)

    sick = result.curves["sick"]
    print(f"\n{sick}\n\nEvery second week, with a fifth of the town vaccinated:\n")
    print(sick.predict({**TOWN, "vaccinated": 0.2}).iloc[::14].round())

    scenarios = {"nobody": {}, "a third": {"vaccinated": 1 / 3}}
    responses = ["max(sick)", "peak_time(sick)", "final(cases)"]
    comparison = simreg.compare(epidemic, scenarios, fixed={**TOWN, "days": days}, responses=responses)
    print(f"\n{comparison}\n\nThe curves are drawn in {comparison.report('vaccination.html')}.")


if __name__ == "__main__":
    main()
