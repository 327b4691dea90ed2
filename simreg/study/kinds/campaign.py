"""A campaign's arguments: checked at the door, kept as JSON for the store, and read back as a question."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from simreg.analysis.amounts import read_amount
from simreg.analysis.kriging.fitting import size_problem
from simreg.analysis.transforms import IDENTITY, read_transform
from simreg.control.campaign.allocation import RULES
from simreg.control.campaign.question import Question, Reuse, State
from simreg.control.campaign.screening.controller import step
from simreg.control.observations import known_mean
from simreg.control.plan import History, WindUp
from simreg.errors import SimregError, check_choice, check_probability, listing, suggestion
from simreg.factors import Factor, Factors, Level, Point, describe_point, factor_names
from simreg.runs import mean_at
from simreg.study.definition import Study
from simreg.study.rounds import Controller
from simreg.study.where import rule_settings, without_forbidden_levels
from simreg.terms import is_open, main_effects, read_model, write_model

# These say how well the answer must be known, or how it is drawn from the runs: a stored run is still good.
ADJUSTABLE = frozenset({"precision", "tolerance", "confidence", "allocation", "metamodel", "deterministic"})
# A round's work grows with the square of these; a campaign of this size takes about a second a round.
MOST_FACTORS, MOST_UNSCREENED = 1_000, 120
MOST_POINTS = 5_000


def campaign_study(study: Study, **given: Any) -> Study:
    """The study, with `Campaign`'s arguments about the question."""
    settings = _read_settings(study.factors, **given)
    if (bound := int(study.rules.bound.sum())) > MOST_UNSCREENED:
        raise SimregError(
            f"The rules in `where` may bind {MOST_UNSCREENED} factors, and these bind {bound:,}. A function "
            "that takes **kwargs binds them all: name the factors that it needs as its arguments."
        )
    for point in map(tuple, settings["design"] or ()) if study.rules else ():
        if not study.rules.keep([point]):
            raise SimregError(
                f"The design has the point ({describe_point(study.factors, point)}), which breaks a rule in "
                "`where`. No run may do that: change one of the two."
            )
    return _with_estimable_levels(study, settings["model"]).asking(
        settings,
        ADJUSTABLE,
        needed=(*(settings["responses"] or ()), *settings["controls"]),
        only_needed=settings["responses"] is not None,
        known=_known_means(study, given["controls"] or {}),
    )


def _with_estimable_levels(study: Study, model: str | None) -> Study:
    """A metamodel has a coefficient for each level, and no run can measure one that the rules leave out."""
    if not study.rules:
        return study
    terms = main_effects(study.factors) if model is None else read_model(model, study.factors)
    rules = without_forbidden_levels(study.rules, {name for term in terms for name in term.factors})
    settings = {**study.settings, **rule_settings(rules)}
    return attrs.evolve(study, factors=rules.factors, rules=rules, settings=settings)


def _read_settings(factors: Factors, **given: Any) -> dict[str, Any]:
    if len(factors) > MOST_FACTORS:
        raise SimregError(
            f"A campaign may have {MOST_FACTORS:,} factors, and this one has {len(factors):,}. "
            "Move some to `fixed`, or let one factor scale a group of them."
        )
    model = _model(given["model"], factors)
    if len(factors) > MOST_UNSCREENED and model["model"] is not None and given["design"] is not None:
        raise SimregError(
            f"With both a design and a model, a campaign may have {MOST_UNSCREENED} factors, and this one "
            f"has {len(factors):,}. Leave one of the two out, and it screens the factors first."
        )
    check_probability("confidence", given["confidence"])
    check_choice("allocation", given["allocation"], RULES)
    check_choice("outliers", given["outliers"], ("keep", "drop"))
    if not isinstance(given["deterministic"], bool | np.bool_ | None):
        raise SimregError(f"deterministic must be True or False, not {given['deterministic']!r}.")
    transform = read_transform(given["transform"])
    responses, controls = read_responses(given["responses"]), read_controls(given["controls"])
    if both := [name for name in responses or () if name in controls]:
        raise SimregError(f"{listing(map(repr, both))} cannot be both a response and a control. Choose one.")
    if clash := [name for name in (*(responses or ()), *controls) if name in factor_names(factors)]:
        raise SimregError(
            f"{listing(map(repr, clash))} is a factor, so it cannot name an output too. Rename one."
        )
    return {
        "responses": responses,
        "controls": controls,
        "precision": read_amounts("precision", given["precision"], responses),
        "tolerance": read_amounts("tolerance", given["tolerance"], responses),
        "confidence": float(given["confidence"]),
        **model,
        "transform": "auto" if transform is None else transform.name,
        "design": None if given["design"] is None else [list(p) for p in _points(given["design"], factors)],
        "allocation": given["allocation"],
        "outliers": given["outliers"],
        **({"deterministic": True} if given["deterministic"] else {}),
    }


