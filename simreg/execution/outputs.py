"""What a simulation returned -> named numbers and curves."""

from __future__ import annotations

import contextlib
import dataclasses
import decimal
import math
import numbers
import reprlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simreg.curves import (
    LONGEST_CURVE,
    MOST_CURVE_VALUES,
    Curve,
    read_times,
    summary_name,
    summary_outputs,
    summed_curve,
    time_column,
    with_bare_names,
)
from simreg.errors import SimregError
from simreg.expressions import SUMMARIES
from simreg.factors import Vector
from simreg.runs import SOLE_RESPONSE, Outcome

# Each output is a column of every table and, unless responses are named, a metamodel of its own.
MOST_OUTPUTS = 1000
# A bare list of up to this many values is more likely several outputs than subruns.
DOUBTFUL_SUBRUNS = 4
_FLOATS = (float, np.float64)
_ADVICE = "Return one number, or a dict of names and numbers such as {'wait': 2.5}."


def failure(error: str, seconds: float, *, misshapen: bool = False) -> Outcome:
    # A file name or a program's output may hold half a character, which no store or terminal takes.
    return Outcome({}, seconds, None, error.encode(errors="backslashreplace").decode(), misshapen)


def read_outcome(returned: Any, seconds: float) -> Outcome:
    """The outcome of a run that returned this."""
    if type(returned) in _FLOATS:
        return Outcome({SOLE_RESPONSE: float(returned)}, seconds)
    if returned is None:
        return failure(f"The simulation returned None. {_ADVICE}", seconds)
    outputs: dict[str, float] = {}
    subruns: dict[str, Vector] = {}
    warnings: list[str] = []
    curves: dict[str, Curve] = {}
    try:
        for name, given in _by_name(returned).items():
            if type(given) is Curve:
                curves[name] = given
                outputs |= summary_outputs(name, given)
                continue
            value = float(given) if type(given) in _FLOATS else _read_value(name, given)
            if isinstance(value, np.ndarray):
                subruns[name], value = value, float(value.mean())
                warnings += [
                    f"{name!r} gave a warning. {warning}" for warning in getattr(given, "warnings", ())
                ]
            outputs[name] = value
        if curves:
            _check_size(sum(map(len, curves.values())))
    except SimregError as error:
        return failure(str(error), seconds, misshapen=True)
    if isinstance(returned, list | np.ndarray) and subruns and len(returned) <= DOUBTFUL_SUBRUNS:
        warnings.append(
            f"{SOLE_RESPONSE!r} were {len(returned)} values without names, and were averaged. If they are "
            "different outputs, return a dict of names and numbers."
        )
    return Outcome(
        outputs, seconds, subruns or None, None, False, tuple(warnings), curves or _first_step(returned)
    )


def _first_step(returned: Any) -> dict[str, Curve] | None:
    """A table of one row holds plain numbers, unless `as_wanted` finds it a run that ended at once."""
    with contextlib.suppress(SimregError):
        return _table_curves(returned) if _is_table(returned) else None
    return None


def as_wanted(outcome: Outcome, wanted: Collection[str]) -> Outcome:
    """With the outputs that the study names, where the run has them in another form.

    A list or a table of one row is a curve if a summary of it is `wanted`, and a curve's bare name stands for
    its final value. A missing value in a curve's place leaves all its summaries missing.
    """
    outputs, subruns, curves = dict(outcome.outputs), dict(outcome.subruns or {}), dict(outcome.curves or {})
    summed = {summed_curve(name) for name in wanted if name not in outputs}
    for name in [name for name in (*subruns, *curves) if name in outputs]:
        if name in summed:
            curves[name] = Curve(subruns.pop(name)) if name in subruns else curves[name]
            del outputs[name]
            outputs |= summary_outputs(name, curves[name])
        elif name in curves:
            del curves[name]
    for name in [name for name in outputs if name in summed and not math.isfinite(outputs[name])]:
        outputs |= dict.fromkeys((summary_name(kind, name) for kind in SUMMARIES), outputs.pop(name))
    outputs = with_bare_names(outputs, wanted)
    return outcome._replace(outputs=outputs, subruns=subruns or None, curves=curves or None)


