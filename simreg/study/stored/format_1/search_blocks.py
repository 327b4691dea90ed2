"""The centre and the block of each round of a search, from its sentences and the order of its runs."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from simreg.control.plan import Decision
from simreg.control.search.blocks import Block
from simreg.control.search.state import Stage
from simreg.factors import Factors, Point, code_points, describe_point
from simreg.study.stored.format_1.orders import highest_replicates
from simreg.study.stored.format_1.record import Record

_POINTS, _EACH = r"(?P<points>[\d,]+) points?", r"with (?P<count>[\d,]+) replicates? each"
_STAGES: dict[Stage, str] = {
    "survey": rf"^Ran {_POINTS} {_EACH}",
    "path": rf"\. Tried {_POINTS}(?: \(\d+ at other levels\))? {_EACH}\.$",
    "anchor": r"^Made (?P<count>[\d,]+) runs at the centre",
    "fresh": r"^Made (?P<count>[\d,]+) fresh runs? at the answer(?: and (?P<at_start>[\d,]+) at the start)?",
    "done": r"^Stopped: ",
}
SECOND_LOOK = "Stayed to look once more"
# A sentence named this many factors' values, and counted the rest.
MOST_NAMED = 6


@attrs.frozen
class Aim:
    """Sentences, of which the last orders `count` runs at so many `points`, the centre among them."""

    sentences: tuple[Decision, ...]
    stage: Stage
    points: int
    count: int
    at_start: int | None

    @property
    def move(self) -> str:
        return next((s.reason for s in reversed(self.sentences) if s.reason.startswith("Moved to ")), "")


def read_aims(decisions: Sequence[Decision]) -> Iterator[Aim]:
    """One for each block of a round. Without noise there can be several, since a block may need no runs."""
    first = 0
    for end, decision in enumerate(decisions, 1):
        for stage, pattern in _STAGES.items():
            if first < end and (found := re.search(pattern, decision.reason)):
                said = {name: int(text.replace(",", "")) for name, text in found.groupdict().items() if text}
                points = said.get("points", 1) + (stage == "path" or "at_start" in said)
                yield Aim(
                    tuple(decisions[first:end]), stage, points, said.get("count", 0), said.get("at_start")
                )
                first = end
    if first < len(decisions):
        raise ValueError(f"no round ends with the decision {decisions[-1].reason!r:.80}")


def read_block(
    record: Record, aim: Aim, before: Block, start: Point, done: int, number: int | None
) -> tuple[Block, int]:
    """The block that followed `before` and the first `done` runs, its centre first, and the runs made in it.

    `number` is that of the round that it ended, or None if it needed no runs.
    """
    factors, highest, rest = record.study.factors, highest_replicates(record, done), record.finishes[done:]
    seed, is_last = max(highest.values(), default=0), number == max(record.decisions)
    # One replicate was on the last seed wherever that served for all points.
    reuses = number is None or (aim.count == 1 and aim.stage != "fresh" and bool(rest) and rest[0][1] == seed)
    if number is None:
        made = 0
    elif is_last:
        made = len(rest)
    elif reuses:
        made = _made_on_last_seed(record, aim, done, number)
    else:
        made = aim.points * aim.count if aim.at_start is None else aim.count + aim.at_start
    if made > len(rest):
        raise ValueError("a round lacks its runs")
    ran = {point for point, _ in rest[:made]}
    # Points were entered when they were ordered. Those of a plan that new settings voided come before.
    unrun = [point for point in record.stored.finished.known if is_last and point not in record.runs]
    ran.update(unrun[max(len(unrun) + len(ran) - aim.points, 0) :])
    own = [point for point in record.stored.finished.known if point in ran]
    centre = _centre(factors, aim, before.points[0], start, own, list(highest), reuses)
    first = seed + 1 - aim.count * reuses
    replicates = range(first, first + aim.count)
    if aim.at_start is not None:
        return Block((centre, start), replicates, (start, aim.at_start)), made
    points = list(dict.fromkeys([centre, *own]))
    if len(points) < aim.points:
        # The rest had been run before. A second look took the points of the first.
        again = before.points if aim.sentences[0].reason.startswith(SECOND_LOOK) else ()
        others = [point for point, last in highest.items() if last == seed or not reuses]
        points = list(dict.fromkeys([*points, *again, *_likeliest(factors, points, others)]))[: aim.points]
    return Block(tuple(points), replicates), made


def _made_on_last_seed(record: Record, aim: Aim, done: int, number: int) -> int:
    """Such a round skipped the points that had had the seed, so its sentence gives only the most runs.

    It holds the point that the search then moved to, and ends where the points that have been run, in the
    order of their entry, leave no gap. One worker took them in turn from both ends of the round's list, so
    that its last run filled a gap. After several workers, the longest such round is the likeliest.
    """
    factors, seed = record.study.factors, record.finishes[done][1]
    stretch = [point for point, _ in itertools.takewhile(lambda run: run[1] == seed, record.finishes[done:])]
    later = (list(read_aims(record.decisions.get(n, ()))) for n in itertools.count(number + 1))
    sharing = list(itertools.takewhile(lambda aims: aims and aims[-1].count == 1, later))
    if not sharing:
        return len(stretch)
    places = {point: place for place, point in enumerate(record.runs, 1)}
    seen = {point for point, _ in record.finishes[:done]}
    old, wanted = len(seen), _moved_to(factors, sharing[0][0], [*seen, *stretch])
    most, ranks, gapless = min(aim.points - 1, len(stretch) - len(sharing) + 1), [], True
    for count, point in enumerate(stretch, 1):
        seen.add(point)
        order = [places[each] for each in stretch[:count]]
        in_turn = order[::2] + order[1::2][::-1] == sorted(order) or min(order) <= old
        filled, gapless = in_turn and not gapless, max(old, *order) == len(seen)
        holds = not wanted or not seen.isdisjoint(wanted)
        ranks.append((holds, gapless, -max(count - most, 0), filled, count))
        if count >= most and holds and gapless:
            break
    return max(ranks)[-1]


def _moved_to(factors: Factors, aim: Aim, points: Sequence[Point]) -> list[Point]:
    """Those of the points that the aim's last move may mean, since its sentence rounds."""
    return [
        point
        for point in (points if aim.move else ())
        if aim.move.startswith(tuple(f"Moved to {_place(factors, point)}{end}" for end in (": ", ", the ")))
    ]


