"""The panel's controls and metamodels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simreg.analysis.curves.output import CurveOutput
from simreg.analysis.fitted import Fitted
from simreg.factors import Factor, Level, factor_names
from simreg.report.families import family_of
from simreg.report.families.polynomial import axis_data
from simreg.report.format import plain_data
from simreg.report.page.whatif.curves import curve_data
from simreg.report.page.whatif.rules import allowed_start, rules_data
from simreg.report.text.plain.trust import mark

# The bytes that all responses' intervals may take together. As text they grow by a third.
ROOM = 1_000_000
# Up to this many factors keep the user's order. Of more, those that matter most come first.
FEW_FACTORS = 6


def _metamodel(fitted: Fitted, responses: int, tables: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "name": fitted.sample.response,
        "mark": mark(fitted),
        "confidence": fitted.settings.confidence,
        "span": [fitted.sample.means.min(), fitted.sample.means.max()],
        "limits": fitted.limits,
        **family_of(fitted).panel_data(fitted, ROOM, responses, tables),
    }


def _control(factor: Factor, start: Mapping[str, Level]) -> dict[str, Any]:
    """A qualitative factor's value is the position of its level."""
    given = factor.name in start and factor.allows(start[factor.name])
    value = start[factor.name] if given else factor.decode([0])[0]
    control: dict[str, Any] = {"name": factor.name, "start": value, "choices": None}
    if not factor.qualitative:
        control |= {
            "low": factor.low,
            "high": factor.high,
            "integer": factor.integer,
            "axis": axis_data(factor),
        }
    if factor.levels is not None:
        values = range(len(factor.levels)) if factor.qualitative else factor.levels
        control["choices"] = list(zip(values, map(str, factor.levels), strict=True))
        control["start"] = values[factor.levels.index(value)]
    return control


def whatif_data(
    fits: Sequence[Fitted], start: Mapping[str, Level], curves: Sequence[CurveOutput] = ()
) -> dict[str, Any]:
    """A factor starts in the middle, unless `start` says where.

    `shown` has the positions of the factors that are in a metamodel. A curve has them all.
    """
    factors, rules = fits[0].sample.factors, fits[0].sample.rules
    start = {**allowed_start(fits[0].sample), **start}
    used = dict.fromkeys(effect.factor for fitted in fits for effect in fitted.effects)
    used |= dict.fromkeys(factor_names(factors) if curves else ())
    shown = [factor_names(factors).index(name) for name in used]
    shown += [j for j in np.flatnonzero(rules.bound).tolist() if j not in shown]
    tables: list[dict[str, Any]] = []
    data = {
        "factors": [_control(factor, start) for factor in factors],
        "rules": rules_data(fits[0].sample),
        "shown": shown if len(shown) > FEW_FACTORS else sorted(shown),
        "metamodels": [_metamodel(fitted, len(fits), tables) for fitted in fits],
        "curves": [curve_data(output.fit, tables, ROOM) for output in curves if not output.problem],
        "tables": tables,
    }
    return dict(plain_data(data))