def _check_size(values: int) -> None:
    if values > MOST_CURVE_VALUES:
        raise SimregError(
            f"The run's curves have {values:,} values, and may have {MOST_CURVE_VALUES:,} together. "
            "Return fewer of them, or record them less often."
        )


def _is_table(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 2


def _table_curves(table: Any) -> dict[str, Curve]:
    """A curve for each column. The time is the index or, if that only counts the rows, a column."""
    if not 1 <= len(table) <= LONGEST_CURVE:
        raise SimregError(
            f"The simulation returned a DataFrame of {len(table):,} rows, and a curve may have 1 to "
            f"{LONGEST_CURVE:,} values.{' Record it less often.' * bool(len(table))}"
        )
    _check_size(table.size)
    if table.columns.has_duplicates:
        raise SimregError("Two columns of the DataFrame that the simulation returned have one name.")
    columns, times = dict(table.items()), table.index
    if times.name is None and type(times).__name__ == "RangeIndex" and (clock := time_column(columns)):
        times = columns.pop(clock)
    try:
        times = read_times(times)
        if len(times) > 1 and times[0] == times[-1]:
            raise SimregError(f"All its {len(times):,} rows are at time {times[0]:g}.")
    except SimregError as error:
        raise SimregError(
            f"The simulation returned a DataFrame, whose index must be the time. {error}"
        ) from None
    curves = {}
    for name, column in columns.items():
        try:
            curves[name] = Curve(column.to_numpy(), times)
        except SimregError:
            raise SimregError(
                f"The column {name!r} of the DataFrame that the simulation returned does not hold numbers. "
                "Leave it out, or make it the index if it is the time."
            ) from None
    return curves


def _by_name(returned: Any) -> Mapping[str, Any]:
    if isinstance(returned, Mapping):
        named = returned
    elif type(returned) in (int, Curve):
        return {SOLE_RESPONSE: returned}
    elif hasattr(returned, "_asdict"):
        named = returned._asdict()
    elif isinstance(returned, tuple):
        # `return wait, cost` means two outputs, and averaging them as subruns would be a silent disaster.
        raise SimregError(
            f"The simulation returned the tuple {reprlib.repr(returned)}, whose values have no names. "
            f"{_ADVICE} Return subruns as a list or an array."
        )
    elif _is_labelled_series(returned):
        named = dict(returned.items())
    elif _is_table(returned):
        named = dict(returned.iloc[0].items()) if len(returned) == 1 else _table_curves(returned)
    elif dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        named = {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    else:
        return _sole_output(returned)
    if not 0 < len(named) <= MOST_OUTPUTS:
        raise SimregError(
            f"The simulation returned {len(named):,} outputs, and may return 1 to {MOST_OUTPUTS:,}. {_ADVICE}"
        )
    for name in named:
        if not isinstance(name, str) or not name:
            raise SimregError(f"An output's name must be text, not {name!r}. {_ADVICE}")
    return named


def _sole_output(returned: Any) -> Mapping[str, Any]:
    try:
        _read_value(SOLE_RESPONSE, returned)
    except SimregError:
        raise SimregError(
            f"The simulation returned {_shown(returned)}, which is not a number. {_ADVICE}"
        ) from None
    return {SOLE_RESPONSE: returned}


def _shown(value: Any) -> str:
    if hasattr(value, "shape"):
        return f"the {type(value).__name__} of shape {value.shape}"
    text = reprlib.repr(value)
    return (
        f"an object of the class {type(value).__name__}"
        if text[:1] == "<"
        else f"the {type(value).__name__} {text}"
    )


def _is_labelled_series(value: Any) -> bool:
    is_series = hasattr(value, "items") and getattr(value, "ndim", None) == 1
    return is_series and any(isinstance(label, str) for label in value.index)


def _read_value(name: str, value: Any) -> float | Vector:
    if value is None:
        return math.nan
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.ndim > 1:
        raise SimregError(
            f"The output {name!r} is not a number, but {_shown(value)}. "
            "Return only numbers, a simreg.Curve for values over time, or for subruns a flat list of numbers."
        )
    if array.size <= 1:
        return float(array.item()) if array.size else math.nan
    return array.astype(float)
