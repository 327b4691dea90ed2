"""One round of a campaign that may have many factors: screen them, or go on in those that act."""

from __future__ import annotations

import math

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.kriging.fitting import MOST_FACTORS
from simreg.control.campaign import controller
from simreg.control.campaign.question import Question, Screen, State
from simreg.control.campaign.responses import ENOUGH_DF, PROOFS
from simreg.control.campaign.screening import progress
from simreg.control.campaign.screening.evidence import MOST_POINTS, Evidence
from simreg.control.campaign.screening.points import screening_points
from simreg.control.campaign.screening.view import View, in_view, one_run_each
from simreg.control.plan import Decision, History, Plan
from simreg.errors import counted, listing
from simreg.runs import Runs, count_ordered, count_runs

# From this many factors on, the classic fraction has 64 corners or more, and is too large to come first.
MANY_FACTORS = 17
# The first round, and the least budget: enough to fit one factor, with an error and with a look at the noise.
FIRST_RUNS = 12
# A round adds this share of the runs so far. Once the factors are settled, a look waits for the second share.
GROWTH, BETWEEN_LOOKS = 0.25, 0.1
# One in so many of a round's points repeats another in the factors that were found.
TWIN = 4


def _tied(question: Question) -> tuple[int, ...]:
    return tuple(np.flatnonzero(question.rules.bound).tolist())


def screens(question: Question) -> bool:
    """Terms that were asked for are all estimated, and rules that bind most factors leave few to screen."""
    count = len(question.factors)
    free = question.terms is None and 2 * len(_tied(question)) <= count
    return count > MOST_FACTORS or (count >= MANY_FACTORS and free)


def _whole_batches(question: Question, count: int) -> int:
    return count + -count % question.batch


def _start(question: Question, runs: Runs) -> Plan[State]:
    tied, repeats = _tied(question), 0 if question.deterministic else PROOFS
    least = FIRST_RUNS + progress.plane_size(tuple(question.factors[j] for j in tied))
    given = [point for point in question.design or () if point not in runs]
    count = _whole_batches(question, max(least, len(given) + repeats)) - repeats
    points = [*given, *screening_points(question, count - len(given), count_runs(runs), tied)]
    orders = one_run_each(
        question, runs, [*(p for p in points[:repeats] for _ in range(2)), *points[repeats:]]
    )
    reason = f"Started by screening the {len(question.factors):,} factors, at {counted(count, 'point')}"
    reason += f", {len(given):,} of them from the design" * bool(given) + ". Every factor varies at once"
    reason += ", and each run has its own seed, so that no one seed decides" * question.common + "."
    return Plan(
        State(screen=Screen(tied=tied)), (Decision("start", reason),), orders, outlook=least, pilot=True
    )


