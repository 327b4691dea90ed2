"""The arguments of `compare` and `estimate`: checked at the door, kept as JSON, and read as a question."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from simreg.arguments import PRECISION
from simreg.control.scenarios.controller import step
from simreg.control.scenarios.question import SCENARIO, Question, State
from simreg.errors import SimregError, check_choice, check_probability, listing
from simreg.execution.simulation import check_signature
from simreg.factors import is_number
from simreg.runs import RANDOM_PARAMETERS, mean_at
from simreg.study.definition import Study
from simreg.study.kinds.campaign import read_amounts, read_controls, read_responses
from simreg.study.kinds.search import read_bounds
from simreg.study.rounds import Controller

# A round's work grows with the runs so far, and with independent seeds with the square of this.
MOST_SCENARIOS = 2_000
# What `estimate` calls its one setting.
SOLE_SCENARIO = "base"
# Every round is planned afresh from all the runs, so a stored run is still good whatever these are.
ADJUSTABLE = frozenset({"baseline", "maximize", "precision", "tolerance", "confidence"})
Simulation = Callable[..., Any] | None


def _parameters(simulation: Simulation) -> Mapping[str, inspect.Parameter]:
    try:
        found = inspect.signature(simulation).parameters  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return {}
    return {} if any(each.kind is each.VAR_KEYWORD for each in found.values()) else found


def read_scenarios(written: Any, simulation: Simulation) -> dict[str, dict[str, Any]]:
    """Name -> arguments, from that or from a table or a file."""
    is_table = not isinstance(written, Mapping) or (
        written and all(isinstance(x, list | tuple) or hasattr(x, "shape") for x in written.values())
    )
    if is_table:
        from simreg.tables.scenarios import scenario_rows

        rows = scenario_rows(written, _parameters(simulation))
    else:
        rows = list(written.items())
    if not 2 <= len(rows) <= MOST_SCENARIOS:
        advice = "For one setting, use `estimate`." if len(rows) < 2 else "For more, use `optimize`."
        raise SimregError(f"compare takes 2 to {MOST_SCENARIOS:,} scenarios, not {len(rows):,}. {advice}")
    scenarios: dict[str, dict[str, Any]] = {}
    for name, own in rows:
        if not (isinstance(name, str) or is_number(name)) or not str(name).strip():
            raise SimregError(f"A scenario's name must be text, not {name!r}.")
        if str(name) in scenarios:
            raise SimregError(f"Two scenarios are called {str(name)!r}. Rename one, or leave it out.")
        if not isinstance(own, Mapping) or not all(isinstance(argument, str) for argument in own):
            raise SimregError(
                f"The scenario {name!r} must name its arguments, as in {{'nurses': 5}}, not {own!r:.80}. "
                "Write {} for the model as it is."
            )
        if reserved := [argument for argument in own if argument in RANDOM_PARAMETERS]:
            raise SimregError(
                f"The scenario {name!r} cannot set {reserved[0]!r}: simreg gives each run its own. "
                "To choose the random numbers, set the study's `seed`."
            )
        scenarios[str(name)] = {k: v.item() if isinstance(v, np.generic) else v for k, v in own.items()}
    return scenarios


def _check_arguments(simulation: Callable[..., Any], study: Study) -> None:
    """In the words of `check_signature`, where a scenario's arguments stand in the factors' place."""
    for name, own in study.scenarios.items():
        try:
            check_signature(simulation, list(own), study.fixed)
        except SimregError as error:
            said = (
                str(error).replace("take the factor", "take the argument").replace("Each factor", "Each one")
            )
            if len(study.scenarios) == 1 or not callable(simulation):
                raise SimregError(said.replace("a range among the factors, or ", "")) from None
            said = said.replace("a range among the factors, or a value in", "a value there, or in")
            raise SimregError(f"In the scenario {name!r}: {said}") from None


def _known_means(study: Study, controls: Mapping[str, Any]) -> dict[str, Any]:
    """A control's mean is a number or, where a function gives it, one for each scenario."""
    usual = {name: p.default for name, p in _parameters(study.simulation).items() if p.default is not p.empty}
    return {
        control: {
            name: mean_at(control, controls[control], {**usual, **study.fixed, **own})
            for name, own in study.scenarios.items()
        }
        if mean is None
        else mean
        for control, mean in read_controls(controls).items()
    }


