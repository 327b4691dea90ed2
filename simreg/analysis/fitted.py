"""What a fitted metamodel offers, whatever its kind."""

from __future__ import annotations

import abc
from typing import ClassVar

import attrs
import numpy as np

from simreg.analysis.means import Estimates, Means
from simreg.analysis.posterior import Surface
from simreg.analysis.regression.problem import Problem
from simreg.analysis.regression.ranks import Ranking
from simreg.analysis.regression.solution import Solution
from simreg.analysis.regression.surface import Formula
from simreg.analysis.sample import Sample
from simreg.analysis.screening.others import Others
from simreg.analysis.sensitivity.effects import Effect, by_importance
from simreg.analysis.sensitivity.ensemble import Ensemble
from simreg.analysis.settings import Settings
from simreg.analysis.transforms import Transform
from simreg.analysis.validation.verdict import Validation
from simreg.design.ties import Ties, find_ties
from simreg.factors import Factors, Matrix, Vector
from simreg.kept import kept
from simreg.terms import Terms, column_names


@attrs.frozen(eq=False)
class Fit:
    """Coefficients, and the way between the scale of the fit and the response's units.

    `sample` and `means` are in the response's units, and `problem` is on the scale of the fit.
    """

    sample: Sample
    terms: Terms
    settings: Settings
    transform: Transform
    ranking: Ranking | None
    means: Means
    problem: Problem
    solution: Solution

    @property
    def names(self) -> list[str]:
        return column_names(self.sample.factors, self.terms)

    @property
    def coefficients(self) -> Estimates:
        """In coded units."""
        return self.solution.estimates(np.eye(len(self.solution.coefficients)))

    @property
    def formula(self) -> Formula:
        return Formula(self.sample.factors, self.terms, self.transform, self.ranking)

    def rows(self, coded: Matrix) -> Matrix:
        return self.formula.rows(coded)

    def to_response(self, fitted: Vector) -> Vector:
        return self.formula.to_response(fitted)


@attrs.frozen(eq=False, slots=False)
class Fitted(abc.ABC):
    """A surface with its sample and its verdict. `notes` say what was assumed, beyond the sample's own notes.

    `regression` is the fit of terms to the runs, if the surface is one. After a screening, the sample and the
    surface are in the factors that it kept, and the `others` are known only by how much they could do.
    """

    kind: ClassVar[str]

    sample: Sample
    settings: Settings
    surface: Surface
    regression: Fit | None
    validation: Validation
    notes: tuple[str, ...]
    others: Others | None = attrs.field(default=None, kw_only=True)

    @property
    def all_factors(self) -> Factors:
        return self.others.all_factors if self.others else self.sample.factors

    @property
    def limits(self) -> tuple[float, float]:
        return self.surface.bounds

    def mean(self, coded: Matrix) -> Vector:
        return self.surface.posterior(coded).mean

    def predict(self, coded: Matrix) -> tuple[Vector, Vector, Vector]:
        """The mean response at coded points, and the ends of its interval, in the response's units."""
        posterior = self.surface.posterior(coded)
        return posterior.mean, *posterior.interval(self.settings.confidence)

    @kept
    def ties(self) -> Ties:
        terms = self.regression.terms if self.regression else ()
        return find_ties(self.sample.factors, self.sample.coded, terms)

    def warning_about(self, coded: Matrix) -> str:
        """A warning if some of these points break a rule or a tie between the factors; otherwise empty."""
        if len(outside := np.flatnonzero(~self.sample.rules.allows(coded))):
            return (
                f"Point {outside[0] + 1} breaks a rule ({self.sample.rules.in_words}), so no run was "
                "made near it. The metamodel says nothing about it."
            )
        ties = self.ties.among(self.used)
        broken = np.flatnonzero(~ties.allows(coded))
        if not len(broken):
            return ""
        why = "; ".join(ties.findings) or "that combination of levels does not occur"
        others = f" (one of {len(broken):,} such)" if len(broken) > 1 else ""
        return (
            f"Point {broken[0] + 1}{others} is unlike any that was run: in the runs {why}. "
            "The metamodel says nothing about it."
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.regression.solution.warnings if self.regression else ()

    @kept
    def effects(self) -> list[Effect]:
        """Those that matter first. What a screening found does, even if the surface cannot show it yet."""
        found = self.others.found if self.others else ()
        effects = (attrs.evolve(e, matters=e.matters or e.factor in found) for e in self._find_effects())
        return by_importance(list(effects))

    @property
    def all_effects(self) -> list[Effect]:
        return [*self.effects, *(self.others.effects if self.others else ())]

    @abc.abstractmethod
    def _find_effects(self) -> list[Effect]: ...

    @property
    @abc.abstractmethod
    def estimator(self) -> str: ...

    @property
    @abc.abstractmethod
    def used(self) -> set[str]:
        """The factors that a prediction needs."""

    @property
    @abc.abstractmethod
    def residuals(self) -> Vector:
        """What the fit leaves at each point, on a scale where the noise is taken to be of one size."""

    @abc.abstractmethod
    def ensemble(self) -> Ensemble:
        """What shares and profiles are found from."""

    @abc.abstractmethod
    def inferred_noise(self, coded: Matrix) -> float | None:
        """The mean variance of a run over these points, as the fit shows it; None if replicates show it."""

    @abc.abstractmethod
    def validate_on(self, new: Sample) -> Validation:
        """The new runs count as independent of the fit. If they reuse its seeds, the test is conservative."""

    @abc.abstractmethod
    def estimate_terms(self, terms: Terms) -> Fit:
        """The coefficients of other terms, by which those can be tested."""

    @abc.abstractmethod
    def reduced(self, terms: Terms, note: str) -> Fitted | None:
        """With fewer terms, unless that spoils the verdict. The `note` is added if the predictions change."""

    @property
    @abc.abstractmethod
    def polynomial(self) -> Fit:
        """The regression, or else the polynomial closest to the surface. The rest is that polynomial's."""

    @property
    def followed(self) -> float | None:
        """The share of the surface's variance that it follows; None if it is the surface."""
        return None

    @property
    def cautious(self) -> Solution:
        """The solution that counts a misfit at the points as noise."""
        return self.solution

    @property
    def terms(self) -> Terms:
        return self.polynomial.terms

    @property
    def names(self) -> list[str]:
        return self.polynomial.names

    @property
    def transform(self) -> Transform:
        return self.polynomial.transform

    @property
    def ranking(self) -> Ranking | None:
        return self.polynomial.ranking

    @property
    def means(self) -> Means:
        return self.polynomial.means

    @property
    def problem(self) -> Problem:
        return self.polynomial.problem

    @property
    def solution(self) -> Solution:
        return self.polynomial.solution

    @property
    def coefficients(self) -> Estimates:
        return self.polynomial.coefficients
