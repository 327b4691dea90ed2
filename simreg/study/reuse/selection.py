"""Which earlier runs answer the new question, and under what replicate numbers."""

from __future__ import annotations

import hashlib
import math
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from simreg.errors import SimregError, SimregWarning, counted, listing
from simreg.execution.outputs import as_wanted
from simreg.execution.provenance import Provenance
from simreg.factors import Point, factor_names, factor_to_json
from simreg.runs import Outcome, Task, run_seeds
from simreg.study.definition import Study
from simreg.study.reuse.sameness import Matcher, other_model
from simreg.study.reuse.sources import Source

MOST_RUNS, MOST_POINTS = 1_000_000, 10_000
# A campaign keeps so many of an earlier one's scattered points unseen, to test its metamodel on them.
MOST_HELD_BACK = 150

Found = dict[Point, dict[int, Outcome]]
"""By point and seed. A run whose seed is not known has a negative number in its place."""


def _flaw(study: Study, outcome: Outcome, names: Sequence[str]) -> str | None:
    if outcome.error is not None:
        return "had failed"
    wanted = study.needed if study.only_needed else (*study.needed, *names)
    absent = [name for name in wanted if name not in outcome.outputs]
    # To leave out a run for one value that is not finite would bias the other outputs.
    if absent or not any(math.isfinite(outcome.outputs[name]) for name in wanted):
        return f"lack the output {(absent or wanted)[0]}" if wanted else None
    return None


def _gather(
    study: Study, now: Provenance, sources: Sequence[Source], unused: Counter[str]
) -> tuple[Found, dict[Source, list[Point]]]:
    """The runs that fit the question, and each source's scattered points among them."""
    found: Found = {}
    even, names, unseeded = dict[Source, list[Point]](), list[str](), 0
    for source in sources:
        problem, matcher = other_model(study, now, source), Matcher(study, now, source)
        earlier = {
            (point, *outcome.outputs.values()) for point, own in found.items() for outcome in own.values()
        }
        for setting in source.settings:
            point = problem or matcher.place(setting)
            if isinstance(point, str):
                unused[point] += len(setting.runs)
                continue
            for seed, outcome in setting.runs:
                outcome = as_wanted(outcome, study.needed) if outcome.curves or outcome.subruns else outcome
                names = names or list(outcome.outputs if outcome.error is None else ())
                again = (
                    (point, *outcome.outputs.values()) in earlier
                    if seed is None
                    else seed in found.get(point, ())
                )
                if flaw := _flaw(study, outcome, names) or ("were given twice" if again else None):
                    unused[flaw] += 1
                    continue
                unseeded -= seed is None
                kept = (
                    outcome.outputs if study.only_needed else {name: outcome.outputs[name] for name in names}
                )
                found.setdefault(point, {})[unseeded if seed is None else seed] = outcome._replace(
                    outputs=kept
                )
            if setting.even and point in found:
                even.setdefault(source, []).append(point)
    return found, even


def _paired_order(study: Study, found: Found, purpose: str) -> list[int] | None:
    """The seeds in one order, if the points took them in that order, as under common seeds."""
    order = sorted(map(list, found.values()), key=len)[-1] if found else []
    nested = all(list(own) == order[: len(own)] for own in found.values())
    level = purpose != "fit" or len({len(own) for own in found.values()}) == 1
    return order if study.seeds == "common" and nested and level else None


def _each_seed_once(found: Found, unused: Counter[str]) -> Found:
    """Runs on one seed share their luck. The seed goes to the point that has the fewest runs so far."""
    holders: dict[int, list[Point]] = {}
    for point, own in found.items():
        for seed in own:
            holders.setdefault(seed, []).append(point)
    kept: Found = {point: {} for point in found}
    for seed, points in holders.items():
        point = min(points, key=lambda point: len(kept[point]))
        kept[point][seed] = found[point][seed]
        unused["shared their seed with a run at another point"] += len(points) - 1
    return {point: own for point, own in kept.items() if own}


def _tasks(found: Found) -> Iterator[tuple[Task, Outcome]]:
    for point, own in found.items():
        for number, (seed, outcome) in enumerate(own.items(), 1):
            yield (point, number, seed), outcome


def _held_back(study: Study, found: Found, even: Mapping[Source, list[Point]]) -> dict[str, Any]:
    """Scattered points stand for their own campaign's region, if that had the same factors."""
    names, places = sorted(factor_names(study.factors)), {point: i for i, point in enumerate(found)}
    alike = [source for source in even if sorted(factor_names(source.factors or ())) == names]
    if not alike:
        return {}
    source = max(alike, key=lambda source: len(even[source]))
    return {
        "held_back": [places[point] for point in even[source] if point in places][-MOST_HELD_BACK:],
        "region": [factor_to_json(factor) for factor in source.factors or ()],
    }


def _account(study: Study, sources: Sequence[Source], used: int, unused: Mapping[str, int]) -> list[str]:
    labels, total = listing(dict.fromkeys(source.label for source in sources)), used + sum(unused.values())
    why = "; ".join(f"{count:,} {reason}" for reason, count in unused.items())
    account = f"Reused {used:,} of the {counted(total, 'run')} in {labels}." + (
        f" Not used: {why}." if why else ""
    )
    blind = [source.label for source in sources if not source.knows_model or study.simulation is None]
    if used and blind:
        account += f" That those in {listing(dict.fromkeys(blind))} come from this model is taken on trust."
    return [account, *(note for source in sources for note in source.notes)]


def with_earlier_runs(study: Study, now: Provenance, sources: Sequence[Source], purpose: str) -> Study:
    """The study, with the runs that it starts from, and their record among its settings.

    With the `purpose` "pool" they join the study's own runs. With "fit" a metamodel is fitted to them, so
    they are paired only if every point has as many, and some are held back to test it. With "steer" they only
    guide a study that confirms its answer on seeds of its own.
    """
    if sum(len(setting.runs) for source in sources for setting in source.settings) > MOST_RUNS:
        raise SimregError(f"reuse holds more than the limit of {MOST_RUNS:,} runs. Pass a part of them.")
    unused = Counter[str]()
    found, even = _gather(study, now, sources, unused)
    if len(found) > MOST_POINTS:
        raise SimregError(
            f"reuse holds runs at {len(found):,} points, above the limit of {MOST_POINTS:,}. Pass a part of "
            "them, or analyse them all with simreg.fit."
        )
    order = _paired_order(study, found, purpose)
    steers = purpose == "steer"
    if order is None and not steers:
        found = _each_seed_once(found, unused)
    tasks = tuple(_tasks(found))
    digest = hashlib.blake2b(repr([study.seed, *(task for task, _ in tasks)]).encode(), digest_size=6)
    continues = order is not None and order == run_seeds(study.seed, None, range(1, len(order) + 1)).tolist()
    record = {
        "account": _account(study, sources, len(tasks), +unused),
        "counts": [len(own) for own in found.values()],
        "unused": dict(+unused),
        "paired": order is not None,
        # New runs take seeds of another stream, unless they go on with the same common ones.
        "stream": study.seed if (continues and not steers) or not tasks else int(digest.hexdigest(), 16),
        **(_held_back(study, found, even) if purpose == "fit" else {}),
    }
    for source in sources:
        now = now.with_state_of(source.provenance) if source.provenance else now
    if not tasks:
        warnings.warn(str(record["account"][0]), SimregWarning, stacklevel=5)
    return attrs.evolve(study, settings={**study.settings, "reuse": record}, earlier=tasks, provenance=now)
