"""An earlier study or a table, as its runs and the arguments that the model had in each."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from simreg.control.observations import known_mean
from simreg.execution.fingerprint import Fingerprint, fingerprint
from simreg.factors import Factors, Point, factor_names, name_point
from simreg.runs import RANDOM_PARAMETERS, Batch, Outcome, Runs
from simreg.study.definition import Study


class Setting(NamedTuple):
    """The runs that had the same arguments, each with its seed if that is known.

    `even` marks a point that a campaign scattered over its region.
    """

    arguments: Mapping[str, Any]
    runs: Sequence[tuple[int | None, Outcome]]
    even: bool = False


@attrs.frozen(eq=False)
class Source:
    """`model` and `data` are None where nothing is known of them. A table has no `factors`."""

    label: str
    settings: Sequence[Setting]
    model: Fingerprint | None = None
    data: Mapping[str, str] | None = None
    factors: Factors | None = None
    notes: tuple[str, ...] = ()


def defaults(study: Study) -> dict[str, Any]:
    """The values that the model's parameters take where none is given."""
    try:
        parameters = inspect.signature(study.simulation).parameters if study.simulation else {}
    except (TypeError, ValueError):
        return {}
    return {
        name: each.default
        for name, each in parameters.items()
        if each.default is not each.empty and name not in RANDOM_PARAMETERS
    }


def arguments_at(study: Study, point: Point) -> dict[str, Any]:
    own = study.scenarios[str(point[0])] if study.scenarios else name_point(study.factors, point)
    return {**study.fixed, **own}


def _outcomes(batch: Batch) -> Iterator[tuple[int, Outcome]]:
    # A control's known mean belongs to the question, and the new study records its own.
    own = {name: values for name, values in batch.outputs.items() if not name.startswith(known_mean(""))}
    return zip(batch.seeds.tolist(), attrs.evolve(batch, outputs=own).outcomes(), strict=True)


def study_source(
    label: str, study: Study, runs: Runs, even: Sequence[Point], header: Mapping[str, Any]
) -> Source:
    """`header` is that of the study's store, which knows the model as it was when the runs were made."""
    model = Fingerprint(**header["model"]) if "model" in header else None
    if model is None and study.simulation is not None:
        model = fingerprint(study.simulation, {})
    before, scattered = defaults(study), set(() if study.rules else even)
    settings = [
        Setting(before | arguments_at(study, point), list(_outcomes(batch)), point in scattered)
        for point, batch in runs.items()
    ]
    return Source(label, settings, model, header.get("data"), study.factors)


def table_source(data: object, study: Study) -> Source:
    """Columns that name the model's parameters are its arguments, and the other numbers its outputs."""
    from simreg.tables.earlier import read_earlier_runs

    known = [*study.fixed, *defaults(study), *(name for own in study.scenarios.values() for name in own)]
    table = read_earlier_runs(data, study.factors, known, study.needed)
    grouped: dict[tuple[Any, ...], list[tuple[int | None, Outcome]]] = {}
    for values, seed, outputs in table.rows:
        error = None if outputs else "It failed."
        grouped.setdefault(values, []).append((seed, Outcome(outputs, math.nan, None, error)))
    settings, name = [], factor_names(study.factors)[0]
    for values, runs in grouped.items():
        given = dict(zip(table.arguments, values, strict=True))
        # A table says nothing of the arguments that it has no column for.
        named = study.scenarios[str(given.pop(name))] if str(given.get(name)) in study.scenarios else {}
        settings.append(Setting({**study.fixed, **named, **given}, runs))
    return Source(table.label, settings, notes=table.notes)
