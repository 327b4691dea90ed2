"""A study to copy: a SimPy model as one would write it anyway, and a campaign on it.

    python examples/queue_study.py

The model needs nothing from simreg. It takes the factors by name, and `rng` for its random numbers.
"""

import statistics

import numpy as np
import simpy
from simpy.events import ProcessGenerator

import simreg


def bank(arrival: float, service: float, customers: int, rng: np.random.Generator) -> dict[str, float]:
    """One teller. The first tenth of the customers only warm the queue up."""
    env = simpy.Environment()
    teller = simpy.Resource(env, capacity=1)
    times = []

    def customer() -> ProcessGenerator:
        arrived = env.now
        with teller.request() as turn:
            yield turn
            yield env.timeout(rng.exponential(1 / service))
        times.append(env.now - arrived)

    def door() -> ProcessGenerator:
        for _ in range(customers):
            yield env.timeout(rng.exponential(1 / arrival))
            env.process(customer())

    env.process(door())
    env.run()
    return {"time_in_system": statistics.fmean(times[customers // 10 :])}


def main(customers: int = 2200, budget: int = 1000) -> None:
    factors = {"arrival": (0.4, 0.7), "service": (1.0, 1.5)}
    result = simreg.Campaign(bank, factors, fixed={"customers": customers}).run(budget=budget)
    print(result)

    print("\nWhat simreg did, and why:")
    for decision in result.decisions:
        print(f"- {decision.reason}")

    print("\nAt arrival 0.6 and service 1.1, where theory gives 2:")
    print(result.metamodel.predict({"arrival": [0.6], "service": [1.1]}))

    print(f"\nThe plots are in {result.report('queue.html')}")


if __name__ == "__main__":
    main()
