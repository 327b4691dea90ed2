"""An ordinary metamodel near a search's answer."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.polynomial.fitting import fit_sample
from simreg.analysis.settings import Settings
from simreg.control.observations import is_reliable, sample_of, usable
from simreg.control.search.goal import Goal
from simreg.control.search.state import Search
from simreg.design.estimability import is_estimable
from simreg.design.region import Region
from simreg.factors import Factors, Point, factor_names
from simreg.rules import NO_RULES, FunctionRule, Rules
from simreg.runs import Runs
from simreg.terms import interactions, main_effects, model_matrix, squares

# Without a survey, the fit takes this many of the nearest points for each term of a quadratic.
POINTS_A_TERM = 3


def local_fit(goal: Goal, search: Search, runs: Runs, best: Point) -> Fitted | None:
    """Of the last survey or, if the search ended on none, of the points nearest to the answer."""
    region = search.region.moved(best)
    if not region.axes:
        return None
    if search.readings and search.readings[-1].runs >= max((stop.runs for stop in search.stops), default=0):
        block = search.readings[-1].block
        seeds = block.replicates[:-1] if block.short else block.replicates
        whole = (p for p in block.points if len(usable(runs[p], among=seeds)) == len(seeds))
        return _fit(goal, search, runs, [point for point in whole if region.is_own(point)], seeds)
    points = [point for point in runs if region.is_own(point) and is_reliable(runs, point)]
    if not search.stops or not points:
        return None
    order = np.argsort(np.square(region.code(points) - region.origin).sum(axis=1), kind="stable")
    count = len(region.axes)
    return _fit(
        goal, search, runs, [points[i] for i in order[: POINTS_A_TERM * (count + 1) * (count + 2) // 2]], None
    )


def _rules_among(rules: Rules, factors: Factors) -> Rules:
    """Those that can be judged from the metamodel's factors alone."""
    written = tuple(rule for rule in rules.written if set(rule.names) <= set(factor_names(factors)))
    whole = len(factors) == len(rules.factors)
    functions = tuple(rule for rule in rules.functions if whole and isinstance(rule, FunctionRule))
    return Rules(factors, written, functions) if written or functions else NO_RULES


def _fit(
    goal: Goal, search: Search, runs: Runs, points: Sequence[Point], seeds: Collection[int] | None
) -> Fitted | None:
    """Over the axes and their ranges among the points, on these seeds or else on all."""
    response, region = goal.response or "", search.region
    found = {tuple(p[j] for j in region.axes): usable(runs[p], among=seeds) for p in points}
    columns = [sorted(set(column)) for column in zip(*found, strict=True)]
    if not columns or min(map(len, columns)) < 2:
        return None
    factors = tuple(
        attrs.evolve(own, levels=column) if own.levels else attrs.evolve(own, low=column[0], high=column[-1])
        for own, column in zip((region.factors[j] for j in region.axes), columns, strict=True)
    )
    sample = sample_of(
        [attrs.evolve(batch, point=point) for point, batch in found.items()],
        response,
        Region(factors, _rules_among(goal.rules, factors)),
        common=goal.common and len(seeds or ()) > 1,
    )
    plane = main_effects(factors)
    for terms in (plane + interactions(factors) + squares(factors), plane + squares(factors), plane):
        if is_estimable(model_matrix(factors, terms, sample.coded)):
            return fit_sample(sample, terms, Settings())
    return None
