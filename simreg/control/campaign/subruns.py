"""A campaign that trusted its subruns makes replicates once they are in doubt."""

from __future__ import annotations

import math

import attrs
import numpy as np

from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.points import missing
from simreg.control.campaign.question import PILOT, State
from simreg.control.campaign.trial import try_model
from simreg.control.plan import Decision, Plan
from simreg.errors import counted
from simreg.runs import count_ordered

# So many second runs show, nine times in ten, that runs differ three times as much as their subruns say.
SECOND_RUNS = 8


def check_subruns(experiment: Experiment, state: State) -> Plan[State]:
    """What a whole run shares, such as a level drawn once, looks like misfit until a point is run again."""
    if state.lean or state.pilot >= PILOT or not experiment.observed or state.deterministic:
        return Plan(state)
    counts, classic = experiment.counts, missing(experiment.good, state.scattered)
    if experiment.yields.min() == 1:
        orders = experiment.up_to((point, PILOT) for point in classic)
        why = "the subruns are not independent, so only replicates show the size of the noise"
        state = attrs.evolve(state, pilot=PILOT)
    else:
        lacking = SECOND_RUNS - int(np.sum(counts - 1))
        trials = (
            try_model(observed, state.tracks[name].model)
            for name, observed in experiment.observed.items()
            if observed.sample.unit == "subrun"
        )
        if lacking <= 0 or not any(trial and trial.verdict == "invalid" for trial in trials):
            return Plan(state)
        orders = experiment.more(experiment.good[:lacking], math.ceil(lacking / len(counts)))
        why = "the fit misses by more than the subruns explain, and whole runs may differ by more too"
    reason = f"Added {counted(count_ordered(orders), 'run')}: {why}."
    return Plan(state, (Decision("replicate", reason),) if orders else (), orders)
