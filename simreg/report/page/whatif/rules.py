"""The rules between factors as data, by which `rules.js` keeps the what-if panel to the allowed region."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from simreg.analysis.sample import Sample
from simreg.errors import listing
from simreg.factors import Level, decode_points, name_point

# A page cannot call a Python function, so it gets the function's answers at this many places.
PLACES = 2_048


def allowed_start(sample: Sample) -> dict[str, Level]:
    factors, middle = sample.factors, sample.region.middle
    return name_point(factors, decode_points(factors, middle[None])[0]) if sample.rules else {}


def rules_data(sample: Sample) -> dict[str, Any] | None:
    if not (rules := sample.rules):
        return None
    data: dict[str, Any] = {
        "written": [{"text": rule.text, "tree": rule.tree} for rule in rules.written],
        "levels": [factor.levels if factor.qualitative else None for factor in rules.factors],
    }
    if rules.functions:
        functions = attrs.evolve(rules, written=())
        places = np.vstack([sample.region.middle, sample.region.box.pairs[0, :PLACES]])
        data["function"] = {
            "text": listing(functions.texts),
            "bound": np.flatnonzero(functions.bound).tolist(),
            "places": places[:, functions.bound].round(2).tolist(),
            "held": functions.allows(places).astype(int).tolist(),
        }
    return data
