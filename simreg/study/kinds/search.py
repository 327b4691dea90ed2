"""The arguments of `optimize`, checked at the door and kept as the plain data that a store holds."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from simreg.control.search.controller import step
from simreg.control.search.formula import may_be_formula, read_formula
from simreg.control.search.goal import SEARCHES, Goal, least_budget, with_response
from simreg.control.search.state import Search
from simreg.control.sequential.confirm import Constraint
from simreg.design.candidates import centre_and_star
from simreg.design.region import Region
from simreg.errors import SimregError, check_choice, counted, listing, suggestion
from simreg.expressions import Expression
from simreg.factors import Factor, Factors, Level, decode_points, factor_names, is_number, name_point
from simreg.rules import Rules
from simreg.study.definition import Study
from simreg.study.rounds import Controller

# The local quadratic of 50 factors has 1,326 coefficients, and a round's fit then takes about a second.
MOST_FACTORS = 50


def search_study(study: Study, **given: Any) -> Study:
    """The study, with the arguments of `optimize` about the goal."""
    settings = _read_settings(study.factors, study.rules, **given)
    goal, response = goal_of(study.asking(settings, frozenset())), settings["response"]
    if goal.budget < (least := least_budget(goal)):
        raise SimregError(
            f"A budget of {counted(goal.budget, 'run')} is too small for "
            f"{counted(len(study.factors), 'factor')}: it cannot pay for one step and a check of the result. "
            f"Give a budget of at least {least:,}; a noisy model needs several times that."
        )
    named = response is not None and not may_be_formula(response, study.factors)
    if response in factor_names(study.factors):
        read_formula(response, study.factors, ())
    return study.asking(
        settings,
        frozenset({"budget", "search"}),
        needed=(*([response] if named else []), *settings["constraints"]),
        only_needed=response is not None,
        check_outputs=functools.partial(with_response, goal),
    )


def _read_settings(
    factors: Factors,
    rules: Rules,
    *,
    budget: int,
    response: Any,
    maximize: Any,
    start: Any,
    constraints: Any,
    search: Any,
) -> dict[str, Any]:
    check_choice("search", search, SEARCHES)
    if len(factors) > MOST_FACTORS:
        raise SimregError(
            f"There are {len(factors):,} factors, and optimize takes {MOST_FACTORS}. Find those that matter "
            "with a Campaign, and pass the others in `fixed`."
        )
    if not isinstance(response, str | None):
        raise SimregError(
            f"response must be one output, one factor or a formula, not {response!r}. Bound other outputs "
            "with `constraints`."
        )
    if not isinstance(maximize, bool | np.bool_):
        raise SimregError(f"maximize must be True or False, not {maximize!r}.")
    if not isinstance(constraints, Mapping | None):
        raise SimregError(
            f"constraints must map outputs to bounds, such as {{'wait': (None, 2.0)}}, not {constraints!r}."
        )
    return {
        "budget": budget,
        "response": response,
        "maximize": bool(maximize),
        "start": _start(factors, rules, start),
        "constraints": {name: read_bounds(factors, name, ends) for name, ends in (constraints or {}).items()},
        # The default is left out, as it is in stores from before there was a choice.
        **({} if search == "auto" else {"search": search}),
    }


def goal_of(study: Study) -> Goal:
    settings = study.settings
    constraints = tuple(
        Constraint(name, -math.inf if low is None else low, math.inf if high is None else high)
        for name, (low, high) in sorted(settings["constraints"].items())
    )
    return Goal(
        study.region,
        tuple(settings["start"][name] for name in factor_names(study.factors)),
        settings["response"],
        settings["maximize"],
        constraints,
        study.seeds == "common",
        settings["budget"],
        study.batch,
        settings.get("search", "auto"),
        study.seed,
        chosen_start=bool(study.earlier) and settings["start"] != _start(study.factors, study.rules, None),
    )


def _start(factors: Factors, rules: Rules, given: Any) -> dict[str, Level]:
    """A factor that is left out starts in the middle of its range, or at its first level."""
    start = name_point(factors, decode_points(factors, centre_and_star(factors)[:1])[0])
    if not isinstance(given, Mapping | None):
        raise SimregError(f"start must map factors to values, such as {start}, not {given!r}.")
    named = dict(zip(start, factors, strict=True))
    for name, value in (given or {}).items():
        if name not in named:
            raise SimregError(f"start names {name!r}, which is not a factor. {suggestion(name, named)}")
        start[name] = _value(named[name], value.item() if isinstance(value, np.generic) else value)
    return _allowed_start(rules, start, list(given or ())) if rules else start


def _allowed_start(rules: Rules, start: dict[str, Level], given: list[str]) -> dict[str, Level]:
    """If the start breaks a rule, the factors that were left out go to the middle of what is allowed."""
    factors = rules.factors
    if rules.keep([tuple(start.values())]):
        return start
    held = (
        Expression(name, ("==", ("name", name), ("value", float(value) if type(value) is int else value)))
        for name, value in start.items()
        if name in given
    )
    with contextlib.suppress(SimregError):
        if len(given) < len(factors):
            coded = Region(factors, attrs.evolve(rules, written=(*rules.written, *held))).sample()
            middle = coded.mean(axis=0).round(1)
            coded = np.vstack(
                [rules.settle(middle[None]), coded[np.argsort(np.square(coded - middle).sum(axis=1))]]
            )
            points = [
                tuple(
                    start[name] if name in given else value for name, value in zip(start, point, strict=True)
                )
                for point in decode_points(factors, coded)
            ]
            for point in rules.keep(points):
                return name_point(factors, point)
    raise SimregError(
        f"start has {listing(f'{name}={start[name]!r}' for name in given)}, which breaks the rules "
        f"{listing(map(repr, rules.texts))}. Give a start that obeys them, or leave it out."
    )


def _value(factor: Factor, value: Any) -> Level:
    problem = f"start has {factor.name}={value!r}, which"
    if factor.levels is not None:
        if not isinstance(value, float | int | str | None) or value not in factor.levels:
            raise SimregError(f"{problem} is not among its levels: {listing(map(repr, factor.levels))}.")
        return factor.levels[factor.levels.index(value)]
    if not is_number(value) or not factor.low <= value <= factor.high:
        raise SimregError(f"{problem} is not a number from {factor.low:g} to {factor.high:g}, its range.")
    if factor.integer and value % 1:
        raise SimregError(
            f"{problem} is not whole. If the factor is continuous, write its range as "
            f"({factor.low:.1f}, {factor.high:.1f})."
        )
    return int(value) if factor.integer else float(value)


def read_bounds(factors: Factors, name: Any, ends: Any) -> list[float | None]:
    if not isinstance(name, str):
        raise SimregError(f"A constraint is on an output, by its name, not on {name!r}.")
    if name in factor_names(factors):
        raise SimregError(
            f"The constraint on {name!r} names a factor, not an output. Narrow its range instead."
        )
    pair = isinstance(ends, Sequence) and len(ends) == 2
    if not pair or not all(end is None or (is_number(end) and not math.isnan(end)) for end in ends):
        raise SimregError(
            f"The constraint on {name!r} must be (low, high), not {ends!r}. Write (None, 2.0) for at most 2, "
            "and (0.95, None) for at least 0.95."
        )
    low, high = (
        far if end is None else float(end) for end, far in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        raise SimregError(
            f"The constraint on {name!r} is {tuple(ends)!r}, which leaves no room. Put the low end first, "
            "and for a target give a band round it."
        )
    if math.isinf(low) and math.isinf(high):
        raise SimregError(f"The constraint on {name!r} has no bound. Give one, or leave it out.")
    return [None if math.isinf(end) else end for end in (low, high)]


CONTROLLER = Controller(goal_of, step, Search, conclusion="simreg.control.search.outcome:conclude")
