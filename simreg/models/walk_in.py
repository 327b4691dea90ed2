"""A walk-in clinic in SimPy: the kind of model whose owner has a few named plans to compare."""

from __future__ import annotations

import statistics

import simpy
from simpy.events import ProcessGenerator

from simreg.errors import check_choice
from simreg.models.inputs import Randomness, check_positive, generators, whole

OPEN_MINUTES = 480
# This share of the patients needs only a short visit: a third as long as the others'.
SHORT_SHARE = 0.4


def clinic(
    nurses: int = 4,
    arrivals: float = 14.0,
    visit: float = 15.0,
    rule: str = "fifo",
    *,
    streams: Randomness = None,
) -> dict[str, float]:
    """One day's mean `wait` for a nurse, and the `overtime` until the last patient has left, in minutes.

    For eight hours, `arrivals` patients an hour walk in at random. A `visit` takes that many minutes on
    average. The `rule` is "fifo", or "triage" to see those with a short visit first.
    """
    check_positive(arrivals=arrivals, visit=visit)
    check_choice("rule", rule, ("fifo", "triage"))
    door, needs = generators(streams, "door", "needs")
    env, waits = simpy.Environment(), list[float]()
    staff = simpy.PriorityResource(env, whole("nurses", nurses))

    def patient(short: bool, minutes: float) -> ProcessGenerator:
        arrived = env.now
        with staff.request(priority=int(rule == "triage" and not short)) as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(minutes)

    def day() -> ProcessGenerator:
        while env.now + (gap := door.exponential(60 / arrivals)) < OPEN_MINUTES:
            yield env.timeout(gap)
            # Drawn on arrival, so that each patient needs the same under every plan.
            short = needs.random() < SHORT_SHARE
            mean = visit * (1 if short else 3) / (3 - 2 * SHORT_SHARE)
            env.process(patient(short, needs.gamma(4, mean / 4)))

    env.process(day())
    env.run()
    return {"wait": statistics.fmean(waits or [0]), "overtime": max(env.now - OPEN_MINUTES, 0)}
