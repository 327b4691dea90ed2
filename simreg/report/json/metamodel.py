"""A metamodel as plain data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs

from simreg.analysis.diagnostics.findings import Diagnostics
from simreg.analysis.fitted import Fitted
from simreg.analysis.importance import (
    MOST_PROFILES,
    all_shares,
    clear_factors,
    correlation_of,
    noise_share_of,
    profile_of,
    shares_of,
)
from simreg.analysis.means import Estimates
from simreg.analysis.polynomial.natural import natural_coefficients
from simreg.analysis.validation.verdict import Validation
from simreg.analysis.variance_reduction.common_seeds import seed_gain
from simreg.factors import Vector, factor_names, factor_to_json, name_point
from simreg.report.families import family_of
from simreg.report.format import plain_data
from simreg.report.text import words
from simreg.report.text.equation import equation
from simreg.terms import write_model


def coefficient_columns(found: Estimates, confidence: float) -> dict[str, Vector]:
    """The columns of a table of coefficients."""
    half = found.half_width(confidence)
    ends = {"low": found.estimate - half, "high": found.estimate + half}
    return {"estimate": found.estimate, "se": found.se, "df": found.df, **ends, "p": found.p}


def _rows(columns: dict[str, Vector]) -> list[dict[str, float]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _by_name(names: list[str], found: Estimates, confidence: float) -> dict[str, dict[str, float]]:
    return dict(zip(names, _rows(coefficient_columns(found, confidence)), strict=True))


def _record(finding: Any) -> dict[str, Any] | None:
    return None if finding is None else attrs.asdict(finding)


def validation_dict(validation: Validation) -> dict[str, Any]:
    sample, left_out = validation.sample, ("sample", "predicted", "t", "gaps", "reach")
    return {
        **attrs.asdict(validation, recurse=False, filter=lambda field, _: field.name not in left_out),
        "fresh_points": validation.reach and validation.reach.fresh,
        "worst_point": validation.worst_point if validation.tested else None,
        "points": [
            {"point": name_point(sample.factors, point), "runs": count if sample.counted else None, **row}
            for point, count, row in zip(sample.points, sample.counts, _rows(validation.columns), strict=True)
        ],
    }


def _diagnostics(diagnostics: Diagnostics) -> dict[str, Any]:
    findings = ("variance", "normality", "box_cox", "collinearity")
    return {
        **{name: _record(getattr(diagnostics, name)) for name in findings},
        "outliers": [_record(outlier) for outlier in diagnostics.outliers],
        "without_outliers": diagnostics.without_outliers,
        "spearman": diagnostics.spearman,
    }


def _importance(fitted: Fitted) -> dict[str, Any]:
    found = shares_of(fitted)
    return {
        "shares": [_record(share) for share in all_shares(fitted)],
        "pair_shares": [_record(pair) for pair in found.pairs],
        "noise_share": noise_share_of(fitted),
        "missed_share": found.missed,
        "correlated": _record(correlation_of(fitted)),
        "profiles": {
            name: _record(profile_of(fitted, name)) for name in clear_factors(fitted)[:MOST_PROFILES]
        },
    }


def _screening(fitted: Fitted) -> dict[str, Any] | None:
    if (others := fitted.others) is None:
        return None
    kept = factor_names(fitted.sample.factors)
    return {"kept": kept, "hidden": others.hidden, "others_sd": math.sqrt(others.variance)}


def metamodel_dict(fitted: Fitted, diagnostics: Diagnostics, doubts: Sequence[str] = ()) -> dict[str, Any]:
    """Lists, dicts and scalars, with None for what is not known. The validation comes before the numbers."""
    sample, settings, natural = fitted.sample, fitted.settings, natural_coefficients(fitted)
    data: dict[str, Any] = plain_data(
        {
            "response": sample.response,
            "kind": fitted.kind,
            "doubts": list(doubts),
            "validation": {"summary": words.verdict_sentences(fitted), **validation_dict(fitted.validation)},
            "factors": [factor_to_json(factor) for factor in fitted.all_factors],
            "runs": sample.counts.sum() if sample.counted else None,
            "unit": sample.unit,
            "seeds": "common" if sample.common else "independent",
            "noise": fitted.problem.noise,
            "model": write_model(fitted.terms),
            "transform": fitted.transform.name,
            "estimator": fitted.estimator,
            "intervals": fitted.solution.intervals,
            "confidence": settings.confidence,
            **_importance(fitted),
            "effects": [_record(effect) for effect in fitted.all_effects],
            "screening": _screening(fitted),
            "kriging": family_of(fitted).json_data(fitted),
            "equation": equation(fitted),
            "coefficients": _by_name(fitted.names, fitted.coefficients, settings.confidence),
            "natural_coefficients": _by_name(natural.names, natural.estimates, settings.confidence),
            "common_seeds": _record(seed_gain(fitted)),
            "diagnostics": _diagnostics(diagnostics),
            "warnings": words.warning_sentences(fitted, diagnostics),
            "notes": [*fitted.notes, *sample.notes],
        }
    )
    return data
