"""A race among settings that cannot be split finer. Each round's runs go to those that are still in doubt.

It serves a region with so few settings that all can be tried, and the edge of a constraint: is one nurse
fewer enough? No setting is dropped for good, since each round judges all of them on all their runs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from simreg.control.observations import is_reliable
from simreg.control.plan import Decision
from simreg.control.search import reasons, rounds, step_size
from simreg.control.search.allowed import settled
from simreg.control.search.blocks import NO_RUNS, Block, difference, loss_values
from simreg.control.search.formula import formula_at
from simreg.control.search.goal import Goal, fresh_at_start
from simreg.control.search.region import switched
from simreg.control.search.state import Race, Search, Stop, Turn
from simreg.control.search.wide_rounds import ragged, whole_batches
from simreg.control.sequential.confirm import new_seed
from simreg.factors import Level, Point, Vector
from simreg.runs import Runs, count_runs

# Every setting is tried if the budget has this many runs for each. Among more, neighbours tell of each other.
RUNS_A_SETTING, MOST_SETTINGS = 5, 300
# A question is settled at this many standard errors. It is asked in every round, hence more than two.
SETTLED = 3.0
# The leader must be this many inside its bounds, and the runs that are left must promise as many again.
LIKELY = 1.3
# The fresh runs are enough to put it this many standard errors inside, which confirms it 19 times in 20.
CONFIRMING = 4.0
# Fewer runs than this cannot show that a setting is feasible, since they may have missed a long tail.
FEWEST_TO_PASS = 5
# The runs of the neighbour that is shown to fail.
FEWEST_TO_SHOW = 12
# A setting's variance is blended with this many runs' worth of its fellows'.
BORROWED_DF = 3
# A round gives each setting in doubt this share more runs, and takes at most this share of those left.
GROWTH, MOST_SHARE = 0.4, 0.3
# Of the settings that differ from the leader in two factors, this many join at a time.
MOST_SWAPS = 12


def _steps(goal: Goal, point: Point) -> list[tuple[int, Level]]:
    """Each way to move one factor that is not continuous to its next value, or to another level."""
    steps: list[tuple[int, Level]] = []
    for j, (factor, value) in enumerate(zip(goal.factors, point, strict=True)):
        if j in goal.rules.dependent or factor.kind == "continuous":
            continue
        levels: Sequence[Level] = factor.levels or range(int(factor.low), int(factor.high) + 1)
        place = levels.index(value)
        near = levels if factor.qualitative else levels[max(place - 1, 0) : place + 2]
        steps += [(j, level) for level in near if level != value]
    return steps


def neighbours(goal: Goal, point: Point) -> tuple[list[Point], list[Point]]:
    """The allowed settings one step away, and those one step away in each of two factors."""
    steps = _steps(goal, point)
    pairs = (pair for pair in itertools.combinations(steps, 2) if pair[0][0] != pair[1][0])
    singles, swaps = [switched(point, step) for step in steps], [switched(point, *pair) for pair in pairs]
    return goal.rules.keep(settled(goal.rules, singles)), goal.rules.keep(settled(goal.rules, swaps))


@attrs.frozen(eq=False)
class Entrant:
    """Each loss's mean at a point, and the standard deviation of one run. That is NaN until it has shown."""

    point: Point
    count: int
    means: Vector
    sds: Vector

    def inside(self, count: float) -> float:
        """The standard errors of so many runs by which the nearest constraint is met. Negative if broken."""
        means, sds = self.means[1:], self.sds[1:]
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.where(sds == 0, np.where(means > 0, -np.inf, np.inf), -means / sds * count**0.5)
        return float(np.nan_to_num(scores, posinf=np.inf, neginf=-np.inf).min(initial=np.inf))

    @property
    def score(self) -> float:
        score = self.inside(self.count)
        return min(score, LIKELY) if self.count < FEWEST_TO_PASS and score < np.inf else score

    @property
    def confirming_runs(self) -> float:
        return (CONFIRMING / self.inside(1)) ** 2 if self.inside(1) > 0 else math.inf


