"""Which response of a campaign costs the most runs, judged by how far each is from its goals."""

from __future__ import annotations

import math
from collections.abc import Mapping

from simreg.analysis.fitted import Fitted
from simreg.analysis.means import may_hide_events
from simreg.control.campaign.kriging import RATE
from simreg.control.campaign.question import State, Track
from simreg.control.campaign.stopping_rule import RARE_RUNS
from simreg.control.plan import History
from simreg.control.price import Price
from simreg.runs import count_ordered, count_runs

# Beyond so many times its goal, an error says no more of the runs that it would take.
FARTHEST = 1e6


def _demand(fitted: Fitted, track: Track, made: int) -> float:
    """The runs in all that a response would take by itself, if they were spent as so far."""
    if not fitted.sample.scale:
        return RARE_RUNS * may_hide_events(fitted.sample)
    goals = [(track.half_width, track.goal), (fitted.validation.error, fitted.validation.tolerance)]
    ratios = [min(error / goal, FARTHEST) for error, goal in goals if error and goal and math.isfinite(error)]
    return float(made * max(ratios, default=0) ** (1 / RATE if track.kriging else 2))


def _groundwork(history: History[State]) -> int:
    """The runs that any response needs: those of the opening and of the first check."""
    runs = 0
    for plan in history.plans:
        if plan.pilot or plan is history.plans[0]:
            runs += count_ordered(plan.orders)
        elif plan.decisions and plan.decisions[-1].kind == "confirm":
            return runs + count_ordered(plan.orders)
    return runs


def find_price(
    history: History[State], state: State, fits: Mapping[str, Fitted], needed: int
) -> Price | None:
    """None with one response, or if none has any error. So many more runs are `needed`."""
    if len(fits) < 2:
        return None
    made = count_runs(history.runs)
    demands = {name: _demand(fitted, state.tracks[name], made) for name, fitted in fits.items()}
    if not any(demands.values()):
        return None
    (dearest, second, *_), total = sorted(demands, key=lambda name: -demands[name]), made + needed
    without = max(round(total * demands[second] / demands[dearest]), _groundwork(history))
    return Price(dearest, total, min(without, total))
