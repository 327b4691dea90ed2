"""Each decision of a search, in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simreg.control.plan import Decision
from simreg.control.search.blocks import Block
from simreg.control.search.choice import Standard, Trial
from simreg.control.search.goal import Goal
from simreg.control.search.penalties import penalty_notes
from simreg.control.search.region import TrustRegion
from simreg.control.search.state import Basin, Search, Stop
from simreg.control.search.subproblem import Outlook
from simreg.errors import counted
from simreg.factors import Factors, Point, Vector, describe_point
from simreg.runs import Runs, count_runs

# A decision names this many factors' values, and counts the rest.
MOST_NAMED = 6
# A round of a race names this many of its settings.
MOST_RACED = 2
# A fit counts as a plane where its curvature takes back less than this share of the slopes' gain.
PLANE = 0.1


def _place(factors: Factors, point: Point) -> str:
    rest = len(factors) - MOST_NAMED
    named = describe_point(factors[:MOST_NAMED], point[:MOST_NAMED])
    return f"{named} and {rest} more" if rest > 0 else named


def _effect(goal: Goal, change: float, se: float) -> str:
    """A change of the loss, in the response's own terms."""
    way = "lower" if goal.sign * change < 0 else "higher"
    return f"{goal.response} {abs(change):.3g} {way}" + (f" (se {se:.2g})" if se > 1e-4 * abs(change) else "")


def _foreseen(outlook: Outlook, step: Vector) -> str:
    objective = outlook.objective
    change, se = objective.change(step[None])[0], objective.error(step[None], of_change=True)[0]
    return _effect(outlook.goal, change, se)


def _each(block: Block) -> str:
    count = len(block.replicates)
    return f"{f'{count - 1:,} or ' if block.short else ''}{counted(count, 'replicate')} each"


def start(goal: Goal, centre: Point) -> Decision:
    why = "" if centre == goal.start else f", the best point of the {goal.reused:,} earlier runs"
    return Decision("start", f"Started at {_place(goal.factors, centre)}{why}.")


def scattered(block: Block, earlier: int) -> Decision:
    beside = f", beside the {earlier:,} that had been run" if earlier else ""
    return Decision(
        "scatter",
        f"Ran {counted(len(block.points), 'point')} scattered over the whole region{beside}, with "
        f"{_each(block)}, to see where its basins lie.",
    )


def aimed(goal: Goal, block: Block, best: Stop, anchors: int) -> Decision:
    new = counted(len(block.points) - anchors, "point")
    return Decision(
        "explore",
        f"The best so far is {_place(goal.factors, best.point)}, with {goal.response} about "
        f"{best.estimate:.3g}. Ran {'it again, and ' * anchors}{new} "
        f"where Kriging sees the best chance to beat it, with {_each(block)}.",
    )


def probed(block: Block) -> Decision:
    return Decision(
        "replicate",
        f"Ran {counted(len(block.points), 'point')} again, with {_each(block)}, to see whether their yes or "
        "no is by chance.",
    )


def barren() -> Decision:
    return Decision("basin", "Gave up exploring, since the simulation failed at nearly every point.")


def explored(goal: Goal, best: Point, basins: Sequence[Basin]) -> Decision:
    others = f"the best of {len(basins) + 1} good basins" if basins else "the only good basin"
    return Decision("basin", f"Chose {_place(goal.factors, best)}, in {others} that Kriging shows.")


def raced(goal: Goal, block: Block, new: bool, entrants: int) -> Decision:
    if new:
        return Decision("race", f"Tried {counted(len(block.points), 'setting')}, with {_each(block)}.")
    named = "; ".join(_place(goal.factors, point) for point in block.points[:MOST_RACED])
    return Decision(
        "race",
        f"Ran the {len(block.points):,} of {entrants:,} settings most in doubt, with {_each(block)}: "
        f"{named}{' and others' * (len(block.points) > MOST_RACED)}.",
    )


def won(goal: Goal, point: Point, *, settled: bool) -> Decision:
    why = "no setting in the race can still beat it" if settled else "it leads, and the budget allows no more"
    return Decision("converge" if settled else "budget", f"Chose {_place(goal.factors, point)}: {why}.")


def survey(planned: Search, before: Search) -> Decision:
    block, widths = planned.block, planned.region.widths
    count, spans = len(block.replicates), sorted({f"{100 * width:.2g}" for width in widths}, key=float)
    text = f"Ran {counted(len(block.points), 'point')} with {_each(block)}"
    if spans:
        shares = spans[0] if len(spans) == 1 else f"{spans[0]} to {spans[-1]}"
        text += f", in a region that spans {shares.replace('1e+02', '100')}% of the ranges"
    if (
        before.readings
        and count > len(before.readings[-1].block.replicates)
        and not before.quiet
        and before.blurred
    ):
        return Decision(
            "replicate", f"{text}: more replicates, since the gain left is small beside the noise."
        )
    return Decision("survey", f"{text}.")


