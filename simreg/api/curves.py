"""The outputs over time that users hold: of a campaign or a table, and of a comparison."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from simreg.analysis.curves.differences import ScenarioCurves
from simreg.analysis.curves.output import CurveOutput
from simreg.api.saved import Saved, write_saved
from simreg.errors import SimregError, SimregWarning, check_choice, listing, suggestion
from simreg.factors import Matrix, Vector, code_points, factor_names
from simreg.report import plots
from simreg.report.format import paragraph, plain_data, printable
from simreg.report.json.curves import BAND, curve_data, scenario_curve_data
from simreg.report.text import curves as words
from simreg.tables.roles.points import read_coded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Held = TypeVar("Held")


class UnknownCurveError(SimregError, KeyError):
    __str__ = SimregError.__str__


class Curves(dict[str, Held]):
    """Each output over time, by its name."""

    def __missing__(self, name: str) -> Held:
        advice = suggestion(name, self) or "The runs have none: return a simreg.Curve, or a DataFrame."
        raise UnknownCurveError(f"There is no curve {name!r}. {advice}")


def _index(times: Vector) -> pd.Index[Any]:
    whole = (times == np.floor(times)).all() and np.abs(times).max() < 2**53
    return pd.Index(times.astype(np.int64) if whole else times.copy(), name="time")


def _band(times: Vector, band: Matrix) -> pd.DataFrame:
    return pd.DataFrame(band.T, _index(times), list(BAND), copy=True)


def _bands(times: Vector, bands: Mapping[Any, Matrix]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([list(bands), _index(times)], names=["scenario", "time"])
    return pd.DataFrame(np.hstack([np.empty((3, 0)), *bands.values()]).T, index, list(BAND))


class MeanCurve:
    """One output over time, as a function of the factors. It is fitted when it is first used."""

    def __init__(self, output: CurveOutput) -> None:
        self.output = output

    @property
    def times(self) -> pd.Index[Any]:
        return _index(self.output.aligned.times)

    @property
    def error(self) -> float:
        """The root mean square error of a prediction, over the region and the times."""
        return self.output.fit.error

    @property
    def fresh(self) -> int:
        """The points that checked the band, without having shaped the surfaces that predicted them."""
        return self.output.fit.fresh

    @property
    def notes(self) -> list[str]:
        """What aligning the runs took."""
        return list(self.output.aligned.notes)

    @property
    def shares(self) -> pd.DataFrame:
        """Each factor's total share of the variation at each time; all 0 where none has a clear effect."""
        return pd.DataFrame(self.output.shares, self.times, factor_names(self.output.factors), copy=True)

    def _coded(self, point: Any) -> Matrix:
        factors = self.output.factors
        coded = read_coded(point, factors)
        run = np.abs(code_points(factors, [batch.point for batch in self.output.batches])).max(axis=0)
        beyond = (np.abs(coded) > np.maximum(run, 1) + 1e-9).any(axis=0)
        if ranges := [
            f"{f.name} ({f.low:g} to {f.high:g})" for f, out in zip(factors, beyond, strict=True) if out
        ]:
            message = f"That is outside the range of {listing(ranges)}, where the curve's band does not hold."
            warnings.warn(message, SimregWarning, stacklevel=3)
        return coded

    def predict(self, point: Any, *, intervals: bool = True) -> pd.DataFrame:
        """The mean curve at a setting, with its band: `estimate`, `low` and `high`, indexed by time.

        `point` maps each factor to its value. A table of several points gives an index of point and time.
        `intervals=False` gives the `estimate` alone, which is several times as fast.
        """
        fit, coded = self.output.fit, self._coded(point)
        bands = fit.predict(coded) if intervals else fit.mean(coded)[None]
        index = _index(fit.times)
        if len(coded) != 1:
            index = pd.MultiIndex.from_product([np.arange(len(coded)), index], names=["point", "time"])
        return pd.DataFrame(bands.reshape(len(bands), -1).T, index, list(BAND)[: len(bands)], copy=False)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write it as a small file of data, without the runs, for `simreg.load`. Gives the path."""
        # A curve that cannot be fitted says so now, and not to whoever gets the file.
        return write_saved(path, Saved(None, {self.output.fit.name: self.output}))

    def plot(self, point: Any = None) -> Figure:
        """The mean curve with its band, at one setting or a few: by default in the middle."""
        return plots.curves.curve_plot(self.output.fit, None if point is None else self._coded(point))

    def plot_shares(self) -> Figure:
        """Each factor's total share, over time."""
        return plots.curves.shares_plot(self.output)

    def to_dict(self) -> dict[str, Any]:
        return dict(plain_data(curve_data(self.output)))

    def __str__(self) -> str:
        return paragraph(printable(" ".join([*words.curve_sentences(self.output), *self.notes])))

    def __repr__(self) -> str:
        return f"<MeanCurve of {printable(self.output.name)}>"


class ComparedCurve:
    """One output over time, in each scenario. An interval holds for one time, not for all together."""

    def __init__(self, compared: ScenarioCurves) -> None:
        self.compared = compared

    @property
    def notes(self) -> list[str]:
        """What aligning the runs took."""
        return list(self.compared.aligned.notes)

    @property
    def means(self) -> pd.DataFrame:
        """`estimate`, `low` and `high`, indexed by scenario and time."""
        return _bands(self.compared.aligned.times, self.compared.means)

    @property
    def differences(self) -> pd.DataFrame:
        """The same for each other scenario less the baseline."""
        return _bands(self.compared.aligned.times, self.compared.differences)

    def predict(self, scenario: str | None = None) -> pd.DataFrame:
        """One scenario's mean curve, by default the baseline's: `estimate`, `low` and `high` by time."""
        scenario = self.compared.baseline if scenario is None else scenario
        check_choice("scenario", scenario, self.compared.means)
        return _band(self.compared.aligned.times, self.compared.means[scenario])

    def plot(self) -> Figure:
        """Each scenario's mean curve, with its band."""
        return plots.curves.scenarios_plot(self.compared)

    def plot_differences(self) -> Figure:
        """Each scenario's curve less the baseline's, with its band."""
        return plots.curves.differences_plot(self.compared)

    def to_dict(self) -> dict[str, Any]:
        return dict(plain_data(scenario_curve_data(self.compared)))

    def __repr__(self) -> str:
        return f"<ComparedCurve of {printable(self.compared.aligned.name)}>"