def entrants_of(goal: Goal, runs: Runs, points: Sequence[Point], base: Point | None = None) -> list[Entrant]:
    """Those of the points that work. Each is set against the `base` on the seeds that they share."""
    points = [point for point in points if is_reliable(runs, point)]
    tables = [loss_values(runs[point], goal.losses)[:, runs[point].ok] for point in points]
    variances = np.array([(t - t[:, :1]).var(axis=1, ddof=1) for t in tables if t.shape[1] > 1])
    # Settings far from the edge may never vary, as when nobody waits.
    usual = np.full(len(goal.losses), np.nan)
    if len(variances):
        usual = np.array([np.median(column[column > 0]) if column.any() else 0.0 for column in variances.T])
    entrants, paired = [], goal.common and not goal.known and base in points
    level = float(tables[points.index(base)][0].mean()) if base is not None and paired else math.nan
    for point, table in zip(points, tables, strict=True):
        count = table.shape[1]
        blended = (count * (table - table[:, :1]).var(axis=1) + BORROWED_DF * usual) / (
            count - 1 + BORROWED_DF
        )
        means = table.mean(axis=1)
        if base is not None and paired:
            change = difference(goal, runs, point, base, 0 * means)[0][0]
            means[0] = level + change if math.isfinite(change) else means[0]
        entrants.append(Entrant(point, count, means, np.sqrt(blended)))
    return entrants


def leader_of(entrants: Sequence[Entrant], left: float = math.inf) -> Entrant:
    """The best that is likely to be confirmed as feasible with the runs left, or else the nearest to that."""
    if likely := [each for each in entrants if min(each.score, each.inside(left)) >= LIKELY]:
        return min(likely, key=lambda each: each.means[0])
    spreads = np.std([each.means[1:] for each in entrants], axis=0) + 1e-300
    return min(entrants, key=lambda each: ((np.maximum(each.means[1:], 0) / spreads).sum(), -each.score))


def _behind(goal: Goal, runs: Runs, each: Entrant, leader: Entrant, blur: Vector) -> float:
    """By how many standard errors a setting's response is worse than the leader's."""
    change, se = (float(part[0]) for part in difference(goal, runs, each.point, leader.point, blur))
    if math.isinf(change):
        change = each.means[0] - leader.means[0]
        se = math.hypot(each.sds[0] / each.count**0.5, leader.sds[0] / leader.count**0.5)
    if goal.known or se <= 1e-9 * abs(change):
        return math.inf if each.means[0] >= leader.means[0] else -math.inf
    return float(np.nan_to_num(change / se))


def _blur(goal: Goal, runs: Runs, entrants: Sequence[Entrant], leader: Entrant) -> Vector:
    """The usual noise of a comparison with the leader, which common seeds may make far less than a run's."""
    calm, halves = np.zeros(len(goal.losses)), []
    for each in entrants:
        ours, theirs = runs[each.point], runs[leader.point]
        pairs = len(np.intersect1d(ours.replicates[ours.ok], theirs.replicates[theirs.ok]))
        if pairs > 1 and each is not leader:
            se = difference(goal, runs, each.point, leader.point, calm)[1]
            halves.append(se**2 * pairs * (pairs + 3) / (pairs - 1) / 2)
    return np.asarray(np.mean(halves, axis=0) if halves else leader.sds**2, dtype=float)


def _in_doubt(goal: Goal, runs: Runs, entrants: Sequence[Entrant], leader: Entrant) -> list[Entrant]:
    """Those that may yet replace the leader, the likeliest first, after the leader if it needs runs."""
    blur, passes = _blur(goal, runs, entrants, leader), leader.score >= LIKELY
    against = {
        each: max(-each.score, _behind(goal, runs, each, leader, blur) if passes else -math.inf)
        for each in entrants
        if each is not leader
    }
    rivals = sorted((each for each in against if against[each] < SETTLED), key=lambda each: against[each])
    # A rival that is surely better, if only it is feasible, needs no runs of the leader to compare with.
    compared = any(_behind(goal, runs, each, leader, blur) > -SETTLED for each in rivals if passes)
    return [leader, *rivals] if compared or abs(leader.score) < SETTLED else rivals


def _thinly_run(goal: Goal, entrants: Sequence[Entrant], leader: Entrant) -> list[Entrant]:
    """The neighbour that just fails, while it has too few runs for an interval that shows it."""
    near = set(itertools.chain(*neighbours(goal, leader.point))) if goal.stepped else set()
    better = (each for each in entrants if each.point in near and each.means[0] < leader.means[0])
    nearest = max(better, key=lambda each: each.inside(1), default=None)
    return [nearest] if nearest and nearest.sds[1:].any() and nearest.count < FEWEST_TO_SHOW else []


