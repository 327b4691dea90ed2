"""How far the screening has come: what it has found, and how many more runs it needs."""

from __future__ import annotations

import math

import numpy as np

from simreg.analysis.amounts import amount_for
from simreg.analysis.screening.search import in_deviations, leftover
from simreg.arguments import PRECISION, TOLERANCE
from simreg.control.campaign.question import Question, Screen
from simreg.control.campaign.responses import is_fractional
from simreg.control.campaign.screening.evidence import MOST_POINTS, Evidence, twins_of
from simreg.control.campaign.screening.view import View
from simreg.control.plan import Decision
from simreg.errors import listing
from simreg.factors import Factors
from simreg.runs import count_runs
from simreg.terms import main_effects, term_widths

# A factor that acts in only a part of the region needs about this many runs to show at all.
FEWEST_RUNS = 40
# A missed factor is the dearest mistake, so the screening aims at this share of the precision while that is
# cheap: up to so many runs or, if more, to as many a factor as the classic fraction would have taken.
FINER, CHEAP_RUNS, CHEAP_A_FACTOR = 0.5, 100, 2
# The noise in a plane's slopes adds up at a corner. Beyond this many tolerances, that takes many replicates.
LOUD = 2.5
# So many pairs of runs that differ in all the others, and agree to the last digit, show that those are idle.
AGREEING_TWINS = 12


def _growth(evidence: Evidence, view: View, name: str) -> float:
    """The factor on the runs after which no other factor could change the response by its precision."""
    twins = twins_of(view, name)
    agreeing = sum(int(is_fractional(values[1:]).sum()) for values in twins) * (not any(map(np.ptp, twins)))
    scale = float(np.ptp(evidence.responses[name][1]))
    if agreeing >= AGREEING_TWINS or not scale:
        return 0.0
    precision = amount_for("precision", evidence.question.precision, name, PRECISION).of(scale)
    return min(evidence.others(view, name).hidden / precision, MOST_POINTS) ** 2


def runs_lacking(evidence: Evidence, view: View) -> int:
    """About how many more the screening takes."""
    made = count_runs(evidence.runs)
    if view.is_whole:
        return 0
    growth = max((_growth(evidence, view, name) for name in evidence.responses), default=0.0)
    cheap = max(CHEAP_RUNS, CHEAP_A_FACTOR * len(evidence.question.factors))
    wanted = max(growth * made, min(growth * made / FINER**2, cheap), FEWEST_RUNS)
    return max(min(math.ceil(wanted), MOST_POINTS) - made, 0)


def plane_size(factors: Factors) -> int:
    return sum(term_widths(factors, main_effects(factors)))


def wants_corners(evidence: Evidence) -> bool:
    """Where all act and the noise is loud, the classic fraction pays: no points measure a plane better."""
    question = evidence.question
    for name, (coded, values) in evidence.responses.items():
        standard, spread = in_deviations(values)
        left = leftover(question.factors, coded, standard)
        worst = spread * math.sqrt(left.squares / max(left.df, 1) * len(question.factors))
        if worst > LOUD * amount_for("tolerance", question.tolerance, name, TOLERANCE).of(
            float(np.ptp(values))
        ):
            return True
    return False


def changes(question: Question, before: Screen, now: Screen) -> tuple[Decision, ...]:
    def named(positions: set[int]) -> str:
        return listing(question.factors[j].name for j in sorted(positions))

    old, new = ({j for found in screen.found.values() for j in found} for screen in (before, now))
    reasons = [f"Found an effect of {named(new - old)}, in {now.looked:,} runs."] if new - old else []
    reasons += (
        [f"Set {named(old - new)} aside: further runs did not bear an effect out."] if old - new else []
    )
    return tuple(Decision("screen", reason) for reason in reasons)
