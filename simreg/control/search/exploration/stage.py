"""The rounds of the global stage: scatter, run the most promising points, and hand over the best basin."""

from __future__ import annotations

import math

import attrs
import numpy as np

from simreg.analysis.geometry import distances
from simreg.analysis.threads import one_thread
from simreg.control.observations import is_reliable
from simreg.control.plan import Decision
from simreg.control.search import reasons, step_size
from simreg.control.search.allowed import obeying
from simreg.control.search.blocks import NO_RUNS, Block, loss_values
from simreg.control.search.choice import REPEATABLE
from simreg.control.search.exploration.acquisition import NEAR, bottom, is_by_chance, propose, ranking
from simreg.control.search.exploration.basins import basin_widths, other_basins
from simreg.control.search.exploration.surrogates import Surrogates, fit_surrogates
from simreg.control.search.goal import Goal, smallest_survey, yes_no
from simreg.control.search.state import Exploration, Search, Stop, Turn
from simreg.control.search.wide_rounds import MOST_POINTS, ragged, whole_batches
from simreg.control.sequential.confirm import new_seed
from simreg.factors import Matrix, Point, code_points, decode_points
from simreg.runs import Runs, count_ordered, count_runs

# "auto" explores up to this many factors. In more, no budget can cover the region.
MOST_FACTORS = 8
# It also needs this many runs for each factor, and as many besides.
FEWEST_RUNS = 4
# The trust region follows if the budget would pay for this many of its smallest surveys, batches or runs.
SURVEYS, BATCHES, FEWEST_TO_DESCEND = 20, 6, 100
# It has to learn a constraint's level anew, on seeds of its own, which takes this many times the runs.
CONSTRAINED = 3
# The global stage then gets at most the first share of the budget, and of a large one the second.
MOST_SHARE, AMPLE_SHARE = 0.55, 0.25
# Of its runs, this share is scattered before any is aimed.
SCATTERED_SHARE = 0.4
# It aims at up to the first number of points and the second for each factor. More runs become replicates.
POINTS, POINTS_A_FACTOR = 40, 40
# Each round costs a fit, so the aimed points come in about this many.
ROUNDS = 12
# This many of the scattered points get a second seed, to see what a seed does.
REPEATED = 3
# The runs at each point that show whether a yes or a no is by chance.
PROBES = 4
# It ends early once, for so many rounds, no point elsewhere promises this share of the best basin's depth.
CALM_ROUNDS, WORTH = 2, 0.01
# Fewer points that work cannot shape a surface.
FEWEST_WORKING = 4
# The region's usual height is the median over this many points.
USUAL_POINTS = 128
# The seeds of this many of the latest surveys are told apart.
MOST_SURVEYS = 20


def is_wanted(goal: Goal, search: Search, runs: Runs) -> bool:
    if goal.search != "auto":
        return goal.search == "global"
    runs_to_use = step_size.room(goal, search, runs) + len(runs)
    return goal.free <= MOST_FACTORS and runs_to_use >= FEWEST_RUNS * (goal.free + 1)


def _descends(goal: Goal, exploration: Exploration | None) -> bool:
    """Whether the trust region is to follow. Of a small budget, or of a chance, Kriging makes more."""
    if exploration and exploration.by_chance:
        return False
    least = max(SURVEYS * smallest_survey(goal), FEWEST_TO_DESCEND) * (CONSTRAINED if goal.constraints else 1)
    return goal.budget >= max(least, BATCHES * goal.width)


def _most_points(goal: Goal) -> int:
    return min(POINTS + POINTS_A_FACTOR * goal.free, MOST_POINTS)


def allowance(goal: Goal, search: Search, runs: Runs) -> int:
    """The runs that the global stage may still make."""
    room = step_size.room(goal, search, runs)
    if search.exploration and search.exploration.by_chance:
        return room - (goal.fresh_for_chance - goal.fresh)
    if not (_descends(goal, search.exploration) or goal.stepped):
        return room
    # Without noise, replicates are of no use.
    ample = 0 if search.exploration and search.exploration.exact else AMPLE_SHARE * goal.budget
    share = min(MOST_SHARE * goal.budget, max(_most_points(goal), ample))
    share = max(share / (2 if goal.stepped else 1), 2 * goal.width)
    return min(room, int(share) - (search.exploration.runs if search.exploration else 0))


