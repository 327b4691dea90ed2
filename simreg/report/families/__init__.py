"""All that a report does differently for each family of surfaces."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs

from simreg.analysis.fitted import Fitted
from simreg.report.families import kriging, polynomial


@attrs.frozen(kw_only=True)
class Family:
    """Each function takes a fit of the family.

    A surface that is no formula says so `in_place_of_formula`. Its terms are those of the closest polynomial,
    which is within `gap` of it. A point's error is measured against the `error_scale`, and is no miss if
    `error_band` covers it. `panel_data` also takes the bytes that all responses have room for, how many
    responses there are, and the tables that they share.
    """

    title: str
    in_place_of_formula: str = ""
    gap: Callable[[Any], float] = lambda fitted: 0.0
    error_scale: str
    error_band: str
    json_data: Callable[[Any], dict[str, Any] | None] = lambda fitted: None
    panel_data: Callable[[Any, int, int, list[dict[str, Any]]], dict[str, Any]]


FAMILIES = {
    "polynomial": Family(
        title="Metamodel",
        error_scale="its own noise",
        error_band="what noise explains",
        panel_data=polynomial.panel_data,
    ),
    "kriging": Family(
        title="Kriging metamodel",
        in_place_of_formula=(
            "Predictions come from a Kriging surface, which follows any shape, and not from a formula."
        ),
        gap=lambda fitted: fitted.closest.gap,
        error_scale="its own noise and the doubt of the prediction",
        error_band="what noise and the surface's own doubt explain",
        json_data=kriging.json_data,
        panel_data=kriging.panel_data,
    ),
}


def family_of(fitted: Fitted) -> Family:
    return FAMILIES[fitted.kind]


def is_formula(fitted: Fitted) -> bool:
    return not family_of(fitted).in_place_of_formula
