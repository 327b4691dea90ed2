"""The metamodel that users hold, from a campaign or from `fit`."""

from __future__ import annotations

import functools
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from simreg.analysis.diagnostics import findings
from simreg.analysis.diagnostics.comparison import SideBySide, side_by_side
from simreg.analysis.fitted import Fitted
from simreg.analysis.importance import all_shares, noise_share_of, profile_of, shares_of
from simreg.analysis.means import Estimates
from simreg.analysis.polynomial import response_surface
from simreg.analysis.polynomial.natural import natural_coefficients
from simreg.analysis.regression.collinearity import points_for_a_test, with_whole
from simreg.analysis.selection.terms import METHODS, JointTest, joint_test, simplify
from simreg.analysis.validation import verdict
from simreg.analysis.widening import with_others
from simreg.api.curves import Curves, MeanCurve
from simreg.api.samples import read_new_runs, table_curves
from simreg.api.saved import Saved, write_saved
from simreg.carried import Carried, Carrier
from simreg.errors import SimregError, SimregWarning, check_choice, listing
from simreg.factors import Factor, Factors, Level, Matrix, Point, factor_names, name_point, points_frame
from simreg.report.displays import Displays
from simreg.report.document import Document
from simreg.report.format import bullets, paragraph, printable, strict_json
from simreg.report.json.metamodel import coefficient_columns, metamodel_dict
from simreg.report.kinds.metamodel import describe
from simreg.report.parts.details import estimators
from simreg.report.subject import Subject
from simreg.report.tally import Tally, tally_sample
from simreg.report.terminal import blocks_text
from simreg.report.text import words
from simreg.report.text.equation import equation
from simreg.report.text.plain.advice import table_advice
from simreg.tables.roles.layout import Layout
from simreg.tables.roles.points import read_coded
from simreg.tables.steps import Steps


def _marked(frame: pd.DataFrame, fitted: Fitted) -> pd.DataFrame:
    """An invalid metamodel's tables say so in their corner."""
    return frame.rename_axis(columns="INVALID") if fitted.validation.verdict == "invalid" else frame


class Validation(verdict.Validation):
    """`verdict`, `error`, `rejected`, `statistic`, `critical`, `misfit` and `points`. Print it to read it."""

    def __repr__(self) -> str:
        return paragraph(printable(words.validation_sentences(self)))


def _readable(found: verdict.Validation) -> Validation:
    return Validation(**attrs.asdict(found, recurse=False))


class Diagnostics(findings.Diagnostics):
    """`variance`, `normality`, `box_cox`, `outliers`, `collinearity` and `spearman`. Print them to read."""

    def __repr__(self) -> str:
        return bullets(words.diagnostic_sentences(self))


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """The estimators side by side. Each table has a row a coefficient and a column an estimator."""

    _fitted: Fitted
    _compared: SideBySide

    def _table(self, column: str) -> pd.DataFrame:
        columns = {name: getattr(found, column) for name, found in self._compared.found.items()}
        return _marked(pd.DataFrame(columns, index=self._compared.names), self._fitted)

    @property
    def estimates(self) -> pd.DataFrame:
        return self._table("estimate")

    @property
    def se(self) -> pd.DataFrame:
        return self._table("se")

    @property
    def p(self) -> pd.DataFrame:
        return self._table("p")

    @property
    def agree(self) -> bool:
        """Whether they agree on what matters."""
        return not self.disputed

    @property
    def disputed(self) -> tuple[str, ...]:
        """The coefficients that one estimator clearly finds, and another does not."""
        return self._compared.disputed

    @property
    def absent(self) -> dict[str, str]:
        """For each estimator that does not apply, the reason."""
        return dict(self._compared.absent)

    def __repr__(self) -> str:
        return blocks_text(estimators(self._fitted, self._compared))


