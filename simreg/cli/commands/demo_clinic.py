"""`simreg demo clinic`: four plans for a walk-in clinic, against each other."""

import simreg
from simreg.cli import output

QUESTION = (
    "A SimPy walk-in clinic with four nurses. What would a fifth nurse, seeing short visits first, or visits "
    "of 14 minutes\nin place of 15 do to the wait and to the overtime, in minutes?"
)
PLANS = {
    "today": {},
    "extra nurse": {"nurses": 5},
    "triage first": {"rule": "triage"},
    "shorter visits": {"visit": 14.0},
}


def compare_plans(seed: int) -> output.Answer:
    return simreg.compare(simreg.models.clinic, PLANS, precision={"wait": 1.5, "overtime": 3.0}, seed=seed)
