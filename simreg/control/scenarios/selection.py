"""The race among a comparison's scenarios, with the tolerances that were asked for."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from simreg.analysis.amounts import amount_for, read_amount
from simreg.arguments import PRECISION
from simreg.control.scenarios.question import Question
from simreg.control.scenarios.responses import Observations
from simreg.control.sequential.race import Bounded, Race, Standing

# A mean this close to its bound, in a run's standard deviations, is too close to call: its estimate decides.
BORDERLINE = 0.1


def _bounded(question: Question, seen: Observations, name: str) -> Bounded:
    observed = seen.responses[name]
    zone = BORDERLINE * observed.spreads
    if isinstance(question.tolerance, Mapping) and name in question.tolerance:
        zone = observed.amount(read_amount(name, question.tolerance[name]), observed.scales, question.tail)
    return Bounded(observed.response, *question.constraints[name], zone)


def standing(question: Question, seen: Observations) -> Standing:
    name, observed = next(iter(seen.responses.items()))
    constraints = tuple(_bounded(question, seen, each) for each in question.constraints)
    race = Race(observed.response, question.sign, constraints, seen.good >= seen.pilot)
    if not (allowed := ~race.screening.broken).any():
        none, zeros = np.zeros_like(allowed), np.zeros(len(allowed))
        return Standing(None, np.nan, race.screening, zeros, none, none, none, zeros)
    leader = race.leader(allowed, front=allowed & (seen.made == seen.made[allowed].max()))
    fallback = amount_for("precision", question.precision or PRECISION, name, PRECISION).written
    amount = amount_for("tolerance", question.tolerance or fallback, name, str(fallback))
    tolerance = float(observed.amount(amount, observed.scales, question.tail)[leader])
    baseline = seen.names.index(question.baseline) if question.baseline in seen.names else None
    return race.standing(leader, tolerance, baseline)
