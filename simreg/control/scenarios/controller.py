"""The runs so far -> which scenarios to run next, or the reason to stop."""

from __future__ import annotations

import bisect
from collections import Counter
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from simreg.control.ahead import runs_ahead, waiting_for, with_words_on_ahead
from simreg.control.plan import Decision, Plan
from simreg.control.scenarios import reasons
from simreg.control.scenarios.precision import precisions
from simreg.control.scenarios.question import Question, State
from simreg.control.scenarios.responses import PILOT, Observations, gather
from simreg.control.scenarios.selection import standing
from simreg.errors import counted
from simreg.factors import Integers, Vector
from simreg.runs import Order, Runs, count_ordered, count_runs

# Two runs show whether a model is random, and whether it returns subruns.
FIRST_RUNS = 2
# A round multiplies a scenario's runs by between these factors. The lower keeps a study from creeping up on
# its goal, to stop at its luckiest look. A choice may be clear at any moment, so it takes small steps.
MEASURING_STEP, SELECTING_STEP = (1.1, 1.6), (1.05, 1.2)
# A goal that is a share of the estimate moves with it, so a long step would often be in vain.
ANSWERING_STEP = (1.1, 1.3)
PRECISE, UNBOUNDED, NONE_FEASIBLE, FAILED = "precise", "unbounded", "no feasible scenario", "failed"


@attrs.frozen(eq=False)
class Need:
    """The factor on each scenario's runs that would settle it, and why. The `reference` must keep up.

    The `forecast` of that factor counts on t and the guards to relax.
    """

    growth: Vector
    forecast: Vector
    reference: int | None
    reason: str

    def counts(self, made: Integers, growth: Vector) -> Integers:
        counts = np.where(self.growth > 1, np.ceil(made * growth), made).astype(np.int64)
        if self.reference is not None and np.any(self.growth > 1):
            counts[self.reference] = max(made[self.reference], counts[self.growth > 1].max())
        return counts

    def still_needed(self, made: Integers) -> int:
        """About how many more runs."""
        return int((self.counts(made, np.clip(self.forecast, MEASURING_STEP[0], 1e9)) - made).sum())


def need(question: Question, seen: Observations) -> Need:
    """What the figures ask for and, if that is less, what the responses that have hardly varied do."""
    asked = _figures_need(question, seen)
    if asked.reference is None:
        return asked
    names = [next(iter(seen.responses)), *question.constraints] if question.selects else seen.responses
    watched = {name: seen.watching(seen.responses[name], asked.reference) for name in names}
    name, growth = max(watched, key=lambda name: watched[name].max()), np.max(list(watched.values()), axis=0)
    reason = reasons.watching(name) if growth.max() > max(asked.growth.max(), 1) else asked.reason
    return Need(np.maximum(asked.growth, growth), np.maximum(asked.forecast, growth), asked.reference, reason)


def _figures_need(question: Question, seen: Observations) -> Need:
    if question.selects:
        found = standing(question, seen)
        return Need(
            found.growth,
            found.growth * found.ripening,
            found.leader,
            reasons.selecting(question, seen, found),
        )
    each = precisions(question, seen)
    growth = np.max([precision.growth for precision in each], axis=0)
    forecast = np.max([precision.growth * precision.ripening for precision in each], axis=0)
    return Need(
        growth, forecast, seen.names.index(question.baseline), reasons.measuring(question, seen, each)
    )


def has_answer(question: Question, seen: Observations) -> bool:
    """Whether the scenarios that work are enough for the question."""
    return question.selects or question.alone or (question.baseline in seen.names and len(seen.names) > 1)


def step(question: Question, state: State | None, runs: Runs) -> Plan[State]:
    if state is not None:
        return _kept_busy(
            question, state.ahead, runs, _next_plan(question, attrs.evolve(state, ahead=()), runs)
        )
    # A first round that a batch has filled, or that follows reused runs, is of use in part.
    lacking = sum(max(FIRST_RUNS - len(runs.get((name,), ())), 0) for name in question.names)
    plan = _next_plan(question, State(question.names), runs)
    return attrs.evolve(plan, pilot=True, outlook=max(lacking, 1)) if plan.orders else plan