def _screen_further(view: View, state: State, why: str, lacking: int = 0) -> Plan[State]:
    question, runs, made = view.whole, view.all_runs, count_runs(view.all_runs)
    assert state.screen is not None
    count = _whole_batches(question, max(min(math.ceil(GROWTH * made), lacking or made), FIRST_RUNS))
    found = {*state.screen.tied, *(j for each in state.screen.found.values() for j in each)}
    points = screening_points(question, count, made, found)
    for i in range(min(count // TWIN, ENOUGH_DF) if found else 0):
        # A round's runs are made from both of its ends, so a budget seldom parts twins.
        points[-1 - i] = view.placed(view.seen(points[i]), points[-1 - i])
    if question.deterministic:
        points = [point for point in dict.fromkeys(points) if point not in runs]
    if state.screen.settled:
        new = (point for point in dict.fromkeys(map(view.seen, points)) if point not in view.runs)
        state = attrs.evolve(state, scattered=(*state.scattered, *new))
    decision = Decision("screen", f"Added {counted(len(points), 'run')} to screen the factors: {why}.")
    return Plan(state, (decision,), one_run_each(question, runs, points), outlook=made + max(lacking, count))


def _hand_over(view: View) -> Decision:
    count, names = len(view.whole.factors), [factor.name for factor in view.question.factors]
    if view.is_whole:
        return Decision("screen", f"Went on with all {count:,} factors: too few of them can be set aside.")
    return Decision(
        "screen",
        f"Went on with {listing(names)}. The other {count - len(names):,} factors still change from run to "
        "run, so what they do counts as noise, and any that shows an effect joins.",
    )


def _lifted(view: View, plan: Plan[State]) -> Plan[State]:
    """The plan's runs, each at new values of the others."""
    made, wanted = count_runs(view.all_runs), [o.point for o in plan.orders for _ in o.replicates]
    if wanted and not view.is_whole:
        # Beyond what a look takes, new values of the others would only cost memory.
        others = screening_points(view.whole, min(len(wanted), MOST_POINTS), made, view.positions)
        wanted = [view.placed(point, others[i % len(others)]) for i, point in enumerate(wanted)]
    orders = one_run_each(view.whole, view.all_runs, wanted)
    return Plan(
        plan.state, plan.decisions, orders, plan.stopped, max(plan.outlook or 0, made + count_ordered(orders))
    )


def _for_the_others(view: View, state: State, fitted: Fitted) -> Plan[State]:
    """What is done where the factors that were left out may together put a metamodel beyond its tolerance."""
    assert state.screen is not None and fitted.others is not None
    question, runs, name = view.whole, view.all_runs, fitted.sample.response
    off = f"{name} off by more than its tolerance of {fitted.validation.tolerance:.3g}"
    if fitted.others.evident and len(runs) > (1 + GROWTH) * progress.plane_size(question.factors):
        return _go_on(question, attrs.evolve(state.screen, all_act=True), runs)
    if count_runs(runs) < MOST_POINTS:
        return _screen_further(view, state, f"those that were left out may together put {off}")
    reason = (
        f"Stopped because the factors that were left out may together put {off}, and {count_runs(runs):,} "
        "runs have not shown which. Try a larger tolerance, or fewer factors."
    )
    return Plan(state, (Decision("stop", reason),), stopped="no valid metamodel")


def _unless_others_spoil(view: View, plan: Plan[State]) -> Plan[State]:
    """The controller would stop. With what the others could add, its metamodels must still pass."""
    # The whole analysis is slow to import, and `ask` and `tell` do without it until now.
    from simreg.control.campaign.screening.answer import conclude

    for fitted in conclude(view.whole, History((plan,), view.all_runs, "precise")).fits.values():
        if fitted.others and fitted.others.variance and fitted.validation.error > fitted.validation.tolerance:
            later = _for_the_others(view, plan.state, fitted)
            return attrs.evolve(later, decisions=(*plan.decisions[:-1], *later.decisions))
    return plan


def _in_view(view: View, state: State) -> Plan[State]:
    plan = _lifted(view, controller.step(view.question, state, view.runs))
    return _unless_others_spoil(view, plan) if plan.stopped == "precise" and not view.is_whole else plan


def _go_on(question: Question, screen: Screen, runs: Runs) -> Plan[State]:
    view, screen = View(question, runs, in_view(question, screen)), attrs.evolve(screen, settled=True)
    if (
        view.is_whole
        and len(question.factors) <= MOST_FACTORS
        and progress.wants_corners(Evidence(question, runs))
    ):
        plan = _lifted(view, controller.step(view.question, None, view.runs))
        plan = attrs.evolve(plan, state=attrs.evolve(plan.state, screen=screen))
    else:
        plan = _in_view(view, view.first_state(screen))
    return attrs.evolve(plan, decisions=(_hand_over(view), *plan.decisions))


def _after_a_look(evidence: Evidence, before: Screen, screen: Screen) -> Plan[State]:
    question, runs = evidence.question, evidence.runs
    view = View(question, runs, in_view(question, screen))
    lacking, same = progress.runs_lacking(evidence, view), view.positions == in_view(question, before)
    if view.is_whole and len(view.runs) < FIRST_RUNS // 2 + progress.plane_size(question.factors):
        why = "a plane through all of them needs more points"
    elif lacking:
        why = "one that is not found yet could still change a response by more than its precision"
    elif same or view.is_whole or count_runs(runs) >= MOST_POINTS:
        return _go_on(question, screen, runs)
    else:
        why = "fresh runs must bear out those that were found"
    return _screen_further(view, State(screen=attrs.evolve(screen, settled=False)), why, lacking)


def step(question: Question, state: State | None, runs: Runs) -> Plan[State]:
    """A campaign that began without screening goes on without."""
    if state is None and screens(question):
        return _start(question, runs)
    if state is None or (before := state.screen) is None:
        return controller.step(question, state, runs)
    view, evidence = View(question, runs, in_view(question, before)), Evidence(question, runs)
    if before.settled and (view.is_whole or count_runs(runs) < (1 + BETWEEN_LOOKS) * before.looked):
        plan = _in_view(view, state)
        if plan.orders or view.is_whole:
            return plan
    screen = evidence.look(before)
    if before.settled and in_view(question, screen) == view.positions:
        plan = _in_view(view, attrs.evolve(state, screen=screen))
    else:
        plan = _after_a_look(evidence, before, screen)
    return attrs.evolve(plan, decisions=(*progress.changes(question, before, screen), *plan.decisions))
