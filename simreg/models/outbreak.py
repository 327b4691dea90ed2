"""An epidemic in a town: the stochastic SIR model, a day at a time."""

from __future__ import annotations

import math

from simreg.curves import Curve
from simreg.errors import SimregError
from simreg.models.inputs import Randomness, check_at_least, generators, whole


def epidemic(
    contacts: float,
    duration: float,
    vaccinated: float = 0.0,
    people: int = 1000,
    first_cases: int = 10,
    days: int = 120,
    *,
    streams: Randomness = None,
) -> dict[str, Curve]:
    """Those who are `sick`, and the `cases` so far, on each day until nobody is sick or the `days` are over.

    Each sick person has `contacts` a day that would infect, and is sick for `duration` days on average. The
    share `vaccinated` of the others cannot catch it.
    """
    check_at_least(0, contacts=contacts, vaccinated=vaccinated)
    check_at_least(1, duration=duration)
    if vaccinated > 1:
        raise SimregError(f"vaccinated is a share from 0 to 1, not {vaccinated!r}.")
    people, days = whole("people", people), whole("days", days)
    first_cases = whole("first_cases", first_cases, 1, people)
    infections, recoveries = generators(streams, "infections", "recoveries")

    open_to_it = round((people - first_cases) * (1 - vaccinated))
    sick, cases = [first_cases], [first_cases]
    while sick[-1] and len(sick) <= days:
        caught = int(infections.binomial(open_to_it, -math.expm1(-contacts * sick[-1] / people)))
        open_to_it -= caught
        cases.append(cases[-1] + caught)
        sick.append(sick[-1] + caught - int(recoveries.binomial(sick[-1], 1 / duration)))
    return {"sick": Curve(sick), "cases": Curve(cases)}