def _next_plan(question: Question, state: State, runs: Runs) -> Plan[State]:
    if unrun := [name for name in question.names if len(runs.get((name,), ())) < FIRST_RUNS]:
        orders = _orders(_made(runs), dict.fromkeys(unrun, FIRST_RUNS), question.batch)
        reason = f"Began with {counted(count_ordered(orders), 'run')}, to see how the outputs vary."
        return Plan(state, (Decision("pilot", reason),), orders, pilot=True)
    seen = gather(question, runs)
    made = {name: len(runs[name,]) for name in question.names}
    working = () if seen is None else seen.names
    failed = tuple(name for name in question.names if name not in working and made[name] >= PILOT)
    decisions = reasons.set_aside([name for name in failed if name not in state.failed])
    state = attrs.evolve(state, failed=failed, best=None)

    counts = {name: PILOT for name in question.names if name not in working and made[name] < PILOT}
    if seen is not None:
        lacking = zip(seen.names, (seen.pilot - seen.good).tolist(), strict=True)
        counts |= {name: made[name] + more for name, more in lacking if more > 0}
    if counts:
        reason = "a scenario is judged only once its runs show how much they vary"
        return _round(question, state, runs, counts, decisions, "pilot", reason, 0)
    if seen is None or not has_answer(question, seen):
        reason = "Stopped because too many runs failed to give an answer."
        return Plan(state, (*decisions, Decision("stop", reason)), stopped=FAILED)

    wanted = need(question, seen)
    if not np.any(wanted.growth > 1):
        best = seen.names[wanted.reference] if question.selects and wanted.reference is not None else None
        reason, stopped = wanted.reason, NONE_FEASIBLE if wanted.reference is None else PRECISE
        if not question.selects and (rare := [name for name, each in seen.responses.items() if each.rare]):
            reason, stopped = reasons.unbounded(rare), UNBOUNDED
        stop = Decision("stop", f"Stopped because {reason}.")
        return Plan(State((), failed, best), (*decisions, stop), stopped=stopped)
    limits = SELECTING_STEP if question.selects else MEASURING_STEP if question.precision else ANSWERING_STEP
    after = wanted.counts(seen.made, np.clip(wanted.growth, *limits))
    assert wanted.reference is not None
    after = _in_step(seen.made, after, wanted.reference)
    rising = [*np.flatnonzero(after > seen.made).tolist(), wanted.reference]
    counts = {seen.names[i]: int(after[i]) for i in sorted(rising)}
    decisions += reasons.rested(
        question, [name for name in state.running if name in working and name not in counts]
    )
    return _round(
        question, state, runs, counts, decisions, "replicate", wanted.reason, wanted.still_needed(seen.made)
    )


def _in_step(made: Integers, after: Integers, reference: int) -> Integers:
    """One that is behind the reference goes no further than to catch up. Those level with it go on as one."""
    behind, rising = made < made[reference], after > made
    level = after[rising & ~behind & (np.arange(len(made)) != reference)]
    front = max(int(level.max(initial=0)), int(after[reference]) if not np.any(rising & behind) else 0)
    front = max(front, int(made[reference]))
    counts = np.where(rising, np.where(behind, np.minimum(after, front), np.maximum(made, front)), made)
    counts[reference] = front
    return counts


def _made(runs: Runs, orders: Sequence[Order] = ()) -> Counter[str]:
    """Each scenario's runs, once these orders are made too."""
    made = Counter({str(point[0]): len(batch) for point, batch in runs.items()})
    for order in orders:
        made[str(order.point[0])] += len(order.replicates)
    return made


def _orders(made: Counter[str], counts: Mapping[str, int], least: int) -> tuple[Order, ...]:
    """Up to these counts. Fewer runs than the `least` raise the lowest of them, to one level."""
    wanted = np.array([max(count, made[name]) for name, count in counts.items()])
    total = least + sum(made[name] for name in counts)
    level = bisect.bisect_left(range(total + 1), total, key=lambda level: np.maximum(wanted, level).sum())
    orders = (Order((name,), range(made[name] + 1, max(count, level) + 1)) for name, count in counts.items())
    return tuple(order for order in orders if order.replicates)


def _kept_busy(question: Question, carried: tuple[Order, ...], runs: Runs, plan: Plan[State]) -> Plan[State]:
    """The plan with the runs that the last one had ahead, and with its own ahead."""
    if plan.stopped:
        return waiting_for(carried, plan, "replicate")
    orders, wanted = plan.orders, _made(runs, plan.orders)
    counts, begun = {name: wanted[name] for name in plan.state.running}, _made(runs, carried)
    if carried:
        more = any(count > begun[name] for name, count in counts.items())
        orders = (*carried, *(_orders(begun, counts, question.batch) if more else ()))
    named = _made(runs, orders)
    size = runs_ahead(question.batch, named.total(), plan.outlook or 0)
    state = attrs.evolve(plan.state, ahead=_orders(named, counts, size) if size else ())
    return with_words_on_ahead(carried, attrs.evolve(plan, state=state, orders=orders))


def _round(
    question: Question,
    state: State,
    runs: Runs,
    counts: Mapping[str, int],
    decisions: tuple[Decision, ...],
    kind: str,
    reason: str,
    needed: int,
) -> Plan[State]:
    orders = _orders(_made(runs), counts, question.batch)
    added = count_ordered(orders)
    where = "" if question.alone else f" of {counted(len(orders), 'scenario')}"
    decision = Decision(kind, f"Added {counted(added, 'run')}{where}: {reason}.")
    return Plan(
        attrs.evolve(state, running=tuple(counts)),
        (*decisions, decision),
        orders,
        outlook=count_runs(runs) + max(needed, added),
    )
