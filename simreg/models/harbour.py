"""A container terminal in SimPy, after the Rotterdam case study in Kleijnen's tutorial on metamodels.

The paper gives the kinds of factor and the responses, but not its model. The mechanics and numbers are ours.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from simreg.errors import check_choice
from simreg.factors import Matrix, Vector
from simreg.models.inputs import LONGEST_RUN, Randomness, check_positive, generators, whole

BERTHS = 4
MOVES_A_DAY = 500.0
SNAPSHOTS_A_DAY = 3
DAYS_A_YEAR = 365
# A ship's cargo moves in this many equal lots: the first half come off it, and the second half go on.
LOTS = 20
# After this many mean dwell times, a yard that started empty lacks under 0.01% of its containers.
SETTLING_DWELLS = 10
# A scheduled ship comes up to this many days early or late.
SCHEDULE_SLACK = 1.0

# From standard exponential draws to draws with mean 1. Both shapes use the same numbers, so streams stay in
# step.
SHAPES: dict[str, Callable[[Matrix], Matrix]] = {"constant": np.ones_like, "exponential": np.asarray}
# From the mean gap and standard exponential draws to the days on which the ships come.
ARRIVALS: dict[str, Callable[[float, Vector], Vector]] = {
    "scheduled": lambda gap, draws: gap * np.arange(len(draws)) + 2 * SCHEDULE_SLACK * np.exp(-draws),
    "poisson": lambda gap, draws: gap * draws.cumsum(),
}


def terminal(
    ship_size: float = 600.0,
    production: float = 125_000.0,
    dwell: float = 6.0,
    size_shape: str = "exponential",
    arrivals: str = "poisson",
    dwell_shape: str = "exponential",
    days: int = 365,
    subruns: int = 1,
    *,
    streams: Randomness = None,
) -> dict[str, float | Vector]:
    """The containers in the yard, counted every eight hours: their `average` and their 90% quantile, `q90`.

    `production` containers a year pass through, on ships that move `ship_size` each on average. Half are
    imports, which stay `dwell` days on average once they are unloaded. Half are exports, which come that long
    before their ship and stay until it has found a berth and loaded them. The two shapes are "constant" or
    "exponential", and `arrivals` is "scheduled" or "poisson". With several `subruns` of `days` days, each
    output has a value a subrun.
    """
    check_positive(ship_size=ship_size, production=production, dwell=dwell)
    check_choice("size_shape", size_shape, SHAPES)
    check_choice("arrivals", arrivals, ARRIVALS)
    check_choice("dwell_shape", dwell_shape, SHAPES)
    days, subruns = whole("days", days), whole("subruns", subruns)
    snapshots = whole("The number of snapshots", days * subruns * SNAPSHOTS_A_DAY)
    timetable, cargo, dwelling = generators(streams, "arrivals", "sizes", "dwell")

    # Exports come ahead of their ship, so the ships must go on as long after the count as they came before
    # it.
    gap = DAYS_A_YEAR * ship_size / production
    margin = SETTLING_DWELLS * dwell + gap + 2 * SCHEDULE_SLACK
    expected = (days * subruns + 2 * margin) / gap
    ships = whole(
        "The number of ships", math.ceil(expected + 6 * math.sqrt(expected)), 1, LONGEST_RUN // LOTS
    )
    due = np.sort(ARRIVALS[arrivals](gap, timetable.standard_exponential(ships)))
    sizes = ship_size * SHAPES[size_shape](cargo.standard_exponential(ships))
    stays = dwell * SHAPES[dwell_shape](dwelling.standard_exponential((ships, LOTS)))

    handling = sizes / MOVES_A_DAY
    moved = _berthing_days(due, handling)[:, None] + np.outer(handling, (np.arange(LOTS) + 0.5) / LOTS)
    imported = np.arange(LOTS) < LOTS // 2
    came = np.where(imported, moved, due[:, None] - stays)
    left = np.where(imported, moved + stays, moved)

    def containers_by_snapshot(day: Matrix) -> Vector:
        first_seen = np.clip(np.ceil((day - margin) * SNAPSHOTS_A_DAY), 0, snapshots).astype(int)
        return np.bincount(first_seen.ravel(), np.repeat(sizes / LOTS, LOTS), snapshots + 1)[:-1].cumsum()

    storage = (containers_by_snapshot(came) - containers_by_snapshot(left)).reshape(subruns, -1)
    outputs = {"average": storage.mean(axis=1), "q90": np.quantile(storage, 0.9, axis=1)}
    return {name: values if subruns > 1 else float(values[0]) for name, values in outputs.items()}


def _berthing_days(due: Vector, handling: Vector) -> Vector:
    env = simpy.Environment()
    berths = simpy.Resource(env, BERTHS)
    berthed = np.empty(len(due))

    def ship(number: int, day: float, duration: float) -> ProcessGenerator:
        yield env.timeout(day)
        with berths.request() as berth:
            yield berth
            berthed[number] = env.now
            yield env.timeout(duration)

    for number, (day, duration) in enumerate(zip(due.tolist(), handling.tolist(), strict=True)):
        env.process(ship(number, day, duration))
    env.run()
    return berthed