def _place(factors: Factors, point: Point) -> str:
    named, rest = describe_point(factors[:MOST_NAMED], point[:MOST_NAMED]), len(factors) - MOST_NAMED
    return f"{named} and {rest} more" if rest > 0 else named


def _centre(
    factors: Factors,
    aim: Aim,
    former: Point,
    start: Point,
    own: Sequence[Point],
    earlier: Sequence[Point],
    reuses: bool,
) -> Point:
    """The point of the last move. Where several fit its sentence, the block's `own` points decide."""
    if not aim.move:
        return former
    # A centre that was new came first in its block.
    old = set(earlier)
    new = [point for point in own if point not in old]
    named = _moved_to(factors, aim, [*earlier, *new[:1]]) or _moved_to(factors, aim, new)
    if not (named := [point for point in named if point != start or aim.at_start is None]):
        raise ValueError(f"no point fits the decision {aim.move!r:.80}")
    named = [point for point in named if point in own and not reuses] or named
    return _likeliest(factors, own, named)[0] if own else named[-1]


def _likeliest(factors: Factors, block: Sequence[Point], others: Sequence[Point]) -> list[Point]:
    """The `others`, by how well they fit into a block, whose axial points share values with its centre."""
    if not others:
        return []
    ours, theirs = code_points(factors, block), code_points(factors, others)
    shared = (theirs[:, None] == ours).sum(axis=(1, 2))
    return [others[i] for i in np.lexsort((np.square(theirs - ours.mean(axis=0)).sum(axis=1), -shared))]
