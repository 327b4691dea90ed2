"""What a simulation returned -> named numbers."""

from __future__ import annotations

import dataclasses
import decimal
import math
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from simreg.errors import SimregError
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
    try:
        for name, given in _by_name(returned).items():
            value = float(given) if type(given) in _FLOATS else _read_value(name, given)
            if not isinstance(value, float):
                subruns[name], value = value, float(value.mean())
                warnings += [
                    f"{name!r} gave a warning. {warning}" for warning in getattr(given, "warnings", ())
                ]
            outputs[name] = value
    except SimregError as error:
        return failure(str(error), seconds, misshapen=True)
    if isinstance(returned, list | np.ndarray) and subruns and len(returned) <= DOUBTFUL_SUBRUNS:
        warnings.append(
            f"{SOLE_RESPONSE!r} were {len(returned)} values without names, and were averaged. If they are "
            "different outputs, return a dict of names and numbers."
        )
    return Outcome(outputs, seconds, subruns or None, None, False, tuple(warnings))


def _by_name(returned: Any) -> Mapping[str, Any]:
    if isinstance(returned, Mapping):
        named = returned
    elif type(returned) is int:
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
    elif hasattr(returned, "iloc") and returned.ndim == 2 and len(returned) == 1:
        named = dict(returned.iloc[0].items())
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
    if isinstance(value, numbers.Real | np.bool_ | decimal.Decimal):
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
            "Return only numbers, or for subruns a flat list of numbers."
        )
    if array.size <= 1:
        return float(array.item()) if array.size else math.nan
    return array.astype(float)
