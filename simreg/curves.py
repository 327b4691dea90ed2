"""An output over time, and the numbers that sum it up."""

from __future__ import annotations

import contextlib
import datetime
import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from simreg.errors import SimregError
from simreg.expressions import SUMMARIES
from simreg.factors import Vector

# A year by the minute has half of the first. A run's curves together take 80 MB at the second.
LONGEST_CURVE, MOST_CURVE_VALUES = 1_000_000, 10_000_000
_SUMMARY = re.compile(rf"({'|'.join(SUMMARIES)})\((.+)\)", re.DOTALL)
_TIME = re.compile(
    r"\[?(t|time|step|tick|day|date|hour|minute|week|month|year|period)s?\]?( ?[(\[].*)?", re.IGNORECASE
)
_CALENDAR = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
# Most runs have the same times, which would otherwise double the memory.
_shared_times: WeakValueDictionary[int, Vector] = WeakValueDictionary()


class TooLongError(SimregError):
    """No other seed or point is likely to mend it."""


class Curve:
    """An output over time, which a simulation may return in place of a number.

    `times` must not fall. They default to the index of a pandas Series, and otherwise to 0, 1, 2 and so on.
    Dates count in days from the first. A missing value is left out with its time, and of several values at
    one time the last is kept.
    """

    __slots__ = ("times", "values")
    times: Vector
    values: Vector

    def __init__(self, values: Any, times: Any = None) -> None:
        if times is None and hasattr(values, "iloc"):
            times = values.index
        values = _numbers("values", values)
        times = np.arange(len(values), dtype=float) if times is None else read_times(times)
        if len(times) != len(values):
            raise SimregError(
                f"A curve has {len(values):,} values and {len(times):,} times. Give one for each."
            )
        if np.isnan(values).any():
            times, values = times[~np.isnan(values)], values[~np.isnan(values)]
        if (tied := times[1:] == times[:-1]).any():
            times, values = times[np.append(~tied, True)], values[np.append(~tied, True)]
        self.values, self.times = values, _shared(times)
        values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        span = f", at times {self.times[0]:g} to {self.times[-1]:g}" if len(self) else ""
        return f"<Curve of {len(self):,} values{span}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, (self.values, self.times)

    @property
    def _counts(self) -> bool:
        return bool((self.values == np.floor(self.values)).all())

    def at(self, times: Vector) -> Vector:
        """The values at any times: the rule that aligns runs.

        Between its own times a curve of whole numbers keeps its last value, as a count does, and any other
        runs straight. Before its start it has its first value, and after its end its last.
        """
        if times is self.times:
            return self.values
        if self._counts:
            return self.values[np.maximum(self.times.searchsorted(times, side="right") - 1, 0)]
        return np.asarray(np.interp(times, self.times, self.values))

    def _mean(self) -> float:
        gaps = np.diff(self.times)
        if not len(gaps) or np.ptp(gaps) <= 1e-6 * gaps[0]:
            return float(self.values.mean())
        heights = self.values[:-1] if self._counts else (self.values[:-1] + self.values[1:]) / 2
        return float(heights @ gaps / gaps.sum())

    def summaries(self) -> dict[str, float]:
        """`mean` weighs uneven times by their gaps, and `peak_time` is when `max` is first reached."""
        if not len(self):
            return dict.fromkeys(SUMMARIES, math.nan)
        values, peak = self.values, int(self.values.argmax())
        with np.errstate(all="ignore"):
            found = values[-1], self._mean(), values[peak], values.min(), self.times[peak]
        return dict(zip(SUMMARIES, map(float, found), strict=True))


def _numbers(what: str, given: Any) -> Vector:
    if hasattr(given, "__len__") and getattr(given, "shape", None) != () and len(given) > LONGEST_CURVE:
        raise TooLongError(
            f"A curve has {len(given):,} {what}, and may have {LONGEST_CURVE:,}. Record it less often."
        )
    try:
        array = np.asarray(given)
        if array.dtype.kind == "O" and array.ndim == 1 and not any(isinstance(each, str) for each in array):
            array = np.array([np.nan if type(x).__name__ == "NAType" else x for x in array], dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.ndim != 1:
        raise SimregError(f"A curve's {what} must be a flat sequence of numbers, not {given!r:.60}.")
    return array.astype(float)


def read_times(given: Any) -> Vector:
    """Numbers that do not fall. Dates and durations become days."""
    first = (
        next(iter(given), None)
        if isinstance(given, Collection) and getattr(given, "shape", None) != ()
        else None
    )
    if isinstance(first, _CALENDAR) or hasattr(first, "start_time"):
        given = _days(given)
    times = _numbers("times", given)
    if not np.isfinite(times).all():
        raise SimregError("One of a curve's times is missing or infinite.")
    if len(falls := np.flatnonzero(times[1:] < times[:-1])):
        raise SimregError(
            f"A curve's times must not fall, and {times[falls[0] + 1]:g} comes after {times[falls[0]]:g}."
        )
    return times


def _days(given: Any) -> Any:
    import pandas as pd

    try:
        moments = pd.Index(given)
        moments = moments.to_timestamp() if isinstance(moments, pd.PeriodIndex) else moments
        spans = moments if isinstance(moments, pd.TimedeltaIndex) else moments - moments[0]
        return pd.TimedeltaIndex(spans).total_seconds() / 86_400
    except (TypeError, ValueError):
        return given


def _shared(times: Vector) -> Vector:
    times.flags.writeable = False
    known = _shared_times.setdefault(hash(times.tobytes()), times)
    return known if np.array_equal(known, times) else times


def time_column(columns: Mapping[Any, Any]) -> Any:
    """The first of several columns that is named like a time, and rises like one. None if none does."""
    for name, column in columns.items() if len(columns) > 1 else ():
        with contextlib.suppress(SimregError):
            if _TIME.fullmatch(str(name).strip()) and (len(column) == 1 or np.ptp(read_times(column)) > 0):
                return name
    return None


def summary_name(kind: str, curve: str) -> str:
    return f"{kind}({curve})"


def summed_curve(output: str) -> str | None:
    """The curve that an output such as max(sick) would sum up."""
    found = _SUMMARY.fullmatch(output)
    return found[2] if found else None


def summary_outputs(name: str, curve: Curve) -> dict[str, float]:
    return {summary_name(kind, name): value for kind, value in curve.summaries().items()}


def curve_names(outputs: Collection[str]) -> list[str]:
    """The curves among a run's outputs: those with every summary."""
    named = dict.fromkeys(filter(None, map(summed_curve, outputs)))
    return [name for name in named if all(summary_name(kind, name) in outputs for kind in SUMMARIES)]


def default_responses(outputs: Iterable[str]) -> list[str]:
    """Every output, but of a curve's summaries only the final value."""
    names = dict.fromkeys(outputs)
    curves = curve_names(names)
    aside = {*curves, *(summary_name(kind, name) for name in curves for kind in SUMMARIES[1:])}
    return [name for name in names if name not in aside]


def with_bare_names(outputs: Mapping[str, Any], wanted: Iterable[str]) -> dict[str, Any]:
    """Where a response is named after a curve alone, it is that curve's final value."""
    finals = {name: summary_name("final", name) for name in wanted}
    curves = curve_names(outputs) if any(final in outputs for final in finals.values()) else ()
    return {**outputs, **{name: outputs[finals[name]] for name in curves if name in finals}}
