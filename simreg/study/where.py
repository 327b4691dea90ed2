"""A study's rules between factors: checked at the door, kept with its settings, and read back."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from simreg.design.region import PROBES, Region
from simreg.errors import SimregError, listing
from simreg.factors import Factors, decode_points
from simreg.rules import NO_RULES, RecalledRule, Rules, read_rules


def checked_rules(where: Any, factors: Factors, *, equalities: bool) -> Rules:
    """Rules that leave no room are refused."""
    rules = read_rules(where, factors, equalities=equalities)
    if rules and len(set(decode_points(factors, Region(factors, rules).sample()))) < 2:
        raise SimregError(
            f"Only one setting obeys {listing(map(repr, rules.texts))}. Loosen a rule, or widen a range."
        )
    return rules


def rule_settings(rules: Rules) -> dict[str, Any]:
    """A function cannot be stored. Where it holds can, which also shows if it is the same on resuming."""
    settings: dict[str, Any] = {"where": [rule.text for rule in rules.written]} if rules.written else {}
    if rules.functions:
        held = attrs.evolve(rules, written=()).allows(Region(rules.factors).sample(PROBES))
        settings["where_function"] = {
            "name": listing(rule.name for rule in rules.functions),
            "held": base64.b64encode(np.packbits(held).tobytes()).decode(),
        }
    return settings


def stored_rules(settings: Mapping[str, Any], factors: Factors) -> Rules:
    written, function = settings.get("where"), settings.get("where_function")
    rules = read_rules(written, factors, equalities=True) if written else NO_RULES
    if function is None:
        return rules
    held = np.unpackbits(np.frombuffer(base64.b64decode(function["held"]), dtype=np.uint8)).astype(bool)
    recalled = RecalledRule(function["name"], Region(factors).sample(len(held)), held)
    return Rules(factors, rules.written, (recalled,))