def path(outlook: Outlook, far: Vector, block: Block) -> Decision:
    goal, objective, region = outlook.goal, outlook.objective, outlook.region
    slope, bend = abs(objective.gradient @ far), far @ objective.hessian @ far / 2
    if not far.any():
        found = "The fit shows no better step"
    elif np.any(outlook.excess(outlook.still[None]) > 0):
        found = f"A constraint is broken here, and the fit's way towards it has {_foreseen(outlook, far)}"
    elif bend < PLANE * slope:
        way = "ascent" if goal.maximize else "descent"
        found = (
            f"The fit is nearly a plane, and its path of steepest {way} promises {_foreseen(outlook, far)}"
        )
    else:
        found = f"The fit is curved, and the path to its best point promises {_foreseen(outlook, far)}"
    rivals = sum(not region.is_own(point) for point in block.points)
    tried = counted(len(block.points) - 1, "point") + (f" ({rivals} at other levels)" if rivals else "")
    return Decision("path", f"{found}. Tried {tried} with {_each(block)}.")


def tried(goal: Goal, region: TrustRegion, best: Trial, standard: Standard) -> Decision:
    if best.point == region.centre:
        feasible = " within the constraints" if goal.constraints else ""
        return Decision("stay", f"Stayed, since no point on the path did better{feasible}.")
    why = (
        "it is nearer to meeting the constraints, with" if best.violation < standard.violation() else "it had"
    )
    kind = "move" if region.is_own(best.point) else "switch"
    return Decision(
        kind, f"Moved to {_place(goal.factors, best.point)}: {why} {_effect(goal, best.change, best.se)}."
    )


def trusted(outlook: Outlook, step: Vector, point: Point) -> Decision:
    if point == outlook.region.centre:
        return Decision("stay", "Stayed, since the fit shows no better point.")
    within = " with a margin inside the constraints" if outlook.limits else ""
    return Decision(
        "move",
        f"Moved to {_place(outlook.goal.factors, point)}, the fit's best point{within}: it predicts "
        f"{_foreseen(outlook, step)}, too little for a few runs to test.",
    )


def flat() -> Decision:
    return Decision("widen", "Widened the region, since all of its points gave the same.")


def surprised() -> Decision:
    return Decision(
        "widen", "Widened the region, since new seeds showed noise that the earlier ones had not."
    )


def retreat(goal: Goal, point: Point | None) -> Decision:
    if point is None:
        return Decision("widen", "Widened the region, since the simulation failed at all of its points.")
    return Decision(
        "move",
        f"Moved to {_place(goal.factors, point)}, the best point that works: the centre's runs failed.",
    )


def fell_back(goal: Goal, point: Point) -> Decision:
    return Decision("move", f"Moved to {_place(goal.factors, point)}, the best point of the last survey.")


def reconsidered(goal: Goal, point: Point) -> Decision:
    return Decision(
        "move", f"Moved to {_place(goal.factors, point)}, half way to Kriging's best point on all the runs."
    )


def quiet(goal: Goal, gain: float, *, converged: bool) -> Decision:
    left = f"at most {gain:.2g} of {goal.response}" if gain else "nothing"
    if converged:
        return Decision("converge", f"Converged: a second survey also leaves {left} to gain near by.")
    return Decision("stay", f"Stayed to look once more, since the runs leave {left} to gain near by.")


def spent(goal: Goal, count: int) -> Decision:
    return Decision(
        "budget", f"Ended the search after {count:,} of {goal.budget:,} runs, to leave some for the answer."
    )


def anchor(count: int) -> Decision:
    return Decision(
        "replicate", f"Made {count:,} runs at the centre, to learn how near the constraints it lies."
    )


def fresh(goal: Goal, block: Block) -> Decision:
    start = f" and {block.cut[1]:,} at the start" if block.cut else ""
    return Decision(
        "confirm",
        f"Made {counted(len(block.replicates), 'fresh run')} at the answer{start}, on seeds that "
        "played no part in choosing it.",
    )


def resumed(before: int, budget: int) -> Decision:
    return Decision("resume", f"Went on, since the budget grew from {before:,} to {budget:,} runs.")


def stop(search: Search) -> Decision:
    return Decision(
        "stop", "Stopped: the search converged." if search.converged else "Stopped: the budget is spent."
    )


def cut_short(stopped: str) -> Decision:
    why = {"time": "the time limit has passed", "budget": "the budget is spent"}.get(
        stopped, "it was interrupted"
    )
    return Decision("stop", f"Stopped before the search was finished: {why}.")


def cautions(goal: Goal, search: Search, runs: Runs, best: Point) -> list[str]:
    """What a user should know before acting on the answer."""
    notes = penalty_notes(runs, goal.responses)
    if failing := [batch for batch in runs.values() if batch.errors]:
        number, error = next(iter(failing[0].errors.items()))
        last_line = error.strip().rpartition("\n")[2]
        seed = failing[0].seeds[failing[0].replicates.searchsorted(number)]
        notes.append(
            f"{sum(len(batch.errors) for batch in failing):,} of {count_runs(runs):,} runs failed, at "
            f"{counted(len(failing), 'point')}. The search avoids points where most runs fail. The first "
            f"was at {_place(goal.factors, failing[0].point)} with seed {seed}: {last_line}"
        )
    if best in runs and runs[best].errors:
        notes.append(
            f"{len(runs[best].errors):,} of the {len(runs[best]):,} runs at the answer itself failed. Its "
            "figures describe the others, and mislead if the failures are the bad runs."
        )
    if search.noiseless:
        notes.append(
            "All replicates agreed, so the model was treated as deterministic. If it is random, it may be "
            "setting its own seed: remove that, or take the `rng` argument."
        )
    if search.readings and not search.first_change and search.region.axes and best == goal.start:
        notes.append(
            f"{goal.response} was the same at every point. Check that the model uses its factors, or start "
            "where they have an effect."
        )
    return notes