class Metamodel(Displays, Carrier):
    """One response as a function of the factors, with its validation. Print it to read it."""

    def __init__(
        self,
        fitted: Fitted,
        *,
        layout: Layout | None = None,
        doubts: tuple[str, ...] = (),
        steps: Steps | None = None,
        curves: Curves[MeanCurve] | None = None,
        saved: bool = False,
    ) -> None:
        """`layout` is that of the table behind the fit, so that `check` can read another like it.

        `doubts` are about how that table was read. They could undo the whole answer, so they come first.
        The `curves` are given, or else made from the table's `steps`. One that was `saved` lacks its runs.
        """
        self.fitted = fitted
        self.doubts, self._steps, self._curves, self._saved = doubts, steps, curves, saved
        self._layout = layout or Layout()
        for warning in fitted.warnings:
            warnings.warn(warning, SimregWarning, stacklevel=3)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_layout": Carried(self._layout, attrs.evolve(self._layout, controls=None))}

    @property
    def response(self) -> str:
        return self.fitted.sample.response

    @property
    def kind(self) -> str:
        """Either "polynomial" or "kriging", whose coefficients are those of the closest polynomial."""
        return self.fitted.kind

    @property
    def factors(self) -> dict[str, Factor]:
        """How each factor was read."""
        return {factor.name: factor for factor in self.fitted.all_factors}

    @property
    def needed_factors(self) -> Factors:
        """Those that `predict` must be given."""
        factors, used = self.fitted.sample.factors, self.fitted.used
        return tuple(factor for factor in factors if factor.name in used) or factors[:1]

    @property
    def terms(self) -> list[str]:
        """The model's terms, without the intercept."""
        return [term.name for term in self.fitted.terms]

    @property
    def transform(self) -> str | float | None:
        """None, "sqrt", "log", "reciprocal", or a Box-Cox power."""
        return self.fitted.transform.name

    @property
    def validation(self) -> Validation:
        return _readable(self.fitted.validation)

    @property
    def notes(self) -> list[str]:
        """What was assumed, and how the data were read."""
        closeness = words.closeness_sentence(self.fitted)
        return [*self.fitted.notes, *self.fitted.sample.notes, *([closeness] if closeness else [])]

    def _table(self, names: list[str], found: Estimates) -> pd.DataFrame:
        columns = coefficient_columns(found, self.fitted.settings.confidence)
        frame = pd.DataFrame(columns, index=names)
        if (followed := self.fitted.followed) is not None:
            frame.index.name = f"closest polynomial (follows {math.floor(100 * followed)}%)"
        return _marked(frame, self.fitted)

    @property
    def coefficients(self) -> pd.DataFrame:
        """In coded units, where each factor runs from -1 to 1, and on the scale of the transform."""
        return self._table(self.fitted.names, self.fitted.coefficients)

    @property
    def natural_coefficients(self) -> pd.DataFrame:
        """In the user's units. A qualitative factor's levels are measured from its first."""
        natural = natural_coefficients(self.fitted)
        return self._table(natural.names, natural.estimates)

    @property
    def equation(self) -> str:
        return equation(self.fitted)

    @property
    def effects(self) -> pd.DataFrame:
        """A row a factor, the largest first: how the response changes from its low end to its high end."""
        columns = ["factor", "start", "end", "change", "low", "high", "swing", "matters"]
        rows = [[getattr(effect, column) for column in columns] for effect in self.fitted.all_effects]
        return _marked(pd.DataFrame(rows, columns=columns).set_index("factor"), self.fitted)

    @property
    def shares(self) -> pd.DataFrame:
        """A row a factor, the largest first: Sobol's shares of the variance of the mean response.

        `first` is what a factor does alone, and `total` includes what it does together with others. They are
        over the region, with each factor uniform on its own scale.
        """
        rows = [attrs.asdict(share) for share in all_shares(self.fitted)]
        return _marked(pd.DataFrame(rows).set_index("factor"), self.fitted)

    @property
    def pair_shares(self) -> pd.DataFrame:
        """A row for each pair that interacts, the largest first: what they do together beyond each alone."""
        pairs = shares_of(self.fitted).pairs
        sides = [[pair.factors[side] for pair in pairs] for side in (0, 1)]
        index = pd.MultiIndex.from_arrays(sides, names=["factor", "partner"])
        rows = [(pair.share, pair.low, pair.high) for pair in pairs]
        return _marked(pd.DataFrame(rows, index, ["share", "low", "high"], dtype=float), self.fitted)

    @property
    def noise_share(self) -> float:
        """The share of a single run's variance that is chance; NaN where the runs cannot say."""
        return noise_share_of(self.fitted)

    def profile(self, factor: str) -> pd.DataFrame:
        """The mean response along a factor, averaged over the others: `estimate`, `low` and `high`."""
        check_choice("factor", factor, self.factors)
        found = profile_of(self.fitted, factor)
        values = points_frame((self.factors[factor],), [(value,) for value in found.values])[factor]
        columns = {"estimate": found.estimate, "low": found.low, "high": found.high}
        return _marked(pd.DataFrame(columns, index=pd.Index(values)), self.fitted)

    @functools.cached_property
    def curves(self) -> Curves[MeanCurve]:
        """A campaign's outputs over time, or that behind the response in a table of steps."""
        if self._curves is not None:
            return self._curves
        fitted, steps = self.fitted, self._steps
        outputs = table_curves(fitted.sample, steps, fitted.settings.confidence) if steps else {}
        return Curves({name: MeanCurve(output) for name, output in outputs.items()})

    @property
    def _own_curves(self) -> Curves[MeanCurve]:
        """A campaign's curves are shown once, by its result."""
        return Curves() if self.fitted.settings.guarded else self.curves

    @functools.cached_property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics(self.fitted)

    @functools.cached_property
    def _proposed(self) -> list[Point]:
        fitted = self.fitted
        if fitted.problem.projection.testable.all():
            return []
        return points_for_a_test(with_whole(fitted.sample, fitted.settings.whole), fitted.terms)

    @property
    def proposed(self) -> pd.DataFrame:
        """The fewest new points that would let every point be cross-validated; empty if they all can be."""
        return points_frame(self.fitted.sample.factors, self._proposed)

    def _predictions(self, coded: Matrix, intervals: bool = True) -> pd.DataFrame:
        if not (defined := self.fitted.surface.is_defined(coded)).all():
            raise SimregError(
                f"The model takes the log of, or divides by, a factor that does not allow it at point "
                f"{np.argmin(defined) + 1}. Stay inside the factors' ranges."
            )
        self._warn_if_invalid()
        if not intervals:
            return pd.DataFrame({"estimate": self.fitted.mean(coded)})
        return pd.DataFrame(dict(zip(("estimate", "low", "high"), self.fitted.predict(coded), strict=True)))

    def _warn_if_invalid(self) -> None:
        if self.validation.verdict == "invalid":
            trust = (
                "its predictions" if self.validation.reach is None else "a prediction without its interval"
            )
            message = f"The metamodel of {self.response} is invalid, so do not rely on {trust}."
            warnings.warn(message, SimregWarning, stacklevel=4)

    def predict(self, points: Any, *, intervals: bool = True) -> pd.DataFrame:
        """The mean response at the points, with its interval: `estimate`, `low` and `high`.

        `points` is a DataFrame, a mapping of columns or of single values, a list of mappings, or a path.
        `intervals=False` gives the `estimate` alone, which is several times as fast.
        """
        factors, wanted = self.fitted.sample.factors, self.needed_factors
        given = read_coded(points, wanted)
        coded = np.zeros((len(given), len(factors)))
        coded[:, np.isin(factor_names(factors), factor_names(wanted))] = given
        beyond = response_surface.outside(self.fitted, coded)
        if beyond.any():
            ranges = [
                f"{f.name} ({f.low:g} to {f.high:g})"
                for f, out in zip(factors, beyond.T, strict=True)
                if out.any()
            ]
            count = beyond.any(axis=1).sum()
            which = "The point" if len(coded) == 1 else f"{count:,} of the {len(coded):,} points"
            warnings.warn(
                f"{which} {'lies' if count == 1 else 'lie'} outside the range of {listing(ranges)}. "
                "The metamodel was not validated there, and its intervals do not hold.",
                SimregWarning,
                stacklevel=2,
            )
        if warning := self.fitted.warning_about(coded):
            warnings.warn(warning, SimregWarning, stacklevel=2)
        found = self._predictions(coded, intervals)
        if isinstance(points, pd.DataFrame) and len(points) == len(found):
            found.index = points.index
        return _marked(found, self.fitted)

    @functools.cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self.fitted, side_by_side(self.fitted))

    def compare(self) -> Comparison:
        """Every estimator that applies, side by side, and whether they agree on what matters."""
        self._needs_runs("compare")
        return self._comparison

    def _needs_runs(self, method: str) -> None:
        if self._saved:
            raise SimregError(
                f"{method} fits the runs again, and a saved metamodel has none. Call it before saving, or on "
                "the metamodel from the study's store."
            )

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write it with its curves as a small file of data, for `simreg.load`. Gives the path.

        The file has the points' means and no single run. It predicts the same in every later release.
        """
        curves = {name: curve.output for name, curve in self.curves.items()}
        return write_saved(path, Saved(self.fitted, curves, self._layout, self.doubts))

    def check(self, data: Any) -> Validation:
        """A validation on new runs, in a table like the first. They do not join the fit."""
        return _readable(self.fitted.validate_on(read_new_runs(data, self.fitted.sample, self._layout)))

    def test_terms(self, names: str | Sequence[str]) -> JointTest:
        """The joint test that these terms are all zero."""
        return joint_test(self.fitted.polynomial, names)

    def simplify(self, method: str = "backward") -> Metamodel:
        """A smaller model whose verdict is no worse, by "backward" or "stepwise" selection.

        A term stays for as long as a higher one contains it.
        """
        check_choice("method", method, METHODS)
        self._needs_runs("simplify")
        simpler = simplify(self.fitted, method)
        if self.fitted.others and not simpler.others:
            simpler = with_others(simpler, self.fitted.others)
        return Metamodel(
            simpler, layout=self._layout, doubts=self.doubts, steps=self._steps, curves=self._curves
        )

    def steepest_ascent(
        self, *, maximize: bool = True, at: Mapping[str, Level] | None = None
    ) -> pd.DataFrame:
        """The path from the centre on which the response rises fastest, or falls if not `maximize`.

        A row a step: the factors, and the prediction. The index is the distance from the centre in coded
        units, so the path leaves the region soon after 1. `at` holds factors fixed.
        """
        coded = response_surface.steepest_path(self.fitted, at, maximize=maximize)
        points, found = (
            pd.DataFrame(response_surface.natural_points(self.fitted, coded)),
            self._predictions(coded),
        )
        path = points.rename(columns={name: f"{name} (factor)" for name in found}).join(found)
        path.index = pd.Index(np.linalg.norm(coded - coded[0], axis=1).round(6), name="distance")
        return _marked(path, self.fitted)

    def canonical(self, *, at: Mapping[str, Level] | None = None) -> response_surface.Canonical:
        """The stationary point of a quadratic metamodel: `point`, `eigenvalues` and `kind`."""
        found = response_surface.canonical(self.fitted, at)
        self._warn_if_invalid()
        return found

    def _fits(self) -> Mapping[str, Fitted]:
        return {self.fitted.sample.response: self.fitted}

    def _tally(self) -> Tally:
        return tally_sample(self.fitted.sample)

    def _describe(self) -> Document:
        return describe(
            [self.subject], self.syntax, lambda: [each.output for each in self._own_curves.values()]
        )

    def to_dict(self) -> dict[str, Any]:
        curves = {name: curve.to_dict() for name, curve in self._own_curves.items()}
        return metamodel_dict(self.fitted, self.diagnostics, self.doubts) | (
            {"curves": curves} if curves else {}
        )

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    @property
    def subject(self) -> Subject:
        """What the text and the page are made from."""
        proposed = self._proposed if self.validation.verdict == "untestable" else []
        points = [name_point(self.fitted.sample.factors, point) for point in proposed]
        advice = table_advice(self.fitted, points, self.syntax)
        return Subject(self.fitted, self.diagnostics, advice, self.doubts)

    def __repr__(self) -> str:
        return f"<Metamodel, {self.validation.verdict}: {printable(equation(self.fitted, most_terms=4))}>"
