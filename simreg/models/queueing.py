"""An M/M/c queue in SimPy."""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from simreg.errors import check_choice
from simreg.factors import Vector
from simreg.models.inputs import Randomness, check_positive, generators, whole

# From the arrival and service times to a rank: a free server takes the waiting customer of lowest rank.
DISCIPLINES: dict[str, Callable[[Vector, Vector], Vector]] = {
    "fifo": lambda arrived, work: arrived,
    "lifo": lambda arrived, work: -arrived,
    "spt": lambda arrived, work: work,
}


def queue(
    arrival: float,
    service: float,
    servers: int = 1,
    discipline: str = "fifo",
    customers: int = 2000,
    warmup: int = 200,
    *,
    streams: Randomness = None,
) -> dict[str, float]:
    """The mean time in system of `customers` customers, after the first `warmup` are left out.

    `arrival` is the rate of Poisson arrivals and `service` the rate of each exponential server. The
    discipline is "fifo", "lifo" or "spt" (shortest processing time first); a service is never interrupted.
    """
    customers, warmup = whole("customers", customers), whole("warmup", warmup, 0)
    times = times_in_system(arrival, service, servers, discipline, warmup + customers, streams=streams)
    return {"time_in_system": float(times[warmup:].mean())}


def times_in_system(
    arrival: float,
    service: float,
    servers: int = 1,
    discipline: str = "fifo",
    customers: int = 2000,
    *,
    streams: Randomness = None,
) -> Vector:
    """Each customer's time in system, in order of arrival, starting from an empty queue."""
    check_positive(arrival=arrival, service=service)
    check_choice("discipline", discipline, DISCIPLINES)
    servers, customers = whole("servers", servers), whole("customers", customers)
    arrivals, services = generators(streams, "arrivals", "service")
    gaps = arrivals.exponential(1 / arrival, customers)
    work = services.exponential(1 / service, customers)
    arrived: Vector = gaps.cumsum()
    ranks = DISCIPLINES[discipline](arrived, work)
    left: Vector = np.array(_departures(gaps.tolist(), work.tolist(), ranks.tolist(), servers))
    return left - arrived


def _departures(gaps: list[float], work: list[float], ranks: list[float], servers: int) -> list[float]:
    # The servers are the processes. A process and a resource request for each customer would give the same
    # times for three times the events.
    env = simpy.Environment()
    waiting: list[tuple[float, int]] = []
    idle: list[simpy.Event] = []
    left = [0.0] * len(gaps)

    def door() -> ProcessGenerator:
        for customer, gap in enumerate(gaps):
            yield env.timeout(gap)
            heappush(waiting, (ranks[customer], customer))
            if idle:
                idle.pop().succeed()

    def server() -> ProcessGenerator:
        while True:
            while not waiting:
                idle.append(env.event())
                yield idle[-1]
            _, customer = heappop(waiting)
            yield env.timeout(work[customer])
            left[customer] = env.now

    for _ in range(min(servers, len(gaps))):
        env.process(server())
    env.process(door())
    env.run()
    return left
