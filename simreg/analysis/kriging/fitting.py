"""From a sample to a Kriging metamodel, which serves wherever a fitted polynomial does."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import special

from simreg.analysis.kriging.accuracy import Accuracy, Forecasts, assess_accuracy
from simreg.analysis.kriging.closest import Closest, closest_polynomial, closest_terms
from simreg.analysis.kriging.conditioning import Kriged, krige, measures_noise
from simreg.analysis.kriging.estimation import fit_hyperparameters
from simreg.analysis.kriging.links import Link, candidate_links, power_link
from simreg.analysis.kriging.relevance import Relevance, find_relevance
from simreg.analysis.means import MOST_DF
from simreg.analysis.polynomial.estimation import estimate
from simreg.analysis.polynomial.fitting import Fitted
from simreg.analysis.regression.collinearity import collinearity_error, with_whole
from simreg.analysis.regression.problem import NotApplicableError
from simreg.analysis.regression.projection import project
from simreg.analysis.sample import Sample
from simreg.analysis.sensitivity.effects import STEPS, Effect, Walk, by_importance, describe_effect
from simreg.analysis.settings import CROSS_VALIDATION, Settings
from simreg.analysis.threads import one_thread
from simreg.analysis.transforms import IDENTITY, Transform
from simreg.analysis.validation.lack_of_fit import r_squared
from simreg.analysis.validation.misfit import Reach
from simreg.analysis.validation.verdict import LEFT_OUT, Validation, by_test, largest_t, over_region
from simreg.errors import SimregError
from simreg.factors import Factors, Matrix, Vector, has_middle
from simreg.terms import Terms, main_effects, model_matrix

# Memory grows with the points, by 25 kB each, and time with the square of the factors and their levels.
MOST_POINTS, MOST_FACTORS, MOST_LEVELS = 50_000, 120, 500
# Fewer points than this cannot both shape a surface and test it.
FEWEST_POINTS = 4
# Factors with no middle are averaged over at most this many of their settings.
MOST_AVERAGED = 24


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
    """Its `terms` and `solution` are those of the `closest` polynomial. All else is of the whole surface."""

    kriged: Kriged
    accuracy: Accuracy
    relevance: Relevance
    closest: Closest

    @property
    def kind(self) -> str:
        return "kriging"

    @property
    def estimator(self) -> str:
        return "kriging"

    @property
    def used(self) -> set[str]:
        return {factor.name for factor in self.sample.factors}

    @property
    def residuals(self) -> Vector:
        return self.accuracy.scores

    def mean(self, coded: Matrix) -> Vector:
        return self.accuracy.surface.mean(coded)

    def predict(self, coded: Matrix) -> tuple[Vector, Vector, Vector]:
        return self.accuracy.surface.predict(coded, self.settings.confidence)

    def with_terms(self, terms: Terms) -> KrigingFit:
        """The same surface, summed up by another polynomial."""
        closest = closest_polynomial(self.sample, self.accuracy, self.transform, terms)
        return attrs.evolve(self, **_polynomial_parts(self.sample, closest, self.settings))

    @functools.cached_property
    def effects(self) -> list[Effect]:
        return by_importance([self._effect(j) for j in range(len(self.sample.factors))])

    def _effect(self, j: int) -> Effect:
        factors, surface = self.sample.factors, self.accuracy.surface
        factor = factors[j]
        values = (
            np.linspace(-1, 1, STEPS) if factor.count > STEPS and not factor.levels else _allowed(factors, j)
        )
        others = _middle(factors, j)
        if rules := self.sample.rules:
            allowed = self.sample.region.line(j, values)
            values, others[:, rules.bound] = allowed[:, j], allowed[0, rules.bound]

        def at(steps: Vector) -> Matrix:
            coded = np.tile(others, (len(steps), 1))
            coded[:, j] = np.repeat(steps, len(others))
            return coded

        def half_width(ends: Sequence[int], confidence: float) -> float:
            form = np.repeat([-1.0, 1.0], len(others))[None] / len(others)
            variance = max(surface.covariance(at(values[list(ends)]), form).item(), 0)
            return float(special.ndtri((1 + confidence) / 2)) * math.sqrt(variance)

        walk = Walk(values, surface.mean(at(values)).reshape(len(values), -1).mean(axis=1), half_width)
        shared = (term.factors for term in self.terms if factor.name in term.factors)
        partners = [name for names in shared for name in names if name != factor.name]
        return describe_effect(
            self.sample,
            self.mean,
            self.settings.confidence,
            j,
            walk,
            bool(self.relevance.matters[j]),
            partners,
            uneven=self.relevance.matters.sum() > 1,
        )


def _allowed(factors: Factors, j: int) -> Vector:
    factor = factors[j]
    return factor.code(factor.levels or np.arange(factor.low, factor.high + 1))


def _middle(factors: Factors, moving: int) -> Matrix:
    """Coded settings to average over: each factor nearest its middle or, if it has none, at each value."""
    centre = [factor.code(factor.decode([0]))[0] if has_middle(factor) else 0.0 for factor in factors]
    free = [j for j, factor in enumerate(factors) if j != moving and not has_middle(factor)]
    count = math.prod(int(factors[j].count) for j in free)
    coded = np.tile(centre, (min(count, MOST_AVERAGED), 1))
    cells = np.indices([int(factors[j].count) for j in free]) if count <= MOST_AVERAGED else None
    rng = np.random.default_rng(0)
    for i, j in enumerate(free):
        turns = rng.permutation(len(coded)) % int(factors[j].count) if cells is None else cells[i].ravel()
        coded[:, j] = _allowed(factors, j)[turns]
    return coded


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
    terms = main_effects(sample.factors)
    if project(matrix := model_matrix(sample.factors, terms, sample.coded)) is None:
        raise collinearity_error(with_whole(sample, settings.whole), terms, matrix)


def fit_kriging(sample: Sample, settings: Settings) -> KrigingFit:
    """On a table of runs: its verdict rests on predicting each point from the others."""
    check_kriging(sample, settings)
    exact = bool(settings.deterministic) and not sample.pooled_variance > 0
    hyperparameters = fit_hyperparameters(sample, links_for(sample, settings.transform), exact=exact)
    return kriging_fit(krige(sample, hyperparameters, exact=exact), settings, sample.region.sample())


def _polynomial_parts(sample: Sample, closest: Closest, settings: Settings) -> dict[str, Any]:
    fit = estimate(sample, closest.terms, attrs.evolve(settings, transform=IDENTITY))
    parts = attrs.asdict(fit, recurse=False)
    own = {"solution": closest.solution, "cautious": closest.solution, "closest": closest}
    return parts | own | {"settings": settings, "transform": settings.transform or IDENTITY}


@one_thread
def kriging_fit(
    kriged: Kriged, settings: Settings, region_points: Matrix, forecasts: Forecasts | None = None
) -> KrigingFit:
    sample, transform = kriged.sample, settings.transform or IDENTITY
    accuracy, relevance = (
        assess_accuracy(kriged, region_points, forecasts),
        find_relevance(kriged, settings.confidence),
    )
    terms = closest_terms(sample, accuracy.surface, transform, relevance)
    closest = closest_polynomial(sample, accuracy, transform, terms)
    return KrigingFit(
        **_polynomial_parts(sample, closest, settings),
        validation=validate(sample, accuracy, settings),
        notes=_notes(kriged, settings),
        margin=accuracy.surface.margin(settings.confidence),
        effect_margin=0.0,
        limits=sample.bounds,
        kriged=kriged,
        accuracy=accuracy,
        relevance=relevance,
    )


def validate(sample: Sample, accuracy: Accuracy, settings: Settings) -> Validation:
    """The verdict is on the region. The largest Studentised error is there for those who look for it."""
    found, reach, t = accuracy.errors, accuracy.reach, accuracy.scores
    tested = by_test(
        LEFT_OUT,
        largest_t(t, MOST_DF, settings.level),
        sample,
        (sample.means - found.errors, t, accuracy.gaps),
        unseen=reach.error,
        tolerance=settings.tolerance.of(sample.scale),
        explained=r_squared(sample.means, found.errors),
    )
    constant = not sample.scale and not np.any(np.abs(found.errors) > 1e-9 * np.abs(sample.means))
    return over_region(attrs.evolve(tested, rejected=False), Reach(0, 0, 0, False) if constant else reach)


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
    if not measures_noise(sample) and kriged.noise.any():
        notes.append(
            "With few or no replicates, what no smooth surface explains is taken for noise. If the "
            "simulation has none, say deterministic=True."
        )
    if len(sample.points) > (centres := len(kriged.process.centres)):
        notes.append(
            f"The {len(sample.points):,} points all count, through {centres:,} inducing points among them "
            "(the FITC approximation). Detail finer than their spacing is lost."
        )
    return tuple(notes)
