"""The rules between factors as data, by which `rules.js` keeps the what-if panel to the allowed region."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from simreg.analysis.sensitivity.ensemble import region_pairs
from simreg.analysis.sensitivity.walks import middle
from simreg.errors import listing
from simreg.factors import Level, decode_points, name_point
from simreg.rules import Rules

# A page cannot call a Python function, so it gets the function's answers at this many places.
PLACES = 2_048


def allowed_start(rules: Rules) -> dict[str, Level]:
    return name_point(rules.factors, decode_points(rules.factors, middle(rules)[None])[0]) if rules else {}


def rules_data(rules: Rules) -> dict[str, Any] | None:
    if not rules:
        return None
    data: dict[str, Any] = {
        "written": [{"text": rule.text, "tree": rule.tree} for rule in rules.written],
        "levels": [factor.levels if factor.qualitative else None for factor in rules.factors],
    }
    if rules.functions:
        functions = attrs.evolve(rules, written=())
        places = np.vstack([middle(rules), region_pairs(rules.factors)[0, :PLACES]])
        data["function"] = {
            "text": listing(functions.texts),
            "bound": np.flatnonzero(functions.bound).tolist(),
            "places": places[:, functions.bound].round(2).tolist(),
            "held": functions.allows(places).astype(int).tolist(),
        }
    return data
