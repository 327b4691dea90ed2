"""A race among settings that cannot be split finer. Each round's runs go to those that are still in doubt.

It serves a region with so few settings that all can be tried, and the edge of a constraint: is one nurse
fewer enough? No setting is dropped for good, since each round judges all of them on all their runs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from simreg.analysis.intervals import read_response
from simreg.control.observations import is_reliable, sample_of, usable
from simreg.control.plan import Decision
from simreg.control.search import reasons, rounds, step_size
from simreg.control.search.allowed import settled
from simreg.control.search.blocks import NO_RUNS, Block
from simreg.control.search.formula import formula_at
from simreg.control.search.goal import Goal, fresh_at_start
from simreg.control.search.region import switched
from simreg.control.search.state import Field, Search, Stop, Turn
from simreg.control.search.wide_rounds import ragged, whole_batches
from simreg.control.sequential.confirm import CONFIDENCE, feasibility_at, new_seed
from simreg.control.sequential.race import Bounded, Race
from simreg.factors import Integers, Level, Point, Vector
from simreg.runs import Runs, count_runs

# Every setting is tried if the budget has this many runs for each. Among more, neighbours tell of each other.
RUNS_A_SETTING, MOST_SETTINGS = 5, 300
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
class Entrants:
    """The settings whose runs mostly succeed, in the order of their `race`.

    `inside` is how many of a run's standard deviations each lies within its nearest bound: negative beyond
    it, and zero while no noise could have shown.
    """

    points: Sequence[Point]
    race: Race
    inside: Vector
    replicated: bool

    @property
    def counts(self) -> Integers:
        return self.race.goal.sample.counts

    @property
    def losses(self) -> Vector:
        return self.race.sign * self.race.goal.sample.means

    @property
    def varies(self) -> bool:
        responses = (self.race.goal, *(each.response for each in self.race.constraints))
        return any(response.sample.pooled_variance > 0 for response in responses)

    @property
    def scores(self) -> Vector:
        """`inside`, in standard errors."""
        scores = self.inside * np.sqrt(self.counts)
        return np.where((self.counts < FEWEST_TO_PASS) & (scores < np.inf), scores.clip(max=LIKELY), scores)

    def leader(self, left: float = math.inf) -> int:
        """The best that the runs left are likely to confirm as feasible, or else the nearest to that."""
        if (likely := (self.scores >= LIKELY) & (self.inside >= LIKELY / max(left, 1) ** 0.5)).any():
            return self.race.leader(likely, front=likely)
        misses = np.zeros(len(self.points))
        for each in self.race.constraints:
            means = each.response.sample.means
            misses += np.abs(means - means.clip(each.low, each.high)) / (means.std() + 1e-300)
        return int(np.lexsort((-self.scores, misses))[0])


def entrants_of(goal: Goal, runs: Runs, points: Sequence[Point]) -> Entrants | None:
    batches = [usable(runs[point]) for point in points if is_reliable(runs, point)]
    if not batches:
        return None
    names = [goal.response or "", *(each.response for each in goal.constraints)]
    samples = [sample_of(batches, name, common=goal.common) for name in names]
    # A chance may give the same at each of these points, for a while.
    certain = not goal.chances and all(sample.noiseless for sample in samples)
    replicated = samples[0].pooled_df > 0
    first, *others = (
        read_response(sample, CONFIDENCE, certain=certain or (goal.known and not i), borrowed_df=BORROWED_DF)
        for i, sample in enumerate(samples)
    )
    bounded = tuple(
        Bounded(own, each.low, each.high) for own, each in zip(others, goal.constraints, strict=True)
    )
    inside = np.full(len(batches), np.inf)
    for each in bounded:
        found = each.response.means()
        room, sd = (
            np.minimum(found.estimate - each.low, each.high - found.estimate),
            found.estimates.se * found.counts**0.5,
        )
        own = np.divide(room, sd, out=np.where(room < 0, -np.inf, np.inf), where=sd > 0)
        inside = np.minimum(inside, own if replicated else 0)
    race = Race(first, goal.sign, bounded, np.full(len(batches), replicated), final=False)
    return Entrants([batch.point for batch in batches], race, inside, replicated)


def _in_doubt(entrants: Entrants, leader: int) -> list[int]:
    """Those that may yet replace the leader, the likeliest first, after the leader if it needs runs."""
    found, scores = entrants.race.standing(leader), entrants.scores
    passes = scores[leader] >= LIKELY
    doubtful = (found.growth > 0 if passes else ~found.screening.broken) & (np.arange(len(scores)) != leader)
    against = np.maximum(-scores, found.behind if passes else -np.inf)
    rivals = sorted(np.flatnonzero(doubtful).tolist(), key=lambda i: against[i])
    # A rival that is surely better, if only it is feasible, needs no runs of the leader to compare with.
    compared = passes and not found.ahead[doubtful].all()
    return [leader, *rivals] if compared or found.screening.growth[leader] else rivals


def _thinly_run(goal: Goal, runs: Runs, entrants: Entrants, leader: int) -> list[int]:
    """The neighbour that just fails, while it has too few runs for the answer's interval to show it."""
    near = set(itertools.chain(*neighbours(goal, entrants.points[leader]))) if goal.stepped else set()
    better = np.flatnonzero(entrants.losses < entrants.losses[leader]).tolist()
    nearest = max(
        (i for i in better if entrants.points[i] in near), key=lambda i: entrants.inside[i], default=None
    )
    if nearest is None or np.isinf(entrants.inside[nearest]):
        return []
    verdicts = (
        feasibility_at(runs, each, entrants.points[nearest], None).verdict for each in goal.constraints
    )
    unshown = entrants.inside[nearest] < 0 and "infeasible" not in verdicts
    return [nearest] if unshown or entrants.counts[nearest] < FEWEST_TO_SHOW else []


