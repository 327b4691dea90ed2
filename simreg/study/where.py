"""A study's rules between factors: checked at the door, kept with its settings, and read back."""

from __future__ import annotations

import base64
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from simreg.design.region import PROBES, Region
from simreg.errors import SimregError, listing
from simreg.factors import Factor, Factors, decode_points
from simreg.rules import NO_RULES, RecalledRule, Rules, parse_rules, read_rules


def checked_rules(where: Any, factors: Factors, *, equalities: bool) -> Rules:
    """Rules that leave no room are refused."""
    rules = read_rules(where, factors, equalities=equalities)
    if rules and len(set(decode_points(factors, Region(factors, rules).sample()))) < 2:
        raise SimregError(
            f"Only one setting obeys {listing(map(repr, rules.texts))}. Loosen a rule, or widen a range."
        )
    return rules


def _with_allowed_levels(rules: Rules, j: int) -> Factor:
    factor = rules.factors[j]
    if not factor.qualitative or not rules.bound[j]:
        return factor
    inside = Region(rules.factors, rules).sample(PROBES)
    seen, moved = set(factor.decode(np.unique(inside[:, j]))), np.arange(len(rules.factors)) == j
    levels = [
        level
        for level in factor.levels or ()
        if level in seen or rules.allows(np.where(moved, factor.code([level]), inside)).any()
    ]
    if len(levels) < 2:
        raise SimregError(
            f"Where {rules.in_words}, the factor {factor.name!r} is always {levels[0]!r}, so it can have no "
            "effect. Pass that value in `fixed`, and take the factor out of the rules."
        )
    return attrs.evolve(factor, levels=levels)


def without_forbidden_levels(rules: Rules, names: Collection[str]) -> Rules:
    """The factors with these names lose the levels that no allowed setting has."""
    factors = (_with_allowed_levels(rules, j) if f.name in names else f for j, f in enumerate(rules.factors))
    return attrs.evolve(rules, factors=tuple(factors))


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
    # They were checked at the door, and may name a level that they have since taken from its factor.
    rules = Rules(factors, parse_rules(written, factors)) if written else NO_RULES
    if function is None:
        return rules
    held = np.unpackbits(np.frombuffer(base64.b64decode(function["held"]), dtype=np.uint8)).astype(bool)
    recalled = RecalledRule(function["name"], Region(factors).sample(len(held)), held)
    return Rules(factors, rules.written, (recalled,))
