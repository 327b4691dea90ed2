"""An earlier study or a table, as its runs and the arguments that the model had in each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from simreg.control.observations import known_mean
from simreg.execution.fingerprint import Fingerprint
from simreg.execution.provenance import Provenance, as_argument
from simreg.execution.trace import Tracer
from simreg.factors import Factors, Point, factor_names, name_point
from simreg.runs import Batch, Outcome, Runs
from simreg.study.definition import Study


class Setting(NamedTuple):
    """The runs that had the same arguments, each with its seed if that is known.

    `even` marks a point that a campaign scattered over its region.
    """

    arguments: Mapping[str, Any]
    runs: Sequence[tuple[int | None, Outcome]]
    even: bool = False
    scenario: str | None = None


@attrs.frozen(eq=False)
class Source:
    """The store of an earlier release has no `provenance`. It has `described` its arguments, and may have its
    model's `fingerprint`. A table has none of these, and no `factors`.
    """

    label: str
    settings: Sequence[Setting]
    provenance: Provenance | None = None
    fingerprint: Fingerprint | None = None
    data: Mapping[str, str] = attrs.field(factory=dict)
    described: bool = False
    factors: Factors | None = None
    notes: tuple[str, ...] = ()

    @property
    def defaults(self) -> Mapping[str, Any]:
        return self.provenance.defaults if self.provenance else {}

    @property
    def knows_model(self) -> bool:
        return bool(self.fingerprint or (self.provenance and self.provenance.model))


def _outcomes(batch: Batch) -> Iterator[tuple[int, Outcome]]:
    # A control's known mean belongs to the question, and the new study records its own.
    own = {name: values for name, values in batch.outputs.items() if not name.startswith(known_mean(""))}
    return zip(batch.seeds.tolist(), attrs.evolve(batch, outputs=own).outcomes(), strict=True)


def study_source(
    label: str, study: Study, runs: Runs, even: Sequence[Point], header: Mapping[str, Any]
) -> Source:
    """`header` is that of the study's store."""
    then, scattered, settings = study.provenance, set(() if study.rules else even), []
    given = then or study
    for point, batch in runs.items():
        scenario = str(point[0]) if study.scenarios else None
        own = name_point(study.factors, point) if scenario is None else given.scenarios[scenario]
        settings.append(Setting({**given.fixed, **own}, list(_outcomes(batch)), point in scattered, scenario))
    if then:
        return Source(label, settings, then, data=then.data, factors=study.factors)
    model = Fingerprint(**header["model"]) if "model" in header else None
    return Source(label, settings, None, model, header.get("data", {}), True, study.factors)


def table_source(data: object, study: Study, now: Provenance) -> Source:
    """Columns that name the model's parameters are its arguments, and the other numbers its outputs."""
    from simreg.tables.earlier import read_earlier_runs

    known = [*study.fixed, *now.defaults, *(name for own in study.scenarios.values() for name in own)]
    table = read_earlier_runs(data, study.factors, known, study.needed, only_needed=study.only_needed)
    grouped: dict[tuple[Any, ...], list[tuple[int | None, Outcome]]] = {}
    for values, seed, outputs in table.rows:
        error = None if outputs else "It failed."
        grouped.setdefault(values, []).append((seed, Outcome(outputs, math.nan, None, error)))
    settings, name, tracer = [], factor_names(study.factors)[0], Tracer(None)
    for values, runs in grouped.items():
        given = dict(zip(table.arguments, values, strict=True))
        # A table says nothing of the arguments that it has no column for.
        scenario = str(given.pop(name)) if str(given.get(name)) in study.scenarios else None
        named = {} if scenario is None else now.scenarios[scenario]
        given = {each: as_argument(tracer, each, value) for each, value in given.items()}
        settings.append(Setting({**now.fixed, **named, **given}, runs, scenario=scenario))
    return Source(table.label, settings, notes=table.notes)