def _with_round(search: Search, exploration: Exploration, block: Block, runs: Runs) -> Search:
    made = exploration.runs + count_ordered(block.orders(runs))
    return attrs.evolve(
        search, stage="explore", block=block, exploration=attrs.evolve(exploration, runs=made)
    )


def begin(goal: Goal, search: Search, runs: Runs) -> Turn:
    """Scatter points over the region, as far as earlier runs have not."""
    spare, first = allowance(goal, search, runs), new_seed(runs)
    wanted = max(round(SCATTERED_SHARE * min(spare, _most_points(goal))) - len(runs), FEWEST_WORKING)
    total = whole_batches(goal, wanted + REPEATED, spare - goal.width if spare >= 2 * goal.width else spare)
    coded = goal.region.scatter(2 * total, seed=goal.seed)
    new = (point for point in decode_points(goal.factors, coded) if point not in runs)
    points = list(dict.fromkeys([search.centre, *new]))[: min(max(total - REPEATED, 1), MOST_POINTS)]
    block = ragged(points, first, total if goal.width > 1 else min(total, len(points) + REPEATED))
    planned = _with_round(search, Exploration(firsts=(first, first + 1)), block, runs)
    return planned, [reasons.scattered(block, len(runs))]


def _piloted(goal: Goal, search: Search, runs: Runs) -> Search:
    """What the points that were run on two seeds show: no noise, or none that blurs a comparison, or some."""
    assert search.exploration is not None
    seeds, pairs = search.block.replicates[:2], []
    for batch in (runs[point] for point in search.block.points):
        if (both := np.isin(batch.replicates, seeds) & batch.ok).sum() == 2:
            pairs.append(loss_values(batch, goal.losses)[:, both])
    if len(pairs) < 2:
        return search
    values = np.array(pairs)[:, goal.known :]
    shifts, spreads = values[..., 1] - values[..., 0], np.ptp(values[..., 0], axis=0)
    # Outputs that are alike at all points, such as counts of a rare event, agree by chance.
    if not spreads.all() or np.any(np.ptp(shifts, axis=0) > REPEATABLE * spreads):
        return search
    if shifts[:, 1 - goal.known :].any():
        return search
    exploration = attrs.evolve(search.exploration, exact=True)
    return attrs.evolve(search, exploration=exploration, replicated=True, varies=bool(shifts.any()))


