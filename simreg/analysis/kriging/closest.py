"""The polynomial that comes closest to a surface, for those who want a formula."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.fitted import Fit
from simreg.analysis.kriging.accuracy import Accuracy
from simreg.analysis.kriging.relevance import Relevance
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.means import MOST_DF
from simreg.analysis.polynomial.estimation import estimate
from simreg.analysis.regression.projection import project
from simreg.analysis.regression.solution import FromRoot, Solution
from simreg.analysis.sample import Sample
from simreg.analysis.settings import Settings
from simreg.analysis.threads import one_thread
from simreg.analysis.transforms import IDENTITY, Transform
from simreg.analysis.validation.misfit import REGION_SHARE
from simreg.factors import Matrix, Vector
from simreg.terms import Terms, interactions, main_effects, model_matrix, squares, term_columns, term_widths

# Products and squares are tried for so many of the factors that matter most, and for this many columns in
# all.
MOST_CURVED, MOST_EXTRA_COLUMNS = 8, 150
# One that moves the polynomial by less than this share of the surface's standard deviation is left out.
NEGLIGIBLE = 0.02
# The polynomial is fitted to the surface at this many points, or at so many for each coefficient.
POINTS, POINTS_A_COLUMN = 1_500, 3


@attrs.frozen(eq=False)
class Closest:
    """It has `explained` a share of the surface's variance, and is within `gap` of it nearly everywhere."""

    polynomial: Fit
    explained: float
    gap: float


def _heights(surface: KrigingSurface, transform: Transform, coded: Matrix) -> tuple[Vector, Vector]:
    """The surface on the scale of the polynomial, and the slope of the transform there."""
    means = surface.posterior(coded).mean
    means = means if transform == IDENTITY else np.maximum(means, 1e-9 * means.max())
    return transform.forward(means), transform.slope(means)


def _grid(sample: Sample, terms: Terms) -> Matrix:
    columns = sum(term_widths(sample.factors, terms))
    return sample.region.sample(max(POINTS, POINTS_A_COLUMN * columns))


@one_thread
def closest_terms(
    sample: Sample, surface: KrigingSurface, transform: Transform, relevance: Relevance
) -> Terms:
    """The main effects, and those second-order terms that count and that the runs could estimate."""
    factors, terms = sample.factors, main_effects(sample.factors)
    chief = [j for j in np.argsort(-relevance.sizes, kind="stable") if relevance.matters[j]][:MOST_CURVED]
    curved = [factors[j] for j in sorted(chief)]
    extras = squares(curved) + interactions(curved)
    narrow = sorted(zip(term_widths(factors, extras), extras, strict=True), key=lambda pair: pair[0])
    afforded = np.cumsum([width for width, _ in narrow]) <= MOST_EXTRA_COLUMNS
    extras = tuple(term for (_, term), fits in zip(narrow, afforded, strict=True) if fits)
    coded = _grid(sample, terms + extras)
    matrix, heights = model_matrix(factors, terms + extras, coded), _heights(surface, transform, coded)[0]
    coefficients, columns = np.linalg.lstsq(matrix, heights)[0], term_columns(factors, terms + extras)
    sizes = {term: np.std(matrix[:, columns[term]] @ coefficients[columns[term]]) for term in extras}
    # The largest always stays, so that there is a curvature to analyse.
    ranked = sorted(extras, key=lambda term: -sizes[term])
    kept = ranked[: max(1, sum(size > NEGLIGIBLE * heights.std() for size in sizes.values()))]
    while kept and project(model_matrix(factors, (*terms, *kept), sample.coded)) is None:
        kept.pop()
    return terms + tuple(term for term in extras if term in kept)


@one_thread
def closest_polynomial(sample: Sample, accuracy: Accuracy, settings: Settings, terms: Terms) -> Closest:
    """Least squares over the region. The coefficients are as uncertain as the surface is.

    Along a step the surface errs more alike than it knows, so its misfits at the points count as noise as
    well.
    """
    coded, surface, transform = _grid(sample, terms), accuracy.surface, settings.transform or IDENTITY
    matrix = model_matrix(sample.factors, terms, coded)
    heights, slopes = _heights(surface, transform, coded)
    weights = np.linalg.pinv(matrix)
    coefficients = weights @ heights
    at_points = np.linalg.pinv(model_matrix(sample.factors, terms, sample.coded))
    misfits = at_points * accuracy.gaps * _heights(surface, transform, sample.coded)[1]
    variances, axes = np.linalg.eigh(surface.posterior(coded).cov_of(weights * slopes) + misfits @ misfits.T)
    uncertainty = FromRoot(axes * np.sqrt(np.maximum(variances, 0)), MOST_DF)
    means = transform.inverse(heights)
    gaps = transform.inverse(matrix @ coefficients) - means
    explained = max(1 - float(np.mean(gaps**2) / means.var()), 0.0) if np.ptp(means) else 1.0
    gap = float(np.quantile(np.abs(gaps), REGION_SHARE, method="higher"))
    fit = estimate(sample, terms, attrs.evolve(settings, transform=IDENTITY))
    solution = Solution(coefficients, uncertainty, "Kriging")
    return Closest(
        attrs.evolve(fit, settings=settings, transform=transform, solution=solution), explained, gap
    )
