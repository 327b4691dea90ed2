"""An (s, S) inventory: how cost and fill rate depend on the policy, and the cheapest one that serves well.

    python examples/inventory_study.py

The policy is s = reorder and S = reorder + quantity.
"""

import simreg
from simreg.models import inventory

FACTORS = {"reorder": (200.0, 600.0), "quantity": (100.0, 500.0)}


def main(periods: int = 1000, budget: int = 1000) -> None:
    fixed = {"periods": periods}

    # No formula fits the valley in the cost, so the campaign goes on with Kriging.
    print(simreg.Campaign(inventory, FACTORS, fixed=fixed).run(budget=budget))

    print("\nThe cheapest policy that meets 90% of the demand from stock:\n")
    constraints = {"fill_rate": (0.9, None)}
    print(
        simreg.optimize(
            inventory, FACTORS, budget=budget, response="cost", constraints=constraints, fixed=fixed
        )
    )


if __name__ == "__main__":
    main()