def _joining(goal: Goal, entered: Sequence[Point], entrants: Entrants, leader: int) -> list[Point]:
    """The leader's neighbours that are not in the race yet, and may beat it."""
    singles, swaps = neighbours(goal, entrants.points[leader])
    if goal.known and entrants.scores[leader] >= LIKELY and singles + swaps:
        assert goal.formula is not None
        losses = goal.sign * formula_at(goal.formula, goal.factors, singles + swaps)
        loss_of, least = dict(zip(singles + swaps, losses, strict=True)), entrants.losses[leader]
        singles, swaps = ([p for p in group if loss_of[p] < least] for group in (singles, swaps))
        # The less that a setting saves, the likelier it is to be feasible.
        swaps.sort(key=lambda point: -loss_of[point])
    return [point for point in singles + swaps[:MOST_SWAPS] if point not in entered]


def affords(goal: Goal, search: Search, runs: Runs, settings: int) -> bool:
    most = (step_size.room(goal, search, runs) + count_runs(runs)) / RUNS_A_SETTING
    return 0 < settings <= min(most, MOST_SETTINGS)


def begin(search: Search, points: Sequence[Point], *made: Decision) -> Turn:
    race = Field(tuple(dict.fromkeys([search.centre, *points])))
    return attrs.evolve(search, stage="race", block=NO_RUNS, race=race), [*made]


def after_round(goal: Goal, search: Search, runs: Runs) -> Turn:
    """More runs where there is doubt, or else the fresh runs at the leader."""
    race = search.race
    assert race is not None
    left = step_size.unspent(goal, runs) - fresh_at_start(goal.fresh)
    entrants, doubtful, wanted, kept = entrants_of(goal, runs, race.points), dict[Point, int](), 0.0, 0.0
    if entrants:
        leader = entrants.leader(left)
        race = Field((*race.points, *_joining(goal, race.points, entrants, leader)))
        chosen = _in_doubt(entrants, leader) + _thinly_run(goal, runs, entrants, leader)
        doubtful = {entrants.points[i]: int(entrants.counts[i]) for i in chosen}
        point, inside = entrants.points[leader], float(entrants.inside[leader])
        wanted = (CONFIRMING / inside) ** 2 if inside > 0 else math.inf
        # Runs that chose the leader cannot confirm it, so it is left as many as they were, if it needs them.
        kept = min(wanted, entrants.counts[leader])
        search = attrs.evolve(
            search,
            region=search.region.moved(point),
            stops=(*search.stops, Stop(count_runs(runs), point, goal.sign * float(entrants.losses[leader]))),
            replicated=entrants.replicated,
            varies=entrants.varies,
            blurred=entrants.varies,
        )
    search = attrs.evolve(search, race=race)
    new = [point for point in race.points if point not in runs or len(runs[point]) < 2]
    spare = int(min(left - kept, step_size.room(goal, search, runs)))
    if (new or doubtful) and spare >= max(goal.width, 2):
        block = _next_block(goal, search, runs, new, doubtful, spare)
        if len(block.points):
            return attrs.evolve(search, block=block), [
                reasons.raced(goal, block, bool(new), len(race.points))
            ]
    settled_all = bool(entrants) and not new and set(doubtful) <= {search.centre}
    race = attrs.evolve(race, short=bool(doubtful) or left < wanted < math.inf)
    search = attrs.evolve(search, converged=settled_all, race=race)
    planned = rounds.fresh(goal, search, runs, least=0 if math.isinf(wanted) else math.ceil(wanted))
    return planned, [
        reasons.won(goal, search.centre, settled=settled_all),
        reasons.fresh(goal, planned.block),
    ]


def _next_block(
    goal: Goal, search: Search, runs: Runs, new: Sequence[Point], doubtful: Mapping[Point, int], spare: int
) -> Block:
    if new:
        paired = [] if goal.known or search.noiseless else [search.centre]
        points, count = list(dict.fromkeys([*paired, *new])), 2
        most = spare
    else:
        points = list(doubtful)
        count = max(math.ceil(GROWTH * np.median(list(doubtful.values()))), 2)
        most = min(max(int(MOST_SHARE * spare), 8), spare)
    total = whole_batches(goal, min(count * len(points), most), spare)
    points = points[: max(total // 2, min(2, total))]
    return ragged(points, new_seed(runs), total if goal.width > 1 else total - total % len(points))
