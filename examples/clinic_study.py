"""A study to copy: a SimPy model with named plans, what each would change, and which is the cheapest.

    python examples/clinic_study.py

Arrivals and visits each have a stream of their own, so every plan meets the same patients on the same seed.
"""

import statistics
from collections.abc import Mapping

import numpy as np
import simpy
from simpy.events import ProcessGenerator

import simreg

PLANS = {
    "today": {},
    "extra nurse": {"nurses": 4},
    "extra doctor": {"doctors": 3},
    "both": {"nurses": 4, "doctors": 3},
    "fewer referrals": {"referred": 0.4},
}


def clinic(
    streams: Mapping[str, np.random.Generator], nurses: int = 3, doctors: int = 2, referred: float = 0.5
) -> dict[str, float]:
    """A day of eight hours. Every patient sees a nurse, who sends some on to a doctor."""
    env = simpy.Environment()
    nursing, consulting = simpy.Resource(env, nurses), simpy.Resource(env, doctors)
    waits = []

    def visit(staff: simpy.Resource, minutes: float) -> ProcessGenerator:
        with staff.request() as turn:
            yield turn
            yield env.timeout(minutes)

    def patient(needs: np.random.Generator) -> ProcessGenerator:
        arrived = env.now
        nursed, examined, chance = needs.gamma(4, 3.5), needs.gamma(4, 4), needs.random()
        yield from visit(nursing, nursed)
        if chance < referred:
            yield from visit(consulting, examined)
        waits.append(env.now - arrived - nursed - examined * (chance < referred))

    def door() -> ProcessGenerator:
        while env.now < 480:
            yield env.timeout(streams["arrivals"].exponential(5))
            env.process(patient(streams["needs"]))

    env.process(door())
    env.run()
    return {"wait": statistics.fmean(waits), "cost": env.now / 60 * (30 * nurses + 90 * doctors)}


def main(budget: int = 2000) -> None:
    changes = simreg.compare(clinic, PLANS, responses="wait", precision=2.0, budget=budget)
    print(changes)
    print(f"\nThe plots are in {changes.report('clinic.html')}\n")

    print(simreg.compare(clinic, PLANS, maximize=False, constraints={"wait": (None, 15)}, budget=budget))


if __name__ == "__main__":
    main()