def _goal(study: Study, responses: list[str] | None, **given: Any) -> dict[str, Any]:
    """The settings that only a comparison has."""
    maximize, constraints, baseline = given["maximize"], given["constraints"], given["baseline"]
    baseline = next(iter(study.scenarios)) if baseline is None else str(baseline)
    check_choice("baseline", baseline, study.scenarios)
    if not isinstance(maximize, bool | np.bool_ | None):
        raise SimregError(f"maximize must be True, False or None, not {maximize!r}.")
    if not isinstance(constraints, Mapping | None):
        raise SimregError(
            f"constraints must map outputs to bounds, such as {{'wait': (None, 2.0)}}, not {constraints!r}."
        )
    if maximize is None and constraints:
        raise SimregError(
            "Constraints are for choosing the best scenario, so say whether the first response is to be high "
            "or low: maximize=True or False (--maximize or --minimize)."
        )
    tolerance, named = given["tolerance"], responses and [*responses, *(constraints or ())]
    return {
        "baseline": baseline,
        "maximize": None if maximize is None else bool(maximize),
        "tolerance": None if tolerance is None else read_amounts("tolerance", tolerance, named),
        "constraints": {name: read_bounds((), name, ends) for name, ends in (constraints or {}).items()},
    }


def comparison_study(study: Study, scenarios: Any, **given: Any) -> Study:
    return _scenario_study(study, read_scenarios(scenarios, study.simulation), **given)


def estimate_study(study: Study, **given: Any) -> Study:
    return _scenario_study(study, {SOLE_SCENARIO: {}}, **given)


def _scenario_study(study: Study, scenarios: Mapping[str, Any], **given: Any) -> Study:
    # The simulation does not get this factor, and may have an argument of its name.
    study = attrs.evolve(study, factors=(SCENARIO,), scenarios=scenarios)
    if study.simulation is not None:
        _check_arguments(study.simulation, study)
    check_probability("confidence", given["confidence"])
    responses = read_responses(given.pop("responses"))
    goal = _goal(study, responses, **given) if len(scenarios) > 1 else {}
    controls, constrained = _known_means(study, given["controls"] or {}), list(goal.get("constraints", ()))
    if both := [name for name in (*(responses or ()), *constrained) if name in controls]:
        raise SimregError(f"{listing(map(repr, both))} cannot be both a response and a control. Choose one.")
    precision, named = given["precision"], responses and [*responses, *constrained]
    settings = {
        "responses": responses,
        "controls": controls,
        "precision": None if precision is None else read_amounts("precision", precision, named),
        "confidence": float(given["confidence"]),
        **goal,
    }
    needed = tuple(dict.fromkeys([*(responses or ()), *constrained, *controls]))
    study = study.asking(settings, ADJUSTABLE, needed=needed, only_needed=responses is not None)
    former = {"precision": PRECISION} if precision is None else {}
    return attrs.evolve(study, check_outputs=question_of(study).response_names, former_defaults=former)


def question_of(study: Study) -> Question:
    settings, names = study.settings, tuple(study.scenarios)
    return Question(
        names=names,
        baseline=settings.get("baseline", names[0]),
        responses=None if settings["responses"] is None else tuple(settings["responses"]),
        maximize=settings.get("maximize"),
        precision=settings["precision"],
        tolerance=settings.get("tolerance"),
        confidence=settings["confidence"],
        common=study.seeds == "common",
        controls={
            control: mean if isinstance(mean, Mapping) else dict.fromkeys(names, mean)
            for control, mean in settings["controls"].items()
        },
        constraints={
            name: (-math.inf if low is None else low, math.inf if high is None else high)
            for name, (low, high) in sorted(settings.get("constraints", {}).items())
        },
        batch=study.batch,
    )


CONTROLLER = Controller(question_of, step, State, conclusion="simreg.control.scenarios.outcome:conclude")
