"""Runs ahead of a round, in any kind of study: how many, and what is said of them. See `Plan.ahead`."""

from __future__ import annotations

import attrs

from simreg.control.plan import Decision, Plan, State
from simreg.errors import counted
from simreg.runs import Order, count_ordered

# The slowest of a hundred runs often takes three times the mean, so the others need this many batches to do.
MOST_AHEAD = 3
# A forecast may be several times too high, so at most this share of what it leaves goes ahead. And a wild one
# wastes at most this share of the runs so far.
SURE_SHARE, RISKED_SHARE = 0.5, 0.5


def runs_ahead(batch: int, named: int, in_all: float) -> int:
    """How many runs go ahead, in whole batches, once so many are `named` of about so many `in_all`."""
    sure = min(SURE_SHARE * (in_all - named), RISKED_SHARE * named)
    return batch * min(max(int(sure / batch), 0), MOST_AHEAD) if batch > 1 else 0


def waiting_for(carried: tuple[Order, ...], stop: Plan[State], kind: str) -> Plan[State]:
    """A study that would stop first takes in the runs that were ahead, and is then judged again."""
    if not carried:
        return stop
    reason = f"Waited for the {counted(count_ordered(carried), 'run')} begun ahead, so that none is left out."
    return Plan(stop.state, (*stop.decisions[:-1], Decision(kind, reason)), carried)


def with_words_on_ahead(carried: tuple[Order, ...], plan: Plan[State]) -> Plan[State]:
    *earlier, last = plan.decisions
    reason = last.reason
    if carried:
        reason += (
            f" With the {count_ordered(carried):,} begun ahead, which count towards that, the round has "
            f"{counted(count_ordered(plan.orders), 'run')}."
        )
    if plan.ahead:
        reason += f" Began {counted(count_ordered(plan.ahead), 'run')} ahead, for the next round."
    return attrs.evolve(plan, decisions=(*earlier, Decision(last.kind, reason)))
