"""Whether earlier runs are shown to have had the new study's model, and which point has their arguments."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import attrs

from simreg.execution.data_files import data_changes
from simreg.execution.fingerprint import fingerprint, value_text
from simreg.execution.provenance import Provenance, defaults
from simreg.execution.trace import Trace
from simreg.factors import Factor, Level, Point, factor_names, is_number
from simreg.study.definition import Study
from simreg.study.reuse.sources import Setting, Source
from simreg.study.stored.header import Unstored

# Numbers are the same if they agree in this many digits, since a table may have lost the last ones.
DIGITS = 13
_ACCEPT = "accept_change=True allows that"


def other_model(study: Study, now: Provenance, source: Source) -> str | None:
    """Why none of a source's runs will do, if that is so."""
    then = source.provenance
    if study.accept_change:
        return None
    if then and then.changed:
        return f"were not all made with the same {then.changed} ({_ACCEPT})"
    if study.simulation is None or now.model is None:
        return None
    if then and then.model:
        if changes := then.model.changes(now.model):
            return f"came from another model, or another version of it: {changes[-1]:.80} differs ({_ACCEPT})"
        if hidden := then.model.hidden() or attrs.evolve(now.model, state=then.model.state).hidden():
            return f"may have come from another model, since {hidden[0]:.80} cannot be compared ({_ACCEPT})"
    elif source.fingerprint:
        # It also holds the code of the fixed arguments, which are compared as arguments.
        mine, theirs = fingerprint(study.simulation, {}), source.fingerprint
        if attrs.evolve(theirs, code={n: theirs.code.get(n, "") for n in mine.code}).difference(mine):
            return f"came from another model, or another version of it ({_ACCEPT})"
    if data_changes(dict(source.data), now.data):
        return "were made on other data than `reads` now holds"
    return None


def _level(factor: Factor, value: Any) -> Level:
    if factor.levels is not None:
        return factor.levels[factor.levels.index(value)]
    return int(value) if factor.integer else float(value)


def _number_key(value: Any) -> Hashable:
    return value if not math.isfinite(value) or value == int(value) else float(f"{value:.{DIGITS}g}")


class Matcher:
    """Finds the points of one source's settings. Arguments become keys, so that scenarios can be looked up.

    A store of an earlier release only describes its arguments, and is compared by such descriptions.
    """

    def __init__(self, study: Study, now: Provenance, source: Source) -> None:
        self._study, self._now, self._described = study, now, source.described
        self._keys: dict[tuple[str, int], tuple[Any, Hashable]] = {}
        self._known = {*now.defaults, *now.fixed, *factor_names(study.factors)}.union(*now.scenarios.values())
        self._usual = now.defaults | {n: own for n, own in source.defaults.items() if n in self._known}
        self._steady: dict[str, set[str]] = {}
        self._state: dict[str, set[str]] = {}
        given = [self._usual, *(setting.arguments for setting in source.settings)]
        for (name, _), own in {(n, id(v)): v for each in given for n, v in each.items()}.items():
            if isinstance(own, Trace):
                self._steady.setdefault(name, set()).update(steady := own.steady())
                self._state.setdefault(name, set()).update(own.parts.keys() - steady.keys())

    def _key(self, name: str, value: Any) -> Hashable:
        if is_number(value):
            return _number_key(value)
        if (name, id(value)) not in self._keys:
            key: Hashable
            if isinstance(value, Trace):
                steady, state = self._steady.get(name, ()), self._state.get(name, ())
                key = frozenset(
                    (n, part) for n, part in value.parts.items() if n in steady and n not in state
                )
            else:
                key = value.text if isinstance(value, Unstored) else value_text(value)
            self._keys[name, id(value)] = value, key
        return self._keys[name, id(value)][1]

    def _keyed(self, arguments: Mapping[str, Any]) -> dict[str, Hashable]:
        return {name: self._key(name, value) for name, value in arguments.items()}

    @functools.cached_property
    def _defaults(self) -> Mapping[str, Any]:
        return defaults(self._study.simulation) if self._described else self._now.defaults

    def _arguments(self, scenario: str | None) -> dict[str, Any]:
        given = self._study if self._described else self._now
        return {**self._defaults, **given.fixed, **({} if scenario is None else given.scenarios[scenario])}

    @functools.cached_property
    def _scenarios(self) -> dict[Hashable, list[str]]:
        found: dict[Hashable, list[str]] = {}
        for name in self._study.scenarios:
            found.setdefault(frozenset(self._keyed(self._arguments(name)).items()), []).append(name)
        return found

    def _doubt(self, setting: Setting, scenario: str | None) -> str | None:
        """An argument that has the same key, and may yet differ."""
        now = self._now.fixed | ({} if scenario is None else self._now.scenarios[scenario])
        for name, own in now.items():
            if not isinstance(own, Trace) or own is setting.arguments.get(name):
                continue
            if not set(own.hidden()) <= self._state.get(name, set()) or (self._described and not own.plain):
                return name
        return None

    def place(self, setting: Setting) -> Point | str:
        """The study's point that has these arguments, or else why there is none."""
        study, scenario = self._study, None
        then = {**(self._defaults if self._described else self._usual), **setting.arguments}
        if study.scenarios:
            if not (names := self._scenarios.get(frozenset(self._keyed(then).items()))):
                return "had the arguments of no scenario"
            scenario = setting.scenario if setting.scenario in names else names[0]
            point: Point | str = (scenario,)
        elif isinstance(point := self._among_factors(then), str):
            return point
        # The user's word covers what cannot be compared, but does not tell one scenario from another.
        vouched = study.accept_change and (len(study.scenarios) < 2 or scenario == setting.scenario)
        if not vouched and (name := self._doubt(setting, scenario)):
            return f"may have had another value of {name}, which cannot be compared ({_ACCEPT})"
        return point

    def _among_factors(self, then: Mapping[str, Any]) -> Point | str:
        study = self._study
        for factor in study.factors:
            if factor.name not in then:
                return f"had no known value of {factor.name}"
            value = then[factor.name]
            if not isinstance(value, float | int | str | None) or not factor.allows(value):
                return f"lie outside the range of {factor.name}"
        point = tuple(_level(factor, then[factor.name]) for factor in study.factors)
        before, now = self._keyed(then), self._keyed(self._arguments(None))
        for name in before | now:
            same = name in before and name in now and before[name] == now[name]
            if not same and name not in factor_names(study.factors):
                return f"had another value of {name}"
        return point if study.rules.keep([point]) else "break a rule in `where`"