def _joining(goal: Goal, race: Race, leader: Entrant) -> list[Point]:
    """The leader's neighbours that are not in the race yet, and may beat it."""
    singles, swaps = neighbours(goal, leader.point)
    if goal.known and leader.score >= LIKELY and singles + swaps:
        assert goal.formula is not None
        losses = goal.sign * formula_at(goal.formula, goal.factors, singles + swaps)
        loss_of = dict(zip(singles + swaps, losses, strict=True))
        singles, swaps = ([p for p in group if loss_of[p] < leader.means[0]] for group in (singles, swaps))
        # The less that a setting saves, the likelier it is to be feasible.
        swaps.sort(key=lambda point: -loss_of[point])
    return [point for point in singles + swaps[:MOST_SWAPS] if point not in race.points]


def affords(goal: Goal, search: Search, runs: Runs, settings: int) -> bool:
    most = (step_size.room(goal, search, runs) + count_runs(runs)) / RUNS_A_SETTING
    return 0 < settings <= min(most, MOST_SETTINGS)


def begin(search: Search, points: Sequence[Point], *made: Decision) -> Turn:
    race = Race(tuple(dict.fromkeys([search.centre, *points])))
    return attrs.evolve(search, stage="race", block=NO_RUNS, race=race), [*made]


def after_round(goal: Goal, search: Search, runs: Runs) -> Turn:
    """More runs where there is doubt, or else the fresh runs at the leader."""
    race = search.race
    assert race is not None
    left = step_size.unspent(goal, runs) - fresh_at_start(goal.fresh)
    entrants, doubtful, wanted = entrants_of(goal, runs, race.points, search.centre), list[Entrant](), 0.0
    if entrants:
        leader = leader_of(entrants, left)
        race = Race((*race.points, *_joining(goal, race, leader)))
        doubtful = _in_doubt(goal, runs, entrants, leader) + _thinly_run(goal, entrants, leader)
        doubtful, wanted = list(dict.fromkeys(doubtful)), leader.confirming_runs
        stop = Stop(count_runs(runs), leader.point, goal.sign * float(leader.means[0]))
        replicated = any(each.count > 1 for each in entrants)
        varies = replicated and bool(leader.sds.any())
        search = attrs.evolve(
            search,
            region=search.region.moved(leader.point),
            stops=(*search.stops, stop),
            replicated=replicated,
            varies=varies,
            blurred=varies,
        )
    search = attrs.evolve(search, race=race)
    new = [point for point in race.points if point not in runs or len(runs[point]) < 2]
    # Runs that chose the leader cannot confirm it, so it is left as many as they were, if it needs them.
    kept = min(wanted, leader.count) if entrants else 0
    spare = int(min(left - kept, step_size.room(goal, search, runs)))
    if (new or doubtful) and spare >= max(goal.width, 2):
        block = _next_block(goal, search, runs, new, doubtful, spare)
        if len(block.points):
            return attrs.evolve(search, block=block), [
                reasons.raced(goal, block, bool(new), len(race.points))
            ]
    settled_all = bool(entrants) and not new and all(each.point == search.centre for each in doubtful)
    race = attrs.evolve(race, short=bool(doubtful) or left < wanted < math.inf)
    search = attrs.evolve(search, converged=settled_all, race=race)
    planned = rounds.fresh(goal, search, runs, least=0 if math.isinf(wanted) else math.ceil(wanted))
    return planned, [
        reasons.won(goal, search.centre, settled=settled_all),
        reasons.fresh(goal, planned.block),
    ]


def _next_block(
    goal: Goal, search: Search, runs: Runs, new: Sequence[Point], doubtful: Sequence[Entrant], spare: int
) -> Block:
    if new:
        paired = [] if goal.known or search.noiseless else [search.centre]
        points, count = list(dict.fromkeys([*paired, *new])), 2
        most = spare
    else:
        points = [each.point for each in doubtful]
        count = max(math.ceil(GROWTH * np.median([each.count for each in doubtful])), 2)
        most = min(max(int(MOST_SHARE * spare), 8), spare)
    total = whole_batches(goal, min(count * len(points), most), spare)
    points = points[: max(total // 2, min(2, total))]
    return ragged(points, new_seed(runs), total if goal.width > 1 else total - total % len(points))