@one_thread
def after_round(goal: Goal, search: Search, runs: Runs) -> Turn:
    """The next round. If there is none, the centre is the best point, and the stage is `explored`."""
    assert search.exploration is not None
    if not ((before := search.exploration).hyperparameters or before.probed or goal.chances):
        search = _piloted(goal, search, runs)
    elif goal.chances:
        search = attrs.evolve(
            search, exploration=attrs.evolve(before, exact=False), varies=True, blurred=True
        )
    exploration = search.exploration
    assert exploration is not None
    if sum(is_reliable(runs, point) for point in runs) < FEWEST_WORKING:
        barren = attrs.evolve(exploration, calm=CALM_ROUNDS, chances=goal.chances)
        return _ended(search, barren, reasons.barren())
    if probe := _probe(goal, search, exploration, runs):
        return probe
    surrogates = _fit(goal, search, exploration, runs)
    ranked = ranking(surrogates, surrogates.coded)
    usual = surrogates.heights(goal.region.sample(USUAL_POINTS))
    depth = max(abs(float(np.median(usual) - surrogates.heights(ranked[:1])[0])), float(usual.std()))
    best = _as_run(surrogates, ranked[0])
    stop = Stop(count_runs(runs), best, float(surrogates.responses(ranked[:1])[0]))
    search = attrs.evolve(search, region=search.region.moved(best), stops=(*search.stops, stop))
    exploration = attrs.evolve(
        exploration,
        hyperparameters=surrogates.hyperparameters,
        chances=goal.chances,
        by_chance=is_by_chance(surrogates, ranked),
    )
    spare = allowance(goal, attrs.evolve(search, exploration=exploration), runs)
    if spare >= goal.width and goal.search != "local":
        total, count, anchors = _round_size(goal, search, exploration, spare)
        # With noise, a setting may be worth running again.
        seen = code_points(
            goal.factors, [p for p in runs if exploration.exact or p == best or not is_reliable(runs, p)]
        )
        proposal = propose(surrogates, ranked, seen, count - anchors, total // count, len(search.stops))
        followed = _descends(goal, exploration) or goal.stepped or exploration.exact
        calm = proposal.elsewhere < WORTH * depth and followed and not exploration.by_chance
        exploration = attrs.evolve(exploration, calm=exploration.calm + 1 if calm else 0)
        if len(proposal.coded) and exploration.calm < CALM_ROUNDS:
            points = [best] * anchors + decode_points(goal.factors, proposal.coded)
            if exploration.exact:
                block = ragged(points, exploration.firsts[0], len(points))
            else:
                # Common seeds do nothing for the level of a chance, which takes as many as can be had.
                apart = goal.common and exploration.by_chance
                block = attrs.evolve(ragged(points, new_seed(runs), total), apart=apart)
                exploration = attrs.evolve(exploration, firsts=(*exploration.firsts, block.replicates.start))
            return _with_round(search, exploration, block, runs), [reasons.aimed(goal, block, stop, anchors)]
    return _hand_over(goal, search, exploration, surrogates, ranked, depth)


def _probe(goal: Goal, search: Search, exploration: Exploration, runs: Runs) -> Turn | None:
    """A yes and a no from points close together are run again. If that is by chance, they will not repeat."""
    if exploration.probed or goal.chances:
        return None
    points: list[Point] = []
    for seen in yes_no(goal, runs).values():
        no, yes = ([point for point, own in seen.items() if own == {value}] for value in (0, 1))
        if no and yes:
            apart = distances(code_points(goal.factors, no), code_points(goal.factors, yes))
            i, j = divmod(int(apart.argmin()), len(yes))
            points += [no[i], yes[j]]
    points = list(dict.fromkeys(points))
    spare = step_size.room(goal, search, runs)
    if not points or spare < PROBES * len(points):
        return None
    block = ragged(points, new_seed(runs), whole_batches(goal, PROBES * len(points), spare))
    exploration = attrs.evolve(exploration, probed=True, firsts=(*exploration.firsts, block.replicates.start))
    return _with_round(search, exploration, block, runs), [reasons.probed(block)]


def _fit(goal: Goal, search: Search, exploration: Exploration, runs: Runs) -> Surrogates:
    """Where a seed only lifts all points alike, the runs on one seed are a surface without noise."""
    if exploration.exact and search.varies and not goal.reused:
        first = exploration.firsts[0]
        own = {p: b.select(b.replicates == first) for p, b in runs.items() if first in b.replicates}
        return fit_surrogates(goal, own, exploration, seeded=False)
    return fit_surrogates(goal, runs, exploration, seeded=goal.common and not search.noiseless)


def _as_run(surrogates: Surrogates, coded: Matrix) -> Point:
    """The point with its values as they were run, which decoding may not give to the last digit."""
    return surrogates.points[int(np.abs(surrogates.coded - coded).sum(axis=1).argmin())]


def _round_size(goal: Goal, search: Search, exploration: Exploration, spare: int) -> tuple[int, int, int]:
    """The runs and the points of the next round, and whether the best point so far is among them."""
    whole = exploration.runs + spare
    points = min(whole, _most_points(goal))
    aimed = (1 - SCATTERED_SHARE) * points
    replicates = 1 if exploration.exact else max(round((whole - SCATTERED_SHARE * points) / aimed), 1)
    count = max(math.ceil(aimed / ROUNDS), 2)
    # Running the best point again ties the new seeds to the old, and shows if it was best by luck.
    anchors = int(not exploration.exact and spare > 1 and (count > 3 or len(search.stops) % 2 == 0))
    total = whole_batches(goal, (count + anchors) * replicates, spare)
    count = max(min(total // replicates, MOST_POINTS // 2), 1 + anchors)
    return max(total, count), count, anchors


def _hand_over(
    goal: Goal, search: Search, exploration: Exploration, surrogates: Surrogates, ranked: Matrix, depth: float
) -> Turn:
    best, region = search.centre, search.region
    # Without noise a run is surer than a prediction, and near failures it is safer.
    if not exploration.exact and surrogates.failures is None:
        ranked = np.vstack([bottom(surrogates, ranked[0]), ranked])
        best = decode_points(goal.factors, ranked[:1])[0]
    if not depth:
        best = goal.start if goal.start in surrogates.points and not goal.constraints else best
    basins = other_basins(surrogates, ranked, depth) if depth else ()
    surveyed = search.readings[-1].region if search.readings else None
    if surveyed and np.abs(np.diff(code_points(goal.factors, [surveyed.centre, best]), axis=0)).max() < NEAR:
        region = surveyed
    else:
        region = region.moved(best)
        region = attrs.evolve(region, widths=basin_widths(surrogates, region, depth), logged=False).moved(
            best
        )
    descends = _descends(goal, exploration) or exploration.exact
    exploration = attrs.evolve(exploration, basins=basins, descends=descends)
    return _ended(
        attrs.evolve(search, region=region), exploration, reasons.explored(goal, region.centre, basins)
    )


def _ended(search: Search, exploration: Exploration, reason: Decision) -> Turn:
    return attrs.evolve(search, stage="explored", block=NO_RUNS, exploration=exploration), [reason]


def may_go_on(goal: Goal, search: Search, runs: Runs) -> bool:
    """Whether a larger budget is of use to a global stage that has ended."""
    exploration = search.exploration
    unfinished = exploration is not None and exploration.calm < CALM_ROUNDS and goal.search != "local"
    return unfinished and allowance(goal, search, runs) >= max(goal.width, REPEATED)


def with_surveys(exploration: Exploration, search: Search) -> Exploration:
    """With the sets of seeds that the trust region has used since, and the fresh runs."""
    blocks = [*(reading.block for reading in search.readings[-MOST_SURVEYS:]), search.block]
    ends = (end for block in blocks for end in (block.replicates.start, block.replicates.stop))
    later = sorted({end for end in ends if end > exploration.firsts[-1]})
    return attrs.evolve(exploration, firsts=(*exploration.firsts, *later))


@one_thread
def second_opinion(goal: Goal, search: Search, runs: Runs) -> Point:
    """Half way from the centre to the best point near it on a surface of all the runs, if that is better.

    The trust region follows its last few seeds, and the surface smooths over kinks. Their errors differ, so
    the middle is mostly better than either.
    """
    assert search.exploration is not None
    exploration = attrs.evolve(with_surveys(search.exploration, search), exact=False)
    surrogates = fit_surrogates(goal, runs, exploration, seeded=goal.common)
    centre = code_points(goal.factors, [search.centre])
    region = search.region
    offsets = region.offsets(np.array([bottom(surrogates, centre[0])[region.axes]])) / 2
    for point in obeying(goal.rules, region, region.points(region.rounded(offsets))):
        if surrogates.heights(code_points(goal.factors, [point]))[0] < surrogates.heights(centre)[0]:
            return point
    return search.centre


def again(search: Search) -> Search:
    """The stage opened again."""
    exploration = search.exploration
    assert exploration is not None
    exploration = with_surveys(exploration, search)
    return attrs.evolve(search, stage="explore", block=NO_RUNS, exploration=exploration, race=None)


def has_missed_a_chance(goal: Goal, search: Search) -> bool:
    """Whether a response has turned out to be a chance since the global stage ended."""
    exploration = search.exploration
    return exploration is not None and goal.search != "local" and exploration.chances != goal.chances


def is_overdue(goal: Goal, search: Search, runs: Runs) -> bool:
    """Whether a search that began as a local one still has the runs to explore."""
    unexplored = (
        search.exploration is None and not 0 < search.settings <= len(runs) and search.stage != "race"
    )
    return unexplored and allowance(goal, search, runs) >= max(FEWEST_RUNS * goal.free, goal.width)
