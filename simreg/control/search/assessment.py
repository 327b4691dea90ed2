"""What a finished survey says: the steps on offer, the rivals in the running, and the gain that is left."""

from __future__ import annotations

import math

import attrs
import numpy as np

from simreg.control.search import choice, step_size
from simreg.control.search.allowed import obeying
from simreg.control.search.blocks import measure
from simreg.control.search.goal import Goal
from simreg.control.search.hidden_constraints import failures, safe_bounds, step_limits
from simreg.control.search.region import Change
from simreg.control.search.state import Advice, Reading, Search
from simreg.control.search.subproblem import Outlook, far_step, near_step, path, possible_gain
from simreg.control.search.surface import SURVEYS_KEPT, fit_surfaces, prefers_logs
from simreg.factors import Point, Vector
from simreg.runs import Runs, count_runs

# A path is run only if it could show a gain, or a misfit, of this many standard errors.
VISIBLE = 2.0
# Each point of a path gets no more than this share of the survey's runs.
PATH_SHARE = 0.1
# A smaller share of a violation is rounding.
NEGLIGIBLE = 1e-6


@attrs.frozen(eq=False)
class Assessment:
    """`near` may be taken untested, and `far` leads the path. `gain` is the most that the runs leave open.

    A survey is `flat` if it shows no way to go. `path_replicates` is 0 if a path would not be worth its runs.
    """

    outlook: Outlook
    advice: Advice
    near: Vector
    far: Vector
    gain: float
    flat: bool
    contenders: tuple[Change, ...]
    challengers: list[Point]
    path_replicates: int


def measured(goal: Goal, search: Search, runs: Runs) -> Search:
    """The search with its finished block among the evidence. It is unchanged if no point worked."""
    block = measure(goal, search.region, search.block, runs, survey=search.stage == "survey")
    if block is None:
        return search
    noisy = [noise.total > 0 or loud.any() for noise, loud in zip(block.noise, block.loudness, strict=True)]
    return attrs.evolve(
        search,
        blocks=(*search.blocks[-2 * SURVEYS_KEPT :], block),
        replicated=search.replicated or (block.count > 1 and len(search.block.points) > 1),
        varies=search.varies or any(noisy),
        blurred=search.blurred or block.noise[0].blur > 0 or bool(block.loudness.any()) or any(noisy[1:]),
    )


def with_reading(goal: Goal, search: Search, runs: Runs) -> Search:
    """The search with the survey that it has just measured among its readings."""
    return attrs.evolve(
        search,
        readings=(*search.readings, Reading(search.region, search.block, count_runs(runs))),
        first_change=search.first_change or float(np.ptp(search.blocks[-1].means[0])),
        blurred=search.blurred or choice.rivals_blurred(goal, runs, search.region, search.rivals),
    )


def outlook_of(goal: Goal, search: Search, runs: Runs) -> Outlook:
    surfaces = fit_surfaces(search.region, search.blocks)
    return Outlook(goal, search.region, surfaces, step_limits(goal, search, runs), safe_bounds(search))


def assess(goal: Goal, search: Search, runs: Runs) -> Assessment:
    outlook, last = outlook_of(goal, search, runs), search.blocks[-1]
    standard, tolerance = choice.standard_of(outlook), step_size.tolerance(search, outlook)
    near, far = near_step(outlook), far_step(outlook)
    changes = np.array([surface.change(np.array([outlook.still, near, far])) for surface in outlook.surfaces])
    violation, change = min((standard.violation(each[1:]), each[0]) for each in changes.T)

    # A rival has to beat the best that the centre's own switches can reach.
    prospects = [p for rival in search.rivals if (p := choice.prospect(outlook, standard, runs, rival))]
    bar = (violation, change - tolerance)
    challengers = choice.challengers(prospects, search.centre, bar)

    # While a constraint is broken, it alone shows the way.
    guides = last.means[1:][standard.excess > 0] if standard.violation() else last.means[:1]
    flat = len(last.points) > 1 and not np.ptp(guides, axis=1).any()
    gain = 0.0 if flat else possible_gain(outlook, [near, far])
    mending = violation < standard.violation() * (1 - NEGLIGIBLE) and not flat
    advice = Advice(
        standard,
        *step_size.stretch(outlook, last.count),
        logged=not goal.rules and prefers_logs(search.region, search.blocks, outlook.surfaces),
        settled=gain <= tolerance and not mending,
    )

    most = max(round(PATH_SHARE * last.count * len(search.block.points)), 2)
    visible = VISIBLE * math.sqrt(2 * outlook.objective.noise.blur / most)
    signal = max(-changes[0].min(), outlook.objective.misfit_at(near[None])[0])
    if search.exact:
        # Two seeds can agree by chance, as when demand exceeds every stock tried, so they are asked again.
        count = 2 if search.review_due else 1
    elif challengers:
        count = most
    elif signal > visible:
        count = min(max(math.ceil(most * (2 * visible / signal) ** 2), 2), most)
    else:
        count = most * is_risky(search, outlook, near, runs)
    contenders = choice.contenders(prospects, bar)
    return Assessment(outlook, advice, near, far, gain, flat, contenders, challengers, count)


def advised(search: Search, found: Assessment) -> Search:
    """The search with what the fit of its last survey leaves for later rounds."""
    outlook, objective = found.outlook, found.outlook.objective
    se = float(objective.error(outlook.still[None])[0])
    reading = attrs.evolve(search.readings[-1], estimate=outlook.goal.sign * objective.level, se=se)
    return attrs.evolve(
        search,
        readings=(*search.readings[:-1], reading),
        advice=found.advice,
        rivals=found.contenders,
        replicates=step_size.next_replicates(outlook, found.far, search.blocks[-1].count),
    )


def is_risky(search: Search, outlook: Outlook, step: Vector, runs: Runs) -> bool:
    """Whether a step has to be run before it is taken, however small its gain."""
    tight = outlook.excess(step[None])[0] + outlook.margins(step) / 2 > 0
    return not search.blurred or bool(failures(search, runs) or tight[~outlook.noisy_limits].any())


def path_points(search: Search, found: Assessment) -> list[Point]:
    """The centre, then the points to try, the most promising first."""
    steps = search.region.points(path(found.outlook, found.far))
    fallback = choice.best_surveyed(search.blocks[-1], found.advice.standard)
    points = [search.centre, *steps[:1], *found.challengers, fallback, *steps[1:]]
    return obeying(found.outlook.goal.rules, search.region, points)