def _model(written: Any, factors: Factors) -> dict[str, str | None]:
    """A kind of metamodel is kept apart from the terms, since a store may go on with another kind."""
    if written is not None and not is_open(written, factor_names(factors)):
        return {"model": write_model(read_model(written, factors))}
    if written == "kriging" and len(factors) <= MOST_UNSCREENED and (problem := size_problem(factors, 0)):
        raise SimregError(problem)
    return {"model": None} if written in (None, "auto") else {"model": None, "metamodel": written}


def question_of(study: Study) -> Question:
    settings = study.settings
    transform, model = read_transform(settings["transform"]), settings["model"]
    chosen, reuse = model is None, settings.get("reuse", {})
    return Question(
        region=study.region,
        responses=None if settings["responses"] is None else tuple(settings["responses"]),
        controls=settings["controls"],
        common=study.seeds == "common",
        precision=settings["precision"],
        tolerance=settings["tolerance"],
        confidence=settings["confidence"],
        terms=None if chosen else read_model(model, study.factors),
        transform=None if transform == IDENTITY and chosen else transform,
        design=None if settings["design"] is None else tuple(map(tuple, settings["design"])),
        allocation=settings["allocation"],
        drop_outliers=settings["outliers"] == "drop",
        kind=settings.get("metamodel") if chosen else "polynomial",
        seed=study.stream,
        batch=study.batch,
        deterministic=bool(settings.get("deterministic")),
        reuse=Reuse(
            tuple(reuse.get("held_back", ())),
            tuple(Factor(**factor) for factor in reuse.get("region", ())),
            reuse.get("paired", True) or study.seeds != "common",
            study.reused,
        ),
    )


def read_responses(written: Any) -> list[str] | None:
    names = [written] if isinstance(written, str) else written
    if written is None:
        return None
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise SimregError(f"responses must be the name of an output, or a list of names, not {written!r}.")
    return list(dict.fromkeys(names))


def read_controls(written: Any) -> dict[str, float | None]:
    if written is None:
        return {}
    if not isinstance(written, Mapping) or not all(isinstance(name, str) for name in written):
        raise SimregError(
            f"controls must map outputs to their known means, such as {{'work': 1.0}}, not {written!r}."
        )
    return {name: None if callable(mean) else mean_at(name, mean, {}) for name, mean in written.items()}


def _known_means(
    study: Study, controls: Mapping[str, Any]
) -> Callable[[dict[str, Level]], dict[str, float]] | None:
    """The controls' means that depend on the point. Stored with the runs, they outlive the functions."""
    functions = {name: mean for name, mean in controls.items() if callable(mean)}

    def at(point: dict[str, Level]) -> dict[str, float]:
        return {
            known_mean(name): mean_at(name, mean, {**study.fixed, **point})
            for name, mean in functions.items()
        }

    return at if functions else None


def read_amounts(argument: str, written: Any, responses: list[str] | None) -> Any:
    if not isinstance(written, Mapping):
        return read_amount(argument, written).written
    for name in written:
        if not isinstance(name, str) or (responses and name not in responses):
            raise SimregError(
                f"{argument} names {name!r}, which is not a response. {suggestion(name, responses or ())}"
            )
    return {name: read_amount(f"{argument} of {name}", amount).written for name, amount in written.items()}


def _points(design: Any, factors: Factors) -> list[Point]:
    from simreg.tables.roles.points import read_points

    points = list(dict.fromkeys(read_points(design, factors)))
    if not 0 < len(points) <= MOST_POINTS:
        raise SimregError(
            f"The design has {len(points):,} points, and a campaign takes 1 to {MOST_POINTS:,}. "
            "For more, make the runs yourself and use simreg.fit."
        )
    for point in points:
        for factor, value in zip(factors, point, strict=True):
            if not factor.allows(value):
                raise SimregError(
                    f"The design has the point ({describe_point(factors, point)}), but {factor.name} is "
                    f"{factor.describe()}. No run may leave a factor's range: change one of the two."
                )
    return points


def _wind_up(question: Question, history: History[State]) -> WindUp[State]:
    # The whole analysis is slow to import, and `ask` and `tell` do without it.
    from simreg.control.campaign.screening.answer import wind_up

    return wind_up(question, history)


CONTROLLER = Controller(
    question_of, step, State, _wind_up, "simreg.control.campaign.screening.answer:conclude"
)
