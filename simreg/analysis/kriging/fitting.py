"""From a sample to a Kriging metamodel, which serves wherever a fitted polynomial does."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
import numpy as np

from simreg.analysis.fitted import Fit, Fitted
from simreg.analysis.kriging.accuracy import Accuracy
from simreg.analysis.kriging.closest import Closest, closest_polynomial, closest_terms
from simreg.analysis.kriging.conditioning import Kriged
from simreg.analysis.kriging.effects import kriging_effects
from simreg.analysis.kriging.emulator import Emulator, emulate
from simreg.analysis.kriging.ensemble import kriging_ensemble
from simreg.analysis.kriging.estimation import fit_hyperparameters
from simreg.analysis.kriging.links import Link, candidate_links, power_link
from simreg.analysis.kriging.relevance import Relevance, find_relevance
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.kriging.validation import check_surface, validate
from simreg.analysis.means import may_hide_events
from simreg.analysis.regression.collinearity import collinearity_error, with_whole
from simreg.analysis.regression.problem import NotApplicableError, check_pairing
from simreg.analysis.regression.projection import project
from simreg.analysis.sample import Sample
from simreg.analysis.sensitivity.effects import Effect
from simreg.analysis.sensitivity.ensemble import Ensemble
from simreg.analysis.settings import CROSS_VALIDATION, Settings
from simreg.analysis.transforms import IDENTITY, Transform
from simreg.analysis.validation.verdict import Validation
from simreg.errors import SimregError
from simreg.factors import Factors, Matrix, Vector
from simreg.kept import kept
from simreg.terms import Terms, main_effects, model_matrix

# Memory grows with the points, by 25 kB each, and time with the square of the factors and their levels.
MOST_POINTS, MOST_FACTORS, MOST_LEVELS = 50_000, 120, 500
# Fewer points than this cannot both shape a surface and test it.
FEWEST_POINTS = 4


def size_problem(factors: Factors, points: int) -> str | None:
    """Why Kriging cannot take this many, if it cannot."""
    levels = sum(int(factor.count) for factor in factors if factor.qualitative)
    for count, most, what, advice in (
        (points, MOST_POINTS, "distinct points", "Fit a random part of them, and `check` it on the rest."),
        (
            len(factors),
            MOST_FACTORS,
            "factors",
            "Fit a linear model first, and keep the factors that matter.",
        ),
        (levels, MOST_LEVELS, "levels of qualitative factors", "Merge some, or fit each group by itself."),
    ):
        if count > most:
            return f"Kriging takes up to {most:,} {what}, and there are {count:,}. {advice}"
    return None


@attrs.frozen(eq=False, slots=False)
class KrigingFit(Fitted):
    """Its terms and coefficients are those of the `closest` polynomial. All else is of the whole surface.

    That polynomial has the `chosen_terms`, if some were chosen.
    """

    kind: ClassVar[str] = "kriging"

    surface: KrigingSurface
    kriged: Kriged
    accuracy: Accuracy
    chosen_terms: Terms | None = None

    @kept
    def relevance(self) -> Relevance:
        return find_relevance(self.kriged, self.settings.confidence)

    @kept
    def closest(self) -> Closest:
        if (terms := self.chosen_terms) is None:
            terms = closest_terms(self.sample, self.surface, self.transform, self.relevance)
        return closest_polynomial(self.sample, self.accuracy, self.settings, terms)

    @property
    def polynomial(self) -> Fit:
        return self.closest.polynomial

    @property
    def followed(self) -> float:
        return self.closest.explained

    @property
    def transform(self) -> Transform:
        return self.settings.transform or IDENTITY

    @property
    def estimator(self) -> str:
        return "kriging"

    @property
    def used(self) -> set[str]:
        return {factor.name for factor in self.sample.factors}

    @property
    def residuals(self) -> Vector:
        return self.accuracy.scores

    def _find_effects(self) -> list[Effect]:
        return kriging_effects(self, self.surface, self.relevance.matters)

    def ensemble(self) -> Ensemble:
        return kriging_ensemble(self.surface, self.sample.region, self.settings.confidence)

    def inferred_noise(self, coded: Matrix) -> float | None:
        if self.sample.pooled_df:
            return None
        return float(self.kriged.run_variances(coded).mean())

    def validate_on(self, new: Sample) -> Validation:
        return check_surface(self, self.surface, self.kriged, new)

    def estimate_terms(self, terms: Terms) -> Fit:
        return closest_polynomial(self.sample, self.accuracy, self.settings, terms).polynomial

    def reduced(self, terms: Terms, note: str) -> KrigingFit:
        """The same surface, summed up by a shorter polynomial."""
        return attrs.evolve(self, chosen_terms=terms)


def links_for(sample: Sample, transform: Transform | None) -> list[Link]:
    """The one that was asked for, or else all that suit the output."""
    if transform is None or transform == IDENTITY:
        return candidate_links(sample)
    # A mean of few runs may be below zero by chance.
    slack = 4 * np.sqrt(np.nan_to_num(sample.pooled_variance) / sample.counts)
    if np.any(sample.means + slack < 0) or not sample.means.max() > 0:
        raise NotApplicableError(
            f"transform={transform.name!r} needs {sample.response} to be zero or more, and a mean is "
            f"{sample.means.min():.4g}. Leave the transform out, or add a constant to the response."
        )
    return [power_link(sample, transform.power)]


def check_kriging(sample: Sample, settings: Settings) -> None:
    """Refuse, before any work, what Kriging cannot do."""
    if problem := size_problem(sample.factors, len(sample.points)):
        raise SimregError(problem)
    if (settings.estimator, settings.intervals, settings.test) != ("cls", None, CROSS_VALIDATION):
        raise NotApplicableError(
            "estimator, intervals and test are choices for a polynomial. With Kriging, leave them out."
        )
    if len(sample.points) < FEWEST_POINTS:
        raise NotApplicableError(
            f"Kriging needs at least {FEWEST_POINTS} distinct points, and there are {len(sample.points)}. "
            "Use model='linear'."
        )
    if sample.pooled_variance > 0:
        check_pairing(sample)
    terms = main_effects(sample.factors)
    if project(matrix := model_matrix(sample.factors, terms, sample.coded)) is None:
        raise collinearity_error(with_whole(sample, settings.whole), terms, matrix)


def fit_kriging(sample: Sample, settings: Settings) -> KrigingFit:
    """On a table of runs: its verdict rests on predicting each point from the others."""
    check_kriging(sample, settings)
    if settings.deterministic and not sample.pooled_variance > 0:
        sample = attrs.evolve(sample, deterministic=True)
    elif may_hide_events(sample) and sample.pooled_df < len(sample.points):
        # A few pairs of yes or no may well agree by chance.
        sample = attrs.evolve(sample, deterministic=False)
    hyperparameters = fit_hyperparameters(sample, links_for(sample, settings.transform))
    return kriging_fit(emulate(sample, hyperparameters, sample.region.sample()), settings)


def kriging_fit(emulator: Emulator, settings: Settings) -> KrigingFit:
    sample, kriged, accuracy = emulator.kriged.sample, emulator.kriged, emulator.accuracy
    return KrigingFit(
        sample=sample,
        settings=settings,
        surface=accuracy.surface,
        regression=None,
        validation=validate(sample, accuracy, settings),
        notes=_notes(kriged, settings),
        kriged=kriged,
        accuracy=accuracy,
    )


def _notes(kriged: Kriged, settings: Settings) -> tuple[str, ...]:
    sample, link, notes = kriged.sample, kriged.link, []
    low, high = sample.bounds
    if link.power != 1 and settings.transform in (None, IDENTITY):
        notes.append(f"The surface was fitted on the {link.name} scale, where it predicted best.")
    if math.isfinite(high) or 0 <= sample.means.min() - low < np.ptp(sample.means):
        held = (
            f"between 0 and {high:g}"
            if low == 0 and math.isfinite(high)
            else f"{'above' if low == 0 else 'below'} 0"
        )
        notes.append(f"Predictions stay {held}, as every run did.")
    if not sample.pooled_variance > 0 and kriged.noise.any():
        notes.append(
            "With no replicates that differ, what no smooth surface explains is taken for noise. If the "
            "simulation has none, say deterministic=True."
        )
    if len(sample.points) > (centres := len(kriged.process.centres)):
        notes.append(
            f"The {len(sample.points):,} points all count, through {centres:,} inducing points among them "
            "(the FITC approximation). Detail finer than their spacing is lost."
        )
    return tuple(notes)
